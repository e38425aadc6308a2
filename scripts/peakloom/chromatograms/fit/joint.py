"""Learn one cluster's model from all the runs that hold it.

    objective = independent_share * sum of the blocks' costs + the prior's cost

Each block's unknowns are eliminated by a Schur complement, so a step is linear in the runs. The
steps are Levenberg-Marquardt's. Weights and priors change only between the rounds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from peakloom.chromatograms.fit.block import STEPS, Block, Reduced
from peakloom.chromatograms.fit.least_squares import DAMPING, FORM, LONGEST_STEP, take_step
from peakloom.chromatograms.fit.model import USUAL_MISFIT, ClusterModel
from peakloom.chromatograms.fit.priors import ClusterPrior, StudyPrior, build_prior, invert
from peakloom.chromatograms.fit.roles import Role
from peakloom.chromatograms.fit.spectral_prior import add_margins
from peakloom.chromatograms.fit.spreads import estimate_misfit, estimate_spreads
from peakloom.chromatograms.fit.stretches import CLEAR_VALLEY, RESOLVED, Stretch
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.compiled import compiled
from peakloom.core.trace import Bools, Floats, Ints

ROUNDS = 4  # of estimating the weights and priors anew; this bounds the time
QUICK_ROUNDS = 2  # for a first look, or a fit that starts from an earlier one
SETTLED = 0.05  # the gain in the objective from a move of a fifth of a standard error
# Where compounds differ in shape, this share of the misfit's variance repeats from run to run, and
# this share of an overlap may go astray. Both fall with the study's `unlikeness`.
REPEATED = 0.45
MOST_DOUBT = 0.6
TRACE = 0.02  # of a cluster's greatest height: carry-over and contaminants reach about this
DOUBT_WITH_SPECTRA = 0.3  # of the doubt about an overlap: spectra decide most of it


@dataclass(frozen=True, eq=False)
class ClusterRuns:
    """The `stretches` that hold a cluster, and for each the tails of its run's `earlier` peaks.
    `centre` holds the times of all the study's features."""

    stretches: Sequence[Stretch]
    earlier: Sequence[Floats]
    centre: Floats


@dataclass(frozen=True, eq=False)
class ClusterFit:
    """A learned cluster with its fitted `blocks`, and the `prior` that it ended with.

    `precision` is the posterior precision matrix of `cluster.shared`. `runs` is the sum of the
    blocks' weights, before `discount_repeats`.
    """

    cluster: ClusterModel
    blocks: list[Block]
    prior: ClusterPrior
    precision: Floats
    runs: float

    @cached_property
    def observed(self) -> list[Floats]:
        """Each block's `observe_misfits`."""
        return [block.observe_misfits() for block in self.blocks]


def fit_cluster(
    evidence: ClusterRuns, cluster: ClusterModel, study: StudyPrior, rounds: int = ROUNDS
) -> ClusterFit:
    """Start from `cluster`, and learn its forms, shape, spectra, spreads and misfit."""
    return take_rounds(improve_cluster(evidence, cluster, study), rounds)


def take_rounds(fits: Iterator[ClusterFit], rounds: int) -> ClusterFit:
    """The fit after so many more rounds of `improve_cluster`."""
    return next(islice(fits, rounds - 1, None))


def improve_cluster(
    evidence: ClusterRuns, cluster: ClusterModel, study: StudyPrior
) -> Iterator[ClusterFit]:
    """The fit after each round, without end. A round changes the earlier fits' blocks in place."""
    blocks = [
        Block(stretch, cluster, earlier)
        for stretch, earlier in zip(evidence.stretches, evidence.earlier, strict=True)
    ]
    centre = evidence.centre[cluster.features] + cluster.offset
    prior = build_prior(cluster, centre, _tally_resolved(blocks, len(cluster)), study)
    doubt = MOST_DOUBT * study.unlikeness * (DOUBT_WITH_SPECTRA if cluster.contrasts.size else 1)
    cluster = replace(cluster, overlap_doubt=doubt)
    while True:
        for block in blocks:
            block.descend(STEPS)
        weight = _weigh_blocks(blocks)
        runs = float(weight.sum())
        weight *= discount_repeats(runs, study.unlikeness)
        mean, precision = add_margins(cluster, centre, blocks, prior.mean, prior.precision)
        cluster, reduced, information = _converge(cluster, blocks, mean, precision, weight)
        precision = precision + information
        posterior = invert(precision)
        # A saved method holds one triangle, so the two must agree to the last digit.
        learned = replace(cluster, covariance=(posterior + posterior.T) / 2)
        fit = ClusterFit(learned, blocks, prior, precision, runs)
        yield fit

        prior = prior.rescale(cluster.shared, posterior)
        prior = replace(prior, shown_alone=_find_shown_alone(cluster, blocks))
        cluster = estimate_spreads(cluster, blocks, reduced, weight / weight.max())
        cluster = estimate_misfit(cluster, blocks, fit.observed, weight / weight.max())
        for block, misfits in zip(blocks, fit.observed, strict=True):
            block.adopt(cluster, block.unknowns)
            block.reweigh(misfits, USUAL_MISFIT * np.sqrt(study.unlikeness))


