"""Find the study's features among the detected peaks of one trace."""

from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.agreement import LARGEST_PATTERN, WARP_ERROR
from peakloom.chromatograms.align.assign import (
    APEX_ERROR,
    NO_MATCH,
    assign,
    owners,
    peaks_between,
)
from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.listed import DOMINANT_RATIO, lacked, main_peak, nearest_window
from peakloom.chromatograms.align.lock import SCORE_MISS, lock
from peakloom.chromatograms.align.moved import (
    MAX_MOVE,
    comparable,
    find_leeway,
    is_within,
    isolated,
    reach,
)
from peakloom.chromatograms.align.profile import MINOR_RATIO
from peakloom.chromatograms.align.retention import Prediction
from peakloom.chromatograms.align.sparse import FEW_WIDTHS
from peakloom.chromatograms.align.spectra import unlikeness
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Bools, Floats, Ints

ROUNDS = 4  # of pairing and predicting: each carries sure matches a little further
WARP_FREEDOM = 4  # a warp's errors are shared by neighbours, so it is worth this many positions
SPECTRUM_SAY = 2.0  # how far a like spectrum lowers the cost of a pair
TOUCHING = 1.5  # peak widths: a nearer neighbour adds its spectrum to an apex's
SHIFTS_TRIED = 3  # the tallest peaks, whose spectra may each propose a shift of the whole run


@dataclass(frozen=True, eq=False)
class Match:
    """Which of a run's peaks is which feature.

    Attributes:
        peak: (features,) each feature's detected peak, or -1.
        ambiguous: (features,) whether another pairing, which would change its area, is nearly as
            likely. Doubt about the whole run is in `Warp.ambiguous`.
        expected: each feature's time as the run's other peaks predict it.
        warped: (features,) each feature's time by the warp alone, in minutes on the run's clock.
        lacked: (features,) whether the run is a standard that does not hold the compound.
        identified: whether the tallest peak has the spectrum of its feature, and of no other.
    """

    peak: Ints
    ambiguous: Bools
    expected: Prediction
    warped: Floats
    lacked: Bools
    identified: bool = False


def match(peaks: Peaks, warp: Warp, features: Features, prepared: Prepared | None = None) -> Match:
    """Match one run to the study's features. The result owes nothing to any other run.

    Peaks are paired by place first. A feature that is left may then take a peak that has moved as
    overload moves one, or the main free peak in its window, or at last an isolated peak nearby.

    Args:
        peaks: the run's detected peaks, in order of time.
        warp: the run's warp onto the study's clock.
        features: the study's features.
        prepared: the run's trace. If it and the features have spectra, those count beside place.
    """
    if features.spectra and prepared and len(peaks) and len(features):
        unlike = unlikeness(features.spectra, prepared, peaks)
        matched = _match_by_spectrum(peaks, warp, features, unlike)
    else:
        placed = match_by_place(peaks, warp, features)
        peak = _take_moved(placed.peak, peaks, features, placed.expected.mean)
        peak = _take_named(peak, peaks, features, warp)
        guessed = _take_isolated(peak, peaks, features, placed.expected.mean)
        ambiguous = (placed.ambiguous & (peak == placed.peak)) | (guessed != peak)
        matched = replace(placed, peak=guessed, ambiguous=ambiguous)
    lacks = lacked(features.windows, warp)[features.compound]
    return replace(matched, lacked=lacks)


def match_by_place(peaks: Peaks, warp: Warp, features: Features) -> Match:
    """Pair by place and height alone. The arguments are those of `match`.

    The warp gives the start, unless compounds move in their own ways and a `lock` fits far better.
    """
    model = features.retention
    warped = warp.to_own(model.centre - features.lead)
    variance = np.sum(model.loadings**2, axis=1)
    matched, cost = _match_from(warped, variance, peaks, features)
    # Fewer peaks than a pattern has would fit some set of scores by chance.
    crowded = min(len(peaks), len(features)) >= LARGEST_PATTERN
    if warp.free and crowded and _may_have_slipped(matched, variance, peaks, features):
        locked = lock(peaks, model, features.width, features.height, warped)
        other, other_cost = _match_from(locked, SCORE_MISS**2 * variance, peaks, features)
        if other_cost < cost - NO_MATCH:
            return other
    return matched


def _may_have_slipped(matched: Match, variance: Floats, peaks: Peaks, features: Features) -> bool:
    """Whether compounds move by more than their apexes' errors, and a peak of a usual size has been
    left without a feature, as one is wherever the pairing has slipped."""
    unpaired = peaks.height[owners(matched.peak, len(peaks)) < 0]
    if MINOR_RATIO * unpaired.max(initial=0) < np.median(peaks.height):
        return False
    return bool(np.median(variance / features.width**2) > APEX_ERROR**2)


