from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import f_oneway

from peakloom.runtime.schema import defaults
from peakloom.stats import permanova as module
from peakloom.stats.design import factor
from peakloom.stats.permanova import compare_profiles, permanova
from peakloom.stats.settings import CompareSettings
from tests.simulations.measured import long, sheet_of

VEGAN = Path(__file__).parent / "vegan"


def compare(values, sheet, **changes):
    values = values if isinstance(values, pd.DataFrame) else long(values, "quantity")
    return compare_profiles(values, sheet, CompareSettings(**defaults("compare", **changes)))


@pytest.mark.parametrize("model", ["additive", "crossed"])
@pytest.mark.parametrize("distance", ["bray_curtis", "euclidean"])
def test_each_term_equals_vegans(distance, model):
    study = pd.read_csv(VEGAN / "study.csv")
    sheet = sheet_of(study["group"], sex=study["sex"], age=study["age"])
    design = {"factors": ["sex"], "covariates": ["age"], "interactions": model == "crossed"}
    found = compare(study.filter(like="F").to_numpy(), sheet, distance=distance, **design)
    expected = pd.read_csv(VEGAN / "terms.csv").query("distance == @distance and model == @model")
    found = found.set_index("term").loc[expected["term"]]
    exact = ["df", "r_squared", "statistic"]
    np.testing.assert_allclose(found[exact], expected[exact], 1e-8)
    # Both are estimates from random permutations.
    p = expected["p"].to_numpy()
    assert (np.abs(found["p"] - p) < 4 * np.sqrt(p * (1 - p) / 6000) + 3e-4).all()


@settings(max_examples=10)
@given(st.integers(0, 1000), st.lists(st.integers(2, 5), min_size=2, max_size=4))
def test_on_one_variable_it_is_the_analysis_of_variance(seed, sizes):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    y = np.random.default_rng(seed).normal(groups / 2)
    [row] = permanova(np.abs(y[:, None] - y), [factor("group", groups)])
    expected = f_oneway(*(y[groups == k] for k in range(len(sizes))))
    assert row["statistic"] == pytest.approx(expected.statistic)


def test_three_against_three_cannot_beat_one_in_ten():
    values = np.array([[1, 9], [1.1, 9], [1, 9.1], [9, 1], [9.1, 1], [9, 1.2]])
    assert compare(values, sheet_of("aaabbb"))["p"].item() == pytest.approx(0.1, abs=0.01)


def test_what_is_not_tested_stays_out_of_the_profile():
    values = np.random.default_rng(0).lognormal(size=(8, 4))
    marked = long(values, "quantity").assign(background_excluded=lambda t: t["feature"] == "F0004")
    sheet = sheet_of("aaaabbbb")
    pd.testing.assert_frame_equal(compare(marked, sheet), compare(values[:, :3], sheet))


def test_replicate_injections_count_once_and_levels_apart():
    values = np.random.default_rng(0).lognormal(size=(16, 3))
    sheet = sheet_of("aaaabbbb" * 2, replicate_of=np.arange(16) // 2, day=np.arange(16) // 8)
    found = compare(values, sheet, further=[{"within": "day"}])
    assert found[["level", "n"]].to_numpy().tolist() == [["", 8], ["0", 4], ["1", 4]]


@pytest.mark.parametrize(
    ("groups", "values", "reason"),
    [
        ("aaaa", np.eye(4) + 1, "only one group"),
        ("abcd", np.eye(4) + 1, "no replicates"),
        ("aabb", np.ones((4, 3)), "all the same"),
        ("aabb", np.arange(1.0, 5), "needs two features"),
    ],
)
def test_a_missing_p_has_its_reason(groups, values, reason):
    [row] = compare(values, sheet_of(groups)).itertuples()
    assert np.isnan(row.p)
    assert reason in row.reason


def test_a_very_large_study_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(module, "MOST_SPECIMENS", 12)
    values = np.random.default_rng(0).lognormal(size=(20, 3))
    [row] = compare(values, sheet_of("ab" * 10)).itertuples()
    assert (row.n, row.reason) == (12, "A random 12 of the 20 specimens were tested.")
