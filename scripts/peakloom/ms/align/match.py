"""Match the peaks of all runs into the study's features.

A feature's time in run i is regressed on the run's scores, rt = b₀ + b · scores[i], with the prior
b ~ N(0, loading_sd²). Only the normal equations are kept, so a run can be added or taken out.
A run's peaks are given to features by linear assignment, where a pair costs

    c(time error / sd) + log(sd / rt_sd) + c(mass error / mz_sd) + 0.4 c(z of log area) - 1.5 log n.

Here c is `student_t_cost`, sd is that of the predicted time, and n counts the feature's peaks.

Once the list of features is learned, each run is placed on it alone. So it gets the same targets
from a saved list.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from peakloom.core.numerics import student_t_cost
from peakloom.core.trace import Bools, Floats, Ints
from peakloom.ms.align.drift import Drift, DriftModel, learn_drift
from peakloom.ms.records import SAME_ION, ArrayTable, IonFeatures, IonPeaks, Targets
from peakloom.ms.spans import near

_GATE = 8  # standard deviations
_STRAY = 5  # how many peak widths a peak with no other partner may stray from its feature
# Below this signal-to-noise ratio, noise alone may hide a peak's true partner. It then strays less,
# or two faint isomers, each seen in other runs, would become one feature between them.
_SURE, _FAINT_STRAY = 30, 1.5
_STRAY_MASS = 3  # how many spreads the mass of a faint bump may be off
_PASSES = 3
_MOST_LEVERAGE = 0.75  # a run unlike all that taught can have any
_TWINS = 0.4  # in widths: peaks of one mass that lie closer are one
_TOP, _FLANK = 1, 3  # in widths: how far from a peak its noise makes maxima, and shoulders
# What a feature sums over its peaks, besides the terms of its regression on the runs' scores.
_COUNT, _APEXES, _LOG_AREA, _LOG_AREA_2, _WEIGHT, _MZ, _WIDTH, _LEAD, _TRAIL, _SPREAD = range(10)


@dataclass(frozen=True, eq=False)
class KnownIons(ArrayTable):
    """What matching needs of each feature. `count` is the number of its peaks.

    For normal equations (A, r), `retention` is A⁻¹ r and `covariance` is A⁻¹.
    """

    mz: Floats
    width: Floats
    count: Floats
    log_area: Floats
    log_area_sd: Floats
    retention: Floats
    covariance: Floats

    def predict(self, scores: Floats, rt_sd: float) -> tuple[Floats, Floats]:
        """When the features elute in a run with these scores, and the standard deviation of that.

        For terms x, these are xᵀ A⁻¹ r and rt_sd sqrt(1 + xᵀ A⁻¹ x).
        """
        terms = np.r_[1, scores]
        leverage = (self.covariance * np.outer(terms, terms)).sum(axis=(1, 2))
        return (self.retention * terms).sum(axis=1), rt_sd * np.sqrt(1 + leverage.clip(0))


@dataclass(frozen=True, eq=False)
class IonList:
    """One channel's features in order of time, and how to find them in a run.

    `known` holds the features and then the bumps, which take peaks and are not extracted. `heir`
    gives the feature that each bump was folded into, or -1.
    """

    features: IonFeatures
    known: KnownIons
    heir: Ints
    drift: DriftModel


@dataclass(frozen=True, eq=False)
class Placement:
    """`extra` holds the run's peaks that the list lacks. Their `targets` follow the features'."""

    targets: Targets
    extra: IonFeatures
    drift: Drift


class _FeatureSums:
    """Running sums for each feature, to which a run's peaks can be added or from which taken."""

    def __init__(self, drift: DriftModel, scores: Floats) -> None:
        self.design = np.column_stack([np.ones(len(scores)), scores])
        terms = self.design.shape[1]
        self.prior = np.diag(np.r_[1e-9, (drift.rt_sd / drift.loading_sd) ** 2])
        self.sums = np.empty((0, _SPREAD + 1))
        self.normal, self.right = np.empty((0, terms, terms)), np.empty((0, terms))

    def enter(self, run: int, peaks: IonPeaks, feature: Ints, sign: int) -> None:
        if (new := int(feature.max(initial=-1)) + 1 - len(self.sums)) > 0:
            self.sums, self.normal, self.right = (
                np.concatenate([held, np.zeros((new, *held.shape[1:]))])
                for held in (self.sums, self.normal, self.right)
            )
        weight = np.minimum(peaks.snr, 100) ** 2 * np.where(peaks.apex, 1, 0.1)
        shape = (peaks.mz, peaks.width, peaks.rt - peaks.start, peaks.end - peaks.rt, peaks.spread)
        plain = (
            np.ones(len(peaks)),
            peaks.apex,
            np.log(peaks.area),
            np.log(peaks.area) ** 2,
            weight,
        )
        self.sums[feature] += sign * np.column_stack([*plain, *(weight * v for v in shape)])
        self.normal[feature] += sign * np.outer(self.design[run], self.design[run])
        self.right[feature] += sign * np.outer(peaks.rt, self.design[run])

    def live(self) -> Ints:
        return np.flatnonzero(self.sums[:, _COUNT] > 0.5)

    def mean(self, which: Ints, column: int) -> Floats:
        return self.sums[which, column] / self.sums[which, _WEIGHT]

    def known(self, which: Ints) -> KnownIons:
        count, covariance = self.sums[which, _COUNT], np.linalg.inv(self.normal[which] + self.prior)
        usual, square = (self.sums[which, column] / count for column in (_LOG_AREA, _LOG_AREA_2))
        retention = (covariance * self.right[which, None]).sum(axis=2)
        mz, width = self.mean(which, _MZ), self.mean(which, _WIDTH)
        log_area_sd = np.sqrt((square - usual**2).clip(0))
        return KnownIons(mz, width, count, usual, log_area_sd, retention, covariance)


