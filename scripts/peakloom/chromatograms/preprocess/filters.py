"""Averaging, low-pass filtering and derivatives. Sizes here are in points."""

from functools import cache, lru_cache

import numpy as np
import scipy

from peakloom.core.trace import Bools, Floats, Ints

BELL_REACH = 4  # standard deviations: a Gaussian is down to 0.03 % of its height there
PADDING = 6  # standard deviations: so far apart, an FFT's two ends do not reach each other
ROLL_OFF = 1 / 3  # of a moving average's window: this damps the side lobes that it lets through
FINEST_ROLL_OFF = 0.8  # a finer one would reach the Nyquist frequency, and ring after all
FINEST_BELL = 0.3  # a finer Gaussian has all its weight in one point
NO_BLUR = 1e-3  # stands for a standard deviation of 0, which SciPy cannot take


class Averager:
    """Means of a signal over any stretch, each in constant time."""

    def __init__(self, signal: Floats) -> None:
        self.size = signal.size
        self._offset = float(signal[0])
        self._sums = np.concatenate([[0], np.cumsum(signal - self._offset)])
        self._pairs = self._sums[:-1] + self._sums[1:]
        self._smoothed: dict[int, Floats] = {}

    def within(self, point: int) -> int:
        """The point of the signal that is nearest to this one."""
        return min(max(point, 0), self.size - 1)

    def level(self, points: Ints, half: Ints | int) -> Floats:
        return self.level_and_slope(points, half)[0]

    def level_and_slope(self, points: Ints, half: Ints | int) -> tuple[Floats, Floats]:
        """The mean within `half` points of each point, and the slope between the two sides.

        At the trace's ends the stretch is moved inwards, and its mean is carried out by the slope.
        """
        half = np.minimum(half, (self.size - 1) // 2)
        centre = np.minimum(np.maximum(points, half), self.size - 1 - half)
        low = self._sums[centre - half]
        high = self._sums[centre + half + 1]
        slope = (high + low - self._pairs[centre]) / (half * (half + 1))
        return self._offset + (high - low) / (2 * half + 1) + slope * (points - centre), slope

    def smooth(self, half: int) -> Floats:
        """The `level` at every point. Each is computed once, and must not be changed."""
        if half not in self._smoothed:
            self._smoothed[half] = self.along(0, self.size - 1, half)
        return self._smoothed[half]

    def along(self, first: int, last: int, half: int) -> Floats:
        """The `level` at all the points from `first` to `last`."""
        if first < half or last + half >= self.size:
            return self.level(np.arange(first, last + 1), half)
        low = self._sums[first - half : last + 1 - half]
        high = self._sums[first + half + 1 : last + half + 2]
        return self._offset + (high - low) / (2 * half + 1)

    def at(self, point: int, half: int) -> tuple[float, float]:
        """As `level_and_slope`, for one point, or for the nearest if it lies beyond the signal."""
        centre = point
        if not half <= point < self.size - half:
            half = min(half, (self.size - 1) // 2)
            point = self.within(point)
            centre = min(max(point, half), self.size - 1 - half)
        low = self._sums.item(centre - half)
        high = self._sums.item(centre + half + 1)
        slope = (high + low - self._pairs.item(centre)) / (half * (half + 1))
        return self._offset + (high - low) / (2 * half + 1) + slope * (point - centre), slope


@cache
def bell_kernel(sigma: float) -> Floats:
    """A Gaussian of unit sum."""
    reach = int(np.ceil(BELL_REACH * sigma))
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(bell / bell.sum())


def bin_starts(time: Floats, step: float, factor: int) -> Ints:
    """The first point of each bin. Bins are equal in time, so sparse stretches stay whole."""
    bins = np.floor((time - time[0] + step / 2) / (factor * step))
    return np.flatnonzero(np.diff(bins, prepend=-1))


def bin_means(values: Floats, starts: Ints) -> Floats:
    return np.add.reduceat(values, starts) / np.diff(starts, append=values.size)


def low_pass(signal: Floats, sigma: float) -> Floats:
    """An FFT filter with a Gaussian roll-off: a sharp cut would ring beside tall peaks."""
    if sigma < FINEST_ROLL_OFF:
        return scipy.ndimage.gaussian_filter1d(signal, max(sigma, NO_BLUR), mode="nearest")
    pad = int(PADDING * sigma) + 1
    size = scipy.fft.next_fast_len(signal.size + 2 * pad, real=True)
    padded = extend(signal, pad, size - signal.size - pad)
    response = np.exp(-2 * (np.pi * sigma * scipy.fft.rfftfreq(size)) ** 2)
    # Taking the response to zero at the Nyquist frequency keeps what ringing is left local.
    response = (response - response[-1]) / (1 - response[-1])
    filtered = scipy.fft.irfft(scipy.fft.rfft(padded) * response, size)
    return np.asarray(filtered[pad : pad + signal.size])


def denoise(signal: Floats, window: float) -> Floats:
    """The FFT low-pass, then a moving average over `window` points."""
    half = max(window - 1, 0) / 2
    reach = np.arange(-int(np.ceil(half)), int(np.ceil(half)) + 1)
    kernel = np.clip(half + 1 - np.abs(reach), 0, 1)
    filtered = low_pass(signal, ROLL_OFF * window)
    return np.asarray(scipy.ndimage.convolve1d(filtered, kernel / kernel.sum(), mode="nearest"))


@lru_cache(maxsize=256)
def derivative_kernel(sigma: float, order: int) -> Floats:
    """The kernel of a smoothed first or second derivative, exactly blind to a constant."""
    reach = int(BELL_REACH * sigma) + 2
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, FINEST_BELL)) ** 2)
    return np.convolve(bell / bell.sum(), [0.5, 0, -0.5] if order == 1 else [1, -2, 1])


