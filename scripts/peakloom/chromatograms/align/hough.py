"""Follow compounds through the runs with the generalised fuzzy Hough transform.

A compound's position is linear in the runs' scores. Each candidate set of loadings draws a track
through the runs, and every peak votes for the tracks that pass near it.

With scores T (runs by components) and loadings p, the track through a seed peak at time t in run j
is t + (T[i] - T[j]) · p in run i. That run's nearest free peak, a distance d away, votes

    exp(-d² / 2 sigma²) * (1 - HEIGHT_SAY + HEIGHT_SAY exp(-log(height / seed's height)² / 2)).

The candidate with the highest sum of votes, less LOADING_COST |p|², is refined by ridge regression
with the votes as weights. The height term and the refinement are Peakloom's additions to the
transform, which TracMass 2 also uses to align LC-MS peaks.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from peakloom.core.compiled import compiled
from peakloom.core.trace import Bools, Floats, Ints

CANDIDATES = 256  # sets of loadings or of scores that are tried: refinement does the rest
PASSES = (0.6, 0.3, 0.0)  # the share of the runs that must vote: sure tracks take their peaks first
HEIGHT_SAY = 0.4  # of a vote: amounts vary, so the place must count for more
CANDIDATE_SPREAD = 1.4  # standard deviations: wider than the usual loadings, to reach the rare ones
LOADING_COST = 1 / (2 * CANDIDATE_SPREAD**2)  # that of a normal prior of this spread
ON_TRACK = 3.0  # sigmas: how far from a track its peaks may lie
REFINEMENTS = 3  # rounds of regression


def find_tracks(
    times: Sequence[Floats], heights: Sequence[Floats], sigma: Sequence[Floats], scores: Floats
) -> Ints:
    """Put every peak on a track. The tallest peaks seed theirs first.

    Args:
        times: for each run, (peaks,) its apexes in minutes, sorted and free of drift.
        heights: for each run, (peaks,) their heights.
        sigma: for each run, (peaks,) how far each may lie from its track, in minutes.
        scores: (runs, components) in minutes for a compound of typical loading.

    Returns:
        (runs, tracks) the index of each run's peak on each track, or -1.
    """
    pool = _PeakPool(times, heights, sigma)
    loadings = candidates(scores.shape[1])
    votes_of = np.full(pool.time.size, np.inf)
    tracks = []
    for share in PASSES:
        needed = share * len(times)
        for seed in np.argsort(-pool.log_height, kind="stable").tolist():
            # Votes only fall as peaks are taken, so an earlier count bounds a later one.
            if pool.free[seed] and votes_of[seed] >= needed:
                members, votes_of[seed] = _best_track(pool, seed, scores, loadings)
                if votes_of[seed] >= needed:
                    pool.free[members[members >= 0]] = False
                    tracks.append(members)
    found = np.array(tracks).T
    return np.where(found >= 0, found - pool.bounds[:-1, None], -1)


def candidates(rank: int) -> Floats:
    """(CANDIDATES, rank) points that cover a widened standard normal evenly, from its centre."""
    # A Kronecker sequence: the multiples, modulo one, of numbers that have no rational relation.
    steps = 2 ** (np.arange(1, rank + 1) / (rank + 1))
    points = (0.5 + np.arange(CANDIDATES if rank else 1)[:, None] * steps) % 1
    return np.asarray(CANDIDATE_SPREAD * ndtri(points))


class _PeakPool:
    """The peaks of all runs, laid end to end. Those of run i start at `bounds[i]`."""

    def __init__(self, times: Sequence[Floats], heights: Sequence[Floats], sigma: Sequence[Floats]):
        sizes = [time.size for time in times]
        self.time = np.concatenate(times)
        self.sigma = np.concatenate(sigma)
        self.log_height = np.log(np.concatenate(heights))
        self.run = np.repeat(np.arange(len(times)), sizes)
        self.bounds = np.cumsum([0, *sizes])
        self.free = np.ones(self.time.size, bool)

    def vote(self, paths: Floats, seed: int, sigma: float) -> tuple[Ints, Floats]:
        """For (paths, runs) times: the nearest free peak, or -1 if none is near, and its vote."""
        return _vote(paths, self.time, self.log_height, self.free, self.bounds, seed, sigma)


@compiled
def _vote(
    paths: Floats,
    time: Floats,
    log_height: Floats,
    free: Bools,
    bounds: Ints,
    seed: int,
    sigma: float,
) -> tuple[Ints, Floats]:
    peaks = np.full(paths.shape, -1, np.int64)
    votes = np.zeros(paths.shape)
    reach = ON_TRACK * sigma
    for run in range(paths.shape[1]):
        times = time[bounds[run] : bounds[run + 1]]
        first = bounds[run] + np.searchsorted(times, paths[:, run].min() - reach)
        stop = bounds[run] + np.searchsorted(times, paths[:, run].max() + reach)
        closest = np.full(len(paths), reach)
        for peak in range(first, stop):
            if not free[peak]:
                continue
            likeness = np.exp(-0.5 * (log_height[peak] - log_height[seed]) ** 2)
            weight = 1 - HEIGHT_SAY + HEIGHT_SAY * likeness
            for path in range(len(paths)):
                distance = abs(time[peak] - paths[path, run])
                if distance < closest[path]:
                    closest[path] = distance
                    peaks[path, run] = peak
                    votes[path, run] = weight * np.exp(-0.5 * (distance / sigma) ** 2)
    return peaks, votes


def _best_track(pool: _PeakPool, seed: int, scores: Floats, loadings: Floats) -> tuple[Ints, float]:
    """The best track through a seed: its peak in each run or -1, and its votes."""
    sigma = pool.sigma[seed]
    run = pool.run[seed]
    paths = pool.time[seed] + loadings @ (scores - scores[run]).T
    tally = pool.vote(paths, seed, sigma)[1].sum(axis=1) - LOADING_COST * np.sum(
        loadings**2, axis=1
    )
    best = paths[np.argmax(tally)]

    design = np.hstack([np.ones((len(scores), 1)), scores])
    ridge = np.diag([1e-9, *[sigma**2] * scores.shape[1]])
    refined = best
    for _round in range(REFINEMENTS):
        (peaks,), (votes,) = pool.vote(refined[None], seed, sigma)
        weighted = design.T * votes
        refined = design @ np.linalg.solve(weighted @ design + ridge, weighted @ pool.time[peaks])

    for path in (refined, best):
        (members,), (votes,) = pool.vote(path[None], seed, sigma)
        if members[run] == seed:  # Otherwise refinement has slid onto a neighbour.
            break
    members[run] = seed
    return members, float(votes.sum())
