"""Evaluate peaks, and their derivatives, on their support alone.

A peak is a row of four parameters: area, apex, the logarithm of the width, and tail.
"""

import numpy as np

from peakloom.compiled import compiled, index
from peakloom.studyfit.banded import Columns
from peakloom.studyfit.shapes import MAX_TAIL, REACH, TAIL_STEP, U_STEP
from peakloom.trace import Floats

AREA, APEX, WIDTH, TAIL = range(4)
NEGLIGIBLE = 3e-6  # of a peak's height


@compiled
def peak_columns(time: Floats, peaks: Floats, table: Floats) -> tuple[Columns, Floats]:
    """The derivatives by each parameter, four columns to a peak, and the sum of the peaks."""
    columns, total = _room(time, peaks, table, 4), np.zeros(time.size)
    first, size, offset, out = columns
    for k in range(len(peaks)):
        area, apex, scale = peaks[k, AREA], peaks[k, APEX], np.exp(-peaks[k, WIDTH])
        row, mix = _between_tails(peaks[k, TAIL])
        start, points, at = index(first[4 * k]), index(size[4 * k]), index(offset[4 * k])
        for point in range(points):
            u = (time[start + point] - apex) * scale
            value, slope, by_tail = _shape(table, row, mix, u)
            out[at + point] = value * scale
            out[at + points + point] = -area * slope * scale * scale
            out[at + points + points + point] = -area * (value + u * slope) * scale
            out[at + points + points + points + point] = area * by_tail * scale
            total[start + point] += area * value * scale
    return columns, total


@compiled
def unit_columns(time: Floats, peaks: Floats, table: Floats) -> Columns:
    """Each peak with unit area, one column to a peak."""
    columns = _room(time, peaks, table, 1)
    first, size, offset, out = columns
    for k in range(len(peaks)):
        apex, scale = peaks[k, APEX], np.exp(-peaks[k, WIDTH])
        row, mix = _between_tails(peaks[k, TAIL])
        start, at = index(first[k]), index(offset[k])
        for point in range(index(size[k])):
            out[at + point] = (
                scale * _shape(table, row, mix, (time[start + point] - apex) * scale)[0]
            )
    return columns


@compiled
def mode_sums(time: Floats, peaks: Floats, table: Floats) -> Floats:
    """Points by modes: the sum over the peaks of each mode of a table of tails by u by modes."""
    sums = np.zeros((time.size, table.shape[2]))
    for k in range(len(peaks)):
        row = index(min(round((peaks[k, TAIL] + MAX_TAIL) / TAIL_STEP), len(table) - 1))
        apex, width = peaks[k, APEX], np.exp(peaks[k, WIDTH])
        start, stop = _support(time, apex, width, table, row)
        height = peaks[k, AREA] / width
        for point in range(index(start), index(stop)):
            place = ((time[point] - apex) / width + REACH) / U_STEP
            cell, after = index(int(place)), (place - int(place)) * height
            for mode in range(index(table.shape[2])):
                left, right = table[row, cell, mode], table[row, cell + index(1), mode]
                sums[point, mode] += (height - after) * left + after * right
    return sums


@compiled
def _room(time: Floats, peaks: Floats, table: Floats, each: int) -> Columns:
    """`each` columns on every peak's support, with their values yet to be filled in."""
    count, filled = each * len(peaks), 0
    first, size, offset = (
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
    )
    for k in range(len(peaks)):
        row = _between_tails(peaks[k, TAIL])[0]
        start, stop = _support(time, peaks[k, APEX], np.exp(peaks[k, WIDTH]), table, row)
        for c in range(each * k, each * (k + 1)):
            first[c], size[c], offset[c] = start, stop - start, filled
            filled += stop - start
    return Columns(first, size, offset, np.empty(filled))


@compiled
def _support(time: Floats, apex: float, width: float, table: Floats, row: int) -> tuple[int, int]:
    """The first point that a peak reaches, and the first one past it."""
    low, high = 1, table.shape[1] - 2
    while abs(table[row, index(low), 0]) < NEGLIGIBLE:
        low += 1
    while abs(table[row, index(high), 0]) < NEGLIGIBLE:
        high -= 1
    start = np.searchsorted(time, apex + width * (low * U_STEP - REACH))
    return int(start), int(np.searchsorted(time, apex + width * (high * U_STEP - REACH)))


@compiled
def _between_tails(tail: float) -> tuple[int, float]:
    """The row of a table below this tail, and how far the tail is on the way to the next."""
    place = min((tail + MAX_TAIL) / TAIL_STEP, 2 * MAX_TAIL / TAIL_STEP - 1e-9)
    return index(int(place)), place - int(place)


@compiled
def _shape(table: Floats, row: int, mix: float, u: float) -> tuple[float, float, float]:
    """The shape's value at `u`, and its derivatives by `u` and by the tail."""
    place = (u + REACH) / U_STEP
    cell, x = index(int(place)), place - int(place)
    value, slope = _hermite(table, row, cell, x)
    next_value, next_slope = _hermite(table, row + index(1), cell, x)
    more = next_value - value
    return value + mix * more, slope + mix * (next_slope - slope), more / TAIL_STEP


@compiled
def _hermite(table: Floats, row: int, cell: int, x: float) -> tuple[float, float]:
    """Cubic interpolation of a table's value and slope at fraction `x` of a cell."""
    value, start = table[row, cell, 0], table[row, cell, 1] * U_STEP
    rise, end = table[row, cell + index(1), 0] - value, table[row, cell + index(1), 1] * U_STEP
    square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    slope = (start + x * (2 * square + 3 * x * cube)) / U_STEP
    return value + x * (start + x * (square + x * cube)), slope
