"""Integration with a perpendicular drop at each valley."""

import numpy as np

from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Floats, Ints


def integrate(prepared: Prepared, tops: Ints) -> Peaks:
    """Measure the peaks whose tops are at these points, from valley or baseline to the next."""
    if not tops.size:
        return Peaks.empty()
    time, smooth, corrected = prepared.trace.time, prepared.smooth, _without_dips(prepared)
    steps = np.diff(time)
    running = np.r_[0, np.cumsum(steps * (corrected[1:] + corrected[:-1]) / 2)]
    variance = np.r_[0, np.cumsum((steps * prepared.noise.at(smooth[1:])) ** 2)]
    first, last = _bounds(prepared, tops)
    long_run = prepared.noise.long_run
    width = _widths(time, smooth, first, tops, last)
    # Each foot's level is a mean over about a width, and the area rests on the mean of the two.
    level_sd = prepared.noise.of_mean(2 * np.maximum(width / prepared.trace.step, 1))
    of_feet = (time[last] - time[first]) * level_sd
    clipped = np.r_[0, np.cumsum(prepared.clipped)]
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
        flags=(clipped[last + 1] > clipped[first]) * int(Flag.CLIPPED)
        | (cut_off > 0.05 * smooth[tops]) * int(Flag.TRUNCATED),
        area_se_shared=np.zeros(tops.size),
    )


def valley_fit(prepared: Prepared, peaks: Peaks) -> TraceFit:
    """Detected peaks as a fit, in which each peak is its own slice of the signal."""
    time, corrected = prepared.trace.time, _without_dips(prepared)
    first, last = np.searchsorted(time, [peaks.start, peaks.end])
    curves = [corrected[a:b] for a, b in zip(first, last, strict=True)]
    return TraceFit.of(prepared.trace, prepared.baseline, peaks, first, curves)


def valley_ratio(prepared: Prepared, peaks: Peaks) -> Floats:
    """The signal at each peak's higher end, over its height: 1 or more for a shoulder."""
    ends = np.interp([peaks.start, peaks.end], prepared.trace.time, prepared.smooth)
    return np.asarray(ends.max(axis=0) / np.maximum(peaks.height, 1e-300))


def apex_times(time: Floats, signal: Floats, tops: Ints) -> Floats:
    """The vertex of the parabola through each top and its neighbours; a shoulder stays put."""
    inner = np.clip(tops, 1, time.size - 2)
    before, top, after = signal[inner - 1], signal[inner], signal[inner + 1]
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
    cuts = [
        0,
        *(_valley(smooth, *pair) for pair in zip(tops, tops[1:], reach, strict=False)),
        smooth.size - 1,
    ]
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


def _valley(smooth: Floats, a: int, b: int, reach: float) -> int:
    """The lowest point between two tops or, beside a shoulder, the deepest below their chord."""
    between = smooth[a : b + 1]
    # A dip leaves a flat stretch, on which rounding must not choose the point.
    lowest = int(np.argmax(between <= between.min() + 1e-6 * abs(between.max())))
    if lowest in (0, b - a):
        sag = between - np.linspace(between[0], between[-1], between.size)
        near = np.abs(np.arange(between.size) - lowest) <= reach
        lowest = int(np.argmin(np.where(near, sag, np.inf)))
    return a + lowest


def _feet(smooth: Floats, left: int, top: int, right: int) -> tuple[int, int]:
    before, after = (
        np.flatnonzero(smooth[left:top] <= 0),
        np.flatnonzero(smooth[top : right + 1] <= 0),
    )
    return left + before[-1] if before.size else left, top + after[0] if after.size else right


def _widths(time: Floats, smooth: Floats, first: Ints, tops: Ints, last: Ints) -> Floats:
    """The widths at half height. A side that a neighbour hides is taken to mirror the other."""
    half = smooth[tops] / 2
    sides = np.full((2, tops.size), np.nan)
    for side, way, end in zip(sides, (-1, 1), (first, last), strict=True):
        # The points from each top to its end lie in one array, peak after peak.
        counts = np.maximum(way * (end - tops), 0) + 1
        peak = np.repeat(np.arange(tops.size), counts)
        out = np.arange(peak.size) - (counts.cumsum() - counts)[peak]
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
