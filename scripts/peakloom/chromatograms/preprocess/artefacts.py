"""What is in a trace and is no peak: spikes and saturation.

Widths here are in points.
"""

import numpy as np
from scipy.ndimage import median_filter

from peakloom.chromatograms.preprocess.filters import max_around, median_of_five, runs
from peakloom.chromatograms.preprocess.thresholds import CERTAIN, CLEAR, FLAT_TOP
from peakloom.core.trace import Bools, Floats

SPIKE_REACH = 4  # points: a peak's top has its flanks this near, and a spike has level ground
STEP_WINDOW = 31  # points: enough for their median step to tell the noise on a peak
SHEER = 20  # tolerances: five times what a rounded top falls by over half its own length


def remove_spikes(signal: Floats, floor: float) -> tuple[Floats, int]:
    """Replace jumps of one or two points. Also gives their number."""
    median = median_of_five(signal)
    jump = np.abs(signal - median)
    around = max_around(median, SPIKE_REACH) + max_around(-median, SPIKE_REACH)
    spikes = jump > CLEAR * floor + 2 * around
    if spikes.any():
        spikes &= jump > CERTAIN * median_filter(np.abs(np.diff(signal, append=0)), STEP_WINDOW)
    return np.where(spikes, median, signal), len(runs(spikes))


def find_clipped(signal: Floats, tolerance: float) -> Bools:
    """Points on a ceiling: a top too flat for the flanks that lead up to it."""
    ceiling = signal.max()
    top = signal >= ceiling - tolerance
    for start, stop in runs(top):
        reach = max((stop - start) // 2, 2)
        flanks = signal[[max(start - reach, 0), min(stop - 1 + reach, signal.size - 1)]]
        if stop - start >= FLAT_TOP and (ceiling - flanks > SHEER * tolerance).all():
            return top
    return np.zeros(signal.size, bool)


def with_domes(signal: Floats, clipped: Bools) -> Floats:
    """With a parabola on each saturated top, which would otherwise pass for a plateau."""
    signal = signal.copy()
    for start, stop in runs(clipped):
        flanks = signal[[max(start - 2, 0), min(stop + 1, signal.size - 1)]]
        edges = signal[[max(start - 1, 0), min(stop, signal.size - 1)]]
        along = np.linspace(0, 1, stop - start + 2)[1:-1]
        signal[start:stop] += np.mean(edges - flanks) * (stop - start) * along * (1 - along)
    return signal
