"""What is in a trace and is no peak: spikes, saturation, negative dips and baseline steps.

Widths here are in points.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import find_peaks

from peakloom.preprocess.filters import derivative, derivative_kernel, runs
from peakloom.preprocess.prepared import Noise
from peakloom.trace import Bools, Floats

CLEAR = 8  # multiples of the noise


def remove_spikes(signal: Floats, floor: float, width: float) -> tuple[Floats, int]:
    """Replace jumps of one or two points, where real peaks are too wide to be mistaken for them."""
    if width < 6:
        return signal, 0
    median = median_filter(signal, 5, mode="mirror")
    jump = np.abs(signal - median)
    around = maximum_filter1d(median, 9) - minimum_filter1d(median, 9)
    spikes = jump > CLEAR * floor + 2 * around
    if spikes.any():
        spikes &= jump > 3 * CLEAR * median_filter(np.abs(np.diff(signal, append=0)), 31) / 2
    return np.where(spikes, median, signal), len(runs(spikes))


def find_clipped(signal: Floats, tolerance: float, width: float) -> Bools:
    """Points on a ceiling: a top too flat for the flanks that lead up to it."""
    ceiling = signal.max()
    top = signal >= ceiling - tolerance
    for start, stop in runs(top):
        reach = max((stop - start) // 2, 2)
        flanks = signal[[max(start - reach, 0), min(stop - 1 + reach, signal.size - 1)]]
        # A rounded top falls by four tolerances over this reach.
        if stop - start >= max(3, width / 8) and (ceiling - flanks > 20 * tolerance).all():
            return top
    return np.zeros(signal.size, bool)


def find_flat(signal: Floats, noise: Noise, width: float) -> Bools:
    """Points where the slope is the baseline's for a whole peak width."""
    kernel = derivative_kernel(width / 4, 1)
    slope = derivative(signal, kernel)
    coarse = np.arange(0, signal.size, max(int(width / 2), 1))
    drift = np.interp(
        np.arange(signal.size), coarse, median_filter(slope[coarse], 61, mode="mirror")
    )
    steepest = maximum_filter1d(np.abs(slope - drift), int(width) | 1)
    return np.asarray(steepest < 4 * noise.floor * noise.gain(kernel))


def find_dips(smooth: Floats, noise: Noise, width: float) -> Bools:
    """Narrow troughs that fall clearly below every flat stretch nearby."""
    dips = np.zeros(smooth.size, bool)
    flats = [run for run in runs(find_flat(smooth, noise, width)) if run[1] - run[0] > width / 2]
    if len(flats) < 2:
        return dips
    calm = np.concatenate([np.arange(*run) for run in flats])
    level = smooth - np.median(np.gradient(smooth)[calm]) * np.arange(smooth.size)
    # No drift explains a trough this deep, however wide it is.
    chasm = max(
        3 * np.ptp(smooth[calm]), 0.02 * (smooth.max() - smooth[calm].min()), 50 * noise.floor
    )
    for (_, start), (stop, _) in pairwise(flats):
        low, between = min(smooth[start - 1], smooth[stop]), smooth[start:stop]
        for a, b in runs(between < low - noise.floor):
            # A valley between two plateaus of peaks is no dip: the baseline nearby is as low.
            bottom = start + a + int(np.argmin(between[a:b]))
            gap, to_flats = np.abs(calm - bottom), sorted([bottom - start, stop - bottom])
            gaping = smooth[calm].min() - smooth[bottom] > chasm
            if not gaping and (to_flats[0] > 6 * width or to_flats[1] > 20 * width):
                continue  # too far from known baseline to tell
            depth = min(
                smooth[calm[gap < 8 * width]].min(initial=low) - smooth[bottom],
                level[calm[gap < 20 * width]].min(initial=np.inf) - level[bottom],
            )
            narrow = (between[a:b] < smooth[bottom] + depth / 2).sum() < 4 * width
            if gaping or (depth > CLEAR * noise.floor and narrow):
                rims = slice(max(start + a - int(width / 2), 0), start + b + int(width / 2))
                dips[rims] |= smooth[rims] < low + 3 * noise.floor
    return dips


def find_steps(signal: Floats, smooth: Floats, noise: Noise, width: float) -> Floats:
    """The sum of the quick rises and falls between plateaus that the signal then keeps."""
    steps, slope = np.zeros(signal.size), np.gradient(smooth)
    steepest, _ = find_peaks(
        np.abs(slope), prominence=3 * noise.floor / width, distance=max(width, 1)
    )
    for middle in steepest.tolist():
        reach = int(6 * width)
        slow = slope[max(middle - reach, 0) : middle + reach] / slope[middle] < 0.03
        slow_points = np.flatnonzero(slow) + max(middle - reach, 0)
        before, after = slow_points[slow_points < middle], slow_points[slow_points > middle]
        if not (before.size and after.size):
            continue
        start, stop = before[-1], after[0]
        rise, plateau = smooth[stop] - smooth[start], int(max(1.5 * width, 0.7 * (stop - start)))
        if abs(rise) < 2 * CLEAR * noise.floor or min(start, smooth.size - stop) < 4 * plateau:
            continue
        sides = smooth[start - plateau : start + 1], smooth[stop : stop + plateau]
        if max(side.max() - side.min() for side in sides) >= 0.15 * abs(rise) + 4 * noise.floor:
            continue
        upper = smooth[stop:] if rise > 0 else smooth[start::-1]
        lower = smooth[start::-1] if rise > 0 else smooth[stop:]
        # The flank of a peak or of a dip is undone before long.
        kept = upper[: int(15 * width)].min() - np.quantile(lower[: int(15 * width)], 0.4)
        if kept > 0.7 * abs(rise):
            start, stop = start - plateau // 4, stop + plateau // 4
            steps[start:stop] += signal[start:stop] - smooth[start]
            steps[stop:] += smooth[stop] - smooth[start]
    return steps
