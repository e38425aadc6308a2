"""The baseline between a cluster's two feet: a line, and how far to trust it.

Sizes are in points.
"""

from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.feet import NEAR, STRAIGHT, Cluster
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.core.trace import Floats

KINK_SHARE = 0.7  # of the miss that each foot implies, so that two equal kinks give it whole
STRETCHES = 5  # each twice as long as the last, from a quarter of a span to beyond `NEAR`
TRUSTED = 12  # spans: how far the slope beside a foot says anything of the baseline


class Underlay(NamedTuple):
    """Values at each point of a cluster, and their standard deviation, in signal units."""

    values: Floats
    sd: Floats


def draw_chord(signal: Averager, cluster: Cluster, room: tuple[int, int], noise: Noise) -> Underlay:
    """`room` is the number of points of bare baseline before the cluster and after it.

    Where the slope outside a foot differs from the line's by k, the baseline may miss the line by
    k x (n - x) / n at point x of n.
    """
    size = cluster.size - 1
    feet = np.array([cluster.first, cluster.last])
    halves = np.minimum([cluster.outermost(way).half_window for way in (-1, 1)], np.add(room, 1))
    ends, slopes = signal.level_and_slope(feet, halves)
    chord = float(ends[1] - ends[0]) / size
    kinks = np.zeros(2)
    for side, way in enumerate((-1, 1)):
        ends[side] = _foot_level(signal, cluster, way, room[side], chord, noise) or ends[side]
        kinks[side] = _kink(signal, cluster, way, room[side], chord, noise)
    for side, way in enumerate((-1, 1)):
        # A cluster that the trace cuts off has one foot, and its baseline is level from there.
        at_end = signal.within(feet[side] + way * (halves[side] + 1)) in (0, signal.size - 1)
        if at_end and -way * slopes[side] > STRAIGHT * cluster.edge(way).steepness:
            ends[side] = ends.min()
    x = np.arange(size + 1)
    reach = TRUSTED * cluster.tallest.span
    arch = x * (size - x) / size
    # A foot with no baseline beside it is no surer than the other.
    doubts = np.abs(np.where(kinks == 0, kinks[::-1], kinks)) * KINK_SHARE
    # Where both feet tell of the same curve, the lesser of the two is drawn.
    bow = sorted([0, *kinks])[1] * KINK_SHARE / (1 + (size / reach) ** 4) * arch
    near = np.minimum(arch, reach / 4)  # An arch as long as the reach is this high.
    sd = near * np.hypot(doubts[0] * np.exp(-x / reach), doubts[1] * np.exp(-x[::-1] / reach))
    return Underlay(np.linspace(ends[0], ends[1], size + 1) + bow, sd)


def _foot_level(
    signal: Averager, cluster: Cluster, way: int, room: int, chord: float, noise: Noise
) -> float | None:
    """The mean of the longest stretch beyond a foot that agrees with all the shorter ones.

    This is Lepski's method. The means are carried to the foot along the chord.
    """
    peak = cluster.outermost(way)
    longest = min(room, NEAR * peak.span)
    half = max(peak.half_window // 2, 1)
    level = None
    for _doubling in range(STRETCHES):
        if 2 * half > longest:
            break
        mean = signal.at(cluster.foot(way) + way * half, half)[0] - chord * way * half
        # What rises may be a peak too small to be found, so it is doubted sooner than what falls.
        if level is not None and not -2 <= (mean - level) / noise.of_mean(2 * half) <= 1:
            break
        level = mean
        half *= 2
    return level


def _kink(
    signal: Averager, cluster: Cluster, way: int, room: int, chord: float, noise: Noise
) -> float:
    """How much faster than the chord the baseline falls away from a foot, beyond noise."""
    # The slope is taken over half of the room, and over no more than half of the cluster's length.
    half = min(min(room, cluster.size) // 4, round(NEAR * cluster.outermost(way).span))
    if half < 2:
        return 0.0
    slope = signal.at(cluster.foot(way) + way * half, half)[1]
    kink = way * (chord - slope)
    chance = np.sqrt(2) * noise.of_mean(half) / half
    return float(np.sign(kink) * np.sqrt(max(kink**2 - (2 * chance) ** 2, 0)))
