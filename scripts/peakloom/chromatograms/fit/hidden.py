"""Compounds that show neither apex nor shoulder. One apex is one compound until shown otherwise.

The sign is a peak whose form varies between runs in a way that its amount does not explain. It is
then tried as two compounds, and the trial is judged by what it leaves of that and of the residual:

    left = residual after / residual before * sqrt(min(variation after / variation before, 1))

A true pair leaves little of either, whereas a column that ages or a solvent that widens peaks is
mended in neither. The residual counts for more, since forms may vary for reasons of their own. A
run that holds one of the two alone makes both signs much stronger.
"""

from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.fit.joint import (
    QUICK_ROUNDS,
    ClusterFit,
    ClusterRuns,
    improve_cluster,
    take_rounds,
)
from peakloom.chromatograms.fit.least_squares import WIDTH
from peakloom.chromatograms.fit.misfit import ABSORBED, HOPELESS
from peakloom.chromatograms.fit.model import USUAL_MISFIT, USUAL_RUN_SD, ClusterModel
from peakloom.chromatograms.fit.priors import StudyPrior
from peakloom.chromatograms.fit.stretches import CLEAR
from peakloom.core.trace import Floats

LEAST_RUNS = 4  # a line in the amount takes two, and the variation about it two more
MAIN = 0.2  # of its cluster's height: a lower peak's misfit is its neighbours'
# How much a unit of log width, front and tail changes a peak, as a share of its height.
CHANGE_OF_HEIGHT = np.array([0.3, 0.05, 0.08])
VARIES = 0.005  # of the height: the forms of pure peaks repeat better than this in most studies
# Of what a trial leaves. Real pairs leave less than the first, and pure peaks more than the second.
DIVIDED, DOUBTED = 0.3, 0.45
EXPLAINED = 0.7  # of the variation, so half of its variance: a true pair leaves less
WIDEST_PARTNER = 1.5  # compounds that elute together differ by less than this factor
FIRST_GAP = 0.6  # in widths: a pair that is much further apart shows a shoulder


@dataclass(frozen=True)
class Variation:
    """Root mean squares, as shares of the height: of how a peak's `form` varies between runs, and
    of the `residual` beneath it. `share` is the standard deviation of a pair's shares."""

    form: float
    residual: float
    share: float


def add_hidden(evidence: ClusterRuns, fit: ClusterFit, prior: StudyPrior) -> ClusterFit:
    """Try each of the cluster's main features as two, the tallest first."""
    peaks = tabulate_peaks(fit)
    importance = fit.cluster.importance
    for member in np.argsort(-importance, kind="stable")[: np.sum(importance > MAIN)].tolist():
        before = measure_variation(peaks, [member])
        if before is None or before.form < VARIES or before.residual > HOPELESS:
            continue
        joined, stretched = fit.cluster.widenings[member].tolist()
        # Two peaks would follow the two forms of one compound, and divide the narrow one.
        if stretched and not joined:
            continue
        trial, after = _try_pair(evidence, fit.cluster, member, before, prior)
        left = _measure_left(before, after)
        # A form that still varies may be one compound's, which two peaks merely follow better.
        explained = after is not None and after.form < EXPLAINED * before.form
        # Noise may keep the residual from falling, so less is asked where flanks show a pair too.
        by_flanks = joined > 1 and not stretched
        if explained and left < (DOUBTED if by_flanks else DIVIDED):
            fit = trial
            peaks = tabulate_peaks(fit)
        elif (explained or joined) and left < DOUBTED:
            broad = fit.cluster.broad | (np.arange(len(fit.cluster)) == member)
            fit = replace(fit, cluster=replace(fit.cluster, broad=broad))
    return fit


def _try_pair(
    evidence: ClusterRuns, cluster: ClusterModel, member: int, before: Variation, prior: StudyPrior
) -> tuple[ClusterFit, Variation | None]:
    """The cluster with the feature as two, and the pair's variation, or None if it is no pair."""
    start, partner = _propose_pair(evidence, cluster, member)
    pair = [member, partner]
    fits = improve_cluster(evidence, replace(start, shape=prior.shape_mean), prior)
    # Most trials fail plainly, and are given up as soon as they do.
    for most in (1, DOUBTED):
        trial = next(fits)
        if _measure_left(before, measure_variation(tabulate_peaks(trial), pair)) > most:
            return trial, None
    trial = take_rounds(fits, QUICK_ROUNDS)
    if not _is_plausible(evidence, trial, pair):
        return trial, None
    named = replace(trial, cluster=_name_the_taller(trial.cluster, member, partner))
    return named, measure_variation(tabulate_peaks(trial), pair)


def _measure_left(before: Variation, after: Variation | None) -> float:
    """A pair explains nothing unless its shares vary by at least as much as the form did."""
    if after is None or after.share < before.form:
        return 1.0
    return float(after.residual / before.residual * np.sqrt(min(after.form / before.form, 1)))


