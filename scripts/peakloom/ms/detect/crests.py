"""Tell apart the ions that share a region of interest, by where each scan's spectrum crests.

A summed spectrum would hide a small ion in the flank of a large one, even if they elute apart.
Counting the scans in which each crests gives both the same weight.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from peakloom.core.trace import Floats, Ints
from peakloom.ms.detect.regions import Surfaces, add_up

_BINS = 4  # to a row of the master axis
_CLEAR = 5  # how far a crest must rise above its valleys, in multiples of the noise


def split_ions(
    surfaces: Surfaces, noise: Floats, width: float, profile: bool
) -> tuple[Ints, Ints, Floats]:
    """Each point's ion, each ion's region, and its breadth: a scan's sum over its maximum.

    `noise` is given for each row, and `width` is the typical peak's in scans.

    The ions are the modes of a kernel density estimate of the scans' centroids. A Gaussian ion peak
    of deviation s rows has the breadth s sqrt(2π).
    """
    if not profile:  # Centroids were linked into mass traces, which have a row each.
        pitch = int(surfaces.row.max()) + 1
        traces, own = np.unique(
            surfaces.region * np.int64(pitch) + surfaces.row, return_inverse=True
        )
        return own, traces // pitch, np.ones(traces.size)
    # Short integers get a radix sort, and the points of a scan stay in order of m/z.
    scan = surfaces.scan.astype(np.min_scalar_type(surfaces.scan.max()))
    order = np.argsort(scan, kind="stable")
    row, y = surfaces.row[order], surfaces.intensity[order]
    joined = np.r_[False, (np.diff(row) == 1) & (scan[order][1:] == scan[order][:-1]), False]
    before, after = np.r_[0, y[:-1]] * joined[:-1], np.r_[y[1:], 0] * joined[1:]
    valley = (y < before) & (y <= after)
    begins = ~joined[:-1] | valley
    starts = np.flatnonzero(begins)
    total, top = np.add.reduceat(y, starts, dtype=float), np.maximum.reduceat(y, starts)
    centre = np.add.reduceat(y * row.astype(float), starts) / total
    dips = (y * valley)[starts]
    rise = top - np.maximum(dips, np.r_[dips[1:], 0])
    clear = (rise > _CLEAR * noise[centre.round().astype(int)]) & (rise > 0.1 * top)
    breadth = total / top
    usual = float(np.median(breadth[top >= np.quantile(top, 0.9)]))
    sigma = _BINS * usual / np.sqrt(2 * np.pi)

    region, bins = surfaces.region[order[starts]], (centre * _BINS).round().astype(np.int32)
    votes = add_up(region, bins, clear.astype(float), surfaces.count, gap=int(4 * sigma) + 2)
    blur = 0.4 * sigma
    density = gaussian_filter1d(votes.values, blur, mode="constant") * blur * np.sqrt(2 * np.pi)
    modes, found = find_peaks(
        density, height=max(2, width / 4), prominence=0, distance=max(1.8 * sigma, 1)
    )
    modes = modes[found["prominences"] > 0.5 * density[modes]]
    owner = votes.part_of(modes)
    cuts = ((modes[1:] + modes[:-1] + 1) // 2)[owner[1:] == owner[:-1]]
    firsts = np.union1d(votes.start, cuts)
    used, hill_ion = np.unique(firsts.searchsorted(votes.place, "right") - 1, return_inverse=True)
    ion = np.empty(order.size, np.int32)
    ion[order] = hill_ion[np.cumsum(begins) - 1]
    return (
        ion,
        votes.part_of(firsts[used]),
        np.bincount(hill_ion, total) / np.bincount(hill_ion, top),
    )
