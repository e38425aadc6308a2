"""Traces one below the other: Agilent's CHROMTAB, Metrohm's text, and tables under titles."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from peakloom.core.errors import InputError
from peakloom.io import limits, numbers
from peakloom.io.channels import Channel, name_key, several_runs, wavelength_in
from peakloom.io.formats import headings
from peakloom.io.formats.grid import layout, split
from peakloom.io.formats.table import read_table
from peakloom.io.header import header_of
from peakloom.io.messages import shown

_HEAD = 100
_PADDING = '\t;,|" '
_CHROMTAB_FIELDS = "path file date acquired"
# "Signal: run.D\FID2B.ch", "TIC: run.D\data.ms" or "Ion 91.00 (90.70 to 91.70): run.D".
_CHROMTAB_TITLE = re.compile(r"([A-Za-z][^:]*): +(.+?\.[Dd])(?:\\(.+)\.\w+)?(?: .*)?")
_ROW = re.compile(r'[-+\d.,eE" ]+[;\t,][-+\d.,eE";\t ]*\d[";\t, ]*')
_METROHM_UNITS = re.compile(r'[" ]*min[" ]*[;\t,][^;\t,\d]+[;\t,]*')


def is_chromtab(lines: Sequence[str]) -> bool:
    """Whether `lines` have the fields or the titles that MSD ChemStation writes."""
    head = [line[:500].strip(_PADDING) for line in lines[:10]]
    return any(map(_CHROMTAB_TITLE.fullmatch, head)) and any(
        headings.words(line).startswith(_CHROMTAB_FIELDS) or line.startswith(("TIC:", "Signal:"))
        for line in head
    )


def read_chromtab(lines: Sequence[str]) -> list[Channel]:
    """Two rows of fields, and then a title and rows of minutes and signal for each trace."""
    texts = {i: line[:500].strip(_PADDING) for i, line in enumerate(lines) if ":" in line}
    titles = {i: title for i, text in texts.items() if (title := _CHROMTAB_TITLE.fullmatch(text))}
    limits.check_channels(len(titles))
    if len(runs := list(dict.fromkeys(title[2] for title in titles.values()))) > 1:
        raise several_runs(runs)
    channels = []
    for start, end in pairwise([*titles, len(lines)]):
        kind, run, file = titles[start].groups("")
        name = file if kind == "Signal" and file else kind.partition(" (")[0]
        name += " SIM" if file.lower() == "datasim" else ""
        fields = (i for i in range(end - 1, max(start, end - 6), -1) if "Date Acq" in lines[i])
        channel = _block(lines, start + 1, next(fields, end), name)
        unit = channel.time_unit or "min"
        channels.append(replace(channel, time_unit=unit, stated=name, injection=(run[:-2],)))
    top = [line for line in lines[: next(iter(titles), 0)] if line.strip(_PADDING)]
    delimiter = next((d for d in "\t;" if top and d in top[0]), ",")
    names, values, *_ = [split(line, delimiter) for line in top] + [[], []]
    header = header_of(dict(zip(names, values, strict=False)))
    return _of_one_run([replace(channel, header=header) for channel in channels])


def is_metrohm(lines: Sequence[str]) -> bool:
    """Whether a trace opens as MagIC Net writes it."""
    heads = _metrohm_heads(lines[:_HEAD])
    # Rows above the first such trace are another, which would be lost.
    return bool(heads) and sum(map(bool, map(_ROW.fullmatch, lines[: heads[0][0]]))) < 2


def read_metrohm(lines: Sequence[str]) -> list[Channel]:
    """For each trace its name, its number of points, its two units and then its rows."""
    heads = _metrohm_heads(lines)
    limits.check_channels(len(heads))
    ends = [*(title for title, _, _ in heads[1:]), len(lines)]
    names = [lines[title].strip(_PADDING) for title, _, _ in heads]
    if len(set(names)) < len(names):
        raise several_runs()
    channels = []
    for name, (_, count, units), end in zip(names, heads, ends, strict=True):
        channel = _block(lines, units, end, name)
        unit, promised = lines[units].strip(_PADDING)[3:], int(lines[count].strip(_PADDING))
        stated = name if headings.names_detector(name) else ""
        channels.append(
            replace(channel, unit=unit.strip(_PADDING), promised=promised, stated=stated)
        )
    return channels


def _metrohm_heads(lines: Sequence[str]) -> list[tuple[int, int, int]]:
    filled = [i for i, line in enumerate(lines) if line.strip(_PADDING)]
    return [
        (title, count, units)
        for title, count, units in zip(filled, filled[1:], filled[2:], strict=False)
        if _METROHM_UNITS.fullmatch(lines[units])
        and re.fullmatch("[0-9]{1,9}", lines[count].strip(_PADDING))
        and re.search(r"[^\W\d]{2}", lines[title])
    ]


def read_stacked(lines: Sequence[str]) -> list[Channel] | None:
    """A channel for each table in `lines`, or None unless a second one starts its times anew."""
    delimiter = layout(lines)[0]
    blocks = _blocks(lines, delimiter)
    if len(blocks) < 2:
        return None
    channels = []
    tops = [0, *(last + 1 for _, last in blocks[:-1])]
    for (top, end), (first, _) in zip(pairwise([*tops, len(lines)]), blocks, strict=True):
        texts = [line.strip(_PADDING + "#[]") for line in reversed(lines[top:first])]
        titles = [t for t in texts if headings.names_detector(t) and len(split(t, delimiter)) == 1]
        own = read_table(lines[top:end], top + 1)
        if titles and len(own) == 1:
            own = [replace(own[0], name=titles[0], wavelength=wavelength_in(titles[0]))]
        channels += own
    # Titles such as A and B are more likely samples than channels, unless their units differ.
    units = {channel.unit for channel in channels}
    if len(units) < len(channels) and not all(headings.names_detector(c.name) for c in channels):
        raise several_runs((), "If they are channels of one run, title each with its detector.")
    return _of_one_run(channels)


def _blocks(lines: Sequence[str], delimiter: str) -> list[tuple[int, int]]:
    """The first and last line of each stretch of numbers that text parts from an earlier time."""
    stretches: list[list[tuple[int, float]]] = [[]]
    for index, line in enumerate(lines):
        cells = split(line, delimiter)
        if len(cells) > 1 and numbers.is_number(cells[0]) and numbers.is_number(cells[1]):
            mark = numbers.decimal_mark(cells[:1]) or ("," if "," in cells[0] else ".")
            stretches[-1].append((index, numbers.parse_number(cells[0], mark)))
        elif any(cells) and stretches[-1]:
            stretches.append([])
    blocks: list[tuple[int, int]] = []
    reached = float("inf")
    for rows in (rows for rows in stretches if len(rows) >= limits.FEWEST_POINTS):
        first = rows[0][0] if rows[0][1] < reached or not blocks else blocks.pop()[0]
        blocks.append((first, rows[-1][0]))
        reached = rows[-1][1]
    limits.check_channels(len(blocks))
    return blocks


def _block(lines: Sequence[str], start: int, end: int, name: str) -> Channel:
    try:
        channel, *others = read_table(lines[start:end], start + 1)
    except InputError as error:
        raise InputError(f"in {shown(name)}, {error}") from None
    if others:
        raise InputError(
            f"{shown(name)} has more than two columns. If its numbers hold commas, divide the "
            "columns by semicolons or tabs."
        )
    return replace(channel, name=name, wavelength=wavelength_in(name))


def _of_one_run(channels: list[Channel]) -> list[Channel]:
    if len({name_key(channel.name) for channel in channels}) < len(channels):
        raise several_runs()
    return channels
