"""Pair features with peaks, given where each feature is expected.

This is a linear assignment problem. The cost of a pair is its negative log likelihood,

    2.5 log(1 + z² / 4) + log(sd / (APEX_ERROR width)) + min(log(1 + h² / 2), HEIGHT_COST),

where z = (apex - expected time) / sd follows Student's t with 4 degrees of freedom, and h is the
log ratio of the peak's height to the feature's, less the run's median of that. A feature that
only the share p of the runs show costs -log(p) more. A feature left without a peak costs
`NO_MATCH`. A pair has a rival if one exchange costs under `MIN_LOG_ODDS`.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.listed import DOMINANT_RATIO
from peakloom.chromatograms.align.profile import MINOR_RATIO
from peakloom.core.numerics import pair_cheapest, student_t_cost
from peakloom.core.peaks import Peaks
from peakloom.core.ranges import Ranges
from peakloom.core.trace import Bools, Floats, Ints

APEX_ERROR = 0.08  # peak widths: how far noise and neighbours move a detected apex
GATE = 5.7  # standard deviations: a feature is left without a peak rather than take one so far off
NO_MATCH = float(student_t_cost(np.array(GATE)))
HEIGHT_COST = 1.5  # amounts vary without bound, so no height rules a peak out
TIE_BREAK = 0.02  # the weight of evidence that is only to decide between equals
MIN_LOG_ODDS = np.log(10)  # how much likelier than its rivals a pair must be


@dataclass(frozen=True, eq=False)
class Assignment:
    """The likeliest pairing.

    Attributes:
        peak: (features,) each feature's peak, or -1.
        sure: (features,) whether it has a peak, and no rival pairing is nearly as likely.
        ambiguous: (features,) whether it has such a rival, and one that would matter to its area.
        cost: the negative log likelihood of the whole pairing.
    """

    peak: Ints
    sure: Bools
    ambiguous: Bools
    cost: float


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The features and peaks that are likelier paired than not, sorted by feature."""

    feature: Ints
    peak: Ints
    cost: Floats

    def cost_of(self, feature: Ints, peak: Ints) -> Floats:
        """The cost of any pairs: `NO_MATCH` for those that are not listed, and for peak -1."""
        stride = max(self.peak.max(initial=0), peak.max(initial=0)) + 2
        listed = self.feature * stride + self.peak
        order = np.argsort(listed, kind="stable")
        wanted = feature * stride + peak
        found = order[np.searchsorted(listed[order], wanted).clip(max=order.size - 1)]
        return np.where(listed[found] == wanted, self.cost[found], NO_MATCH)


def assign(
    peaks: Peaks, features: Features, mean: Floats, sd: Floats, spectral: Floats | None = None
) -> Assignment:
    """Find the likeliest pairing of a run's peaks with the features.

    Args:
        peaks: the run's detected peaks.
        features: the study's features.
        mean: (features,) where each is expected, in minutes on the run's clock.
        sd: (features,) the standard deviation of its apex about that, in minutes.
        spectral: (features, peaks) what the spectra add to the cost of each pair, if there are any.
    """
    pairs = _likely_pairs(peaks, features, mean, sd, spectral)
    peak = np.full(len(features), -1)
    if not pairs.cost.size:
        none = np.zeros(len(features), bool)
        return Assignment(peak, none, none, NO_MATCH * len(features))
    # Most pairs share neither feature nor peak with another, and leave nothing to solve.
    contested = np.bincount(pairs.feature)[pairs.feature] + np.bincount(pairs.peak)[pairs.peak] > 2
    peak[pairs.feature[~contested]] = pairs.peak[~contested]
    if contested.any():
        rows, row = np.unique(pairs.feature[contested], return_inverse=True)
        columns, column = np.unique(pairs.peak[contested], return_inverse=True)
        costs = np.full((rows.size, columns.size), NO_MATCH)
        costs[row, column] = pairs.cost[contested]
        row, column = pair_cheapest(costs)
        is_pair = costs[row, column] < NO_MATCH
        peak[rows[row[is_pair]]] = columns[column[is_pair]]
    paid = pairs.cost_of(np.arange(peak.size), peak)
    has_rival, ambiguous = _find_rivals(pairs, peak, paid, peaks, features)
    return Assignment(peak, (peak >= 0) & ~has_rival, ambiguous, float(paid.sum()))


