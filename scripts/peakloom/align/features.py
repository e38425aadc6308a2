"""Match detected peaks into study-wide features, and find those features in any trace."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from peakloom.align.hough import find_tracks
from peakloom.align.lock import lock
from peakloom.align.retention import SMOOTH, Prediction, RetentionModel, fit_retention
from peakloom.align.warp import Warp
from peakloom.peaks.table import Peaks
from peakloom.preprocess.filters import weighted_quantile
from peakloom.trace import Bools, Floats, Ints

APEX_ERROR = 0.08  # peak widths: how far noise and neighbours move a detected apex
WARP_ERROR = 0.3  # peak widths: how far a warp may miss
NO_MATCH = 4.0  # the cost, as a negative log likelihood, of leaving a peak unmatched
FARTHEST = 5.7  # standard deviations: any match that is further off costs more than that
ENOUGH_TO_LOCK = 10  # peaks
CLEARLY = np.log(10)  # how much likelier than its rivals a match must be


@dataclass(frozen=True, eq=False)
class Features:
    """The feature list: where each elutes, and its usual width (minutes) and height."""

    retention: RetentionModel
    width: Floats
    height: Floats

    def __len__(self) -> int:
        return self.width.size

    def take(self, which: np.ndarray) -> "Features":
        return Features(self.retention.take(which), self.width[which], self.height[which])


@dataclass(frozen=True, eq=False)
class Match:
    """For each feature: its detected peak or -1, any doubt of that, and its expected place."""

    peak: Ints
    ambiguous: Bools
    expected: Prediction


def find_features(peaks: Sequence[Peaks], warps: Sequence[Warp], width: float) -> Features:
    """Alternate between tracking peaks through the runs and fitting the retention model to them."""
    times = [warp.to_study(found.rt) for found, warp in zip(peaks, warps, strict=True)]
    if not sum(time.size for time in times):
        none = np.empty(0)
        return Features(
            RetentionModel(np.array([0.0, 1]), np.zeros(4), none, np.empty((0, 0)), none),
            none,
            none,
        )
    knots, widths = _width_trend(times, peaks, width)
    scores, blur = np.zeros((len(peaks), 0)), WARP_ERROR
    for _round in range(4):
        fuzz = [blur * np.interp(time, knots, widths) for time in times]
        tracks = find_tracks(times, [found.height for found in peaks], fuzz, scores)
        centre = np.nanmedian(_gather(times, tracks), axis=0)
        positions, local = (
            _gather([found.rt for found in peaks], tracks),
            np.interp(centre, knots, widths),
        )
        errors = np.broadcast_to(APEX_ERROR * local, positions.shape)
        model = fit_retention(positions, errors, centre, local)
        own = np.nanmedian(_gather([found.width for found in peaks], tracks), axis=0)
        height = np.nanmedian(_gather([found.height for found in peaks], tracks), axis=0)
        features, attended = (
            Features(model, np.sqrt(own * local), height),
            (tracks >= 0).mean(axis=0),
        )
        common = attended >= min(0.5, attended.max())
        # Each run is matched afresh to the sure features, so that one whose warp slipped rejoins.
        sure = features.take(common)
        runs = [match(*run, sure).expected for run in zip(peaks, warps, strict=True)]
        for i, (found, run) in enumerate(zip(peaks, runs, strict=True)):
            roughly = found.rt - model.drift(times[i], run.weights)
            times[i] = np.maximum.accumulate(found.rt - model.drift(roughly, run.weights))
        scores = np.array([run.weights[SMOOTH:] for run in runs])
        scores = scores * np.sqrt(np.mean(model.loadings[common] ** 2, axis=0))
        blur = float(np.hypot(1.5 * APEX_ERROR, np.median((model.scatter / local)[common])))
    expected = model.predict(positions, errors).mean
    kept = np.flatnonzero(~_stragglers(positions, expected, local))
    return features.take(kept[np.argsort(model.centre[kept], kind="stable")])


def match(peaks: Peaks, warp: Warp, features: Features) -> Match:
    """Start from the warp, then let the sure matches predict where the other features are."""
    model, width = features.retention, features.width
    own_shifts = np.sum(model.loadings**2, axis=1)
    warped = warp.to_own(model.centre)
    if warp.free and min(len(peaks), len(features)) >= max(len(features) / 3, ENOUGH_TO_LOCK):
        warped, own_shifts = lock(peaks, model, width, features.height, warped), own_shifts / 9
    mean, sd = warped, np.sqrt((WARP_ERROR * width) ** 2 + model.scatter**2 + own_shifts)
    # The warp's errors are shared between neighbours, so it counts as a few rough positions in all.
    rough = sd * np.sqrt(max(len(features) / 4, 1))
    for _round in range(4):
        peak, ambiguous = _assign(peaks, features, mean, np.hypot(sd, APEX_ERROR * width))
        sure = (peak >= 0) & ~ambiguous
        found = np.where(sure, np.r_[peaks.rt, np.nan][peak], warped)
        expected = model.predict(found, np.where(sure, APEX_ERROR * width, rough))
        if len(features) > 3:
            mean, sd = expected.mean, expected.sd
    # A feature's own peak says where it is as well, which matters when it has few companions.
    own = np.where(sure, APEX_ERROR * width, WARP_ERROR * width)
    share = np.where(sure | (expected.sd > own), expected.sd**2 / (expected.sd**2 + own**2), 0)
    mean = expected.mean + share * (found - expected.mean)
    sd = np.hypot(expected.sd * np.sqrt(1 - share), model.scatter * (share > 0))
    return Match(peak, ambiguous, Prediction(mean, sd, expected.weights, expected.variances))


def _assign(peaks: Peaks, features: Features, mean: Floats, sd: Floats) -> tuple[Ints, Bools]:
    """The likeliest pairing of features with peaks, and where a rival is nearly as likely."""
    peak, ambiguous = np.full(len(features), -1), np.zeros(len(features), bool)
    if not (len(peaks) and len(features)):
        return peak, ambiguous
    rival, wanted, cost = _pairs(peaks, features, mean, sd)
    costs = np.full((len(features), len(peaks)), NO_MATCH)
    costs[rival, wanted] = cost
    rows, columns = linear_sum_assignment(costs)
    rows, columns = (side[costs[rows, columns] < NO_MATCH] for side in (rows, columns))
    owner, paid = np.full(len(peaks), -1), np.full(len(features), NO_MATCH)
    peak[rows], owner[columns], paid[rows] = columns, rows, costs[rows, columns]
    # What it would cost to give a feature another peak, and that peak's owner this one in return.
    other = peak[rival] != wanted
    rival, owner, extra = rival[other], owner[wanted[other]], (cost - paid[rival])[other]
    in_return = np.where(peak[rival] >= 0, costs[owner, peak[rival]], NO_MATCH) - paid[owner]
    ambiguous[owner[(owner >= 0) & (extra + in_return < CLEARLY)]] = True
    ambiguous[rival[(owner < 0) & (extra < CLEARLY)]] = True
    return peak, ambiguous & (peak >= 0)


def _pairs(peaks: Peaks, features: Features, mean: Floats, sd: Floats) -> tuple[Ints, Ints, Floats]:
    """The features and peaks that are likelier matched than not, and each such match's cost."""
    order = np.argsort(peaks.rt)
    first, stop = np.searchsorted(peaks.rt[order], [mean - FARTHEST * sd, mean + FARTHEST * sd])
    feature = np.repeat(np.arange(mean.size), stop - first)
    peak = order[np.arange(feature.size) + (stop - np.cumsum(stop - first))[feature]]
    # Student's t, since an apex beside a taller peak is moved far more than most.
    cost = 2.5 * np.log1p(((peaks.rt[peak] - mean[feature]) / sd[feature]) ** 2 / 4)
    cost += np.log(sd / features.width / APEX_ERROR)[feature] - 1.5
    ratio, near = np.log(peaks.height[peak] / features.height[feature]), cost < NO_MATCH / 2
    cost += np.log1p((ratio - (np.median(ratio[near]) if near.any() else 0)) ** 2 / 2).clip(max=1.5)
    likely = cost < NO_MATCH
    return feature[likely], peak[likely], cost[likely]


