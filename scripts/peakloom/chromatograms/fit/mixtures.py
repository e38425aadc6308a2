"""Compounds that only their spectra tell apart.

A feature is tried as two or three where its spectrum varies: between runs, in a way that its amount
does not explain, or across the peak by more than a pure one's does. The parts start from the purest
spectra seen. They are kept only if they explain most of that variation.
"""

from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.spectra import FIRST_SPECTRAL_MISFIT, FeatureSpectra
from peakloom.chromatograms.fit.block import Block
from peakloom.chromatograms.fit.hidden import LEAST_RUNS, MAIN, split_feature
from peakloom.chromatograms.fit.joint import TRACE, ClusterFit, ClusterRuns, fit_cluster
from peakloom.chromatograms.fit.least_squares import APEX, HEIGHT, WIDTH
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.priors import StudyPrior
from peakloom.chromatograms.fit.spectral_prior import learn_spectra
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.trace import Floats

MOST_TRIALS = 3  # of one cluster; this bounds the time
# Shares of a spectrum's size. A pure peak's spectrum changes with the gradient that passes during
# it, by up to 3 %. That repeats from run to run, but for the detector's own third of it.
ACROSS_PEAK, BETWEEN_RUNS = 0.03, 0.01
CLEAR = 30  # times the contrasts' noise: where a peak is this high, its spectrum is known
BENT = 0.15  # a second direction with this share of the first is a third compound
LEFT = 0.45  # the share of the spectral misfit that the parts may leave
LEAST_GAP, MOST_GAP = 0.1, 0.6  # widths: nearer peaks share their tails, further ones two apexes
OWN_AMOUNTS = 0.25  # overload changes the share of a peak's tail by up to this


@dataclass(frozen=True, eq=False)
class Mixture:
    """A feature whose spectrum varies by `excess` times what a pure one's may. Its compounds would
    differ from it by the rows of `ends`, in order of time, and span `gap` widths."""

    member: int
    excess: float
    ends: Floats
    gap: float


def divide_mixtures(
    evidence: ClusterRuns, fit: ClusterFit, prior: StudyPrior, spectra: FeatureSpectra
) -> ClusterFit:
    """Try the cluster's least pure main feature as a mixture, and go on while that mends it."""
    fit = _drop_redundant(evidence, fit, prior, spectra)
    for _trial in range(MOST_TRIALS):
        main = np.flatnonzero(fit.cluster.importance > MAIN).tolist()
        found = [mixture for k in main if (mixture := _examine(fit, k, spectra))]
        if not found:
            break
        mixture = max(found, key=lambda one: one.excess * fit.cluster.importance[one.member])
        trial = fit_cluster(evidence, _split(fit.cluster, mixture), prior)
        trial = _drop_redundant(evidence, trial, prior, spectra)
        # A further compound leaves misfit in another direction, and has a trial of its own.
        axes = (mixture.ends[1:] - mixture.ends[0]).T
        mended = _measure_misfit(trial, axes) < LEFT * _measure_misfit(fit, axes)
        if not mended or len(trial.cluster) <= len(fit.cluster):
            break
        fit = trial
    return fit


def _examine(fit: ClusterFit, member: int, spectra: FeatureSpectra) -> Mixture | None:
    """None if the feature's spectrum is that of one compound, or is nowhere clear of the noise."""
    by_run = [_list_departures(block, member) for block in fit.blocks]
    by_run = [rows for rows in by_run if len(rows) >= 3]
    if not by_run:
        return None
    points = np.vstack(by_run)
    weight = points[:, 0] / points[:, 0].sum()
    departure = points[:, 2:]
    variances, axes = np.linalg.eigh(departure.T @ (weight[:, None] * departure))
    axis = axes[:, -1]
    means = np.array([np.average(rows[:, 1:], 0, rows[:, 0]) for rows in by_run])
    heights = np.array([rows[:, 0].max() for rows in by_run])
    size = float(spectra.size(learn_spectra(spectra, fit.cluster)[member]))
    across = np.sqrt(variances[-1]) / size
    between = _measure_scatter(means[:, 1:] @ axis, heights) / size
    excess = max(across / ACROSS_PEAK, between / BETWEEN_RUNS)
    if excess <= 1:
        return None

    scores = [weighted_quantile(departure @ axis, np.sqrt(weight), q) for q in (0.02, 0.98)]
    within = np.vstack([rows[:, 1:] - mean for rows, mean in zip(by_run, means, strict=True)])
    slope = (weight * within[:, 0]) @ (within[:, 1:] @ axis) / (weight @ within[:, 0] ** 2)
    # The later one's share is logistic in time, and rises by about the gap in one width.
    gap = float(np.clip(abs(slope) / (np.ptp(scores) + 1e-12), LEAST_GAP, MOST_GAP))
    ends = np.outer(scores if slope > 0 else scores[::-1], axis)
    if np.sqrt(variances[:-1].max(initial=0)) > size * max(ACROSS_PEAK, BENT * across):
        ends = _find_corners(points, ends, axes[:, -2:])
    return Mixture(member, excess, ends, gap)


