import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import curve_fit

from peakloom.analyses.course.figure import draw_course, select_shown
from peakloom.analyses.course.fitting import fit_course
from peakloom.analyses.course.models import NoFit, fit_series
from peakloom.analyses.course.points import gather_points
from peakloom.analyses.course.section import describe_course
from peakloom.analyses.course.settings import CourseSettings, course_problems
from peakloom.runtime.schema import defaults
from peakloom.stats.settings import CompareSettings
from tests.simulations.measured import quantified, sheet_of, table_file

HOURS = np.arange(10.0)
CURVES = {
    "exponential": (("rate", "initial"), lambda x, k, a: a * np.exp(k * x)),
    "logistic": (
        ("rate", "midpoint", "plateau"),
        lambda x, k, m, a: a / (1 + np.exp(-k * (x - m))),
    ),
}


def settings_of(**given):
    return CourseSettings(**defaults("course", **({"along": "hour"} | given)))


def follow(area, sheet, course=None, **config):
    tables = quantified(np.array(area, float), sheet, **config)
    compare = CompareSettings(**defaults("compare"))
    settings = settings_of(**(course or {}))
    units = {"quantity": "pA·min"} | dict(tables.curves[["feature", "unit"]].to_numpy())
    points = gather_points(tables.areas, tables.features, sheet, units, settings, compare)
    found = fit_course(points, settings.model, compare)
    return found, describe_course(found, select_shown(found, []))


@given(st.integers(0, 999), st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([0, 2020, 1.7e9]))
def test_a_line_equals_scipys_in_any_unit(seed, scale, start):
    y = scale * np.random.default_rng(seed).normal(3 - HOURS)
    fit = fit_series(start + HOURS, y, "linear")
    line = stats.linregress(start + HOURS, y)
    reach = stats.t.ppf(0.975, 8) * np.array([0, -1, 1])
    np.testing.assert_allclose(fit.parameters["slope"], line.slope + reach * line.stderr, 1e-5)
    intercept = line.intercept + reach * line.intercept_stderr
    np.testing.assert_allclose(fit.parameters["intercept"], intercept, 1e-5)
    assert fit.r_squared == pytest.approx(line.rvalue**2)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("exponential", (-0.4, 50)),
        ("exponential", (0.7, 0.01)),
        ("logistic", (1.2, 3, 8)),
        ("logistic", (-2, 6.5, 2000)),
    ],
)
def test_a_curve_equals_scipys_started_at_the_truth(model, truth):
    names, curve = CURVES[model]
    y = curve(HOURS, *truth)
    y = y + np.random.default_rng(0).normal(0, 0.01 * y.max(), y.size)
    best, covariance = curve_fit(curve, HOURS, y, truth)
    reach = stats.t.ppf(0.975, y.size - len(names)) * np.sqrt(np.diag(covariance))
    fit = fit_series(HOURS, y, model)
    expected = np.transpose([best, best - reach, best + reach])
    np.testing.assert_allclose([fit.parameters[name] for name in names], expected, 1e-3)
    np.testing.assert_allclose(fit.curve(HOURS), curve(HOURS, *best), 1e-3)


@pytest.mark.parametrize(("rate", "name"), [(-1, "half_life"), (1, "doubling_time")])
def test_a_rate_is_also_given_as_a_time(rate, name):
    y = 2 ** (rate * HOURS / 3) * (1 + 0.01 * (-1) ** HOURS)
    estimate, low, high = fit_series(HOURS, y, "exponential").parameters[name]
    assert 2.8 < low < estimate < high < 3.2


@pytest.mark.parametrize("y", [np.ones(10), np.zeros(10), 1.0 * (HOURS > 4)])
def test_a_logistic_curve_is_not_made_up(y):
    with pytest.raises(NoFit, match="do not determine"):
        fit_series(HOURS, y, "logistic")


@given(st.sampled_from(["linear", *CURVES]), st.lists(st.floats(0, 1e6), min_size=3, max_size=8))
def test_any_points_give_a_fit_or_a_reason(model, y):
    try:
        fit = fit_series(HOURS[: len(y)], np.array(y), model)
    except NoFit as why:
        assert str(why).endswith(".")
    else:
        assert np.isfinite(fit.curve(HOURS[: len(y)])).all()


