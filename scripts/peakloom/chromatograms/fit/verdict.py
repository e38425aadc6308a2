"""Read areas, standard errors and flags off a finished fit."""

import numpy as np

from peakloom.chromatograms.fit import doubts
from peakloom.chromatograms.fit.apportion import apportion
from peakloom.chromatograms.fit.curves import APEX, TAIL, WIDTH
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.run import Run
from peakloom.chromatograms.fit.shapes import U_STEP, U
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Bools, Ints

CUT_OFF = 0.03  # the share of an area that may lie outside the trace
CUT_OFF_UNSEEN = 0.2  # with more outside, a peak has too little flank left to be told from a step


def read_off(run: Run, model: StudyModel, limit: float) -> TraceFit:
    """`limit` is the detection limit in standard errors."""
    system, count = run.system, len(model)
    prepared, fitted, parts = system.prepared, system.peaks, apportion(system, model)
    time, area, width = prepared.trace.time, parts.area, np.exp(fitted[:, WIDTH])
    shapes = system.shape.at(fitted[:, TAIL])
    top = shapes.max(axis=1)
    above = shapes > 0.01 * top[:, None]
    crest = np.power(shapes, 40, out=np.zeros_like(shapes), where=shapes > top[:, None] / 2)
    rt = fitted[:, APEX] + width * (crest @ U) / crest.sum(axis=1)
    core = np.searchsorted(time, [rt - width, rt + width])
    present = area > limit * parts.area_se
    ends = (time[[0, -1]] - fitted[:, APEX, None]) / width[:, None]
    outside = np.sum(shapes * ((ends[:, :1] > U) | (ends[:, 1:] < U)), axis=1) * U_STEP
    unresolved = doubts.unresolved(system, model, parts)
    poor = doubts.poor_fit(run, model, parts) | doubts.cancelled(system, area)
    poor |= _any_within(prepared.dips, core)
    flags = (
        unresolved * int(Flag.UNRESOLVED)
        | ((present | run.sighting.lone) & poor) * int(Flag.POOR_FIT)
        | (present & _any_within(prepared.clipped, core)) * int(Flag.CLIPPED)
        | (doubts.ambiguous(system, model, present) & ~unresolved) * int(Flag.AMBIGUOUS_MATCH)
        | (present & np.pad(doubts.broad(model), (0, len(fitted) - count))) * int(Flag.BROAD)
        | (outside > np.where(present, CUT_OFF, CUT_OFF_UNSEEN)) * int(Flag.TRUNCATED)
    )
    peaks = Peaks(
        rt=rt,
        height=area * top / width,
        width=width * np.sum((shapes / top[:, None] - 0.45).clip(0, 0.1), axis=1) * 10 * U_STEP,
        start=fitted[:, APEX] + width * U[above.argmax(axis=1)],
        end=fitted[:, APEX] + width * U[::-1][above[:, ::-1].argmax(axis=1)],
        area=area,
        area_se=parts.area_se,
        seen=run.sighting.seen,
        present=present,
        flags=flags,
        area_se_shared=np.zeros(area.size),
    )
    feature = np.where(np.arange(len(fitted)) < count, np.arange(len(fitted)), -1)
    baseline = prepared.baseline + np.where(prepared.dips, 0, prepared.corrected) - system.corrected
    first, size, offset, values = parts.curves
    offsets, modelled = np.r_[offset, size.sum()], system.curves[1]
    return TraceFit(prepared.trace, baseline, peaks, feature, first, offsets, values, modelled)


def _any_within(mask: Bools, spans: Ints) -> Bools:
    running = np.r_[0, mask.cumsum()]
    return np.asarray(running[spans[1]] > running[spans[0]])