def learn_list(runs: Sequence[IonPeaks], max_shift: float) -> IonList:
    """Bring the runs onto common scales, and give each feature at most one peak of each run.

    Runs join one by one, the most typical first, so that each feature's own drift is known by the
    time the extreme runs come. Then each run in turn is taken out and matched again to the rest.
    """
    widths = np.concatenate([run.width for run in runs])
    width = float(np.median(widths)) if widths.size else 1.0
    model = learn_drift(runs, width, max(max_shift, 1e-9))
    drifts = [model.drift_of(run) for run in runs]
    moved = [drift.on_study_scales(run) for drift, run in zip(drifts, runs, strict=True)]
    scores = np.array([drift.scores for drift in drifts])
    totals, feature = _FeatureSums(model, scores), dict[int, Ints]()
    order = np.argsort(((scores * model.loading_sd) ** 2).sum(axis=1), kind="stable")
    for turn in range(_PASSES):
        for i in order.tolist():
            if turn:
                totals.enter(i, moved[i], feature[i], -1)
            live = totals.live()
            chosen = _match(totals.known(live), model, scores[i], moved[i], may_stray=turn > 0)[0]
            feature[i], new = np.r_[live, -1][chosen], chosen < 0
            # Features that were left empty lend their places to new ones.
            spare = np.setdiff1d(np.arange(len(totals.sums) + new.sum()), live)
            feature[i][new] = spare[: new.sum()]
            totals.enter(i, moved[i], feature[i], 1)
    kept, features, heir = _features(totals, len(runs))
    place, bumps = np.full(len(totals.sums), -1), np.setdiff1d(totals.live(), kept)
    place[kept] = np.arange(kept.size)
    return IonList(features, totals.known(np.r_[kept, bumps]), place[heir[bumps]], model)


