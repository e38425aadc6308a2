"""Use the tables `compounds` and `standards`: where compounds elute, and which a standard holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from peakloom.chromatograms.align.warp import Warp
from peakloom.core.numerics import pair_cheapest
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Bools, Floats, Ints

DOMINANT_RATIO = 3.0  # a peak this many times as large as another is plainly the main one


@dataclass(frozen=True)
class Aim:
    """What a targeted study knows of a compound in one channel. Times are minutes.

    Attributes:
        centre: where it is sought, on the study's clock.
        reach: how far from there.
        apex: its usual time.
        height: its usual height, or 0 if no run showed it.
        rival: the height of the tallest other peak that its channel showed.
        standard: the name of its internal standard, or empty.
        quantifier: the channel that quantifies it, or empty if this one does.
        doubted: whether it is listed at its standard's time, and no run showed it there.
    """

    centre: float
    reach: float
    apex: float
    height: float
    rival: float
    standard: str = ""
    quantifier: str = ""
    doubted: bool = False


@dataclass(frozen=True)
class Window:
    """A compound elutes within `tolerance` of `rt`, in minutes. `calibrated` says that the table
    of standards lists it, so that a standard for which it is not listed lacks it."""

    name: str
    rt: float
    tolerance: float
    calibrated: bool = False
    aim: Aim | None = None

    @property
    def aimed(self) -> Aim:
        """Its `aim` in a targeted study, and otherwise the window as it is listed."""
        return self.aim or Aim(self.rt, self.tolerance, self.rt, 0.0, 0.0)


@dataclass(frozen=True)
class Listing:
    """The rows of `compounds` as (name, rt, tolerance, channel), and each standard's compounds.

    Only a targeted study has `relations`: each compound's first channel and internal standard.
    """

    compounds: Sequence[tuple[str, float, float, str]]
    held: Mapping[str, Collection[str]]
    relations: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def windows(self, channel: str) -> list[Window]:
        """The compounds that are listed for this channel, or for all."""
        calibrated = {name for names in self.held.values() for name in names}
        return [
            Window(name, rt, tolerance, name in calibrated)
            for name, rt, tolerance, listed_for in self.compounds
            if listed_for in ("", channel)
        ]


def nearest_window(windows: Sequence[Window], times: Floats) -> Ints:
    """For each time, the nearest of the windows that hold it, or -1."""
    if not windows:
        return np.full(times.size, -1)
    distance = _distances(windows, times)
    return np.where(distance.min(axis=0) <= 1, distance.argmin(axis=0), -1)


def name_tracks(windows: Sequence[Window], centre: Floats, area: Floats) -> Ints:
    """Give each compound the largest track in its window.

    Where windows overlap, as many as possible get a track, in the order of their times.

    Args:
        windows: where the compounds elute.
        centre: (tracks,) each track's time, in minutes.
        area: (tracks,) each track's size, in any unit.

    Returns:
        (tracks,) each track's place among `windows`, or -1.
    """
    distance = _distances(windows, centre)
    inside = distance <= 1
    cost = distance**2 - np.log(np.maximum(area, np.finfo(float).tiny))
    cost -= cost.min(initial=0)
    # One more compound with a track outweighs any choice among tracks.
    outside = cost[inside].sum() + 1
    named = np.full(centre.size, -1)
    for window, track in zip(*pair_cheapest(np.where(inside, cost, outside)), strict=True):
        if inside[window, track]:
            named[track] = window
    return named


def main_peak(peaks: Peaks, eligible: Bools) -> int:
    """The eligible peak with the largest area, or -1."""
    return int(np.argmax(np.where(eligible, peaks.area, -1))) if eligible.any() else -1


def lacked(windows: Sequence[Window], warp: Warp) -> Bools:
    """The compounds that a standard does not hold, and a last element for no compound."""
    lacks = [bool(warp.holds) and w.calibrated and w.name not in warp.holds for w in windows]
    return np.array([*lacks, False])


def place_standard(
    warp: Warp, peaks: Peaks, windows: Sequence[Window], held: Collection[str], max_shift: float
) -> Warp:
    """Shift a standard whose main peak the warp puts on a compound that it does not hold.

    Args:
        warp: the standard's warp, as its peaks alone give it.
        peaks: its detected peaks.
        windows: where the named compounds elute.
        held: the names of the compounds that it holds. With none, the run is no standard.
        max_shift: the largest shift, in minutes.
    """
    holds = np.array([window.name in held for window in windows], bool)
    if not (holds.any() and len(peaks)):
        return warp
    warp = replace(warp, holds=tuple(sorted(held)))
    times = warp.to_study(peaks.rt)
    within = nearest_window(windows, times)
    listed_times = np.array([window.rt for window in windows])[holds]
    lacks = np.array([window.calibrated for window in windows]) & ~holds
    near = np.abs(times[:, None] - listed_times).min(axis=1) <= max_shift
    # The last element stands for a peak in no window, which is misplaced if the warp is in doubt.
    right = main_peak(peaks, np.r_[holds, False][within])
    wrong = main_peak(peaks, near & np.r_[lacks, warp.ambiguous][within])
    if wrong < 0 or (right >= 0 and peaks.area[wrong] < DOMINANT_RATIO * peaks.area[right]):
        # A mismatched run has peaks everywhere, so one in a window proves nothing.
        return replace(warp, ambiguous=warp.mismatched or (warp.ambiguous and right < 0))
    # The largest peaks are the standard's compounds, in the order of their times.
    largest = times[near][np.argsort(-peaks.area[near], kind="stable")[: listed_times.size]]
    if largest.size < listed_times.size:
        return replace(warp, ambiguous=True)
    shift = float(np.median(np.sort(listed_times) - np.sort(largest)))
    return replace(warp, study=warp.study + shift, ambiguous=warp.mismatched)


def _distances(windows: Sequence[Window], times: Floats) -> Floats:
    """Windows by times, in tolerances."""
    rows = [np.abs(times - window.aimed.centre) / window.aimed.reach for window in windows]
    return np.array(rows).reshape(len(windows), times.size)
