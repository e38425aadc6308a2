"""Integration with a perpendicular drop at each valley."""

from itertools import pairwise

import numpy as np

from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Floats, Ints


def integrate(prepared: Prepared, tops: Ints) -> Peaks:
    """Measure the peaks whose tops are at these points, from valley or baseline to the next."""
    if not tops.size:
        return Peaks.empty()
    time, smooth, corrected = prepared.trace.time, prepared.smooth, _without_dips(prepared)
    cuts = [0, *(_valley(smooth, a, b) for a, b in pairwise(tops)), time.size - 1]
    steps = np.diff(time)
    running = np.r_[0, np.cumsum(steps * (corrected[1:] + corrected[:-1]) / 2)]
    variance = np.r_[0, np.cumsum((steps * prepared.noise.at(smooth[1:])) ** 2)]
    first, last = np.array(
        [_feet(smooth, *span) for span in zip(cuts, tops, cuts[1:], strict=False)]
    ).T
    long_run = prepared.noise.long_run
    clipped = np.r_[0, np.cumsum(prepared.clipped)]
    cut_off = np.maximum(smooth[first] * (first == 0), smooth[last] * (last == time.size - 1))
    return Peaks(
        rt=apex_times(time, smooth, tops),
        height=smooth[tops],
        width=np.array(
            [_width(time, smooth, *span) for span in zip(first, tops, last, strict=True)]
        ),
        start=time[first],
        end=time[last],
        area=np.maximum(running[last] - running[first], 0),
        area_se=np.sqrt(long_run * (variance[last] - variance[first])),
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


def _valley(smooth: Floats, a: int, b: int) -> int:
    """The lowest point between two tops or, beside a shoulder, the deepest below their chord."""
    between = smooth[a : b + 1]
    lowest = int(np.argmin(between))
    if lowest in (0, b - a):
        lowest = int(np.argmin(between - np.linspace(between[0], between[-1], between.size)))
    return a + lowest


def _feet(smooth: Floats, left: int, top: int, right: int) -> tuple[int, int]:
    before, after = (
        np.flatnonzero(smooth[left:top] <= 0),
        np.flatnonzero(smooth[top : right + 1] <= 0),
    )
    return left + before[-1] if before.size else left, top + after[0] if after.size else right


def _width(time: Floats, smooth: Floats, first: int, top: int, last: int) -> float:
    """The width at half height. A side that a neighbour hides is taken to mirror the other."""
    half, sides = smooth[top] / 2, []
    for path in (np.arange(top, first - 1, -1), np.arange(top, last + 1)):
        below = np.flatnonzero(smooth[path] < half)
        if below.size and below[0] > 0:
            pair = path[[below[0], below[0] - 1]]
            sides.append(abs(float(np.interp(half, smooth[pair], time[pair])) - time[top]))
    step = time[min(top + 1, time.size - 1)] - time[max(top - 1, 0)]
    return float(max(2 * np.mean(sides) if sides else time[last] - time[first], step / 2))
