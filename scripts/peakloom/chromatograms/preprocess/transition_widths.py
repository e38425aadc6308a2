"""The peak width in each transition of a run.

The noise on a peak of few ions looks like many narrow peaks, and a blank shows no width at all.
But all transitions come from one column, so the clear ones tell the width of those near them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from peakloom.chromatograms.preprocess.curvature import WIDTH_PER_SIGMA
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.trace import Trace

# Of a width, as a Gaussian's standard deviation: the most that still parts two like peaks 1.1
# widths apart. It widens a peak by a tenth.
BLUR = 0.2
FIRST_BLUR = 1 / 60  # of the trace: more than any peak needs, so that no spike ends the search
ROUNDS = 4  # of measuring and blurring less: each takes off over half of what is too much
FLANK = (0.2, 0.8)  # of a peak's height: the depths below its apex between which it is steep
WIDTH_PER_FLANK = 2.7  # it is 2.1 for a Gaussian; the rest allows for noise and for tailing
LEAST_WIDTH = 2.0  # points: a narrower peak cannot be measured
NEIGHBOURS = 9  # transitions, nearest in time: enough to outvote a few fused peaks
CLEAR_PEAK = 5.0  # a peak this many times as tall as it is rough shows its own width
FUSED = 4.0  # a row of fused peaks is at most about this much wider than each of them


class _Tallest(NamedTuple):
    """A trace's tallest peak. `clarity` is its height over its roughness, near 1 for a spike."""

    rt: float
    width: float
    clarity: float


def transition_widths(traces: Sequence[Trace]) -> list[float]:
    """Each trace's full width at half height in minutes. The traces are those of one run."""
    tallest = [_measure_tallest(trace) for trace in traces]
    rt, width, clarity = np.reshape(tallest, (-1, 3)).T
    say = np.clip(clarity - 1, 1e-3, 2 * CLEAR_PEAK) ** 2
    widths = []
    for trace, peak in zip(traces, tallest, strict=True):
        near = np.argsort(np.abs(rt - peak.rt), kind="stable")[:NEIGHBOURS]
        usual = weighted_quantile(width[near], say[near], 0.5)
        if peak.clarity > CLEAR_PEAK:
            usual = float(np.clip(usual, peak.width / FUSED, peak.width))
        widths.append(max(usual, LEAST_WIDTH * trace.step))
    return widths


def _measure_tallest(trace: Trace) -> _Tallest:
    signal = trace.signal
    sigma = max(FIRST_BLUR * signal.size, 0.5)
    for _round in range(ROUNDS):
        smooth = scipy.ndimage.gaussian_filter1d(signal, sigma, mode="nearest")
        tops, shape = scipy.signal.find_peaks(smooth, prominence=0, width=0)
        if not tops.size:
            return _Tallest(float(trace.time[0]), LEAST_WIDTH * trace.step, 0.0)
        best = int(shape["prominences"].argmax())
        # Two peaks that the blur has fused are wide, but their outer flanks are still steep.
        upper, lower = (
            np.ravel(scipy.signal.peak_widths(smooth, tops[[best]], depth)[2:]) for depth in FLANK
        )
        blurred = min(shape["widths"][best], WIDTH_PER_FLANK * np.abs(upper - lower).min())
        squared = blurred**2 - (WIDTH_PER_SIGMA * sigma) ** 2
        # Blurring far too much hides the width, so it may shrink only so far in one round.
        width = float(np.sqrt(max(squared, (sigma / BLUR / 4) ** 2, LEAST_WIDTH**2)))
        sigma = BLUR * width
    top = int(tops[best])
    around = signal[max(top - round(width), 0) : top + round(width) + 1]
    # A second difference has six times the variance of a point.
    roughness = np.sqrt(np.mean(np.diff(around, 2) ** 2) / 6)
    clarity = shape["prominences"][best] / max(roughness, 1e-300)
    return _Tallest(float(trace.time[top]), width * trace.step, float(min(clarity, 1e6)))
