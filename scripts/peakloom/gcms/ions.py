"""A run as a matrix of scans by nominal masses, with its background and its noise."""

from dataclasses import dataclass

import numpy as np
import scipy

from peakloom.core.trace import Bools, Floats, Ints

# Standard deviations: noise seldom moves a point this far.
NOISE_LIMIT = 3.0
# Of an ion's signal: how far real peaks depart from one profile times one spectrum.
MISFIT = 0.04
# Peak widths. The background is averaged over the first, and is whatever lasts for the second.
BLOCK_WIDTHS = 2
BACKGROUND_WIDTHS = 40
# The lowest of 20 normal values lies about this many standard deviations below their mean.
LOWEST_OF_BLOCKS = 1.8
# Of the detector's ceiling: its response bends before it stops.
LINEAR_RANGE = 0.9
# The nominal mass m stands for m - 0.3 to m + 0.7, as is usual in GC-MS.
BIN_BELOW = 0.3


@dataclass(frozen=True, eq=False)
class IonRun:
    """A run as it was recorded, without its zeros.

    Attributes:
        time: (scans,) in minutes, increasing.
        starts: (scans + 1,) where each scan's points begin in `mass` and `counts`.
        mass: (points,) nominal m/z.
        counts: (points,) intensity, in the instrument's counts.
        threshold: the least intensity that the instrument records.
        gain: the variance of an intensity over that intensity, which is the signal of one ion.
        ceiling: the intensity at which the detector saturated, or infinity if it never did.
        skew: how much later an ion is read for each unit of m/z, in scans.
    """

    time: Floats
    starts: Ints
    mass: Ints
    counts: Floats
    threshold: float
    gain: float
    ceiling: float
    skew: float = 0.0

    @property
    def step(self) -> float:
        """The time between scans, in minutes."""
        return float(np.median(np.diff(self.time)))

    def to_matrix(self, masses: int = 0) -> Floats:
        """(scans, masses) with m/z as the column's number. By default all masses are included."""
        size = max(masses, int(self.mass.max()) + 1)
        stored = (self.counts, self.mass, self.starts)
        matrix = scipy.sparse.csr_array(stored, (self.time.size, size)).toarray()
        return np.asarray(matrix[:, : masses or size])

    def find_variance(self, counts: Floats, scans: float = 1) -> Floats:
        """Of a mean over so many `scans`. What the threshold takes does not average away."""
        return np.asarray((self.threshold / 2) ** 2 + self.gain / scans * np.maximum(counts, 0))


@dataclass(frozen=True, eq=False)
class NetIons:
    """`net` is the signal above `background`, without skew. All three are (scans, masses)."""

    net: Floats
    background: Floats
    saturated: Bools


def subtract_background(run: IonRun, counts: Floats, width: float) -> NetIons:
    """Undo the skew, and take column bleed and air off each ion.

    Args:
        run: the recorded scans.
        counts: (scans, masses) the run's matrix. To save memory it is overwritten, as `net`.
        width: the typical peak width, in minutes.
    """
    # Undoing the skew mixes each scan with its neighbours.
    saturated = scipy.ndimage.maximum_filter1d(counts >= LINEAR_RANGE * run.ceiling, 3, axis=0)
    _undo_skew(counts, run)
    background = _draw_background(counts, max(round(BLOCK_WIDTHS * width / run.step), 1), run.gain)
    counts -= background
    return NetIons(counts, background, saturated)


def _undo_skew(counts: Floats, run: IonRun) -> None:
    """Move each ion, in place, to the moment at which the run's mean mass is read."""
    middle = np.average(run.mass, weights=run.counts)
    for mass in np.flatnonzero(counts.any(axis=0)):
        delay = run.skew * (mass - middle)
        moved = scipy.ndimage.shift(counts[:, mass], delay, mode="nearest")
        counts[:, mass] = moved.clip(0)


def _draw_background(counts: Floats, block: int, gain: float) -> Floats:
    """A morphological opening of each ion's means over `block` scans.

    An opening follows the lowest blocks, so it is raised by what counting noise takes from those.
    """
    starts = np.arange(0, len(counts), block)
    sizes = np.diff(starts, append=len(counts))
    means = np.add.reduceat(counts, starts) / sizes[:, None]
    span = BACKGROUND_WIDTHS // BLOCK_WIDTHS + 1
    opened = scipy.ndimage.grey_opening(means, (span, 1), mode="reflect")
    opened += LOWEST_OF_BLOCKS * np.sqrt(gain * opened / block)
    background = np.zeros_like(counts)
    scans = np.arange(len(counts))
    for mass in np.flatnonzero(opened.any(axis=0)):
        background[:, mass] = np.interp(scans, starts + (sizes - 1) / 2, opened[:, mass])
    return background


def to_nominal(mz: Floats) -> Ints:
    """Hydrogen makes organic ions heavier than their nominal mass, so a bin is not centred."""
    return np.floor(mz + BIN_BELOW).astype(np.int32)


def compare_spectra(first: Floats, second: Floats) -> Floats:
    """How alike each row of `first` is to each row of `second`, from 0 to 1.

    That is the squared cosine between the square roots of m/z times intensity, a weighted form of
    the dot product of Stein and Scott (1994). A column's number is its m/z.
    """

    def to_unit_roots(spectra: Floats) -> Floats:
        roots = np.sqrt(spectra.clip(0) * np.arange(spectra.shape[1]))
        return np.asarray(roots / np.linalg.norm(roots, axis=1, keepdims=True).clip(1e-30))

    shared = min(first.shape[1], second.shape[1])
    return (to_unit_roots(first)[:, :shared] @ to_unit_roots(second)[:, :shared].T) ** 2
