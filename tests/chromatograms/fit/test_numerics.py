"""The fit's hand-written numerics, each against an independent calculation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve, toeplitz
from scipy.optimize import least_squares
from scipy.optimize._numdiff import approx_derivative

from peakloom.chromatograms.fit import least_squares as compiled
from peakloom.chromatograms.fit.least_squares import FORM, LINE, PER_PEAK, Problem
from peakloom.chromatograms.fit.misfit import whitening_filter
from peakloom.chromatograms.fit.shape import APEX_INDEX, GRID, SHAPE_TERMS, tabulate_shape
from peakloom.chromatograms.fit.stretches import cut_at_valleys
from tests.simulations.peaks import peak

TIME = np.linspace(-3, 8, 120)
PAIR = np.array([[2.0, 0, 0, 0.1, -0.1], [1.0, 1.1, 0.1, -0.1, 0.2]])
SIZE = 2 * PER_PEAK + FORM + LINE
seeds = st.integers(0, 10_000)


def pose(rng, contrasts=0):
    """A noisy pair under a random shape, and the weights of that shape."""
    weights = rng.normal(0, 0.5, SHAPE_TERMS)
    response = np.column_stack([np.ones(2), rng.normal(size=(2, contrasts))])
    mixing = np.vstack([0 * TIME, rng.normal(0, 0.3, (contrasts, TIME.size))])
    curves = compiled.draw_peaks(TIME, PAIR, tabulate_shape(weights))
    signal = response.T @ curves - mixing * curves.sum(axis=0) + rng.normal(0, 0.01, mixing.shape)
    expected = PAIR * [0, 1, 1, 1, 1] + [0, 0.05, 0.02, 0, 0]
    precision = np.r_[np.tile([1e-4, 100, 400, 400, 400], 2), np.full(FORM + LINE, 400)]
    filters = np.full(mixing.shape, 120.0), np.full(mixing.shape, 60.0)
    apex = PAIR[:, 1].copy(), np.full(2, 4.0)
    return Problem(TIME, signal, mixing, *filters, response, expected, precision, *apex), weights


def start():
    return np.r_[1.8, np.zeros(4), 1.2, np.zeros(4 + FORM + LINE)]


def whitened(problem, weights, unknowns):
    """All the problem's residuals, priors included, by plain NumPy."""
    peaks = problem.expected + unknowns[: 2 * PER_PEAK].reshape(2, PER_PEAK)
    peaks[:, 1:] += unknowns[2 * PER_PEAK : -LINE]
    curves = compiled.draw_peaks(TIME, peaks, tabulate_shape(np.ascontiguousarray(weights)))
    residual = problem.signal - problem.response.T @ curves + problem.mixing * curves.sum(axis=0)
    residual[0] -= np.linspace(*unknowns[-LINE:], TIME.size)
    white = problem.now * residual
    white[:, 1:] -= problem.before[:, 1:] * residual[:, :-1]
    at_apexes = problem.apex_weight * (problem.detected_apex - peaks[:, 1])
    return np.r_[white.ravel(), at_apexes, np.sqrt(problem.precision) * unknowns]


@given(seeds)
def test_any_shape_has_one_apex_of_unit_height(seed):
    value = tabulate_shape(np.random.default_rng(seed).normal(0, 2, SHAPE_TERMS)).value
    assert value[APEX_INDEX] == 1
    assert (np.diff(value[: APEX_INDEX + 1]) >= 0).all()
    assert (np.diff(value[APEX_INDEX:]) <= 0).all()


@pytest.mark.parametrize("tau", [-0.6, 0.01, 0.4, 1.2])
def test_the_shape_imitates_an_emg_within_its_prior(tau):
    target = peak(GRID, 0, 1, 0.35, tau)
    target /= target.max()

    def miss(values):
        row = np.array([[*values[:3], 0, 0]])
        curve = compiled.draw_peaks(GRID, row, tabulate_shape(values[3:].copy()))[0]
        return np.r_[(curve - target) / 0.002, values[3:]]

    found = least_squares(miss, np.r_[1, GRID[target.argmax()], np.zeros(1 + SHAPE_TERMS)])
    assert np.abs(found.fun[: GRID.size]).max() * 0.002 < 0.003
    assert np.abs(found.x[3:]).max() < 3.5


