"""Why a feature's peak is wider in one run than in the runs that show it narrowest.

Two widths tell the causes apart. One is that at half height. The other is the *flank width*: that
of a Gaussian with the peak's height and steepest slope.

    a solvent or an old column   widens both alike
    overload                     widens the first, and makes one flank steeper
    a second compound            widens the first, and leaves the outer flanks nearly as they were
"""

from collections.abc import Sequence

import numpy as np

from peakloom.chromatograms.fit.stretches import CLEAR, CLEAR_VALLEY, MatchedRun
from peakloom.core.trace import Bools, Floats, Ints

SLOPE_TO_WIDTH = np.sqrt(8 * np.log(2) / np.e)  # a Gaussian's width over its height over its slope
WIDER = 1.2  # a neighbour half as large widens a peak by this much from half a width away
FLANK_SHARE = 2 / 3  # of the gain in log width: a pair's flanks gain about a third, a solvent's all
NARROW = 0.25  # the share of the runs that count as the narrowest


def measure_widths(run: MatchedRun, peak: int) -> tuple[float, float]:
    """A detected peak's width at half height and its flank width, in minutes."""
    first, last = run.points[peak]
    rise = np.abs(np.diff(run.prepared.smooth[first : last + 1])).max(initial=1e-300)
    flank = SLOPE_TO_WIDTH * run.detected.height[peak] * run.prepared.trace.step / rise
    return float(run.detected.width[peak]), float(flank)


def list_widths(runs: Sequence[MatchedRun], feature: int) -> Floats:
    """A row of both widths for each run that shows the feature clearly."""
    peaks = [(run, int(run.peak_of[feature])) for run in runs]
    clear = [(run, peak) for run, peak in peaks if peak >= 0 and _find_clear(run)[peak]]
    height = np.array([run.detected.height[peak] for run, peak in clear])
    widths = np.reshape([measure_widths(run, peak) for run, peak in clear], (-1, 2))
    # A trace of a compound in a blank is as likely to be something else.
    return np.asarray(widths[height > CLEAR * height.max(initial=0)])


def find_narrow_widths(widths: Floats) -> Floats:
    """Both widths in the narrowest of these runs, or zeros if there are too few to compare."""
    if len(widths) < 2:
        return np.zeros(2)
    order = np.argsort(widths[:, 0], kind="stable")
    return np.asarray(np.median(widths[order[: 1 + int(NARROW * len(widths))]], axis=0))


def explain_widening(widths: Floats, narrow: Floats) -> tuple[Bools, Bools]:
    """For each row of both widths, whether a second compound has widened the peak, and whether the
    peak has widened as a whole. `narrow` holds its feature's `find_narrow_widths`."""
    gain, flank_gain = np.log(widths / np.where(narrow > 0, narrow, widths)).T
    wider = gain > np.log(WIDER)
    as_a_whole = flank_gain > FLANK_SHARE * gain
    return wider & ~as_a_whole & (flank_gain > 0), wider & as_a_whole


def find_joined(run: MatchedRun, feature: Ints, area: Floats, narrow: Floats) -> Bools:
    """Whether each measured peak holds a second compound that no other peak was given.

    `feature` and `area` are each peak's, and `narrow` has a row for each feature of the study.
    """
    peak = np.append(run.peak_of, -1)[feature]
    suspects = np.flatnonzero(peak >= 0)
    peak = peak[suspects]
    wider = run.detected.width[peak] / WIDER > narrow[feature[suspects], 0]
    undivided = WIDER * area[suspects] > run.detected.area[peak]
    chosen = wider & undivided & _find_clear(run)[peak]
    widths = np.reshape([measure_widths(run, one) for one in peak[chosen]], (-1, 2))
    joined = np.zeros(feature.size, bool)
    joined[suspects[chosen]] = explain_widening(widths, narrow[feature[suspects[chosen]]])[0]
    return joined


def _find_clear(run: MatchedRun) -> Bools:
    """Whether neither noise nor a neighbour hides each detected peak's flanks."""
    noise = np.hypot(run.prepared.noise.floor, run.prepared.wander)
    return np.asarray((CLEAR * run.detected.height > noise) & (run.valley_ratio < CLEAR_VALLEY))
