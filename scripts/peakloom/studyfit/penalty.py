"""The priors' part of a trace's least-squares problem: its cost, its slope and its curvature.

Vectors hold the peaks' parameters, then the knots'. `place` gives each one's row in the band.
"""

from typing import NamedTuple

import numpy as np

from peakloom.compiled import compiled
from peakloom.trace import Floats, Ints

CURVATURE = (1.0, -2.0, 1.0)


class Penalty(NamedTuple):
    """Each peak parameter is held to `mean` within `sd`, each knot to `anchor` within `leeway`,
    and each of the knots' second differences to 0 within `bend`."""

    mean: Floats
    sd: Floats
    anchor: Floats
    leeway: Floats
    bend: Floats


@compiled
def cost_and_slope(penalty: Penalty, peaks: Floats, knots: Floats) -> tuple[float, Floats]:
    """The penalty in chi-square, and half its uphill slope."""
    mean, sd, anchor, leeway, bend = penalty
    cost, slope = 0.0, np.zeros(peaks.size + knots.size)
    for k in range(len(peaks)):
        for p in range(4):
            z = (peaks[k, p] - mean[k, p]) / sd[k, p]
            cost, slope[4 * k + p] = cost + z * z, z / sd[k, p]
    for k in range(knots.size):
        z = (knots[k] - anchor[k]) / leeway[k]
        cost, slope[peaks.size + k] = cost + z * z, z / leeway[k]
    for k in range(bend.size):
        z = (knots[k] - 2 * knots[k + 1] + knots[k + 2]) / bend[k]
        cost += z * z
        for i in range(3):
            slope[peaks.size + k + i] += CURVATURE[i] * z / bend[k]
    return cost, slope


@compiled
def with_curvature(penalty: Penalty, information: Floats, place: Ints) -> Floats:
    """The data's band plus the penalty's."""
    _, sd, _, leeway, bend = penalty
    band, knots = information.copy(), place[sd.size :]
    for k in range(len(sd)):
        for p in range(4):
            band[place[4 * k + p], 0] += 1 / sd[k, p] ** 2
    for k in range(knots.size):
        band[knots[k], 0] += 1 / leeway[k] ** 2
    for k in range(bend.size):
        for i in range(3):
            for j in range(i, 3):
                upper, lower = knots[k + i], knots[k + j]
                band[upper, lower - upper] += CURVATURE[i] * CURVATURE[j] / bend[k] ** 2
    return band


@compiled
def bend_variance(inverse: Floats, knots: Ints) -> Floats:
    """The variance of each second difference, from the inverse's band and the knots' rows in it."""
    variance = np.zeros(knots.size - 2)
    for k in range(variance.size):
        for i in range(3):
            for j in range(3):
                upper, lower = knots[k + min(i, j)], knots[k + max(i, j)]
                variance[k] += CURVATURE[i] * CURVATURE[j] * inverse[upper, lower - upper]
    return variance
