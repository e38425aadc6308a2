"""Choose the tops of a trace's peaks: those that its curvature showed, and shoulders on them.

Sizes are in points.
"""

from bisect import bisect_left, insort

import numpy as np

from peakloom.chromatograms.detect.bulges import FLAW, find_bulges
from peakloom.chromatograms.preprocess.prepared import ClusterMap, Prepared
from peakloom.chromatograms.preprocess.thresholds import BROAD, CLEAR, SMALL
from peakloom.chromatograms.preprocess.views import NARROW
from peakloom.core.maxima import find_crossings, find_maxima
from peakloom.core.ranges import Ranges
from peakloom.core.trace import Bools, Ints

# A peak that stands h times above the noise curves by at least 0.8 h standard deviations.
CURVATURE_PER_HEIGHT = 0.8
VALLEY_REACH = 2 * BROAD  # typical widths: even a broad peak has reached its valleys by then
ARCH = 1 / 4  # of an apex's least prominence: it arches by half, less what noise takes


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
    peaks = np.flatnonzero(outline.significance > least)
    tops, is_apex = _locate_tops(prepared, outline, peaks)
    level = prepared.smooth[tops]
    height = outline.height[peaks]
    is_plain = is_apex & (outline.significance[peaks] > CLEAR)
    is_plain &= outline.right[peaks] - outline.left[peaks] > NARROW * width
    # A bulge that hardly rises above the baseline is the rim of a dip.
    stands = (is_plain | (height > FLAW * level)) & (level > SMALL * height)
    kept = stands & (is_apex | shoulders)
    points = sorted(set(tops[kept].tolist()))
    _add_apexes(prepared, outline, points, prominence)
    if shoulders:
        _add_shoulders(prepared, outline, points, peaks[kept], tops[kept], least)
    return np.array(points, np.int64)


def _locate_tops(prepared: Prepared, outline: ClusterMap, peaks: Ints) -> tuple[Ints, Bools]:
    """Each peak's apex or, on a shoulder, the centre of its curvature; and which are apexes."""
    left = outline.left[peaks].astype(int)
    right = np.ceil(outline.right[peaks]).astype(int)
    ranges = Ranges(left, np.minimum(right + 1, prepared.smooth.size))
    highest = ranges.find_lowest(-prepared.smooth[ranges.points])
    is_apex = (left < highest) & (highest < right)
    tops = np.where(is_apex, highest, np.rint(outline.centre[peaks]).astype(int))
    # The top of a saturated peak is the middle one of its saturated points.
    saturated = np.flatnonzero(prepared.clipped)
    first, stop = saturated.searchsorted([left, right + 1])
    is_saturated = first < stop
    tops[is_saturated] = saturated[(first + stop)[is_saturated] // 2]
    return tops, is_apex | is_saturated


def _add_apexes(
    prepared: Prepared, outline: ClusterMap, points: list[int], prominence: float
) -> None:
    """Insert apexes that stand clear of the noise, though a neighbour hid their curvature."""
    smooth = np.where(prepared.clipped, prepared.smooth.max(), prepared.smooth)
    variance = prepared.damping**2 * prepared.noise.variance(smooth) + prepared.wander**2
    least = prominence * np.sqrt(variance)
    signal = prepared.trace.signal
    reach = round(VALLEY_REACH * prepared.width / prepared.trace.step) + 1
    maxima = find_maxima(smooth, least, least, reach)
    apexes = maxima.top
    lefts, rights = find_crossings(smooth, maxima, reach)
    within = outline.first.searchsorted(apexes) > outline.last.searchsorted(apexes, "right")
    # A corner of the baseline makes an apex too, but the signal itself does not arch there.
    sides = signal[lefts.astype(int)] + signal[np.ceil(rights).astype(int)]
    kept = within & (signal[apexes] - sides / 2 > ARCH * least[apexes])
    for apex, left, right in zip(*(a[kept].tolist() for a in (apexes, lefts, rights)), strict=True):
        if bisect_left(points, left) == bisect_left(points, right):
            insort(points, apex)


def _add_shoulders(
    prepared: Prepared,
    outline: ClusterMap,
    points: list[int],
    peaks: Ints,
    tops: Ints,
    least: float,
) -> None:
    """Insert the bulges on and beside these `peaks` of the outline, which have these `tops`."""
    around = np.array([0, *points, prepared.smooth.size - 1])
    place = around[1:].searchsorted(tops)
    found = find_bulges(prepared, outline, peaks, (around[place], around[place + 2]), least)
    for k, bulges in found.items():
        top = int(tops[peaks.searchsorted(k)])
        inside = [point for point in bulges if outline.left[k] < point < outline.right[k]]
        apart = (outline.right[k] - outline.left[k]) / 2
        if len(inside) > 1 and top in points:  # The top was that of two peaks together.
            points.remove(top)
            apart /= 2
        else:
            bulges = [point for point in bulges if point not in inside]
        for point in bulges:
            at = bisect_left(points, point)
            if all(abs(point - other) > apart for other in points[max(at - 1, 0) : at + 1]):
                insort(points, point)
