"""Each compound's own internal standard and response factor."""

import numpy as np
import pytest

from peakloom.core.errors import InputError
from peakloom.quantify.inputs import read_compounds
from tests.simulations.measured import quantified, sheet_of, table_file, wide

HEADER = ("compound", "rt", "tolerance", "internal_standard", "response_factor")


def compounds_file(folder, *corrections):
    """Compounds a, b, c and so on, each with its internal standard and its response factor."""
    rows = [("abcde"[j], j + 1, 0.1, *given) for j, given in enumerate(corrections)]
    return table_file(folder / "compounds.tsv", HEADER, *rows)


def test_each_compound_is_calibrated_against_its_own_internal_standard(tmp_path):
    amounts = np.array([1, 2, 4, 3])
    # The two pairs are lost to different degrees in each run.
    first = np.array([1, 0.7, 1.2, 0.5])
    second = np.array([0.6, 1.1, 0.9, 1.4])
    area = np.c_[2 * amounts * first, 5 * first, 3 * amounts * second, 4 * second]
    sheet = sheet_of("gggg", role=["standard"] * 3 + ["sample"])
    rows = [(sheet["sample"][i], name, amounts[i]) for i in range(3) for name in "ac"]
    tables = quantified(
        area,
        sheet,
        compounds=compounds_file(tmp_path, ("b", ""), ("", ""), ("d", 2), ("", "")),
        standards=table_file(tmp_path / "s", ("sample", "compound", "amount"), *rows),
    )
    assert wide(tables, "amount")[3, [0, 2]] == pytest.approx(3)
    assert wide(tables, "quantity")[3, [0, 2]] == pytest.approx([3 * 2 / 5, 3 * 3 / 4 / 2])
    assert list(tables.curves.c1) == pytest.approx([2 / 5, 3 / 4])
    assert list(tables.curves.response) == ["area_ratio"] * 2
    assert list(tables.features.internal_standard) == [False, True, False, True]


def test_the_studys_internal_standard_serves_the_compounds_without_one(tmp_path):
    compounds = compounds_file(tmp_path, ("b", ""), ("", ""), ("", ""), ("", ""))
    normalise = {"internal_standard": "d"}
    tables = quantified([[6, 2, 8, 4]], sheet_of("g"), compounds=compounds, normalise=normalise)
    assert wide(tables, "quantity")[0] == pytest.approx([3, 0.5, 2, 1])


def test_a_lost_internal_standard_costs_only_its_own_compounds(tmp_path):
    compounds = compounds_file(tmp_path, ("b", ""), ("", ""), ("", ""))
    tables = quantified([[6, 2, 8], [6, 0, 8]], sheet_of("gg"), compounds=compounds)
    np.testing.assert_allclose(wide(tables, "quantity")[:, [0, 2]], [[3, 8], [np.nan, 8]])
    assert "'b' was not detected in 's0001'" in tables.notes.message.item()


def test_response_factors_correct_the_shares_of_the_total(tmp_path):
    compounds = compounds_file(tmp_path, ("", ""), ("", 0.5))
    tables = quantified([[9, 0.5]], sheet_of("g"), compounds=compounds, normalise="total_area")
    assert wide(tables, "quantity")[0] == pytest.approx([0.9, 0.1])


@pytest.mark.parametrize(
    ("given", "words"), [(("z", ""), "'z' has no row of its own"), (("", 0), "must be above 0")]
)
def test_a_faulty_correction_is_refused_with_its_line(tmp_path, given, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        read_compounds(compounds_file(tmp_path, given))
