"""Skim a peak off whatever its cluster has beneath it, so that it gets a baseline of its own.

A line dropped to the cluster's baseline would give a small peak the flank of its tall neighbour,
and a tall peak the swell on which its small neighbours stand. Sizes are in points.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from peakloom.chromatograms.preprocess.candidates import Candidate, between
from peakloom.chromatograms.preprocess.chord import TRUSTED
from peakloom.chromatograms.preprocess.feet import (
    LEVEL,
    LULL,
    NEAR,
    STRAIGHT,
    Cluster,
    find_feet,
    is_resolved,
)
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.chromatograms.preprocess.thresholds import BROAD, CERTAIN, CLEAR, NEGLIGIBLE, SMALL
from peakloom.core.trace import Floats, Ints

GROUND = 3  # times a peak's width: a neighbour's tail then falls as slowly as a baseline does
NEIGHBOURS = 3  # on each side: the peaks whose flanks may lie beneath a peak
MINOR = 0.3  # of a peak's height: a neighbour below this is part of what the peak stands on
# Spans beyond its inflection points: where a rider is taken to begin and end on a curved flank.
RIDER_REACH = 1.2, 2.2
MARGIN = 3  # half windows: the flank on each side of a rider, to which a curve is fitted
RATES = np.linspace(-12, 12, 240)  # of the exponentials that are tried, over the stretch they span


class Skim(NamedTuple):
    """A `cluster` of one peak, and for each of its points the height of the `flank` beneath it.

    A flank that `is_doubtful` may be the peak's own foot. It is left in the area, and its error.
    """

    cluster: Cluster
    flank: Floats
    is_doubtful: bool = False


class _Site(NamedTuple):
    """A `peak` in its cluster, with no rival between the points `low` and `high`."""

    signal: Averager
    cluster: Cluster
    baseline: Floats
    noise: Noise
    peak: Candidate
    low: float
    high: float

    def net(self, points: Ints) -> Floats:
        """The signal above the cluster's baseline, which is taken to be level beyond its feet."""
        level = self.signal.smooth(1).take(points, mode="clip")
        return level - self.baseline.take(points - self.cluster.first, mode="clip")


def find_skims(signal: Averager, cluster: Cluster, baseline: Floats, noise: Noise) -> list[Skim]:
    """The peaks of a cluster that need a baseline of their own, in order.

    `baseline` is the cluster's, with a value for each of its points.
    """
    peaks = cluster.peaks
    skims: list[Skim] = []
    start = cluster.first
    for k, peak in enumerate(peaks if len(peaks) > 1 else []):
        before = peaks[max(k - NEIGHBOURS, 0) : k]
        after = peaks[k + 1 : k + 1 + NEIGHBOURS]
        low = max([start] + [one.right for one in before if _is_rival(one, peak)])
        high = min([signal.size - 1] + [one.left for one in after if _is_rival(one, peak)])
        if min(peak.left - low, high - peak.right) > RIDER_REACH[0] * peak.span:
            site = _Site(signal, cluster, baseline, noise, peak, low, high)
            skim = _choose_skim(site, before + after)
            if skim and skim.flank.sum() > NEGLIGIBLE * peak.area:
                skims.append(skim)
                start = start if skim.is_doubtful else skim.cluster.last
    return skims


def _choose_skim(site: _Site, nearby: list[Candidate]) -> Skim | None:
    """By what the peak stands on: a broad bell, a neighbour's flank, a swell, or none of these."""
    peak = site.peak
    parent = max(nearby, key=attrgetter("height"))
    sizeable = [one for one in nearby if one.height > MINOR * peak.height]
    distance = min((abs(one.centre - peak.centre) for one in sizeable), default=np.inf) / peak.span
    if any(_is_ground(one, peak) for one in sizeable):
        return _off_ground(site)
    far = distance > TRUSTED
    if peak.significance < CLEAR and not far:
        return None
    skim = None
    if sizeable and (far or peak.height < SMALL * parent.height):
        skim = _off_flank(site, parent, far)
    reach = 2 * NEAR * peak.span
    touching = between(nearby, peak.centre - reach, peak.centre + reach)
    clear = all(one.height < LULL * peak.height for one in touching)
    if not skim and clear and far:
        skim = _off_swell(site)
    return skim


def _is_rival(neighbour: Candidate, peak: Candidate) -> bool:
    """Whether a neighbour is too tall, and too narrow, to be part of what the peak stands on."""
    return neighbour.height > MINOR * peak.height and not _is_ground(neighbour, peak)


def _is_ground(broad: Candidate, peak: Candidate) -> bool:
    """Whether a neighbour is so broad that it hardly curves beneath the peak.

    It curves most within two spans of its centre, so there it must be broader still.
    """
    on_top = abs(peak.centre - broad.centre) < 2 * broad.span
    return broad.width > (2 * BROAD if on_top else GROUND) * peak.width


