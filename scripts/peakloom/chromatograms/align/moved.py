"""One apex is one compound until shown otherwise: join the tracks of a compound that moves.

Overload and the sample's solvent move a peak and widen it. A peak that grows into a right triangle
keeps one foot in place, so its apex moves by its base: twice the growth of its half-height width.

A compound can also move by itself, as with the eluent's pH. Among neighbours it could then be taken
for any of them, but an isolated peak is followed for a few widths. Two series of standards look
much the same. They differ in that each series is seen to keep its time.
"""

import numpy as np

from peakloom.chromatograms.align.sparse import FEW_WIDTHS
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Bools, Floats, Ints

MERGED_WITHIN = 0.7  # of the narrower width: two peaks this close would not show two apexes
MINOR_RATIO = 10.0  # a peak this many times lower than another is minor beside it
MAX_MOVE = 6.0  # of the narrower width: no overload that leaves a usable peak moves it further
MAX_WIDENING = 5.0  # a far broader peak is no form of a narrow one


def reach(width: Floats, height: Floats, other_width: Floats, other_height: Floats) -> Floats:
    """How far overload can move an apex, if the compound has these two peaks in different runs.

    For widths w < W, in minutes, that is min(MERGED_WITHIN w + 2 (W - w), MAX_MOVE w). Dilution
    widens no peak, so the second term is dropped if the broader peak is minor beside the other, and
    also if W exceeds MAX_WIDENING w. The arguments broadcast.
    """
    narrower = np.minimum(width, other_width)
    growth = np.abs(other_width - width)
    widened = np.where(
        other_width > width,
        MINOR_RATIO * other_height > height,
        MINOR_RATIO * height > other_height,
    )
    widened &= narrower + growth < MAX_WIDENING * narrower
    return np.minimum(MERGED_WITHIN * narrower + 2 * widened * growth, MAX_MOVE * narrower)


def comparable(height: Floats, other_height: Floats) -> Bools:
    """Whether neither of two peaks is minor beside the other."""
    return np.maximum(height, other_height) < MINOR_RATIO * np.minimum(height, other_height)


def isolated(peaks: Peaks) -> Bools:
    """The peaks that have only minor ones within `MAX_MOVE` of their widths. `peaks` are sorted."""
    margin = MAX_MOVE * peaks.width
    first, stop = np.searchsorted(peaks.rt, [peaks.rt - margin, peaks.rt + margin])
    rivals = [
        np.sum(MINOR_RATIO * peaks.height[a:b] > height)
        for a, b, height in zip(first, stop, peaks.height, strict=True)
    ]
    return np.array(rivals) == 1


def join_moved(tracks: Ints, time: Floats, width: Floats, height: Floats, alone: Bools) -> Ints:
    """Join tracks that no run shows together, and whose peaks could be one compound that has moved.

    The tracks with the tallest peaks choose first, and choose the tallest.

    Args:
        tracks: (runs, tracks) each run's peak on each track, or -1.
        time: (runs, tracks) those peaks' apexes in minutes, free of drift.
        width: (runs, tracks) their widths in minutes.
        height: (runs, tracks) their heights.
        alone: (runs, tracks) whether each is `isolated` in its run.

    Returns:
        (runs, fewer tracks) as `tracks`.
    """
    found = tracks >= 0
    order = np.argsort(time[found], kind="stable")
    run, track = (index[order] for index in np.nonzero(found))
    cells = (run, track)
    peak = tracks[cells]
    pool = _Tracks(run, track, time[cells], width[cells], height[cells], alone[cells])
    pool.split_off_minor_peaks()
    for k in sorted(pool.members, key=lambda k: -pool.height[pool.members[k]].max()):
        while k in pool.members and (other := pool.find_partner(k)) is not None:
            pool.join(k, other)
    joined = np.full((len(tracks), len(pool.members)), -1)
    for column, members in enumerate(pool.members.values()):
        joined[run[members], column] = peak[members]
    return joined


class _Tracks:
    """The peaks of all runs in order of time, so that a track meets only those near it.

    `track` gives each peak's track, and `members` each track's peaks.
    """

    def __init__(
        self, run: Ints, track: Ints, time: Floats, width: Floats, height: Floats, alone: Bools
    ) -> None:
        self.run = run
        self.track = track
        self.time = time
        self.width = width
        self.height = height
        self.alone = alone
        self.runs = np.unique(run).size
        groups = np.split(np.argsort(track, kind="stable"), np.cumsum(np.bincount(track))[:-1])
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

    def find_partner(self, k: int) -> int | None:
        """The tallest track that shares no run with track `k` and is within its reach."""
        members = self.members[k]
        near = self.near(members)
        runs = set(self.run[members].tolist())
        others = {
            other
            for other in self.track[near].tolist()
            if runs.isdisjoint(self.run[self.members[other]].tolist())
        }
        for other in sorted(others, key=lambda other: -self.height[self.members[other]].sum()):
            if self._in_reach(members, self.members[other]):
                return int(other)
        return None

    def join(self, k: int, other: int) -> None:
        self.track[self.members[other]] = k
        self.members[k] = np.r_[self.members[k], self.members.pop(other)]

    def _in_reach(self, first: Ints, second: Ints) -> bool:
        rows = first[:, None]
        gaps = np.abs(self.time[rows] - self.time[second])
        limits = reach(self.width[rows], self.height[rows], self.width[second], self.height[second])
        if (gaps < limits).any():
            return True
        # A rare peak has no claim on another rare one, for most runs lack both.
        if first.size + second.size <= self.runs / 2:
            return False
        narrower = np.minimum(self.width[rows], self.width[second])
        could_wander = self.alone[rows] & self.alone[second]
        could_wander &= comparable(self.height[rows], self.height[second])
        # A track of n peaks has shown that it keeps its time to a width over n, at best.
        scatter = np.maximum(
            max(self.time[first].std(), self.time[second].std()),
            narrower / min(first.size, second.size),
        )
        return bool((could_wander & (gaps < FEW_WIDTHS * np.minimum(scatter, narrower))).any())
