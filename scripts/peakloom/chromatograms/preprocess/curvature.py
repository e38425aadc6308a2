"""Find peaks and troughs by their curvature, which is blind to the baseline's level and slope.

At each scale of `pyramid.py`, a stretch that curves one way by more than the noise does is a
candidate. Sizes are in points.
"""

import numpy as np

from peakloom.chromatograms.preprocess.candidates import LOPSIDED, Table, join_tables, make_table
from peakloom.chromatograms.preprocess.overshadowed import find_overshadowed
from peakloom.chromatograms.preprocess.pyramid import (
    END_LEVEL,
    Pyramid,
    Stretches,
    build_pyramid,
    find_stretches,
    widen,
)
from peakloom.chromatograms.preprocess.ripple import Limits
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


def find_candidates(signal: Floats, limits: Limits, finest: float) -> Table:
    """The peaks and troughs of `signal` in order, each at the scale that shows it best.

    `finest` is the least smoothing to use, as a Gaussian's standard deviation in points.
    """
    pyramid = build_pyramid(signal, limits, finest)
    stretches = find_stretches(pyramid)
    is_clear = stretches.significance > SIGNIFICANT
    found = choose_views(*_judge(pyramid, stretches.take(is_clear)))
    faint = stretches.take(~is_clear & (stretches.signs > 0))
    overshadowed = find_overshadowed(signal, limits.floor, pyramid, faint, found)
    if not overshadowed.starts.size:
        return found
    table, is_view, is_corner = _judge(pyramid, overshadowed)
    return join_tables(found, choose_views(table, is_view & table.has_apex, is_corner))


def _judge(pyramid: Pyramid, stretches: Stretches) -> tuple[Table, Bools, Bools]:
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


def _locate(pyramid: Pyramid, stretches: Stretches) -> tuple[Floats, Floats, Floats, Floats]:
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


def _measure_flanks(pyramid: Pyramid, stretches: Stretches) -> tuple[Floats, Floats]:
    """The mean slope of each stretch's two flanks, and that of the gentler, which makes an apex."""
    starts, stops, _, signs, _ = stretches
    rise = signs * pyramid.slope[starts - 1]
    fall = -signs * pyramid.slope[stops - 1]
    steepness = (rise + fall) / 2
    # On a ramp, an apex counts if it stands out from the slope that both sides agree on.
    first, stop = widen(pyramid, stretches, RETURN_REACH * (stops - starts))
    before = pyramid.slope[first]
    after = pyramid.slope[stop - 1]
    ramp = signs * (before + after) / 2 * (np.abs(before - after) < RETURN * steepness)
    return steepness, np.maximum(np.minimum(rise, fall), np.minimum(rise - ramp, fall + ramp))


def _measure_return(pyramid: Pyramid, stretches: Stretches, reach: Ints) -> Floats:
    """How far the slope comes back within `reach` of each stretch, on the side that does less."""
    slope = pyramid.slope
    first, stop = widen(pyramid, stretches, reach)
    back = np.empty(reach.size)
    for sign, early, late in ((1, np.minimum, np.maximum), (-1, np.maximum, np.minimum)):
        these = np.flatnonzero(stretches.signs == sign)
        starts = stretches.starts[these]
        ends = stretches.stops[these] - 1
        before = slope[starts - 1] - reduce_ranges(early, slope, first[these], starts)
        after = reduce_ranges(late, slope, ends, stop[these]) - slope[ends]
        back[these] = np.minimum(sign * before, sign * after)
    return back
