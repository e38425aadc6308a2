"""Compounds that have no apex of their own in a transition.

Its noise hides shoulders, so what lies under one apex is not divided. No such area may pass for
sound: neither the one that holds too much, nor the one that reads zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.fit.flags import GROSS
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.qualifiers import ONE_APEX, add_peak, with_peaks
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Bools


def release_qualifiers(
    fit: TraceFit, qualifiers: Sequence[int], places: Mapping[int, float]
) -> TraceFit:
    """Take their peaks from the `qualifiers`, which their own quantifiers will place.

    A compound that this transition quantifies has the first claim on such a peak. `places` gives
    the time of each, in minutes, by its feature.
    """
    released = np.isin(fit.feature, qualifiers)
    feature = np.where(released, -1, fit.feature)
    peaks = fit.peaks
    for quantifier, place in places.items():
        near = np.abs(peaks.rt - place) < ONE_APEX * peaks.width
        free = np.flatnonzero(released & near & peaks.present & (feature < 0))
        if free.size and not peaks.present[feature == quantifier].any():
            feature[feature == quantifier] = -1
            feature[free[0]] = quantifier
    return replace(fit, feature=feature)


def flag_shared(fit: TraceFit, qualifiers: Sequence[int], quantifiers: Sequence[int]) -> TraceFit:
    """Flag each of the `qualifiers` that is within a width of another compound, and that one too.

    The `qualifiers` are the features whose compounds the run is known to hold.
    """
    peaks = fit.peaks
    qualifies = np.isin(fit.feature, qualifiers)
    held = qualifies | (np.isin(fit.feature, quantifiers) & peaks.present)
    pairs = np.outer(qualifies, held) & (np.abs(peaks.rt - peaks.rt[:, None]) < peaks.width)
    np.fill_diagonal(pairs, False)
    return _flag_unresolved(fit, np.asarray((pairs | pairs.T).any(axis=0)))


def flag_covered(
    fit: TraceFit, prepared: Prepared, feature: int, place: float, limit: float
) -> TraceFit:
    """Doubt the absence of a compound whose `place`, in minutes, lies beneath another peak.

    It may be as tall as the signal there, so that sets its detection limit, which is `limit`
    standard errors. A peak that could owe a gross share of its height to it is flagged too.
    """
    time = fit.trace.time
    width = prepared.width
    covers = np.zeros(len(fit.peaks))
    for j in np.flatnonzero(fit.peaks.present & (fit.feature != feature)).tolist():
        if (curve := fit.component(j)).size:
            covers[j] = np.interp(place, time[fit.span(j)], curve, left=0, right=0)
    # A long tail passes for baseline, which then takes in any peak too low to make an apex on it.
    slope = np.ptp(np.interp([place - width / 2, place + width / 2], time, fit.baseline))
    cover = covers.sum() + slope
    if cover <= limit * prepared.noise.at(np.array(cover)):
        return fit
    fit = _flag_unresolved(fit, covers > GROSS * fit.peaks.height)
    unseen = Peaks(
        rt=np.array([place]),
        height=np.zeros(1),
        width=np.array([width]),
        start=np.array([place - width]),
        end=np.array([place + width]),
        area=np.zeros(1),
        area_se=np.array([cover * width / limit]),
        seen=np.zeros(1, bool),
        present=np.zeros(1, bool),
        flags=np.array([int(Flag.UNRESOLVED)]),
        area_se_shared=np.zeros(1),
    )
    others = with_peaks(fit, np.flatnonzero(fit.feature != feature))
    first = min(int(time.searchsorted(place)), time.size - 1)
    return add_peak(others, unseen, feature, first, np.zeros(1))


def _flag_unresolved(fit: TraceFit, which: Bools) -> TraceFit:
    flags = fit.peaks.flags | which * int(Flag.UNRESOLVED)
    return replace(fit, peaks=replace(fit.peaks, flags=flags))