def _off_ground(site: _Site) -> Skim | None:
    """On a flank that is steeper than itself, a faint peak is as likely a glitch of that flank."""
    peak = site.peak
    sides = site.net(np.array([peak.left - peak.span, peak.right + peak.span]).astype(int))
    if np.ptp(sides) < 2 * peak.height or peak.significance > 2 * CERTAIN:
        return _curved_skim(site) or _straight_skim(site, 1)
    return None


def _off_flank(site: _Site, parent: Candidate, far: bool) -> Skim | None:
    """Near its parent, a rider is skimmed only if that costs the parent next to nothing."""
    peak = site.peak
    way = 1 if parent > peak else -1
    first, last = _reach(peak)
    foot = last if way > 0 else first
    end = max(site.low, site.cluster.first) if way > 0 else min(site.high, site.cluster.last)
    lost = site.net(np.arange(foot, round(end), -way)).sum() - peak.area
    if not far and lost > NEGLIGIBLE * parent.area:
        return None
    # The flank must lead up to the parent all the way, or it is the peak's own foot or shoulder.
    path = site.net(np.arange(foot, round(parent.centre), way * peak.half_window))
    highest = site.net(np.array([first, last])).max()
    if not path.size or path.min() < (1 - MINOR) * highest:
        return None
    return _off_ground(site) if far else _curved_skim(site)


def _reach(peak: Candidate) -> tuple[int, int]:
    """The points at which a rider is taken to begin and to end."""
    before, after = RIDER_REACH
    return round(peak.left - before * peak.span), round(peak.right + after * peak.span)


def _off_swell(site: _Site) -> Skim | None:
    """A swell is low, and lies at both sides, unlike the peak's own tail or its shoulders.

    A shelf in front alone, or one that soon ends at both sides, may be the peak's own foot.
    """
    peak = site.peak
    skim = _straight_skim(site, LEVEL)
    if not skim:
        return None
    low = skim.flank.min()
    high = skim.flank.max()
    if skim.flank[0] <= MINOR * high or high >= SMALL * peak.height:
        return None
    reach = np.arange(0, TRUSTED * peak.span, peak.half_window).astype(int)
    lasting = max(site.net(skim.cluster.foot(way) + way * reach).min() for way in (-1, 1))
    is_swell = low > MINOR * high and lasting > LULL * low
    return skim._replace(is_doubtful=not is_swell)


def _straight_skim(site: _Site, share: float) -> Skim | None:
    """A line between the peak's own feet, if its background is straight within this `share`."""
    feet = find_feet(site.signal, [site.peak])[0]
    feet.first = max(feet.first, site.cluster.first)
    feet.last = min(feet.last, site.cluster.last)
    if feet.first < site.low or feet.last > site.high or not is_resolved(site.signal, feet, share):
        return None
    half = site.peak.half_window // 2 + 1
    ends = [site.signal.at(foot, half)[0] for foot in (feet.first, feet.last)]
    beneath = site.baseline[feet.first - site.cluster.first :][: feet.size]
    return Skim(feet, np.linspace(ends[0], ends[1], feet.size) - beneath)


def _curved_skim(site: _Site) -> Skim | None:
    """An exponential through the flank on both sides, if one fits."""
    peak = site.peak
    first, last = _reach(peak)
    margin = MARGIN * peak.half_window
    if first - margin < site.low or last + margin > site.high:
        return None
    values = site.net(np.arange(first - margin, last + margin + 1))
    flank, misfit = fit_exponential(values, margin, site.noise.floor**2 * site.noise.long_run)
    if misfit > np.hypot(STRAIGHT * peak.height, site.noise.floor):
        return None
    feet = Cluster(first, min(last, site.cluster.last), [peak])
    return Skim(feet, flank[: feet.size])


def fit_exponential(values: Floats, margin: int, variance: float) -> tuple[Floats, float]:
    """The curve c + a exp(k x) through the first and the last `margin` of `values`.

    It is the posterior mean over `RATES`, for noise of this `variance`, and the prior favours
    a flank that dies away to zero. Gives its values between the margins, and the standard deviation
    of its misfit in them.
    """
    outer = np.r_[0:margin, values.size - margin : values.size]
    curves = np.exp(np.outer(RATES, np.linspace(-0.5, 0.5, values.size)))
    curves -= curves[:, outer].mean(axis=1, keepdims=True)
    products = curves[:, outer] @ values[outer]
    sizes = products / np.sum(curves[:, outer] ** 2, axis=1)
    ends = np.maximum([values[:margin].mean(), values[-margin:].mean()], np.sqrt(variance))
    to_zero = np.log(ends[1] / ends[0])
    weights = softmax(sizes * products / (2 * variance) - np.abs(RATES - to_zero))
    fit = values[outer].mean() + (weights * sizes) @ curves
    return fit[margin:-margin], float(np.std(fit[outer] - values[outer]))
