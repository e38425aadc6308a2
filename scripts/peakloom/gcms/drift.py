"""Put a run on the study's clock, by the peaks whose spectra the reference run has too."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy

from peakloom.chromatograms.align.warp import Warp
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats
from peakloom.gcms.ions import compare_spectra

MOST_LANDMARKS = 60  # the tallest peaks: enough to follow any smooth drift
ALIKE = 0.8  # the similarity that is usually taken for a good match
SIMILARITY_SCATTER = 0.03  # between one compound's spectra in two runs
NEAR_WIDTHS = 2  # a peak with the right spectrum that lies this near needs no further proof
NEIGHBOURS = 2  # on each side, which may confirm a larger shift
DRIFT_SLOPE = 0.02  # minutes a minute: how fast a shift may change along the run


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Tall peaks in order of `time`, in minutes. `spectra` is (landmarks, masses)."""

    time: Floats
    spectra: Floats


def find_landmarks(matrix: Floats, time: Floats, peaks: Peaks) -> Landmarks:
    """The tallest `peaks` of the total ion current, each with its spectrum less that of its feet.

    `matrix` is (scans, masses), and `time` gives each scan's in minutes.
    """
    tallest = peaks.take(np.sort(np.argsort(-peaks.height, kind="stable")[:MOST_LANDMARKS]))
    places = np.searchsorted(time, [tallest.start, tallest.rt, tallest.end]).clip(1, time.size - 1)
    # The scans on either side of an apex are skewed in opposite ways.
    start, apex, end = (matrix[places] + matrix[places - 1]) / 2
    return Landmarks(tallest.rt, (apex - np.minimum(start, end)).clip(0))


def choose_landmarks(
    runs: Mapping[str, Landmarks], reference: str | None, width: float, max_shift: float
) -> Landmarks:
    """The reference's landmarks, at the times at which the median run has them.

    Args:
        runs: each run's landmarks, by sample.
        reference: the sample to take, or None for the one that has the most.
        width: the typical peak width, in minutes.
        max_shift: the largest shift, in minutes.
    """
    richest = max(runs.values(), key=lambda run: (run.time.size, run.spectra.sum()))
    chosen = runs.get(reference or "", richest)
    times = [find_warp(run, chosen, width, max_shift).to_own(chosen.time) for run in runs.values()]
    return replace(chosen, time=np.median(times, axis=0))


def find_warp(run: Landmarks, study: Landmarks, width: float, max_shift: float) -> Warp:
    """Pair the landmarks by spectrum and time, and interpolate their shifts.

    Homologues and isomers have nearly one spectrum. So there is no drift until the peaks show it:
    a large shift counts only where two neighbouring pairs have it too. The arguments are in
    minutes, as in `choose_landmarks`.
    """
    still = Warp.identity(np.array([0.0, 1.0]))
    if not (run.time.size and study.time.size):
        return still
    gap = run.time[:, None] - study.time
    similarity = compare_spectra(run.spectra, study.spectra)
    cost = (1 - similarity) / SIMILARITY_SCATTER + np.log1p(np.abs(gap) / width)
    cost[(similarity < ALIKE) | (np.abs(gap) > max_shift)] = np.inf
    partner = cost.argmin(axis=1)
    rows = np.arange(run.time.size)
    paired = rows[(cost.argmin(axis=0)[partner] == rows) & np.isfinite(cost.min(axis=1))]
    time = run.time[paired]
    shift = gap[paired, partner[paired]]

    order = np.arange(paired.size)
    beside = np.abs(order[:, None] - order) <= NEIGHBOURS
    allowed = width + DRIFT_SLOPE * np.abs(time[:, None] - time)
    agreeing = (beside & (np.abs(shift[:, None] - shift) < allowed)).sum(axis=1) - 1
    kept = (agreeing >= NEIGHBOURS) | (np.abs(shift) < NEAR_WIDTHS * width)
    if not kept.any():
        return still
    # An overloaded peak moves by itself, and the median leaves it out.
    shift = scipy.ndimage.median_filter(shift[kept], 2 * NEIGHBOURS + 1, mode="reflect")
    return Warp(time[kept], np.maximum.accumulate(time[kept] - shift), np.nan)
