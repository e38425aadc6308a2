"""Find the plain peaks that a tall neighbour makes look faint. Sizes are in points.

The curvature's noise is measured in a window around each place. A tall peak or a dip in that window
raises it, and can so hide a peak of ten times the noise. But it does that from one side only.
"""

import numpy as np

from peakloom.chromatograms.preprocess.candidates import Table, take_rows
from peakloom.chromatograms.preprocess.pyramid import Pyramid, Stretches, widen
from peakloom.chromatograms.preprocess.ripple import ROUGH_WINDOW
from peakloom.chromatograms.preprocess.thresholds import CLEAR, SMALL, SURE
from peakloom.core.ranges import reduce_ranges
from peakloom.core.trace import Floats

FLANK = 2  # spans: a Gaussian has come down to its ground by then


def find_overshadowed(
    signal: Floats, floor: float, pyramid: Pyramid, faint: Stretches, found: Table
) -> Stretches:
    """Those `faint` arches that are peaks by the noise on their calmer side.

    Args:
        signal: (points,) the trace, not smoothed.
        floor: the noise of one point of baseline, in signal units.
        pyramid: the trace's curvature.
        faint: the stretches that arch, but too little for the noise around them.
        found: the candidates so far. An arch whose flanks meet those of a peak is left to
            detection, which seeks further apexes in every cluster.

    Returns:
        The arches, with their significance against the calmer side.
    """
    first, stop = widen(pyramid, faint, ROUGH_WINDOW // 2)
    greatest = reduce_ranges(np.maximum, pyramid.bend, faint.starts, faint.stops)
    significance = greatest / np.minimum(pyramid.noise[first], pyramid.noise[stop])
    sure = faint._replace(significance=significance).take(significance > SURE)
    samples = np.array([sure.starts, sure.stops]) - pyramid.first[sure.level]
    starts, stops = samples * pyramid.stride[sure.level]
    # Flanks meet if the peak's have begun by the end of the arch's, and not ended by their start.
    peaks = take_rows(found, found.sign > 0)
    flank = FLANK * (stops - starts)
    begun = np.sort(peaks.left - FLANK * peaks.span).searchsorted(stops + flank)
    ended = np.sort(peaks.right + FLANK * peaks.span).searchsorted(starts - flank)
    is_free = begun == ended
    for k in np.flatnonzero(is_free):
        is_free[k] = _stands_on_level_ground(signal, starts[k], stops[k], floor)
    return sure.take(is_free)


def _stands_on_level_ground(signal: Floats, start: int, stop: int, floor: float) -> bool:
    """Whether the top of an arch is clear of the ground on both sides, and those two are level.

    The calmer side says nothing of the noise on a flank, nor of the rim of a dip or of a step.
    """
    top = start + int(signal[start:stop].argmax())
    reach = FLANK * (stop - start)
    before = signal[max(top - reach, 0) : top + 1].min()
    after = signal[top : top + reach + 1].min()
    height = signal[top] - max(before, after)
    return bool(height > CLEAR * floor and abs(before - after) < SMALL * height)
