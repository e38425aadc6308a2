"""Averaging, low-pass filtering and derivatives. Sizes here are in points."""

from functools import cache, lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import convolve1d, gaussian_filter1d

from peakloom.core.trace import Bools, Floats, Ints


class Averager:
    """Means of a signal over any stretch, each in constant time."""

    def __init__(self, signal: Floats) -> None:
        self.size = signal.size
        self._offset = float(signal[0])
        self._sums = np.concatenate([[0], np.cumsum(signal - self._offset)])
        self._pairs = self._sums[:-1] + self._sums[1:]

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

    def along(self, first: int, last: int, half: int) -> tuple[Floats, Floats]:
        """As `level_and_slope`, for all the points from `first` to `last`."""
        if first < half or last + half >= self.size:
            return self.level_and_slope(np.arange(first, last + 1), half)
        low = self._sums[first - half : last + 1 - half]
        high = self._sums[first + half + 1 : last + half + 2]
        slope = (high + low - self._pairs[first : last + 1]) / (half * (half + 1))
        return self._offset + (high - low) / (2 * half + 1), slope

    def at(self, point: int, half: int) -> tuple[float, float]:
        """As `level_and_slope`, for one point, or for the nearest if it lies beyond the signal."""
        half = min(half, (self.size - 1) // 2)
        point = self.within(point)
        centre = min(max(point, half), self.size - 1 - half)
        low = self._sums.item(centre - half)
        high = self._sums.item(centre + half + 1)
        slope = (high + low - self._pairs.item(centre)) / (half * (half + 1))
        return self._offset + (high - low) / (2 * half + 1) + slope * (point - centre), slope


@cache
def bell_kernel(sigma: float) -> Floats:
    """A Gaussian of unit sum, cut at four standard deviations."""
    reach = int(np.ceil(4 * sigma))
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
    if sigma < 0.8:  # The roll-off would reach the Nyquist frequency, and ring after all.
        return gaussian_filter1d(signal, max(sigma, 1e-3), mode="nearest")
    pad = int(6 * sigma) + 1
    size = fft.next_fast_len(signal.size + 2 * pad, real=True)
    padded = np.pad(signal, (pad, size - signal.size - pad), mode="edge")
    response = np.exp(-2 * (np.pi * sigma * fft.rfftfreq(size)) ** 2)
    # Taking the response to zero at the Nyquist frequency keeps what ringing is left local.
    response = (response - response[-1]) / (1 - response[-1])
    return np.asarray(fft.irfft(fft.rfft(padded) * response, size)[pad : pad + signal.size])


def denoise(signal: Floats, window: float) -> Floats:
    """The FFT low-pass, then a moving average over `window` points."""
    half = max(window - 1, 0) / 2
    reach = np.arange(-int(np.ceil(half)), int(np.ceil(half)) + 1)
    kernel = np.clip(half + 1 - np.abs(reach), 0, 1)
    return np.asarray(
        convolve1d(low_pass(signal, window / 3), kernel / kernel.sum(), mode="nearest")
    )


@lru_cache(maxsize=256)
def derivative_kernel(sigma: float, order: int) -> Floats:
    """The kernel of a smoothed first or second derivative, exactly blind to a constant."""
    reach = int(4 * sigma) + 2
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 0.3)) ** 2)
    return np.convolve(bell / bell.sum(), [0.5, 0, -0.5] if order == 1 else [1, -2, 1])


def derivative(signal: Floats, kernel: Floats) -> Floats:
    return np.asarray(convolve1d(signal, kernel, mode="nearest"))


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


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), share * weights.sum())])
