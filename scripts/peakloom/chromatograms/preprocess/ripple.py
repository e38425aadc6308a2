"""How much a trace curves where it holds no peaks, at each scale. Sizes are in points.

Pump strokes, temperature and a detector's own filter all shape the noise, so it is measured at
every scale and not derived from the noise of single points.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from peakloom.chromatograms.preprocess.filters import max_around, select_rank
from peakloom.core.trace import Floats

QUARTILE = 0.3186  # of |N(0, 1)|: peaks may cover most of a trace and hardly move it
UPPER_SHARE = 0.85  # high enough to tell a heavy tail, and still below a few peaks
UPPER = 1.2  # the 85th percentile of |N(0, 1)| is 1.44, and by chance it may be a sixth less
MEDIAN = 0.6745  # of |N(0, 1)|
OUTLYING = 3.5  # standard deviations: curvature beyond this belongs to a peak
CLIPPING_ROUNDS = 4  # each leaves out the peaks that the last one's taller peaks hid
STILL = 1e-3  # of what rounding alone gives: a signal that curves less does not move at all
PEAK_REACH = 13  # samples at one scale, or about six of its standard deviations
SURROUNDINGS = 192  # samples at one scale, or about 30 widths of the peaks that it shows best
OVERLAP = 3  # such stretches hold each sample, so that their level changes smoothly
CROWDED = 7  # the 85th percentile of |curvature| over the 25th: 4.5 for noise, far more for peaks
SHARPNESS = 8  # the power by which trust fades beyond that: almost a step, but with no jump
ROUGHEST = 6  # times the calm stretches' ripple: what swings more is a row of like peaks
SWINGS = 30  # changes of the curvature's sign: fewer may be a few peaks with no baseline between
ROUNDING_GAIN = 0.15  # a one-count blip curves by at most 0.48 / scale ** 2, which must not pass
TALLEST_RIPPLE = 0.002  # of the signal's range: whatever curves more, and is no noise, is peaks
ROUGH_WINDOW = 41  # samples: a lone peak covers less than half of them
# The noise in a curvature over that in its fourth differences, for white noise that is smoothed by
# one sample and by two. The second is 1.5, less a seventh for what peaks add.
WHITE_RATIOS = 0.217, 1.3


@dataclass(frozen=True)
class Limits:
    """What bounds the noise at every scale, in signal units.

    `floor` is the noise of one point of baseline, `quantum` the digitiser's step and `extent` the
    signal's range.
    """

    floor: float
    quantum: float
    extent: float


def curvature_noise(bend: Floats, stride: int, scale: float, limits: Limits) -> Floats:
    """The standard deviation of each value of `bend`, if it held no peak.

    `bend` is the second difference of every `stride`th point, after smoothing by `scale` points.
    """
    per_height = (stride / scale) ** 2
    size = np.abs(bend)
    rounding = ROUNDING_GAIN * limits.quantum * per_height
    calm = _calm_level(size, rounding)
    tallest = max(limits.floor, TALLEST_RIPPLE * limits.extent) * per_height
    if calm > tallest and _is_all_ripple(bend):
        tallest = calm
    ripple = np.minimum(
        _nearby_level(size, calm), min(max(ROUGHEST * calm, tallest / ROUGHEST), tallest)
    )
    rough = _roughness(bend, scale)
    if size.size < SURROUNDINGS / 2 and scale > 1:  # So few samples may be all peaks.
        rough = np.minimum(rough, tallest)
    return np.sqrt(np.maximum(ripple, rough) ** 2 + rounding**2)


def _percentile_ranks(count: int) -> tuple[int, int]:
    """The indices of the 25th and the 85th percentile among so many sorted values."""
    return count // 4, int(UPPER_SHARE * count)


def _low_and_high(sizes: Floats) -> tuple[float, float]:
    """Those two percentiles. Two partitions take a fraction of the time of one sort."""
    low, high = _percentile_ranks(sizes.size)
    parted = np.partition(sizes, high)
    return select_rank(parted[: high + 1], low), float(parted[high])


def _deviation(low: Floats | float, high: Floats | float) -> Floats:
    """The standard deviation from those two percentiles.

    Peaks raise the upper one. A pump's regular ripple raises the lower, as it is seldom near zero.
    """
    return np.asarray(np.minimum(low / QUARTILE, high / UPPER))


def _is_all_ripple(bend: Floats) -> bool:
    """Whether a trace swings to and fro throughout, with tails no heavier than those of noise."""
    if np.count_nonzero((bend[1:] > 0) != (bend[:-1] > 0)) < SWINGS:
        return False
    low, high = _low_and_high(np.abs(bend))
    return bool(high < CROWDED * low)


def _roughness(bend: Floats, scale: float) -> Floats:
    """The noise in `bend` from its fourth differences nearby, to which a wider peak adds little.

    This follows noise that grows on a peak, whatever its law.
    """
    rough = np.abs(np.diff(bend, 4))
    rough = scipy.ndimage.median_filter(rough, min(ROUGH_WINDOW, rough.size), mode="mirror")
    rough = np.concatenate([rough[:2], rough, rough[-2:]])
    return np.asarray(rough * WHITE_RATIOS[scale > 1] / MEDIAN)


def _nearby_level(size: Floats, calm: float) -> Floats:
    """The ripple around each sample. Where its tails are too heavy for noise, it is peaks."""
    window = min(SURROUNDINGS, size.size)
    count = OVERLAP * size.size // window - (OVERLAP - 1)
    starts = np.arange(count) * (size.size - window) // max(count - 1, 1)
    blocks = np.sort(sliding_window_view(size, window)[starts])
    low, high = blocks.T[list(_percentile_ranks(window))]
    trust = 1 / (1 + (high / np.maximum(CROWDED * low, 1e-9 * high + 1e-300)) ** SHARPNESS)
    level = calm + trust * np.maximum(_deviation(low, high) - calm, 0)
    return np.interp(np.arange(size.size), starts + window / 2, level)


def _calm_level(size: Floats, rounding: float) -> float:
    """The standard deviation of the curvature, with peaks left out in turn (sigma clipping)."""
    # Padding and a detector that is switched off hold no noise to measure.
    nearby = max_around(size, PEAK_REACH // 2)
    moving = nearby > STILL * rounding
    values = size[moving]
    level = 0.0
    for _round in range(CLIPPING_ROUNDS):
        if values.size < PEAK_REACH:
            break
        level = float(_deviation(*_low_and_high(values)))
        calm = size[moving & (nearby < OUTLYING * level)]
        if calm.size == values.size:
            break
        values = calm
    return level
