"""Tell apart the series of scans that take turns in one polarity of a run.

An ion trace that mixed them would be a saw. Lock-spray scans are labelled MS level 1 like the
sample's, and so at times are the high-energy scans of an MSᴱ run.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakloom.core.trace import Floats, Ints
from peakloom.ms.detect.profiles import SPIKE_SCANS
from peakloom.ms.load.scans import Series

_SPARSE = 1 / 4  # a reference is sprayed far less often than the sample is scanned
_FEWEST_TURNS = 10


@dataclass(frozen=True, eq=False)
class Sorted:
    """The scans of each channel, by what its name adds to the polarity, and those left out."""

    channels: dict[str, Ints]
    references: int
    notes: tuple[str, ...]


def sort_scans(series: Sequence[Series], time: Floats) -> Sorted:
    """FAIMS voltages and alternating m/z ranges are channels; segments of a run are joined."""
    if len(set(series)) == 1:
        return Sorted({"": np.arange(time.size)}, 0, ())
    members: dict[Series, list[int]] = {}
    for i, own in enumerate(_with_fixed_windows(series)):
        members.setdefault(own, []).append(i)
    times = {own: np.sort(time[scans]) for own, scans in members.items()}
    windows = {own: series[scans[0]].window for own, scans in members.items()}

    def beside(own: Series, among: Sequence[Series]) -> list[Series]:
        same = (other for other in among if other != own and other.voltage == own.voltage)
        return [other for other in same if _during(times[own], times[other])]

    sample = [
        own
        for own in members
        if not any(
            other.function != own.function and times[own].size < _SPARSE * times[other].size
            for other in beside(own, [*members])
        )
    ]
    repeats = [
        own
        for own in sample
        if any(
            o.function < own.function and windows[o] == windows[own] for o in beside(own, sample)
        )
    ]
    kept, channels = [own for own in sample if own not in repeats], dict[str, list[int]]()
    for own in kept:
        name = f" {own.voltage} V" * any(other.voltage != own.voltage for other in kept)
        name += f" {'-'.join(windows[own])}" * bool(beside(own, kept))
        channels.setdefault(name, []).extend(members[own])
    return Sorted(
        {name: np.array(scans) for name, scans in channels.items()},
        sum(len(scans) for own, scans in members.items() if own not in sample),
        tuple(f"function {own.function} repeats an earlier one and is left out" for own in repeats),
    )


def _with_fixed_windows(series: Sequence[Series]) -> list[Series]:
    """Keep the windows only where a few take turns. Some writers give each scan's own extremes."""
    windows: dict[tuple[int, str], list[tuple[str, ...]]] = {}
    for own in series:
        windows.setdefault(own[:2], []).append(own.window)
    alternating = {
        kind
        for kind, used in windows.items()
        if sum(a != b for a, b in pairwise(used)) > len(used) / 4
        and min(Counter(used).values()) >= _FEWEST_TURNS
    }
    return [own if own[:2] in alternating else own._replace(window=()) for own in series]


def _during(time: Floats, other: Floats) -> bool:
    """Whether a series is no segment of its own: it runs while `other` does, or is too short."""
    return time.size < SPIKE_SCANS or bool(other[0] <= time[time.size // 2] <= other[-1])
