"""The master m/z axis, which gives every scan of a run the same points (Erny, Finnee 2024)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.sparse import coo_array, csr_array

from peakloom.core.trace import Floats, Ints
from peakloom.ms.load.spool import Points

_NODES = 2048
_WIDEST_STEP = 0.26  # m/z; wider than any profile's step, narrower than isotopes of charge 3
_FINEST_STEP = 3e-8  # relative to m/z; it bounds the size of the axis


@dataclass(frozen=True, eq=False)
class MasterAxis:
    """Maps m/z to a position, whole numbers of which are the axis's points, through a table."""

    nodes: Floats
    positions: Floats

    def position(self, mz: Floats) -> Floats:
        return np.interp(mz, self.nodes, self.positions)

    def mz(self, position: Floats | Ints) -> Floats:
        return np.interp(position, self.positions, self.nodes)

    def step(self, mz: Floats) -> Floats:
        """The distance between the axis's points at `mz`."""
        return np.interp(mz, self.nodes, np.gradient(self.nodes, self.positions))

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1


def profile_steps(spectra: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats] | None:
    """The m/z and the sampling step of ion peaks in profile spectra; None for centroids.

    Files are mislabelled, so the points decide: in a profile, the tallest maxima have a close
    neighbour of comparable intensity on each side, equally far away. A blank has no such maxima,
    but its noise lies on an even grid.
    """
    seen, votes = [], []
    for mz, intensity in (spectrum for spectrum in spectra if spectrum[0].size):
        gaps = np.diff(mz, prepend=-np.inf, append=np.inf)
        before, after = gaps[:-1], gaps[1:]
        left = np.where(before < _WIDEST_STEP, np.r_[0, intensity[:-1]], 0)
        right = np.where(after < _WIDEST_STEP, np.r_[intensity[1:], 0], 0)
        apex = np.flatnonzero((intensity >= left) & (intensity > right))
        even = np.isclose(before[apex], after[apex], rtol=0.2, atol=0)
        sampled = even & (np.minimum(left, right)[apex] > 0.02 * intensity[apex])
        tallest = np.argsort(-intensity[apex], kind="stable")[:20]
        on_grid = np.isclose(before, after, rtol=0.01, atol=0) & (before < _WIDEST_STEP)
        peaked = np.average(sampled[tallest], weights=intensity[apex[tallest]])
        votes.append(max(peaked, 2 * on_grid.mean()))
        # Three spikes may be evenly spaced by chance, but hardly four.
        apex = apex[sampled]
        step = (before + after)[apex] / 2
        fourth = np.isclose([gaps[apex - 1], gaps[apex + 2]], step, rtol=0.05, atol=0).any(axis=0)
        seen.append(np.array([mz[apex], step, fourth]))
    if not votes or np.mean(votes) < 0.4:
        return None
    at, steps, sure = np.hstack(seen)
    used = (sure > 0) | (sure.sum() < 3)
    return at[used], steps[used]


def profile_axis(at: Floats, steps: Floats, lowest: float, highest: float) -> MasterAxis:
    """Fit a polynomial to the steps between points, and add them up.

    The position of a mass is the integral of 1 / step(m) up to it, by the trapezoid rule.
    """
    nodes = _nodes(lowest, highest)
    return _summed(nodes, np.maximum(mass_law(at, steps, nodes), _FINEST_STEP * nodes))


def mass_law(at: Floats, sizes: Floats, mz: Floats) -> Floats:
    """The size of a step or an ion peak at `mz`, from sizes seen `at` other masses.

    The polynomial is of logarithms, in which each analyser's law (a power of 0, 0.5, 1.5 or 2) is a
    line. It is fitted to medians of neighbours, which shed dropped points and merged peaks.
    """
    x, y = np.log(at), np.log(sizes)
    bins = np.array_split(np.argsort(x, kind="stable"), int(np.clip(x.size // 7, 1, 40)))
    x, y = (np.array([np.median(values[part]) for part in bins]) for values in (x, y))
    if np.ptp(x) < 0.002:
        return np.full(mz.size, np.exp(np.median(y)))
    law, logs = Polynomial.fit(x, y, 1 if np.ptp(x) < 0.5 or x.size < 12 else 2), np.log(mz)
    seen = np.clip(logs, x.min(), x.max())
    return np.asarray(np.exp(law(seen) + np.clip(law.deriv()(seen), 0, 2) * (logs - seen)))


def centroid_axis(step: Callable[[Floats], Floats], lowest: float, highest: float) -> MasterAxis:
    """An axis whose `step` at each m/z is as far as centroids move from scan to scan."""
    nodes = _nodes(lowest, highest)
    return _summed(nodes, step(nodes))


def interpolate(points: Points, axis: MasterAxis, scans: int) -> tuple[int, csr_array]:
    """The single-m/z profiles, one row each, and the position of the first row on the axis.

    Each point is shared between the two rows beside it. For a scan sampled at the axis's own step
    this is linear interpolation with missing points taken as zero; for any scan it keeps the summed
    intensity and the centroid of each ion peak.
    """
    position = axis.position(points.mz)
    below = position.astype(np.int32)
    upper = (position - below).astype(np.float32) * points.intensity
    first = int(below.min()) - 1
    below -= first
    shape = (int(below.max()) + 3, scans)
    # Sorting by row is the costly step, so both shares go through it as one complex number.
    shares = np.empty(below.size, np.complex64)
    shares.real, shares.imag = points.intensity - upper, upper
    both = coo_array((shares, (below, points.scan)), shape).tocsr()
    lower_rows = csr_array((both.data.real.copy(), both.indices, both.indptr), shape)
    upper_rows = csr_array(
        (both.data.imag.copy(), both.indices, np.r_[both.indptr[:1], both.indptr[:-1]]), shape
    )
    return first, lower_rows + upper_rows


def _nodes(lowest: float, highest: float) -> Floats:
    return np.geomspace(max(lowest - 2, lowest / 2), highest + 2, _NODES)


def _summed(nodes: Floats, steps: Floats) -> MasterAxis:
    return MasterAxis(nodes, np.r_[0, np.cumsum(np.diff(nodes) * 2 / (steps[1:] + steps[:-1]))])
