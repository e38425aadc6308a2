"""A trace's curvature at every scale, and the stretches in which it keeps its sign.

The trace is smoothed by Gaussians of 1, 2, 4, ... points (a Gaussian pyramid). Sizes are in points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from peakloom.chromatograms.preprocess.filters import bell_kernel, lower_quartile
from peakloom.chromatograms.preprocess.ripple import Limits, curvature_noise
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE
from peakloom.core.trace import Bools, Floats, Ints

FEWEST_POINTS = 24  # at a coarser scale the whole trace is no longer than one peak and its feet
# The least-squares line through five values, at the first: one value alone keeps its noise.
END_LEVEL = np.array([0.6, 0.4, 0.2, 0, -0.2])


class Pyramid(NamedTuple):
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


class Stretches(NamedTuple):
    """The samples from each of `starts` up to `stops`, which lie on one `level` of a pyramid.

    They curve to the side that `signs` gives, by at most `significance` times the noise.
    """

    starts: Ints
    stops: Ints
    level: Ints
    signs: Ints
    significance: Floats

    def take(self, which: Bools) -> "Stretches":
        return Stretches._make(column[which] for column in self)


def build_pyramid(signal: Floats, limits: Limits, finest: float) -> Pyramid:
    """Scales below `finest` are left out, unless the trace is too short for coarser ones."""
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
    return Pyramid._make([*joined, *map(np.array, zip(*levels, strict=True))])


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


def find_stretches(pyramid: Pyramid) -> Stretches:
    """The stretches between two inflection points that curve by more than chance."""
    arches = pyramid.bend > 0
    edges = np.flatnonzero(arches[1:] != arches[:-1]) + 1
    significance = np.maximum.reduceat(np.abs(pyramid.bend) / pyramid.noise, edges)[:-1]
    clear = np.flatnonzero(significance > BEYOND_CHANCE)
    level = pyramid.last.searchsorted(edges[clear])
    # A stretch that runs off the end of its level has only one inflection point.
    is_whole = edges[clear + 1] <= pyramid.last[level]
    clear = clear[is_whole]
    starts = edges[clear]
    signs = np.where(arches[starts], 1, -1)
    return Stretches(starts, edges[clear + 1], level[is_whole], signs, significance[clear])


def widen(pyramid: Pyramid, stretches: Stretches, reach: Ints | int) -> tuple[Ints, Ints]:
    """The start and the stop of the slopes within `reach` of each stretch, on its own level."""
    return (
        np.maximum(stretches.starts - 1 - reach, pyramid.first[stretches.level]),
        np.minimum(stretches.stops + reach, pyramid.last[stretches.level]),
    )
