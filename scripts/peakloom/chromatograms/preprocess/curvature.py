"""Find peaks and troughs by their curvature, which is blind to the baseline's level and slope.

The trace is smoothed by Gaussians of 1, 2, 4, ... points (a Gaussian pyramid). At each scale, a
stretch that curves one way by more than the noise does is a candidate. Sizes are in points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from peakloom.chromatograms.preprocess.candidates import LOPSIDED, Table, make_table
from peakloom.chromatograms.preprocess.filters import bell_kernel, lower_quartile
from peakloom.chromatograms.preprocess.ripple import Limits, curvature_noise
from peakloom.chromatograms.preprocess.thresholds import CERTAIN, CLEAR, SIGNIFICANT
from peakloom.chromatograms.preprocess.views import choose_views
from peakloom.core.ranges import reduce_ranges
from peakloom.core.trace import Bools, Floats, Ints

NOISY = 2  # times the noise of the quieter baseline: there the noise is that of a peak's top
# The slope must come back by this share of a flank's steepness on both sides. A Gaussian's comes
# back all the way, a strongly tailing peak's by a third, and a corner's or a step's not at all.
RETURN = 0.25
AT_ONCE = 0.35  # the same, within half a span of a peak without an apex: 0.55 for a Gaussian
RETURN_REACH = 2  # spans
FEWEST_POINTS = 24  # at a coarser scale the whole trace is no longer than one peak and its feet
# The least-squares line through five values, at the first: one value alone keeps its noise.
END_LEVEL = np.array([0.6, 0.4, 0.2, 0, -0.2])


class _Pyramid(NamedTuple):
    """The trace at all its scales. Each level holds every `stride`th point of a smoothed copy.

    In the first three arrays, the levels lie end to end: the `slope` from each sample to the next,
    the `bend`, which is minus the second difference, and the `noise` of that. The rest have an
    element for each level: its `first` and `last` sample in those arrays, the `scale` of its
    smoothing, and the `quiet` noise of its calmer baseline.
    """

    slope: Floats
    bend: Floats
    noise: Floats
    first: Ints
    last: Ints
    stride: Ints
    scale: Ints
    quiet: Floats


class _Stretches(NamedTuple):
    """The samples from each of `starts` up to `stops`, which lie on one `level` of a pyramid.

    They curve to the side that `signs` gives, by at most `significance` times the noise.
    """

    starts: Ints
    stops: Ints
    level: Ints
    signs: Ints
    significance: Floats


def find_candidates(signal: Floats, limits: Limits, finest: float) -> Table:
    """The peaks and troughs of `signal` in order, each at the scale that shows it best.

    `finest` is the least smoothing to use, as a Gaussian's standard deviation in points.
    """
    pyramid = _build_pyramid(signal, limits, finest)
    return choose_views(*_judge(pyramid, _find_stretches(pyramid)))


def _build_pyramid(signal: Floats, limits: Limits, finest: float) -> _Pyramid:
    samples = []
    levels = []
    first = 0
    for level, stride, scale in _blur(signal):
        if scale < finest and level.size >= 2 * FEWEST_POINTS:
            continue
        slope = np.zeros(level.size)
        slope[:-1] = level[1:] - level[:-1]
        bend = np.zeros(level.size)
        bend[1:-1] = slope[:-2] - slope[1:-1]
        noise = curvature_noise(bend, stride, scale, limits)
        samples.append((slope, bend, noise))
        levels.append((first, first + level.size - 1, stride, scale, lower_quartile(noise)))
        first += level.size
    joined = map(np.concatenate, zip(*samples, strict=True))
    return _Pyramid._make([*joined, *map(np.array, zip(*levels, strict=True))])


def _blur(signal: Floats) -> Iterator[tuple[Floats, int, int]]:
    """The smoothed signal at every `stride`th point, for each `scale` of the smoothing."""
    level = _smooth(signal, 1)
    yield level, 1, 1
    stride = 1
    while level.size >= FEWEST_POINTS:
        level = _smooth(level, np.sqrt(3))  # Variances add, so 1 point becomes 2.
        yield level, stride, 2 * stride
        level = level[::2]
        stride *= 2


def _smooth(values: Floats, sigma: float) -> Floats:
    """The ends are continued by point reflection, so that a slope does not become a corner."""
    kernel = bell_kernel(sigma)
    reach = kernel.size // 2
    before = 2 * (END_LEVEL @ values[: END_LEVEL.size]) - values[reach:0:-1]
    after = 2 * (END_LEVEL @ values[: -END_LEVEL.size - 1 : -1]) - values[-2 : -reach - 2 : -1]
    padded = np.concatenate([before, values, after])
    return np.asarray(convolve1d(padded, kernel)[reach:-reach])


def _find_stretches(pyramid: _Pyramid) -> _Stretches:
    """The stretches between two inflection points that curve by more than the noise does."""
    arches = pyramid.bend > 0
    edges = np.flatnonzero(arches[1:] != arches[:-1]) + 1
    significance = np.maximum.reduceat(np.abs(pyramid.bend) / pyramid.noise, edges)[:-1]
    clear = np.flatnonzero(significance > SIGNIFICANT)
    level = pyramid.last.searchsorted(edges[clear])
    # A stretch that runs off the end of its level has only one inflection point.
    is_whole = edges[clear + 1] <= pyramid.last[level]
    clear = clear[is_whole]
    starts = edges[clear]
    signs = np.where(arches[starts], 1, -1)
    return _Stretches(starts, edges[clear + 1], level[is_whole], signs, significance[clear])


def _judge(pyramid: _Pyramid, stretches: _Stretches) -> tuple[Table, Bools, Bools]:
    """The stretches; which look like peaks or troughs; and which clearly arch, but as corners."""
    starts, stops, level, signs, significance = stretches
    stride = pyramid.stride[level]
    scale = pyramid.scale[level]
    length = stops - starts
    centre, left, right, greatest = _locate(pyramid, stretches)
    steepness, apex = _measure_flanks(pyramid, stretches)
    # One wall of a dip is often the flank of a far taller peak, so its other wall is its measure.
    chance = pyramid.noise[starts] * scale / stride
    steepness = np.where((signs < 0) & (apex > CLEAR * chance), apex, steepness)
    has_apex = 2 * apex > RETURN * steepness

    far = _measure_return(pyramid, stretches, RETURN_REACH * length)
    # Where the trace cuts a flank off, it is enough that the signal rises and falls.
    before = starts - pyramid.first[level]
    after = pyramid.last[level] - stops
    far = np.where(np.minimum(before, after) <= length, np.maximum(far, apex), far)
    is_view = far > np.maximum(RETURN * steepness, chance)
    # The foot of the next peak brings a corner's slope back too, but not at once.
    at_once = _measure_return(pyramid, stretches, (length + 1) // 2) > AT_ONCE * steepness
    is_view &= has_apex | (at_once & (np.abs((centre - left) / (right - left) - 0.5) < LOPSIDED))
    # Near the trace's ends the smoothing rests on made-up values, so more is asked there.
    at_end = np.minimum(before, after + 1) < END_LEVEL.size
    is_view &= ~at_end | (significance > CLEAR)

    noise = greatest / significance
    table = make_table(
        centre * stride,
        left * stride,
        right * stride,
        signs,
        scale,
        greatest / stride**2,
        noise / stride**2,
        steepness / stride,
        has_apex,
        noise > NOISY * pyramid.quiet[level],
    )
    return table, is_view, ~is_view & (signs > 0) & (significance > CERTAIN)


def _locate(pyramid: _Pyramid, stretches: _Stretches) -> tuple[Floats, Floats, Floats, Floats]:
    """Each stretch's centroid and inflection points, in samples of its level; and its most bend."""
    starts, stops, level, *_ = stretches
    bend = pyramid.bend
    first = pyramid.first[level]
    left = starts - first - bend[starts] / (bend[starts] - bend[starts - 1])
    right = stops - first - 1 + bend[stops - 1] / (bend[stops - 1] - bend[stops])
    size = np.abs(bend)
    place = np.concatenate([np.arange(last + 1.0) for last in pyramid.last - pyramid.first])
    moments = reduce_ranges(np.add, size * place, starts, stops)
    centre = moments / reduce_ranges(np.add, size, starts, stops)
    return centre, left, right, reduce_ranges(np.maximum, size, starts, stops)