def _gather(values: Sequence[Floats], tracks: Ints) -> Floats:
    return np.array([np.r_[run, np.nan][track] for run, track in zip(values, tracks, strict=True)])


def _width_trend(
    times: Sequence[Floats], peaks: Sequence[Peaks], width: float
) -> tuple[Floats, Floats]:
    """The usual peak width along the run, which grows severalfold without a gradient."""
    time = np.concatenate(times)
    widths, heights = (
        np.concatenate([getattr(p, name) for p in peaks]) for name in ("width", "height")
    )
    knots = np.linspace(time.min(), time.max(), 12)
    reach = max(np.ptp(time) / 10, 3 * width)
    weight = np.sqrt(np.minimum(heights, np.quantile(heights, 0.9)))
    near = [weight / (1 + ((time - knot) / reach) ** 2) ** 3 for knot in knots]
    return knots, np.array([weighted_quantile(widths, weights, 0.4) for weights in near])


def _stragglers(positions: Floats, expected: Floats, width: Floats) -> Bools:
    """Tracks whose peaks mostly lie where a better attended track misses one."""
    found, stray = np.isfinite(positions), np.zeros(width.size, bool)
    count = found.sum(axis=0)
    order = np.argsort(-count, kind="stable")
    for rank, track in enumerate(order):
        better, runs = order[:rank][~stray[order[:rank]]], found[:, track]
        gap = np.abs(expected[runs][:, better] - positions[runs, track, None])
        explained = ((gap < 0.6 * width[track]) & ~found[runs][:, better]).any(axis=1)
        stray[track] = explained.mean() > 0.6
    return stray
