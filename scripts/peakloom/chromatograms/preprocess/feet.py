"""Follow each peak's flanks out to its feet, and join peaks whose feet overlap into clusters.

A flank ends where its slope meets that of the line between the feet. Sizes are in points, and
`way` is 1 towards later times and -1 towards earlier ones.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.candidates import Candidate, Table, tabulate
from peakloom.chromatograms.preprocess.filters import Averager, extend, max_ahead
from peakloom.core.trace import Bools, Floats

TOUCHDOWN = 0.005  # of a flank's steepness: a Gaussian is then down to 0.1 % of its height
REACH = 8  # spans: a flank that goes further is a tail, which `tails.py` follows
STEPS = 32  # in a span: only a peak far broader than the typical one has more points
NEAR = 3  # spans: an ordinary flank has levelled out by then
LULL = 0.1  # of a flank's slope: with more left, a pause is a shoulder and not a foot
STRAIGHT = 0.04  # of a peak's steepness: a line beneath it then errs by about 3 % of its area
EDGE = 3  # members: a foot owes nothing to the peaks further inside a cluster
LEVEL = 0.25  # of a peak's steepness: ground that turns by less at its feet is roughly level
SETTLING_ROUNDS = 4  # feet that still move by then only swing between neighbouring points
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

    points: Sequence[int]
    level: Sequence[float]
    gentlest: Sequence[float]
    cut_off: bool

    def touchdown(self, slope: float) -> int:
        """The index of the first point that is no steeper than a line of this outward slope."""
        return bisect_left(self.gentlest, slope, 0, len(self.points) - 1)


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
        front = self.front
        back = self.back
        for _round in range(SETTLING_ROUNDS):
            rise = back.level[self.behind] - front.level[self.ahead]
            chord = 0.0 if front.cut_off or back.cut_off else rise / max(self.last - self.first, 1)
            ahead = front.touchdown(-chord)
            behind = back.touchdown(chord)
            if outwards_only:
                ahead = max(ahead, self.ahead)
                behind = max(behind, self.behind)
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
    """Each candidate by itself."""
    if not candidates:
        return []
    table = tabulate(candidates)
    fronts = _follow_flanks(signal, table, -1)
    backs = _follow_flanks(signal, table, 1)
    outlines = []
    for candidate, front, back in zip(candidates, fronts, backs, strict=True):
        ahead = min(STEPS, len(front.points) - 1)
        behind = min(STEPS, len(back.points) - 1)
        outlines.append(_Flanked(front, back, ahead, behind, [candidate]))
        outlines[-1].settle(outwards_only=False)
    return outlines


def _follow_flanks(signal: Averager, table: Table, way: int) -> list[Flank]:
    """Each candidate's flank on one side. Arrays run over the candidates and the steps."""
    steps = REACH * STEPS + 1
    inflection = table.right if way > 0 else table.left
    out = np.outer(way * np.maximum(table.span, 1), np.arange(steps) / STEPS)
    points = np.rint(inflection[:, None] + out).clip(0, signal.size - 1).astype(np.int64)
    level, slope = signal.level_and_slope(points, table.half_window[:, None])
    level *= table.sign[:, None]
    slope *= (table.sign * way)[:, None]
    tolerance = TOUCHDOWN * table.steepness
    # White noise in a slope falls with the length that it is taken over, to the power 3/2.
    shrinkage = np.minimum(2 * table.scale / table.half_window, 1) ** 1.5
    chance = table.noise * table.scale * shrinkage / 2
    lull = _find_lulls(slope, np.maximum(tolerance, chance))
    has_lull = np.asarray(lull.any(axis=1))
    sizes = np.where(has_lull, lull.argmax(axis=1) + 1, steps)
    gentlest = np.maximum.accumulate(slope, axis=1) + tolerance[:, None]
    # Only a few values of each flank are ever read, and a view gives those as plain numbers.
    point_at, level_at, gentlest_at = (array.ravel().data for array in (points, level, gentlest))
    parts = [slice(row * steps, row * steps + size) for row, size in enumerate(sizes.tolist())]
    return [
        Flank(point_at[part], level_at[part], gentlest_at[part], not ended)
        for part, ended in zip(parts, has_lull.tolist(), strict=True)
    ]


def _find_lulls(slope: Floats, tolerance: Floats) -> Bools:
    """Where a flank's slope has come back as far as it will, even if the baseline arches.

    A lull on a shoulder or on a straight flank does not count: most of the slope must be gone.
    `slope` has a row for each flank, and `tolerance` gives each a slope too small to follow.
    """
    ground = slope[:, : NEAR * STEPS].max(axis=1, keepdims=True)
    steepest = slope[:, :1]
    ahead = max_ahead(extend(slope, 0, STEPS), STEPS + 1) - tolerance[:, None]
    return slope >= np.maximum(ahead, ground - LULL * (ground - steepest))
