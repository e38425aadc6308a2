import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from peakloom.quantify.curve import fit_curve
from tests.simulations.measured import LIMIT, quantified, sheet_of, table_file, wide
from tests.simulations.standards import TRUTH, coverage

LEVELS = np.array([1.0, 2, 5, 10, 20, 50, 100])


def textbook(y, response):
    """By a plain line through `LEVELS`: the amount, its error, and the scatter as an amount."""
    line = stats.linregress(LEVELS, y)
    sigma = np.sqrt(np.sum((y - line.intercept - line.slope * LEVELS) ** 2) / 5) / line.slope
    x = (response - line.intercept) / line.slope
    return x, sigma * np.sqrt(1 + 1 / 7 + (x - LEVELS.mean()) ** 2 / (7 * LEVELS.var())), sigma


def test_a_line_gives_the_textbook_interval_and_limits():
    y = TRUTH["linear"](LEVELS) + np.random.default_rng(0).normal(0, 0.5, 7)
    curve, (x, se, sigma) = fit_curve(LEVELS, y, "linear", "none"), textbook(y, 150)
    found = curve.interval(np.array([150.0]), np.zeros(1))
    np.testing.assert_allclose(np.ravel(found), [se, *stats.t.interval(0.95, 5, x, se)])
    assert curve.limits(0, np.empty(0))[1] == pytest.approx(10 * sigma)
    assert curve.r_squared == pytest.approx(stats.linregress(LEVELS, y).rvalue ** 2)


@pytest.mark.parametrize(("weights", "power"), [("none", 0), ("1/x", 1), ("1/x2", 2)])
def test_weighted_fits_are_numpys(weights, power):
    y = TRUTH["quadratic"](LEVELS) * np.random.default_rng(1).normal(1, 0.02, 7)
    expected, covariance = np.polyfit(LEVELS, y, 2, w=LEVELS ** (-power / 2), cov=True)
    curve = fit_curve(LEVELS, y, "quadratic", weights)
    np.testing.assert_allclose(curve.coefficients, expected[::-1])
    np.testing.assert_allclose(curve.covariance, covariance[::-1, ::-1])


@given(st.sampled_from(list(TRUTH)), st.integers(-9, 9), st.integers(-6, 12))
def test_amounts_come_back_in_any_units(model, amount_scale, signal_scale):
    a, s = 10.0**amount_scale, 10.0**signal_scale
    curve = fit_curve(LEVELS * a, TRUTH[model](LEVELS) * s, model, "auto")
    wanted = np.array([1.5, 33, 120])
    np.testing.assert_allclose(curve.amount(TRUTH[model](wanted) * s), wanted * a, 1e-7)
    c0, c1, c2, exponent = curve.terms().values()
    drawn = c0 + c1 * (wanted * a) ** exponent + c2 * (wanted * a) ** 2
    np.testing.assert_allclose(drawn, TRUTH[model](wanted) * s, 1e-7)


@pytest.mark.parametrize("scatter", ["constant", "relative"])
@pytest.mark.parametrize("model", TRUTH)
def test_intervals_cover_the_truth_from_four_standards_up(model, scatter):
    for levels in ([1, 5, 20, 100], [1, 3, 10, 30, 100], LEVELS):
        covered, _ = coverage(model, scatter, levels, trials=200, seed=2)
        assert covered.min() >= 0.9, levels


@pytest.mark.parametrize("scatter", ["constant", "relative", "both"])
@pytest.mark.parametrize("model", TRUTH)
def test_many_standards_give_intervals_as_narrow_as_the_errors(model, scatter):
    covered, excess = coverage(model, scatter, np.repeat(LEVELS, 4), trials=100, seed=3)
    assert covered.min() >= 0.9
    assert excess.max() < 1.6


def test_standards_of_one_level_do_not_tell_the_scatter_above_it():
    y = 2 * np.random.default_rng(0).normal(1, 0.02, 4)
    se, _, _ = fit_curve(np.ones(4), y, "linear", "auto").interval(10 * y[:1], np.zeros(1))
    assert se[0] == pytest.approx(10 * y[0] / y.mean() ** 2 * y.std(ddof=1) * np.sqrt(1 + 1 / 4))


