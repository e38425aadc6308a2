import numpy as np
import pytest

from peakloom.core.errors import InputError
from peakloom.io.plotstyle import style
from peakloom.quantify.chosen import find_chosen
from peakloom.report.dot_figures import groups_figure
from peakloom.report.group_figures import pca_figure, write_class_figure
from peakloom.report.patterns import heat_map
from peakloom.report.sheets import section_tables
from tests.report.made import make, sheet_of
from tests.report.test_figures import words
from tests.simulations.measured import table_file


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The first peak is three times larger in B and in C than in A."""
    folder = tmp_path_factory.mktemp("paper")
    header = ("compound", "rt", "tolerance", "class")
    rows = [("first", 1, 0.05, "$early_"), ("fourth", 1.75, 0.05, "late")]
    compounds = table_file(folder / "c.tsv", header, *rows, ("fifth", 2, 0.05, "late"))
    sheet = [row | {"sex": "fm"[k % 2]} for k, row in enumerate(sheet_of(A=8, B=8, C=8))]
    return make(folder, sheet, compounds=compounds, compare={"factors": ["sex"]})


def test_the_chosen_features_are_shown_with_their_letters(made):
    chosen = find_chosen(made.results.features, ["late", "F001", "first"])
    assert chosen == [3, 4, 0]
    with style():
        figure = groups_figure(made.results, made.views[0], chosen)
    assert [axes.get_title("left")[:4] for axes in figure.axes] == ["F004", "F005", "F001"]
    letters = [[text.get_text() for text in axes.texts] for axes in figure.axes]
    assert letters == [list("aaa"), list("aaa"), list("abb")]
    assert heat_map(made.results, made.views[0], chosen).features.tolist() == [0, 3, 4]


def test_a_misspelt_choice_is_refused(made):
    with pytest.raises(InputError, match=r"names 'frist'.* Did you mean 'first'"):
        find_chosen(made.results.features, ["frist"])


def test_the_pca_marks_a_second_factor(made):
    with style():
        figure = pca_figure(made.results, made.views[0], "sex")
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names == ["A", "B", "C", "sex: f", "sex: m"]
    drawn = figure.axes[0].collections
    assert [len(points.get_offsets()) for points in drawn] == [4] * 6
    shapes = [len(points.get_paths()[0].vertices) for points in drawn]
    assert shapes == shapes[:2] * 3
    assert shapes[0] != shapes[1]


def test_classes_and_profiles_reach_figure_page_and_workbook(made, tmp_path):
    write_class_figure(made.results, made.views[0], made.files, tmp_path)
    assert {"$early_", "late", "a", "b"} <= words(tmp_path / "classes.svg")
    account = made.account()
    sheets = dict(section_tables(account))
    assert {"summary", "permanova", "classes_sums", "classes_kruskal"} <= set(sheets)
    assert sheets["summary"].captions["mean"] == " (mAU·min)"
    share = 100 * sheets["permanova"].table["r_squared"][0]
    assert np.isfinite(share)
    page = made.page()[0].read_text(encoding="utf-8")
    assert f"group explains {share:.1f} %" in page
    assert "The sum of $early_ differs by group" in page


def test_classes_of_a_small_study_go_by_the_linear_model(tmp_path):
    header = ("compound", "rt", "tolerance", "class")
    compounds = table_file(tmp_path / "c.tsv", header, ("first", 1, 0.05, "early"))
    made = make(tmp_path, sheet_of(A=3, B=3), compounds=compounds)
    write_class_figure(made.results, made.views[0], made.files, tmp_path)
    assert {"a", "b"} <= words(tmp_path / "classes.svg")
    [classes] = [one for one in made.account().sections.values() if one.title == "Classes"]
    assert "The sum of early differs by group (linear model" in classes.summary[1]


def test_a_long_unit_stays_within_the_figure(made):
    results = made.results
    results.units["quantity"] = "ratio to its internal standard, or else mAU·min"
    with style():
        figure = groups_figure(results, made.views[0], [0])
        figure.draw_without_rendering()
    [text] = [text for text in figure.texts if "ratio" in text.get_text()]
    assert text.get_window_extent().height < figure.bbox.height
