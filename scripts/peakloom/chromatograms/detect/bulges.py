"""Search each peak's curvature, at that peak's own width, for a second maximum.

Sizes are in points.
"""

from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.filters import derivative_kernel
from peakloom.chromatograms.preprocess.prepared import ClusterMap, Prepared
from peakloom.chromatograms.preprocess.thresholds import BROAD
from peakloom.core.maxima import find_maxima
from peakloom.core.ranges import Ranges
from peakloom.core.trace import Floats, Ints

FLAW = 0.03  # of a peak's height or curvature: a smaller bump on it is more likely its own shape
DISTINCT = 0.33  # of a bulge's curvature: how far that must fall between it and the next
SHOULDER_SCALE = 1 / 8  # of a span: the smoothing that still parts peaks 0.9 widths apart
SHARPER = 0.7  # of the scale that showed a peak: with less smoothing, noise hides its curvature
FINEST_SCALE = 0.5  # a narrower Gaussian smooths next to nothing
SCALE_STEP = 0.25  # scales are rounded to this, so that few kernels serve all peaks
# The noise in a curvature falls with the scale to these powers, if it is white and if it is slow.
WHITE_POWER = 2.5
SLOW_POWER = 1.5
# Spans behind a peak: a bulge any further down its tail is as likely a shelf. In front there are
# no shelves, and the search goes twice as far.
SHOULDER_REACH = 2.5
FEWEST_POINTS = 3  # a maximum and its two sides
WALL = np.finfo(float).max  # between two peaks' curvatures: no valley is sought beyond it


class _Searches(NamedTuple):
    """For each `peak` of an outline, the points from `first` up to `stop` are searched.

    They are smoothed by a Gaussian of `scale` points, and their curvature then has this `noise`.
    """

    peak: Ints
    first: Ints
    stop: Ints
    scale: Floats
    noise: Floats


def find_bulges(
    prepared: Prepared, outline: ClusterMap, peaks: Ints, between: tuple[Ints, Ints], least: float
) -> dict[int, list[int]]:
    """The maxima of the curvature on and beside each of these `peaks`, if it has several.

    Args:
        prepared: the trace.
        outline: its clusters and their peaks.
        peaks: (peaks,) indices into the outline.
        between: the top before each of them and the one after, where its search ends.
        least: how far a maximum must stand out, in standard deviations of the curvature's noise.

    Returns:
        The points of the maxima in order, by the index of their peak.
    """
    searches = _plan_searches(prepared, outline, peaks, between, least)
    if not searches.peak.size:
        return {}
    # The curvatures lie end to end, and each has one more point, for the wall behind it.
    ranges = Ranges(searches.first, searches.stop + 1)
    bend = _measure_bends(prepared.trace.signal, searches)
    inner = bend < WALL
    on_peak = ranges.points >= ranges.spread(outline.left[searches.peak].astype(int))
    on_peak &= ranges.points <= ranges.spread(outline.right[searches.peak].astype(int))
    greatest = ranges.reduce(np.maximum, np.where(inner & on_peak, bend, 0)).clip(0)
    flaw = FLAW * ranges.reduce(np.maximum, np.where(inner, bend, 0))
    is_crest = inner & (bend > ranges.spread(flaw / 2))
    is_crest[0] = False
    is_crest[1:-1] &= bend[1:-1] > np.maximum(bend[:-2], bend[2:])
    several = np.flatnonzero(ranges.spread(ranges.reduce(np.add, is_crest) > 1))

    search = ranges.owner[several]
    prominence = np.maximum(flaw, np.sqrt(2) * least * searches.noise)
    lowest = np.where(inner[several], flaw[search] / 2, np.inf)
    found, height, rise = find_maxima(bend[several], lowest, prominence[search])
    points = ranges.points[several[found]]
    peak = searches.peak[search[found]]
    # A long injection flattens a top, so that it curves most at its two edges.
    kept = (height <= BROAD * greatest[search[found]]) & (rise > DISTINCT * height)
    kept &= prepared.smooth[points] > FLAW * outline.height[peak]
    bulges: dict[int, list[int]] = {}
    for k, point in zip(peak[kept].tolist(), points[kept].tolist(), strict=True):
        bulges.setdefault(k, []).append(point)
    return bulges


def _plan_searches(
    prepared: Prepared, outline: ClusterMap, peaks: Ints, between: tuple[Ints, Ints], least: float
) -> _Searches:
    """Peaks that are too faint for a finer scale, and saturated ones, are left out."""
    centre = np.rint(outline.centre[peaks]).astype(int)
    span = outline.right[peaks] - outline.left[peaks]
    wanted = np.maximum(SHOULDER_SCALE * span, SHARPER * outline.scale[peaks]).clip(FINEST_SCALE)
    scale = np.rint(wanted / SCALE_STEP) * SCALE_STEP
    scales, which = np.unique(scale, return_inverse=True)
    kernels = [derivative_kernel(sigma, 2) for sigma in scales.tolist()]
    gain = np.array([prepared.noise.gain(kernel) for kernel in kernels])[which]
    margin = np.array([kernel.size // 2 for kernel in kernels], int)[which]
    ratio = outline.scale[peaks] / scale
    noise = outline.noise[peaks] * ratio ** np.where(ratio > 1, WHITE_POWER, SLOW_POWER)
    noise = np.maximum(noise, prepared.noise.at(prepared.smooth[centre]) * gain)

    cluster = (outline.first.searchsorted(centre, "right") - 1).clip(0)
    reach = np.rint(SHOULDER_REACH * span).astype(int)
    before, after = between
    first = np.max([centre - 2 * reach, outline.first[cluster], before, margin], axis=0)
    end = prepared.smooth.size - margin
    stop = np.min([centre + reach, outline.last[cluster], after, end], axis=0)
    saturated = np.flatnonzero(prepared.clipped)
    kept = outline.significance[peaks] * outline.noise[peaks] >= least * noise
    kept &= stop - first >= FEWEST_POINTS
    kept &= saturated.searchsorted(first) == saturated.searchsorted(stop)
    return _Searches(*(column[kept] for column in (peaks, first, stop, scale, noise)))


def _measure_bends(signal: Floats, searches: _Searches) -> Floats:
    """Minus the smoothed second derivative in each search, with a `WALL` behind each."""
    wall = np.array([-WALL])
    parts = []
    columns = searches.first, searches.stop, searches.scale
    for first, stop, scale in zip(*(column.tolist() for column in columns), strict=True):
        kernel = derivative_kernel(scale, 2)
        margin = kernel.size // 2
        parts += [np.convolve(signal[first - margin : stop + margin], kernel, "valid"), wall]
    return -np.concatenate(parts)
