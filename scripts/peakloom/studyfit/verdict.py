"""Read areas, standard errors and flags off a finished fit."""

import numpy as np

from peakloom.peaks.table import Flag, Peaks, TraceFit
from peakloom.preprocess.prepared import Prepared
from peakloom.studyfit import doubts
from peakloom.studyfit.curves import APEX, AREA, TAIL, WIDTH
from peakloom.studyfit.joint import mode_columns, pull
from peakloom.studyfit.model import StudyModel
from peakloom.studyfit.problem import System
from peakloom.studyfit.shapes import U, shape_at
from peakloom.trace import Bools, Floats, Ints

# Shares of the signal that a residual must reach, beyond the noise, for a poor and a failed fit.
POOR, FAILED = 0.04, 0.2
CUT_OFF = 0.03  # the share of an area outside the trace


def read_off(
    system: System,
    prepared: Prepared,
    detected: Peaks,
    model: StudyModel,
    limit: float,
) -> TraceFit:
    """`limit` is the detection limit in standard errors."""
    time, fitted = system.data.time, system.state.peaks
    area, width, count = fitted[:, AREA].copy(), np.exp(fitted[:, WIDTH]), len(model.form)
    shapes = shape_at(system.table, fitted[:, TAIL])
    top, above = shapes.max(axis=1), shapes > 0.01 * shapes.max(axis=1, keepdims=True)
    rt = fitted[:, APEX] + width * U[shapes.argmax(axis=1)]
    core = np.searchsorted(time, [rt - width, rt + width])
    misfit = _mean_over(system.white**2, core)
    se = np.sqrt(
        system.variance[:, AREA] * np.maximum(misfit / 1.5, 1) + _shape_variance(system, model)
    )
    left = _left_over(system, prepared)
    area, se = np.maximum(area + left, 0), np.hypot(se, left / 2)
    present = area > limit * se
    own = _own_peaks(rt, width, detected, present)
    # An apex in plain sight is present, even if a neighbour leaves its area in doubt.
    present |= (own >= 0) & (area > se)
    height = area * top / width
    residual, level = system.residual * system.data.usable, system.total
    excess = np.sqrt(
        np.maximum(_mean_over(residual**2 - 4 * prepared.noise.at(level) ** 2, core), 0)
    )
    inside = np.clip((time[[0, -1]] - fitted[:, APEX, None]) / width[:, None], U[0], U[-1])
    outside = np.sum(shapes * ((inside[:, :1] > U) | (inside[:, 1:] < U)), axis=1) * (U[1] - U[0])
    unresolved = doubts.unresolved(system, present, se)
    flags = (
        unresolved * int(Flag.UNRESOLVED)
        | (present & ((excess > POOR * height) | (_mean_over(prepared.dips, core) > 0)))
        * int(Flag.POOR_FIT)
        | (present & (_mean_over(prepared.clipped, core) > 0)) * int(Flag.CLIPPED)
        | (doubts.ambiguous(system, present) & ~unresolved) * int(Flag.AMBIGUOUS_MATCH)
        | (present & np.pad(doubts.broad(model), (0, len(fitted) - count))) * int(Flag.BROAD)
        | (outside > np.where(present, CUT_OFF, 0.5)) * int(Flag.TRUNCATED)
    )
    first = np.array([system.component(k)[0] for k in range(len(fitted))], dtype=np.int64)
    curves = [area[k] * system.component(k)[1] for k in range(len(fitted))]
    baseline = system.data.baseline(system.state.baseline) + prepared.steps
    for k in np.flatnonzero(
        (own >= 0) & (excess > FAILED * np.maximum(_mean_over(level, core), height))
    ):
        j = own[k]
        first[k], stop = np.searchsorted(time, [detected.start[j], detected.end[j]])
        # Either baseline may be too low here, and the higher one is the safer.
        curves[k] = (prepared.trace.signal - np.maximum(baseline, prepared.baseline))[
            first[k] : stop
        ]
        area[k] = max(float(np.trapezoid(curves[k], time[first[k] : stop])), 0)
        rt[k], height[k], present[k] = detected.rt[j], curves[k].max(initial=0), True
        se[k] = np.hypot(detected.area_se[j], area[k] - fitted[k, AREA])
        flags[k] |= int(Flag.INTEGRATED)
    peaks = Peaks(
        rt=rt,
        height=height,
        width=width * np.sum(shapes > top[:, None] / 2, axis=1) * (U[1] - U[0]),
        start=fitted[:, APEX] + width * U[above.argmax(axis=1)],
        end=fitted[:, APEX] + width * U[::-1][above[:, ::-1].argmax(axis=1)],
        area=area,
        area_se=se,
        seen=(own >= 0) | (np.arange(len(fitted)) >= count),
        present=present | (unresolved & (area > 0)),
        flags=flags,
    )
    feature = np.where(np.arange(len(fitted)) < count, np.arange(len(fitted)), -1)
    return TraceFit.of(prepared.trace, baseline, peaks, first, curves, feature)


def _mean_over(values: Floats | Bools, spans: Ints) -> Floats:
    running = np.concatenate(([0], values.cumsum()))
    return np.asarray((running[spans[1]] - running[spans[0]]) / np.maximum(spans[1] - spans[0], 1))


def _left_over(system: System, prepared: Prepared) -> Floats:
    """Each peak's share of the residual's area, where that is clearly more than noise.

    With it, a lone peak of any shape has the area that plain integration gives.
    """
    noise, peaks, left = prepared.noise, system.state.peaks, np.zeros(len(system.state.peaks))
    slices = np.gradient(system.data.time) * system.data.usable / (system.total + noise.floor)
    residual, doubt = system.residual * slices, noise.at(system.total) * slices
    for k in np.flatnonzero(peaks[:, AREA]).tolist():
        first, unit = system.component(k)
        found = unit @ residual[first : first + unit.size]
        chance = 9 * noise.long_run * np.sum((unit * doubt[first : first + unit.size]) ** 2)
        left[k] = peaks[k, AREA] * (found - chance / found) if found**2 > chance else 0
    return left


def _shape_variance(system: System, model: StudyModel) -> Floats:
    """What each area's variance gains because the study's shapes are themselves estimates."""
    count = len(system.state.peaks)
    if not model.doubt.size:
        return np.zeros(count)
    sides = pull(system, system.project(mode_columns(system)), model.doubt)
    moves = system.solve(system.factor, sides)[AREA : 4 * count : 4]
    return np.asarray(np.sum(moves**2, axis=1))


def _own_peaks(rt: Floats, width: Floats, detected: Peaks, present: Bools) -> Ints:
    """The detected apex or shoulder that each fitted peak accounts for, or -1."""
    own = np.full(rt.size, -1)
    if rt.size and len(detected):
        gap = np.abs(rt[:, None] - detected.rt) / width[:, None]
        nearest = (gap + 0.3 * ~present[:, None]).argmin(axis=0)
        for j in np.argsort(detected.height):
            if gap[nearest[j], j] < 0.5:
                own[nearest[j]] = j
    return own
