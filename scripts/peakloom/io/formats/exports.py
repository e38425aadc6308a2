"""The text exports of Chromeleon, Empower and DuoFlow: tables within a frame."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

from peakloom.io import numbers
from peakloom.io.channels import Channel, wavelength_in
from peakloom.io.formats.grid import split
from peakloom.io.formats.headings import is_time_heading
from peakloom.io.formats.table import read_table
from peakloom.io.header import field_count, header_of, split_fields

_HEAD = 300
_CHROMELEON_DATA = re.compile(r"\W*(?:chromatogram|raw) data:\W*", re.IGNORECASE)
_EMPOWER_FIELDS = {
    "SampleName",
    "Sample Set Name",
    "Instrument Method Name",
    "Channel",
    "Channel Description",
    "Channel Id",
    "Injection Id",
}
_EMPOWER_RUN = (
    "SampleName",
    "Sample Set Name",
    "Injection Id",
    "Date Acquired",
    "Vial",
    "Injection",
)
_CHROMELEON_RUN = ("injection", "injection number", "injection date", "injection time")
_CHROMELEON_6_RUN = ("sample", "sample number", "date", "time")


def is_chromeleon(lines: Sequence[str]) -> bool:
    """Whether `lines` have Chromeleon's header. Without it, an export is a plain table."""
    return any(":" in line and _CHROMELEON_DATA.fullmatch(line) for line in lines[:_HEAD])


def read_chromeleon(lines: Sequence[str]) -> list[Channel]:
    """Fields in blocks, then `Chromatogram Data:` and a table of time, step and value."""
    start = 1 + next(i for i, line in enumerate(lines) if _CHROMELEON_DATA.fullmatch(line))
    fields = split_fields(lines[:start])
    promised = field_count(fields.get("data points", ""))
    channels = read_table(whole_lines(lines[start:], promised), start + 1)
    if len(channels) == 1:
        stated = fields.get("channel") or channels[0].stated
        name = fields.get("channel") or channels[0].name
        wavelength = wavelength_in(fields.get("signal info", "")) or wavelength_in(name)
        channels = [
            replace(channels[0], name=name, wavelength=wavelength, aliases=(), stated=stated)
        ]
    names = _CHROMELEON_RUN if "injection" in fields else _CHROMELEON_6_RUN
    run = tuple(fields.get(field, "") for field in names)
    # Chromeleon's names for the sample and its type are too plain to hold for other formats.
    name = fields.get("injection") or fields.get("name", "")
    header = header_of({"sample name": name, "sample type": fields.get("type", ""), **fields})
    return [replace(c, promised=promised, injection=run, header=header) for c in channels]


def is_empower(lines: Sequence[str]) -> bool:
    """Whether `lines` open with Empower's field names, or with its row of wavelengths."""
    first = set(re.split(r'"?[\t,;]"?', next(filter(None, lines[:5]), "")[:2000].strip('"')))
    # A plain table may have such columns too, but beside one for time.
    named = first & (_EMPOWER_FIELDS - {"Channel"})
    plain = any(map(is_time_heading, first)) and _heads_rows(lines)
    return bool(named and not plain) or _wavelength_row(lines) is not None


def _heads_rows(lines: Sequence[str]) -> bool:
    """Whether the first line heads a table, and not one row of values over bare points."""
    filled = [line for line in lines[:20] if line.strip("\t;, ")]
    delimiter = next((d for d in "\t;," if d in filled[0]), "\t")
    second = split(filled[:2][-1], delimiter)
    points = list(filter(None, split(filled[-1], delimiter)))
    if len(points) != 2 or not all(map(numbers.is_number, points)):
        return True
    # A sample's name may be a number, but Empower quotes it.
    bare = len(second) >= 2 and all(map(numbers.is_number, second[:2]))
    # A table may have notes beside its first point, but then time heads one of the two columns.
    bare &= len(second) == 2 or any(map(is_time_heading, split(filled[0], delimiter)[:2]))
    return bare and filled[:2][-1].startswith('"') == filled[-1].startswith('"')


