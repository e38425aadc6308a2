"""The baseline and the noise under each feature, from its ion trace on either side."""

from dataclasses import dataclass

import numpy as np

from peakloom.core.trace import Floats, Ints
from peakloom.ms.measure.extract import Boxes


@dataclass(frozen=True, eq=False)
class _Side:
    """Per feature: the number of points, their middle, level, variance and lower quintile."""

    size: Ints
    at: Floats
    level: Floats
    variance: Floats
    low: Floats


def local_baselines(
    traces: Floats, boxes: Boxes, first: Ints, stop: Ints, reach: Ints, floor: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """A line under each feature's span, through the nearest `reach` free points on each side.

    Gives the line's level at `first` and its slope, the noise (at least `floor`), and the standard
    error of the level. With no free points the line is the trace's lowest value.
    """
    places = np.r_[-1, _free(boxes, first, stop), traces.size]
    values, along = np.r_[traces, 0], np.arange(reach.max(initial=1))
    low, high = boxes.offsets[boxes.box, None], boxes.offsets[boxes.box + 1, None]

    def side(nearest: Ints, direction: int) -> _Side:
        index = places[(nearest[:, None] + direction * along).clip(0, places.size - 1)]
        used = (index >= low) & (index < high) & (along < reach[:, None])
        used &= used.sum(axis=1, keepdims=True) >= 3
        return _side(np.where(used, values[index], np.inf), index * used)

    left, right = side(places.searchsorted(first) - 1, -1), side(places.searchsorted(stop), 1)
    both = (left.size > 0) & (right.size > 0)
    levels, variances = [], []
    for own, other in ((left, right), (right, left)):
        # A side far rougher than the other lies on the foot of a peak; only its lows are baseline.
        foot = both & (own.variance > 9 * np.maximum(other.variance, floor**2))
        levels.append(np.where(foot, own.low, own.level))
        variances.append(np.where(foot, other.variance, own.variance))
    size = (left.size + right.size).clip(1)
    slope = np.where(both, (levels[1] - levels[0]) / np.maximum(right.at - left.at, 1), 0)
    level = np.where(left.size > 0, levels[0] + slope * (first - left.at), levels[1])
    lowest = np.minimum.reduceat(values, boxes.offsets[:-1]).clip(0)[boxes.box]
    level = np.where(left.size + right.size > 0, level, lowest)
    scatter = np.sqrt((left.size * variances[0] + right.size * variances[1]) / size)
    level_se = np.sqrt(left.size * left.variance + right.size * right.variance) / size
    return level, slope, np.maximum(scatter, floor), level_se


def _side(values: Floats, index: Ints) -> _Side:
    """The winsorised mean and variance of each row's finite values, corrected for normal noise."""
    ranked, rows = np.sort(values, axis=1), np.arange(len(values))
    used = np.isfinite(ranked)
    size, ranked = used.sum(axis=1), np.where(used, ranked, 0)
    # The top fifth is set to the next value, which disarms spikes. For normal noise that leaves
    # 0.68 of the variance, and lowers the mean by 0.11 deviations.
    kept = np.minimum(ranked, ranked[rows, size - size // 5 - 1, None]) * used
    mean = kept.sum(axis=1) / size.clip(1)
    variance = ((kept - mean[:, None]) ** 2 * used).sum(axis=1) / (size - 1).clip(1) / 0.68
    at = index.sum(axis=1) / size.clip(1)
    return _Side(size, at, mean + 0.11 * np.sqrt(variance), variance, ranked[rows, size // 5])


def _free(boxes: Boxes, first: Ints, stop: Ints) -> Ints:
    """The places where no feature elutes, of the same ion or of one next to it in m/z."""
    offsets, cluster = boxes.offsets, np.r_[boxes.cluster, -1]
    change = np.zeros(offsets[-1] + 1, int)
    for step in (-1, 0, 1):
        beside = np.flatnonzero(cluster[boxes.box + step] == cluster[boxes.box])
        shift = offsets[boxes.box[beside] + step] - offsets[boxes.box[beside]]
        np.add.at(change, first[beside] + shift, 1)
        np.add.at(change, stop[beside] + shift, -1)
    return np.flatnonzero(np.cumsum(change)[:-1] == 0)
