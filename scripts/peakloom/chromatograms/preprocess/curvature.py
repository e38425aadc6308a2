"""Find peaks and troughs by their curvature, which is blind to the baseline's level and slope.

The trace is smoothed by Gaussians of 1, 2, 4, ... points (a Gaussian pyramid). At each scale, a
stretch that curves one way by more than the noise does is a candidate. Sizes are in points.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from peakloom.chromatograms.preprocess.filters import bell_kernel, weighted_quantile
from peakloom.chromatograms.preprocess.ripple import Limits, curvature_noise
from peakloom.chromatograms.preprocess.thresholds import BROAD, CERTAIN, CLEAR, SIGNIFICANT, SURE
from peakloom.core.trace import Floats, Ints

NOISY = 2  # times the noise of the quieter baseline: there the noise is that of a peak's top
NARROW = 0.3  # of the typical width: no compound elutes so much more sharply than the others
# The slope must come back by this share of a flank's steepness on both sides. A Gaussian's comes
# back all the way, a strongly tailing peak's by a third, and a corner's or a step's not at all.
RETURN = 0.25
AT_ONCE = 0.35  # the same, within half a span of a peak without an apex: 0.55 for a Gaussian
RETURN_REACH = 2  # spans
LOPSIDED = 0.12  # of the stretch: the end of a shelf curves mostly on one side, and a shoulder not
MINOR = 0.15  # of a candidate's height: narrower ones below this do not account for its curvature
FULL_SAY = 2  # in the logarithm of the significance: a clearer peak tells its width no better
FEWEST_POINTS = 24  # at a coarser scale the whole trace is no longer than one peak and its feet
# The least-squares line through five values, at the first: one value alone keeps its noise.
END_LEVEL = np.array([0.6, 0.4, 0.2, 0, -0.2])
WIDTH_PER_SIGMA = 2.355  # a Gaussian's full width at half height


class Candidate(NamedTuple):
    """A stretch between two inflection points, `left` and `right`, that may be a peak.

    `sign` is 1 where it arches as a peak does, and -1 for a trough. It curves by at most `bend`
    when smoothed by a Gaussian of `scale` points, and `centre` is the centroid of that curvature.
    `noise` is the curvature's standard deviation, and `on_noise` tells that this is well above
    the baseline's. `steepness` is the flanks' mean slope, in signal units a point. One that
    `has_apex` rises and falls, on level ground or on a ramp. The last five fields follow from the
    others, and `make_candidates` gives them. Candidates sort by their centres.
    """

    centre: float
    left: float
    right: float
    sign: int
    scale: float
    bend: float
    noise: float
    steepness: float
    has_apex: bool
    on_noise: bool
    significance: float  # in standard deviations
    span: float  # the distance between the inflection points: 0.85 widths for a Gaussian
    height: float  # that of a Gaussian with these flanks
    width: float  # that Gaussian's full width at half height, less what the smoothing added
    half_window: int  # points to average on each side: noise falls, and flanks keep their shape

    @property
    def area(self) -> float:
        """Roughly, in signal units times points."""
        return self.height * self.width

    @property
    def is_doubtful(self) -> bool:
        """Whether the noise on a peak's top, whose tails are heavy, could have made it."""
        return self.on_noise and self.significance < 2 * CERTAIN

    @property
    def is_lopsided(self) -> bool:
        return abs((self.centre - self.left) / self.span - 0.5) > LOPSIDED


def make_candidates(*columns: np.ndarray) -> list[Candidate]:
    """Candidates from an array for each of their fields, from `centre` to `on_noise`."""
    _, left, right, _, scale, bend, noise, steepness, *_ = columns
    span = right - left
    sigma = span / 2
    derived = (
        bend / noise,
        span,
        steepness * sigma * np.sqrt(np.e),
        WIDTH_PER_SIGMA * np.sqrt(np.maximum(sigma**2 - scale**2, scale**2 / 2)),
        np.maximum(np.round(sigma / 2), 1).astype(np.int64),
    )
    rows = zip(*(column.tolist() for column in (*columns, *derived)), strict=True)
    return list(map(Candidate._make, rows))


def tabulate(candidates: list[Candidate]) -> Any:
    """One `Candidate` whose fields are arrays, with an element for each of these."""
    return Candidate._make(map(np.array, zip(*candidates, strict=True)))


def between(candidates: list[Candidate], start: float, stop: float) -> list[Candidate]:
    """Those of these candidates, which are in order, whose centres lie from `start` to `stop`."""
    first = bisect_left(candidates, (start,))
    return candidates[first : bisect_left(candidates, (stop,), first)]


