"""Small numerical tools that several stages share."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from peakloom.core.trace import Bools, Floats, Ints


def evenly(count: int, most: int) -> Ints:
    """Up to `most` indices, spread evenly over `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def complete_blocks(values: Floats) -> Iterator[tuple[Bools, Ints]]:
    """The rows and columns of each set of columns that have their gaps in the same rows."""
    known = ~np.isnan(values)
    blocks: dict[bytes, list[int]] = {}
    for j, pattern in enumerate(known.T):
        blocks.setdefault(pattern.tobytes(), []).append(j)
    for columns in blocks.values():
        yield known[:, columns[0]], np.array(columns)


def pair_cheapest(costs: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and columns of the one-to-one pairing whose `costs` have the least sum."""
    if not costs.size:
        return np.empty(0, int), np.empty(0, int)
    if 1 in costs.shape:
        row, column = np.unravel_index([costs.argmin()], costs.shape)
        return row, column
    from scipy.optimize import linear_sum_assignment  # slow to import

    return linear_sum_assignment(costs)


def student_t_cost(z: Floats) -> Floats:
    """-log p(z) + constant = (df + 1) / 2 * log(1 + z² / df), for Student's t with df = 4.

    Near 0 it grows as a normal's does. Far out it grows as a logarithm, so no outlier dominates.
    """
    return np.asarray(2.5 * np.log1p(z**2 / 4))
