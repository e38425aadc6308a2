"""Curves side by side, each a pair of columns with its own axis, as UNICORN and ChromLab write."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from peakloom.core.errors import InputError
from peakloom.io import limits, numbers
from peakloom.io.channels import Channel, several_runs, wavelength_in
from peakloom.io.formats import headings
from peakloom.io.formats.grid import join, split
from peakloom.io.formats.table import read_table
from peakloom.io.header import header_of
from peakloom.io.messages import listed, shown

_HEAD = 30
# ChromLab heads a pair "UV (280 nm)_volume" and "UV (280 nm)_mAU".
_SUFFIXED = re.compile(r"(.+)_(time|min|sec|volume|ml|cv)", re.IGNORECASE)
# UNICORN names a curve "run:10_UV", in a row above the units. Its chromatogram, here "10", may
# have any name, which a further row above may give.
_CHROMATOGRAM = r"[^_:]+"
_EVENTS = re.compile(r"fractions?|log ?book|run log|inject(?:ions?)?|set ?marks?|rack tube")


@dataclass(frozen=True)
class _Curve:
    """A pair of columns. Without a `name`, its `signal` heading names it as in any table."""

    column: int
    axis: str
    signal: str
    name: str = ""
    unit: str = ""
    run: str = ""

    @property
    def by_volume(self) -> bool:
        return headings.is_volume(headings.heading(self.axis))


def read_side_by_side(lines: Sequence[str]) -> list[Channel] | None:
    """A channel for each curve, or None if `lines` are not laid out so."""
    filled = [i for i, line in enumerate(lines[:_HEAD]) if line.strip('\t;, "')]
    for place, row in enumerate(filled):
        for delimiter in (d for d in "\t;," if d in lines[row]):
            above = [split(lines[i], delimiter) for i in filled[max(place - 2, 0) : place]]
            if curves := _curves(split(lines[row], delimiter), above):
                return _read(lines, row, delimiter, curves)
    return None


def _curves(cells: list[str], above: list[list[str]]) -> list[_Curve]:
    """The curves that `cells` head, if every other one of them is an axis."""
    if numbers.is_number(cells[0]):
        return []
    while cells and not cells[-1] and (len(cells) % 2 or not cells[-2]):
        cells = cells[:-1]
    # ChromLab may add columns of fractions, which are no pairs.
    chromlab = bool(cells) and cells[0].lower().endswith(("_volume", "_ml"))
    cells = cells[: len(cells) // 2 * 2] if chromlab else cells
    if len(cells) % 2 or len(cells) > limits.COLUMNS:
        return []
    nearest = [*(above[-1] if above else []), *[""] * len(cells)]
    curves = []
    for i in range(0, len(cells), 2):
        axis, signal = cells[i : i + 2]
        suffixed = _SUFFIXED.fullmatch(axis)
        if suffixed and signal.startswith(f"{suffixed[1]}_") and not headings.heads_times(axis):
            unit = signal.removeprefix(f"{suffixed[1]}_")
            curves.append(_Curve(i, suffixed[2], signal, suffixed[1], unit, nearest[i]))
        elif headings.heads_times(axis) or axis.lower() in ("ml", "cv"):
            curves.append(_Curve(i, axis, signal))
        elif not (chromlab and curves):
            return []
    titles = [nearest[curve.column] for curve in curves]
    named = re.escape(above[0][0]) if len(above) == 2 and above[0][0] else _CHROMATOGRAM
    runs = [re.fullmatch(rf"(.*):(?:{named}|{_CHROMATOGRAM})_(.+)", title) for title in titles]
    unicorn = all(runs) or (len(above) == 2 and above[0][0].startswith("Chrom."))
    several = len(curves) > 1 and any(map(headings.names_detector, titles))
    # An overlay of runs repeats a curve. Titles such as "Ch1:UV_280" and "Ch2:UV_260" do not.
    parts = [run.groups() for run in runs if run]
    if len({run for run, _ in parts}) > 1 and len({name for _, name in parts}) == len(parts):
        runs = [None] * len(runs)
    if all(titles) and not any(nearest[1 : len(cells) : 2]) and (unicorn or several):
        curves = [
            replace(c, name=run[2] if run else title, unit=c.signal, run=run[1] if run else "")
            for c, title, run in zip(curves, titles, runs, strict=True)
        ]
    return curves if len(curves) > 1 or any(curve.name for curve in curves) else []


def _read(
    lines: Sequence[str], row: int, delimiter: str, curves: list[_Curve]
) -> list[Channel] | None:
    if len(runs := list(dict.fromkeys(curve.run for curve in curves if curve.run))) > 1:
        raise several_runs(runs)
    timed = [curve for curve in curves if not curve.by_volume] or curves
    rows = [split(line, delimiter) for line in lines[row + 1 :]]
    width = len(split(lines[row], delimiter)) if curves[0].name else 2 * len(curves)
    if any(any(cells[width:]) for cells in rows):
        return None
    channels = []
    for curve in timed:
        pairs = [cells[curve.column : curve.column + 2] for cells in rows]
        while pairs and not any(pairs[-1]):
            pairs.pop()
        if _is_signal(curve, pairs):
            # Fields above may state the unit of time.
            head = [line if re.match(r"\W*[A-Za-z]", line) else "" for line in lines[:row]]
            table = [join(cells, delimiter) for cells in [[curve.axis, curve.signal], *pairs]]
            try:
                channels.append(_named(read_table([*head, *table])[0], curve))
            except InputError as error:
                raise InputError(f"in {shown(curve.name or curve.signal)}, {error}") from None
    if left := [curve.name or curve.signal for curve in curves if curve not in timed]:
        note = f"the curves {listed(left)} are against volume, and are not read"
        channels = [replace(channel, notes=(*channel.notes, note)) for channel in channels]
    return channels or None


def _is_signal(curve: _Curve, pairs: list[list[str]]) -> bool:
    """Fractions, injections and the logbook are written as curves too."""
    if any(_EVENTS.fullmatch(headings.words(text)) for text in (curve.name, curve.signal)):
        return False
    values = [pair[-1] for pair in pairs[:: len(pairs) // 100 + 1] if pair[1:] and pair[-1]]
    return sum(map(numbers.is_number, values)) >= max(limits.FEWEST_POINTS, len(values) / 2)


def _named(channel: Channel, curve: _Curve) -> Channel:
    if not curve.name:
        nameless = f"column {curve.column + 2}"
        return channel if curve.signal else replace(channel, name=nameless)
    # UNICORN writes "UV 1_280".
    nm = wavelength_in(re.sub(r"(?i)^(uv.*_\d{3})$", r"\1nm", curve.name))
    stated = headings.stated_by(curve.name)
    header = header_of({"run name": curve.run})
    return replace(
        channel, name=curve.name, unit=curve.unit, wavelength=nm, stated=stated, header=header
    )
