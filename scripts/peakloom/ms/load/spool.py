"""A run's points in a scratch file, written scan by scan and read back in slabs of m/z.

Profiles run along time and files along m/z. Turning one into the other on disk keeps the memory
that a run needs the same whatever its size.
"""

import bisect
import copy
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from peakloom.core.trace import Floats, Ints
from peakloom.ms.load.scans import Scan, Series

SLAB_POINTS = 2_000_000
_POINT = np.dtype([("mz", "<f8"), ("intensity", "<f4")])
_STRIDE = 64  # one m/z in this many stays in memory as an index
_RICHEST = 6


@dataclass(frozen=True, eq=False)
class Points:
    """Raw points in order of scan, then of m/z. `scan` indexes the run's times."""

    scan: Ints
    mz: Floats
    intensity: Floats


class _Entry(NamedTuple):
    """What stays in memory of a scan. Its points lie from `start` on in the scratch file."""

    time: float
    start: int
    size: int
    masses: Floats
    highest: float
    tallest: float
    doubled: int
    number: int
    series: Series


class Spool:
    """MS1 scans of one polarity. `references` and `notes` tell of scans that were left out."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
        self._scans: list[_Entry] = []  # in order of time
        self._written = self.references = 0
        self.notes: tuple[str, ...] = ()

    def add(self, scan: Scan) -> None:
        size = scan.mz.size
        points = np.empty(size, _POINT)
        points["mz"], points["intensity"] = scan.mz, scan.intensity
        self._file.write(points.data)
        extremes = (float(scan.mz.max(initial=0)), float(scan.intensity.max(initial=0)))
        place = (scan.time, self._written, size, scan.mz[::_STRIDE].copy())
        entry = _Entry(*place, *extremes, scan.doubled, scan.number, scan.series)
        bisect.insort(self._scans, entry, key=lambda entry: entry.time)
        self._written += size

    def close(self) -> None:
        self._file.close()

    def only(self, scans: Ints, references: int, notes: tuple[str, ...]) -> Self:
        """Some of the scans, counted in order of time. They share this spool's file."""
        part = copy.copy(self)
        part._scans = [self._scans[i] for i in np.sort(scans).tolist()]
        part.references, part.notes = references, notes
        return part

    @property
    def time(self) -> Floats:
        return np.array([scan.time for scan in self._scans])

    @property
    def numbers(self) -> Ints:
        """Each scan's place in the run's file."""
        return np.array([scan.number for scan in self._scans])

    @property
    def series(self) -> list[Series]:
        return [scan.series for scan in self._scans]

    @property
    def base_peak(self) -> Floats:
        """The highest intensity of each scan."""
        return np.array([scan.tallest for scan in self._scans])

    @property
    def points(self) -> int:
        return sum(scan.size for scan in self._scans)

    @property
    def doubled(self) -> int:
        return sum(scan.doubled for scan in self._scans)

    @property
    def mz_range(self) -> tuple[float, float]:
        held = [scan for scan in self._scans if scan.size]
        return min(scan.masses[0] for scan in held), max(scan.highest for scan in held)

    def spectra(self, which: Ints) -> list[tuple[Floats, Floats]]:
        """The masses and intensities of some scans, counted in order of time."""
        found = []
        for scan in (self._scans[i] for i in which):
            self._file.seek(scan.start * _POINT.itemsize)
            points = np.frombuffer(self._file.read(scan.size * _POINT.itemsize), _POINT)
            found.append((points["mz"].copy(), points["intensity"].copy()))
        return found

    @property
    def richest(self) -> list[tuple[Floats, Floats]]:
        """The few spectra with the most points, and those with the tallest."""
        merits = np.array([[scan.size for scan in self._scans], self.base_peak])
        return self.spectra(np.argsort(merits, kind="stable")[:, -_RICHEST:].ravel())

    def slabs(self, points: int = SLAB_POINTS) -> list[tuple[float, float]]:
        """Ranges of m/z that cover the run and hold about `points` points each."""
        index = np.concatenate([scan.masses for scan in self._scans])
        shares = np.linspace(0, 1, -(-self.points // points) + 1)[1:-1]
        inner = np.unique(np.quantile(index, shares)) if shares.size else shares
        return list(pairwise([0.0, *inner, np.inf]))

    def read(self, low: float, high: float) -> Points:
        """The points from m/z `low` up to `high`."""
        scans, size = self._scans, _POINT.itemsize
        limits = np.array([low, high])
        ends = np.array([scan.masses.searchsorted(limits) for scan in scans]) - [1, 0]
        starts, lengths = np.array([(scan.start, scan.size) for scan in scans]).T
        first, last = np.clip(ends.T * _STRIDE, 0, lengths)
        bounds = np.r_[0, np.cumsum(last - first)]
        points = np.empty(bounds[-1], _POINT)
        into, places = points.view(np.uint8).data, (bounds * size).tolist()
        for i, start in enumerate(((starts + first) * size).tolist()):
            self._file.seek(start)
            self._file.readinto(into[places[i] : places[i + 1]])
        scan, mz = np.repeat(np.arange(len(scans), dtype=np.int32), last - first), points["mz"]
        inside = (mz >= low) & (mz < high)
        return Points(scan[inside], mz[inside], points["intensity"][inside])
