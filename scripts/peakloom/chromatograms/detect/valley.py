"""Integration with a perpendicular drop at each valley."""

import numpy as np

from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.preprocess.thresholds import TIE
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.ranges import Ranges
from peakloom.core.trace import Floats, Ints

CUT_OFF = 0.05  # of a peak's height: a Gaussian that ends higher has lost about 1 % of its area


def integrate(prepared: Prepared, tops: Ints) -> Peaks:
    """Measure the peaks whose tops are at these points, from valley or baseline to the next."""
    if not tops.size:
        return Peaks.empty()
    time = prepared.trace.time
    smooth = prepared.smooth
    corrected = _without_dips(prepared)
    steps = np.diff(time)
    running = np.r_[0, np.cumsum(steps * (corrected[1:] + corrected[:-1]) / 2)]
    variance = np.r_[0, np.cumsum(steps**2 * prepared.noise.variance(smooth[1:]))]
    first, last = _bounds(prepared, tops)
    long_run = prepared.noise.long_run
    width = _widths(time, smooth, first, tops, last)
    # Each foot's level is a mean over about a width, and the area rests on the mean of the two.
    level_sd = prepared.noise.of_mean(2 * np.maximum(width / prepared.trace.step, 1))
    of_feet = (time[last] - time[first]) * level_sd
    saturated = np.flatnonzero(prepared.clipped)
    is_clipped = saturated.searchsorted(last, "right") > saturated.searchsorted(first)
    cut_off = np.maximum(smooth[first] * (first == 0), smooth[last] * (last == time.size - 1))
    return Peaks(
        rt=apex_times(time, smooth, tops),
        height=smooth[tops],
        width=width,
        start=time[first],
        end=time[last],
        area=np.maximum(running[last] - running[first], 0),
        area_se=np.hypot(np.sqrt(long_run * (variance[last] - variance[first])), of_feet),
        seen=np.ones(tops.size, bool),
        present=np.ones(tops.size, bool),
        flags=is_clipped * int(Flag.CLIPPED)
        | (cut_off > CUT_OFF * smooth[tops]) * int(Flag.TRUNCATED),
        area_se_shared=np.zeros(tops.size),
    )


def valley_fit(prepared: Prepared, peaks: Peaks) -> TraceFit:
    """Detected peaks as a fit, in which each peak is its own slice of the signal."""
    corrected = _without_dips(prepared)
    first, last = np.searchsorted(prepared.trace.time, [peaks.start, peaks.end])
    curves = [corrected[a:b] for a, b in zip(first, last, strict=True)]
    return TraceFit.of(prepared.trace, prepared.baseline, peaks, first, curves)


def valley_ratio(prepared: Prepared, peaks: Peaks) -> Floats:
    """The signal at each peak's higher end, over its height: 1 or more for a shoulder."""
    ends = np.interp([peaks.start, peaks.end], prepared.trace.time, prepared.smooth)
    return np.asarray(ends.max(axis=0) / np.maximum(peaks.height, 1e-300))


def apex_times(time: Floats, signal: Floats, tops: Ints) -> Floats:
    """The vertex of the parabola through each top and its neighbours; a shoulder stays put."""
    inner = np.clip(tops, 1, time.size - 2)
    before = signal[inner - 1]
    top = signal[inner]
    after = signal[inner + 1]
    bend = before - 2 * top + after
    is_apex = (top >= before) & (top >= after) & (bend < 0)
    offset = np.where(is_apex, (before - after) / np.where(is_apex, 2 * bend, 1), 0)
    return np.interp(tops + offset, np.arange(time.size), time)


def _without_dips(prepared: Prepared) -> Floats:
    return np.where(prepared.dips, prepared.smooth, prepared.corrected)


