import statistics
from itertools import combinations
from string import ascii_letters

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import kruskal

from peakloom.runtime.schema import defaults
from peakloom.stats.letters import assign_letters
from peakloom.stats.settings import CompareSettings
from peakloom.stats.study import compare_study
from tests.simulations.measured import quantified, sheet_of, table_file

COMPOUNDS = ("compound", "rt", "tolerance", "class")


def study(area, sheet, channels="", **config):
    found = quantified(np.array(area, float), sheet, channels, **config)
    settings = CompareSettings(**defaults("compare"))
    return compare_study(found.areas, found.features, found.curves, sheet, settings)


def standards(folder, *compounds):
    """The first two samples hold 1 and 2 mM of each compound."""
    rows = [(f"s000{k}", name, k + 1, "mM") for k in (0, 1) for name in compounds]
    return table_file(folder / "s.tsv", ("sample", "compound", "amount", "unit"), *rows)


def test_groups_are_summarised_by_specimen_and_injections_apart(tmp_path):
    area = [[2], [4], [9], [11], [19], [20], [21], [60], [5]]
    sheet = sheet_of(
        "  aaaaaab",
        role=["standard"] * 2 + ["sample"] * 7,
        replicate_of=["", "", "x", "x", "y", "y", "y", "", ""],
    )
    compounds = table_file(tmp_path / "c.tsv", COMPOUNDS, ("one", 1, 0.1, ""))
    tables = study(area, sheet, compounds=compounds, standards=standards(tmp_path, "one"))
    a, b = tables["summary"].to_dict("records")
    sd = statistics.stdev([10, 20, 60])
    expected = {"group": "a", "n": 3, "mean": 30, "sd": sd, "rsd_pct": sd / 0.3, "median": 20}
    expected |= {"amount_n": 3, "amount_mean": 15, "amount_sd": sd / 2, "amount_median": 10}
    expected["replicate_rsd_pct"] = np.sqrt((200 + 2 * 25) / 3)
    assert {name: a[name] for name in expected} == pytest.approx(expected)
    assert (b["n"], b["mean"]) == (1, 5)
    assert np.isnan([b["sd"], b["replicate_rsd_pct"]]).all()
    replicates = tables["replicates"]
    assert replicates[["specimen", "n"]].to_numpy().tolist() == [["x", 2], ["y", 3]]
    np.testing.assert_allclose(replicates[["rsd_pct", "amount_rsd_pct"]].T, [[200**0.5, 5]] * 2)
    assert "class_sums" not in tables


def test_classes_are_summed_and_tested(tmp_path):
    area = np.random.default_rng(0).uniform(1, 2, (12, 4))
    area[6:, 0] *= 3
    rows = [("p", 1, 0.1, "acids"), ("q", 2, 0.1, "sugars"), ("r", 3, 0.1, "acids")]
    compounds = table_file(tmp_path / "c.tsv", COMPOUNDS, *rows, ("s", 4, 0.1, "acids"))
    config = {"compounds": compounds, "normalise": {"internal_standard": "s"}}
    tables = study(area, sheet_of("a" * 6 + "b" * 6), **config)
    acids = (area[:, 0] + area[:, 2]) / area[:, 3]
    sums = tables["class_sums"].set_index("class")
    np.testing.assert_allclose(sums.loc["acids", "quantity"], acids)
    test = tables["class_kruskal"].set_index("feature").loc["acids"]
    assert test["statistic"] == pytest.approx(kruskal(acids[:6], acids[6:]).statistic)
    assert tables["class_summary"]["mean"][0] == pytest.approx(acids[:6].mean())


def test_a_class_has_an_amount_only_if_all_its_compounds_do(tmp_path):
    area = [[1, 2, 1, 1], [2, 4, 2, 2], [3, 4, 1, 1], [1, 0, 1, 1]]
    rows = [(name, k + 1, 0.1, "xxyy"[k]) for k, name in enumerate("pqrs")]
    compounds = table_file(tmp_path / "c.tsv", COMPOUNDS, *rows)
    sheet = sheet_of("  aa", role=["standard"] * 2 + ["sample"] * 2)
    sums = study(area, sheet, compounds=compounds, standards=standards(tmp_path, *"pqr"))
    np.testing.assert_allclose(sums["class_sums"]["amount"], [2, 4, 5, 1, *[np.nan] * 4])


def test_a_compound_in_two_channels_counts_once(tmp_path):
    compounds = table_file(tmp_path / "c.tsv", COMPOUNDS, ("p", 1.5, 0.6, "acids"))
    tables = study([[1, 5], [2, 7]], sheet_of("ab"), ["210", "254"], compounds=compounds)
    assert tables["class_sums"]["quantity"].tolist() == [5, 7]


@given(st.integers(2, 7).flatmap(lambda groups: arrays(bool, (groups, groups), fill=st.nothing())))
def test_two_groups_share_a_letter_unless_they_differ(drawn):
    differ = np.triu(drawn, 1) | np.triu(drawn, 1).T
    letters = assign_letters(differ)
    assert all(letters)
    for a, b in combinations(range(len(differ)), 2):
        assert bool(set(letters[a]) & set(letters[b])) != differ[a, b]


@pytest.mark.parametrize("groups", [2, 30, 53])
def test_groups_that_all_differ_have_a_letter_each_while_the_alphabet_lasts(groups):
    letters = assign_letters(~np.eye(groups, dtype=bool))
    assert letters == (list(ascii_letters[:groups]) if groups <= 52 else [""] * groups)


@pytest.mark.parametrize("role", ["sample", "standard"])
def test_a_study_with_nothing_to_sum_or_compare_has_its_tables(role, tmp_path):
    compounds = table_file(tmp_path / "c.tsv", COMPOUNDS, ("p", 9, 0.1, "acids"))
    tables = study([[1], [2]], sheet_of("ab", role=role), compounds=compounds)
    assert tables["class_sums"].empty
    assert len(tables["summary"]) == 2 * (role == "sample")
    assert tables["permanova"]["p"].isna().all()
