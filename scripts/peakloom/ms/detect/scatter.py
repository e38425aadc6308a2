"""How far an ion's centroids move from scan to scan, which is the step of their master axis.

It belongs to the instrument, so it is estimated once for the study, from a few of its runs.
"""

from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.numerics import evenly
from peakloom.core.trace import Floats
from peakloom.ms.detect.axis import profile_steps
from peakloom.ms.load.channels import spooled
from peakloom.ms.load.read import read_scans
from peakloom.ms.load.scans import TimeRange
from peakloom.ms.load.spool import Spool

FINEST_PPM = 3.0  # weak ions of the best analysers move this far
_MZ = 400.0
_WIDEST_JUMP = 0.3  # m/z; further off lies another ion, even at unit resolution
_PAIRS, _BANDS, _FEWEST_JUMPS = 40, 8, 50
_FIRST_SCANS = 8


@dataclass(frozen=True)
class Scatter:
    """A step of `ppm` at m/z 400, which grows as m/z to the `power`.

    The power is 0 for rounded masses, 0.5 for the bins of a time of flight, and 1 for even ppm.
    """

    ppm: float
    power: float = 1.0

    def step(self, mz: Floats) -> Floats:
        return np.asarray(1e-6 * self.ppm * _MZ * (mz / _MZ) ** self.power)


def study_scatter(
    paths: Iterable[str | Path], time_range: TimeRange, channels: Sequence[str] | None
) -> Scatter | None:
    """The scatter in these runs; None if they hold profiles or none can be read."""
    found = []
    for path in paths:
        with suppress(InputError):  # The detection of peaks reports a bad run.
            with closing(read_scans(path, time_range)) as scans:
                first = [(scan.mz, scan.intensity) for scan in islice(scans, _FIRST_SCANS)]
            if profile_steps(first) is None:
                with spooled(path, time_range, channels) as spools:
                    found += [jumps(spool) for spool in spools.values()]
    return fit_scatter(*np.hstack(found)) if found else None


def jumps(spool: Spool) -> Floats:
    """Rows of the m/z of tall centroids, and of how far each has moved by the next scan.

    Two centroids are one ion's if each is the other's nearest, and within twice its height.
    """
    first, found = evenly(spool.time.size - 1, _PAIRS), [np.empty((2, 0))]
    for scan in first:
        (mz, height), (later, then) = map(_tallest, spool.spectra(scan + np.arange(2)))
        if mz.size and later.size:
            forth, back = (
                np.searchsorted((to[1:] + to[:-1]) / 2, of) for of, to in ((mz, later), (later, mz))
            )
            moved, grown = np.abs(later[forth] - mz), then[forth] / height
            same = (back[forth] == np.arange(mz.size)) & (grown > 0.5) & (grown < 2)
            found.append(np.array([mz, moved])[:, same & (moved < _WIDEST_JUMP)])
    return np.hstack(found)


def _tallest(spectrum: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    mz, intensity = spectrum
    kept = np.sort(np.argsort(-intensity, kind="stable")[: max(3, mz.size // 10)])
    return mz[kept], intensity[kept].astype(float)


def fit_scatter(mz: Floats, moved: Floats) -> Scatter:
    """A step of 1.5 deviations of the jumps or, if centroids move in steps, at least one of those.

    A tall ion on a grid seldom leaves its place, so most of its jumps say nothing of the grid.
    """
    if not mz.size:
        return Scatter(FINEST_PPM)
    bands = np.array_split(
        np.argsort(mz, kind="stable"), np.clip(mz.size // _FEWEST_JUMPS, 1, _BANDS)
    )
    at, grid = np.array([_grid(mz[band], moved[band]) for band in bands]).T
    # The upper quartile of a normal's absolute value is 1.15 deviations.
    free = Scatter(max(1.5 / 1.15 * float(np.quantile(moved / mz, 0.75)) * 1e6, FINEST_PPM))
    if np.mean(grid > 0) < 0.5:
        return free
    x, y = np.log(at[grid > 0] / _MZ), np.log(grid[grid > 0])
    power = float(np.clip(np.polyfit(x, y, 1)[0], 0, 1)) if np.ptp(x) > 0.1 else 0.5
    stepped = Scatter(float(np.exp(np.median(y - power * x)) / _MZ * 1e6), power)
    steps = float(np.quantile(moved / stepped.step(mz), 0.75))
    return Scatter(stepped.ppm * max(steps, 1), power)


def _grid(mz: Floats, moved: Floats) -> tuple[float, float]:
    """A band's middle, and the size that most of its visible jumps share; 0 if they share none."""
    visible = moved[moved > 1e-6 * FINEST_PPM * mz]
    if visible.size < max(5, 0.02 * moved.size):
        return float(np.median(mz)), 0.0
    size = float(np.quantile(visible, 0.3))
    # Of jumps that scatter freely, few would lie this close to one size.
    shared = np.mean(np.abs(visible / size - 1) < 0.2) > 0.5
    return float(np.median(mz)), size * bool(shared)