def _measure_flanks(pyramid: _Pyramid, stretches: _Stretches) -> tuple[Floats, Floats]:
    """The mean slope of each stretch's two flanks, and that of the gentler, which makes an apex."""
    starts, stops, _, signs, _ = stretches
    rise = signs * pyramid.slope[starts - 1]
    fall = -signs * pyramid.slope[stops - 1]
    steepness = (rise + fall) / 2
    # On a ramp, an apex counts if it stands out from the slope that both sides agree on.
    first, stop = _widen(pyramid, stretches, RETURN_REACH * (stops - starts))
    before = pyramid.slope[first]
    after = pyramid.slope[stop - 1]
    ramp = signs * (before + after) / 2 * (np.abs(before - after) < RETURN * steepness)
    return steepness, np.maximum(np.minimum(rise, fall), np.minimum(rise - ramp, fall + ramp))


def _measure_return(pyramid: _Pyramid, stretches: _Stretches, reach: Ints) -> Floats:
    """How far the slope comes back within `reach` of each stretch, on the side that does less."""
    slope = pyramid.slope
    first, stop = _widen(pyramid, stretches, reach)
    back = np.empty(reach.size)
    for sign, early, late in ((1, np.minimum, np.maximum), (-1, np.maximum, np.minimum)):
        these = np.flatnonzero(stretches.signs == sign)
        starts = stretches.starts[these]
        ends = stretches.stops[these] - 1
        before = slope[starts - 1] - reduce_ranges(early, slope, first[these], starts)
        after = reduce_ranges(late, slope, ends, stop[these]) - slope[ends]
        back[these] = np.minimum(sign * before, sign * after)
    return back


def _widen(pyramid: _Pyramid, stretches: _Stretches, reach: Ints) -> tuple[Ints, Ints]:
    """The start and the stop of the slopes within `reach` of each stretch, on its own level."""
    return (
        np.maximum(stretches.starts - 1 - reach, pyramid.first[stretches.level]),
        np.minimum(stretches.stops + reach, pyramid.last[stretches.level]),
    )