@pytest.mark.parametrize("contrasts", [0, 2])
def test_the_reduced_equations_are_the_schur_complement_of_finite_differences(contrasts):
    problem, weights = pose(np.random.default_rng(1), contrasts)
    shared = np.r_[weights, problem.response[:, 1:].ravel()]

    def residual(values):
        response = np.c_[np.ones(2), values[SIZE + SHAPE_TERMS :].reshape(2, contrasts)]
        trial = problem._replace(response=response)
        return whitened(trial, values[SIZE : SIZE + SHAPE_TERMS], values[:SIZE])

    jacobian = -approx_derivative(residual, np.r_[start(), shared])
    normal = jacobian.T @ np.c_[jacobian, residual(np.r_[start(), shared])]
    solved = solve(normal[:SIZE, :SIZE], normal[:SIZE, SIZE:])
    expected = normal[SIZE:, SIZE:] - normal[SIZE:, :SIZE] @ solved

    columns = SIZE + np.arange(shared.size)
    table = tabulate_shape(weights)
    reduced, follow, covariance, _entries = compiled.eliminate_unknowns(
        problem, table, start(), columns, True
    )
    np.testing.assert_allclose(reduced, expected, atol=1e-4 * np.abs(expected).max())
    np.testing.assert_allclose(follow[:, -1], solved[:, -1], atol=1e-5)
    np.testing.assert_allclose(covariance @ normal[:SIZE, :SIZE], np.eye(SIZE), atol=1e-3)


@given(seeds)
def test_descent_ends_at_scipys_minimum(seed):
    problem, weights = pose(np.random.default_rng(seed))
    unknowns, cost = compiled.descend(problem, tabulate_shape(weights), start(), 100)
    best = least_squares(lambda values: whitened(problem, weights, values), start())
    assert cost == pytest.approx(np.sum(whitened(problem, weights, unknowns) ** 2))
    assert cost < 2 * best.cost + 0.5


def test_no_height_goes_below_zero():
    problem, weights = pose(np.random.default_rng(2))
    table = tabulate_shape(weights)
    problem.signal[0] -= 1.3 * compiled.draw_peaks(TIME, PAIR[1:], table)[0]
    assert compiled.descend(problem, table, start(), 50)[0][PER_PEAK] == 0


@given(seeds)
def test_the_solver_agrees_with_scipy_in_any_units(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(20, 8))
    sides = rng.normal(size=(8, 3))
    unit = 10 ** rng.uniform(-12, 12, (8, 1))
    found = compiled.solve_positive(design.T @ design * unit * unit.T, sides * unit) * unit
    np.testing.assert_allclose(found, solve(design.T @ design, sides), rtol=1e-8)


@given(st.floats(0, 0.99))
def test_the_filter_whitens_an_autoregression(correlation):
    long_run = (1 + correlation) / (1 - correlation)
    ones = np.ones(12)
    now, before = whitening_filter(4 * long_run * ones, 4 / long_run * ones, ones)
    matrix = np.diag(now) - np.diag(before[1:], -1)
    covariance = 4 * toeplitz(correlation ** np.arange(12))
    np.testing.assert_allclose(matrix @ covariance @ matrix.T, np.eye(12), atol=1e-9)


def test_a_ripple_between_two_peaks_does_not_tie_them_together():
    parts = cut_at_valleys(np.array([100.0, 1, 80, 90]), np.array([0.9, 0.8, 40]), 0.05, 10)
    assert [part.tolist() for part in parts] == [[0, 1], [2, 3]]


@given(seeds, st.integers(1, 60))
def test_cutting_keeps_every_peak_in_order_and_bounds_each_part(seed, count):
    rng = np.random.default_rng(seed)
    parts = cut_at_valleys(rng.lognormal(size=count), rng.uniform(-0.1, 1, count - 1), 0.05, 5)
    assert np.concatenate(parts).tolist() == list(range(count))
    assert max(map(len, parts)) <= 5
