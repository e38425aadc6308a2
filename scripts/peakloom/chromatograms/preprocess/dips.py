"""Tell a dip below the baseline from a valley between peaks. Sizes are in points."""

from bisect import bisect_right
from functools import cache, partial
from operator import attrgetter

import numpy as np

from peakloom.chromatograms.preprocess.candidates import Candidate
from peakloom.chromatograms.preprocess.curvature import RETURN_REACH
from peakloom.chromatograms.preprocess.feet import (
    LULL,
    STRAIGHT,
    Cluster,
    find_feet,
    merge_overlaps,
)
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.chromatograms.preprocess.thresholds import SIGNIFICANT, SLIGHT, TIE

SMOOTHING = 1 / 8  # of a width, on each side: a dip as narrow as a peak then keeps its depth
_FIRST = attrgetter("first")


def add_dips(
    signal: Averager, clusters: list[Cluster], troughs: list[Candidate], least: float, width: float
) -> list[Cluster]:
    """The clusters, widened to the far rims of the dips beside them, and the lone dips.

    A dip lies below the baseline on both sides of it, by more than `least`. It becomes a member
    of its cluster, with its centre at its bottom. `width` is the typical peak's.
    """
    dips = []
    half = max(round(SMOOTHING * width), 1)
    smooth = signal.smooth(half)
    # The troughs of one cluster share its feet as their rims.
    go_past = cache(partial(_past_second_dip, signal, clusters, troughs))
    for trough in troughs:
        start = round(trough.left)
        level = smooth[start : round(trough.right) + 1]
        floor = float(level.min())
        rims = _rim(signal, clusters, trough, -1), _rim(signal, clusters, trough, 1)
        further = go_past(rims[0], -1), go_past(rims[1], 1)
        # Most troughs are valleys that lie above every rim.
        if max(map(smooth.item, rims + further)) < floor + least:
            continue
        # Whole counts make ties, which rounding in the sums must not decide.
        lowest = level <= floor + TIE * least
        bottom = trough._replace(centre=float(start + lowest.argmax()))
        beside = [_cluster_at(clusters, wall) for wall in (trough.left, trough.right)]
        # A slight trough beside tall peaks is within their tails.
        depth = max(least, SLIGHT * min((one.least_height for one in beside if one), default=0))
        for first, last in dict.fromkeys([rims, further]):
            around = Cluster(first, last, [bottom])
            if _depth_beyond_drift(signal, around, half) > depth:
                dips.append(around)
                break
    return merge_overlaps(clusters + dips)


def find_rims(signal: Averager, clusters: list[Cluster]) -> list[Candidate]:
    """The peaks that are only the rim of a dip, which arches as a peak does.

    Such a peak has a flank that is the dip's wall, and on its other side the signal stays level,
    within the noise of a peak's height.
    """
    rims = []
    for cluster in clusters:
        for dip in (one for one in cluster.members if one.sign < 0):
            for peak in cluster.peaks:
                way = 1 if peak.centre > dip.centre else -1
                gap = peak.left - dip.right if way > 0 else dip.left - peak.right
                if gap > peak.half_window:
                    continue
                ends = round(peak.centre), round(peak.centre + way * RETURN_REACH * peak.span)
                first, last = sorted(map(signal.within, ends))
                level = signal.along(first, last, peak.half_window)
                if np.ptp(level) < SIGNIFICANT * peak.height / peak.significance:
                    rims.append(peak)
    return rims


def _cluster_at(clusters: list[Cluster], point: float) -> Cluster | None:
    k = bisect_right(clusters, point, key=_FIRST) - 1
    return clusters[k] if k >= 0 and point <= clusters[k].last else None


def _rim(signal: Averager, clusters: list[Cluster], trough: Candidate, way: int) -> int:
    """Where the baseline resumes: at the top of the wall, or beyond the peaks that stand there."""
    if cluster := _cluster_at(clusters, trough.right if way > 0 else trough.left):
        return cluster.foot(way)
    point = find_feet(signal, [trough])[0].foot(way)
    return cluster.foot(way) if (cluster := _cluster_at(clusters, point)) else point


def _past_second_dip(
    signal: Averager, clusters: list[Cluster], troughs: list[Candidate], rim: int, way: int
) -> int:
    """Peaks between two dips have both feet in them, and the baseline resumes only beyond."""
    other = troughs[bisect_right(troughs, float(rim), key=lambda one: one.left) - 1]
    in_trough = other.has_apex and other.left <= rim <= other.right
    free_wall = not _cluster_at(clusters, other.right if way > 0 else other.left)
    if in_trough and free_wall and _cluster_at(clusters, rim):
        return _rim(signal, clusters, other, way)
    return rim


def _depth_beyond_drift(signal: Averager, around: Cluster, half: int) -> float:
    """How far a trough lies below both rims, less what a sagging baseline could account for."""
    trough = around.members[0]
    bottom = round(trough.centre)
    distance = min(bottom - around.first, around.last - bottom)
    if distance <= 0:
        return 0.0
    first, lowest, last = (
        signal.at(point, half)[0] for point in (around.first, bottom, around.last)
    )
    # The baseline's drift is the gentlest of the slopes across the stretch and on each side of it.
    reach = max(round(trough.span), 1)
    slopes = [
        signal.at(around.first - reach, reach)[1],
        (last - first) / (around.size - 1),
        signal.at(around.last + reach, reach)[1],
    ]
    drift = min(max(0, min(slopes)), max(slopes))
    rims = first + drift * (bottom - around.first), last - drift * (around.last - bottom)
    # Rims of very different heights belong to a step.
    return (
        min(rims)
        - lowest
        - LULL * abs(rims[0] - rims[1])
        - STRAIGHT * trough.steepness * max(distance, trough.span)
    )