def _match_by_spectrum(peaks: Peaks, warp: Warp, features: Features, unlike: Floats) -> Match:
    """Pair by place and spectrum. `unlike` is (features, peaks), as `unlikeness` gives it.

    The warp gives the start, unless a shift that puts a tall peak on a feature like it fits better.
    """
    model = features.retention
    warped = warp.to_own(model.centre - features.lead)
    variance = np.sum(model.loadings**2, axis=1)
    # An apex among neighbours has some of their spectra, so being unlike proves less there.
    margin = TOUCHING * peaks.width
    touching = peaks_between(peaks, peaks.rt - margin, peaks.rt + margin)[0]
    crowded = np.bincount(touching, minlength=len(peaks)) > 1
    most = np.where(crowded | features.hidden[:, None], SPECTRUM_SAY, np.inf)
    spectral = np.minimum(SPECTRUM_SAY * (np.log1p(unlike**2) - 1), most)
    best, lowest = _match_from(warped, variance, peaks, features, spectral)
    for j in np.argsort(-peaks.height, kind="stable")[:SHIFTS_TRIED].tolist():
        k = int(unlike[:, j].argmin())
        shift = peaks.rt[j] - warped[k]
        if unlike[k, j] < 1 and abs(shift) > WARP_ERROR * features.width[k]:
            other, cost = _match_from(warped + shift, variance, peaks, features, spectral)
            cost += 1  # A tie goes to the warp.
            if cost < lowest:
                best = other
                lowest = cost
    peak = _take_moved(best.peak, peaks, features, best.expected.mean, unlike < 2)
    tallest = int(peaks.height.argmax())
    alike = np.flatnonzero((unlike[:, tallest] < 1) & (features.height > 0))
    ambiguous = best.ambiguous & (peak == best.peak)
    return replace(
        best, peak=peak, ambiguous=ambiguous, identified=peak[alike].tolist() == [tallest]
    )


def _match_from(
    start: Floats,
    variance: Floats,
    peaks: Peaks,
    features: Features,
    spectral: Floats | None = None,
) -> tuple[Match, float]:
    """Pair at the times `start`, then let the sure pairs predict where the other features are.

    `variance` is what the run's unknown scores add to each feature's time, in minutes squared.
    Gives the match and its cost.
    """
    model = features.retention
    apex_error = APEX_ERROR * features.width
    mean = start
    sd = np.sqrt((WARP_ERROR * features.width) ** 2 + model.scatter**2 + variance)
    start_error = sd * np.sqrt(max(len(features) / WARP_FREEDOM, 1))
    sure_peak = None
    for _round in range(ROUNDS):
        paired = assign(peaks, features, mean, np.hypot(sd, apex_error), spectral)
        before = sure_peak
        sure_peak = np.where(paired.sure, paired.peak, -1)
        if before is not None and np.array_equal(before, sure_peak):
            break
        positions = np.where(paired.sure, np.append(peaks.rt, np.nan)[paired.peak], start)
        errors = np.hypot(apex_error, _find_pull(paired.peak, peaks, features, mean))
        expected = model.predict(positions, np.where(paired.sure, errors, start_error))
        mean = expected.mean
        sd = expected.sd
    none = np.zeros(len(features), bool)
    return Match(paired.peak, paired.ambiguous, expected, start, none), paired.cost


def _find_pull(peak: Ints, peaks: Peaks, features: Features, expected: Floats) -> Floats:
    """(features,) how far each apex may be off its feature, because it is a neighbour's too.

    An apex lies anywhere between the compounds that it merges, so it says little of the run's
    drift. Those are the features without a peak that are `expected` above its half height, and are
    not minor beside it. All is in minutes.
    """
    pull = np.zeros(peak.size)
    matched = np.flatnonzero(peak >= 0)
    vacant = np.flatnonzero(peak < 0)
    found = peaks.take(peak[matched])
    margin = found.width.max(initial=0) / 2
    neighbour, host = peaks_between(found, expected[vacant] - margin, expected[vacant] + margin)
    neighbour = vacant[neighbour]
    merged = np.abs(expected[neighbour] - found.rt[host]) < found.width[host] / 2
    merged &= MINOR_RATIO * features.height[neighbour] > found.height[host]
    gap = np.abs(expected[neighbour] - expected[matched[host]])
    np.maximum.at(pull, matched[host], merged * gap)
    return pull


