"""Tell a dip below the baseline from a valley between peaks. Sizes are in points."""

from bisect import bisect_right

import numpy as np

from peakloom.chromatograms.preprocess.curvature import Candidate
from peakloom.chromatograms.preprocess.feet import STRAIGHT, Cluster, find_feet
from peakloom.chromatograms.preprocess.filters import Averager

SHALLOW = 0.01  # of the peaks beside it: a trough as shallow as this is within their tails


def add_dips(
    signal: Averager, clusters: list[Cluster], troughs: list[Candidate], least: float, width: float
) -> list[Cluster]:
    """The clusters, widened to the far rims of the dips beside them, and the lone dips.

    A dip lies below the baseline on both sides of it, by more than `least`. It becomes a member
    of its cluster, with its centre at its bottom. `width` is the typical peak's.
    """
    dips = []
    half = max(round(width / 8), 1)
    for trough in troughs:
        inside = np.arange(round(trough.left), round(trough.right) + 1)
        bottom = trough._replace(centre=float(inside[signal.level(inside, half).argmin()]))
        beside = [_cluster_at(clusters, wall) for wall in (trough.left, trough.right)]
        depth = max(least, SHALLOW * min((one.tallest.height for one in beside if one), default=0))
        rims = [_rim(signal, clusters, trough, way) for way in (-1, 1)]
        further = [
            _past_second_dip(signal, clusters, troughs, rim, way)
            for rim, way in zip(rims, (-1, 1), strict=True)
        ]
        for first, last in dict.fromkeys([tuple(rims), tuple(further)]):
            around = Cluster(first, last, [bottom])
            if _depth_beyond_drift(signal, around, half) > depth:
                dips.append(around)
                break
    joined: list[Cluster] = []
    for cluster in sorted(clusters + dips, key=lambda one: one.first):
        if joined and cluster.first < joined[-1].last:
            joined[-1].absorb(cluster)
        else:
            joined.append(cluster)
    return joined


def _cluster_at(clusters: list[Cluster], point: float) -> Cluster | None:
    k = bisect_right(clusters, point, key=lambda one: one.first) - 1
    return clusters[k] if k >= 0 and point <= clusters[k].last else None


def _rim(signal: Averager, clusters: list[Cluster], trough: Candidate, way: int) -> int:
    """Where the baseline resumes: at the top of the wall, or beyond the peaks that stand there."""
    if cluster := _cluster_at(clusters, trough.right if way > 0 else trough.left):
        return cluster.foot(way)
    point = find_feet(signal, trough).foot(way)
    return cluster.foot(way) if (cluster := _cluster_at(clusters, point)) else point


def _past_second_dip(
    signal: Averager, clusters: list[Cluster], troughs: list[Candidate], rim: int, way: int
) -> int:
    """Peaks between two dips have both feet in them, and the baseline resumes only beyond."""
    other = troughs[bisect_right(troughs, rim, key=lambda one: one.left) - 1]
    in_trough = other.has_apex and other.left <= rim <= other.right
    free_wall = not _cluster_at(clusters, other.right if way > 0 else other.left)
    if in_trough and free_wall and _cluster_at(clusters, rim):
        return _rim(signal, clusters, other, way)
    return rim


def _depth_beyond_drift(signal: Averager, around: Cluster, half: int) -> float:
    """How far a trough lies below both rims, less what a sagging baseline could account for."""
    trough = around.members[0]
    points = np.array([around.first, round(trough.centre), around.last])
    distance = np.diff(points).min()
    if distance <= 0:
        return 0.0
    level = signal.level(points, half)
    # The baseline's drift is the gentlest of the slopes across the stretch and on each side of it.
    reach = round(trough.span)
    outside = np.array([signal.within(around.first - reach), signal.within(around.last + reach)])
    chord = (level[2] - level[0]) / (around.size - 1)
    slopes = [chord, *signal.level_and_slope(outside, reach)[1]]
    level -= min(max(0, min(slopes)), max(slopes)) * points
    sag = STRAIGHT * trough.steepness * max(distance, trough.span)
    return float(min(level[0], level[2]) - level[1] - sag)
