"""The text export of Shimadzu's LabSolutions, LCsolution, GCsolution and GCMSsolution."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from peakloom.core.errors import InputError
from peakloom.core.injection import VendorTable
from peakloom.io import limits
from peakloom.io.channels import Channel, name_key
from peakloom.io.formats.exports import whole_lines
from peakloom.io.formats.grid import read_grid, split
from peakloom.io.formats.table import read_table
from peakloom.io.header import field_count, field_number, header_of, split_fields
from peakloom.io.messages import shown
from peakloom.io.vendor_tables import make_peak, make_table, scale_table

_HEAD = 300
_SECTION = re.compile(r'[ "]*\[([^\]]+)\][\s",;|]*')
_TRACE = re.compile(r"(LC |GC |PDA Multi )?Chromatogram ?\((.+)\)", re.IGNORECASE)
_PEAK_TABLE = re.compile(r"Peak Table ?\((.+)\)", re.IGNORECASE)
_TIME_HEADING = re.compile(r"r(?:et)?\.time", re.IGNORECASE)
_HEADER_SECTIONS = ("header", "file information", "sample information", "original files")
# An ion's trace is titled "1-1 TIC" or "1-2MS(E+) 74.00": its segment and event, then the ion.
_ION = re.compile(r"(\d+-\d+)(?: ?MS)? ?(\([^)]*\))? *(.+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
# Peak tables count in µV or µAU, in whichever unit the chromatogram is given.
_PER_MICRO = {"uv": 1.0, "µv": 1.0, "mv": 1e-3, "v": 1e-6, "uau": 1.0, "mau": 1e-3, "au": 1e-6}


@dataclass(frozen=True)
class _Part:
    """A section: its title in brackets, and the `lines` below, from line `first` of the file."""

    title: str
    lines: Sequence[str]
    first: int


def is_labsolutions(lines: Sequence[str]) -> bool:
    """Whether `lines` open with a section that Shimadzu's programs write."""
    titles = (m[1] for line in lines[:20] if "[" in line and (m := _SECTION.fullmatch(line)))
    openings = ("header", "pda 3d", "ms chromatogram")
    known = any(title.lower() in openings or _TRACE.fullmatch(title) for title in titles)
    signs = re.compile(r"r(?:et)?\.time|(?:lab|lc|gc|ms)solution|\.qgd|\[m[cs] ")
    return known and any(signs.search(line.lower()) for line in lines[:_HEAD])


def read_labsolutions(lines: Sequence[str]) -> list[Channel]:
    """Sections in brackets. Each chromatogram has its own fields, then time and raw counts."""
    titles = {
        i: m[1] for i, line in enumerate(lines) if "[" in line and (m := _SECTION.match(line))
    }
    parts = [
        _Part(titles[start], lines[start + 1 : end], start + 2)
        for start, end in pairwise([*titles, len(lines)])
    ]
    limits.check_channels(sum("chromatogram" in part.title.lower() for part in parts))
    channels = [c for part in parts if shimadzu_name(part.title) for c in _trace(part, parts)]
    channels += [c for part in parts if part.title.upper() == "PDA 3D" for c in _spectra(part)]
    # An LC-MS export lists its ions too, and they must not displace or rename the detectors.
    channels = channels or _ion_traces(parts)
    if not channels:
        raise InputError(
            "this LabSolutions export holds no chromatogram. Export it with Chromatogram ticked."
        )
    said = [line for p in parts if p.title.lower() in _HEADER_SECTIONS for line in p.lines[:_HEAD]]
    fields = split_fields(said)
    run = (fields.get("sample name", ""), fields.get("acquired", ""))
    header = header_of(fields)
    return [replace(channel, injection=run, header=header) for channel in channels]


def shimadzu_name(title: str) -> str:
    """The channel that a title such as "LC Chromatogram(Detector A-Ch1)" names, or nothing."""
    match = _TRACE.fullmatch(title)
    if not match:
        return ""
    return f"PDA-{match[2]}" if (match[1] or "").lower().startswith("pda") else match[2]


def shimadzu_aliases(name: str) -> tuple[str, ...]:
    """A channel also answers to its detector alone, and to its number alone."""
    return tuple(part for part in name.rpartition("-")[::2] if part)


def _read_points(part: _Part, name: str) -> tuple[Channel | None, dict[str, str]]:
    """The first signal of a chromatogram's section, if it has any points, and its fields."""
    start = next((i for i, line in enumerate(part.lines[:50]) if _TIME_HEADING.search(line)), None)
    fields = split_fields(part.lines[: start or 50])
    promised = field_count(fields.get("# of points", ""))
    if not promised and (start is None or not any(map(str.strip, part.lines[start + 1 :]))):
        return None, fields
    start = start or 0
    try:
        channel = read_table(whole_lines(part.lines[start:], promised), part.first + start)[0]
    except InputError as error:
        raise InputError(f"in {shown(name)}, {error}") from None
    return replace(channel, name=name, promised=promised, stated=name), fields


