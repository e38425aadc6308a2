"""Choose the tops of a trace's peaks: those that its curvature showed, and shoulders on them.

Sizes are in points.
"""

from bisect import bisect_left, insort
from functools import lru_cache

import numpy as np

from peakloom.chromatograms.preprocess.curvature import NARROW
from peakloom.chromatograms.preprocess.filters import derivative_kernel
from peakloom.chromatograms.preprocess.prepared import ClusterMap, Noise, Prepared
from peakloom.chromatograms.preprocess.thresholds import BROAD, CLEAR, SMALL
from peakloom.core.maxima import find_crossings, find_maxima
from peakloom.core.trace import Ints

# A peak that stands h times above the noise curves by at least 0.8 h standard deviations.
CURVATURE_PER_HEIGHT = 0.8
FLAW = 0.03  # of a peak's height or curvature: a smaller bump on it is more likely its own shape
DISTINCT = 0.33  # of a bulge's curvature: how far that must fall between it and the next
SHOULDER_SCALE = 1 / 8  # of a span: the smoothing that still parts peaks 0.9 widths apart
# Spans behind a peak: a bulge any further down its tail is as likely a shelf. In front there are
# no shelves, and the search goes twice as far.
SHOULDER_REACH = 2.5


def find_tops(prepared: Prepared, prominence: float, shoulders: bool) -> Ints:
    """The points at which peaks have their tops, in order. Arguments are as in `DetectSettings`."""
    outline = prepared.outline
    if outline is None:
        return np.empty(0, np.int64)
    if prepared.trace.targeted:
        # The noise of a few ions would pass for shoulders, so only the apexes count.
        apexes = outline.centre[outline.significance > prominence].astype(np.int64)
        return np.asarray(apexes[prepared.smooth[apexes] > 0])
    least = CURVATURE_PER_HEIGHT * prominence
    width = prepared.width / prepared.trace.step
    tops = {}
    for k in np.flatnonzero(outline.significance > least).tolist():
        top, is_apex = _top(prepared, outline, k)
        level = prepared.smooth[top]
        plain = (
            is_apex
            and outline.significance[k] > CLEAR
            and outline.right[k] - outline.left[k] > NARROW * width
        )
        # A bulge that hardly rises above the baseline is the rim of a dip.
        stands = (plain or outline.height[k] > FLAW * level) and level > SMALL * outline.height[k]
        if stands and (is_apex or shoulders):
            tops[k] = top
    points = sorted(set(tops.values()))
    _add_apexes(prepared, outline, points, prominence)
    if not shoulders:
        return np.array(points, np.int64)
    around = [0, *points, prepared.smooth.size - 1]
    for k, top in tops.items():
        place = bisect_left(around, top, 1)
        bulges = _bulges(prepared, outline, k, least, around[place - 1], around[place + 1])
        inside = [point for point in bulges if outline.left[k] < point < outline.right[k]]
        apart = (outline.right[k] - outline.left[k]) / 2
        if len(inside) > 1 and top in points:  # The top was that of two peaks together.
            points.remove(top)
            apart /= 2
        else:
            bulges = [point for point in bulges if point not in inside]
        for point in bulges:
            place = bisect_left(points, point)
            if all(abs(point - other) > apart for other in points[max(place - 1, 0) : place + 1]):
                insort(points, point)
    return np.array(points, np.int64)


def _add_apexes(
    prepared: Prepared, outline: ClusterMap, points: list[int], prominence: float
) -> None:
    """Insert apexes that stand clear of the noise, though a neighbour hid their curvature."""
    smooth = np.where(prepared.clipped, prepared.smooth.max(), prepared.smooth)
    least = prominence * np.hypot(prepared.damping * prepared.noise.at(smooth), prepared.wander)
    signal = prepared.trace.signal
    reach = (int(4 * BROAD * prepared.width / prepared.trace.step) + 3) // 2
    maxima = find_maxima(smooth, least, least, reach)
    for apex, left, right in zip(maxima.top, *find_crossings(smooth, maxima, reach), strict=True):
        within = outline.first.searchsorted(apex) > outline.last.searchsorted(apex, "right")
        # A corner of the baseline makes an apex too, but the signal itself does not arch there.
        sides = signal[int(left)] + signal[int(np.ceil(right))]
        arches = signal[apex] - sides / 2 > least[apex] / 4
        if within and arches and bisect_left(points, left) == bisect_left(points, right):
            insort(points, int(apex))


def _top(prepared: Prepared, outline: ClusterMap, k: int) -> tuple[int, bool]:
    """A peak's apex or, on a shoulder, the centre of its curvature; and whether it is an apex."""
    left = int(outline.left[k])
    right = int(np.ceil(outline.right[k]))
    saturated = np.flatnonzero(prepared.clipped[left : right + 1])
    if saturated.size:
        return left + int(saturated[saturated.size // 2]), True
    top = left + int(prepared.smooth[left : right + 1].argmax())
    return (top, True) if left < top < right else (round(outline.centre[k]), False)


def _bulges(
    prepared: Prepared, outline: ClusterMap, k: int, least: float, before: int, after: int
) -> list[int]:
    """The maxima of the curvature on and beside peak `k`, between the tops `before` and `after`.

    They stand `least` standard deviations above its noise.
    """
    centre = round(outline.centre[k])
    span = float(outline.right[k] - outline.left[k])
    scale = (
        round(4 * max(SHOULDER_SCALE * span, 0.7 * outline.scale[k], 0.5)) / 4
    )  # Few kernels then serve all peaks.
    kernel = derivative_kernel(scale, 2)
    # White noise in a curvature falls as scale ** -2.5, and slower noise less.
    ratio = float(outline.scale[k]) / scale
    noise = float(outline.noise[k]) * ratio ** (2.5 if ratio > 1 else 1.5)
    noise = max(
        noise, float(prepared.noise.at(prepared.smooth[centre])) * _gain(prepared.noise, scale)
    )
    cluster = max(int(outline.first.searchsorted(centre, "right")) - 1, 0)
    reach = round(SHOULDER_REACH * span)
    margin = kernel.size // 2
    first = max(centre - 2 * reach, outline.first[cluster], before, margin)
    stop = min(centre + reach, outline.last[cluster], after, prepared.smooth.size - margin)
    faint = outline.significance[k] * outline.noise[k] < least * noise
    if faint or stop - first < 3 or prepared.clipped[first:stop].any():
        return []
    bend = -np.convolve(prepared.trace.signal[first - margin : stop + margin], kernel, "valid")
    greatest = bend[max(int(outline.left[k]) - first, 0) : int(outline.right[k]) + 1 - first].max(
        initial=0
    )
    flaw = FLAW * max(greatest, bend.max())
    if (
        np.count_nonzero((bend[1:-1] > np.maximum(bend[:-2], bend[2:])) & (bend[1:-1] > flaw / 2))
        < 2
    ):
        return []
    found, height, rise = find_maxima(bend, flaw / 2, max(flaw, np.sqrt(2) * least * noise))
    # A long injection flattens a top, so that it curves most at its two edges.
    found = first + found[(height <= BROAD * greatest) & (rise > DISTINCT * height)]
    return [int(point) for point in found[prepared.smooth[found] > FLAW * outline.height[k]]]


@lru_cache(maxsize=64)
def _gain(noise: Noise, scale: float) -> float:
    return noise.gain(derivative_kernel(scale, 2))
