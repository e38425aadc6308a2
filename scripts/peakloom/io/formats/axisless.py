"""Exports whose rows hold no times, which their headers give: JASCO's spectra and PeakSimple."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from peakloom.core.errors import InputError
from peakloom.io import limits, numbers
from peakloom.io.channels import Channel
from peakloom.io.formats.exports import whole_lines
from peakloom.io.formats.grid import read_grid
from peakloom.io.formats.headings import stated_by, time_unit_of
from peakloom.io.header import field_count, field_number, header_of, split_fields
from peakloom.io.mend import PER_MINUTE
from peakloom.io.messages import shown

_HEAD = 100
_PADDING = '\t;,|" '
_QUANTITY = re.compile(r"([-+]?[\d.,]+) *([A-Za-z]*)")
_TAGGED = re.compile(r'[" ]*<([^<>]+)>=(.*)')
_READING = re.compile(r'[" ]*([-+]?\d{1,15}(?:\.\d+)?)[" ]*(?:[,;\t][-+\d." ]*)*')
# The header rounds its interval, but by less than this share.
_INTERVAL_ROUNDING = 0.02


def is_jasco_spectra(lines: Sequence[str]) -> bool:
    """Whether `lines` open with the fields of ChromNAV's diode-array export."""
    return {"time_npoints", "wl_npoints"} <= split_fields(lines[:_HEAD]).keys()


def read_jasco_spectra(lines: Sequence[str]) -> list[Channel]:
    """Fields that give both axes, the word INTENSITY, and then a spectrum to a row."""
    marks = (i for i, line in enumerate(lines[:_HEAD]) if line.strip(_PADDING) == "INTENSITY")
    start = next(marks, -1) + 1
    if not start:
        raise InputError("this ChromNAV export has no line INTENSITY. Export it again.")
    fields = split_fields(lines[:start])
    promised = field_count(fields.get("time_npoints", ""))
    columns = field_count(fields.get("wl_npoints", ""))
    limits.check_points(promised)
    limits.check_channels(columns)
    grid = read_grid(whole_lines(lines[start:], promised - 1), start + 1)
    values = grid.values
    # Only its place gives a row its time, so none may be passed over.
    if lost := next((line for line in grid.above if line.strip(_PADDING)), ""):
        raise InputError(f"its row {shown(lost)} is no spectrum. Export it again.")
    if values.shape[1] != columns or len(values) > promised:
        raise InputError(
            f"its header promises {promised} spectra of {columns} wavelengths, but it holds "
            f"{len(values)} of {values.shape[1]}. Export it again."
        )
    time = _axis(fields, "time", promised)[: len(values)]
    unit = fields.get("intensity_unit", "").replace("micro", "µ")
    header = header_of(fields)
    return [
        Channel(
            f"{nm:g}", time, signal, unit, "min", nm, (), promised, spectral=True, header=header
        )
        for nm, signal in zip(_axis(fields, "wl", columns).round(4).tolist(), values.T, strict=True)
    ]


def _axis(fields: Mapping[str, str], name: str, count: int) -> np.ndarray:
    """`count` even steps from the axis's start to its end, in minutes or nm."""
    first, last, step = (
        _quantity(fields, key) for key in (f"start_{name}", f"end_{name}", f"{name}_interval")
    )
    if not (step > 0 and abs((last - first) / step + 1 - count) <= 1 + _INTERVAL_ROUNDING * count):
        raise InputError(
            f"its START_{name.upper()}, END_{name.upper()} and interval do not give its {count} "
            "points. Export it again."
        )
    # Where the end is only the last step rounded, the interval is the more exact.
    if abs(first + step * (count - 1) - last) <= step:
        return first + step * np.arange(count)
    return np.linspace(first, last, count)


def _quantity(fields: Mapping[str, str], key: str) -> float:
    match = _QUANTITY.fullmatch(fields.get(key, "").replace("\t", ","))
    per = {"nm": 1.0, **PER_MINUTE}.get(time_unit_of(match[2]) or match[2]) if match else None
    if not (match and per):
        raise InputError(f"its field {key.upper()} is no number with a unit. Export it again.")
    return field_number(match[1]) / per


def is_peaksimple(lines: Sequence[str]) -> bool:
    """Whether `lines` open with the fields of an SRI PeakSimple `.ASC` file."""
    return "rate" in _tags(lines)[0]


def read_peaksimple(lines: Sequence[str]) -> list[Channel]:
    """Fields such as `<RATE>=5Hz`, and then a reading to a row, which is written twice."""
    fields, start = _tags(lines)
    rate = field_number(fields["rate"].lower().removesuffix("hz"))
    if not rate > 0:
        raise InputError(
            f"its rate is {shown(fields['rate'])}, and no number of Hz. Save it again."
        )
    promised = field_count(fields.get("size", ""))
    limits.check_points(promised)
    signal: list[float] = []
    for number, line in enumerate(whole_lines(lines[start:], promised - 1), start + 1):
        if reading := _READING.fullmatch(line):
            signal.append(numbers.parse_number(reading[1], "."))
        elif line.strip(_PADDING):
            # The integrator's notes, such as IPOINT, follow the readings.
            if len(signal) < promised and any(map(_READING.fullmatch, lines[number:][:_HEAD])):
                raise InputError(f"line {number} ({shown(line)}) is no reading. Save it again.")
            break
    if 0 < promised < len(signal):
        raise InputError(
            f"its header promises {promised} readings, but it holds {len(signal)}. Save it again."
        )
    name = fields.get("description", "")
    return [
        Channel(
            stated_by(name),
            np.arange(len(signal)) / rate,
            np.array(signal),
            time_unit="s",
            promised=promised,
            stated=stated_by(name),
            header=header_of(fields),
        )
    ]


def _tags(lines: Sequence[str]) -> tuple[dict[str, str], int]:
    """PeakSimple's fields by their names in lower case, and where the readings start."""
    fields = {}
    start = 0
    for number, line in enumerate(lines[:_HEAD], 1):
        if tag := _TAGGED.fullmatch(line):
            fields[tag[1].lower()] = tag[2].strip(_PADDING)
            start = number
        elif fields and _READING.fullmatch(line):
            break
    return fields, start
