"""Whether a peak is there. That is a matter of noise, however doubtful its area may be."""

from dataclasses import replace

import numpy as np

from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats

# Least squares of a Gaussian gives its area the variance of a plain sum over this many widths.
EFFECTIVE_WIDTHS = 1.5


def find_area_noise(prepared: Prepared) -> float:
    """The error that the baseline's noise gives an area, over the root of the peak's width."""
    noise = prepared.noise
    return float(noise.floor * np.sqrt(EFFECTIVE_WIDTHS * noise.long_run * prepared.trace.step))


def find_area_limit(peaks: Peaks, area_noise: float | Floats, limit: float) -> Floats:
    """The area that each peak must exceed to be present.

    For a peak that the run shows, only the noise counts. For one that it does not, the area itself
    is the evidence, so all of the run's own error counts. `area_noise` is that of each peak's run,
    and `limit` is in standard errors.
    """
    noise = area_noise * np.sqrt(peaks.width)
    of_run = np.sqrt((peaks.area_se**2 - peaks.area_se_shared**2).clip(0))
    return limit * np.where(peaks.seen, noise, np.maximum(of_run, noise))


def mark_present(prepared: Prepared, peaks: Peaks, limit: float) -> Peaks:
    area_limit = find_area_limit(peaks, find_area_noise(prepared), limit)
    return replace(peaks, present=peaks.area > area_limit)
