"""Each compound's own internal standard and response factor."""

import numpy as np
import pytest

from peakloom.core.errors import InputError
from peakloom.quantify.inputs import listing, read_compounds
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


def standards_file(folder, *rows):
    rows = [(f"s{run:04d}", name, amount) for run, name, amount in rows]
    return table_file(folder / "standards.tsv", ("sample", "compound", "amount"), *rows)


def test_an_impurity_gets_its_amount_from_the_main_compounds_standards_with_no_intercept(tmp_path):
    tables = quantified(
        [[101, 0, 0], [199, 0, 0], [200, 0.3, 0.3]],
        sheet_of("ggg", role=["standard", "standard", "sample"], dilution=["", "", 10]),
        compounds=compounds_file(tmp_path, ("", ""), ("", 0.5), ("", "")),
        standards=standards_file(tmp_path, (0, "a", 50), (1, "a", 100)),
    )
    expected = 10 * 0.3 / np.mean([101 / 50, 199 / 100]) / 0.5
    np.testing.assert_allclose(wide(tables, "amount")[2, 1:], [expected, np.nan])
    assert wide(tables, "amount_low")[2, 1] < expected < wide(tables, "amount_high")[2, 1]
    assert list(tables.curves.reference) == ["", "a"]


def test_a_response_factor_to_an_internal_standard_of_known_amount_gives_amounts(tmp_path):
    tables = quantified(
        [[0, 7], [6, 4]],
        sheet_of("gg", role=["standard", "sample"]),
        compounds=compounds_file(tmp_path, ("b", 1.2), ("", "")),
        standards=standards_file(tmp_path, (0, "b", 20)),
    )
    assert wide(tables, "amount")[1, 0] == pytest.approx(6 / 4 * 20 / 1.2)


def test_qc_runs_get_their_recovery_and_stay_out_of_the_curve_and_the_matching(tmp_path):
    sheet = sheet_of("g" * 6, role=["standard"] * 2 + ["qc"] * 4, dilution=[""] * 3 + [10, "", ""])
    nominal = [(run, "a", amount) for run, amount in enumerate([1, 5, 2, 40, 3, 0])]
    files = {
        "compounds": compounds_file(tmp_path, ("", "")),
        "standards": standards_file(tmp_path, *nominal),
    }
    area = [[2], [10], [3.8], [8.4], [0], [1]]
    tables = quantified(area, sheet, **files)
    np.testing.assert_allclose(tables.recovery.recovery_pct, [95, 105, np.nan, np.nan])
    assert tables.curves.c1.item() == pytest.approx(2)
    assert tables.features.qc_cv_pct.isna().all()
    assert list(listing(**files, qc=set(sheet["sample"][2:]))["held"]) == ["s0000", "s0001"]
    with pytest.raises(InputError, match="drift needs QC runs of one pool"):
        quantified(area, sheet, normalise="drift", **files)
    standards_file(tmp_path, *nominal[2:])
    with pytest.raises(InputError, match="only QC runs have amounts of 'a'"):
        quantified(area, sheet, **files)
