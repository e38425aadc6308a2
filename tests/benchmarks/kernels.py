"""The hand-written numerics beside the calls that they replace, on a block of a crowded trace."""

import timeit

import numpy as np
from pybaselines.whittaker import psalsa
from scipy import linalg, ndimage, optimize

from peakloom import Trace
from peakloom.chromatograms.align.cow import _best_path
from peakloom.chromatograms.fit import least_squares
from peakloom.chromatograms.fit.block import Block
from peakloom.chromatograms.fit.measure import match_run
from peakloom.chromatograms.fit.misfit import squared_envelopes
from peakloom.chromatograms.fit.stretches import find_stretches
from peakloom.chromatograms.in_memory import measure_study
from peakloom.chromatograms.preprocess.envelope import fit_psalsa
from peakloom.chromatograms.preprocess.filters import (
    max_around,
    median_of_five,
    quantile,
    roughness_bands,
)
from tests.simulations.shared import runs


def seconds(call, number=5):
    call()
    return min(timeit.repeat(call, number=number, repeat=3)) / number


def make_block():
    """The first stretch of three peaks or more, before it is fitted."""
    _, time, signal, _ = runs("crowded", 0, samples=1)[0]
    located, model, _ = measure_study({"": Trace(time, signal)}, "study")
    run = match_run(located[""], model.features)[0]
    stretches = (s for peaks in run.clusters for s in find_stretches(run, peaks, model.cluster_of))
    stretch = next(stretch for stretch in stretches if stretch.peaks.size >= 3)
    return Block(stretch, model.clusters[stretch.cluster], np.zeros((1, time.size)))


def solve_with_scipy(block):
    """The same whitened residuals and priors, with the same derivatives and tolerance."""
    problem = block.problem
    prior = np.sqrt(problem.precision)

    def whiten(unknowns):
        rows = least_squares.differentiate(problem, block.shape, unknowns, False)[:, 0]
        return problem.now[0] * rows - problem.before[0] * np.roll(rows, 1, axis=1)

    return optimize.least_squares(
        lambda unknowns: np.append(-whiten(unknowns)[-1], prior * unknowns),
        block.unknowns,
        lambda unknowns: np.vstack([whiten(unknowns)[:-1].T, np.diag(prior)]),
        method="lm",
        x_scale="jac",
        ftol=1e-3,
    )


def main():
    block = make_block()
    problem = block.problem
    enveloped = problem.time, block.peaks, block.draw()
    matrix = np.linalg.inv(block.reduce().covariance)
    side = np.ones((len(matrix), 1))
    profile = np.abs(block.stretch.run.prepared.smooth[::3])[:200]
    path = profile, np.pad(profile, 21), np.arange(0, 200, 40), np.arange(-20, 21), 2, 21
    prepared = block.stretch.run.prepared
    coarse = prepared.smooth[::7] / prepared.noise.floor
    penalty = 1e5 * roughness_bands(coarse.size)
    pairs = {
        "psalsa, against pybaselines'": (
            lambda: fit_psalsa(coarse, penalty, 100, np.ones(coarse.size)),
            lambda: psalsa(coarse, 1e5, k=100, tol=0.02),
        ),
        "a running maximum, against scipy's": (
            lambda: max_around(prepared.smooth, 6),
            lambda: ndimage.maximum_filter1d(prepared.smooth, 13),
        ),
        "a running median of five, against scipy's": (
            lambda: median_of_five(prepared.corrected),
            lambda: ndimage.median_filter(prepared.corrected, 5, mode="mirror"),
        ),
        "a quantile, against numpy's": (
            lambda: quantile(coarse, 0.1),
            lambda: np.quantile(coarse, 0.1),
        ),
        "a block's fit, against scipy's least squares": (
            lambda: least_squares.descend(problem, block.shape, block.unknowns, 30),
            lambda: solve_with_scipy(block),
        ),
        "a small Cholesky solve, against scipy's": (
            lambda: least_squares.solve_positive(matrix, side),
            lambda: linalg.cho_solve(linalg.cho_factor(matrix), side),
        ),
        "the misfit's envelopes, against plain Python": (
            lambda: squared_envelopes(*enveloped),
            lambda: squared_envelopes.py_func(*enveloped),
        ),
        "warping, against plain Python": (
            lambda: _best_path(*path),
            lambda: _best_path.py_func(*path),
        ),
    }
    for name, (ours, theirs) in pairs.items():
        print(f"{name}: {seconds(theirs) / seconds(ours):.1f} times as fast")


if __name__ == "__main__":
    main()
