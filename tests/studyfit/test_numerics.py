"""The compiled kernels against dense NumPy and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import exponnorm

from peakloom.studyfit import banded
from peakloom.studyfit.curves import mode_sums, peak_columns
from peakloom.studyfit.shapes import MODES, U, modes, shape_at, shape_table

seeds = st.integers(0, 10**6)


def random_columns(rng, count=12, points=90):
    first = np.sort(rng.integers(0, points - 25, count))
    size = rng.integers(12, 25, count)
    return banded.Columns(first, size, np.cumsum(size) - size, rng.normal(size=size.sum()))


def dense(columns, points=90):
    matrix = np.zeros((points, columns.first.size))
    for c, (first, size, offset) in enumerate(zip(*columns[:3], strict=True)):
        matrix[first : first + size, c] = columns.values[offset : offset + size]
    return matrix


@given(seeds)
def test_banded_algebra_equals_dense(seed):
    rng = np.random.default_rng(seed)
    columns, trials, side = random_columns(rng), random_columns(rng, 5), rng.normal(size=90)
    matrix, others = dense(columns), dense(trials)
    inverse, factor = np.linalg.inv(matrix.T @ matrix), banded.cholesky(banded.gram(columns, 1))
    solution = banded.solve(factor, banded.project(columns, side[None])[:, 0])
    np.testing.assert_allclose(solution, np.linalg.lstsq(matrix, side)[0], atol=1e-8)
    np.testing.assert_allclose(banded.combine(columns, solution, 90), matrix @ solution, atol=1e-9)
    for d, diagonal in enumerate(banded.inverse_band(factor).T):
        np.testing.assert_allclose(diagonal[: len(inverse) - d], np.diag(inverse, d), atol=1e-8)
    left = others - matrix @ inverse @ matrix.T @ others
    unique = banded.unexplained(factor, columns, trials)[1]
    np.testing.assert_allclose(unique, np.sum(left**2, axis=0), rtol=0.05)


def test_whitening_undoes_autocorrelation():
    memory, weight = 0.8, np.linspace(1, 3, 20)
    covariance = memory ** np.abs(np.subtract.outer(range(20), range(20))) / np.outer(
        weight, weight
    )
    size, values = np.full(20, 20), np.linalg.cholesky(covariance).T.copy().ravel()
    columns = banded.Columns(np.zeros(20, int), size, np.cumsum(size) - size, values)
    banded.whiten(columns._replace(values=values.copy()), weight, memory, values)
    np.testing.assert_allclose(dense(columns, 20) @ dense(columns, 20).T, np.eye(20), atol=1e-9)


@given(seeds, st.floats(-3.5, 3.5))
def test_peak_derivatives_equal_finite_differences(seed, tail):
    rng, time = np.random.default_rng(seed), np.linspace(0, 10, 700)
    table, peaks = shape_table(rng.normal(0, 0.003, MODES)), np.array([[2.0, 5, np.log(0.3), tail]])
    analytic = dense(peak_columns(time, peaks, table)[0], time.size)
    for parameter, step in enumerate(1e-4 * np.eye(4)):
        up, down = (peak_columns(time, peaks + sign * step, table)[1] for sign in (1, -1))
        error = analytic[:, parameter] - (up - down) / 2e-4
        assert np.abs(error).sum() < 0.01 * up.sum()


@given(seeds, st.floats(-4, 4))
def test_every_shape_has_unit_area_and_is_nowhere_negative(seed, tail):
    shape = shape_at(shape_table(np.random.default_rng(seed).normal(0, 0.2, MODES)), tail)
    assert np.trapezoid(shape, U) == pytest.approx(1, abs=1e-4)
    assert shape.min() >= 0


@pytest.mark.parametrize("tail", [2, 3])
def test_the_family_holds_the_emg(tail):
    x = np.linspace(-10, 120, 26001)
    curve = exponnorm.pdf(x, 0.25 * np.exp(tail))
    width = np.ptp(x[curve > curve.max() / 2])
    expected = width * np.interp(x[curve.argmax()] + width * U, x, curve)
    np.testing.assert_allclose(shape_at(shape_table(np.zeros(MODES)), tail), expected, atol=0.004)


def test_mode_sums_are_the_derivatives_by_the_correction():
    time, peaks = (
        np.linspace(0, 10, 500),
        np.array([[2.0, 4, np.log(0.3), 2], [1, 4.5, np.log(0.4), 3]]),
    )
    weights = np.random.default_rng(0).normal(0, 1e-3, MODES)
    up, down = (peak_columns(time, peaks, shape_table(sign * weights))[1] for sign in (1, -1))
    predicted = mode_sums(time, peaks, modes()) @ weights
    assert np.linalg.norm(predicted - (up - down) / 2) < 0.15 * np.linalg.norm(predicted)