def derivative(signal: Floats, kernel: Floats) -> Floats:
    return np.asarray(scipy.ndimage.convolve1d(signal, kernel, mode="nearest"))


def max_ahead(values: Floats, count: int) -> Floats:
    """The greatest of each `count` successive values along the last axis, which so gets shorter.

    Each pass doubles the window. For short ones, that is quicker than SciPy's `maximum_filter1d`.
    """
    covered = 1
    while covered < count:
        step = min(covered, count - covered)
        values = np.maximum(values[..., :-step], values[..., step:])
        covered += step
    return values


def max_around(values: Floats, half: int) -> Floats:
    """The greatest value within `half` points of each."""
    return max_ahead(extend(values, half, half), 2 * half + 1)


def median_of_five(values: Floats) -> Floats:
    """The running median of five points, with the ends mirrored. It is blind to a jump of two.

    Neither the least nor the greatest of four can be the median, which leaves that of three.
    """
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    lesser = np.minimum(padded[:-1], padded[1:])
    greater = np.maximum(padded[:-1], padded[1:])
    one = np.maximum(lesser[:-3], lesser[3:])
    other = np.minimum(greater[:-3], greater[3:])
    return np.clip(values, np.minimum(one, other), np.maximum(one, other))


def extend(values: Floats, before: int, after: int) -> Floats:
    """With the first and the last value along the last axis repeated, so many times each."""
    parts = values[..., :1].repeat(before, -1), values, values[..., -1:].repeat(after, -1)
    return np.concatenate(parts, -1)


def roughness_bands(size: int) -> Floats:
    """(3, size): the diagonal of DᵀD and the two below it, where D takes second differences."""
    second = np.ones(size - 2)
    bands = np.zeros((3, size), order="F")
    bands[0] = np.convolve(second, [1, 4, 1])
    bands[1, :-1] = np.convolve(second, [-2, -2])
    bands[2, :-2] = second
    return bands


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The start and stop of each stretch where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def select_rank(values: Floats, rank: int) -> float:
    """The value that has this index when they are sorted."""
    return float(np.partition(values, rank)[rank])


def lower_quartile(values: Floats) -> float:
    return select_rank(values, values.size // 4)


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile`, whose checks take several times as long as a few thousand values do."""
    ordered = np.sort(values)
    rank, part = divmod(share * (values.size - 1), 1)
    low = ordered.item(int(rank))
    return low + part * (ordered.item(int(rank) + 1) - low) if part else low


def median(values: Floats) -> float:
    return quantile(values, 0.5)


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), share * weights.sum())])