def test_groups_are_compared_by_their_series_slopes():
    slopes = np.array([1, 1.1, 0.95, 2, 2.3, 2.1, 1.9])
    area = 1 + np.outer(slopes, HOURS[:4]).reshape(-1, 1)
    flask = np.repeat(np.arange(7), 4)
    sheet = sheet_of("a" * 12 + "b" * 16, flask=flask, hour=np.tile(HOURS[:4], 7))
    found, section = follow(area, sheet, {"series": "Flask"})
    fitted = found.parameters.query("parameter == 'slope'")
    np.testing.assert_allclose(fitted["estimate"], slopes)
    assert set(fitted["unit"]) == {"pA·min per hour"}
    test = found.tests.set_index("parameter").loc["slope"]
    welch = stats.ttest_ind(slopes[3:], slopes[:3], equal_var=False)
    assert test["p"] == pytest.approx(welch.pvalue)
    assert (test["low"], test["high"]) == pytest.approx(tuple(welch.confidence_interval()))
    assert section.summary[0].startswith("The slope of F0001 differs: 2.0")
    assert section.attention == ()
    # The intercepts are all 1, and differ only by rounding.
    assert found.tests["significant"].tolist() == [True, False]
    [axes] = draw_course(found, select_shown(found, [])).axes
    assert sum(line.get_linestyle() == "-" for line in axes.lines) == 7


def test_amounts_are_followed_from_zero_and_injections_averaged(tmp_path):
    compounds = table_file(tmp_path / "c.tsv", ("compound", "rt", "tolerance"), ("acid", 1, 0.1))
    rows = [("s0000", "acid", 1, "mM"), ("s0001", "acid", 5, "mM")]
    standards = table_file(tmp_path / "s.tsv", ("sample", "compound", "amount", "unit"), *rows)
    sheet = sheet_of(
        "g" * 7,
        role=["standard"] * 2 + ["sample"] * 5,
        hour=["", "", 0, 1, 2, 2, ""],
        replicate_of=["", "", "", "", "x", "x", ""],
    )
    area = [[2], [10], [0], [4], [7], [9], [99]]
    found, section = follow(area, sheet, compounds=compounds, standards=standards)
    slope = found.parameters.iloc[0]
    assert (slope["compound"], slope["unit"], slope["n"]) == ("acid", "mM per hour", 3)
    assert slope["estimate"] == pytest.approx(2)
    assert "leaves out 's0006'" in section.attention[0]
    assert "not detected, and count as about 0" in section.attention[1]
    assert found.tests.empty


def test_a_wrong_model_and_a_series_in_two_groups_are_pointed_out():
    sheet = sheet_of("ab" * 5, flask="1", hour=HOURS)
    _, section = follow(np.exp(0.6 * HOURS)[:, None], sheet, {"series": "flask"})
    assert "'1' do not share one group" in section.attention[0]
    assert "explains under 90 %" in section.attention[1]


def test_a_point_without_a_value_is_named(tmp_path):
    rows = [("acid", 1, 0.1), ("standard", 2, 0.1)]
    compounds = table_file(tmp_path / "c.tsv", ("compound", "rt", "tolerance"), *rows)
    area = [[1, 5], [2, 5], [3, 0], [4, 5]]
    normalise = {"internal_standard": "standard"}
    _, section = follow(
        area, sheet_of("gggg", hour=HOURS[:4]), compounds=compounds, normalise=normalise
    )
    assert "The course of acid lacks 's0002'" in section.attention[0]


def test_a_study_without_peaks_has_an_empty_course():
    found, section = follow(np.zeros((4, 1)), sheet_of("gggg", hour=HOURS[:4]))
    assert found.parameters.empty
    assert section.summary == ("No feature can be followed along the course.",)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"along": "hours"}, "Did you mean 'hour'?"),
        ({"along": "path"}, "needs numbers in the sample sheet's column 'path'"),
        ({"along": None, "model": "logistic"}, "course needs `along`"),
        ({"series": "sample"}, "2 or more different values of 'hour' within one level of 'sample'"),
        ({"series": "Hour"}, "as both `along` and `series`"),
    ],
)
def test_a_course_that_cannot_be_fitted_is_refused(given, message):
    rows = sheet_of("gggg", hour=HOURS[:4]).to_dict("records")
    assert course_problems(settings_of(), rows) == []
    assert message in course_problems(settings_of(**given), rows)[0]
