"""How sure the division of a block among its peaks is.

A peak's area is its fitted curve plus its share of what the fit leaves (`shares.py`). By the delta
method, its error comes from the run's own unknowns, and from what the study learned.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.fit.block import Block, Reduced
from peakloom.chromatograms.fit.least_squares import (
    APEX,
    LINE,
    PER_PEAK,
    WIDTH,
    differentiate,
    sum_by_weights,
)
from peakloom.chromatograms.fit.misfit import squared_envelopes
from peakloom.chromatograms.fit.model import ASSUMED_DOUBT
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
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
    curves = block.residuals()[1]
    variance = block.misfit[:, None] ** 2 * squared_envelopes(problem.time, peaks, curves)
    share = variance / (variance.sum(axis=0) + 1e-300)
    share *= block.points.step * block.points.usable

    # A change in any curve is taken back out of all the areas, by their shares.
    size = block.unknowns.size
    count = len(peaks)
    entries = differentiate(problem, block.shape, block.unknowns, True)[:-1, 0]
    entries[size - LINE : size] = 0
    slopes = -share @ entries.T
    of_peaks = block.points.step * entries[: PER_PEAK * count].sum(axis=1).reshape(count, PER_PEAK)
    slopes[np.repeat(np.arange(count), PER_PEAK), np.arange(of_peaks.size)] += of_peaks.ravel()
    slopes[:, of_peaks.size : size - LINE] += of_peaks[:, APEX:]
    by_weights = sum_by_weights(problem.time, peaks, block.shape)
    slopes[:, size : size + SHAPE_TERMS] += block.points.step * by_weights

    of_run = slopes[:, :size] @ reduced.covariance @ slopes[:, :size].T
    shared = np.zeros_like(of_run)
    if covariance.size:
        places = block.cluster.shared_places(block.roles.members)
        by_shared = slopes[:, block.shared_columns] + slopes[:, :size] @ reduced.follow[:, :-1]
        shared = by_shared @ covariance[np.ix_(places, places)] @ by_shared.T
    return BlockErrors(of_run, shared + _doubt_overlaps(block, curves))


def _doubt_overlaps(block: Block, curves: Floats) -> Floats:
    """Two peaks fit as well if one's shape takes in a little of the other. Only the belief that
    their shapes are alike decides that, so a share of their overlap may belong to either.

    The overlap of the curves p and q is the integral of 2 p q / (p + q) between their apexes, or
    over one width if they are nearer than that.
    """
    overlap = 2 * curves[:, None] * curves / (curves[:, None] + curves + 1e-300)
    apex = block.peaks[:, APEX]
    width = np.exp(block.peaks[:, WIDTH])
    length = np.maximum(np.abs(apex[:, None] - apex), np.minimum(width[:, None], width))
    away = np.abs(block.problem.time - (apex[:, None] + apex)[..., None] / 2)
    overlap *= np.clip((length[..., None] / 2 - away) / block.points.step + 0.5, 0, 1)
    doubt = block.roles.pick(block.cluster.overlap_doubt, ASSUMED_DOUBT)
    unlike = np.hypot(1, np.log(width[:, None] / width) / UNLIKE_WIDTH)
    moved = np.minimum(doubt[:, None], doubt) * unlike * overlap.sum(axis=2) * block.points.step
    return np.asarray(np.diag(np.sum(moved**2, axis=1)) - moved**2)
