"""The stretches of a trace that may be peaks, one by one and as a table. Sizes are in points."""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.chromatograms.preprocess.thresholds import CERTAIN, SIGNIFICANT
from peakloom.core.trace import Bools, Ints

LOPSIDED = 0.12  # of the stretch: the end of a shelf curves mostly on one side, and a shoulder not
MINOR = 0.15  # of a candidate's height: narrower ones below this do not account for its curvature
FULL_SAY = 2  # in the logarithm of the significance: a clearer peak tells its width no better
TYPICAL = 0.45  # the quantile of the widths: just under the median, so that the narrower kind wins
WIDTH_PER_SIGMA = 2.355  # a Gaussian's full width at half height

# One `Candidate` whose fields are arrays, with an element for each of many candidates.
Table = Any


class Candidate(NamedTuple):
    """A stretch between two inflection points, `left` and `right`, that may be a peak.

    `sign` is 1 where it arches as a peak does, and -1 for a trough. It curves by at most `bend`
    when smoothed by a Gaussian of `scale` points, and `centre` is the centroid of that curvature.
    `noise` is the curvature's standard deviation, and `on_noise` tells that this is well above
    the baseline's. `steepness` is the flanks' mean slope, in signal units a point. One that
    `has_apex` rises and falls, on level ground or on a ramp. The last five fields follow from the
    others, and `make_table` gives them. Candidates sort by their centres.
    """

    centre: float
    left: float
    right: float
    sign: int
    scale: float
    bend: float
    noise: float
    steepness: float
    has_apex: bool
    on_noise: bool
    significance: float  # in standard deviations
    span: float  # the distance between the inflection points: 0.85 widths for a Gaussian
    height: float  # that of a Gaussian with these flanks
    width: float  # that Gaussian's full width at half height, less what the smoothing added
    half_window: int  # points to average on each side: noise falls, and flanks keep their shape

    @property
    def area(self) -> float:
        """Roughly, in signal units times points."""
        return self.height * self.width

    @property
    def is_doubtful(self) -> bool:
        """Whether the noise on a peak's top, whose tails are heavy, could have made it."""
        return self.on_noise & (self.significance < 2 * CERTAIN)

    @property
    def is_lopsided(self) -> bool:
        return abs((self.centre - self.left) / self.span - 0.5) > LOPSIDED


def make_table(*columns: np.ndarray) -> Table:
    """The table with these arrays as its fields from `centre` to `on_noise`."""
    _, left, right, _, scale, bend, noise, steepness, *_ = columns
    span = right - left
    sigma = span / 2
    derived = (
        bend / noise,
        span,
        steepness * sigma * np.sqrt(np.e),
        WIDTH_PER_SIGMA * np.sqrt(np.maximum(sigma**2 - scale**2, scale**2 / 2)),
        np.maximum(np.rint(sigma / 2), 1).astype(np.int64),
    )
    return Candidate._make((*columns, *derived))


def take_rows(table: Table, which: Ints | Bools) -> Table:
    return Candidate._make([column[which] for column in table])


def join_tables(one: Table, other: Table) -> Table:
    """The rows of both, in order of their centres."""
    joined: Table = Candidate._make(map(np.concatenate, zip(one, other, strict=True)))
    return take_rows(joined, joined.centre.argsort(kind="stable"))


def list_rows(table: Table) -> list[Candidate]:
    return list(map(Candidate._make, zip(*(column.tolist() for column in table), strict=True)))


def tabulate(candidates: list[Candidate]) -> Table:
    """The table of one candidate or more."""
    return Candidate._make(map(np.array, zip(*candidates, strict=True)))


def between(candidates: list[Candidate], start: float, stop: float) -> list[Candidate]:
    """Those of these candidates, which are in order, whose centres lie from `start` to `stop`."""
    first = bisect_left(candidates, (start,))
    return candidates[first : bisect_left(candidates, (stop,), first)]


def typical_width(table: Table) -> float | None:
    """The median width of the peaks, with more say for those that stand clear of the noise.

    Of two kinds that are equally common, such as a solvent and one analyte, the narrower wins.
    """
    is_peak = table.sign > 0
    if not is_peak.any():
        return None
    # In a trace of dips, what passes for a peak is only the stretch between two of them.
    steep = table.steepness >= MINOR * table.steepness[table.has_apex].max(initial=0)
    only_dips = table.has_apex.any() and not (is_peak & table.has_apex & steep).any()
    peaks = take_rows(table, table.has_apex if only_dips else is_peak)
    say = np.minimum(np.log(peaks.significance / SIGNIFICANT), FULL_SAY)
    # The noise on a peak's top makes many candidates, but they hold next to none of its area.
    weights = np.where(peaks.is_doubtful, FULL_SAY * peaks.area / peaks.area.max(), say) ** 2
    return weighted_quantile(peaks.width, weights, TYPICAL)
