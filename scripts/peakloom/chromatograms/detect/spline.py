"""Peaks as the stretches between inflection points, and the peaks that traces have in common."""

from collections.abc import Sequence

import numpy as np
import scipy

from peakloom.chromatograms.preprocess.filters import runs
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.chromatograms.preprocess.thresholds import TIE
from peakloom.core.trace import Floats

Intervals = tuple[Floats, Floats]

# Bandwidths as fractions of the peak width. The coarser ones pick up weak, broad peaks.
_BANDWIDTHS = (1 / 7, 2 / 7, 4 / 7)
# Common peaks part where fewer than this share of the traces on either side still have a peak.
_NECK = 0.2
_FEWEST_POINTS = 7  # a concave stretch, and a convex one on each side of it
_FINEST = 0.6  # points: a spline of a smaller bandwidth all but interpolates the noise
_GAUSSIAN_PER_BANDWIDTH = 1.3  # a Gaussian so much wider smooths about as much as the spline does
_REACH = 5  # standard deviations: a kernel cut any sooner would show a tall peak's cut as curvature
_MOST_CORRELATION = 0.99  # at 1, noise would have no curvature to judge a peak's by


def smoothing_spline(signal: Floats, bandwidth: float) -> tuple[Floats, Floats]:
    """Values and second derivatives of the cubic smoothing spline through evenly spaced points.

    The unit of time is one step, and the roughness penalty is `bandwidth ** 4`. This is Reinsch's
    banded system, which takes a hundredth of the time of SciPy's `make_smoothing_spline`.
    """
    penalty = bandwidth**4
    bands = np.array([[2 / 3 + 6 * penalty], [1 / 6 - 4 * penalty], [penalty]])
    system = np.tile(bands, signal.size - 2)
    inner = scipy.linalg.solveh_banded(system, np.diff(signal, 2), lower=True)
    return signal - penalty * np.convolve(inner, [1, -2, 1]), np.pad(inner, 1)


def inflection_intervals(
    time: Floats, signal: Floats, noise: Noise, width: float | None = None, threshold: float = 5.0
) -> Intervals:
    """The first and last times of each stretch where a baseline-corrected signal is concave.

    A stretch counts if its curvature reaches `threshold` times the curvature's own noise. `width`
    is the typical full width at half height in minutes; the default is that of the tallest peak.
    The intervals are sorted and do not overlap.
    """
    if time.size < _FEWEST_POINTS or np.ptp(signal) == 0:
        return np.empty(0), np.empty(0)
    grid, step = np.linspace(time[0], time[-1], time.size, retstep=True)
    even = np.interp(grid, time, signal)
    points = _tallest_width(even) if width is None else width / step
    found = np.empty((0, 2))
    for fraction in _BANDWIDTHS:
        more = _concave(even, noise, max(_FINEST, fraction * points), threshold)
        clash = (more[:, None, 0] <= found[:, 1]) & (more[:, None, 1] >= found[:, 0])
        found = np.concatenate([found, more[~clash.any(axis=1)]])
    starts, ends = time[0] + step * found[np.argsort(found[:, 0], kind="stable")].T
    return starts, np.minimum(ends, time[-1])


def common_peaks(traces: Sequence[Intervals]) -> Intervals:
    """Merge the overlapping intervals of aligned traces into peaks that they have in common.

    A plain union would chain a whole crowded run together once there are hundreds of traces, as a
    few always straddle two peaks. So a union is parted at a neck that few traces cover.
    """
    starts = np.sort(np.concatenate([np.empty(0), *(trace[0] for trace in traces)]))
    ends = np.sort(np.concatenate([np.empty(0), *(trace[1] for trace in traces)]))
    edges = np.unique(np.concatenate([starts, ends]))
    cover = (np.searchsorted(starts, edges, "right") - np.searchsorted(ends, edges, "right"))[:-1]
    pending = runs(cover > 0)
    peaks = []
    while pending:
        first, stop = pending.pop()
        part = cover[first:stop]
        flanks = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1])
        neck = int(np.argmin(part / flanks))
        if part[neck] < _NECK * flanks[neck]:
            pending += [(first, first + neck), (first + neck + 1, stop)]
        else:
            peaks.append((edges[first], edges[stop]))
    bounds = np.array(sorted(peaks)).reshape(-1, 2)
    return bounds[:, 0], bounds[:, 1]


def _tallest_width(signal: Floats) -> float:
    top = int(np.argmax(signal))
    high = runs(signal >= signal[top] / 2)
    return next((stop - first for first, stop in high if first <= top < stop), 1)


def _concave(signal: Floats, noise: Noise, bandwidth: float, threshold: float) -> Floats:
    """Rows of start and end, in fractional points, at one bandwidth."""
    smooth, bend = smoothing_spline(signal, bandwidth)
    # Noise-free data still carry rounding errors.
    sd = np.maximum(noise.at(smooth), TIE * np.abs(signal).max())
    score = _curvature_score(signal, sd, noise.correlation, _GAUSSIAN_PER_BANDWIDTH * bandwidth)
    concave = runs(bend < 0)
    firsts = [first for first, _ in concave]
    lowest = np.minimum.reduceat(np.where(bend < 0, score, 0), firsts) if firsts else np.empty(0)
    kept: list[list[int]] = []
    for run in np.flatnonzero(lowest < -threshold):
        first, stop = concave[run]
        if signal[first:stop].mean() < noise.floor:
            continue  # the rim of a dip
        if kept:
            # A noisy or saturated top gives two stretches with no true hollow between them.
            gap = slice(kept[-1][1] - 1, first + 1)
            level = smooth[gap].min() > min(smooth[gap.start], smooth[first]) - sd[first]
            if level and score[gap].max() < threshold / 2:
                kept[-1][1] = stop
                continue
        kept.append([first, stop])
    before = np.array(kept, int).reshape(-1, 2) - 1
    return before + bend[before] / (bend[before] - bend[before + 1])


def _curvature_score(signal: Floats, sd: Floats, correlation: float, sigma: float) -> Floats:
    """The second derivative in multiples of its noise.

    A spline rings beside a tall peak. A Gaussian kernel cannot, so it judges what is real.
    """
    reach = int(np.ceil(_REACH * sigma))
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    kernel = np.convolve(bell, [1, -2, 1])
    lags = np.abs(np.arange(1 - kernel.size, kernel.size))
    gain = np.correlate(kernel, kernel, "full") @ np.clip(correlation, 0, _MOST_CORRELATION) ** lags
    shares = kernel**2 / (kernel @ kernel)
    variance = gain * scipy.ndimage.correlate1d(sd**2, shares, mode="nearest")
    # Reflecting through the end points keeps a slope that runs off the trace straight.
    padded = np.pad(signal, reach + 1, mode="reflect", reflect_type="odd")
    return np.convolve(padded, kernel, "valid") / np.sqrt(variance)
