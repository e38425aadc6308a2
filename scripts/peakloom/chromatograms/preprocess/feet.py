"""Follow each peak's flanks out to its feet, and join peaks whose feet overlap into clusters.

A flank ends where its slope meets that of the line between the feet. Sizes are in points, and
`way` is 1 towards later times and -1 towards earlier ones.
"""

from bisect import bisect_left
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.chromatograms.preprocess.curvature import Candidate, tabulate
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.core.trace import Bools, Floats

TOUCHDOWN = 0.005  # of a flank's steepness: a Gaussian is then down to 0.1 % of its height
REACH = 8  # spans: a flank that goes further is a tail, which `tails.py` follows
STEPS = 32  # in a span: only a peak far broader than the typical one has more points
NEAR = 3  # spans: an ordinary flank has levelled out by then
LULL = 0.1  # of a flank's slope: with more left, a pause is a shoulder and not a foot
STRAIGHT = 0.04  # of a peak's steepness: a line beneath it then errs by about 3 % of its area
EDGE = 3  # members: a foot owes nothing to the peaks further inside a cluster
LEVEL = 0.25  # of a peak's steepness: ground that turns by less at its feet is roughly level
_HEIGHT = attrgetter("height")


@dataclass(eq=False)
class Cluster:
    """The candidates between two feet, which are the points `first` and `last`."""

    first: int
    last: int
    members: list[Candidate]

    def __post_init__(self) -> None:
        self.tallest = max(self.members, key=_HEIGHT)
        self.least_height = min(member.height for member in self.members)
        self._outermost = sorted(self.members)
        del self._outermost[EDGE:-EDGE]

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    @property
    def span(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def peaks(self) -> list[Candidate]:
        """The members that are no dips, in order."""
        inside = (one for one in self.members if self.first < one.centre < self.last)
        return sorted(one for one in inside if one.sign > 0)

    def foot(self, way: int) -> int:
        return self.last if way > 0 else self.first

    def outermost(self, way: int) -> Candidate:
        return self._outermost[-1 if way > 0 else 0]

    def edge(self, way: int) -> Candidate:
        """The tallest of the outer members on one side, by which that foot is judged."""
        outer = self._outermost[-EDGE:] if way > 0 else self._outermost[:EDGE]
        return max(outer, key=_HEIGHT)

    def move_foot(self, way: int, point: int) -> None:
        if way > 0:
            self.last = point
        else:
            self.first = point

    def absorb(self, other: "Cluster") -> None:
        self.first = min(self.first, other.first)
        self.last = max(self.last, other.last)
        self.members += other.members
        self.tallest = max(self.tallest, other.tallest, key=_HEIGHT)
        self.least_height = min(self.least_height, other.least_height)
        self._outermost = sorted(self._outermost + other._outermost)
        del self._outermost[EDGE:-EDGE]


class Flank(NamedTuple):
    """The `points` from an inflection outwards, with the smoothed `level` at each.

    Levels are turned over for a trough, and slopes are taken outwards, so that they are negative
    while the flank lasts. `gentlest` is the highest slope so far, plus one that is too small to
    follow. `cut_off` tells that the trace ends before the flank does.
    """

    points: list[int]
    level: list[float]
    gentlest: list[float]
    cut_off: bool

    def touchdown(self, slope: float) -> int:
        """The index of the first point that is no steeper than a line of this outward slope."""
        return min(bisect_left(self.gentlest, slope), len(self.points) - 1)


@dataclass(eq=False)
class _Flanked:
    """Candidates between two flanks, on which the feet are at the indices `ahead` and `behind`."""

    front: Flank
    back: Flank
    ahead: int
    behind: int
    members: list[Candidate]

    @property
    def first(self) -> int:
        return self.front.points[self.ahead]

    @property
    def last(self) -> int:
        return self.back.points[self.behind]

    def settle(self, outwards_only: bool) -> None:
        """Move both feet until the line between them is a tangent at each."""
        for _round in range(4):
            rise = self.back.level[self.behind] - self.front.level[self.ahead]
            chord = rise / max(self.last - self.first, 1)
            if self.front.cut_off or self.back.cut_off:
                chord = 0.0
            ahead = max(self.front.touchdown(-chord), self.ahead * outwards_only)
            behind = max(self.back.touchdown(chord), self.behind * outwards_only)
            if ahead == self.ahead and behind == self.behind:
                return
            self.ahead = ahead
            self.behind = behind

    def join(self, later: "_Flanked") -> "_Flanked":
        if later.first < self.first:
            self.front = later.front
            self.ahead = later.ahead
        if later.last > self.last:
            self.back = later.back
            self.behind = later.behind
        self.members += later.members
        self.settle(outwards_only=True)
        return self


def find_clusters(signal: Averager, peaks: list[Candidate]) -> list[Cluster]:
    """The clusters of these peaks, which are in order. No two clusters overlap."""
    outlines: list[_Flanked] = []
    for outline in _outline(signal, peaks):
        while outlines and outline.first <= outlines[-1].last + 1:
            outline = outlines.pop().join(outline)
        outlines.append(outline)
    return [Cluster(one.first, one.last, one.members) for one in outlines]


def find_feet(signal: Averager, candidates: list[Candidate]) -> list[Cluster]:
    """The feet of each peak, or the rims of each trough, whatever lies around it."""
    return [Cluster(one.first, one.last, one.members) for one in _outline(signal, candidates)]


def merge_overlaps(clusters: list[Cluster]) -> list[Cluster]:
    """The clusters in order, with those that overlap joined into one."""
    merged: list[Cluster] = []
    for cluster in sorted(clusters, key=lambda one: one.first):
        if merged and cluster.first < merged[-1].last:
            merged[-1].absorb(cluster)
        else:
            merged.append(cluster)
    return merged


def is_resolved(signal: Averager, cluster: Cluster, share: float = STRAIGHT) -> bool:
    """Whether the signal beyond both feet goes on along the line between them.

    Its slope may differ from the line's by this `share` of the outer peaks' steepness, and by
    less where the line is longer than one peak's, since it then errs by more.
    """
    ends = [signal.at(cluster.foot(way), cluster.edge(way).half_window)[0] for way in (-1, 1)]
    chord = (ends[1] - ends[0]) / max(cluster.size - 1, 1)
    for level, way in zip(ends, (-1, 1), strict=True):
        peak = cluster.edge(way)
        reach = 2 * peak.half_window
        beyond = signal.at(cluster.foot(way) + way * reach, peak.half_window)[0]
        kink = abs(way * (beyond - level) / reach - chord)
        if kink * max(cluster.size / (REACH * peak.span), 1) >= share * peak.steepness:
            return False
    return True


def _outline(signal: Averager, candidates: list[Candidate]) -> list[_Flanked]:
    """Each candidate by itself. Arrays run over the two ways, the candidates and the steps."""
    if not candidates:
        return []
    table: Any = Candidate._make(column[:, None] for column in tabulate(candidates))
    way = np.array([-1, 1])[:, None, None]
    out = np.arange(REACH * STEPS + 1) / STEPS * np.maximum(table.span, 1)
    wanted = np.round([table.left, table.right] + way * out).astype(np.int64)
    points = wanted.clip(0, signal.size - 1)
    half = table.half_window
    level, slope = signal.level_and_slope(points, half)
    level *= table.sign
    slope *= table.sign * way
    tolerance = TOUCHDOWN * table.steepness
    # White noise in a slope falls with the length that it is taken over, to the power 3/2.
    chance = table.noise * table.scale * np.minimum(2 * table.scale / half, 1) ** 1.5 / 2
    short = (wanted != points)[..., NEAR * STEPS, None]
    lull = _find_lulls(slope, short, np.maximum(tolerance, chance))
    cut_off = np.logical_not(lull.any(axis=2)).tolist()
    lull[..., -1] = True
    sizes = lull.argmax(axis=2) + 1
    gentlest = np.maximum.accumulate(slope, axis=2) + tolerance
    outlines = []
    for k, candidate in enumerate(candidates):
        front, back = (
            Flank(
                points[side, k, :size].tolist(),
                level[side, k, :size].tolist(),
                gentlest[side, k, :size].tolist(),
                cut_off[side][k],
            )
            for side, size in enumerate(sizes[:, k])
        )
        ahead, behind = (min(STEPS, len(flank.points) - 1) for flank in (front, back))
        outlines.append(_Flanked(front, back, ahead, behind, [candidate]))
        outlines[-1].settle(outwards_only=False)
    return outlines


def _find_lulls(slope: Floats, short: Bools, tolerance: Floats) -> Bools:
    """Where a flank's slope has come back as far as it will, even if the baseline arches.

    A lull on a shoulder or on a straight flank does not count: most of the slope must be gone.
    `short` marks flanks that the trace cuts off, and `tolerance` is a slope too small to follow.
    """
    ground = slope[..., : NEAR * STEPS].max(axis=2, keepdims=True)
    steepest = slope[..., :1]
    ground = np.where(short, ground, np.minimum(ground, slope.max(axis=2, keepdims=True)))
    ahead = maximum_filter1d(slope, STEPS + 1, origin=-(STEPS // 2), mode="nearest")
    return np.asarray(slope >= np.maximum(ahead - tolerance, ground - LULL * (ground - steepest)))
