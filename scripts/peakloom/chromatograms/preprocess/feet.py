"""Follow each peak's flanks out to its feet, and join peaks whose feet overlap into clusters.

A flank ends where its slope meets that of the line between the feet. Sizes are in points, and
`way` is 1 towards later times and -1 towards earlier ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.chromatograms.preprocess.curvature import Candidate
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.core.trace import Floats

TOUCHDOWN = 0.005  # of a flank's steepness: a Gaussian is then down to 0.1 % of its height
REACH = 8  # spans: a flank that goes further is a tail, which `tails.py` follows
NEAR = 3  # spans: an ordinary flank has levelled out by then
LULL = 0.1  # of a flank's slope: with more left, a pause is a shoulder and not a foot
ARCH = 0.25  # of a flank's slope: an arching baseline may leave this much of it at the foot
STRAIGHT = 0.04  # of a peak's steepness: a line beneath it then errs by about 3 % of its area
EDGE = 3  # members: a foot owes nothing to the peaks further inside a cluster
SMALL = 0.2  # of a neighbour's height: such a peak gains more from that one's tail than it loses


@dataclass(eq=False)
class Cluster:
    """The candidates between two feet, which are the points `first` and `last`."""

    first: int
    last: int
    members: list[Candidate]

    def __post_init__(self) -> None:
        self.tallest = max(self.members, key=lambda member: member.height)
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
        return max(outer, key=lambda member: member.height)

    def move_foot(self, way: int, point: int) -> None:
        if way > 0:
            self.last = point
        else:
            self.first = point

    def absorb(self, other: "Cluster") -> None:
        self.first = min(self.first, other.first)
        self.last = max(self.last, other.last)
        self.members += other.members
        self.tallest = max(self.tallest, other.tallest, key=lambda member: member.height)
        self.least_height = min(self.least_height, other.least_height)
        self._outermost = sorted(self._outermost + other._outermost)
        del self._outermost[EDGE:-EDGE]


class Flank(NamedTuple):
    """The `points` from an inflection outwards, with the smoothed `level` and `slope` at each.

    Levels and slopes are turned over for a trough, and slopes are taken outwards, so that they
    are negative while the flank lasts. `tolerance` is the slope that is too small to follow.
    `cut_off` tells that the trace ends before the flank does.
    """

    points: range
    level: Floats
    slope: Floats
    tolerance: float
    cut_off: bool = False

    def touchdown(self, slope: float) -> int:
        """The index of the first point that is no steeper than a line of this outward slope."""
        ended = self.slope >= slope - self.tolerance
        ended[-1] = True
        return int(ended.argmax())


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
            chord = float(rise) / max(self.last - self.first, 1)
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
    for peak in peaks:
        outline = _outline(signal, peak)
        while outlines and outline.first <= outlines[-1].last + 1:
            outline = outlines.pop().join(outline)
        outlines.append(outline)
    return [Cluster(one.first, one.last, one.members) for one in outlines]


def find_feet(signal: Averager, candidate: Candidate) -> Cluster:
    """The feet of one peak, or the rims of one trough, whatever lies around it."""
    outline = _outline(signal, candidate)
    return Cluster(outline.first, outline.last, [candidate])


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

    Its slope may differ from the line's by this `share` of the outer peaks' steepness.
    """
    ends = [signal.at(cluster.foot(way), cluster.edge(way).half_window)[0] for way in (-1, 1)]
    chord = (ends[1] - ends[0]) / max(cluster.size - 1, 1)
    for level, way in zip(ends, (-1, 1), strict=True):
        peak = cluster.edge(way)
        reach = 2 * peak.half_window
        beyond = signal.at(cluster.foot(way) + way * reach, peak.half_window)[0]
        if abs(way * (beyond - level) / reach - chord) >= share * peak.steepness:
            return False
    return True


def _outline(signal: Averager, candidate: Candidate) -> _Flanked:
    span = max(round(candidate.span), 1)
    left = round(candidate.left)
    right = round(candidate.right)
    first = signal.within(left - REACH * span)
    last = signal.within(right + REACH * span)
    half = candidate.half_window
    level, slope = signal.along(first, last, half)
    if candidate.sign < 0:
        level = -level
        slope = -slope
    # White noise in a slope falls with the length that it is taken over, to the power 3/2.
    chance = candidate.noise * candidate.scale * min(2 * candidate.scale / half, 1) ** 1.5 / 2
    tolerance = TOUCHDOWN * candidate.steepness
    before = slice(left - first, None, -1)
    after = slice(right - first, None)
    whole_front = Flank(range(left, first - 1, -1), level[before], -slope[before], tolerance)
    whole_back = Flank(range(right, last + 1), level[after], slope[after], tolerance)
    front = _cut_at_lull(whole_front, whole_back, span, chance)
    back = _cut_at_lull(whole_back, whole_front, span, chance)
    ahead = min(span, len(front.points) - 1)
    behind = min(span, len(back.points) - 1)
    outline = _Flanked(front, back, ahead, behind, [candidate])
    outline.settle(outwards_only=False)
    return outline


def _cut_at_lull(flank: Flank, other: Flank, span: int, chance: float) -> Flank:
    """End a flank where its slope has come back as far as it will, even if the baseline arches.

    A lull on a shoulder or on a straight flank does not count: most of the slope must be gone.
    `chance` is the noise in a slope.
    """
    slope = flank.slope
    # Far out, the slope may be a neighbour's, so the other flank also tells the baseline's.
    near = NEAR * span
    ground = slope[:near].max()
    opposite = -other.slope[:near].max()
    if opposite - ground > ARCH * (opposite - slope[0]):
        ground = opposite
    if slope.size > near:  # Otherwise the trace cuts this flank off.
        ground = min(ground, slope.max())
    ahead = maximum_filter1d(slope, span | 1, origin=-(span // 2), mode="nearest")
    least = np.maximum(ahead - max(flank.tolerance, chance), ground - LULL * (ground - slope[0]))
    size = int((slope >= least).argmax()) + 1
    if slope[size - 1] < least[size - 1]:
        return flank._replace(cut_off=slope.size <= near)
    return Flank(flank.points[:size], flank.level[:size], slope[:size], flank.tolerance)