@pytest.mark.parametrize("model", TRUTH)
def test_a_doubtful_response_gives_its_own_error_over_the_slope(model):
    curve, x = fit_curve(LEVELS, TRUTH[model](LEVELS), model, "none"), np.array([3.0, 80])
    slope = (TRUTH[model](x + 1e-4) - TRUTH[model](x - 1e-4)) / 2e-4
    se, _, _ = curve.interval(TRUTH[model](x), np.array([0.1, 2]))
    np.testing.assert_allclose(se, [0.1, 2] / slope, 1e-6)


def calibrated(folder, area, amounts, columns=None, **config):
    """The first samples are standards of compounds a, b and so on, by the rows of `amounts`."""
    area = np.reshape(area, (len(area), -1))
    roles = ["standard"] * len(amounts) + ["sample"] * (len(area) - len(amounts))
    sheet, names = sheet_of(roles, role=roles, **columns or {}), "abc"[: area.shape[1]]
    compounds = [(name, j + 1, 0.1) for j, name in enumerate(names)]
    standards = [
        (sample, name, amount, "mM")
        for sample, row in zip(
            sheet["sample"], np.reshape(amounts, (len(amounts), -1)), strict=False
        )
        for name, amount in zip(names, row, strict=False)
    ]
    config["compounds"] = table_file(folder / "c", ("compound", "rt", "tolerance"), *compounds)
    header = ("sample", "compound", "amount", "unit")
    return quantified(area, sheet, standards=table_file(folder / "s", header, *standards), **config)


def test_several_compounds_with_dilution_and_flags(tmp_path):
    amounts = np.c_[[1, 2, 4, 8], [40, 30, 20, 10]]
    unknown = [[3, 25], [3, 25], [9, 5], [0, 0.01]]
    area = np.vstack([amounts, unknown]) * [2, 0.5]
    tables = calibrated(tmp_path, area, amounts, {"dilution": [""] * 5 + [10, 1, 1]})
    expected = [[3, 25], [30, 250], [9, 5], [np.nan, 0.01]]
    np.testing.assert_allclose(wide(tables, "amount")[4:], expected)
    assert wide(tables, "amount_flags").tolist() == [["", ""]] * 6 + [
        ["above_range", "below_range"],
        ["not_detected", "below_loq,below_range"],
    ]
    assert list(tables.curves.unit) == ["mM", "mM"]
    np.testing.assert_allclose(tables.curves.lod, [0.003 / 2, 0.003 / 0.5])
    np.testing.assert_allclose(tables.points.error_pct, 0, atol=1e-9)


def test_the_table_holds_the_textbook_interval_times_the_dilution(tmp_path):
    y = TRUTH["linear"](LEVELS) + np.random.default_rng(0).normal(0, 0.2, 7)
    columns, settings = {"dilution": [""] * 7 + [10]}, {"weights": "none"}
    tables = calibrated(tmp_path, np.r_[y, 150], LEVELS, columns, quantify=settings)
    x, se, _ = textbook(y, 150)
    found = tables.areas.iloc[-1][["amount", "amount_se", "amount_low", "amount_high"]]
    expected = 10 * np.array([x, se, *stats.t.interval(0.95, 5, x, se)])
    np.testing.assert_allclose(found.to_numpy(float), expected)


def test_the_errors_of_both_areas_reach_an_amount_by_an_internal_standard(tmp_path):
    area = np.c_[[2, 4, 8, 6], [5, 5, 5, 5]]
    tables = calibrated(tmp_path, area, [1, 2, 4], normalise={"internal_standard": "b"})
    # The standards lie on the line, so the areas' own errors are all that is left.
    relative = np.hypot(*wide(tables, "area_se")[3] / area[3])
    assert wide(tables, "amount_se")[3, 0] == pytest.approx(3 * relative)
    assert tables.curves.lod[0] == pytest.approx(LIMIT / 2)


