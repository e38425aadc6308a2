"""Learn one cluster's model from all the runs that hold it.

    objective = independent_share * sum of the blocks' costs + the prior's cost

Each block's unknowns are eliminated by a Schur complement, so a step is linear in the runs. The
steps are Levenberg-Marquardt's. Weights and priors change only between the rounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.fit.block import Block, Reduced
from peakloom.chromatograms.fit.least_squares import FORM, LONGEST_STEP, take_step
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.priors import ClusterPrior, ShapePrior, build_prior, invert
from peakloom.chromatograms.fit.roles import Role
from peakloom.chromatograms.fit.spectral_prior import add_margins
from peakloom.chromatograms.fit.spreads import estimate_misfit, estimate_spreads
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Floats

ROUNDS, MOST_STEPS = 4, 10  # they bound the time
SETTLED = 0.05  # the gain in the objective from a move of a fifth of a standard error
REPEATED = 0.2  # the share of the misfit's variance that repeats from run to run
CLEAR_VALLEY = 0.2  # of a peak's height: so low a valley leaves its width at half height its own


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `stretches` that hold a cluster, and for each the tails of its run's `earlier` peaks.
    `centre` holds the times of all the study's features."""

    stretches: Sequence[Stretch]
    earlier: Sequence[Floats]
    centre: Floats


@dataclass(frozen=True, eq=False)
class ClusterFit:
    """A learned cluster with its fitted `blocks`. `posterior` is the covariance of
    `cluster.shared`, and `shape_precision` the precision that the prior gave the shape."""

    cluster: ClusterModel
    blocks: list[Block]
    reduced: list[Reduced]
    posterior: Floats
    shape_precision: Floats


def fit_cluster(
    evidence: Evidence, cluster: ClusterModel, shape: ShapePrior, rounds: int = ROUNDS
) -> ClusterFit:
    """Start from `cluster`, and learn its forms, shape, spectra, spreads and misfit."""
    blocks = [
        Block(stretch, cluster, earlier)
        for stretch, earlier in zip(evidence.stretches, evidence.earlier, strict=True)
    ]
    centre = evidence.centre[cluster.features] + cluster.offset
    prior = build_prior(cluster, centre, *_tally_sightings(blocks, len(cluster)), shape)
    # More runs do not average out the misfit that they share, so they count for fewer.
    share = 1 / (1 + REPEATED * (len(blocks) - 1))
    for round_ in range(rounds):
        mean, precision = add_margins(
            cluster, centre, blocks, prior.mean, invert(prior.covariance())
        )
        cluster, reduced, information = _converge(cluster, blocks, mean, precision, share)
        posterior = invert(information + precision)
        if round_ + 1 < rounds:
            prior = prior.rescale(cluster.shared, posterior)
            observed = [block.observe_misfits() for block in blocks]
            cluster = estimate_spreads(cluster, blocks, reduced)
            cluster = estimate_misfit(cluster, blocks, observed)
            for block, misfits in zip(blocks, observed, strict=True):
                block.adopt(cluster)
                block.reweigh(misfits)
    cluster = replace(cluster, covariance=_error_covariance(prior, precision, posterior))
    shape_precision = invert(shape.covariance) / prior.shape_scale**2
    return ClusterFit(cluster, blocks, reduced, posterior, shape_precision)


def _tally_sightings(blocks: Sequence[Block], count: int) -> tuple[Floats, Floats]:
    """For each feature, the shares of its blocks in which it is resolved, and shows an apex."""
    totals = np.zeros((3, count))
    for block in blocks:
        roles = block.roles
        valley = block.stretch.run.valley_ratio[roles.detected]
        apex = roles.role == Role.APEX
        resolved = apex & (valley < CLEAR_VALLEY) & (Role.CONCEALED not in roles.role)
        totals[:, block.members] += np.array([np.ones(len(roles)), resolved, apex])[:, block.known]
    return totals[1] / totals[0].clip(1), totals[2] / totals[0].clip(1)


def _converge(
    cluster: ClusterModel, blocks: Sequence[Block], mean: Floats, precision: Floats, share: float
) -> tuple[ClusterModel, list[Reduced], Floats]:
    """Minimise the objective for fixed weights and priors. The blocks follow in place."""

    def settle_blocks(model: ClusterModel, steps: int) -> float:
        for block in blocks:
            block.descend(steps)
        away = model.shared - mean
        return share * sum(block.cost for block in blocks) + float(away @ precision @ away)

    limits = np.full(mean.size, LONGEST_STEP)
    limits[: cluster.form.size : FORM] *= cluster.width
    limits[cluster.form.size : cluster.form.size + cluster.shape.size] = 1
    places = [cluster.shared_places(block.members) for block in blocks]
    cells = [np.ix_(rows, np.append(rows, -1)) for rows in places]
    objective = settle_blocks(cluster, MOST_STEPS)
    damping = 1.0
    moved = True
    for step in range(MOST_STEPS + 1):
        if moved:
            reduced = [block.reduce() for block in blocks]
            equations = np.zeros((mean.size, mean.size + 1))
            for cell, part in zip(cells, reduced, strict=True):
                equations[cell] += share * part.matrix
        downhill = equations[:, -1] - precision @ (cluster.shared - mean)
        change = invert(equations[:, :-1] + precision + np.diag(damping / limits**2)) @ downhill
        if step == MOST_STEPS or change @ downhill < SETTLED:
            break
        change /= max(np.abs(change / limits).max(), 1)

        before = [block.unknowns for block in blocks]
        trial = cluster.with_shared(cluster.shared + change)
        for block, part, rows in zip(blocks, reduced, places, strict=True):
            block.adopt(trial)
            follow = part.follow[:, :-1] @ change[rows]
            block.unknowns = take_step(block.problem.expected, block.unknowns, follow)
        trial_objective = settle_blocks(trial, 1)
        moved = trial_objective < objective
        if moved:
            cluster = trial
            objective = trial_objective
            damping /= 4
        else:
            damping = max(10 * damping, (change @ downhill) / np.sum((change / limits) ** 2))
            for block, unknowns in zip(blocks, before, strict=True):
                block.adopt(cluster)
                block.unknowns = unknowns
    return cluster, reduced, equations[:, :-1]


def _error_covariance(prior: ClusterPrior, precision: Floats, posterior: Floats) -> Floats:
    """The estimate takes compounds to be more alike than they may be. Its error is therefore

    posterior @ (information + precision @ true prior covariance @ precision) @ posterior.
    """
    wider = np.maximum(prior.compound_sd, prior.shape.compound_sd)
    excess = prior.covariance(wider) - prior.covariance()
    bias = posterior @ precision
    covariance = posterior + bias @ excess @ bias.T
    # A saved method holds one triangle, so the two must agree to the last digit.
    return np.asarray((covariance + covariance.T) / 2)