def place_run(listed: IonList, run: IonPeaks) -> Placement:
    """Where to look for each feature in a run. This owes nothing to any other run."""
    model, count = listed.drift, len(listed.features)
    drift = model.drift_of(run)
    moved = drift.on_study_scales(run)
    chosen, ambiguous = _match(listed.known, model, drift.scores, moved, may_stray=True)
    own, heir = np.where(chosen < count, chosen, -1), np.r_[np.full(count, -1), listed.heir, -1]
    rt, rt_sd = listed.known.take(slice(count)).predict(drift.scores, model.rt_sd)
    rt, peak, is_ambiguous = drift.warp.to_own(rt), np.full(count, -1), np.zeros(count, bool)
    # A bump's peak goes to its heir, unless the run has one of the heir's own.
    for owner, doubt in ((np.where(run.apex, heir[chosen], -1), run.apex), (own, ambiguous)):
        found = np.flatnonzero(owner >= 0)
        at = owner[found]
        peak[at], rt[at], is_ambiguous[at] = found, run.rt[found], doubt[found]
    targets = Targets(drift.to_own_mz(listed.features.mz), rt, rt_sd, peak, is_ambiguous)
    loose = np.flatnonzero(run.apex & ((chosen < 0) | ((own < 0) & (heir[chosen] < 0))))
    loose = loose[~_is_bump(moved.take(loose), listed.features)]
    new, sd = moved.take(loose), np.full(loose.size, model.rt_sd)
    lead, trail = _limits(new.rt - new.start, new.end - new.rt, new.width)
    extra = IonFeatures(new.mz, new.rt, new.width, lead, trail, new.spread, new.area)
    more = Targets(run.mz[loose], run.rt[loose], sd, loose, np.zeros(loose.size, bool))
    return Placement(Targets.join([targets, more]), extra, drift)


def _is_bump(peaks: IonPeaks, features: IonFeatures) -> Bools:
    """The peaks that are only the noise on a feature's top, and would split it."""
    p, f = near(peaks.mz, _STRAY_MASS * peaks.spread, features.mz)
    apart = np.abs(peaks.rt[p] - features.rt[f]) / features.width[f]
    bump = (apart < _TWINS) | ((apart < _TOP) & (peaks.area[p] < 2 * features.size[f]))
    return np.isin(np.arange(len(peaks)), p[bump])


def _limits(lead: Floats, trail: Floats, width: Floats) -> tuple[Floats, Floats]:
    return np.clip(lead, 1.4 * width, 4 * width), np.clip(trail, 2 * width, 6 * width)


def _match(
    known: KnownIons, model: DriftModel, scores: Floats, peaks: IonPeaks, may_stray: bool
) -> tuple[Ints, Bools]:
    """Each peak's feature, or -1 if none fits, and whether another choice was as good."""
    mz, mz_sd, (rt, rt_sd) = known.mz, model.mz_sd, known.predict(scores, model.rt_sd)
    stray = min(_STRAY * model.width, model.max_shift) * may_stray
    gate = np.maximum(SAME_ION * peaks.spread, _GATE * mz_sd * peaks.mz)
    p, f = near(peaks.mz, 1.5 * gate, mz)
    off, width, count = np.abs(peaks.rt[p] - rt[f]), known.width[f], known.count[f]
    area_z = (np.log(peaks.area[p]) - known.log_area[f]) / np.hypot(0.5, known.log_area_sd[f])
    off_mz = np.abs(peaks.mz[p] - mz[f])

    def cost_of(off: Floats, sd: Floats, off_mz: Floats, count: Floats) -> Floats:
        return np.asarray(
            student_t_cost(off / sd)
            + np.log(sd / model.rt_sd)
            + student_t_cost(off_mz / (mz_sd * mz[f]))
            + 0.4 * student_t_cost(area_z)
            - 1.5 * np.log(count)  # so that of two halves of one feature the larger takes all
        )

    cost, same_mass = cost_of(off, rt_sd[f], off_mz, count), off_mz <= gate[p]
    close = same_mass & (off <= np.maximum(width, _GATE * rt_sd[f]))
    chosen = _assign(p[close], f[close], cost[close], len(peaks))
    # Some compounds drift by themselves, and a neighbour can pull a mass aside. So a peak of the
    # right size with no other claim on it may be off in time or in mass, though not in both.
    sure = peaks.snr[p] * np.minimum(np.exp(known.log_area[f]) / peaks.area[p], 1) >= _SURE
    reach = np.minimum(stray, np.where(same_mass, np.where(sure, np.inf, _FAINT_STRAY), 1) * width)
    free = (chosen[p] < 0) & ~np.isin(f, chosen) & (off < reach) & (np.abs(area_z) < 3)
    strays = _assign(p[free], f[free], cost[free], len(peaks))
    chosen = np.maximum(chosen, strays)

    # The peak may be one of those that taught its feature, and so have pulled it closer. Doubts
    # therefore leave it out: a point of leverage h is then off by its residual over 1 - h.
    rest = 1 - np.minimum((rt_sd[f] / model.rt_sd) ** 2 - 1, _MOST_LEVERAGE) * (count > 1)
    others, taken = (count - 1).clip(1), chosen[p] == f
    off, sd, off_mz = off / rest, model.rt_sd / np.sqrt(rest), off_mz * count / others
    paid, is_ambiguous = np.full(len(peaks), -np.inf), np.zeros(len(peaks), bool)
    paid[p[taken]] = cost_of(off, sd, off_mz, others)[taken]
    is_ambiguous[p[close & ~taken & (cost < paid[p] + 1)]] = True
    is_ambiguous[p[taken & ((off_mz > gate[p]) | (off > np.maximum(width, 4 * sd)))]] = True
    return chosen, is_ambiguous


