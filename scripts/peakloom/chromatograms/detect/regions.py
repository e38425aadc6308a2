"""Recognise the injection front and the wash in one trace.

Leaving an analyte out of a total is worse than leaving a system peak in, so each needs evidence
that an analyte would not give. Plates are N = 8 ln 2 (rt / width)², as in the pharmacopoeias.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.preprocess.thresholds import CERTAIN, SLIGHT
from peakloom.core.maxima import find_maxima
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats

OUTER_SHARE = 1 / 3  # of the run, at each end: a method spends the middle on its analytes
RECORDED_FROM = 0.25  # of the front's time: a later start may have missed the real front
RETAINED = 2  # dead times: a retention factor of 1, the least that a method aims for
FEW_PLATES = 200  # a tenth of the 2,000 that suitability tests commonly ask for
PLATE_DEFICIT = 4  # times fewer plates than the other peaks: twice as wide for its time
DIP_REACH = 3  # peak widths: any further, and the dip is fully resolved from the peak
SAME_ORDER = 0.1  # of the front's height: a dip or a peak of this size is no ripple on it
SHIFT_SPANS = (3, 6, 12)  # peak widths: from a sharp step to one beneath a tailing peak
ABRUPT = 4  # times the baseline's range over as long before and after; a ramp gives 1


def front_end(prepared: Prepared, peaks: Peaks) -> float:
    """When the injection front ends, in minutes.

    The front is the first cluster of a run that is recorded from the injection, if it has a dip
    beside it or far too few plates, and other peaks follow. Minus infinity means that the first
    cluster is no front, and NaN that nothing elutes early, so that this trace cannot tell.
    """
    time = prepared.trace.time
    smooth = prepared.smooth
    least = max(CERTAIN * prepared.noise.floor, SLIGHT * smooth.max())
    tops = find_maxima(smooth, height=least, prominence=least).top
    if not tops.size or time[tops[0]] > OUTER_SHARE * time[-1]:
        return math.nan
    top, last = _cluster(smooth, int(tops[0]), least)
    apex = float(time[top])
    width = _half_height_width(time, smooth, top)
    end = min(float(time[last]), RETAINED * apex)
    later = _clear(prepared, peaks.take(peaks.rt > end))
    if not len(later) or apex <= 0 or time[0] > RECORDED_FROM * apex:
        return -math.inf
    beside = prepared.dips & (np.abs(time - apex) <= DIP_REACH * width)
    depth = (prepared.baseline - prepared.trace.signal)[beside].max(initial=0)
    # A cluster of analytes is wide too, but shows several tops and is wider than one peak.
    on_top = np.abs(peaks.rt - apex) <= width
    lone = (peaks.seen & on_top & (peaks.height > SAME_ORDER * smooth[top])).sum() <= 1
    lone |= width < weighted_quantile(later.width, later.height, 0.5)
    few = _plates(apex, width) < min(FEW_PLATES, _usual_plates(later) / PLATE_DEFICIT)
    return end if (few and lone) or depth > SAME_ORDER * smooth[top] else -math.inf


def wash_start(prepared: Prepared, peaks: Peaks) -> float:
    """When the wash starts, in minutes; infinity if there is none.

    That is the first abrupt, lasting shift of the baseline, late in the run, after which no peak
    elutes as an analyte would: clear of any shift, and with about as many plates as the others.
    """
    peaks = _clear(prepared, peaks)
    shifts = _shifts(prepared)
    riding = np.zeros(len(peaks), bool)
    for start, end, size in shifts:
        riding |= (peaks.rt >= start) & (peaks.rt <= end) & (size > SLIGHT * peaks.height)
    for start, _, size in shifts:
        before = peaks.take(peaks.rt < start)
        after = peaks.take((peaks.rt >= start) & ~riding)
        if not len(before) or size < SLIGHT * np.median(before.height):
            continue
        after = after.take(after.height > SLIGHT * peaks.height[peaks.rt >= start].max(initial=0))
        if not (_plates(after.rt, after.width) > _usual_plates(before) / PLATE_DEFICIT).any():
            return start
    return math.inf


def agreed_bounds(front_ends: Sequence[float], wash_starts: Sequence[float]) -> tuple[float, float]:
    """The latest time that most runs put in the front, and the earliest that most put in the wash.

    NaN is no vote, and a tie marks nothing.
    """
    fronts = sorted((time for time in front_ends if not math.isnan(time)), reverse=True)
    washes = sorted(time for time in wash_starts if not math.isnan(time))
    return (
        fronts[len(fronts) // 2] if fronts else -math.inf,
        washes[len(washes) // 2] if washes else math.inf,
    )


def _clear(prepared: Prepared, peaks: Peaks) -> Peaks:
    return peaks.take(peaks.present & (peaks.height > CERTAIN * prepared.noise.floor))


def _plates(rt: Floats | float, width: Floats | float) -> Floats:
    return np.asarray(8 * math.log(2) * (rt / width) ** 2)


def _usual_plates(peaks: Peaks) -> float:
    """The median by height, so that ripples have no say."""
    return weighted_quantile(_plates(peaks.rt, peaks.width), peaks.height, 0.5)


def _cluster(smooth: Floats, first: int, least: float) -> tuple[int, int]:
    """The top and the last point: where the signal is spent, or a valley is below half height."""
    rest = smooth[first:]
    highest = np.maximum.accumulate(rest)
    ends = rest < SLIGHT * highest
    valleys = find_maxima(-rest, prominence=least).top
    ends[valleys] |= rest[valleys] < highest[valleys] / 2
    ends[-1] = True
    last = int(ends.argmax())
    return first + int(rest[: last + 1].argmax()), first + last


def _half_height_width(time: Floats, smooth: Floats, top: int) -> float:
    low = np.r_[0, np.flatnonzero(smooth < smooth[top] / 2), smooth.size - 1]
    return float(time[low[low >= top][0]] - time[low[low <= top][-1]])


def _shifts(prepared: Prepared) -> list[tuple[float, float, float]]:
    """The start, end and size of each late change between two level stretches of baseline."""
    whole = prepared.trace.time
    late = np.searchsorted(whole, whole[-1] - OUTER_SHARE * (whole[-1] - whole[0]), "right")
    found = []
    for widths in SHIFT_SPANS:
        span = max(round(widths * prepared.width / prepared.trace.step), 1) | 1
        # The first shift may start at `late`, and is compared with the span before it.
        time = whole[max(late - span, 0) :]
        baseline = prepared.baseline[-time.size :]
        starts = np.arange(span, time.size - 2 * span)
        spread = maximum_filter1d(baseline, span) - minimum_filter1d(baseline, span)
        drift = np.maximum(spread[starts - span // 2], spread[starts + span + span // 2])
        size = np.abs(baseline[starts + span] - baseline[starts])
        excess = size - np.maximum(ABRUPT * drift, CERTAIN * prepared.noise.floor)
        for i in _highest_tops(excess, span):
            # The shift proper leaves out the first and the last twentieth of the change.
            inside = slice(starts[i], starts[i] + span + 1)
            done = np.abs(baseline[inside] - baseline[starts[i]]) / size[i]
            start, end = (time[inside][np.argmax(done > share)] for share in (0.05, 0.95))
            found.append((float(start - prepared.width), float(end), float(size[i])))
    return sorted(found)


def _highest_tops(excess: Floats, apart: int) -> list[int]:
    """The places of the positive maxima. Of two that are fewer points apart, the higher is kept."""
    if excess.max(initial=0) <= 0:
        return []
    maxima = find_maxima(np.r_[0, excess.clip(0), 0])
    kept: list[int] = []
    for top in maxima.top[np.argsort(maxima.height, kind="stable")[::-1]] - 1:
        if all(abs(top - other) >= apart for other in kept):
            kept.append(top)
    return kept
