"""Choose the tops of a trace's peaks: those that its curvature showed, and shoulders on them.

Sizes are in points.
"""

from bisect import bisect_left, insort

import numpy as np
from scipy.signal import find_peaks

from peakloom.chromatograms.preprocess.filters import derivative_kernel
from peakloom.chromatograms.preprocess.prepared import Outline, Prepared
from peakloom.core.trace import Ints

# A peak that stands h times above the noise curves by at least 0.8 h standard deviations.
CURVATURE_PER_HEIGHT = 0.8
FLAW = 0.03  # of a peak's height or curvature: a smaller bump on it is more likely its own shape
ABOVE_BASELINE = 0.2  # of its height: a bulge that rises less is the rim of a dip
SHOULDER_SCALE = 1 / 8  # of a span: the smoothing that still parts peaks 0.9 widths apart
SHOULDER_REACH = 2.5  # spans: a peak any further away has a stretch of curvature to itself


def find_tops(prepared: Prepared, prominence: float, shoulders: bool) -> Ints:
    """The points at which peaks have their tops, in order. Arguments are as in `DetectSettings`."""
    outline = prepared.outline
    if outline is None:
        return np.empty(0, np.int64)
    least = CURVATURE_PER_HEIGHT * prominence
    tops = {}
    for k in np.flatnonzero(outline.significance > least).tolist():
        top, is_apex = _top(prepared, outline, k)
        level = prepared.smooth[top]
        stands = FLAW * level < outline.height[k] < level / ABOVE_BASELINE
        if stands and (is_apex or shoulders):
            tops[k] = top
    points = sorted(set(tops.values()))
    for k, top in tops.items() if shoulders else ():
        if prepared.clipped[top]:
            continue
        span = outline.right[k] - outline.left[k]
        bulges = _bulges(prepared, outline, k, least)
        inside = [point for point in bulges if outline.left[k] < point < outline.right[k]]
        if len(inside) > 1 and top in points:  # The top was that of two peaks together.
            points.remove(top)
            span /= 2
        else:
            bulges = [point for point in bulges if point not in inside]
        for point in bulges:
            place = bisect_left(points, point)
            if all(
                abs(point - other) > span / 2 for other in points[max(place - 1, 0) : place + 1]
            ):
                insort(points, point)
    return np.array(points, np.int64)


def _top(prepared: Prepared, outline: Outline, k: int) -> tuple[int, bool]:
    """The apex between a peak's inflection points or, on a shoulder, the centre of its curvature."""
    left = int(outline.left[k])
    right = int(np.ceil(outline.right[k]))
    saturated = np.flatnonzero(prepared.clipped[left : right + 1])
    if saturated.size:
        return left + int(saturated[saturated.size // 2]), True
    top = left + int(prepared.smooth[left : right + 1].argmax())
    return (top, True) if left < top < right else (round(outline.centre[k]), False)


def _bulges(prepared: Prepared, outline: Outline, k: int, least: float) -> list[int]:
    """The maxima of the curvature on and beside a peak that stand `least` times above its noise."""
    span = outline.right[k] - outline.left[k]
    scale = round(4 * max(SHOULDER_SCALE * span, 0.5)) / 4
    # White noise in a curvature falls as scale ** -2.5, and slower noise less.
    ratio = outline.scale[k] / scale
    noise = outline.noise[k] * min(ratio**1.5, 1) * max(ratio**2.5, 1)
    kernel = derivative_kernel(scale, 2)
    level = prepared.smooth[round(outline.centre[k])]
    noise = max(noise, float(prepared.noise.at(level)) * prepared.noise.gain(kernel))
    if outline.significance[k] * outline.noise[k] < 2 * least * noise:
        return []
    cluster = max(int(np.searchsorted(outline.first, outline.centre[k], "right")) - 1, 0)
    reach = SHOULDER_REACH * span
    margin = kernel.size // 2
    first = max(int(outline.centre[k] - reach), outline.first[cluster], margin)
    stop = min(int(outline.centre[k] + reach), outline.last[cluster], prepared.smooth.size - margin)
    if stop - first < 3:
        return []
    bend = -np.convolve(prepared.trace.signal[first - margin : stop + margin], kernel, "valid")
    flaw = FLAW * bend.max()
    found = find_peaks(bend, height=flaw / 2, prominence=max(flaw, np.sqrt(2) * least * noise))[0]
    found = first + found
    return [int(point) for point in found[prepared.smooth[found] > FLAW * outline.height[k]]]
