"""Follow a tail that is too gentle for its slope to show, for as long as it is hollow.

A tail sags below the line between its two ends. A baseline that arches, or is straight, does not.
Sizes are in points, and `way` is 1 towards later times and -1 towards earlier ones.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.preprocess.candidates import Candidate, between
from peakloom.chromatograms.preprocess.feet import LULL, Cluster, is_resolved
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.chromatograms.preprocess.thresholds import BROAD, CLEAR, NEGLIGIBLE, SLIGHT, SMALL
from peakloom.core.trace import Floats, Ints

LONGEST = 20  # peak widths: fatty acids on a worn column tail this far
NEAR = 6  # peak widths: an ordinary tail, or any front, has ended by then
HOLLOW = 0.08  # of its fall: an exponential sags by this much over one time constant
WIDENING = 4  # points along a tail for each that is added to both sides of its mean
FADED = 1e-4  # of a peak's height: what is left of a tail there adds nothing to its area


@dataclass(frozen=True)
class Ground:
    """What tails are judged against: the `signal`, its `noise` and `wander`, and any `bells`."""

    signal: Averager
    noise: Noise
    wander: float
    bells: list[Candidate]

    def doubt(self, half: Ints | int) -> Floats:
        """The fall that chance can make in means within `half` points.

        Slow noise is hollow half of the time, just as a tail is, so it counts for far more.
        """
        return 2 * self.noise.of_mean(2 * half) + CLEAR * self.wander


def follow_tails(ground: Ground, clusters: list[Cluster]) -> list[Cluster]:
    """The clusters with their feet moved out along their tails, and joined where those meet."""
    for way in (1, -1):
        waiting = clusters[::-way]
        clusters = []
        while waiting:
            cluster = waiting.pop()
            count = -1
            while count != len(waiting):
                count = len(waiting)
                _move_foot(ground, cluster, _limit(ground, cluster, waiting, way), way)
                while waiting and _meet(ground, cluster, waiting[-1], way):
                    cluster.absorb(waiting.pop())
            clusters.append(cluster)
        clusters = clusters[::way]
    return clusters


def _limit(ground: Ground, cluster: Cluster, waiting: list[Cluster], way: int) -> int:
    """How far a tail may go: beneath small peaks that ride on it, but not into anything else."""
    foot = cluster.foot(way)
    tallest = cluster.tallest
    limit = ground.signal.within(foot + way * round((LONGEST if way > 0 else NEAR) * tallest.width))
    bells = between(ground.bells, min(foot, limit), max(foot, limit))
    if bells:
        limit = max(round(bells[0].left), foot) if way > 0 else min(round(bells[-1].right), foot)
    for other in reversed(waiting):
        if (other.foot(-way) - limit) * way > 0:
            break
        small = other.tallest.height < SMALL * cluster.edge(way).height
        if not small or other.tallest.width > BROAD * tallest.width or _stands_alone(ground, other):
            return other.foot(-way)
    return limit


def _stands_alone(ground: Ground, cluster: Cluster) -> bool:
    return cluster.tallest.significance > CLEAR and is_resolved(ground.signal, cluster)


def _move_foot(ground: Ground, cluster: Cluster, limit: int, way: int) -> None:
    """Move a foot to the end of the hollow tail beyond it, if there is one before `limit`."""
    points = np.arange(cluster.foot(way), limit + way, way)
    least = cluster.tallest.half_window
    if points.size <= 2 * least:
        return
    # A tail flattens, so it is averaged over ever more points, though never beyond the limit.
    out = np.arange(points.size)
    half = np.minimum(least + out // WIDENING, np.maximum(out[::-1], least))
    level = ground.signal.level(points, half)
    chance = ground.noise.of_mean(2 * half)
    far = cluster.foot(-way)
    distance = np.abs(points - far)
    rise = level - ground.signal.at(far, least)[0]
    # The tail has ended where it meets the tangent from the far foot, give or take a point.
    gap = rise - np.min((rise + chance / 2) / distance) * distance
    before_tangent = out <= np.argmax(gap <= FADED * cluster.outermost(way).height) + 1
    if shelf := _shelf_length(ground, cluster, rise[before_tangent], way):
        cluster.move_foot(way, int(points[shelf]))
        _move_foot(ground, cluster, limit, way)
        return
    fall = gap[0] - gap
    sag = (level[0] + level) / 2 - np.cumsum(level) / (out + 1)
    tail = before_tangent & (fall > ground.doubt(half)) & (sag > HOLLOW * fall)
    # Noise can hide a sag, but only near the peak is a fall taken for a tail on trust.
    tail &= (sag > 2 * chance[0] + ground.wander) | (out < NEAR * cluster.tallest.width)
    # Beyond a stretch that arches, it is the baseline that comes down.
    tail &= np.minimum.accumulate(sag) > -2 * chance[0] - HOLLOW / 2 * fall
    cluster.move_foot(way, int(points[np.argmax(sag * tail)]))


def _shelf_length(ground: Ground, cluster: Cluster, rise: Floats, way: int) -> int:
    """How far on the signal comes back down to the far foot's level, if it paused above it.

    That is a shelf in the tail, or a second peak that shows no curvature of its own.
    """
    # The rise is the difference of two noisy levels.
    if rise[0] < SLIGHT * cluster.outermost(way).height + 2 * ground.doubt(1):
        return 0
    length = int(np.argmax(rise < rise[0] / 2))
    return length if length < NEAR * cluster.tallest.width else 0


def _meet(ground: Ground, cluster: Cluster, other: Cluster, way: int) -> bool:
    """Whether what lies between two clusters is a valley, and not baseline."""
    foot = cluster.foot(way)
    gap = (other.foot(-way) - foot) * way
    if gap < 0:
        return True
    small, tall = sorted([cluster.edge(way), other.edge(-way)], key=lambda one: one.height)
    smaller = cluster if small is cluster.edge(way) else other
    span = min(small.span, tall.span)
    flank = abs(foot - cluster.outermost(way).centre)
    if gap > max(BROAD * span, flank / 2) or not 1 / BROAD < small.width / tall.width < BROAD:
        return False
    resolved = is_resolved(ground.signal, smaller)
    if resolved and small.height < SMALL * tall.height:
        return False
    points = np.array(
        [cluster.foot(-way), foot - way * round(flank / 4), foot, other.foot(-way), other.foot(way)]
    )
    half = min(small.half_window, tall.half_window)
    level = ground.signal.level(points, half)
    above = level - np.interp(way * points, way * points[[0, -1]], level[[0, -1]])
    _, on_flank, at_foot, at_other_foot, _ = above
    valley = min(at_foot, at_other_foot)
    fall = on_flank - at_other_foot
    # A long chord is less sure than a peak's own feet, so a slight fall does not join two clusters.
    still_falls = fall > max(float(ground.doubt(half)), NEGLIGIBLE * small.height)
    if still_falls and gap < max(span, flank / 2):
        return True
    # Otherwise the baseline would rise to a point between the two, as steeply as a tail does.
    least = LULL * np.sqrt(small.height * tall.height) + ground.doubt(half)
    return bool(valley > least) and not resolved
