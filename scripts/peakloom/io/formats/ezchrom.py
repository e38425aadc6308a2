"""The text export of EZChrom, EZStart and Class-VP: fields, then each channel's counts in turn."""

import math
import re
from collections.abc import Sequence

import numpy as np

from peakloom.core.errors import InputError
from peakloom.io import limits, numbers
from peakloom.io.channels import Channel
from peakloom.io.formats import headings
from peakloom.io.formats.grid import split
from peakloom.io.header import header_of
from peakloom.io.mend import PER_MINUTE
from peakloom.io.messages import shown

_HEAD = 60
_FIELD = re.compile(r'[" ]*([A-Za-z ]+):[" ]*([\t,;]?)(.*)')
_LAST_FIELD = "y axis multiplier"
_PADDING = '\t;," '


def is_ezchrom(lines: Sequence[str]) -> bool:
    """Whether `lines` open with EZChrom's fields."""
    return {"sampling rate", _LAST_FIELD} <= _fields(lines)[0].keys()


def read_ezchrom(lines: Sequence[str]) -> list[Channel]:
    """A channel for each entry in the fields. EZChrom calls them A, B and so on."""
    fields, start = _fields(lines)
    if fields["sampling rate"][-1:] != ["Hz"]:
        raise InputError("this EZChrom export gives no sampling rate in Hz. Export it again.")
    count = len(fields["sampling rate"]) - 1
    limits.check_channels(count)
    rates, sizes, steps, scales = (
        _numbers(fields, name, count)
        for name in ("sampling rate", "total data points", "x axis multiplier", _LAST_FIELD)
    )
    limits.check_points(int(max(sizes, default=0)))
    values = _values(lines, start)
    # Only the counts tell where one channel ends, so they must add up.
    if len(values) != sum(sizes) or min(sizes, default=0) < 0 or not len(values):
        fault = "is cut short" if len(values) <= sum(sizes) else "is damaged"
        raise InputError(
            f"it {fault}: its header promises {sum(sizes):.0f} points, but it holds {len(values)}. "
            "Export it again."
        )
    axes, units = (fields.get(f"{axis} axis title", []) + [""] * count for axis in "xy")
    header = header_of({name: " ".join(cells) for name, cells in fields.items()})
    channels = []
    for i, counts in enumerate(np.split(np.array(values), np.cumsum(sizes[:-1], dtype=int))):
        if len(counts):
            _check_axis(axes[i], steps[i], rates[i])
            letter, unit = chr(ord("A") + i), units[i].replace("Volts", "V")
            time, signal = np.arange(len(counts)) / rates[i], counts * scales[i]
            aliases = (letter, f"{i + 1}", f"Channel {i + 1}")
            channels.append(
                Channel(f"Channel {letter}", time, signal, unit, "s", None, aliases, header=header)
            )
    return channels


def _fields(lines: Sequence[str]) -> tuple[dict[str, list[str]], int]:
    """Each field's values by its name in lower case, and where the counts start."""
    fields, start = {}, 0
    for number, line in enumerate(lines[:_HEAD], 1):
        if field := _FIELD.fullmatch(line.rstrip(",;").replace('"', "") if "\t" in line else line):
            cells = split(field[3], field[2] or " ")
            fields[field[1].lower()], start = [cell for cell in cells if cell], number
    return fields, start


def _numbers(fields: dict[str, list[str]], name: str, count: int) -> list[float]:
    cells = [cell for cell in fields.get(name, []) if cell not in ("Hz", "Pts.", "Pts")]
    if len(cells) != count or not all(map(numbers.is_number, cells)):
        raise InputError(
            f"its field {shown(name)} does not have a number for each of its {count} channels. "
            "Export it again, with tabs between the values."
        )
    return [_number(cell) for cell in cells]


def _number(cell: str) -> float:
    """EZChrom writes no thousands separators, so a lone comma is decimal."""
    return numbers.parse_number(cell, numbers.decimal_mark([cell]) or ("," if "," in cell else "."))


def _values(lines: Sequence[str], start: int) -> list[float]:
    cells = [cell for line in lines[start:] if (cell := line.strip(_PADDING))]
    try:
        return [float(int(cell)) for cell in cells]
    except (ValueError, OverflowError):
        return numbers.parse_numbers(cells, f"below line {start}")


def _check_axis(title: str, multiplier: float, rate: float) -> None:
    """The multiplier only turns seconds into the unit of the title."""
    unit = headings.time_unit_of(headings.words(title))
    if not unit:
        raise headings.not_time(title)
    if not (rate > 0 and math.isclose(multiplier, PER_MINUTE[unit] / 60, rel_tol=0.01)):
        raise InputError(
            f"its rate of {rate:g} Hz and its X axis multiplier of {multiplier:g} do not fit an "
            f"axis in {shown(title)}. Export it as ANDI."
        )
