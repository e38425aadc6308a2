"""Estimate from a cluster's blocks how much its peaks vary between runs (empirical Bayes)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.fit.block import Block, Reduced
from peakloom.chromatograms.fit.least_squares import APEX, FORM, LINE, PER_PEAK
from peakloom.chromatograms.fit.misfit import MOST_MISFIT
from peakloom.chromatograms.fit.model import (
    USUAL_MISFIT,
    USUAL_PLACE_SD,
    USUAL_RUN_SD,
    ClusterModel,
)
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.trace import Floats

PRIOR_RUNS = 0.5  # what is usual counts as so many runs, which matters only where nothing shows
CLUSTER_RUNS = 4.0  # a feature's spread is drawn towards its cluster's as by so many runs
LEAST_MISFIT = 0.002  # of the height: detectors are linear, and peaks repeat, to about this
ODD_RUN = 4  # times the usual squared misfit: a run's counts for no more than this


def estimate_spreads(
    cluster: ClusterModel, blocks: Sequence[Block], reduced: Sequence[Reduced], weight: Floats
) -> ClusterModel:
    """Estimate `place_sd`, `run_sd` and `tallest`. `weight` is each block's, at most 1.

    A variance is the sum of squares over the number of values that the data determine (MacKay
    1992). Student's t lowers the weight of an odd run's square.
    """
    of_places = np.zeros((2, len(cluster)))
    of_runs = np.zeros((2, FORM))
    tallest = np.zeros(len(cluster))
    for block, part, share in zip(blocks, reduced, weight, strict=True):
        known = block.roles.known
        members = block.roles.members
        precision = block.problem.precision
        determined = 1 - precision * part.covariance.diagonal()
        sums = share * np.array([precision * block.unknowns**2, determined.clip(0)])
        of_places[:, members] += sums[:, PER_PEAK * known + APEX]
        of_runs += sums[:, -FORM - LINE : -LINE]
        tallest[members] = np.maximum(tallest[members], block.height[known])

    squares = of_places[0] * cluster.place_sd**2
    pooled = cluster.importance @ squares + PRIOR_RUNS * USUAL_PLACE_SD**2
    pooled /= cluster.importance @ of_places[1] + PRIOR_RUNS
    place_variance = (squares + CLUSTER_RUNS * pooled) / (of_places[1] + CLUSTER_RUNS)
    run_variance = of_runs[0] * cluster.run_sd**2 + PRIOR_RUNS * USUAL_RUN_SD**2
    run_variance /= of_runs[1] + PRIOR_RUNS
    # A feature that was fitted with no height at all must still be able to gain one.
    tallest = np.maximum(tallest, LEAST_MISFIT * cluster.tallest)
    place_sd = np.sqrt(place_variance)
    return replace(cluster, place_sd=place_sd, run_sd=np.sqrt(run_variance), tallest=tallest)


def estimate_misfit(
    cluster: ClusterModel, blocks: Sequence[Block], observed: Sequence[Floats], weight: Floats
) -> ClusterModel:
    """`observed` holds each block's `observe_misfits`, and `weight` its weight."""
    table = np.ones((4, len(blocks), len(cluster)))
    table[::2] = 0
    for row, (block, misfits) in enumerate(zip(blocks, observed, strict=True)):
        table[:, row, block.roles.members] = misfits[:, block.roles.known]
    misfit = _pool_misfit(table[0], table[1], cluster.misfit, cluster.importance, weight)
    if not cluster.contrasts.size:
        return replace(cluster, misfit=misfit)
    spectral = _pool_misfit(table[2], table[3], cluster.spectral_misfit, cluster.importance, weight)
    return replace(cluster, misfit=misfit, spectral_misfit=spectral)


def _pool_misfit(
    observed: Floats, chance: Floats, start: Floats, importance: Floats, of_runs: Floats
) -> Floats:
    """Each feature's mean over the runs, weighted by how clearly each shows it, and with odd runs
    cut down. A feature that is too faint to show its own misfit has the cluster's."""
    squared = start**2
    for _round in range(4):
        weight = of_runs[:, None] * (squared / (chance + squared)) ** 2
        # The cut goes by the median, since one odd run of three would lift a mean without bound.
        usual = [
            weighted_quantile(*column, 0.5) for column in zip(observed.T, weight.T, strict=True)
        ]
        most = ODD_RUN * (chance + np.clip(usual, 0, squared))
        total = np.sum(weight * np.minimum(observed, most), axis=0)
        pooled = importance**2 @ total + PRIOR_RUNS * USUAL_MISFIT**2
        pooled /= importance**2 @ weight.sum(axis=0) + PRIOR_RUNS
        squared = (total + PRIOR_RUNS * pooled) / (weight.sum(axis=0) + PRIOR_RUNS)
        squared = squared.clip(LEAST_MISFIT**2, MOST_MISFIT**2)
    return np.asarray(np.sqrt(squared))
