"""Simulated inputs, modelled on public reports, that a fit is apt to crash on or get wrong."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from peakloom import fit_study
from tests.simulations import labs
from tests.simulations.scoring import known_miss
from tests.simulations.shared import column_runs, scored

pytestmark = pytest.mark.usefixtures("data")

ON_A_BUMP = "a narrow peak takes the area of a bump beneath it that is a few times as wide"


def main_areas(areas, truth):
    """The row of the largest area near each true peak."""
    rows = [
        areas[(areas["sample"] == row.sample) & ((areas["rt"] - row.rt).abs() < 0.4)]
        for row in truth.itertuples()
    ]
    return pd.concat(near.nlargest(1, "area") for near in rows).assign(true=truth["area"].values)


@cache
def measured(data, name):
    truth = pd.read_csv(data / "faults" / name / "truth.tsv", sep="\t")
    return main_areas(fit_study(labs.fault(name)), truth), truth


@pytest.mark.parametrize(
    "name", ["segfault_gradient_wash", "indexerror_broad_peak", "broad_peak_lost", "quantised_bias"]
)
def test_areas_are_right_or_within_their_error(data, name):
    found, _ = measured(data, name)
    miss = (found["area"] - found["true"]).abs()
    assert (miss <= np.maximum(0.02 * found["true"], 2.5 * found["area_se"])).all(), found
    assert (found["area_se"] < 0.25 * found["true"]).all(), found


def test_two_series_of_standards_stay_two_compounds(data):
    found, truth = measured(data, "standards_wrong_match")
    large = found[found["true"] > 30]
    np.testing.assert_allclose(large["area"], large["true"], rtol=0.05)
    assert len(set(zip(found["feature"], truth["compound"], strict=True))) == 2
    assert found["feature"].nunique() == 2


@known_miss(ON_A_BUMP)
def test_those_standards_are_right_and_within_their_errors(data):
    found, _ = measured(data, "standards_wrong_match")
    np.testing.assert_allclose(found["area"], found["true"], rtol=0.05)
    assert ((found["area"] - found["true"]).abs() < 2.5 * found["area_se"]).all()


def test_an_overloaded_peak_is_one_compound():
    areas = fit_study(labs.fault("overload_split"))
    truth = pd.DataFrame({"sample": areas["sample"].unique(), "rt": 6.6})
    found = main_areas(areas, truth.assign(area=truth["sample"].str.extract(r"(\d+)").astype(int)))
    assert found["feature"].nunique() == 1
    np.testing.assert_allclose(found["area"], found["true"], rtol=0.02)


KINDS = (
    *("isocratic", "overload", "ageing", "impurities", "lipids", "broad"),
    *("wash", "ramp", "dips", "standards", "fronting", "matrix"),
)
NO_APEX_ON_A_STEEP_TAIL = "impurities", 1
CASES = [*((kind, 101) for kind in KINDS), NO_APEX_ON_A_STEEP_TAIL]
MISSES = {
    "impurities": known_miss("the skim beneath an impurity on a steep tail cuts off a tenth of it"),
    "standards": known_miss(ON_A_BUMP),
}


@cache
def column_figures(kind, seed):
    return scored(column_runs(kind, seed))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_what_real_columns_do_to_peaks(kind, seed):
    figures = column_figures(kind, seed)
    assert figures["compounds_found"] == figures["compounds"]
    assert figures["mean_error_pct"] <= 5
    assert figures["covered_by_95ci_pct"] >= 75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"), [pytest.param(*case, marks=MISSES.get(case[0], ())) for case in CASES]
)
def test_areas_on_such_columns_meet_their_targets(kind, seed):
    target = {"standards": 3, "lipids": 5}.get(kind, 2)
    assert column_figures(kind, seed)["mean_error_pct"] <= target
    assert column_figures(kind, seed)["covered_by_95ci_pct"] >= 85
