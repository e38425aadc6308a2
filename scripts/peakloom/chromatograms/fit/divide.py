"""Measure one run under the study's model: give each peak its share of its cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.fit.area_errors import propagate_errors
from peakloom.chromatograms.fit.block import STEPS, Block
from peakloom.chromatograms.fit.concealed import prove_concealed
from peakloom.chromatograms.fit.flags import flag_overlap
from peakloom.chromatograms.fit.least_squares import APEX, HEIGHT, WIDTH, draw_peaks
from peakloom.chromatograms.fit.model import ClusterModel, StudyModel
from peakloom.chromatograms.fit.roles import assign_roles
from peakloom.chromatograms.fit.shares import Shares, divide_cluster
from peakloom.chromatograms.fit.stretches import (
    CLEAR,
    MatchedRun,
    Stretch,
    find_stretches,
)
from peakloom.core.compiled import compiled
from peakloom.core.peaks import Flag, Peaks
from peakloom.core.trace import Bools, Floats, Ints

DESCRIBED = 0.5  # of an area: a shape that holds less is not that peak's


@dataclass(frozen=True, eq=False)
class Division:
    """The measured peaks of one cluster.

    Each has its `feature` or -1, and its `curves` and `fitted` shape from its `first` point on.
    `covariance` is that of the errors of their areas.
    """

    peaks: Peaks
    feature: Ints
    first: Ints
    curves: list[Floats]
    fitted: list[Floats]
    covariance: Floats


def divide_run(run: MatchedRun, model: StudyModel) -> list[Division]:
    """One division for each of the run's clusters. None depends on another."""
    unknown = ClusterModel.assumed(
        np.empty(0, int), np.empty(0), np.empty(0), np.empty((0, len(run.contrasts)))
    )
    clusters = (*model.clusters, replace(unknown, shape=model.shape))
    earlier = np.zeros((1 + len(run.contrasts), run.signal.size))
    divisions = []
    for peaks in run.clusters:
        stretches = find_stretches(run, peaks, model.cluster_of)
        cluster = clusters[stretches[0].cluster]
        roles = assign_roles(stretches[0], cluster)
        saturated = run.prepared.clipped[run.span(peaks)].any()
        if len(stretches) == len(roles) == 1 and not saturated:
            divisions.append(_take_whole(stretches[0], int(roles.detected[0]), cluster))
            continue
        blocks = [fit_block(stretch, clusters[stretch.cluster], earlier) for stretch in stretches]
        division = _divide(run, run.span(peaks), blocks)
        sound = np.isfinite([division.peaks.area, division.peaks.area_se, division.peaks.rt]).all()
        divisions.append(division if sound else _drop_at_valleys(run, peaks))
    return divisions


def _drop_at_valleys(run: MatchedRun, peaks: Ints) -> Division:
    """The detected peaks as they are, for a cluster whose fit broke down."""
    found = run.detected.take(peaks)
    curves = [run.signal[first:last] for first, last in run.points[peaks]]
    flagged = replace(found, flags=found.flags | int(Flag.INTEGRATED))
    first = run.points[peaks, 0]
    return Division(
        flagged, run.feature_of[peaks], first, curves, curves, np.diag(found.area_se**2)
    )


def fit_block(stretch: Stretch, cluster: ClusterModel, earlier: Floats) -> Block:
    """Fit a stretch with the model held fixed, and add its tails to `earlier`."""
    block = Block(stretch, cluster, earlier)
    block.settle()
    if block.roles.is_concealed.any():
        block = prove_concealed(block, earlier)
    block.add_tails(earlier)
    return block


def _take_whole(stretch: Stretch, main: int, cluster: ClusterModel) -> Division:
    """A cluster of one peak has its integral. `main` is the detected peak that has it all."""
    run = stretch.run
    span = run.span(stretch.peaks)
    time = run.prepared.trace.time[span]
    parts = run.detected.take(stretch.peaks)
    area = max(float(np.trapezoid(run.signal[span], time)), 0.0)
    baseline_sd = np.trapezoid(run.prepared.baseline_sd[span], time)
    variance = np.sum(parts.area_se**2) + baseline_sd**2
    feature = run.feature_of[[main]]
    broad = cluster.broad[cluster.features == feature].any()
    peak = replace(
        run.detected.take([main]),
        start=time[:1],
        end=time[-1:],
        area=np.array([area]),
        area_se=np.sqrt([variance]),
        flags=np.bitwise_or.reduce(parts.flags, keepdims=True) | broad * int(Flag.BROAD),
    )
    fitted = [_draw_lone_peak(stretch, main, cluster)]
    first = np.array([span.start])
    return Division(peak, feature, first, [run.signal[span]], fitted, np.array([[variance]]))


def _draw_lone_peak(stretch: Stretch, main: int, cluster: ClusterModel) -> Floats:
    """Its feature's shape, from which the report tells an odd run. No area depends on it."""
    run = stretch.run
    span = run.span(stretch.peaks)
    is_faint = run.detected.height[main] * CLEAR < run.prepared.noise.floor
    if is_faint or run.feature_of[main] < 0:
        return run.prepared.smooth[span]
    block = Block(stretch, cluster, np.zeros((1 + len(run.contrasts), span.stop)))
    block.descend(STEPS)
    return np.asarray(draw_peaks(run.prepared.trace.time[span], block.peaks, block.shape)[0])


