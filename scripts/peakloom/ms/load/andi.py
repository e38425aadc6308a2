"""The scans of an ANDI-MS file (ASTM E2077), which is classic netCDF."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.ms.load.scans import Scan, TimeRange, is_wanted, tidy

_NEEDED = ("scan_acquisition_time", "scan_index", "mass_values", "intensity_values")


@dataclass(frozen=True, eq=False)
class _Scaled:
    """A netCDF variable, whose values are scaled as they are read."""

    stored: np.ndarray
    scale: float
    offset: float

    @classmethod
    def of(cls, variable: Any) -> Self:
        scale, offset = getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)
        return cls(variable.data.ravel(), *(np.asarray(v, float).item() for v in (scale, offset)))

    def __getitem__(self, part: slice) -> Floats:
        if (self.scale, self.offset) == (1, 0):
            return self.stored[part]
        with np.errstate(all="ignore"):
            return self.stored[part].astype(float) * self.scale + self.offset


def read_andi_ms(path: Path, time_range: TimeRange, places: list[str]) -> Iterator[Scan]:
    """Yield the scans in the file's order. `places[0]` names the scan that was reached."""
    limits.check_size(path.stat().st_size, limits.TRACE_BYTES)
    polarity, variables = _opened(path)
    if not variables.keys() >= set(_NEEDED):
        raise InputError("it holds no mass spectra. Take the section `ms` out of the config.")
    times, index, masses, intensities = (_Scaled.of(variables[name]) for name in _NEEDED)
    # A file that was cropped may keep its old `point_count`, so the scans' starts decide.
    bounds, minutes = np.r_[index.stored, masses.stored.size], times[:].astype(float) / 60
    sizes_agree = masses.stored.size == intensities.stored.size and minutes.size == bounds.size - 1
    if not (sizes_agree and (np.diff(bounds, prepend=0) >= 0).all()):
        raise ValueError("its index of scans does not fit its points")
    for number, (start, stop) in enumerate(pairwise(bounds.astype(int).tolist())):
        places[0], time = f"at scan {number + 1}", float(minutes[number])
        if is_wanted(time, time_range):
            yield Scan(time, polarity, *tidy(masses[start:stop], intensities[start:stop]), number)


def _opened(path: Path) -> tuple[str, dict[str, Any]]:
    """The polarity, and the variables that hold numbers."""
    from scipy.io import netcdf_file  # Slow to import.

    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            with netcdf_file(stream, mmap=False) as file:
                stated = bytes(getattr(file, "test_ionization_polarity", b"")).lower()
                variables = {n: v for n, v in file.variables.items() if v.data.dtype.kind in "if"}
        except Exception:  # scipy checks nothing, so a damaged file fails in many ways.
            raise ValueError("it is damaged or cut short") from None
    return next((p for p in ("positive", "negative") if p.encode() in stated), ""), variables
