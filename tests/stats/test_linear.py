import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from tests.simulations.measured import compared, long, sheet_of


def factorial(rng):
    """Three treatments, two varieties and two days, unbalanced, with a covariate."""
    cells = np.array(list(itertools.product("abc", "xy", "12")) * 4)[rng.permutation(48)[:41]]
    age = rng.uniform(20, 60, 41).round(1)
    logs = rng.normal(0, 0.3, 41) + (cells[:, 0] == "b") * (cells[:, 1] == "y") + 0.02 * age
    sheet = sheet_of(cells[:, 0], variety=cells[:, 1], day=cells[:, 2], age=age)
    return sheet, sheet.assign(age=age, y=logs)


@pytest.mark.parametrize("joiner", ["+", "*"])
def test_terms_and_contrasts_agree_with_statsmodels(joiner):
    sheet, data = factorial(np.random.default_rng(0))
    model = {"factors": ["variety", "day"], "covariates": ["age"], "interactions": joiner == "*"}
    main, _ = compared(np.exp(data.y), sheet, **model)
    fit = ols(f"y ~ group {joiner} variety {joiner} day + age", data).fit()
    terms = main.linear_terms.set_index("term")
    expected = anova_lm(fit, typ=2).drop("Residual")
    assert set(terms.index) == set(expected.index)
    np.testing.assert_allclose(
        terms.loc[expected.index, ["df", "statistic", "p"]], expected[["df", "F", "PR(>F)"]], 1e-6
    )
    share = expected["sum_sq"] / (expected["sum_sq"] + fit.ssr)
    np.testing.assert_allclose(terms.loc[expected.index, "partial_eta_squared"], share, 1e-6)

    grid = pd.DataFrame(itertools.product("xy", "12", [30]), columns=["variety", "day", "age"])
    mean = {group: fit.predict(grid.assign(group=group)).mean() for group in "abc"}
    contrasts = main.linear_contrasts
    differences = [mean[b] - mean[a] for a, b in itertools.combinations("abc", 2)]
    np.testing.assert_allclose(np.log(contrasts.fold_change), [*differences, fit.params["age"]])
    slope = contrasts.iloc[-1]
    interval = np.log([slope.fold_change_low, slope.fold_change_high])
    np.testing.assert_allclose(interval, fit.conf_int().loc["age"])


def test_two_groups_give_students_t_test_and_nominal_false_positives():
    logs = np.random.default_rng(1).normal(size=(6, 5000))
    main, _ = compared(np.exp(logs), sheet_of("aaabbb"))
    expected = stats.ttest_ind(logs[3:], logs[:3])
    np.testing.assert_allclose(main.linear_contrasts.statistic, expected.statistic)
    np.testing.assert_allclose(main.linear_terms.p, expected.pvalue)
    assert np.mean(main.linear_terms.p < 0.05) == pytest.approx(0.05, abs=0.008)


def test_a_factor_that_copies_the_groups_is_reported_and_not_guessed():
    values = np.random.default_rng(2).lognormal(size=8)
    main, _ = compared(values, sheet_of("aaaabbbb", batch=list("11112222")), factors=["batch"])
    assert main.linear_terms.p.isna().all()
    assert main.linear_terms.reason.str.contains("cannot be told apart").all()
    assert main.linear_contrasts.fold_change.isna().all()
    assert "lacks the combinations" in main.linear_contrasts.reason[0]


def test_a_factor_of_subjects_gives_the_paired_t_test():
    logs = np.random.default_rng(3).normal(size=(2, 5))
    sheet = sheet_of("aaaaabbbbb", subject=list("vwxyz") * 2)
    main, _ = compared(np.exp(logs.ravel()), sheet, factors=["subject"])
    assert main.linear_contrasts.p[0] == pytest.approx(stats.ttest_rel(*logs).pvalue)


def with_errors(quantity, relative):
    values = long(quantity, "quantity")
    return values.assign(quantity_se=values.quantity * np.ravel(relative))


def test_two_against_two_are_no_surer_than_their_areas():
    quantity, relative = [100, 100.1, 110, 110.1], np.array([0.05, 0.1, 0.05, 0.2])
    assert compared(quantity, sheet_of("aabb"))[0].linear_terms.p[0] < 1e-3
    main, _ = compared(with_errors(quantity, relative), sheet_of("aabb"))
    effect = np.log(stats.gmean(quantity[2:]) / stats.gmean(quantity[:2]))
    error = np.sqrt(np.log1p(relative**2).sum()) / 2
    for table in (main.linear_terms, main.linear_contrasts):
        assert table.p[0] == pytest.approx(2 * stats.t.sf(effect / error, 2))
        assert "standard errors" in table.reason[0]
    for table in (main.linear_contrasts, main.posthoc):
        low = stats.t.ppf(0.025, 2, effect, error)
        assert np.log(table.fold_change_low[0]) == pytest.approx(low, rel=0.02)


def test_an_error_that_all_runs_share_does_not_weaken_a_comparison():
    quantity = [100, 100.1, 110, 110.1]
    values = with_errors(quantity, 0.05)
    main, _ = compared(values.assign(quantity_se_shared=0.04 * values.quantity), sheet_of("aabb"))
    alone, _ = compared(with_errors(quantity, 0.03), sheet_of("aabb"))
    for name in ("linear_terms", "linear_contrasts", "posthoc"):
        pd.testing.assert_frame_equal(getattr(main, name), getattr(alone, name))


def test_errors_below_the_scatter_change_nothing():
    sheet, data = factorial(np.random.default_rng(0))
    model = {"factors": ["variety"], "covariates": ["age"], "interactions": True}
    plain, _ = compared(np.exp(data.y), sheet, **model)
    main, _ = compared(with_errors(np.exp(data.y), 0.1), sheet, **model)
    for name in ("linear_terms", "linear_contrasts", "posthoc"):
        pd.testing.assert_frame_equal(getattr(main, name), getattr(plain, name))


def test_errors_above_the_scatter_take_its_place_in_every_term():
    sheet, data = factorial(np.random.default_rng(0))
    main, _ = compared(with_errors(np.exp(data.y), 2), sheet, factors=["day"], covariates=["age"])
    expected = anova_lm(ols("y ~ group + day + age", data).fit(), typ=2).drop("Residual")
    f = expected["sum_sq"] / expected["df"] / np.log1p(2**2)
    np.testing.assert_allclose(main.linear_terms.statistic, f)


def test_technical_replicates_lessen_the_error():
    quantity = np.array([100, 100.1, 110, 110.1])
    sheet = sheet_of("a" * 8 + "b" * 8, replicate_of=np.repeat(list("wxyz"), 4))
    main, _ = compared(with_errors(np.repeat(quantity, 4), 0.1), sheet)
    single, _ = compared(with_errors(quantity, 0.05), sheet_of("aabb"))
    assert main.linear_terms.p[0] == pytest.approx(single.linear_terms.p[0])
