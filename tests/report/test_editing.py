"""The user's tables as the page's editor gets them."""

import pytest

from peakloom.report.editing import editor_tree
from tests.report.made import make, sheet_of


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("editing")
    path = folder / "compounds.csv"
    path.write_text(
        "compound;rt;tolerance;Response factor;Internal standard\n"
        "drug;1,0;0,05;1,250;spike\n"
        "spike;1,25;0,05;;\n"
    )
    made = make(folder, sheet_of(A=1), compounds=str(path), report={"features": ["drug"]})
    return editor_tree(made.config, made.results)


def test_all_numbers_get_the_decimal_point_with_which_they_are_saved(tree):
    row = tree["compounds"]["rows"][0]
    assert (row["tolerance"], row["response_factor"]) == ("0.05", "1.25")
    assert row["internal_standard"] == "spike"


def test_a_name_that_the_figures_need_is_kept(tree):
    assert "report.features" in dict(tree["needed"])["drug"]
