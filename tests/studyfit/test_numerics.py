"""The compiled kernels against dense NumPy and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from scipy.signal import find_peaks
from scipy.stats import exponnorm

from peakloom.studyfit import banded, penalty, search
from peakloom.studyfit.curves import mode_sums, peak_columns, unit_columns
from peakloom.studyfit.data import cubic_splines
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


@given(seeds, st.integers(1, 5))
def test_several_sides_are_solved_as_one_is(seed, count):
    rng = np.random.default_rng(seed)
    columns, sides = random_columns(rng), rng.normal(size=(12, count))
    solved = banded.solve(banded.cholesky(banded.gram(columns, 1)), sides)
    np.testing.assert_allclose(dense(columns).T @ dense(columns) @ solved, sides, atol=1e-7)


@given(seeds, st.integers(0, 9))
def test_merged_columns_are_in_order_of_time(seed, count):
    rng = np.random.default_rng(seed)
    a, b = random_columns(rng, count), random_columns(rng)
    a = a._replace(first=rng.permutation(a.first))
    merged, order, place = banded.merge(a, b, np.r_[a.values, b.values])
    assert order.tolist() == np.argsort(np.r_[a.first, b.first], kind="stable").tolist()
    np.testing.assert_array_equal(dense(merged)[:, place], np.c_[dense(a), dense(b)])


@given(seeds)
def test_the_penalty_is_that_of_its_dense_rows(seed):
    rng = np.random.default_rng(seed)
    mean, peaks = rng.normal(size=(2, 3, 4))
    anchor, knots = rng.normal(size=(2, 6))
    sd, leeway, bend = (rng.uniform(0.5, 2, size) for size in ((3, 4), 6, 4))
    held = penalty.Penalty(mean, sd, anchor, leeway, bend)
    spread = np.r_[sd.ravel(), leeway, bend]
    rows = np.vstack([np.eye(18), np.diff(np.eye(18)[12:], 2, axis=0)]) / spread[:, None]
    z = rows @ np.r_[peaks.ravel(), knots] - np.r_[mean.ravel(), anchor, np.zeros(4)] / spread
    cost, slope = penalty.cost_and_slope(held, peaks, knots)
    np.testing.assert_allclose([cost, *slope], [z @ z, *rows.T @ z], atol=1e-10)
    band = penalty.with_curvature(held, np.zeros((18, 3)), np.arange(18))
    for d in range(3):
        np.testing.assert_allclose(band[: 18 - d, d], np.diag(rows.T @ rows, d), atol=1e-10)
    inverse = banded.inverse_band(banded.cholesky(band))
    variance = np.diag(rows @ np.linalg.inv(rows.T @ rows) @ rows.T)[-4:] * bend**2
    np.testing.assert_allclose(penalty.bend_variance(inverse, np.arange(12, 18)), variance)


@given(seeds, st.integers(1, 9))
def test_the_baselines_splines_are_scipys_even_across_a_gap(seed, cells):
    time = np.sort(np.random.default_rng(seed).uniform(0, 1, 90))
    time[45:] += 3
    knots = time[0] + np.ptp(time) / cells * (1 + 1e-9) * np.arange(-3, cells + 4)
    expected = BSpline.design_matrix(time, knots, 3).toarray()
    np.testing.assert_allclose(dense(cubic_splines(time, knots)), expected, atol=1e-12)


@given(seeds, st.integers(0, 60))
def test_summits_are_scipys_peaks(seed, count):
    rng = np.random.default_rng(seed)
    values = np.repeat(rng.normal(size=count), rng.integers(1, 4, count))
    expected = find_peaks(values, height=0.3, distance=search.APART)[0]
    assert search.summits(values, 0.3).tolist() == expected.tolist()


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
    np.testing.assert_allclose(dense(unit_columns(time, peaks, table), 700)[:, 0], analytic[:, 0])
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
