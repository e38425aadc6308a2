import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.errors import InputError
from peakloom.quantify.inputs import read_compounds
from peakloom.quantify.retention_index import interpolate_index
from tests.simulations.measured import quantified, sheet_of, table_file

HEADER = ("compound", "rt", "tolerance", "Retention index", "class")


@given(st.lists(st.floats(0.01, 5), min_size=2, max_size=12), st.floats(0, 1))
def test_inside_the_ladder_the_index_is_numpys_interpolation(steps, part):
    ladder = np.cumsum(steps)
    indices = 100.0 * np.arange(8, 8 + ladder.size)
    rt = np.array([*ladder, ladder[0] + part * np.ptp(ladder)])
    expected = np.interp(rt, ladder, indices)
    np.testing.assert_allclose(interpolate_index(rt, ladder, indices), expected)


def test_every_feature_gets_an_index_from_where_the_ladder_was_found(tmp_path):
    rows = [("C10", 2.05, 0.1, 1000, "alkane"), ("C11", 4, 0.1, 1100, "alkane")]
    rows += [("C12", 4.95, 0.1, 1200, ""), ("C13", 9, 0.1, 1300, "")]
    compounds = table_file(tmp_path / "c.tsv", HEADER, *rows)
    tables = quantified(np.ones((2, 6)), sheet_of("ab"), compounds=compounds)
    expected = [950, 1000, 1050, 1100, 1200, 1300]
    np.testing.assert_allclose(tables.features["retention_index"], expected)
    assert "does not enclose 'F0001', 'F0006'" in " ".join(tables.notes["message"])
    assert tables.features["class"].fillna("").tolist() == ["", "alkane", "", "alkane", "", ""]


def test_a_ladder_that_is_not_found_gives_no_index(tmp_path):
    rows = [("C10", 2, 0.1, 1000, ""), ("C11", 9, 0.1, 1100, "")]
    compounds = table_file(tmp_path / "c.tsv", HEADER, *rows)
    tables = quantified(np.ones((2, 3)), sheet_of("ab"), compounds=compounds)
    assert tables.features["retention_index"].isna().all()
    assert "There are no retention indices" in " ".join(tables.notes["message"])


@pytest.mark.parametrize(
    ("index", "message"),
    [(900, "line 3: 'C11' elutes after 'C10'"), (-1, "such as 1200")],
)
def test_a_faulty_ladder_is_refused(index, message, tmp_path):
    rows = [("C10", 2, 0.1, 1000, ""), ("C11", 4, 0.1, index, "")]
    with pytest.raises(InputError, match=message):
        read_compounds(table_file(tmp_path / "c.tsv", HEADER, *rows))


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("retention_index", (1000, "")),
        ("internal_standard", ("no", "Yes")),
        ("main", ("m/z 57", "")),
    ],
)
def test_a_released_table_with_remarks_under_a_new_name_still_opens(column, cells, tmp_path):
    rows = [("C10", 2, 0.1, cells[0]), ("C11", 4, 0.1, cells[1])]
    compounds = table_file(tmp_path / "c.tsv", (*HEADER[:3], column), *rows)
    tables = quantified(np.ones((2, 3)), sheet_of("ab"), compounds=compounds)
    assert f"the column {column!r} is not used" in " ".join(tables.notes["message"])
    assert not tables.features["internal_standard"].any()
