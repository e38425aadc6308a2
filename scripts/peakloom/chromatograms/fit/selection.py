"""Drop the shoulders that are only a neighbour's shape. A feature with an apex always stays."""

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.fit.block import Block
from peakloom.chromatograms.fit.joint import QUICK_ROUNDS, ClusterFit, ClusterRuns, fit_cluster
from peakloom.chromatograms.fit.least_squares import HEIGHT, PER_PEAK
from peakloom.chromatograms.fit.priors import StudyPrior
from peakloom.core.trace import Floats, Ints

SHOULDER_SCORE = 4.0  # standard errors: chance gives less among the thousands of peaks in a study


def drop_unsupported(
    evidence: ClusterRuns, fit: ClusterFit, prior: StudyPrior, features: Features
) -> ClusterFit | None:
    """The cluster without those shoulders, fitted again. None if nothing is left of it."""
    score = score_features(fit)
    listed = features.take(fit.cluster.features)
    score[(listed.compound >= 0) | listed.hidden] = np.inf
    score[np.isin(fit.cluster.features, fit.cluster.features[fit.cluster.split_off])] = np.inf
    centre = evidence.centre[fit.cluster.features] + fit.cluster.offset
    weak = np.zeros(score.size, bool)
    for k in np.argsort(score, kind="stable"):
        # Of two features for one shoulder, which leave each other in doubt, only the weaker goes.
        near = np.abs(centre - centre[k]) < fit.cluster.width[k] / 2
        weak[k] = score[k] < SHOULDER_SCORE and not (weak & near).any()
    if weak.all():
        return None
    if not weak.any():
        return fit
    smaller = fit_cluster(evidence, fit.cluster.take(np.flatnonzero(~weak)), prior, QUICK_ROUNDS)
    return drop_unsupported(evidence, smaller, prior, features)


def score_features(fit: ClusterFit) -> Floats:
    """Each feature's greatest height over its error, in the runs that show it. The error includes
    the doubt about the shape. An apex in any run scores infinity."""
    score = np.zeros(len(fit.cluster))
    matches = [_find_matches(block) for block in fit.blocks]
    for block, peak in zip(fit.blocks, matches, strict=True):
        score[(peak >= 0) & block.stretch.run.has_apex[peak]] = np.inf
    for block, peak in zip(fit.blocks, matches, strict=True):
        matched = np.flatnonzero(block.roles.pick(peak, -1) >= 0)
        members = block.roles.member[matched]
        if np.isfinite(score[members]).any():
            reduced = block.reduce(hold_zeros=False)
            heights = PER_PEAK * matched + HEIGHT
            places = block.shared_places
            follow = reduced.follow[heights, :-1]
            shared = np.sum(
                follow @ fit.cluster.covariance[np.ix_(places, places)] * follow, axis=1
            )
            error = np.sqrt(reduced.covariance[heights, heights] + shared)
            score[members] = np.maximum(score[members], block.unknowns[heights] / error)
    return score


def _find_matches(block: Block) -> Ints:
    """For each of the cluster's features, the stretch's peak that matching gave it, or -1."""
    peak = block.stretch.run.peak_of[block.cluster.features]
    inside = (peak >= block.stretch.peaks[0]) & (peak <= block.stretch.peaks[-1])
    return np.where(inside & ~block.cluster.split_off, peak, -1)
