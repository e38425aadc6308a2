"""The local maxima of a signal, as `scipy.signal.find_peaks` defines them. Places are in points.

Importing `scipy.signal` takes longer than a small study's whole job, so this does without it.
"""

from typing import NamedTuple

import numpy as np

from peakloom.core.ranges import reduce_ranges
from peakloom.core.trace import Floats, Ints


class Maxima(NamedTuple):
    """Each maximum's place, its height, and how far it stands above the higher of its valleys."""

    top: Ints
    height: Floats
    prominence: Floats


def find_maxima(
    signal: Floats,
    height: Floats | float = -np.inf,
    prominence: Floats | float = 0,
    reach: int | None = None,
) -> Maxima:
    """Find the points that are higher than both neighbours, and the middle of each such plateau.

    A maximum's valley on either side is the lowest point before the signal rises above it or ends.

    Args:
        signal: (points,) finite values.
        height: the least height, for all points or (points,) for each.
        prominence: the least prominence, likewise.
        reach: valleys are sought only this many points away, and a longer plateau is no maximum.
    """
    steps = np.flatnonzero(signal[1:] != signal[:-1])
    rises = signal[steps + 1] > signal[steps]
    turns = np.flatnonzero(rises[:-1] & ~rises[1:])
    first = steps[turns] + 1
    last = steps[turns + 1]
    top = (first + last) // 2
    wanted = signal[top] >= _at(height, top)
    if reach is not None:
        wanted &= last - first < reach
    if not wanted.any():
        return Maxima(top[:0], np.empty(0), np.empty(0))
    # A maximum below all that are wanted ends nobody's valley.
    matters = signal[top] >= signal[top[wanted]].min()
    base = _find_bases(signal, top[matters])[wanted[matters]]
    top = top[wanted]
    if reach is not None:
        before = reduce_ranges(np.minimum, signal, np.maximum(top - reach, 0), top + 1)
        after = reduce_ranges(np.minimum, signal, top, np.minimum(top + reach + 1, signal.size))
        base = np.maximum(base, np.maximum(before, after))
    rise = signal[top] - base
    kept = rise >= _at(prominence, top)
    return Maxima(top[kept], signal[top[kept]], rise[kept])


def find_crossings(signal: Floats, maxima: Maxima, reach: int) -> tuple[Floats, Floats]:
    """Where the signal falls by half of each prominence: before the top, and after it.

    The places are interpolated between points. `reach` is the one that found `maxima`.
    """
    level = maxima.height - maxima.prominence / 2
    flanks = _flanks(signal, maxima.top, reach)
    away = (flanks <= level[:, None]).argmax(axis=2)
    outer, inner = (np.take_along_axis(flanks, at[..., None], 2)[..., 0] for at in (away, away - 1))
    before, after = away - np.divide(
        level - outer, inner - outer, out=np.zeros(away.shape), where=outer < level
    )
    return maxima.top - before, maxima.top + after


def _at(limit: Floats | float, top: Ints) -> Floats | float:
    return limit[top] if isinstance(limit, np.ndarray) else limit


def _flanks(signal: Floats, top: Ints, reach: int) -> Floats:
    """(2, maxima, points): the signal from each top outwards, backwards and then forwards."""
    away = np.arange(min(reach, signal.size) + 1)
    return signal.take(top[:, None] + np.array([-away, away])[:, None], mode="clip")


def _find_bases(signal: Floats, top: Ints) -> Floats:
    """The height of the higher of each maximum's two valleys."""
    heights = signal[top].tolist()
    troughs = np.minimum.reduceat(signal, np.append(0, top)).tolist()
    before = _find_valleys(heights, troughs[:-1])
    after = _find_valleys(heights[::-1], troughs[:0:-1])
    return np.maximum(before, after[::-1])


def _find_valleys(heights: list[float], troughs: list[float]) -> list[float]:
    """The lowest point since the last higher maximum. `troughs` are those since the last of all."""
    valleys = []
    unpassed = [(np.inf, 0.0)]  # the height and valley of each maximum that none has topped yet
    for height, valley in zip(heights, troughs, strict=True):
        while unpassed[-1][0] <= height:
            if (passed := unpassed.pop()[1]) < valley:
                valley = passed
        unpassed.append((height, valley))
        valleys.append(valley)
    return valleys
