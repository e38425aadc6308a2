"""Bring down a foot that stands high on a cluster's own flank. Sizes are in points.

Peaks that overlap closely show little curvature, so some go unseen, and a pause between them looks
like a foot. But a baseline is slower than its peaks: it makes no hill as steep and as tall as they.
"""

import numpy as np
from scipy.ndimage import grey_opening

from peakloom.chromatograms.preprocess.feet import NEAR, Cluster, is_resolved, merge_overlaps
from peakloom.chromatograms.preprocess.filters import Averager
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE, CLEAR, SIGNIFICANT, SMALL

SMOOTHING = 1 / 4  # of a width, on each side: a hill made of peaks then keeps its height
LEAST_FALL = SMALL / 2  # of the peak beside the foot: half of the lowest hill that counts
BOTTOM = SMALL / 3  # of that peak: the rest of the hill is an ordinary flank, for `tails.py`
HIGHEST = 2  # times the peak beside the foot: a higher hill is a wash or a gradient


def descend_hills(
    signal: Averager,
    clusters: list[Cluster],
    noise: Noise,
    wander: float,
    width: float,
    window: float,
) -> list[Cluster]:
    """The clusters, with such feet moved out to the bottom of their hills, and joined there.

    A hill is what a level line as long as `window` cannot reach from below (a morphological
    opening), so steps and ramps are none. `wander` is how far the baseline strays within `width`,
    which is the typical peak's.
    """
    half = max(round(SMOOTHING * width), 1)
    level = signal.smooth(half)
    hill = level - grey_opening(level, min(round(window), 2 * signal.size) | 1, mode="nearest")
    # The line rests on the noise's lowest points, which makes a low hill of all the baseline.
    hill = (hill - BEYOND_CHANCE * noise.of_mean(2 * half)).clip(0)
    # Slow noise makes hills too. Where it prevails, a hill must be as significant as a peak.
    bar = SIGNIFICANT if wander > noise.of_mean(2 * half) else 0
    for cluster in clusters:
        if cluster.tallest.significance < CLEAR or is_resolved(signal, cluster):
            continue
        for way in (-1, 1):
            peak = cluster.edge(way)
            beyond = hill[cluster.foot(way) :: way][: round(window) + 1] / peak.height
            # Level ground beside a foot is baseline, even on the top of a hill.
            falls = beyond[0] - beyond[: round(NEAR * peak.span) + 1].min() > LEAST_FALL
            bottom = int(np.argmax(beyond < BOTTOM))
            # A small hill may be a hump that the peak stands on.
            is_hill = beyond[0] > max(SMALL, bar / peak.significance)
            if falls and is_hill and beyond[: bottom + 1].max() < HIGHEST:
                cluster.move_foot(way, cluster.foot(way) + way * bottom)
    return merge_overlaps(clusters)
