"""The signal-to-noise ratio of USP <621> and Ph. Eur. 2.2.46: S/N = 2 H / h."""

import numpy as np

from peakloom.core.peaks import TraceFit
from peakloom.core.trace import Floats

# The least stretch of baseline that the pharmacopoeias allow, in widths at half height.
NOISE_WIDTHS = 5
# With fewer points, a range says little about the noise, and the line through them hides much.
FEWEST_POINTS = 10


def signal_to_noise(fit: TraceFit, quiet: TraceFit) -> Floats:
    """2 H / h for each peak of `fit`, or NaN where there is no stretch of bare baseline.

    H is the peak's height above its baseline. h is the range of the noise in `quiet`, which is a
    blank or else `fit` itself, about a straight line. It is read over `NOISE_WIDTHS` widths of the
    peak, in the stretch without peaks that is nearest to the peak's time.
    """
    time = quiet.trace.time
    # The far tails of peaks are no noise, but whatever the baseline followed may be.
    signal = quiet.misfit() + quiet.baseline
    occupied = np.zeros(time.size, bool)
    others = quiet.peaks.take(quiet.peaks.present)
    for start, end in zip(others.start, others.end, strict=True):
        occupied[np.searchsorted(time, start) : np.searchsorted(time, end, "right")] = True
    occupied_before = np.r_[0, np.cumsum(occupied)]

    ratio = np.full(len(fit.peaks), np.nan)
    for j in np.flatnonzero(fit.peaks.present & (fit.peaks.width > 0)):
        points = int(np.ceil(NOISE_WIDTHS * fit.peaks.width[j] / quiet.trace.step)) + 1
        points = max(points, FEWEST_POINTS)
        starts = np.flatnonzero(occupied_before[points:] == occupied_before[:-points])
        if not starts.size:
            continue
        first = starts[np.abs(time[starts + points // 2] - fit.peaks.rt[j]).argmin()]
        stretch = slice(first, first + points)
        line = np.polynomial.Polynomial.fit(time[stretch], signal[stretch], 1)
        noise = np.ptp(signal[stretch] - line(time[stretch]))
        # A detector that reads a constant has noise below its last digit, of unknown size.
        if noise > 0 and np.ptp(quiet.trace.signal[stretch]) > 0:
            ratio[j] = 2 * fit.peaks.height[j] / noise
    return ratio
