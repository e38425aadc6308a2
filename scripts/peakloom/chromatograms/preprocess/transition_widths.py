"""The peak width in each transition of a run.

The noise on a peak of few ions looks like many narrow peaks, and a blank shows no width at all.
But all transitions come from one column, so the clear ones tell the width of those near them.
"""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np
import scipy

from peakloom.chromatograms.preprocess.candidates import WIDTH_PER_SIGMA
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.trace import Floats, Trace

# Of a width, as a Gaussian's standard deviation: the most that still parts two like peaks 1.1
# widths apart. It widens a peak by a tenth.
BLUR = 0.2
SPIKE = 0.75  # of a peak's area: one point holds under half of a peak that is two points wide
ORDER = 4  # of the differences that show the noise: they keep under 1 % of a peak 7 points wide
NEIGHBOURS = 9  # compounds, nearest in time: enough for their median to outvote a few odd ones
CLEAR_PEAK = 5.0  # a peak that exceeds its noise this many times shows its own width


class _Sharpest(NamedTuple):
    """A trace's main peak. `clarity` is how far it exceeds the noise, and 0 for a blank."""

    rt: float
    width: float
    clarity: float


def transition_widths(traces: Sequence[Trace]) -> list[float]:
    """Each trace's full width at half height in minutes. The traces are those of one run."""
    peaks = [_measure_main_peak(trace) for trace in traces]
    rt, width, clarity = np.transpose(peaks)
    say = np.clip(clarity, np.finfo(float).eps, CLEAR_PEAK) ** 2
    widths = []
    for trace, peak in zip(traces, peaks, strict=True):
        near = np.argsort(np.abs(rt - peak.rt), kind="stable")[:NEIGHBOURS]
        usual = weighted_quantile(width[near], say[near], 0.5)
        width_here = peak.width if peak.clarity > CLEAR_PEAK else usual
        # The least scale is one point, and another transition may have had more of them.
        widths.append(max(width_here, WIDTH_PER_SIGMA * trace.step))
    return widths


def measure_roughness(signal: Floats) -> Floats:
    """Each inner point's estimate of the noise's variance, from the differences around it."""
    return np.diff(signal, ORDER) ** 2 / comb(2 * ORDER, ORDER)


def _measure_main_peak(trace: Trace) -> _Sharpest:
    """Scale selection (Lindeberg 1998): blur the signal by s, and take its curvature times s^1.5.

    Over the apex of a Gaussian that is greatest at s = sigma.
    A slope has no curvature, and a tail or a neighbour changes it little.
    """
    # A spike would pass for the noise of the whole trace. So each point is held to `SPIKE` of
    # what it and its two sides sum to.
    sides = scipy.ndimage.maximum_filter(trace.signal, footprint=[1, 0, 1], mode="mirror")
    floor = trace.signal.min()
    signal = np.minimum(trace.signal - floor, SPIKE / (1 - SPIKE) * 2 * (sides - floor))
    size = signal.size
    spectrum = scipy.fft.dct(signal)
    frequency = np.pi * np.arange(size) / size
    octaves = np.arange(0, np.log2(size), 0.5)
    response = np.zeros(octaves.size)
    tops = np.zeros(octaves.size, int)
    for k, scale in enumerate(2**octaves):
        squared = (scale * frequency) ** 2
        bend = scipy.fft.idct(spectrum * squared * np.exp(-squared / 2)) / np.sqrt(scale)
        # The transform mirrors the trace, which makes a peak of any flank at its ends.
        if (inner := scipy.signal.find_peaks(bend)[0]).size:
            tops[k] = inner[bend[inner].argmax()]
            response[k] = bend[tops[k]]
    # The noise on a peak's top would win at the finest scales. Its response is about sd / 2 s.
    of_noise = np.sqrt(measure_roughness(signal).max()) / 2 / 2**octaves
    response = (response - of_noise).clip(0)
    best = int(response.argmax())
    sigma = 2 ** octaves[best]
    if 0 < best < octaves.size - 1:
        # The vertex of a parabola lies between the scales that were tried.
        rise, fall = np.abs(np.diff(response[best - 1 : best + 2]))
        sigma *= np.sqrt(2) ** (rise / (rise + fall) - 0.5)
    clarity = response[best] / of_noise[best] if of_noise[best] else 0.0
    width = WIDTH_PER_SIGMA * sigma * trace.step
    return _Sharpest(float(trace.time[tops[best]]), float(width), float(clarity))