def _trace(part: _Part, parts: Sequence[_Part]) -> list[Channel]:
    name = shimadzu_name(part.title)
    channel, fields = _read_points(part, name)
    if not channel:
        return []
    written = fields.get("intensity multiplier") or "1"
    multiplier = field_number(written)
    if not multiplier > 0:
        raise InputError(f"the intensity multiplier of {shown(name)} is {shown(written)}.")
    wavelength = field_number(fields.get("wavelength(nm)", "").removesuffix("nm"))
    unit = fields.get("intensity units", "")
    table = _table_of(name, parts)
    return [
        replace(
            channel,
            signal=channel.signal * multiplier,
            unit=unit,
            wavelength=wavelength if wavelength > 0 else None,
            aliases=shimadzu_aliases(name),
            vendor_table=table and scale_table(table, _PER_MICRO.get(unit.lower(), multiplier)),
        )
    ]


def _table_of(name: str, parts: Sequence[_Part]) -> VendorTable | None:
    """The channel's peaks. The table of a detector with one channel bears the detector's name."""
    keys = (name_key(name), name_key(name.removesuffix("-Ch1")))
    for part in parts:
        if (title := _PEAK_TABLE.fullmatch(part.title)) and name_key(title[1]) in keys:
            return _read_peaks(part)
    return None


def _read_peaks(part: _Part, mass: str = "") -> VendorTable | None:
    """A peak table, whose areas are in counts times seconds. `mass` chooses one ion's peaks."""
    start = next((i for i, line in enumerate(part.lines[:10]) if "Peak#" in line), None)
    if start is None:
        return None
    limits.check_peaks(len(part.lines))
    delimiter = next((d for d in "\t;,|" if d in part.lines[start]), "\t")
    names = split(part.lines[start], delimiter)
    peaks = []
    for line in part.lines[start + 1 :]:
        cells = split(line, delimiter)
        # A name such as 2,3-butanediol is not quoted, though commas divide the cells.
        if (surplus := len(cells) - len(names)) > 0 and "Name" in names:
            at = names.index("Name")
            cells[at : at + surplus + 1] = [delimiter.join(cells[at : at + surplus + 1])]
        row = dict(zip(names, cells, strict=False))
        if mass and row.get("Mass", mass) != mass:
            continue
        rt, first, last, area, seconds = (
            field_number(row.get(lc, row.get(ms, "")))
            for lc, ms in (
                ("R.Time", "Ret.Time"),
                ("I.Time", "Proc.From"),
                ("F.Time", "Proc.To"),
                ("Area", "Area"),
                ("A/H", "A/H"),
            )
        )
        # Areas are whole numbers, so a spreadsheet's mark in one divides thousands.
        if _GROUPED.fullmatch(row.get("Area", "")):
            area = field_count(row["Area"])
        name = row.get("Name", "").strip(delimiter)
        peaks.append(make_peak(rt, area / 60, name, first, last, seconds / 60))
    return make_table(peaks)


def _ion_traces(parts: Sequence[_Part]) -> list[Channel]:
    """A mass spectrometer's traces. Their second signal is only the first in per cent."""
    found = []
    for part in (part for part in parts if part.title.lower() == "ms chromatogram"):
        title = split_fields(part.lines[:5]).get("m/z", "MS")
        if channel := _read_points(part, title)[0]:
            match = _ION.fullmatch(title)
            found.append((match[3] if match else title, channel))
    ions = [ion for ion, _ in found]
    tables = [part for part in parts if part.title.lower() == "mc peak table"]
    channels = []
    for ion, channel in found:
        # An ion that several events record keeps its event in its name.
        name = ion if ions.count(ion) == 1 else channel.name
        table = _read_peaks(tables[0], ion) if tables and name == ion else None
        aliases = (channel.name, f"m/z {ion}", re.sub(r"\.0+$|(?<=\.\d)0+$", "", ion))
        named = replace(channel, name=name, stated=name, aliases=aliases, wavelength=None)
        channels.append(replace(named, time_unit="min", vendor_table=table))
    return channels


def _spectra(part: _Part) -> list[Channel]:
    """Fields, `R.Time (min)`, a row of wavelengths in 0.01 nm, and then a spectrum to a row."""
    promised = field_count(split_fields(part.lines[:12]).get("# of time axis points", ""))
    grid = read_grid(whole_lines(part.lines, promised), part.first)
    heading = split(next(filter(str.strip, reversed(grid.above)), ""), grid.delimiter)
    wavelengths = [field_number("".join(heading[i : i + 1])) / 100 for i in grid.columns[1:]]
    if not all(wavelength > 0 for wavelength in wavelengths):
        raise InputError("its PDA 3D section has no row of wavelengths. Export it again.")
    time = grid.values[:, 0]
    return [
        Channel(f"{nm:g}", time, signal, "", "min", nm, promised=promised, spectral=True)
        for nm, signal in zip(wavelengths, grid.values.T[1:], strict=True)
    ]
