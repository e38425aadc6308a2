"""Work on many ranges of an array at once, where a loop over them would be slow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakloom.core.trace import Bools, Floats, Ints


class Ranges:
    """The ranges from each of `starts` up to the like element of `stops`, laid end to end.

    `points` holds the indices in all of them, and `owner` tells the range that each belongs to.
    The methods take an array with an element for each of `points`, and need ranges that are not
    empty.
    """

    def __init__(self, starts: Ints, stops: Ints) -> None:
        self.sizes = stops - starts
        self._offsets = self.sizes.cumsum() - self.sizes
        self.owner = self.spread(np.arange(starts.size))
        self.points = np.arange(self.owner.size) + self.spread(starts - self._offsets)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each range's element of `values`, at all of its points."""
        return values.repeat(self.sizes)

    def reduce(self, reduction: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """A reduction, such as `np.maximum`, over each range."""
        return reduction.reduceat(values, self._offsets)

    def find_first(self, mask: Bools) -> Ints:
        """The first point of each range at which `mask` holds, as it must somewhere in each."""
        found = np.flatnonzero(mask)
        return self.points[found[found.searchsorted(self._offsets)]]

    def find_lowest(self, values: Floats) -> Ints:
        """The first point of each range at which `values` is least."""
        return self.find_first(values == self.spread(self.reduce(np.minimum, values)))


def reduce_ranges(reduction: np.ufunc, values: Floats, starts: Ints, stops: Ints) -> Floats:
    """A reduction of `values[start:stop]` for each pair, with no copy of what they hold.

    No range is empty. The stretches between the ranges are reduced too, so this is quickest if
    they are about in order.
    """
    bounds = np.empty(2 * starts.size, np.int64)
    bounds[::2] = starts
    bounds[1::2] = stops
    if bounds.max(initial=0) == values.size:  # NumPy takes no bound beyond the last element.
        values = np.append(values, 0)
    return reduction.reduceat(values, bounds)[::2]
