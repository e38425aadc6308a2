"""Read and write spectra as MSP, the text format of NIST's libraries."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io.atomic import atomic
from peakloom.io.messages import about, shown

HEAVIEST = 100_000  # m/z: anything beyond is no mass
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FIELD = re.compile(r"([A-Za-z][^:]*):(.*)")
_NAMES = ("name", "compoundname")
_INDICES = ("ri", "retentionindex", "kovats")
_EXPORT = "Export the library as MSP again."


@dataclass(frozen=True, eq=False)
class MspEntry:
    """One spectrum. `index` is its retention index and `rt` its time in minutes, or NaN."""

    name: str
    mz: Floats
    intensity: Floats
    index: float = math.nan
    rt: float = math.nan
    comment: str = ""


def write_msp(path: str | Path, entries: Iterable[MspEntry]) -> None:
    """Write the entries in the plain form that NIST's programs and matchms read."""
    lines = []
    for entry in entries:
        lines.append(f"Name: {' '.join(entry.name.split())}")
        lines += [f"RetentionTime: {entry.rt:.4f}"] * math.isfinite(entry.rt)
        lines += [f"RetentionIndex: {entry.index:.1f}"] * math.isfinite(entry.index)
        lines += [f"Comments: {entry.comment}"] * bool(entry.comment)
        lines.append(f"Num Peaks: {entry.mz.size}")
        lines += [f"{mz:g} {size:.6g}" for mz, size in zip(entry.mz, entry.intensity, strict=True)]
        lines.append("")
    with atomic(path) as scratch:
        scratch.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def read_msp(path: str | Path) -> Iterator[MspEntry]:
    """Yield the entries that have peaks, one at a time. A fault raises `InputError`."""
    found = False
    with about(path), Path(path).open(encoding="utf-8-sig", errors="surrogateescape") as file:
        for record in _split_records(map(_mend_encoding, file)):
            if entry := _parse_record(record):
                found = True
                yield entry
        if not found:
            raise InputError(f"it holds no spectra in the MSP format. {_EXPORT}")


def _mend_encoding(line: str) -> str:
    """Older libraries are in Windows' code page, and not in UTF-8."""
    if line.isascii() or not re.search("[\udc80-\udcff]", line):
        return line
    return line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _split_records(lines: Iterable[str]) -> Iterator[list[tuple[int, str]]]:
    """The numbered lines of each entry. It ends at a blank line after its peaks, or at a name."""
    record: list[tuple[int, str]] = []
    has_name = False
    has_peaks = False
    for number, line in enumerate(map(str.strip, lines), 1):
        key = _parse_field(line)[0]
        if (has_peaks and not line) or (key == "name" and (has_name or has_peaks)):
            yield record
            record = []
            has_name = False
            has_peaks = False
        if line and not line.startswith("#"):
            record.append((number, line))
            has_name |= key == "name"
            has_peaks |= not key
    yield record


def _parse_field(line: str) -> tuple[str, str]:
    """The key in lower case and without spaces, and the value. Both are empty for other lines."""
    match = _FIELD.match(line)
    return (re.sub(r"[\W_]", "", match[1].lower()), match[2].strip()) if match else ("", "")


def _parse_record(record: list[tuple[int, str]]) -> MspEntry | None:
    fields: dict[str, str] = {}
    values: list[float] = []
    for number, line in record:
        key, value = _parse_field(line)
        if key:
            fields.setdefault(key, value)
        else:
            values += _parse_peaks(line, number)
    mz, intensity = np.reshape(values, (-1, 2)).T
    promised = fields.get("numpeaks", "")
    if promised.isdecimal() and float(promised) > mz.size:
        raise InputError(
            f"the entry at line {record[0][0]} announces {promised} peaks and has {mz.size}. "
            f"{_EXPORT}"
        )
    if not intensity.any():
        return None
    name = next(filter(None, map(fields.get, _NAMES)), f"entry at line {record[0][0]}")
    # NIST gives several columns' indices in one field, and other programs write 0 or -1 for none.
    stated = re.search(_NUMBER, next(filter(None, map(fields.get, _INDICES)), ""))
    index = float(stated[0]) if stated else math.nan
    return MspEntry(name, mz, intensity, index if 0 < index < math.inf else math.nan)


def _parse_peaks(line: str, number: int) -> list[float]:
    """Masses and intensities in turn. A line holds pairs, or one pair and a remark on it."""
    values: list[float] = []
    for part in re.split(r"[;()]", re.sub(r'"[^"]*"', "", line)):
        words = re.split(r"[\s,:]+", part.strip(" \t,"))
        count = next((i for i, w in enumerate(words) if not re.fullmatch(_NUMBER, w)), len(words))
        values += map(float, words[: count - count % 2])
    if not values or min(values) < 0 or max(values[::2]) > HEAVIEST or max(values) == math.inf:
        raise InputError(f"line {number} is no mass with its intensity: {shown(line)}. {_EXPORT}")
    return values
