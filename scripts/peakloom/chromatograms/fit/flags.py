"""The flags that the fit sets. Doubt that `area_se` can state needs no flag."""

import numpy as np

from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Flag, Peaks
from peakloom.core.trace import Bools, Floats, Ints

GROSS = 0.1  # an error of this share of an area is worth a flag
INSEPARABLE = 0.25  # widths between two apexes: so near, a pair looks like one peak of any shares
UNDECIDED = 0.5  # of an area: with so large an error from overlap, only the sum means anything


def flag_overlap(run: MatchedRun, peaks: Peaks, covariance: Floats, misfit: Floats) -> Ints:
    """The flags of the fitted peaks of one cluster, whose areas have this `covariance`."""
    order = np.argsort(peaks.rt, kind="stable")
    first = order[:-1]
    second = order[1:]
    variance = covariance.diagonal()
    sum_variance = variance[first] + variance[second] + 2 * covariance[first, second]
    sum_is_surer = sum_variance < np.minimum(variance[first], variance[second])
    gap = peaks.rt[second] - peaks.rt[first]
    coincide = gap < INSEPARABLE * np.minimum(peaks.width[first], peaks.width[second])
    coincide &= not run.spectra
    unresolved = np.zeros(len(peaks), bool)
    for this, other in ((first, second), (second, first)):
        undecided = sum_is_surer & (peaks.area_se[this] > UNDECIDED * peaks.area[this])
        matters = np.maximum(peaks.area, peaks.area_se)[other] > GROSS * peaks.area[this]
        unresolved[this] |= (undecided | coincide) & matters & (peaks.area[this] > 0)

    # A peak that has its cluster nearly to itself has its integral, whatever its shape.
    poor = (misfit > 2 * GROSS) & (peaks.area_se > GROSS / 3 * peaks.area) & (peaks.area > 0)

    time = run.prepared.trace.time
    cut_off = (peaks.start <= time[0]) & (run.prepared.smooth[0] > GROSS / 2 * peaks.height)
    cut_off |= (peaks.end >= time[-1]) & (run.prepared.smooth[-1] > GROSS / 2 * peaks.height)
    return np.asarray(
        unresolved * int(Flag.UNRESOLVED)
        | poor * int(Flag.POOR_FIT)
        | _lie_near(run.prepared, peaks, run.prepared.clipped) * int(Flag.CLIPPED)
        | cut_off * int(Flag.TRUNCATED)
    )


def flag_dips(prepared: Prepared, peaks: Peaks) -> Ints:
    """`poor_fit` for peaks beside a dip that would take a gross share if it went on beneath."""
    if not prepared.dips.any():
        return np.zeros(len(peaks), int)
    depth = np.where(prepared.dips, -prepared.corrected, 0)
    reach = [peaks.rt - 2 * peaks.width, peaks.rt + 2 * peaks.width]
    spans = np.searchsorted(prepared.trace.time, reach).T
    deepest = np.array([depth[first:stop].max(initial=0) for first, stop in spans])
    return np.asarray((deepest * peaks.width > GROSS * peaks.area) * int(Flag.POOR_FIT))


def _lie_near(prepared: Prepared, peaks: Peaks, marked: Bools) -> Bools:
    """Whether a marked point lies within a width of each apex."""
    times = prepared.trace.time[marked]
    first, stop = np.searchsorted(times, [peaks.rt - peaks.width, peaks.rt + peaks.width])
    return np.asarray(stop > first)
