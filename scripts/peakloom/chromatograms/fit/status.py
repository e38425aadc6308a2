"""Whether a peak is there. That is a matter of noise, however doubtful its area may be."""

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


def find_area_limit(prepared: Prepared, peaks: Peaks, limit: float) -> Floats:
    """The area that each peak must exceed to be present. `limit` is in standard errors.

    For a peak that the run shows, only the noise counts. For one that it does not, the area itself
    is the evidence, so the run's whole error counts.
    """
    noise = find_area_noise(prepared) * np.sqrt(peaks.width)
    of_run = np.sqrt((peaks.area_se**2 - peaks.area_se_shared**2).clip(0))
    return limit * np.where(peaks.seen, noise, np.maximum(of_run, noise))
