"""Lock the feature list onto a trace's peaks, where a warp alone may slip by one peak.

In a run whose compounds have each moved their own way, correlation with the reference is weak even
at the right warp. Here each candidate set of scores predicts those moves, the peaks vote, and a
smooth drift is found for each candidate by dynamic programming.

This is a hidden Markov model along the features, whose state is the drift d, solved by the Viterbi
algorithm. For scores s, feature k is expected at m = centre[k] + loadings[k] · s + d[k]. With t the
nearest apex, the path minimises

    LOADING_COST |s|² + sum over k of  min((t - m)² / 2 apex_sd² + height_cost, NO_PEAK) + warp_cost
                                       + (d[k] - d[k - 1])² / 2 step_sd².
"""

import numpy as np

from peakloom.chromatograms.align.hough import CANDIDATE_SPREAD, LOADING_COST, ON_TRACK, candidates
from peakloom.chromatograms.align.retention import SMOOTH, USUAL_SCATTER, RetentionModel
from peakloom.chromatograms.align.sparse import FEW_WIDTHS
from peakloom.core.compiled import compiled, index
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats, Ints

SCORE_MISS = 0.25  # of the scores' spread: how far the nearest candidate is from the truth
NO_PEAK = 2.0  # the cost of a feature that no peak votes for
WARP_COST = 0.1  # the cost, for each feature, of leaving the warp by a peak width or more
HEIGHT_SCALE = 0.55  # of the log height: how much amounts usually vary between runs


def lock(
    peaks: Peaks, model: RetentionModel, width: Floats, height: Floats, warped: Floats
) -> Floats:
    """Find where each feature is in one trace.

    Args:
        peaks: the trace's detected peaks, in order of time.
        model: the features' retention model.
        width: (features,) their usual widths, in minutes.
        height: (features,) their usual heights, or 0 for those that no run has shown.
        warped: (features,) where the warp puts them, in minutes on the trace's clock.

    Returns:
        (features,) their times on the trace's clock.
    """
    order = np.argsort(model.centre, kind="stable")
    model = model.take(order)
    typical = float(np.median(width))
    step = USUAL_SCATTER * typical
    shift = warped[order] - model.centre
    margin = FEW_WIDTHS * typical
    # No drift at all is always tried, since the warp may have slipped by many peaks.
    drifts = np.arange(shift.min(initial=0) - margin, shift.max(initial=0) + margin, step)
    scores = candidates(model.rank)
    places = model.centre + scores @ model.loadings.T
    missed = SCORE_MISS**2 * np.sum(model.loadings**2, axis=1)
    apex_sd = np.sqrt((USUAL_SCATTER * width[order]) ** 2 + model.scatter**2 + missed)
    # The drift's slope, as the study's runs have it, says how far it may change between features.
    # It is widened as the scores are, and rounding to the grid adds half a step.
    slopes = np.linalg.norm(np.diff(model.basis[:, :SMOOTH], axis=0), axis=1)
    step_sd = np.hypot(CANDIDATE_SPREAD * slopes / step, 0.5)
    usual = np.where(height > 0, height, np.median(height[height > 0]))[order]
    best, path = _search(
        peaks.rt,
        np.log(peaks.height / np.median(peaks.height)),
        places,
        np.log(usual / np.median(usual)),
        LOADING_COST * np.sum(scores**2, axis=1),
        drifts,
        apex_sd,
        WARP_COST * np.minimum(((drifts - shift[:, None]) / typical) ** 2, 1),
        step_sd,
    )
    return np.asarray((places[best] + drifts[path])[np.argsort(order, kind="stable")])


@compiled
def _search(
    rt: Floats,
    log_height: Floats,
    places: Floats,
    usual_log_height: Floats,
    prior: Floats,
    drifts: Floats,
    apex_sd: Floats,
    warp_cost: Floats,
    step_sd: Floats,
) -> tuple[int, Ints]:
    """The cheapest candidate, and its drift at each feature (Viterbi)."""
    features, states = warp_cost.shape
    least = np.inf
    best = 0
    path = np.zeros(features, np.int64)
    cost = np.zeros((features, states))
    for candidate in range(len(places)):
        lowest = prior[candidate]
        for k in range(features):
            if lowest >= least:  # Costs only grow, so this candidate has lost.
                break
            for state in range(states):
                cost[k, state] = cost[k - 1, state] if k else lowest
            if k:
                _transitions(cost[k - 1], step_sd[k - 1], cost[k])
            peak = max(np.searchsorted(rt, places[candidate, k] + drifts[0]) - 1, 0)
            height_cost = _height_cost(log_height[peak] - usual_log_height[k])
            lowest = np.inf
            for state in range(states):
                place = places[candidate, k] + drifts[state]
                while peak + 1 < rt.size and rt[index(peak + 1)] + rt[index(peak)] < 2 * place:
                    peak += 1
                    height_cost = _height_cost(log_height[peak] - usual_log_height[k])
                emission = 0.5 * ((rt[index(peak)] - place) / apex_sd[k]) ** 2 + height_cost
                cost[k, state] += min(emission, NO_PEAK) + warp_cost[k, state]
                lowest = min(lowest, cost[k, state])
        if lowest < least:
            least = lowest
            best = candidate
            path[-1] = np.argmin(cost[-1])
            for k in range(features - 1, 0, -1):
                path[k - 1] = _came_from(cost[k - 1], step_sd[k - 1], path[k])
    return best, path


@compiled
def _height_cost(log_ratio: float) -> float:
    """A peak of any height stays a better vote than none."""
    return float(min(np.log1p((log_ratio / HEIGHT_SCALE) ** 2), NO_PEAK) / 2)


@compiled
def _transitions(before: Floats, step_sd: float, cost: Floats) -> None:
    """Lower each drift's `cost` to that of the cheapest way there from another drift."""
    for change in range(index(1), index(min(int(ON_TRACK * step_sd) + 2, cost.size))):
        transition = 0.5 * (change / step_sd) ** 2
        count = index(cost.size) - change
        for state in range(count):
            cost[state] = min(cost[state], before[state + change] + transition)
        for state in range(count):
            cost[state + change] = min(cost[state + change], before[state] + transition)


@compiled
def _came_from(before: Floats, step_sd: float, state: int) -> int:
    """The drift at the feature before from which this one is cheapest to reach."""
    reach = int(ON_TRACK * step_sd) + 1
    best = state
    least = before[state]
    for other in range(min(state + reach, before.size - 1), max(state - reach, 0) - 1, -1):
        cost = before[other] + 0.5 * ((state - other) / step_sd) ** 2
        if cost < least:
            best = other
            least = cost
    return best