def _divide(run: MatchedRun, span: slice, blocks: Sequence[Block]) -> Division:
    parameters = np.vstack([block.peaks for block in blocks])
    misfit = np.concatenate([block.misfit for block in blocks])
    detected = np.concatenate([block.roles.detected for block in blocks])
    territory = _find_territories(run, span, detected)
    shares = divide_cluster(run, blocks, territory)
    area = _make_positive(shares)

    # An error of the baseline moves neighbours the same way.
    common = np.concatenate([part.baseline_sd for part in shares])
    covariance = np.outer(common, common)
    shared_variance = np.empty(area.size)
    rows = slice(0, 0)
    for block in blocks:
        rows = slice(rows.stop, rows.stop + len(block.roles))
        errors = propagate_errors(block, block.reduce(hold_zeros=False), block.cluster.covariance)
        covariance[rows, rows] += errors.of_run + errors.shared
        shared_variance[rows] = errors.shared.diagonal()
    covariance += np.diag(np.concatenate([part.variance for part in shares]))

    time = run.prepared.trace.time
    outlines = np.vstack(
        [
            _outline(time[part.first :], part.fitted, block.peaks)
            for part, block in zip(shares, blocks, strict=True)
        ]
    )
    feature = np.concatenate([b.roles.pick(b.cluster.features, -1) for b in blocks])
    peaks = Peaks(
        rt=parameters[:, APEX],
        height=parameters[:, HEIGHT],
        width=outlines[:, 0],
        start=outlines[:, 1],
        end=outlines[:, 2],
        area=area,
        area_se=np.sqrt(np.abs(covariance.diagonal())),
        seen=detected >= 0,
        present=np.ones(area.size, bool),
        flags=np.zeros(area.size, int),
        area_se_shared=np.sqrt(np.abs(shared_variance)),
    )
    broad = np.concatenate([b.roles.pick(b.cluster.broad, False) for b in blocks])
    flags = flag_overlap(run, peaks, covariance, misfit) | broad * int(Flag.BROAD)
    described = np.concatenate([part.fitted.sum(axis=1) for part in shares])
    missed = (detected >= 0) & (described * run.prepared.trace.step < DESCRIBED * area)
    return Division(
        _take_as_detected(replace(peaks, flags=flags), run.detected.take(detected), missed),
        feature,
        np.array([part.first for part in shares for _curve in part.curves]),
        [curve for part in shares for curve in part.curves],
        [curve for part in shares for curve in part.fitted],
        covariance,
    )


def _take_as_detected(peaks: Peaks, detected: Peaks, missed: Bools) -> Peaks:
    """Where the fit `missed` a peak, its area came from the drop line, and so must its outline."""
    names = "rt", "height", "width", "start", "end"
    outline = {
        name: np.where(missed, getattr(detected, name), getattr(peaks, name)) for name in names
    }
    return replace(peaks, **outline, flags=peaks.flags | missed * int(Flag.POOR_FIT))


def _find_territories(run: MatchedRun, span: slice, detected: Ints) -> Ints:
    """For each fitted peak, its first point and the one past its last, by valley drop.

    The points of a shoulder that got no role go to its taller neighbour. `detected` rises, apart
    from the -1 of each concealed peak.
    """
    shown = detected[detected >= 0]
    left_is_taller = run.detected.height[shown[:-1]] > run.detected.height[shown[1:]]
    cuts = np.where(left_is_taller, run.points[shown[1:], 0], run.points[shown[:-1], 1])
    borders = np.concatenate([[span.start], cuts, [span.stop]])
    territory = np.full((detected.size, 2), span.start)
    territory[detected >= 0] = np.column_stack([borders[:-1], borders[1:]])
    return territory


def _make_positive(shares: Sequence[Shares]) -> Floats:
    """No area is negative, and the total stays what it was."""
    area = np.concatenate([part.area for part in shares])
    positive = area.clip(0)
    return np.asarray(positive * max(area.sum(), 0) / max(positive.sum(), 1e-300))


@compiled
def _outline(time: Floats, fitted: Floats, peaks: Floats) -> Floats:
    """A row for each fitted peak: its width at half height, and the two times at which it passes a
    hundredth of its height."""
    outlines = np.empty((len(peaks), 3))
    for k in range(len(peaks)):
        curve = fitted[k]
        width = np.exp(peaks[k, WIDTH])
        top = int(curve.argmax())
        half = peaks[k, HEIGHT] / 2
        foot = peaks[k, HEIGHT] / 100
        if curve[top] > half:
            at_half = _cross(time, curve, top, 1, half) - _cross(time, curve, top, -1, half)
            outlines[k, 0] = max(at_half, width / 2)
            outlines[k, 1] = _cross(time, curve, top, -1, foot)
            outlines[k, 2] = _cross(time, curve, top, 1, foot)
        else:
            outlines[k, 0] = width
            outlines[k, 1] = peaks[k, APEX] - width
            outlines[k, 2] = peaks[k, APEX] + width
    return outlines


@compiled
def _cross(time: Floats, curve: Floats, top: int, way: int, level: float) -> float:
    """The time at which the curve, followed one `way` from its top, falls to a level or ends."""
    i = top
    while 0 <= i + way < curve.size:
        if curve[i + way] <= level:
            along = (curve[i] - level) / (curve[i] - curve[i + way])
            return time[i] + along * (time[i + way] - time[i])
        i += way
    return time[i]