def test_an_amount_within_the_scatter_of_the_standards_is_not_quantified(tmp_path):
    y = 2 * LEVELS + np.random.default_rng(0).normal(0, 0.2, 7)
    line, sigma = stats.linregress(LEVELS, y), textbook(y, 0)[2]
    unknown = line.intercept + line.slope * sigma * np.array([3.2, 3.4, 9.9, 10.1])
    tables = calibrated(tmp_path, np.r_[y, unknown], LEVELS, quantify={"weights": "none"})
    flags = tables.areas.amount_flags[7:]
    assert not flags.str.contains("below_lod").any()
    assert list(flags.str.contains("below_loq")) == [True, True, True, False]


def test_a_bad_standard_leaves_the_limit_of_detection_with_the_noise(tmp_path):
    area = np.array([2, 4, 8, 24, 32, 64])
    tables = calibrated(tmp_path, area, [1, 2, 4, 8, 16, 32])
    [curve] = tables.curves.itertuples()
    assert curve.lod < 0.1 < 1 < curve.loq
    assert not tables.areas.amount_flags.str.contains("below_lod").any()


def test_blanks_that_hold_the_peak_set_the_limit_of_detection(tmp_path):
    blanks = np.array([0.2, 0.3, 0.4])
    area = np.r_[blanks, 2.3, 4.3, 8.3, 0.62, 0.64]
    tables = calibrated(tmp_path, area, [0, 0, 0, 1, 2, 4])
    assert tables.curves.lod[0] == pytest.approx(3.3 * blanks.std(ddof=1) / 2)
    assert list(tables.areas.amount_flags[-2:].str.contains("below_lod")) == [True, False]


def test_an_internal_standard_enters_the_curve_and_total_area_does_not(tmp_path):
    injected = np.array([[1.0], [0.7], [1.2], [0.5]])
    area = np.c_[[1, 2, 4, 3], [5, 5, 5, 5]]
    spiked = calibrated(tmp_path, area * injected, [1, 2, 4], normalise={"internal_standard": "b"})
    shares = calibrated(tmp_path, area, [1, 2, 4], normalise="total_area")
    for tables, response in ((spiked, "area_ratio"), (shares, "area")):
        assert wide(tables, "amount")[3, 0] == pytest.approx(3)
        assert list(tables.curves.response) == [response]


@pytest.mark.parametrize(
    ("area", "amounts", "model", "amount", "flags", "words"),
    [
        ([4, 2], [2], "linear", 1, "below_range", "through the origin"),
        ([2, 4, 3], [1, 2], "linear", 1.5, "", "no interval"),
        ([0, 4, 8, 12, 6], [1, 2, 4, 6], "linear", 3, "", "'s0000' are left out"),
        ([0, 2, 4, 8, 6], [0, 1, 2, 4], "power", 3, "", ""),
        ([8, 4, 2, 3], [1, 2, 4], "linear", np.nan, "", "does not rise"),
        ([3, 3, 3, 3], [1, 2, 4], "linear", np.nan, "", "does not rise"),
        ([0, 0, 8, 3], [1, 2, 4], "power", np.nan, "", "too few"),
        ([9, 16, 21, 24, 26], [1, 2, 3, 4], "quadratic", np.nan, "off_curve", ""),
    ],
)
def test_awkward_standards(tmp_path, area, amounts, model, amount, flags, words):
    tables = calibrated(tmp_path, area, amounts, quantify={"calibration": model})
    unknown, message = tables.areas.iloc[-1], tables.curves.message[0]
    assert unknown.amount == pytest.approx(amount, nan_ok=True)
    assert unknown.amount_flags == flags
    assert words in message if words else not message
    assert len(tables.notes) == bool(words)


def test_a_line_through_a_curved_response_flags_every_amount(tmp_path):
    tables = calibrated(tmp_path, np.r_[LEVELS, 30] ** 0.6, LEVELS)
    assert "poor_curve" in tables.areas.amount_flags.iloc[-1]
    assert "misses the standards" in tables.notes.message[0]