def _tally_resolved(blocks: Sequence[Block], count: int) -> Floats:
    """(features, 3) the shares of a feature's blocks in which its width, its front and its tail
    are in plain sight. A flank is not if it matters to a lower neighbour."""
    held = np.zeros((count, 1))
    resolved = np.zeros((count, FORM - 1))
    for block in blocks:
        roles = block.roles
        run = block.stretch.run
        held[roles.members] += 1
        if not roles.is_concealed.any():
            peak = roles.detected
            is_clear = (run.valley_ratio[peak] < CLEAR_VALLEY) & (roles.role == Role.APEX)
            parted = run.is_parted
            sides = np.column_stack(
                [is_clear, is_clear & parted[peak], is_clear & parted[peak + 1]]
            )
            resolved[roles.members] += sides[roles.known]
    return resolved / held.clip(1)


def _weigh_blocks(blocks: Sequence[Block]) -> Floats:
    """How much each block counts in the objective.

    A trace of a compound, as in a blank, is as likely to be something else. A block that fits far
    worse than most is no evidence either.
    """
    height = np.array([block.height[block.roles.known].max(initial=0) for block in blocks])
    weight = (height + 1e-300) / (height + TRACE * height.max() + 1e-300)
    cost = np.array([block.cost / block.problem.signal.size for block in blocks])
    usual = max(weighted_quantile(cost, weight, 0.5), 1)
    return np.asarray(weight / np.maximum(cost / (2 * usual), 1))


def discount_repeats(runs: float, unlikeness: float) -> float:
    """What each of so many runs counts for, since they do not average out a misfit they share."""
    return 1 / (1 + REPEATED * unlikeness * max(runs - 1, 0))


def _find_shown_alone(cluster: ClusterModel, blocks: Sequence[Block]) -> Bools:
    """The features that some run holds in earnest, with next to nothing else in the block."""
    alone = np.zeros(len(cluster), bool)
    for block in blocks:
        height = block.height
        tallest = int(height.argmax())
        member = block.roles.member[tallest]
        if member >= 0 and height[tallest] > RESOLVED * cluster.tallest[member]:
            alone[member] |= height.sum() < (1 + RESOLVED) * height[tallest]
    return alone


def _converge(
    cluster: ClusterModel, blocks: Sequence[Block], mean: Floats, precision: Floats, weight: Floats
) -> tuple[ClusterModel, list[Reduced], Floats]:
    """Minimise the objective for fixed weights and priors. The blocks follow in place."""

    def measure_objective(model: ClusterModel) -> float:
        away = model.shared - mean
        return float(weight @ [block.cost for block in blocks] + away @ precision @ away)

    limits = np.full(mean.size, LONGEST_STEP)
    limits[: cluster.form.size : FORM] *= cluster.width
    limits[cluster.form.size : cluster.form.size + cluster.shape.size] = 1
    objective = measure_objective(cluster)
    damping = 1.0
    moved = True
    for step in range(STEPS + 1):
        if moved:
            reduced = [block.reduce() for block in blocks]
            equations = np.zeros((mean.size, mean.size + 1))
            for block, part, share in zip(blocks, reduced, weight.tolist(), strict=True):
                _add_equations(equations, block.shared_places, part.matrix, share)
        downhill = equations[:, -1] - precision @ (cluster.shared - mean)
        # Gauss-Newton neglects the residual times the second derivatives, which is about the second
        # term here. With less damping than that, steps overshoot.
        added = damping / limits**2 + DAMPING * np.sqrt(np.abs(equations.diagonal())) / limits
        change = invert(equations[:, :-1] + precision + np.diag(added)) @ downhill
        if step == STEPS or change @ downhill < SETTLED:
            break
        change /= max(np.abs(change / limits).max(), 1)

        before = [block.unknowns for block in blocks]
        trial = cluster.with_shared(cluster.shared + change)
        for block, part in zip(blocks, reduced, strict=True):
            follow = part.follow[:, :-1] @ change[block.shared_places]
            block.adopt(trial, take_step(block.problem.expected, block.unknowns, follow))
            block.descend(1)
        trial_objective = measure_objective(trial)
        moved = trial_objective < objective
        promised = change @ downhill
        if objective - trial_objective > promised / 2:
            damping /= 4
        else:
            damping = max(4 * damping, promised / np.sum((change / limits) ** 2))
        if moved:
            cluster = trial
            objective = trial_objective
        else:
            for block, unknowns in zip(blocks, before, strict=True):
                block.adopt(cluster, unknowns)
    return cluster, reduced, equations[:, :-1]


@compiled
def _add_equations(equations: Floats, places: Ints, matrix: Floats, share: float) -> None:
    """Add a block's `matrix` at its `places`. The last column of each is the right-hand side."""
    for a in range(places.size):
        for b in range(places.size):
            equations[places[a], places[b]] += share * matrix[a, b]
        equations[places[a], -1] += share * matrix[a, -1]