def _take_moved(
    peak: Ints, peaks: Peaks, features: Features, expected: Floats, alike: Bools | None = None
) -> Ints:
    """Give each peak that has no feature, or has outgrown its own, the nearest free one in reach.

    Args:
        peak: (features,) each feature's peak so far, or -1.
        peaks: the run's detected peaks. The largest choose first.
        features: the study's features.
        expected: (features,) their predicted times in this run, in minutes.
        alike: (features, peaks) which pairs the spectra allow, if there are any.

    Returns:
        (features,) each feature's peak, or -1.
    """
    earliest, latest = expected + features.residual_range.T
    margin = MAX_MOVE * features.width
    feature, candidate = peaks_between(peaks, earliest - margin, latest + margin)
    near = peaks.take(candidate)
    beyond = np.maximum(earliest[feature] - near.rt, near.rt - latest[feature]).clip(0)
    width = features.width[feature]
    usual = features.height[feature]
    clear = is_within(expected[feature] - near.rt, find_leeway(peaks)[candidate])
    gap = beyond / reach(width, usual, near.width, near.height, clear)
    allowed = gap < 1 if alike is None else (gap < 1) & alike[feature, candidate]
    # The feature has been seen at this place, and about this tall.
    known = (beyond < WARP_ERROR * near.width) & (
        near.height < DOMINANT_RATIO * features.tallest[feature]
    )

    peak = peak.copy()
    owner = owners(peak, len(peaks))
    order = np.lexsort((np.abs(expected[feature] - near.rt) / width, gap, -near.area))
    settled = np.zeros(len(peaks), bool)
    for pair in order[allowed[order]].tolist():
        k = feature[pair]
        j = candidate[pair]
        height = peaks.height[j]
        if settled[j] or (owner[j] >= 0 and height < DOMINANT_RATIO * features.tallest[owner[j]]):
            continue
        held = peaks.height[peak[k]] if peak[k] >= 0 else 0.0
        left = features.height[owner[j]] if owner[j] >= 0 else 0.0
        # A minor peak at the feature's usual place does not outweigh the compound itself.
        is_free = MINOR_RATIO * max(held, left) < min(height, features.height[k])
        if is_free or (known[pair] and DOMINANT_RATIO * held < height):
            if peak[k] >= 0:
                owner[peak[k]] = -1
            if owner[j] >= 0:
                peak[owner[j]] = -1
            peak[k] = j
            owner[j] = k
            settled[j] = True
    return peak


def _take_named(peak: Ints, peaks: Peaks, features: Features, warp: Warp) -> Ints:
    """Give a named compound that has no peak, or a minor one, the main free peak in its window.

    Only a compound that a standard is known to lack loses a peak by this. The window may be on the
    study's clock or on the run's.
    """
    window = nearest_window(features.windows, warp.to_study(peaks.rt))
    window = np.where(window >= 0, window, nearest_window(features.windows, peaks.rt))
    lacks = lacked(features.windows, warp)[features.compound]
    window[peak[(peak >= 0) & ~lacks]] = -1
    peak = peak.copy()
    for k in np.flatnonzero(np.isin(features.compound, window[window >= 0])):
        main = main_peak(peaks, window == features.compound[k])
        if peak[k] < 0 or MINOR_RATIO * peaks.area[peak[k]] < peaks.area[main]:
            peak[peak == main] = -1
            peak[k] = main
    return peak


def _take_isolated(peak: Ints, peaks: Peaks, features: Features, expected: Floats) -> Ints:
    """Give a common feature that has no peak a free, isolated one of its size within a few widths.

    A feature that every run of the panel shows may also take such a peak from a rare feature. No
    run of the panel showed the feature there, so `match` marks such a pair as ambiguous.
    """
    vacant = np.flatnonzero((peak < 0) & features.is_common)
    margin = FEW_WIDTHS * features.width[vacant]
    interval, candidate = peaks_between(peaks, expected[vacant] - margin, expected[vacant] + margin)
    feature = vacant[interval]
    owner = owners(peak, len(peaks))[candidate]
    outranks = (features.prevalence[feature] == 1) & (features.prevalence[owner] < 0.5)
    allowed = (owner < 0) | outranks
    allowed &= comparable(peaks.height[candidate], features.height[feature])
    if allowed.any():
        allowed &= isolated(peaks)[candidate]
    distance = np.abs(peaks.rt[candidate] - expected[feature])
    peak = peak.copy()
    taken = set()
    for pair in np.flatnonzero(allowed)[np.argsort(distance[allowed], kind="stable")]:
        if peak[feature[pair]] < 0 and candidate[pair] not in taken:
            peak[peak == candidate[pair]] = -1
            peak[feature[pair]] = candidate[pair]
            taken.add(candidate[pair])
    return peak
