"""One MS1 scan, in the same form whatever the file's format."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from peakloom.core.trace import Floats

TimeRange = tuple[float, float] | None


class Series(NamedTuple):
    """What sets a scan apart from others of its polarity.

    `function` is the number of a Waters function or a Sciex experiment, `voltage` the FAIMS
    compensation voltage, and `window` the m/z range scanned.
    """

    function: int = 0
    voltage: str = ""
    window: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Scan:
    """One MS1 spectrum: `time` in minutes, `mz` strictly increasing, `intensity` positive.

    `polarity` is `positive`, `negative` or, where the file does not say, empty. `doubled` counts
    the points that the file held twice, which are kept once. `number` is its place in the file.
    """

    time: float
    polarity: str
    mz: Floats
    intensity: Floats
    doubled: int = 0
    number: int = 0
    series: Series = field(default_factory=Series)


def is_wanted(time: float, time_range: TimeRange) -> bool:
    """Whether a scan that starts at `time` is to be read."""
    if not abs(time) < 1e9:
        raise ValueError("the scan's start time is not a number")
    return time_range is None or time_range[0] <= time <= time_range[1]


def tidy(mz: Floats, intensity: Floats) -> tuple[Floats, Floats, int]:
    """Sort the points and drop those of no intensity, so that no later step sees a difference."""
    if not (mz.max(initial=0) < 1e7 and intensity.max(initial=0) < 1e30):
        raise ValueError("an array holds values that are not masses or intensities")
    kept = (intensity > 1e-30) & (mz > 0)
    if not kept.all():
        mz, intensity = mz[kept], intensity[kept]
    mz, intensity = mz.astype(float, copy=False), intensity.astype(np.float32, copy=False)
    if (mz[1:] > mz[:-1]).all():
        return mz, intensity, 0
    order = np.argsort(mz, kind="stable")
    mz, intensity = mz[order], intensity[order]
    new = np.r_[True, mz[1:] > mz[:-1]]
    doubled = ~new & np.r_[False, intensity[1:] == intensity[:-1]]
    summed = np.add.reduceat(np.where(doubled, 0, intensity), np.flatnonzero(new))
    return mz[new], summed, int(doubled.sum())
