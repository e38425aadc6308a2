"""The view of a trace that warping works on."""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.align.cow import cow
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.detect.valley import valley_ratio
from peakloom.chromatograms.preprocess.filters import low_pass
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Bools, Floats

SMOOTHING = 0.3  # grid steps: the filter that keeps noise from folding into the coarser grid
NOISE_BAND = 2.0  # standard deviations, which are cut off so that bare baseline is flat
# A landmark has this share of the tallest peak's height. Beside a solvent peak, which would leave
# no others, it need only stand this many times above the noise.
LANDMARK_SHARE = 0.05
LANDMARK_SCORE = 200.0
MINOR_RATIO = 10.0  # a peak this many times lower than another is minor beside it
MAIN_SHARE = 0.2  # of the tallest apex: the peaks that a chemist would say the run consists of


@dataclass(frozen=True, eq=False)
class Profile:
    """A trace on the study's even grid, and its apexes. Times are minutes on its own clock.

    Attributes:
        grid: (points,) the times.
        values: (points,) the square root of the signal, so that small peaks count too, scaled to a
            mean square of 1.
        landmarks: the times of the major peaks, shoulders among them.
        apexes: (apexes,) the times of all apexes, in order.
        main: (apexes,) whether each has `MAIN_SHARE` of the tallest one's height.
        heights: (apexes,) in the signal's unit. NaN in a method that was saved without them.
    """

    grid: Floats
    values: Floats
    landmarks: Floats
    apexes: Floats
    main: Bools
    heights: Floats

    @property
    def step(self) -> float:
        return float(self.grid[1] - self.grid[0])

    @property
    def span(self) -> Floats:
        """The first and the last time."""
        return np.asarray(self.grid[[0, -1]])

    def warped(self, warp: Warp) -> Floats:
        """The values on the study's clock."""
        return np.interp(warp.to_own(self.grid), self.grid, self.values, 0, 0)

    def tallest(self, count: int) -> Bools:
        """Marks up to `count` of the apexes."""
        marked = np.zeros(self.apexes.size, bool)
        marked[np.argsort(-self.heights, kind="stable")[:count]] = True
        return marked


def make_profile(prepared: Prepared, peaks: Peaks, grid: Floats) -> Profile:
    """The profile of a trace and its detected peaks, on a `grid` of even times in minutes."""
    noise = np.hypot(prepared.noise.floor, prepared.wander)
    smooth = low_pass(prepared.smooth, SMOOTHING * (grid[1] - grid[0]) / prepared.trace.step)
    signal = np.interp(grid, prepared.trace.time, smooth, 0, 0)
    values = np.sqrt(np.maximum(signal - NOISE_BAND * noise, 0))
    if values.any():
        values /= np.sqrt(np.mean(values**2))
    least = min(LANDMARK_SHARE * peaks.height.max(initial=0), LANDMARK_SCORE * noise)
    apexes = peaks.take(valley_ratio(prepared, peaks) < 1)
    main = apexes.height >= MAIN_SHARE * apexes.height.max(initial=0)
    return Profile(grid, values, peaks.rt[peaks.height >= least], apexes.rt, main, apexes.height)


@dataclass(frozen=True)
class CowParameters:
    """The segment length, the slack and the largest shift of a warp, in minutes."""

    segment: float
    slack: float
    max_shift: float


def warp_onto(reference: Profile, sample: Profile, cow_params: CowParameters) -> Warp:
    """The correlation optimised warp from the sample's clock to the reference's."""
    step = reference.step
    shortest = 4  # points: the least that leaves room for a slack of one point
    longest = max(reference.grid.size - 1, shortest)
    segment = int(np.clip(round(cow_params.segment / step), shortest, longest))
    slack = int(np.clip(round(cow_params.slack / step), 1, segment // 2 - 1))
    reach = int(np.clip(cow_params.max_shift / step, 1, reference.grid.size))
    in_reference, in_sample = cow(reference.values, sample.values, segment, slack, reach)
    start = reference.grid[0]
    return Warp(start + in_sample * step, start + in_reference * step, np.nan)
