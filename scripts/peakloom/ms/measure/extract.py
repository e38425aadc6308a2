"""Targeted re-extraction: sum each feature's ion trace from the raw points of a run."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr

from peakloom.core.trace import Floats, Ints
from peakloom.ms.load.scans import Scan
from peakloom.ms.records import (
    SAME_ION,
    STRAY_RATIO,
    STRAY_REACH,
    STRONG,
    IonFeatures,
    MsRun,
    Targets,
)
from peakloom.ms.spans import near

_REACH = 3.5  # an ion's box extends this many spreads to each side
_FLANK = 1.5  # peak widths of baseline that are read on each side of a peak


@dataclass(frozen=True, eq=False)
class Boxes:
    """Rectangles of raw points: scans `first` up to `stop`, and m/z `low` up to `high`.

    `box` gives each feature's; isomers that elute close together share one. Boxes with the same
    `cluster` are neighbours in m/z, in that order, and cover the same scans.
    """

    box: Ints
    cluster: Ints
    mz: Floats
    spread: Floats
    step: Floats
    low: Floats
    high: Floats
    first: Ints
    stop: Ints

    @property
    def offsets(self) -> Ints:
        """Where each box's trace starts when all are laid end to end."""
        return np.r_[0, np.cumsum(self.stop - self.first)]


def plan_boxes(run: MsRun, features: IonFeatures, targets: Targets) -> Boxes:
    """The boxes to sum in one run."""
    mz, seen = targets.mz.copy(), targets.peak >= 0
    if not run.profile:  # A centroid is one point, so a box beside it would hold nothing.
        mz[seen] = run.peaks.mz[targets.peak[seen]]
    spread = features.spread
    flank = np.maximum(_FLANK * features.width, 5 * np.median(np.diff(run.time)))
    first = run.time.searchsorted(targets.rt - features.lead - flank)
    stop = run.time.searchsorted(targets.rt + features.trail + flank)
    i, j = near(mz, 2 * _REACH * spread, mz)
    touch = (first[i] < stop[j]) & (first[j] < stop[i])
    links = coo_array((np.ones(touch.sum(), bool), (i[touch], j[touch])), (mz.size, mz.size))
    count, cluster = connected_components(links, directed=False)
    begins, ends = np.full(count, run.time.size), np.zeros(count, int)
    np.minimum.at(begins, cluster, first)
    np.maximum.at(ends, cluster, stop)

    # Within a cluster the largest peak founds an ion, and so does each peak too far from any.
    founder = np.arange(mz.size)
    founders: dict[int, list[int]] = {}
    crowded = np.flatnonzero(np.bincount(cluster)[cluster] > 1)
    for k in crowded[np.argsort(-features.size[crowded], kind="stable")].tolist():
        known = founders.setdefault(cluster[k], [])
        closest = min(known, key=lambda other: abs(mz[other] - mz[k]), default=k)
        if closest != k and abs(mz[closest] - mz[k]) < SAME_ION * spread[k]:
            founder[k] = closest
        else:
            known.append(k)
    ions = np.unique(founder)
    ions = ions[np.lexsort((mz[ions], cluster[ions]))]
    box = np.zeros(mz.size, int)
    box[ions] = np.arange(ions.size)
    box, centre, cluster = box[founder], mz[ions], cluster[ions]
    low, high = np.full(ions.size, np.inf), np.zeros(ions.size)
    np.minimum.at(low, box, mz - _REACH * spread)
    np.maximum.at(high, box, mz + _REACH * spread)
    meet = np.flatnonzero((cluster[1:] == cluster[:-1]) & (high[:-1] > low[1:]))
    high[meet] = low[meet + 1] = (centre[meet] + centre[meet + 1]) / 2
    step = run.axis.step(centre)
    return Boxes(
        box, cluster, centre, spread[ions], step, low, high, begins[cluster], ends[cluster]
    )


