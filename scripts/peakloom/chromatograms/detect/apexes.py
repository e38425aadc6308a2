"""Find the apexes and shoulders that stand clear of a trace's noise."""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.detect.spline import inflection_intervals
from peakloom.chromatograms.detect.tops import find_tops
from peakloom.chromatograms.detect.valley import integrate
from peakloom.chromatograms.preprocess.filters import derivative, derivative_kernel
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.preprocess.ripple import MEDIAN
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE
from peakloom.core.maxima import find_maxima
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats, Ints

LEAST_BARE = 5  # peak widths of baseline, from which its noise is known to about a fifth
BELL = 8 * np.log(2)  # the curvature at the apex of a Gaussian of unit height and width
SHOULDER_SMOOTHING = 1 / 7  # of a width: the smoothing that still parts peaks 0.9 widths apart
LEAST_BULGE = 0.6  # of the prominence that an apex needs; twice that from the hollows beside it
RIPPLE = 0.3  # as `BELL`: a peak that curves less is under a twentieth of the signal there
APART = 1 / 3  # of a width: a bulge any nearer to an apex is that apex's own


@dataclass(frozen=True)
class DetectSettings:
    """The config's `detect` section."""

    method: str
    prominence: float
    shoulders: bool


def detect(prepared: Prepared, settings: DetectSettings) -> Peaks:
    """The trace's peaks in order of time, measured by valley drop.

    The peaks of a cluster tile it from foot to foot, so their areas, in signal units times minutes,
    sum to the integral of `prepared.corrected` there. `area_se` is the noise's error alone.
    """
    if settings.method == "spline":
        return integrate(prepared, spline_apexes(prepared, settings.prominence))
    return integrate(prepared, find_tops(prepared, settings.prominence, settings.shoulders))


def shoulders(prepared: Prepared, tops: Ints, prominence: float, sd: Floats) -> Ints:
    """Stretches where the signal curves downwards, as over an apex, but has none.

    This serves ion traces, which are laid end to end and have no `outline`. `tops` are the apexes'
    points, and `sd` is each point's noise, in signal units.
    """
    noise = prepared.noise
    width = prepared.width / prepared.trace.step
    kernel = derivative_kernel(SHOULDER_SMOOTHING * width, 2)
    # Neither a corner of the baseline nor a step in the signal is a shoulder.
    net_bend = derivative(np.where(prepared.dips, 0, prepared.corrected), kernel)
    raw_bend = derivative(prepared.trace.signal, kernel)
    bulge = -np.maximum(net_bend, raw_bend)
    found, _, rise = find_maxima(bulge, height=0)
    level = prepared.smooth[found]
    gain = max(noise.gain(kernel), _observed_gain(prepared, raw_bend))
    bulge_sd = np.hypot(sd[found] * gain, BELL * prepared.wander / width**2)
    clear = bulge[found] > LEAST_BULGE * prominence * bulge_sd
    clear &= rise > 2 * LEAST_BULGE * prominence * bulge_sd
    clear &= level > prominence * np.hypot(noise.floor, prepared.wander)
    # A ripple on a far taller peak is more likely its shape; the study-wide fit has the last word.
    clear &= bulge[found] * width**2 > RIPPLE * level
    stretch = np.cumsum(bulge <= 0)
    taken = set(stretch[tops].tolist()) | set(stretch[prepared.clipped].tolist())
    kept = []
    for point in found[clear][np.argsort(-bulge[found[clear]], kind="stable")]:
        if stretch[point] not in taken and not (np.abs(tops - point) < APART * width).any():
            kept.append(point)
            taken.add(stretch[point])
    return np.array(kept, dtype=np.int64)


def _observed_gain(prepared: Prepared, filtered: Floats) -> float:
    """What a filter leaves of the noise on bare baseline. A detector's own filter shapes the
    noise's spectrum in ways that one correlation cannot describe."""
    bare = np.abs(prepared.corrected) < BEYOND_CHANCE * prepared.noise.floor
    if bare.sum() < LEAST_BARE * prepared.width / prepared.trace.step:
        return 0.0
    return float(np.median(np.abs(filtered[bare])) / MEDIAN / prepared.noise.floor)


def spline_apexes(prepared: Prepared, prominence: float) -> Ints:
    """The highest point between each pair of inflection points of a smoothing spline."""
    time = prepared.trace.time
    smooth = prepared.smooth
    intervals = inflection_intervals(time, prepared.corrected, prepared.noise, prepared.width)
    bounds = np.searchsorted(time, intervals)
    tops = np.array(
        [a + np.argmax(smooth[a : b + 1]) for a, b in bounds.T if a < time.size], np.int64
    )
    return np.unique(tops[smooth[tops] > prominence * prepared.noise.floor])
