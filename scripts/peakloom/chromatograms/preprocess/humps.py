"""Tell a broad peak from a hump in the baseline. Sizes are in points.

Narrow peaks come first: they keep their own feet, and a broad bell gets what lies between them.
"""

from bisect import bisect_left

import numpy as np

from peakloom.chromatograms.preprocess.candidates import Candidate, between
from peakloom.chromatograms.preprocess.feet import (
    LEVEL,
    TOUCHDOWN,
    Cluster,
    find_clusters,
    is_resolved,
)
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.chromatograms.preprocess.thresholds import BROAD, CERTAIN, NEGLIGIBLE, SMALL
from peakloom.core.trace import Floats


def split_by_width(peaks: list[Candidate], width: float) -> tuple[list[Candidate], list[Candidate]]:
    """The ordinary peaks, and the bells that are far broader than `width`, the typical peak's.

    Widths grow along an isocratic run, so a bell beside a peak of nearly its size is ordinary.
    """
    # Without an apex there is less reason to think that a wide bulge is a compound.
    narrow = [one for one in peaks if one.width <= BROAD * width / (1 if one.has_apex else 2)]
    broad = []
    for bell in sorted(set(peaks).difference(narrow)):
        beside = between(narrow, bell.left - 2 * bell.span, bell.right + 2 * bell.span)
        if not any(
            2 * one.width > bell.width and one.height > SMALL * bell.height for one in beside
        ):
            broad.append(bell)
    return sorted(set(peaks).difference(broad)), broad


def add_broad_peaks(signal: Floats, clusters: list[Cluster], bells: list[Candidate]) -> None:
    """Insert into `clusters` those `bells` that are peaks, and leave the rest to the baseline.

    A bell is baseline if it has no level ground at its feet, or carries narrow peaks.
    """
    if not bells:
        return
    beneath = signal.copy()
    for cluster in clusters:
        beneath[cluster.span] = np.linspace(
            signal[cluster.first], signal[cluster.last], cluster.size
        )
        # A bell that lies wholly between a cluster's feet is no baseline there.
        for one in between(bells, cluster.first, cluster.last):
            if one.has_apex and cluster.first < one.left and one.right < cluster.last:
                cluster.absorb(Cluster(cluster.first, cluster.last, [one]))
    means = Averager(beneath)
    for bell in find_clusters(means, bells):
        inside = bisect_left(clusters, bell.tallest.right, key=lambda one: one.last)
        covered = inside < len(clusters) and clusters[inside].first < bell.tallest.left
        if not covered and is_resolved(means, bell, LEVEL):
            _insert(means, bell, clusters)


def _insert(signal: Averager, bell: Cluster, clusters: list[Cluster]) -> None:
    """Put a bell between the narrow clusters that it meets, unless it carries them."""
    top = bell.tallest
    start = bisect_left(clusters, bell.first, key=lambda one: one.last)
    stop = bisect_left(clusters, bell.last, key=lambda one: one.first)
    met = clusters[start:stop]
    riders = [one for one in met if one.tallest.significance > CERTAIN]
    # The corner of a gradient is lopsided, and one peak on its slope is enough to give it away.
    if len(riders) > (0 if top.is_lopsided else 2):
        return
    sizeable = [one for one in riders if one.tallest.height > NEGLIGIBLE * top.height]
    if len(sizeable) > 1 and any(top.left < one.tallest.centre < top.right for one in sizeable):
        return
    # One narrow peak and a bell of like height are two compounds that overlap.
    overlap = len(sizeable) == 1 and top.height > SMALL * sizeable[0].tallest.height
    for rider in [] if overlap else sizeable:
        if rider.tallest < top:
            bell.first = max(bell.first, rider.last)
        else:
            bell.last = min(bell.last, rider.first)
    if not bell.first < top.centre < bell.last:
        return
    for way in (-1, 1):
        _draw_in(signal, bell, way)
    bell = Cluster(bell.first, bell.last, bell.peaks or [top])
    inside = [one for one in met if one.last > bell.first and one.first < bell.last]
    for other in inside:
        bell.absorb(other)
    outside = [one for one in met if one not in inside]
    clusters[start:stop] = sorted([bell, *outside], key=lambda one: one.first)


def _draw_in(signal: Averager, bell: Cluster, way: int) -> None:
    """Move a foot in to the tangent from the other, which a narrow peak may hold high up."""
    outer = bell.peaks[0 if way < 0 else -1] if bell.peaks else bell.tallest
    points = np.arange(bell.foot(way), round(outer.right if way > 0 else outer.left), -way)
    if points.size:
        half = bell.tallest.half_window // 2 + 1
        far = np.array([bell.foot(-way)])
        slopes = (signal.level(points, half) - signal.level(far, half)) / np.abs(points - far)
        # Beneath narrow peaks the signal is a line, and rounding must not choose among its points.
        touches = slopes <= slopes.min() + TOUCHDOWN * bell.tallest.steepness
        bell.move_foot(way, int(points[touches.argmax()]))
