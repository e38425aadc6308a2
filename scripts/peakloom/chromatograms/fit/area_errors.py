"""How sure the division of a block among its peaks is.

A peak's area is its fitted curve plus its share of what the fit leaves (`shares.py`). By the delta
method, its error comes from the run's own unknowns, and from what the study learned.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.fit.block import Block, Reduced
from peakloom.chromatograms.fit.least_squares import (
    APEX,
    FORM,
    LINE,
    PER_PEAK,
    WIDTH,
    sum_by_weights,
)
from peakloom.chromatograms.fit.misfit import squared_envelopes
from peakloom.chromatograms.fit.points import BlockPoints
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats

# Of the log width. Neighbours that differ by more are unlike in shape too, or were divided wrongly.
UNLIKE_WIDTH = 0.2


@dataclass(frozen=True, eq=False)
class BlockErrors:
    """Two covariance matrices of the areas' errors. `of_run` differs from run to run, and `shared`
    repeats in every run."""

    of_run: Floats
    shared: Floats


def propagate_errors(block: Block, reduced: Reduced, covariance: Floats) -> BlockErrors:
    """`covariance` is that of the cluster's `shared` vector, or empty if nothing was learned."""
    problem = block.problem
    peaks = block.peaks
    curves = block.draw()
    envelopes = squared_envelopes(problem.time, peaks, curves)
    by_weights = sum_by_weights(problem.time, peaks, block.shape)
    slopes = _differentiate_areas(
        block.points, reduced.entries, by_weights, block.misfit, envelopes
    )
    size = block.unknowns.size

    of_run = slopes[:, :size] @ reduced.covariance @ slopes[:, :size].T
    shared = np.zeros_like(of_run)
    if covariance.size:
        places = block.shared_places
        by_shared = slopes[:, block.shared_columns] + slopes[:, :size] @ reduced.follow[:, :-1]
        shared = by_shared @ covariance[places[:, None], places] @ by_shared.T
    doubt = block.cluster.overlap_doubt
    return BlockErrors(of_run, shared + _doubt_overlaps(block.points, peaks, curves, doubt))


@compiled
def _differentiate_areas(
    points: BlockPoints, entries: Floats, by_weights: Floats, misfit: Floats, envelopes: Floats
) -> Floats:
    """A row for each area: its derivatives by the parameters of `differentiate`.

    A change in any curve is taken back out of all the areas, by their shares. The line under the
    peaks is in no area.
    """
    count, size = envelopes.shape
    line = PER_PEAK * count + FORM
    share = np.empty((count, size))
    for i in range(size):
        total = 1e-300
        for k in range(count):
            total += misfit[k] ** 2 * envelopes[k, i]
        for k in range(count):
            share[k, i] = points.usable[i] * misfit[k] ** 2 * envelopes[k, i] / total

    slopes = np.zeros((count, len(entries) - 1))
    for k in range(count):
        for j in range(len(entries) - 1):
            if not line <= j < line + LINE:
                for i in range(size):
                    slopes[k, j] -= points.step * share[k, i] * entries[j, 0, i]
        for j in range(PER_PEAK):
            of_curve = points.step * entries[PER_PEAK * k + j, 0].sum()
            slopes[k, PER_PEAK * k + j] += of_curve
            if j >= APEX:
                slopes[k, PER_PEAK * count + j - APEX] += of_curve
        for j in range(by_weights.shape[1]):
            slopes[k, line + LINE + j] += points.step * by_weights[k, j]
    return slopes


@compiled
def _doubt_overlaps(points: BlockPoints, peaks: Floats, curves: Floats, doubt: float) -> Floats:
    """Two peaks fit as well if one's shape takes in a little of the other. Only the belief that
    their shapes are alike decides that, so a share of their overlap may belong to either.

    The overlap of the curves p and q is the integral of 2 p q / (p + q) between their apexes, or
    over one width if they are nearer than that.
    """
    covariance = np.zeros((len(peaks), len(peaks)))
    for a in range(len(peaks)):
        for b in range(a):
            middle = (peaks[a, APEX] + peaks[b, APEX]) / 2
            narrower = np.exp(min(peaks[a, WIDTH], peaks[b, WIDTH]))
            length = max(abs(peaks[a, APEX] - peaks[b, APEX]), narrower)
            overlap = 0.0
            for i in range(points.time.size):
                inside = (length + points.step) / 2 - abs(points.time[i] - middle)
                both = 2 * curves[a, i] * curves[b, i] / (curves[a, i] + curves[b, i] + 1e-300)
                overlap += both * min(max(inside, 0), points.step)
            unlike = np.hypot(1, (peaks[a, WIDTH] - peaks[b, WIDTH]) / UNLIKE_WIDTH)
            moved = doubt * unlike * overlap
            covariance[a, a] += moved**2
            covariance[b, b] += moved**2
            covariance[a, b] = -(moved**2)
            covariance[b, a] = -(moved**2)
    return covariance
