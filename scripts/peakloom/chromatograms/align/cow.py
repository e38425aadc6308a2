"""Correlation optimised warping (COW) of evenly sampled profiles. Sizes here are in points.

The reference is cut into segments. The sample's borders u are those that maximise

    sum over segments of  r - STRETCH_COST (stretch / slack)² - SHIFT_COST (u / max_shift)²,

where r is the correlation of the reference's segment with the sample's, stretched linearly to the
same length, and u is counted from the reference's border. Dynamic programming finds the best
exactly. Sawikowska et al. (2021), Metabolites 11, 214, align by COW with the reference chosen by
the similarity index; the two penalties and the free ends are Peakloom's.
"""

import numpy as np
import scipy

from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats, Ints

# Profiles have unit mean square. A segment that varies far less than this has nothing to align.
VARIANCE_FLOOR = 0.01
# A tie goes to the straighter and the smaller warp.
STRETCH_COST = 0.02
SHIFT_COST = 0.002
# Shifts are searched this far around the best rigid one, which keeps long runs linear in cost.
MAX_REACH = 120


def cow(
    reference: Floats, sample: Floats, segment: int, slack: int, max_shift: int
) -> tuple[Floats, Floats]:
    """Segment borders on the reference, and the places in the sample that match them.

    Unlike the textbook form, the ends are free too, so a run that is late from its first peak to
    its last can be aligned.

    Args:
        reference: (points,) the profile to align to, with a mean square of 1.
        sample: (points,) the profile to align, on the same grid.
        segment: the length of a segment, in points.
        slack: how many points each segment may stretch or shrink.
        max_shift: how many points any border may move.
    """
    segments = max(round(reference.size / segment), 1)
    nodes = np.linspace(0, reference.size - 1, segments + 1).round().astype(np.int64)
    rigid = rigid_shift(reference, sample, max_shift) if max_shift > MAX_REACH else 0
    shifts = np.arange(max(rigid - MAX_REACH, -max_shift), min(rigid + MAX_REACH, max_shift) + 1)
    path = _best_path(reference, np.pad(sample, max_shift + 1), nodes, shifts, slack, max_shift + 1)
    return nodes.astype(float), (nodes + shifts[path]).astype(float)


def rigid_shift(reference: Floats, sample: Floats, max_shift: int) -> int:
    """The lag, within `max_shift`, at which the cross-correlation is highest."""
    padded = np.pad(sample - sample.mean(), max_shift)
    overlap = scipy.signal.correlate(padded, reference - reference.mean(), "valid")
    return int(np.argmax(overlap)) - max_shift


def similarity_indices(profiles: Floats) -> Floats:
    """The logarithm of each profile's product of absolute correlations with all the others."""
    centred = profiles - profiles.mean(axis=1, keepdims=True)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    return np.asarray(np.log(np.maximum(np.abs(unit @ unit.T), 1e-3)).sum(axis=1))


def warping_effect(before: Floats, after: Floats) -> float:
    """Simplicity, which rewards likeness, plus the peak factor, which punishes distortion.

    Simplicity is the sum of s⁴ over the singular values s of `after`, scaled to unit norm. The peak
    factor is the mean of 1 - min(c, 1)², where c is the relative change in a profile's norm.
    """
    simplicity = np.sum(np.linalg.svd(after / np.linalg.norm(after), compute_uv=False) ** 4)
    change = np.abs(np.linalg.norm(after, axis=1) / np.linalg.norm(before, axis=1) - 1)
    return float(simplicity + np.mean(1 - np.minimum(change, 1) ** 2))


@compiled
def _best_path(
    reference: Floats, padded: Floats, nodes: Ints, shifts: Ints, slack: int, pad: int
) -> Ints:
    """Dynamic programming over the shift at each node, for the highest sum of correlations."""
    states = shifts.size
    best = np.zeros(states)
    came_from = np.zeros((nodes.size, states), np.int64)
    for node in range(1, nodes.size):
        start = nodes[node - 1]
        size = nodes[node] - start + 1
        target = reference[start : start + size] - reference[start : start + size].mean()
        target_squares = (target * target).sum() + VARIANCE_FLOOR * size
        gained = np.full(states, -np.inf)
        for stretch in range(-slack, slack + 1):
            low = max(0, -stretch)
            high = min(states, states - stretch)
            count = max(high - low, 0)
            product = np.zeros(count)
            total = np.zeros(count)
            squares = np.zeros(count)
            for point in range(size):
                place = point * (size - 1 + stretch) / (size - 1)
                part = place - int(place)
                row = padded[pad + start + shifts[0] + low + int(place) :]
                for state in range(count):
                    value = row[state] + part * (row[state + 1] - row[state])
                    product[state] += target[point] * value
                    total[state] += value
                    squares[state] += value * value
            for state in range(count):
                variance = squares[state] - total[state] ** 2 / size + VARIANCE_FLOOR * size
                score = best[low + state] + product[state] / np.sqrt(target_squares * variance)
                score -= STRETCH_COST * (stretch / max(slack, 1)) ** 2
                score -= SHIFT_COST * (shifts[low + state] / pad) ** 2
                if score > gained[low + state + stretch]:
                    gained[low + state + stretch] = score
                    came_from[node, low + state + stretch] = low + state
        best = gained
    path = np.zeros(nodes.size, np.int64)
    path[-1] = np.argmax(best)
    for node in range(nodes.size - 1, 0, -1):
        path[node - 1] = came_from[node, path[node]]
    return path
