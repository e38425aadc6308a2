"""Judge centroided peaks by the raw ion trace around them.

A background ion near the recording threshold, or beside a taller ion, has a centroid in some scans
and none in others. It breaks into short mass traces, each of which looks like a peak by itself.
"""

import numpy as np
from scipy.sparse import csr_array

from peakloom.core.trace import Floats, Ints

_ROWS = 3.5  # to each side: about the box that re-extraction sums
_SIDE = 8  # peak widths that are looked at on each side
_FEWEST = 8  # scans, below which a side tells nothing
# The upper quartile of |second difference| in white noise: 1.15 sqrt(6) deviations.
_QUARTILE = 2.817
_BLOCK = 1_000_000  # dense values held at a time


def clearance(
    profiles: csr_array, offsets: csr_array, row: Ints, apex: Ints, width: float
) -> Floats:
    """How far each peak stands above its quieter side, in multiples of that side's noise.

    The noise is taken from second differences, in which a smooth neighbouring peak hardly shows.
    `apex` and `width` are in scans.
    """
    blocks = np.array_split(np.arange(row.size), 1 + row.size * profiles.shape[1] // _BLOCK)
    return np.concatenate(
        [_clearance(_raw_traces(profiles, offsets, row[b]), apex[b], width) for b in blocks]
    )


def _raw_traces(profiles: csr_array, offsets: csr_array, row: Ints) -> Floats:
    """The centroids that fell near each row, even if a neighbouring mass trace has taken them."""
    (size, scans), steps = profiles.shape, np.arange(-int(2 * _ROWS), int(2 * _ROWS) + 1)
    peak, step = np.nonzero((row[:, None] + steps >= 0) & (row[:, None] + steps < size))
    near = row[peak] + steps[step]
    points = profiles[near].tocoo()
    inside = np.abs(steps[step][points.row] + offsets[near].data) <= _ROWS
    sums = np.bincount(
        peak[points.row] * scans + points.col, points.data * inside, row.size * scans
    )
    return np.asarray(sums, float).reshape(row.size, scans)


def _clearance(traces: Floats, apex: Ints, width: float) -> Floats:
    scans, peak, core = traces.shape[1], np.arange(apex.size)[:, None], max(round(width / 4), 1)
    top = traces[peak, (apex[:, None] + np.arange(-core, core + 1)).clip(0, scans - 1)].mean(axis=1)
    best = np.full(apex.size, -np.inf)
    for direction in (-1, 1):
        at = apex[:, None] + direction * np.arange(round(width), round((1 + _SIDE) * width))
        count = ((at >= 0) & (at < scans)).sum(axis=1)
        side = traces[peak, at.clip(0, scans - 1)]
        noise = _quantile(np.abs(np.diff(side, 2)), count - 2, 0.75) / _QUARTILE
        ratio = (top - _quantile(side, count, 0.5)) / noise.clip(1e-9 * top + 1e-30)
        best = np.where(count >= _FEWEST, np.maximum(best, ratio), best)
    return np.where(np.isinf(best), np.inf, best)


def _quantile(values: Floats, count: Ints, share: float) -> Floats:
    """Of the first `count` values of each row."""
    ranked = np.sort(np.where(np.arange(values.shape[1]) < count[:, None], values, np.inf))
    found = ranked[np.arange(count.size), (share * count).astype(int).clip(0)]
    return np.where(count > 0, found, 0).astype(float)
