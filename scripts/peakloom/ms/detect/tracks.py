"""Put centroids on the master axis so that each ion keeps to one row.

A centroid has no width. Left where it fell it would hop between rows, and each row would flicker
between nothing and the ion's full height, which has neither a baseline nor a noise. So centroids
are first linked into mass traces, the tallest first (Kenar et al. 2014, Mol. Cell. Proteomics 13,
348).
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats, Ints
from peakloom.ms.detect.axis import MasterAxis
from peakloom.ms.load.spool import Points
from peakloom.ms.records import STRAY_RATIO, STRAY_REACH, STRONG

_REACH = 3.3  # rows; a weak ion's centroids stray by three steps
_ONE_ION = 2.3  # rows; a scan's centroids this near to a trace are all its own, or else the nearest
# A trace outlasts two empty scans and one more for each four points that it has, up to this many.
_LONGEST_GAP = 20
_SEED = 3  # times the recording threshold; lower points, mostly noise, start no trace


def place_centroids(
    points: Points, axis: MasterAxis, scans: int
) -> tuple[int, csr_array, csr_array]:
    """The first row's position, the mass traces, and how far above its row each point lay."""
    position = axis.position(points.mz)
    # Scans end to end, too far apart to touch, with an index of about one cell for each point.
    lowest = np.floor(position.min()) - 2 * STRAY_REACH
    pitch = float(np.ptp(position)) + 4 * STRAY_REACH + 1
    along, cell = position - lowest + pitch * points.scan, pitch * scans / position.size
    filled = np.bincount((along / cell).astype(np.int64), minlength=along.size + 1)
    index = np.r_[0, filled.cumsum()]
    threshold = float(np.quantile(points.intensity[::7], 0.01))
    seeds = np.flatnonzero(points.intensity > _SEED * threshold)
    order = seeds[np.argsort(-points.intensity[seeds], kind="stable")]
    layout = (index, cell, pitch, lowest, scans)
    row, shift = _link(along, points.intensity, points.scan, order, STRONG * threshold, *layout)
    position = position - shift
    row = np.where(row < 0, position.round().astype(np.int32), row)
    # Sorting by row is the costly step, so both values go through it as one complex number.
    values = np.empty(row.size, np.complex64)
    values.real, values.imag = points.intensity, points.intensity * (position - row)
    first = int(row.min()) - 1
    shape = (int(row.max()) - first + 2, scans)
    both = coo_array((values, (row - first, points.scan)), shape).tocsr()
    traces, offsets = (
        csr_array((data, both.indices, both.indptr), shape)
        for data in (both.data.real.copy(), both.data.imag / both.data.real)
    )
    return first, traces, offsets


@compiled
def _link(
    along: Floats,
    intensity: Floats,
    scan: Ints,
    order: Ints,
    strong: float,
    index: Ints,
    cell: float,
    pitch: float,
    lowest: float,
    scans: int,
) -> tuple[Ints, Floats]:
    """Each point's row: that of its trace's weighted mean, or -1 if it is in none. Also how far
    each stray lay from its trace, which says nothing of the ion's mass."""
    shift = np.zeros(along.size)
    row, members = np.full(along.size, -1, np.int32), np.empty(along.size, np.int64)
    for seed in order:
        if row[seed] >= 0:
            continue
        members[0], count = seed, 1
        centre, weight = along[seed] - pitch * scan[seed], np.float64(intensity[seed])
        for direction in (1, -1):
            # Forwards, the walk starts with the rest of the seed's own scan, which is no gap.
            at, missed = (scan[seed], -1) if direction > 0 else (scan[seed] - 1, 0)
            last = intensity[seed]
            while 0 <= at < scans and missed <= min(2 + count // 4, _LONGEST_GAP):
                aim, best, least = centre + pitch * at, -1, _REACH
                point, before = index[int((aim - _REACH) / cell)], count
                while point < along.size and along[point] < aim + _REACH:
                    off = abs(along[point] - aim)
                    if row[point] < 0 and point != seed and off < _ONE_ION:
                        members[count], count = point, count + 1
                    elif row[point] < 0 and point != seed and off < least:
                        best, least = point, off
                    point += 1
                if count == before and best >= 0 and at != scan[seed]:
                    members[count], count = best, count + 1
                for k in range(before, count):
                    weight += intensity[members[k]]
                    centre += (along[members[k]] - aim) * intensity[members[k]] / weight
                if count == before and at != scan[seed] and last > strong and missed == 0:
                    first = index[int((aim - STRAY_REACH) / cell)]
                    stray = _find_stray(along, intensity, row, first, aim, last)
                    if stray >= 0:
                        members[count] = stray
                        count += 1
                        shift[stray] = along[stray] - aim
                if count > before and at != scan[seed]:
                    last = intensity[members[before]]
                at, missed = at + direction, missed + 1 if count == before else 0
        for k in range(count):
            row[members[k]] = int(lowest + centre + 0.5)
    return row, shift


@compiled
def _find_stray(
    along: Floats, intensity: Floats, row: Ints, point: int, aim: float, last: float
) -> int:
    """From `point` on, the nearest free centroid about as tall as the trace's `last`, or -1."""
    best = -1
    least = STRAY_REACH
    while point < along.size and along[point] < aim + STRAY_REACH:
        fits = last / STRAY_RATIO < intensity[point] < last * STRAY_RATIO
        if fits and row[point] < 0 and abs(along[point] - aim) < least:
            best = point
            least = abs(along[point] - aim)
        point += 1
    return best
