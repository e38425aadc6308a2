"""Which differences lead, how absence is told, and when normalisation is asked for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.report.digits import bound
from peakloom.report.patterns import equation
from peakloom.report.totals import unequal_totals
from peakloom.report.views import feature_order
from tests.report.made import make, sheet_of


def test_a_bump_that_one_group_lacks_does_not_lead(tmp_path):
    account = make(tmp_path, sheet_of(A=6, B=6), sizes=[2, 2, 2, 2, 0.015], ms=True).account()
    assert [one.feature for one in account.differences] == [0, 4]
    assert account.differences[1].caution == "areas uncertain by over 10 %"
    assert feature_order(account.results, account.views[0])[0] == 0
    assert account.findings[1].startswith("The clearest is F001")
    assert account.findings[1].endswith("In 1 of the 2, the areas are uncertain or flagged.")


def test_a_ratio_to_a_group_without_the_peak_is_a_bound_in_both_tests(trial):
    least = trial.results.areas.query("feature == 'F006' and group == 'B'")["area"].min()
    for view in trial.views[:2]:
        pairs = {pair.name: pair for pair in view.pairs}
        assert pairs["B / A"].fold[5] == pytest.approx(least / 0.006)
        assert pairs["B / A"].fold_text(5) == f"> {least / 0.006 // 10 * 10:.0f}, not detected in A"
        assert pairs["B / A"].interval_text(5) == ""
        assert pairs["C / A"].presence(5) == "not detected in A"
        assert " to " in pairs["C / B"].interval_text(5)


def test_the_bound_turns_over_with_the_reference(tmp_path):
    made = make(tmp_path, sheet_of(A=2, B=2), peaks=2, ms=True, compare={"reference": "B"})
    [pair] = made.views[0].pairs
    assert (pair.name, pair.presence(1)) == ("A / B", "not detected in A")
    assert pair.fold_text(1).startswith("< 0.00")
    assert np.isnan(pair.low[1])
    assert pair.high[1] == pair.fold[1]


@given(st.floats(1e-6, 1e6))
def test_rounding_keeps_a_bound_true(value):
    sign, text = bound(value).split()
    slack = float(text.replace(",", "")) / value
    assert 0.9 < slack <= 1 + 1e-8 if sign == ">" else 1 - 1e-8 <= slack < 1.11


def test_unequal_samples_are_pointed_out_until_something_normalises_them(tmp_path):
    scales = [1, 0.5, 1.2, 0.9]
    rows = [row | {"scale": x} for row, x in zip(sheet_of(A=2, B=2), scales, strict=True)]
    account = make(tmp_path, rows, ms=True).account()
    said = account.summary()["attention"][0]
    assert said.startswith("Normalisation (A2 and B1): The samples' total areas differ 2.4-fold")
    assert "`normalise: total_area`" in said
    results = account.results
    assert not unequal_totals(replace(results, areas=results.areas.assign(normaliser=2.0)))


def test_a_total_that_one_compound_raises_is_a_result(trial):
    areas = trial.results.areas
    raised = (areas["feature"] == "F001") & (areas["group"] == "C")
    areas = areas.assign(area=areas["area"].mask(raised, 100))
    assert not unequal_totals(replace(trial.results, areas=areas))


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ((-0.5, 1322.0213, 0, 1), "y = 1322.02 x \N{MINUS SIGN} 0.5"),
        ((0, 2, 0, 1), "y = 2 x"),
        ((1, 2, -3e-7, 1), "y = -3e-07 x² + 2 x + 1"),
        ((0, 2, 0, 0.85), "y = 2 x^0.85"),
        ((np.nan,) * 4, ""),
    ],
)
def test_each_model_has_its_equation(terms, text):
    assert equation(dict(zip(("c0", "c1", "c2", "exponent"), terms, strict=True))) == text
