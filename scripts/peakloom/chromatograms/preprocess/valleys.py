"""Bend the baseline beneath a cluster as little as its valleys demand. Sizes are in points.

The baseline cannot lie above a valley, nor further below it than the tails there account for.
"""

from itertools import pairwise

import numpy as np
from scipy.special import softmax

from peakloom.chromatograms.preprocess.candidates import Candidate
from peakloom.chromatograms.preprocess.chord import Underlay
from peakloom.chromatograms.preprocess.envelope import lower_envelope
from peakloom.chromatograms.preprocess.feet import STRAIGHT, Cluster
from peakloom.chromatograms.preprocess.filters import median
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE
from peakloom.core.ranges import Ranges
from peakloom.core.trace import Floats, Ints

WINDOW = 40  # peak widths: the shortest stretch over which the baseline bends beneath a cluster
PADDING = 1 / 4  # of that window: so much level ground on each side holds the envelope to the feet
KERNEL = 1 / 8  # of that window: a few valleys then share in what the envelope misses
GRID = 4  # points in that kernel's reach: lines between them then follow its mean closely
# Spans from a peak's centre. Within the first, a flank does not tell what is left of it, and within
# the second a tail does not, unless it falls as fast as a Gaussian does.
OPEN = 1.4, 2.5
GAUSSIAN_FALL = 5  # its fall over one quarter of the flank, to that over the last; 3 in any valley
SLOWING = 1.5  # the same ratio: below this, noise decides what the extrapolation gives
BEND_ERROR = 1 / 3  # of a bend, where no valley pins the baseline down
MARGIN = 2  # real tails fall ever more slowly, so this many times the extrapolation may be left


def bend_to_valleys(
    above: Floats,
    sd: Floats,
    cluster: Cluster,
    noise: float,
    width: float,
    method: str,
    window: float | None,
) -> Underlay:
    """What to add to a cluster's chord, and the standard deviation of the sum.

    `above` is the smoothed signal less the chord, and `sd` the chord's standard deviation.
    `width` is the typical peak's. `method` and `window` are those of the envelope that guides the
    baseline beneath a cluster longer than half of the window.
    """
    size = above.size
    peaks = cluster.peaks
    if len(peaks) < 2:
        return Underlay(np.zeros(size), sd)
    valleys, tails = _find_valleys(above, peaks, cluster.first)
    window = window or WINDOW * max(width, median(np.array([one.width for one in peaks])))
    guide: Floats = np.zeros(size)
    x = np.arange(size)
    if size > window / 2:
        margin = max(int(min(PADDING * window, size)), 1)
        guide = lower_envelope(np.pad(above, margin), method, window, noise)[margin:-margin]
        guide -= np.linspace(guide[0], guide[-1], size)
        misses = above[valleys] - guide[valleys] - tails
        guide += _smooth_misses(valleys, misses, tails + noise, noise, size, window)
    net = above - guide
    ceiling = net[valleys]
    # Between valleys, the baseline only has to stay beneath the signal, give or take its noise.
    corners = np.union1d(np.append(x[:: round(width) + 1], size - 1), valleys)
    at_valley = np.searchsorted(corners, valleys)
    high = net[corners] + BEYOND_CHANCE * noise
    low = np.full(corners.size, -np.inf)
    high[at_valley] = ceiling
    low[at_valley] = ceiling - MARGIN * tails
    string = np.interp(x, corners, _taut_string(corners, low, high))
    bend = guide + string
    sd = np.hypot(sd, BEND_ERROR * bend)
    most = np.maximum(ceiling - string[valleys], tails) / 2 + noise
    pins = np.isfinite(most)
    if pins.any():
        share = np.interp(x, valleys[pins], (most / np.maximum(sd[valleys], noise))[pins])
        # A pin loses its hold over the length of a window.
        place = np.interp(x, valleys[pins], np.arange(pins.sum()))
        away = np.abs(x - valleys[pins][place.round().astype(int)]) / window
        sd *= np.minimum(share + away, 1)
    return Underlay(bend, sd)


def _smooth_misses(
    valleys: Ints, misses: Floats, sd: Floats, noise: float, size: int, window: float
) -> Floats:
    """What the envelope misses at each of `size` points, since it rests on the valleys' tails.

    This is the kernel mean (Nadaraya and Watson) of the `misses` at the valleys, each weighed by
    its error `sd`. The feet miss nothing, within the `noise`.
    """
    known = np.isfinite(sd)
    places = np.concatenate([[0], valleys[known], [size - 1]])
    reach = KERNEL * window
    grid = np.linspace(0, size - 1, min(int(GRID * size / reach) + 2, size))
    closeness = -np.abs(grid[:, None] - places) / reach
    weights = softmax(closeness - 2 * np.log(np.concatenate([[noise], sd[known], [noise]])), axis=1)
    shift = weights[:, 1:-1] @ misses[known]
    shift -= np.linspace(shift[0], shift[-1], grid.size)
    return np.interp(np.arange(size), grid, shift)


def _find_valleys(above: Floats, peaks: list[Candidate], first: int) -> tuple[Ints, Floats]:
    """The lowest point between each two peaks, and how much of their tails is left there."""
    tops = np.array([round(one.centre) - first for one in peaks])
    between = Ranges(tops[:-1], tops[1:] + 1)
    valleys = between.find_lowest(above[between.points])
    tails = [
        _left_of_tail(above, first, valley, before) + _left_of_tail(above, first, valley, after)
        for valley, (before, after) in zip(valleys.tolist(), pairwise(peaks), strict=True)
    ]
    return valleys, np.array(tails)


def _left_of_tail(above: Floats, first: int, valley: int, peak: Candidate) -> float:
    """How much further a flank would fall beyond a valley. Infinite if the flank does not tell.

    If it falls by a and then by b over its last two quarters, an exponential has b² / (a - b) left
    (Aitken's extrapolation). A flank that has levelled out has no more left than its curvature.
    """
    top = round(peak.centre) - first
    if abs(valley - top) < OPEN[0] * peak.span:
        return np.inf
    step = (valley - top) / 4
    middle = above.item(round(valley - step))
    far = above.item(round(valley - 2 * step)) - middle
    near = middle - above.item(valley)
    if 0 < valley - top < OPEN[1] * peak.span and far < GAUSSIAN_FALL * near:
        return np.inf
    left = abs(far - near) / 2 if abs(near / step) < STRAIGHT * peak.steepness else np.inf
    if far > SLOWING * near > 0:
        left = min(left, near**2 / (far - near))
    return left


def _taut_string(x: Ints, low: Floats, high: Floats) -> Floats:
    """The shortest path that stays between `low` and `high`, from 0 at one end to 0 at the other.

    The bound that a straight piece breaks most is a corner of the path, which splits the piece.
    """
    path = np.zeros(x.size)
    pieces = [(0, x.size - 1)]
    while pieces:
        start, stop = pieces.pop()
        if stop - start < 2:
            continue
        inner = slice(start + 1, stop)
        path[inner] = np.interp(x[inner], x[[start, stop]], path[[start, stop]])
        excess = np.maximum(path[inner] - high[inner], low[inner] - path[inner])
        if excess.max() > 0:
            corner = start + 1 + int(excess.argmax())
            path[corner] = min(max(path[corner], low[corner]), high[corner])
            pieces += [(start, corner), (corner, stop)]
    return path