def sum_boxes(
    scans: Iterable[Scan], runs: dict[str, MsRun], boxes: dict[str, Boxes]
) -> dict[str, Floats]:
    """Each channel's ion traces laid end to end, from one pass over the file."""
    places = {channel: b.offsets[:-1] - b.first for channel, b in boxes.items()}
    traces = {channel: np.zeros(b.offsets[-1]) for channel, b in boxes.items()}
    around = {channel: np.zeros(b.offsets[-1]) for channel, b in boxes.items()}
    edges = {channel: _edges(b, runs[channel].profile) for channel, b in boxes.items()}
    owners = {n: (c, i) for c in boxes for i, n in enumerate(runs[c].numbers.tolist())}
    for scan in scans:
        if scan.number in owners:
            channel, index = owners[scan.number]
            b = boxes[channel]
            active = np.flatnonzero((b.first <= index) & (index < b.stop))
            if active.size and scan.mz.size:
                step = b.step[active] if runs[channel].profile else None
                low, high, *wider = _below(scan, edges[channel][:, active], step)
                at = places[channel][active] + index
                traces[channel][at] = high - low
                if wider:
                    around[channel][at] = (wider[1] - high) + (low - wider[0])
    return {c: _add_strays(traces[c], around[c], boxes[c], runs[c]) for c in boxes}


def _edges(boxes: Boxes, profile: bool) -> Floats:
    """The boxes' lower and upper m/z and, for centroids, those within which a stray may lie."""
    if profile:
        return np.array([boxes.low, boxes.high])
    reach = STRAY_REACH * boxes.step
    wider = np.minimum(boxes.mz - reach, boxes.low), np.maximum(boxes.mz + reach, boxes.high)
    return np.array([boxes.low, boxes.high, *wider])


def _add_strays(traces: Floats, around: Floats, boxes: Boxes, run: MsRun) -> Floats:
    """Where a strong ion's box is empty, and as much has turned up `around` it, take that.

    What the scans before and after have around the box is another ion's, and is left to it.
    """
    held = np.flatnonzero(traces > 0)
    empty = np.flatnonzero((traces == 0) & (around > 0))
    if held.size < 2:
        return traces
    following = held.searchsorted(empty).clip(1, held.size - 1)
    ends = held[[following - 1, following]]
    box, *boxes_of_ends = boxes.offsets.searchsorted([empty, *ends], "right") - 1
    inside = (ends[0] < empty) & (empty < ends[1]) & (boxes_of_ends == box).all(axis=0)
    expected = np.interp(empty, held, traces[held])
    stray = around[empty] - np.interp(empty, held, around[held])
    strong = expected > STRONG * np.interp(boxes.mz, run.axis.nodes, run.trace_noise)[box]
    fits = inside & strong & (expected < STRAY_RATIO * stray) & (stray < STRAY_RATIO * expected)
    mended = traces.copy()
    mended[empty[fits]] = stray[fits]
    return mended


def _below(scan: Scan, edges: Floats, step: Floats | None) -> Floats:
    """The intensity below each edge. An edge may cut a profile's point, which spans a `step`."""
    running = np.zeros(scan.mz.size + 1)
    np.cumsum(scan.intensity, dtype=float, out=running[1:])
    if step is None:
        return running[scan.mz.searchsorted(edges)]
    cut = scan.mz.searchsorted(edges - step / 2).clip(max=scan.mz.size - 1)
    return running[cut] + scan.intensity[cut] * ((edges - scan.mz[cut]) / step + 0.5).clip(0, 1)


def unmix(summed: Floats, boxes: Boxes) -> tuple[Floats, Floats]:
    """Return to each ion what its Gaussian flanks spill into the boxes beside it.

    Gives the ions' own traces, and what other ions had spilled into each.

    The boxes hold M x, where x is the ions' own intensity, and

        M[b, k] = Φ((high[b] - mz[k]) / s[k]) - Φ((low[b] - mz[k]) / s[k]).

    s² is the ion's spread², plus step² / 12 for the sampling of m/z.
    """
    traces, spilled = summed.copy(), np.zeros(summed.size)
    offsets, starts = boxes.offsets, np.flatnonzero(np.diff(boxes.cluster, prepend=-1, append=-1))
    for k in np.flatnonzero(np.diff(starts) > 1):
        ions, held = slice(starts[k], starts[k + 1]), slice(*offsets[starts[k : k + 2]])
        mz = boxes.mz[ions]
        spread = np.hypot(boxes.spread[ions], boxes.step[ions] / np.sqrt(12))
        mixing = ndtr((boxes.high[ions, None] - mz) / spread) - ndtr(
            (boxes.low[ions, None] - mz) / spread
        )
        own = np.linalg.solve(mixing, summed[held].reshape(mz.size, -1))
        traces[held] = own.ravel()
        spilled[held] = ((mixing - np.diag(mixing.diagonal())) @ own).ravel()
    return traces, spilled
