"""Noise removal, and the regions of interest that it leaves.

A matrix of profiles is nearly empty, so both work on stretches of a row and never on a dense image.

The steps are those of Finnee 2024 (Erny); a region is a connected component of the kept points.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from peakloom.core.trace import Floats, Ints
from peakloom.ms.detect.profiles import SPIKE_SCANS, rows_of, sequence_lengths
from peakloom.ms.spans import spans

_ROWS = 2  # a point's neighbours in m/z, on each side


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The points that survive noise removal, each with the number of its region."""

    region: Ints
    row: Ints
    scan: Ints
    intensity: Floats
    count: int


@dataclass(frozen=True, eq=False)
class Sums:
    """Surfaces summed along one dimension and laid end to end, with zeros between them.

    Part `k` holds coordinates `low[k]` to `high[k]`, both included, from `values[start[k]]` on.
    `place` gives each point's index in `values`.
    """

    values: Floats
    start: Ints
    low: Ints
    high: Ints
    place: Ints

    def part_of(self, index: Ints) -> Ints:
        """The part that an index of `values` lies in or, within a gap, is nearest to."""
        ends = self.start + self.high - self.low
        return np.searchsorted((ends[:-1] + self.start[1:]) / 2, index)

    def total(self, values: Floats) -> Floats:
        """The sum over each part of an array laid out like `values`."""
        return np.add.reduceat(values, self.start)

    def tops(self) -> Ints:
        """The coordinate of each part's highest value."""
        sizes = np.diff(self.start, append=self.values.size)
        highest = np.repeat(np.maximum.reduceat(self.values, self.start), sizes)
        at = self.start[0] + np.flatnonzero(self.values[self.start[0] :] == highest)
        return np.asarray(at[at.searchsorted(self.start)] - self.start + self.low)


def add_up(part: Ints, coordinate: Ints, intensity: Floats, count: int, gap: int) -> Sums:
    """Sum each part's points that share a coordinate: its spectrum by row, its trace by scan."""
    low, high = np.full(count, np.iinfo(np.int32).max, np.int32), np.zeros(count, np.int32)
    np.minimum.at(low, part, coordinate)
    np.maximum.at(high, part, coordinate)
    bounds = gap + np.r_[0, np.cumsum(high - low + 1 + gap)]
    place = (bounds[:-1] - low)[part] + coordinate
    return Sums(
        np.bincount(place, intensity, bounds[-1]).astype(float, copy=False),
        bounds[:-1],
        low,
        high,
        place,
    )


def find_regions(profiles: csr_array, limit: Floats, reach: int) -> Surfaces:
    """Drop each point that, like all its neighbours, is under its row's `limit`; group the rest.

    Neighbours lie within `reach` scans. A spike keeps no neighbour however tall it is. A region is
    a patch of kept neighbourhoods with nothing but dropped points around it.
    """
    row, scan = rows_of(profiles), profiles.indices
    pitch = profiles.shape[1] + 2 * reach + 2  # rows end to end, too far apart to touch
    key = row.astype(np.int64) * pitch + scan
    seeds = key[(profiles.data > limit[row]) & (sequence_lengths(profiles) >= SPIKE_SCANS)]
    if not seeds.size:
        return Surfaces(row[:0], row[:0], scan[:0], profiles.data[:0], 0)
    starts, ends = _merge(seeds - reach, seeds + reach + 1)
    shifts = np.arange(-_ROWS, _ROWS + 1)[:, None] * pitch
    starts, ends = _merge(np.sort(starts + shifts, None), np.sort(ends + shifts, None))
    # Each stretch is linked to the stretches of the next row that it overlaps.
    one, other = spans(
        ends.searchsorted(starts + pitch, "right"), starts.searchsorted(ends + pitch)
    )
    links = coo_array((np.ones(one.size, bool), (one, other)), (starts.size, starts.size))
    count, labels = connected_components(links, directed=False)
    stretch, kept = spans(key.searchsorted(starts), key.searchsorted(ends))
    return Surfaces(labels[stretch], row[kept], scan[kept], profiles.data[kept], count)


def _merge(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """The union of intervals, given their starts and their ends each in order."""
    apart = starts[1:] > ends[:-1]
    return starts[np.r_[True, apart]], ends[np.r_[apart, True]]
