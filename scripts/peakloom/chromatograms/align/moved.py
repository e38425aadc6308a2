"""One apex is one compound until shown otherwise: join the tracks of a compound that moves.

Overload and the sample's solvent move a peak and widen it. A peak that grows into a right triangle
keeps one foot in place, so its apex moves by its base: twice the growth of its half-height width.
It is then the tallest peak all the way back to its usual place, and no shoulder of another.

A compound can also move by itself, as with the eluent's pH. Among neighbours it could then be taken
for any of them, but an isolated peak is followed for a few widths. Two series of standards look
much the same. They differ in that each series is seen to keep its time.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from peakloom.chromatograms.align.assign import peaks_between
from peakloom.chromatograms.align.profile import MINOR_RATIO
from peakloom.chromatograms.align.sparse import FEW_WIDTHS
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Bools, Floats, Ints

MERGED_WITHIN = 0.7  # of the narrower width: two peaks this close would not show two apexes
MAX_MOVE = 5.0  # widths: no overload that leaves a usable peak moves it further, or widens it more


def reach(
    width: Floats, height: Floats, other_width: Floats, other_height: Floats, clear: Bools
) -> Floats:
    """How far overload can move an apex, if the compound has these two peaks in different runs.

    For widths w < W, in minutes, that is min(MERGED_WITHIN w + 2 (W - w), MAX_MOVE w). The second
    term needs the way between the two places to be `clear` of taller peaks. Dilution widens no
    peak, so it is dropped too if the broader peak is minor beside the other, and if W exceeds
    MAX_MOVE w. The arguments broadcast.
    """
    narrower = np.minimum(width, other_width)
    growth = np.abs(other_width - width)
    widened = np.where(
        other_width > width,
        MINOR_RATIO * other_height > height,
        MINOR_RATIO * height > other_height,
    )
    widened &= clear & (narrower + growth < MAX_MOVE * narrower)
    return np.minimum(MERGED_WITHIN * narrower + 2 * widened * growth, MAX_MOVE * narrower)


def find_leeway(peaks: Peaks) -> Floats:
    """(peaks, 2) the moves, back and forward in minutes, that take each apex into a taller peak.

    The `peaks` are sorted. Each extends a width from its apex, or to its valley if that is nearer.
    A peak within half its width of a taller one has no leeway, since that width is not its own.
    """
    fronts = np.maximum(peaks.start, peaks.rt - peaks.width)
    backs = np.minimum(peaks.end, peaks.rt + peaks.width)
    limits = np.tile([-np.inf, np.inf], (len(peaks), 1))
    height = peaks.height.tolist()
    falling: list[int] = []  # The peaks so far that have met no taller one after them.
    for j in range(len(peaks)):
        while falling and height[falling[-1]] < height[j]:
            limits[falling.pop(), 1] = fronts[j]
        if falling:
            limits[j, 0] = backs[falling[-1]]
        falling.append(j)
    leeway = limits - peaks.rt[:, None]
    is_shoulder = np.abs(leeway).min(axis=1) < peaks.width / 2
    return np.where(is_shoulder[:, None], 0, leeway)


def is_within(move: Floats, leeway: Floats) -> Bools:
    """Whether each `move`, in minutes, keeps to its row of `find_leeway`."""
    return np.asarray((move > leeway[..., 0]) & (move < leeway[..., 1]))


def comparable(height: Floats, other_height: Floats) -> Bools:
    """Whether neither of two peaks is minor beside the other."""
    return np.maximum(height, other_height) < MINOR_RATIO * np.minimum(height, other_height)


def isolated(peaks: Peaks) -> Bools:
    """The peaks that have only minor ones within `MAX_MOVE` of their widths."""
    margin = MAX_MOVE * peaks.width
    peak, near = peaks_between(peaks, peaks.rt - margin, peaks.rt + margin)
    is_rival = MINOR_RATIO * peaks.height[near] > peaks.height[peak]
    return np.asarray(np.bincount(peak[is_rival], minlength=len(peaks)) == 1)


def join_moved(tracks: Ints, peaks: Sequence[Peaks], times: Sequence[Floats]) -> Ints:
    """Join tracks that no run shows together, and whose peaks could be one compound that has moved.

    The tracks with the tallest peaks choose first, and choose the tallest. Wandering comes last,
    since a track that explains itself by its own width needs no distant partner.

    Args:
        tracks: (runs, tracks) each run's peak on each track, or -1. Every peak is on a track.
        peaks: each run's detected peaks.
        times: for each run, (peaks,) their apexes in minutes, free of drift.

    Returns:
        (runs, fewer tracks) as `tracks`.
    """
    pool = _Tracks(tracks, peaks, times)
    pool.split_off_minor_peaks()
    for could_be_one in (pool.is_in_reach, pool.could_wander):
        for k in sorted(pool.members, key=lambda k: -pool.height[pool.members[k]].max()):
            while k in pool.members and (other := pool.find_partner(k, could_be_one)) is not None:
                pool.join(k, other)
    joined = np.full((len(tracks), len(pool.members)), -1)
    for column, members in enumerate(pool.members.values()):
        joined[pool.run[members], column] = pool.peak[members]
    return joined


class _Tracks:
    """The peaks of all runs in order of time, so that a track meets only those near it.

    `track` gives each peak's track, and `members` each track's peaks.
    """

    def __init__(self, tracks: Ints, peaks: Sequence[Peaks], times: Sequence[Floats]) -> None:
        order = np.argsort(np.concatenate(times), kind="stable")

        def pool(values: Iterable[np.ndarray]) -> np.ndarray:
            return np.concatenate(list(values))[order]

        self.run = pool(np.full(len(found), i) for i, found in enumerate(peaks))
        self.peak = pool(np.arange(len(found)) for found in peaks)
        # Sorting a run's row puts the tracks that lack it first, and then the others by their peak.
        self.track = pool(np.argsort(row, kind="stable")[np.sum(row < 0) :] for row in tracks)
        self.time = pool(times)
        self.width = pool(found.width for found in peaks)
        self.height = pool(found.height for found in peaks)
        self.alone = pool(map(isolated, peaks))
        self.leeway = pool(map(find_leeway, peaks))
        self.runs = np.unique(self.run).size
        ends = np.cumsum(np.bincount(self.track))[:-1]
        groups = np.split(np.argsort(self.track, kind="stable"), ends)
        self.members = {k: group for k, group in enumerate(groups) if group.size}

    def near(self, members: Ints) -> Ints:
        """The peaks that a compound with these peaks could have moved to."""
        margin = MAX_MOVE * self.width[members].max()
        limits = self.time[members].min() - margin, self.time[members].max() + margin
        return np.arange(*np.searchsorted(self.time, limits))

    def split_off_minor_peaks(self) -> None:
        """Give a track's minor peaks a track of their own, in runs that have a taller peak nearby.

        An impurity at a compound's usual place must not hold back the compound where it has moved.
        Those that are the compound itself, diluted, are joined to it again.
        """
        spare = max(self.members) + 1
        for k, members in list(self.members.items()):
            minor: Bools = MINOR_RATIO * self.height[members] < self.height[members].max()
            if not minor.any():
                continue
            near = self.near(members)
            is_taller = self.height[near] > self.height[members, None]
            minor &= (is_taller & (self.run[near] == self.run[members, None])).any(axis=1)
            if minor.any():
                self.members[k] = members[~minor]
                self.members[spare + k] = members[minor]
                self.track[members[minor]] = spare + k

    def find_partner(self, k: int, could_be_one: Callable[[Ints, Ints], bool]) -> int | None:
        """The tallest track that shares no run with track `k` and `could_be_one` with it."""
        members = self.members[k]
        near = self.near(members)
        runs = set(self.run[members].tolist())
        others = [
            other
            for other in np.unique(self.track[near]).tolist()
            if runs.isdisjoint(self.run[self.members[other]].tolist())
        ]
        for other in sorted(others, key=lambda other: -self.height[self.members[other]].sum()):
            if could_be_one(members, self.members[other]):
                return int(other)
        return None

    def join(self, k: int, other: int) -> None:
        self.track[self.members[other]] = k
        self.members[k] = np.r_[self.members[k], self.members.pop(other)]

    def is_in_reach(self, first: Ints, second: Ints) -> bool:
        """Whether some peak of one track is within `reach` of some peak of the other."""
        rows = first[:, None]
        moves = self.time[second] - self.time[rows]
        clear = is_within(moves, self.leeway[rows]) & is_within(-moves, self.leeway[second])
        limits = reach(
            self.width[rows], self.height[rows], self.width[second], self.height[second], clear
        )
        return bool((np.abs(moves) < limits).any())

    def could_wander(self, first: Ints, second: Ints) -> bool:
        """Whether the tracks hold like, isolated peaks, and neither is seen to keep its time."""
        # A rare peak has no claim on another rare one, for most runs lack both.
        if first.size + second.size <= self.runs / 2:
            return False
        rows = first[:, None]
        gaps = np.abs(self.time[second] - self.time[rows])
        narrower = np.minimum(self.width[rows], self.width[second])
        alike = self.alone[rows] & self.alone[second]
        alike &= comparable(self.height[rows], self.height[second])
        # A track of n peaks has shown that it keeps its time to a width over n, at best.
        scatter = np.maximum(
            max(self.time[first].std(), self.time[second].std()),
            narrower / min(first.size, second.size),
        )
        return bool((alike & (gaps < FEW_WIDTHS * np.minimum(scatter, narrower))).any())