def _assign(peak: Ints, feature: Ints, cost: Floats, peaks: int) -> Ints:
    """The cheapest one-to-one choice among the candidate pairs; -1 for a peak left over."""
    chosen = np.full(peaks, -1)
    if not peak.size:
        return chosen
    alone = (np.bincount(peak)[peak] == 1) & (np.bincount(feature)[feature] == 1)
    chosen[peak[alone]] = feature[alone]
    if not alone.all():
        rows, row = np.unique(peak[~alone], return_inverse=True)
        columns, column = np.unique(feature[~alone], return_inverse=True)
        # Whole numbers keep the solver from cycling. Each peak may also stay alone, at a price.
        price = np.r_[np.minimum(cost[~alone], 19), np.full(rows.size, 20)]
        own = np.arange(rows.size)
        graph = coo_array(
            (np.round(1000 * (price + 20)), (np.r_[row, own], np.r_[column, columns.size + own]))
        )
        row, column = min_weight_full_bipartite_matching(graph.tocsr())
        real = column < columns.size
        chosen[rows[row[real]]] = columns[column[real]]
    return chosen


def _features(totals: _FeatureSums, runs: int) -> tuple[Ints, IonFeatures, Ints]:
    """The features worth extracting, in order of time, and their places in `totals`.

    Also gives, for each place, the feature that it was folded into, or else itself.
    """
    live = totals.live()
    count, apexes = totals.sums[live, _COUNT], totals.sums[live, _APEXES]
    # A shoulder that few runs show is the noise of a peak, and would split it in all the others.
    live = live[(apexes > 0.5) | (count + 0.5 > min(runs, max(2, runs / 10)))]
    count, apexes = totals.sums[live, _COUNT].round(), totals.sums[live, _APEXES].round()
    mz, width, lead, trail, spread = (
        totals.mean(live, column) for column in range(_MZ, _SPREAD + 1)
    )
    size = np.exp(totals.sums[live, _LOG_AREA] / count)
    rt = totals.known(live).retention[:, 0]
    i, j = near(mz, _STRAY_MASS * spread, mz)
    rank = np.argsort(np.lexsort((totals.sums[live, _WEIGHT], count)), kind="stable")
    apart = np.abs(rt[i] - rt[j])
    same_ion = np.abs(mz[i] - mz[j]) < SAME_ION * spread[i]
    twins = same_ion & (apart < _TWINS * np.minimum(width[i], width[j]))
    # Likewise a bump on a feature, if two in three of the runs that show that feature lack it.
    reach = np.where(2 * apexes[i] > count[i], _TOP, _FLANK) * width[j]
    bumps = (apart < reach) & (3 * count[i] <= count[j]) & (size[i] < 2 * size[j])
    bumps &= same_ion | (totals.sums[live[i], _WEIGHT] < _SURE**2 * count[i])
    folded = np.flatnonzero((rank[i] < rank[j]) & (twins | bumps))
    folded = folded[np.argsort(-apart[folded], kind="stable")]
    heir = np.arange(len(totals.sums))
    heir[live[i[folded]]] = live[j[folded]]
    kept = np.setdiff1d(np.arange(live.size), i[folded])
    kept = kept[np.lexsort((mz[kept], rt[kept]))]
    lead, trail = _limits(lead, trail, width)
    return live[kept], IonFeatures(mz, rt, width, lead, trail, spread, size).take(kept), heir