def owners(peak: Ints, count: int) -> Ints:
    """(count,) each peak's feature or -1, from (features,) each feature's `peak`."""
    owner = np.full(count, -1)
    owner[peak[peak >= 0]] = np.flatnonzero(peak >= 0)
    return owner


def peaks_between(peaks: Peaks, earliest: Floats, latest: Floats) -> tuple[Ints, Ints]:
    """Every pair of an interval and a peak whose apex lies in it, as two arrays of indices."""
    order = np.argsort(peaks.rt, kind="stable")
    first, stop = np.searchsorted(peaks.rt[order], [earliest, latest])
    ranges = Ranges(first, stop)
    return ranges.owner, order[ranges.points]


def _likely_pairs(
    peaks: Peaks, features: Features, mean: Floats, sd: Floats, spectral: Floats | None
) -> _Pairs:
    gate = GATE * (sd if spectral is None else np.maximum(sd, features.width))
    feature, peak = peaks_between(peaks, mean - gate, mean + gate)
    # Student's t, since an apex beside a taller peak is moved far more than most.
    cost = student_t_cost((peaks.rt[peak] - mean[feature]) / sd[feature])
    cost += np.log(sd / features.width / APEX_ERROR)[feature]
    # A named compound that no run has shown has no usual height.
    usual = np.where(features.height[feature] > 0, features.height[feature], peaks.height[peak])
    ratio = np.log(peaks.height[peak] / usual)
    if (close := cost < NO_MATCH - MIN_LOG_ODDS).any():
        ratio -= np.median(ratio[close])
    cost += np.log1p(ratio**2 / 2).clip(max=HEIGHT_COST)
    if spectral is not None:
        # However far a peak has moved, its spectrum can still claim it. Its place breaks ties. But
        # a ripple on a tail has that tail's spectrum, so a far peak must be more than a ripple.
        expected = np.minimum(features.height[feature], peaks.height.max(initial=0))
        claims = MINOR_RATIO * peaks.height[peak] > expected
        cost = np.where(claims, np.minimum(cost, NO_MATCH + TIE_BREAK * cost), cost)
        cost += np.where(claims, spectral[feature, peak], spectral[feature, peak].clip(0))
    likely = cost < NO_MATCH
    # A rare feature yields to a common one, but its rarity never costs it a peak that is free.
    saving = NO_MATCH - cost
    cost = NO_MATCH - np.maximum(saving + np.log(features.prevalence[feature]), TIE_BREAK * saving)
    return _Pairs(feature[likely], peak[likely], cost[likely])


def _find_rivals(
    pairs: _Pairs, peak: Ints, paid: Floats, peaks: Peaks, features: Features
) -> tuple[Bools, Bools]:
    """The features whose peak has a rival pairing, and those of them where that matters.

    In a rival, a feature takes another peak, and that peak's owner gets the feature's in return.
    """
    other = peak[pairs.feature] != pairs.peak
    taker = pairs.feature[other]
    taken = pairs.peak[other]
    given = peak[taker]
    owner = owners(peak, len(peaks))[taken]
    extra = pairs.cost[other] - paid[taker]
    extra += np.where(owner >= 0, pairs.cost_of(owner, given) - paid[owner], 0)
    is_rival = extra < MIN_LOG_ODDS
    # The doubt falls on the peak's owner. Where it has none, it falls on the feature that wants it.
    doubted = np.where(owner >= 0, owner, taker)

    # No feature has a real claim on a peak far taller than it has ever been, nor on a far smaller
    # one than it has here. And one apex for two features that overlap is for the fit to divide.
    matters = peaks.height[taken] < DOMINANT_RATIO * features.tallest[taker]
    matters &= (given < 0) | (DOMINANT_RATIO * peaks.height[taken] > peaks.height[given])
    centre = features.retention.centre
    overlap = np.abs(centre[taker] - centre[owner]) < peaks.width[taken]
    matters &= ~((given < 0) & (owner >= 0) & overlap)

    has_rival = np.zeros(peak.size, bool)
    has_rival[doubted[is_rival]] = True
    ambiguous = np.zeros(peak.size, bool)
    ambiguous[doubted[is_rival & matters]] = True
    return has_rival, ambiguous & (peak >= 0)