def _list_departures(block: Block, member: int) -> Floats:
    """A row for each point where the feature is clear and prominent: its height, the time from its
    apex in widths, and how far the contrasts are from the fit's, over the signal."""
    residual, curves = block.residuals()
    if member not in block.roles.members:
        return np.empty((0, 1 + len(residual)))
    k = int(np.argmax(block.roles.member == member))
    peak = block.peaks[k]
    total = curves.sum(axis=0)
    least = max(CLEAR * block.stretch.run.contrast_noise, MAIN * peak[HEIGHT])
    clear = (curves[k] > least) & (curves[k] > total / 3) & (block.points.usable > 0)
    u = (block.problem.time - peak[APEX]) / np.exp(peak[WIDTH])
    return np.column_stack([curves[k, clear], u[clear], (residual[1:, clear] / total[clear]).T])


def _measure_scatter(score: Floats, height: Floats) -> float:
    """The scatter about a line in the height, along which a detector's response bends. Small
    peaks count for less, since an impurity of the solvent is a larger part of them."""
    if score.size < LEAST_RUNS:
        return 0.0
    root = np.sqrt(height / height.mean())
    design = root[:, None] * np.vander(height / height.max(), 2)
    rest = root * score - design @ np.linalg.lstsq(design, root * score)[0]
    return float(np.sqrt(rest @ rest / (score.size - 2)))


def _find_corners(points: Floats, ends: Floats, plane: Floats) -> Floats:
    """Three compounds span a triangle. Its corners are the points furthest from each other, and
    they are put in the order of the times at which each has most of the signal."""
    flat = points[:, 2:] @ plane
    corners = np.vstack([ends @ plane, np.zeros(2)])
    for k in (2, 0, 1, 2):
        a, b = np.delete(corners, k, axis=0)
        corners[k] = flat[np.abs((flat - a) @ [a[1] - b[1], b[0] - a[0]]).argmax()]
    shares = np.linalg.lstsq(np.c_[corners, np.ones(3)].T, np.c_[flat, np.ones(len(flat))].T)[0]
    mass = shares.clip(1e-9) * points[:, 0]
    order = np.argsort(mass @ points[:, 1] / mass.sum(axis=1), kind="stable")
    return np.asarray(corners[order] @ plane.T)


def _split(cluster: ClusterModel, mixture: Mixture) -> ClusterModel:
    split = split_feature(cluster, mixture.member, len(mixture.ends), mixture.gap)
    parts = np.r_[mixture.member, len(cluster) : len(split)]
    contrasts = split.contrasts.copy()
    contrasts[parts] += mixture.ends
    # With the mixture's misfit, the spectra would have too little weight to part it.
    misfit = split.spectral_misfit.copy()
    misfit[parts] = FIRST_SPECTRAL_MISFIT
    return replace(split, contrasts=contrasts, spectral_misfit=misfit)


def _measure_misfit(fit: ClusterFit, axes: Floats) -> float:
    """The size of the contrasts' residual along some axes, beneath the cluster's peaks."""
    squares = 0.0
    for block in fit.blocks:
        residual, curves = block.residuals()
        squares += np.sum(curves[block.roles.known].sum(axis=0) @ (residual[1:].T @ axes) ** 2)
    return float(np.sqrt(squares))


def _drop_redundant(
    evidence: ClusterRuns, fit: ClusterFit, prior: StudyPrior, spectra: FeatureSpectra
) -> ClusterFit:
    """Drop features that are only a part of their neighbours: they have those neighbours' spectra
    and amounts, and are seldom detected beside them. The smaller part goes."""
    cluster = fit.cluster
    height = np.zeros((len(cluster), len(fit.blocks)))
    detected = np.zeros(height.shape, bool)
    for i, block in enumerate(fit.blocks):
        height[block.roles.members, i] = block.height[block.roles.known]
        detected[block.roles.members, i] = block.roles.is_detected[block.roles.known]
    absorbance = learn_spectra(spectra, cluster) * spectra.weight
    centre = evidence.centre[cluster.features] + cluster.offset
    kept = ~cluster.split_off | (cluster.importance > TRACE)
    for k in np.argsort(height.sum(axis=1), kind="stable").tolist():
        near = kept & (np.abs(centre - centre[k]) < cluster.width[k])
        near[k] = False
        if kept[k] and near.any() and np.mean(detected[k] & detected[near].any(axis=0)) < 0.5:
            own_spectrum = _measure_novelty(absorbance[k], absorbance[near]) > 2 * ACROSS_PEAK
            # The amounts of a third part mean nothing, since only its spectrum called for it.
            is_third = near.sum() > 1 and cluster.split_off[near].any()
            own_amounts = _measure_novelty(height[k], height[near]) > OWN_AMOUNTS
            kept[k] = own_spectrum or (own_amounts and not is_third)
    if kept.all():
        return fit
    return fit_cluster(evidence, cluster.take(np.flatnonzero(kept)), prior)


def _measure_novelty(row: Floats, others: Floats) -> float:
    """The share of a row that is no combination of the others."""
    rest = row - np.linalg.lstsq(others.T, row)[0] @ others
    return float(np.linalg.norm(rest) / (np.linalg.norm(row) + 1e-300))