def find_candidates(signal: Floats, limits: Limits, finest: float) -> list[Candidate]:
    """The peaks and troughs of `signal` in order, each at the scale that shows it best.

    `finest` is the least smoothing to use, as a Gaussian's standard deviation in points.
    """
    views: list[Candidate] = []
    corners: list[float] = []
    for level, stride, scale in _pyramid(signal):
        if scale < finest and level.size >= 2 * FEWEST_POINTS:
            continue
        slope = np.diff(level)
        bend = np.concatenate([[0], slope[:-1] - slope[1:], [0]])
        noise = curvature_noise(bend, stride, scale, limits)
        found, more = _stretches(slope, bend, noise, stride, scale)
        # Blurring makes a corner look like a shoulder, so a sharper view of it has the last word.
        views += [
            one
            for one in found
            if one.has_apex or bisect_left(corners, one.left) == bisect_left(corners, one.right)
        ]
        corners = sorted(corners + more)
    found = _best_views(views)
    # Droplets and bubbles give noise heavy tails, so what is far too narrow must be plain.
    least = NARROW * (typical_width(found) or 0)

    def is_plausible(one: Candidate) -> bool:
        is_plain = one.has_apex or one.significance > SURE
        return one.width > least or (is_plain and not one.is_doubtful)

    if all(map(is_plausible, found)):
        return found
    return _best_views(list(filter(is_plausible, views)))


def _best_views(views: list[Candidate]) -> list[Candidate]:
    peaks: list[Candidate] = []
    troughs: list[Candidate] = []
    for view in views:
        _admit(view, peaks if view.sign > 0 else troughs)
    return sorted(peaks + troughs)


def typical_width(candidates: list[Candidate]) -> float | None:
    """The median width of the peaks, with more say for those that stand clear of the noise.

    Of two kinds that are equally common, such as a solvent and one analyte, the narrower wins.
    """
    peaks = [one for one in candidates if one.sign > 0]
    if not peaks:
        return None
    # In a trace of dips, what passes for a peak is only the stretch between two of them.
    apexes = [one for one in candidates if one.has_apex]
    steepest = max((one.steepness for one in apexes), default=0)
    if all(one.steepness < MINOR * steepest for one in apexes if one.sign > 0):
        peaks = apexes or peaks
    say = np.minimum(np.log([one.significance / SIGNIFICANT for one in peaks]), FULL_SAY)
    # The noise on a peak's top makes many candidates, but they hold next to none of its area.
    areas = np.array([one.area for one in peaks])
    doubtful = [one.is_doubtful for one in peaks]
    weights = np.where(doubtful, FULL_SAY * areas / areas.max(), say) ** 2
    return weighted_quantile(np.array([one.width for one in peaks]), weights, 0.45)


def _pyramid(signal: Floats) -> Iterator[tuple[Floats, int, float]]:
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
    before = 2 * (END_LEVEL @ values[:5]) - values[reach:0:-1]
    after = 2 * (END_LEVEL @ values[:-6:-1]) - values[-2 : -reach - 2 : -1]
    padded = np.concatenate([before, values, after])
    return np.asarray(convolve1d(padded, kernel)[reach:-reach])


