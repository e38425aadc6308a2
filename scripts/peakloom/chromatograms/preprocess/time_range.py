"""Cut a prepared trace to the time range.

The baseline is drawn on the whole run first, so the range chooses peaks and moves no foot.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from peakloom.chromatograms.preprocess.prepared import ClusterMap, Prepared
from peakloom.core.trace import Bools, Floats, Ints


def restrict(prepared: Prepared, kept: slice) -> Prepared:
    """The points `kept` of a trace that has no spectra yet.

    The flank of a peak that has its top outside them belongs to no area, and becomes baseline.
    """
    outline = prepared.outline
    if outline is None or kept == slice(0, prepared.smooth.size):
        return prepared
    inside = (outline.centre >= kept.start) & (outline.centre <= kept.stop - 1)
    tops = outline.centre.astype(int)
    first = outline.first.copy()
    last = outline.last.copy()
    foreign = np.zeros(prepared.smooth.size, bool)
    owner = first.searchsorted(outline.centre) - 1
    for k in np.unique(owner[~inside]):
        foreign[first[k] : last[k] + 1] = True
        members = np.flatnonzero(owner == k)
        valleys, parted = _find_valleys(prepared.smooth, tops[members])
        # A shoulder goes with the peak that it stands on, if that one is outside.
        group = np.cumsum([0, *parted])
        for j in np.unique(group[~inside[members]]):
            together = members[group == j]
            inside[together] &= inside[together[prepared.smooth[tops[together]].argmax()]]
        bounds = [first[k], *valleys, last[k]]
        left = np.flatnonzero(inside[members])
        first[k] = bounds[left[0]] if left.size else 0
        last[k] = bounds[left[-1] + 1] if left.size else -1
        foreign[first[k] : last[k] + 1] = False
    reaching = (last > kept.start) & (first < kept.stop - 1)
    outline = replace(outline, first=first[reaching], last=last[reaching])
    flanks = np.where(foreign, prepared.smooth, 0)
    trace = prepared.trace
    return replace(
        prepared,
        trace=replace(trace, time=trace.time[kept], signal=trace.signal[kept]),
        baseline=(prepared.baseline + flanks)[kept],
        smooth=(prepared.smooth - flanks)[kept],
        clipped=prepared.clipped[kept],
        dips=prepared.dips[kept],
        baseline_sd=prepared.baseline_sd[kept],
        outline=_renumber(outline, inside, kept),
    )


def _find_valleys(smooth: Floats, tops: Ints) -> tuple[list[int], list[bool]]:
    """The lowest point between each two peaks, and whether the signal rises on both its sides."""
    pairs = list(pairwise(tops.tolist()))
    lowest = [start + int(smooth[start : stop + 1].argmin()) for start, stop in pairs]
    return lowest, [point not in pair for point, pair in zip(lowest, pairs, strict=True)]


def _renumber(outline: ClusterMap, inside: Bools, kept: slice) -> ClusterMap:
    """The peaks that are `inside`, with all places counted from the first point that is kept."""
    end = kept.stop - kept.start - 1
    return ClusterMap(
        first=(outline.first - kept.start).clip(0, end),
        last=(outline.last - kept.start).clip(0, end),
        left=(outline.left[inside] - kept.start).clip(0, end),
        centre=outline.centre[inside] - kept.start,
        right=(outline.right[inside] - kept.start).clip(0, end),
        height=outline.height[inside],
        scale=outline.scale[inside],
        noise=outline.noise[inside],
        significance=outline.significance[inside],
    )