def _is_plausible(evidence: ClusterRuns, fit: ClusterFit, pair: list[int]) -> bool:
    """Whether the two are like neighbours on one column, and some run holds both.

    Otherwise they are two forms of one compound, as when a sample's solvent widens its peak.
    """
    cluster = fit.cluster
    width = cluster.width[pair]
    gap = np.ptp(evidence.centre[cluster.features[pair]] + cluster.offset[pair]) / width.min()
    if width.max() > WIDEST_PARTNER * width.min() or gap < FIRST_GAP / 2:
        return False
    heights = (block.height[np.isin(block.roles.member, pair)] for block in fit.blocks)
    return any(two.size == 2 and two.min() > MAIN / 2 * two.max() for two in heights)


def tabulate_peaks(fit: ClusterFit) -> Floats:
    """(blocks, features, 6): each peak's height, the two squares of `observe_misfits` for its
    shape, and how far its log width, front and tail are from its feature's. Absent ones have 0."""
    table = np.zeros((len(fit.blocks), len(fit.cluster), 6))
    for rows, block, observed in zip(table, fit.blocks, fit.observed, strict=True):
        departure = (block.peaks - block.problem.expected)[:, WIDTH:]
        columns = np.column_stack([block.height, observed[:2].T, departure])
        rows[block.roles.members] = columns[block.roles.known]
    return table


def measure_variation(peaks: Floats, members: list[int]) -> Variation | None:
    """That of the peak which these features make together, from the result of `tabulate_peaks`.
    None if too few runs show it clearly."""
    parts = peaks[:, members]
    height = parts[..., 0].sum(axis=1)
    weight = parts[..., 0] / height.clip(1e-300)[:, None]
    means = np.einsum("bm,bmc->bc", weight, parts[..., 1:])
    excess, chance = means[:, :2].T
    clear = chance < CLEAR**2
    # A trace of a compound in a blank is as likely to be something else.
    tallest = height[clear].max(initial=0)
    clear &= height > CLEAR * tallest
    if clear.sum() < LEAST_RUNS:
        return None
    form = _measure_unexplained(means[clear, 2:] * CHANGE_OF_HEIGHT, height[clear] / tallest)
    residual = np.sqrt(np.median((excess / ABSORBED + chance)[clear]))
    return Variation(form, float(residual), float(weight[clear, 0].std()))


def _measure_unexplained(forms: Floats, load: Floats) -> float:
    """The standard deviation of the forms about their best curve in the load.

    Overload acts on the largest amounts, and adsorption on the smallest, so there is a curve for
    either and one between.
    """
    squares = []
    for curve in (load, np.sqrt(load), np.log(load)):
        design = np.column_stack([np.ones(load.size), curve])
        squares.append(np.sum((forms - design @ np.linalg.lstsq(design, forms)[0]) ** 2))
    return float(np.sqrt(min(squares) / (load.size - 2)))


def _propose_pair(
    evidence: ClusterRuns, cluster: ClusterModel, member: int
) -> tuple[ClusterModel, int]:
    """The model to try, and the partner's place in it. A neighbour that only other runs show, as
    a standard does, is a likelier partner than a compound that no run has shown."""
    centre = evidence.centre[cluster.features] + cluster.offset
    gap = np.abs(centre - centre[member]) / cluster.width[member]
    candidate = (gap > FIRST_GAP / 2) & (gap < 2 * FIRST_GAP)
    candidate &= ~cluster.concealable & (cluster.importance > MAIN)
    if not candidate.any():
        return split_feature(cluster, member, 2, FIRST_GAP), len(cluster)
    partner = int(np.argmax(candidate * cluster.importance))
    concealable = cluster.concealable | np.isin(np.arange(len(cluster)), [member, partner])
    return replace(cluster, concealable=concealable, run_sd=USUAL_RUN_SD), partner


def split_feature(cluster: ClusterModel, member: int, parts: int, gap: float) -> ClusterModel:
    """The feature as narrower ones that span `gap` of its widths. The new, later ones come last."""
    split = cluster.take(np.append(np.arange(len(cluster)), [member] * (parts - 1)))
    is_new = np.arange(len(split)) >= len(cluster)
    is_part = is_new | (np.arange(len(split)) == member)
    form = split.form.copy()
    # An apex lies early in a pair, since the earlier peak's tail lifts the later one's front.
    form[is_part, 0] += gap * cluster.width[member] * (np.linspace(0, 1, parts) - 1 / 3)
    form[is_part, 1] -= np.log1p(gap**2) * 3 / 4
    form[is_part, 2:] = 0
    return replace(
        split,
        form=form,
        split_off=split.split_off | is_new,
        concealable=split.concealable | is_part,
        misfit=np.where(is_part, USUAL_MISFIT, split.misfit),
        run_sd=USUAL_RUN_SD,
    )


def _name_the_taller(cluster: ClusterModel, member: int, partner: int) -> ClusterModel:
    """The detected feature, and any name that it has, stays with the taller of the pair."""
    if not cluster.split_off[partner] or cluster.tallest[member] >= cluster.tallest[partner]:
        return cluster
    split_off = cluster.split_off.copy()
    split_off[[member, partner]] = True, False
    return replace(cluster, split_off=split_off)
