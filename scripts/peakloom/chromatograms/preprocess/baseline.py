"""Draw the baseline: through the signal, and from foot to foot beneath each cluster.

Sizes are in points. `docs/baseline.md` gives the method.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.preprocess.candidates import Candidate, between
from peakloom.chromatograms.preprocess.chord import draw_chord
from peakloom.chromatograms.preprocess.dips import add_dips, find_rims
from peakloom.chromatograms.preprocess.feet import Cluster, find_clusters
from peakloom.chromatograms.preprocess.filters import (
    BELL_REACH,
    Averager,
    low_pass,
    lower_quartile,
    max_around,
    runs,
)
from peakloom.chromatograms.preprocess.hills import descend_hills
from peakloom.chromatograms.preprocess.humps import add_broad_peaks, split_by_width
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.chromatograms.preprocess.riders import Skim, find_skims
from peakloom.chromatograms.preprocess.ripple import QUARTILE
from peakloom.chromatograms.preprocess.tails import Ground, follow_tails
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE, BROAD, CLEAR, SURE
from peakloom.chromatograms.preprocess.valleys import WINDOW, bend_to_valleys
from peakloom.core.trace import Bools, Floats

# Of a cluster's area: about what its tails hold beyond the feet, unseen. Two sound integrations of
# a plain peak differ by so much.
LOST_TAIL = 0.006
SKIM_ERROR = 0.06  # of the flank that a rider is skimmed off
FEWEST_SAGS = 4  # fewer have no lower quartile
BARE_SCALES = 1 / 8, 1 / 2, 2  # widths: from one that keeps a step's edges to one that blurs a peak


@dataclass(eq=False)
class Baseline:
    """`values`, their standard deviation `sd` and the masks have an element for each point.

    `bare` marks the points outside the `clusters`, and `dips` those well below the baseline.
    `wander` is how far the baseline strays within a peak's width.
    """

    values: Floats
    sd: Floats
    bare: Bools
    dips: Bools
    wander: float
    clusters: list[Cluster]


def draw_baseline(
    signal: Floats,
    candidates: list[Candidate],
    noise: Noise,
    width: float,
    method: str,
    window: float | None,
) -> Baseline:
    """The baseline of `signal`, whose peaks and troughs are `candidates`, in order.

    `width` is the typical peak's. `method` and `window` are those of the envelope beneath long
    clusters.
    """
    means = Averager(signal)
    clusters, wander = _find_clusters(signal, means, candidates, noise, width, window)
    size = signal.size
    drawn = Baseline(
        signal.copy(), np.zeros(size), np.ones(size, bool), np.zeros(size, bool), wander, []
    )
    for k, cluster in enumerate(clusters):
        span = cluster.span
        before = cluster.first - (clusters[k - 1].last if k else 0)
        after = (clusters[k + 1].first if k + 1 < len(clusters) else size - 1) - cluster.last
        chord = draw_chord(means, cluster, (before, after), noise)
        half = min(one.half_window for one in cluster.members)
        above = means.along(cluster.first, cluster.last, half) - chord.values
        drawn.dips[span] = _dip_points(above, cluster)
        above[drawn.dips[span]] = 0
        bend = bend_to_valleys(above, chord.sd, cluster, noise.floor, width, method, window)
        drawn.values[span] = chord.values + bend.values
        found = find_skims(means, cluster, drawn.values[span], noise)
        skims = [skim for skim in found if not skim.is_doubtful]
        # The flank beneath a rider was its neighbours' own, and is lost to them like a tail.
        net = np.maximum(above - bend.values, 0)
        lost = LOST_TAIL + sum(skim.flank.sum() for skim in skims) / (net.sum() + noise.floor)
        drawn.sd[span] = np.hypot(bend.sd, lost * net)
        for part, flank, is_doubtful in found:
            drawn.sd[part.span] = np.hypot(drawn.sd[part.span], is_doubtful * flank)
        _add_parts(drawn, cluster, skims)
    bridged = np.where(drawn.bare, signal, drawn.values)
    drawn.values = np.where(drawn.bare, _follow(bridged, noise, width), bridged)
    drawn.sd = np.hypot(drawn.sd, wander)
    return drawn


def _find_clusters(
    signal: Floats,
    means: Averager,
    candidates: list[Candidate],
    noise: Noise,
    width: float,
    window: float | None,
) -> tuple[list[Cluster], float]:
    """The clusters from foot to foot, with their dips and tails, and the baseline's wander."""
    peaks, bells = split_by_width([one for one in candidates if one.sign > 0], width)
    clusters = find_clusters(means, peaks)
    wander = _measure_wander(means, clusters, noise, width)
    clusters = descend_hills(means, clusters, noise, wander, width, (window or WINDOW * width) / 2)
    add_broad_peaks(signal, clusters, bells)
    # A broad or a faint trough is the baseline's own course.
    troughs = [
        one
        for one in candidates
        if one.sign < 0 and one.significance > SURE and one.width < BROAD * width
    ]
    clusters = add_dips(means, clusters, troughs, BEYOND_CHANCE * noise.floor, width)
    # A rim has one foot deep in its dip, and would draw the baseline down from far away.
    if rims := find_rims(means, clusters):
        rest = [one for one in candidates if one not in rims]
        return _find_clusters(signal, means, rest, noise, width, window)
    wander = _measure_wander(means, clusters, noise, width)
    return follow_tails(Ground(means, noise, wander, bells), clusters), wander


