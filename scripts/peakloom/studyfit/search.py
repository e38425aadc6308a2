"""Weigh the evidence for a peak: one that is in the fit, or one that the residuals call for."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.studyfit import banded
from peakloom.studyfit.curves import APEX, AREA, WIDTH, unit_columns
from peakloom.studyfit.model import StudyModel
from peakloom.studyfit.problem import System
from peakloom.studyfit.solve import at_zero, pinned_factor
from peakloom.trace import Floats, Ints

# No shape is exact. A misfit of this share of the signal nearby is never taken for a compound.
SHAPE_ERROR = 0.005
# The scores that a peak needs in one trace, or summed over the traces, in standard deviations.
ALONE, TOGETHER = 7.0, 6.0
APART = 12  # trial places, between peaks that are added at once


def trial_times(model: StudyModel, start: float, end: float) -> Floats:
    """Places to look for a hidden peak, on the study's clock: five to a peak width."""
    fine = np.linspace(start, end, 1000)
    widths_passed = np.cumsum(np.exp(-model.form_at(fine)[:, 0])) * (fine[1] - fine[0])
    return np.interp(np.arange(widths_passed[0], widths_passed[-1], 0.2), widths_passed, fine)


def scan(system: System, apex: Floats, form: Floats) -> tuple[Floats, Floats]:
    """The score and the area of one more peak at each apex, with all else free to make room."""
    trials = np.column_stack([np.ones(apex.size), apex, form])
    plain = unit_columns(system.data.time, trials, system.table)
    columns = plain._replace(values=np.empty_like(plain.values))
    system.whiten(plain, columns.values)
    factor = pinned_factor(system, at_zero(system))
    whole, unique = banded.unexplained(factor, system.columns, columns)
    # What the present peaks could still take up is no evidence for another.
    left = system.white - banded.combine(
        system.columns, banded.solve(factor, system.gradient[system.order]), system.white.size
    )
    lean = banded.project(columns, left[None])[:, 0]
    inside = (apex > system.data.time[0]) & (apex < system.data.time[-1]) & (whole > 0)
    unique = np.where(inside, unique, np.inf)
    return lean / np.sqrt(unique * _misfit_factor(system, trials, whole)), lean / unique


def area_variance(system: System) -> Floats:
    peaks = system.state.peaks
    whole = system.information[system.place[AREA : peaks.size : 4], 0]
    return np.asarray(system.variance[:, AREA] * _misfit_factor(system, peaks, whole))


def scores(system: System) -> Floats:
    """Each fitted area over its standard error."""
    return np.asarray(system.state.peaks[:, AREA] / np.sqrt(area_variance(system)))


def evidence(z: Floats) -> Floats:
    """From scores, traces by places: above 1 where there is a peak, in few traces or in many."""
    excess = np.sum(np.minimum(z**2, ALONE**2) - 1, axis=0) / np.sqrt(2 * len(z))
    # Misfit repeats from trace to trace, so more traces must not make ever less of it significant.
    together = excess / max(TOGETHER * np.sqrt(2), 2.5 * np.sqrt(len(z) / 2)) * (len(z) > 1)
    return np.asarray(
        np.maximum((z.max(axis=0).clip(0) / ALONE) ** 2, together * min(len(z) / 6, 1))
    )


def best_places(strength: Floats) -> Sequence[int]:
    """The places with enough evidence that no stronger one nearby could account for."""
    tops = summits(np.r_[0, strength, 0], 1) - 1
    return list(tops[strength[tops] > 0.1 * maximum_filter1d(strength, 4 * APART + 1)[tops]])


def summits(values: Floats, least: float) -> Ints:
    """The local maxima that reach `least`, with only the higher of two that are not `APART`.

    `scipy.signal.find_peaks` does the same, but importing it takes as long as twenty fits.
    """
    changes = np.flatnonzero(np.diff(values))
    rising = values[changes + 1] > values[changes]
    turns = np.flatnonzero(rising[:-1] & ~rising[1:])
    tops = (changes[turns] + 1 + changes[turns + 1]) // 2
    tops, kept = tops[values[tops] >= least], np.empty(0, np.int64)
    for top in tops[np.argsort(values[tops], kind="stable")[::-1]]:
        if (np.abs(kept - top) >= APART).all():
            kept = np.append(kept, top)
    return np.sort(kept)


def _misfit_factor(system: System, peaks: Floats, information: Floats) -> Floats:
    """The factor on an area's variance if the signal around it is off by `SHAPE_ERROR`."""
    width, time = np.exp(peaks[:, WIDTH]), system.data.time
    near = peaks[:, APEX, None] + width[:, None] * np.array([-0.6, -0.3, 0, 0.3])
    level = np.interp(near, time, system.total).max(axis=1)
    return np.asarray(1 + (SHAPE_ERROR * level * width) ** 2 * information)
