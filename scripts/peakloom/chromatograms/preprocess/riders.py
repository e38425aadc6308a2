"""Skim a peak off whatever its cluster has beneath it, so that it gets a baseline of its own.

A line dropped to the cluster's baseline would give a small peak the flank of its tall neighbour,
and a tall peak the swell on which its small neighbours stand. Sizes are in points.
"""

from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.curvature import BROAD, CLEAR, Candidate, between
from peakloom.chromatograms.preprocess.feet import (
    LULL,
    SMALL,
    STRAIGHT,
    Cluster,
    find_feet,
    is_resolved,
)
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.core.trace import Floats

NEGLIGIBLE = (
    0.02  # of an area: a skim must matter more than this to a rider, and less to its parent
)
NEIGHBOURS = 3  # on each side: the peaks whose flanks may lie beneath a peak
MINOR = 0.3  # of a peak's height: a neighbour below this is part of what the peak stands on
# Spans beyond its inflection points: where a rider is taken to begin and end on a curved flank.
RIDER_REACH = 1.2, 2.2
RATES = np.linspace(-12, 12, 240)  # of the exponentials that are tried, over the stretch they span


class Skim(NamedTuple):
    """A `cluster` of one peak, and for each of its points the height of the `flank` beneath it."""

    cluster: Cluster
    flank: Floats


def find_skims(signal: Averager, cluster: Cluster, baseline: Floats) -> list[Skim]:
    """The peaks of a cluster that need a baseline of their own, in order.

    `baseline` is the cluster's, with a value for each of its points.
    """
    peaks = cluster.peaks
    skims: list[Skim] = []
    for k, peak in enumerate(peaks):
        nearby = peaks[max(k - NEIGHBOURS, 0) : k] + peaks[k + 1 : k + 1 + NEIGHBOURS]
        if peak.significance < CLEAR or not nearby:
            continue
        rivals = [one for one in nearby if one.height > MINOR * peak.height]
        alike = [one for one in rivals if one.width < BROAD * peak.width]
        start = skims[-1].cluster.last if skims else cluster.first
        low = max([start, *(one.right for one in between(alike, 0, peak.centre))])
        high = min([signal.size - 1, *(one.left for one in between(alike, peak.centre, np.inf))])
        parent = max(nearby, key=lambda one: one.height)
        skim = None
        if peak.height < SMALL * parent.height:
            skim = _straight_skim(signal, cluster, baseline, peak, (low, high), STRAIGHT)
            skim = skim or _curved_skim(signal, cluster, baseline, peak, (low, high), parent)
        elif all(abs(one.centre - peak.centre) > 12 * one.span for one in rivals):
            skim = _straight_skim(signal, cluster, baseline, peak, (low, high), 4 * STRAIGHT)
            # The swell must be level, unlike the peak's own tail, and more than its neighbours make.
            swell = max((one.height for one in nearby if one not in rivals), default=0) / 2
            if skim and (np.ptp(skim.flank) > LULL * peak.height or skim.flank.min() < swell):
                skim = None
        if skim and skim.flank.sum() > NEGLIGIBLE * peak.area:
            skims.append(skim)
    return skims


def _straight_skim(
    signal: Averager,
    cluster: Cluster,
    baseline: Floats,
    peak: Candidate,
    room: tuple[float, float],
    share: float,
) -> Skim | None:
    """A line between the peak's own feet, if they lie within `room` on a straight background."""
    if min(peak.left - room[0], room[1] - peak.right) < peak.span / 2:
        return None
    feet = find_feet(signal, peak)
    feet.first = max(feet.first, cluster.first)
    feet.last = min(feet.last, cluster.last)
    if feet.first < room[0] or feet.last > room[1] or not is_resolved(signal, feet, share):
        return None
    ends = signal.level(np.array([feet.first, feet.last]), peak.half_window // 2 + 1)
    beneath = baseline[feet.first - cluster.first : feet.last + 1 - cluster.first]
    return Skim(feet, np.linspace(ends[0], ends[1], feet.size) - beneath)


def _curved_skim(
    signal: Averager,
    cluster: Cluster,
    baseline: Floats,
    peak: Candidate,
    room: tuple[float, float],
    parent: Candidate,
) -> Skim | None:
    """An exponential through the flank on both sides, if one fits and the parent can spare it."""
    first = round(peak.left - RIDER_REACH[0] * peak.span)
    last = round(peak.right + RIDER_REACH[1] * peak.span)
    margin = 3 * peak.half_window
    if first - margin < room[0] or last + margin > room[1]:
        return None
    points = np.arange(first - margin, last + margin + 1)
    net = signal.level(points, 1) - baseline[(points - cluster.first).clip(0, cluster.size - 1)]
    flank, misfit = fit_exponential(net, margin)
    if misfit > STRAIGHT * peak.height or flank.sum() > NEGLIGIBLE * parent.area:
        return None
    feet = Cluster(first, min(last, cluster.last), [peak])
    return Skim(feet, flank[: feet.size])


def fit_exponential(values: Floats, margin: int) -> tuple[Floats, float]:
    """The curve c + a exp(k x) that fits the first and the last `margin` of `values` best.

    Gives its values between the margins, and the standard deviation of its misfit in them.
    """
    outer = np.r_[0:margin, values.size - margin : values.size]
    curves = np.exp(np.outer(RATES, np.linspace(-0.5, 0.5, values.size)))
    curves -= curves[:, outer].mean(axis=1, keepdims=True)
    sizes = curves[:, outer] @ values[outer] / np.sum(curves[:, outer] ** 2, axis=1)
    fits = values[outer].mean() + sizes[:, None] * curves
    misfits = np.std(fits[:, outer] - values[outer], axis=1)
    return fits[misfits.argmin(), margin:-margin], float(misfits.min())