def _measure_wander(means: Averager, clusters: list[Cluster], noise: Noise, width: float) -> float:
    """How far bare baseline misses the line between points a width to each side, beyond noise."""
    half = max(round(width / 2), 1)
    lag = 2 * half
    bare = np.ones(means.size, bool)
    for cluster in clusters:
        bare[max(cluster.first - half, 0) : cluster.last + half] = False
    points = lag + np.flatnonzero(bare[: -2 * lag] & bare[lag:-lag] & bare[2 * lag :])[::half]
    if points.size < FEWEST_SAGS:
        return 0.0
    sag = (means.level(points - lag, half) + means.level(points + lag, half)) / 2
    scatter = lower_quartile(np.abs(sag - means.level(points, half))) / QUARTILE
    # Noise alone gives 1.2 times the error of a mean, and the few points here may show more.
    return float(np.sqrt(max(scatter**2 - (2 * float(noise.of_mean(lag))) ** 2, 0)))


def _dip_points(above: Floats, cluster: Cluster) -> Bools:
    """The stretches below the chord that hold the bottom of a dip."""
    dips = np.zeros(above.size, bool)
    if bottoms := sorted(one for one in cluster.members if one.sign < 0):
        for start, stop in runs(above < 0):
            dips[start:stop] = bool(between(bottoms, cluster.first + start, cluster.first + stop))
    return dips


def _add_parts(drawn: Baseline, cluster: Cluster, skims: list[Skim]) -> None:
    """Record a cluster, in parts if riders are skimmed off it, and lift their baseline."""
    members = sorted(cluster.members)
    for before, after in zip([None, *skims], [*skims, None], strict=True):
        first = before.cluster.last if before else cluster.first
        last = after.cluster.first if after else cluster.last
        rest = between(members, first, last) if skims else members
        # What is left of a tail beyond its last rider belongs to no peak, and becomes baseline.
        if any(not skims or one.significance > CLEAR or one == cluster.tallest for one in rest):
            drawn.clusters.append(Cluster(first, last, rest))
            drawn.bare[first : last + 1] = False
            x = np.arange(1, last - first)
            if before:
                ramp = 1 - x / min(before.cluster.tallest.span, last - first)
                drawn.values[first + 1 : last] += before.flank[-1] * ramp.clip(0)
            if after:
                ramp = 1 - x[::-1] / min(after.cluster.tallest.span, last - first)
                drawn.values[first + 1 : last] += after.flank[0] * ramp.clip(0)
        if after:
            span = after.cluster.span
            shared = int(before is not None and first == last)
            drawn.clusters.append(after.cluster)
            drawn.bare[span] = False
            drawn.values[span.start + shared : span.stop] += after.flank[shared:]
            drawn.sd[span] = SKIM_ERROR * np.abs(after.flank)


def _follow(signal: Floats, noise: Noise, width: float) -> Floats:
    """The signal, smoothed over up to two widths where that departs from it by no more than noise.

    So steps and corners keep their edges, and a peak too faint to be found stays above the line.
    """
    finest, *coarser = (share * width for share in BARE_SCALES)
    # Each end is continued by the line through its last stretch, and not by one noisy point.
    means = Averager(signal)
    out = np.arange(1, int(BELL_REACH * coarser[-1]) + 2)
    half = int(width) + 1
    before = means.level(-out[::-1], half)
    after = means.level(signal.size - 1 + out, half)
    padded = np.concatenate([before, signal, after])
    values = low_pass(padded, finest)
    for sigma in coarser:
        coarse = low_pass(padded, sigma)
        miss = max_around(np.abs(coarse - values), int(sigma)) / (BEYOND_CHANCE * noise.floor)
        values = values + (coarse - values) / (1 + np.square(miss) ** 2)
    return values[out.size : -out.size]
