"""Estimate from a cluster's fitted blocks how much its peaks vary between runs (empirical Bayes)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.fit.block import Block, Reduced
from peakloom.chromatograms.fit.least_squares import APEX, FORM, HEIGHT, LINE, PER_PEAK
from peakloom.chromatograms.fit.misfit import MOST_MISFIT
from peakloom.chromatograms.fit.model import USUAL_PEAK_SD, USUAL_RUN_SD, ClusterModel
from peakloom.core.trace import Floats

USUAL_WEIGHT = 0.5  # the usual spreads count as so many runs
PEAK_WEIGHT = np.array([0.5, 99, 99, 99])
CLUSTER_WEIGHT = 4.0  # a feature's spread is drawn towards its cluster's as by so many runs
LEAST_MISFIT = 0.002  # of the height: detectors are linear, and peaks repeat, to about this
USUAL_MISFIT = 0.01  # for a cluster that is too faint to show its own


def estimate_spreads(
    cluster: ClusterModel, blocks: Sequence[Block], reduced: Sequence[Reduced], weight: Floats
) -> ClusterModel:
    """A variance is the sum of squares over the number of values that the data determine
    (MacKay 1992). Student's t lowers the weight of an odd run's square."""
    of_peaks = np.zeros((2, len(cluster), FORM))
    of_runs = np.zeros((2, FORM))
    tallest = np.zeros(len(cluster))
    for block, part, share in zip(blocks, reduced, weight, strict=True):
        precision = block.problem.precision
        sums = np.array([precision * block.unknowns**2, 1 - precision * part.covariance.diagonal()])
        sums *= share
        by_peak = sums[:, : -FORM - LINE].reshape(2, -1, PER_PEAK)
        of_peaks[:, block.members] += by_peak[:, block.known, APEX:]
        of_runs += sums[:, -FORM - LINE : -LINE]
        height = block.departures[block.known, HEIGHT]
        tallest[block.members] = np.maximum(tallest[block.members], height)

    squares = of_peaks[0] * cluster.peak_sd**2
    determined = of_peaks[1].clip(0)
    weight = cluster.importance
    pooled = weight @ squares + PEAK_WEIGHT * USUAL_PEAK_SD**2
    pooled /= weight @ determined + PEAK_WEIGHT
    peak_variance = (squares + CLUSTER_WEIGHT * pooled) / (determined + CLUSTER_WEIGHT)
    run_variance = of_runs[0] * cluster.run_sd**2 + USUAL_WEIGHT * USUAL_RUN_SD**2
    run_variance /= of_runs[1].clip(0) + USUAL_WEIGHT
    return replace(
        cluster,
        peak_sd=np.sqrt(peak_variance),
        run_sd=np.sqrt(run_variance),
        tallest=np.maximum(tallest, 1e-6 * cluster.tallest),
    )


def estimate_misfit(
    cluster: ClusterModel, blocks: Sequence[Block], observed: Sequence[Floats], weight: Floats
) -> ClusterModel:
    """`observed` holds each block's `observe_misfits`."""
    table = np.ones((4, len(blocks), len(cluster)))
    table[::2] = 0
    for row, (block, misfits) in enumerate(zip(blocks, observed, strict=True)):
        table[:, row, block.members] = misfits[:, block.known]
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
        total = np.sum(weight * np.minimum(observed, 4 * (chance + squared)), axis=0)
        pooled = importance**2 @ total + 0.1 * USUAL_MISFIT**2
        pooled /= importance**2 @ weight.sum(axis=0) + 0.1
        squared = (total + 0.5 * pooled) / (weight.sum(axis=0) + 0.5)
        squared = squared.clip(LEAST_MISFIT**2, MOST_MISFIT**2)
    return np.asarray(np.sqrt(squared))