def read_empower(lines: Sequence[str]) -> list[Channel]:
    """Quoted fields, across or down, then minutes and signal. Spectra have a wavelength row."""
    row = _wavelength_row(lines)
    if row is not None:
        heading = re.sub("Wavelength", "Time (min)", lines[row], count=1)
        header = header_of(_empower_fields(lines[:row])[0])
        spectra = read_table([heading, "", *lines[row + 2 :]], row + 1)
        return [replace(channel, header=header) for channel in spectra]
    fields, start = _empower_fields(lines)
    channels = read_table(lines[start:], start + 1)
    if len(channels) == 1 and (name := fields.get("Channel")):
        channels = [replace(channels[0], name=name, wavelength=wavelength_in(name), stated=name)]
    if len(channels) == 1 and (about := fields.get("Channel Description")):
        (one,) = channels
        nm, aliases = one.wavelength or wavelength_in(about), (*one.aliases, about)
        channels = [replace(one, wavelength=nm, aliases=aliases, stated=one.stated or about)]
    run = tuple(fields.get(field, "") for field in _EMPOWER_RUN)
    header = header_of(fields)
    return [
        replace(c, time_unit=c.time_unit or "min", injection=run, header=header) for c in channels
    ]


def _empower_fields(lines: Sequence[str]) -> tuple[dict[str, str], int]:
    """The fields, whether they run across or down, and where the points start."""
    filled = [i for i, line in enumerate(lines[:_HEAD]) if line.strip("\t;, ")]
    if not filled:
        return {}, 0
    delimiter = next((d for d in "\t;," if d in lines[filled[0]]), "\t")
    rows = [split(lines[i], delimiter) for i in filled]
    across = (
        set(rows[0][1:]) & (_EMPOWER_FIELDS | {"Run Time"}) or len(list(filter(None, rows[0]))) > 2
    )
    if len(rows) > 1 and across and not set(rows[1]) & _EMPOWER_FIELDS:
        # The values may be numbers, such as a sample's name and a wavelength.
        return dict(zip(*rows[:2], strict=False)), filled[1] + 1
    # Over the points, this field would pass for their headings.
    run_time = [i for i, row in zip(filled, rows, strict=True) if row[0] == "Run Time"]
    return {row[0]: row[1] for row in rows if len(row) > 1}, max([filled[0], *run_time]) + 1


def is_duoflow(lines: Sequence[str]) -> bool:
    """Whether `lines` open with the fields of Bio-Rad's BioLogic DuoFlow."""
    return {"export format version", "number of records"} <= split_fields(lines[:20]).keys()


def read_duoflow(lines: Sequence[str]) -> list[Channel]:
    """Fields, among them each column's unit, as in "QuadTec 1, (280.0 nm), AU"; then a table."""
    fields = split_fields(
        list(takewhile(lambda line: not re.match(r'[" ]*\d', line), lines[:_HEAD]))
    )
    promised = field_count(fields.get("number of records", ""))
    header = header_of(fields)
    channels = []
    for channel in read_table(whole_lines(lines, promised)):
        about = fields.get(channel.name.lower(), "")
        unit, nm = re.split(r"[\t;,|]", about)[-1].strip('" '), wavelength_in(about)
        channels.append(
            replace(
                channel,
                unit=unit,
                wavelength=nm,
                promised=promised,
                stated=channel.name,
                header=header,
            )
        )
    return [c for c in channels if c.name not in ("Fraction", "Volume")] or channels


def _wavelength_row(lines: Sequence[str]) -> int | None:
    for i, (line, below) in enumerate(pairwise(lines[:50])):
        if line.lstrip('"').startswith("Wavelength") and below.strip('"\t,; ') == "Time":
            return i
    return None


def whole_lines(lines: Sequence[str], promised: int) -> Sequence[str]:
    """`lines` without the last, if the file breaks off within it."""
    return lines[:-1] if lines and lines[-1] and len(lines) <= promised else lines