def _stretches(
    slope: Floats, bend: Floats, noise: Floats, stride: int, scale: float
) -> tuple[list[Candidate], list[float]]:
    """The candidates at one scale, and the places that clearly arch but are only corners.

    `bend` is minus the second difference of every `stride`th point, and `slope` the first.
    """
    edges = np.flatnonzero((bend[1:] > 0) != (bend[:-1] > 0)) + 1
    size = np.abs(bend)
    significance = np.maximum.reduceat(size / noise, edges)[:-1] if edges.size else size[:0]
    clear = np.flatnonzero(significance > SIGNIFICANT)
    if not clear.size:
        return [], []
    significance = significance[clear]
    starts = edges[clear]
    stops = edges[clear + 1]
    signs = np.where(bend[starts] > 0, 1, -1)
    left = starts - bend[starts] / (bend[starts] - bend[starts - 1])
    right = stops - 1 + bend[stops - 1] / (bend[stops - 1] - bend[stops])
    moments = _over_each(np.add, size * np.arange(size.size), starts, stops)
    centre = moments / _over_each(np.add, size, starts, stops)
    greatest = _over_each(np.maximum, size, starts, stops)
    rise = signs * slope[starts - 1]
    fall = -signs * slope[stops - 1]
    steepness = (rise + fall) / 2
    length = stops - starts
    # On a ramp, an apex counts if it stands out from the slope that both sides agree on.
    before = slope[np.maximum(starts - 1 - RETURN_REACH * length, 0)]
    after = slope[np.minimum(stops - 1 + RETURN_REACH * length, slope.size - 1)]
    ramp = signs * (before + after) / 2 * (np.abs(before - after) < RETURN * steepness)
    apex = np.maximum(np.minimum(rise, fall), np.minimum(rise - ramp, fall + ramp))
    # One wall of a dip is often the flank of a far taller peak, so its other wall is its measure.
    chance = noise[starts] * scale / stride
    steepness = np.where((signs < 0) & (apex > CLEAR * chance), apex, steepness)
    has_apex = 2 * apex > RETURN * steepness

    far = _slope_return(slope, signs, starts, stops, RETURN_REACH * length)
    # Where the trace cuts a flank off, it is enough that the signal rises and falls.
    far = np.where((starts <= length) | (stops + length >= slope.size), np.maximum(far, apex), far)
    kept = far > np.maximum(RETURN * steepness, chance)
    # The foot of the next peak brings a corner's slope back too, but not at once.
    at_once = _slope_return(slope, signs, starts, stops, (length + 1) // 2) > AT_ONCE * steepness
    kept &= has_apex | (at_once & (np.abs((centre - left) / (right - left) - 0.5) < LOPSIDED))
    # Near the trace's ends the smoothing rests on made-up values, so more is asked there.
    at_end = np.minimum(starts, bend.size - stops) < END_LEVEL.size
    kept &= ~at_end | (significance > CLEAR)

    columns = (
        centre * stride,
        left * stride,
        right * stride,
        signs,
        np.full(signs.size, scale),
        greatest / stride**2,
        greatest / significance / stride**2,
        steepness / stride,
        has_apex,
        greatest / significance > NOISY * np.partition(noise, noise.size // 4)[noise.size // 4],
    )
    found = make_candidates(*(column[kept] for column in columns))
    corners = centre[~kept & (signs > 0) & (significance > CERTAIN)] * stride
    return found, corners.tolist()


def _slope_return(slope: Floats, signs: Ints, starts: Ints, stops: Ints, reach: Ints) -> Floats:
    """How far the slope comes back within `reach` of each stretch, on the side that does less."""
    # A second copy of the slopes, turned over, serves the troughs.
    both = np.concatenate([slope, -slope])
    shift = (signs < 0) * slope.size
    first = np.maximum(starts - 1 - reach, 0) + shift
    stop = np.minimum(stops + reach, slope.size) + shift
    before = both[starts - 1 + shift] - _over_each(np.minimum, both, first, starts + shift)
    after = _over_each(np.maximum, both, stops - 1 + shift, stop) - both[stops - 1 + shift]
    return np.minimum(before, after)


def _over_each(reduction: np.ufunc, values: Floats, starts: Ints, stops: Ints) -> Floats:
    """A reduction of `values[start:stop]`, for each pair."""
    # In this order, the stretches between the pairs, which are reduced too, cover `values` once.
    order = starts.argsort(kind="stable")
    bounds = np.empty(2 * starts.size, np.int64)
    bounds[::2] = starts[order]
    bounds[1::2] = stops[order]
    reduced = np.empty(starts.size)
    reduced[order] = reduction.reduceat(np.concatenate([values, [0]]), bounds)[::2]
    return reduced


def _admit(coarse: Candidate, found: list[Candidate]) -> None:
    """Add a candidate to those of finer scales, unless it is only a blurred view of them.

    It takes the place of any that it shows more clearly, and that curve no more than it explains.
    """
    first = bisect_left(found, (coarse.left,))
    last = bisect_left(found, (coarse.right,), first)
    # Shoulders alone cannot stand for an apex, which would then be lost to the baseline.
    only_apex = coarse.has_apex and not any(fine.has_apex for fine in found[first:last])
    distinct = []
    for fine in found[first:last]:
        excess = fine.bend - coarse.bend
        if excess > SIGNIFICANT * fine.noise or fine.significance > coarse.significance:
            is_noise = fine.is_doubtful and 2 * BROAD * fine.width < coarse.width
            if not only_apex and fine.height > (3 if is_noise else 1) * MINOR * coarse.height:
                return
            distinct.append(fine)
    found[first:last] = sorted([*distinct, coarse])