def _bounds(prepared: Prepared, tops: Ints) -> tuple[Ints, Ints]:
    """Each peak's first and last point. The peaks of a cluster tile it from foot to foot."""
    smooth = prepared.smooth
    outline = prepared.outline
    widths = np.full(tops.size, np.inf)
    if outline is not None and outline.centre.size:
        widths = np.interp(tops, outline.centre, outline.right - outline.left)
    reach = 2 * np.maximum(widths[1:], widths[:-1])
    cuts = np.concatenate([[0], _find_valleys(smooth, tops, reach), [smooth.size - 1]])
    if outline is None or not outline.first.size:
        feet = [_feet(smooth, *span) for span in zip(cuts, tops, cuts[1:], strict=False)]
        return np.array(feet)[:, 0], np.array(feet)[:, 1]
    cluster = (np.searchsorted(outline.first, tops, "right") - 1).clip(0)
    inside = (tops >= outline.first[cluster]) & (tops <= outline.last[cluster])
    joined = inside[1:] & inside[:-1] & (cluster[1:] == cluster[:-1])
    first = np.where(np.r_[False, joined], cuts[:-1], outline.first[cluster])
    last = np.where(np.r_[joined, False], cuts[1:], outline.last[cluster])
    # A top that an edit or the spline puts on bare baseline has no feet but its own.
    for k in np.flatnonzero(~inside):
        low = last[k - 1] if k else 0
        high = cuts[k + 1] if k + 1 == tops.size or not inside[k + 1] else first[k + 1]
        first[k], last[k] = _feet(smooth, low, tops[k], high)
    return first, last


def _find_valleys(smooth: Floats, tops: Ints, reach: Floats) -> Ints:
    """The lowest point between each two tops or, beside a shoulder, the deepest below their chord.

    The latter is sought within the pair's `reach` of the shoulder.
    """
    ranges = Ranges(tops[:-1], tops[1:] + 1)
    values = smooth[ranges.points]
    # A dip leaves a flat stretch, on which rounding must not choose the point.
    low = ranges.reduce(np.minimum, values) + TIE * np.abs(ranges.reduce(np.maximum, values))
    valleys = ranges.find_first(values <= ranges.spread(low))
    for k in np.flatnonzero((valleys == tops[:-1]) | (valleys == tops[1:])):
        points = np.arange(tops[k], tops[k + 1] + 1)
        sag = smooth[points] - np.linspace(smooth[tops[k]], smooth[tops[k + 1]], points.size)
        near = np.abs(points - valleys[k]) <= reach[k]
        valleys[k] = points[np.where(near, sag, np.inf).argmin()]
    return valleys


def _feet(smooth: Floats, left: int, top: int, right: int) -> tuple[int, int]:
    before = np.flatnonzero(smooth[left:top] <= 0)
    after = np.flatnonzero(smooth[top : right + 1] <= 0)
    return left + before[-1] if before.size else left, top + after[0] if after.size else right


def _widths(time: Floats, smooth: Floats, first: Ints, tops: Ints, last: Ints) -> Floats:
    """The widths at half height. A side that a neighbour hides is taken to mirror the other."""
    half = smooth[tops] / 2
    sides = np.full((2, tops.size), np.nan)
    for side, way, end in zip(sides, (-1, 1), (first, last), strict=True):
        flanks = Ranges(np.zeros_like(tops), np.maximum(way * (end - tops), 0) + 1)
        peak = flanks.owner
        out = flanks.points
        below = np.flatnonzero(smooth[tops[peak] + way * out] < half[peak])
        below = below[np.diff(peak[below], prepend=-1) > 0]
        below = below[out[below] > 0]
        k = peak[below]
        outer = tops[k] + way * out[below]
        inner = outer - way
        share = (half[k] - smooth[outer]) / (smooth[inner] - smooth[outer])
        side[k] = np.abs(time[outer] + share * (time[inner] - time[outer]) - time[tops[k]])
    seen = np.isfinite(sides).sum(axis=0)
    mirrored = 2 * np.nansum(sides, axis=0) / np.maximum(seen, 1)
    step = time[np.minimum(tops + 1, time.size - 1)] - time[np.maximum(tops - 1, 0)]
    return np.asarray(np.maximum(np.where(seen, mirrored, time[last] - time[first]), step / 2))
