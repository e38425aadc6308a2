"""The workbook says what the page says, and what scripts read in it stays where it was."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from peakloom.report import export
from peakloom.report.sheets import Mark, Spreadsheet
from peakloom.report.workbook import export_workbook, write_workbook


class Book:
    def __init__(self, made):
        self.account = made.account()
        export_workbook(self.account, path := made.folder / "study.xlsx")
        self.cells, self.tables = openpyxl.load_workbook(path), pd.read_excel(path, None)

    def cell(self, sheet, row, heading):
        """By the text of the row's first cell."""
        headings, *rows = self.cells[sheet].rows
        cells = next(cells for cells in rows if cells[0].value == row)
        return cells[[cell.value for cell in headings].index(heading)]


def colour(cell):
    return {"FFFFE2A8": "amber", "FFEEEEEE": "grey"}.get(cell.fill.fgColor.rgb)


@pytest.fixture(scope="module")
def book(trial):
    return Book(trial)


def test_the_first_sheets_and_headings_are_those_of_the_release(book):
    released = ["quantity", "status", "area", "area_se", "features", "samples", "about"]
    assert book.cells.sheetnames[:7] == released
    assert book.cells.active.title == "quantity"
    assert list(book.tables["area"])[-6:] == [f"F00{k}" for k in range(1, 7)]
    assert {"p", "q", "highest", "reason"} < set(book.tables["features"])


def test_a_heading_shows_its_features_time_and_channel(awkward):
    heading = Book(awkward).cells["area"]["I1"]
    assert (heading.value, heading.number_format) == ("F006", '@", 1.50 min, <280>"')
    assert heading.comment.text == "F006, 1.50 min, <280>"


@pytest.mark.parametrize(
    ("test", "stored"), [("Kruskal-Wallis test", "kruskal"), ("Linear model", "linear_terms")]
)
def test_both_tests_are_there_for_every_comparison(book, trial, test, stored):
    found = book.tables["tests"].query("test == @test")
    tables = [pd.read_parquet(trial.files[name]) for name in (stored, f"further_{stored}")]
    assert found["q"].to_numpy() == pytest.approx(pd.concat(tables)["q"].to_numpy())
    assert found["comparison"].nunique() == 3


def test_fold_changes_have_intervals_or_else_bounds(book, trial):
    found = book.tables["fold_changes"].query("comparison == 'group' and pair == 'B / A'")
    found = found.query("test == 'Linear model'").set_index("feature")
    stored = pd.read_parquet(trial.files["linear_contrasts"]).iloc[0]
    for name in ("fold_change", "fold_change_low", "fold_change_high"):
        assert found.loc["F001", name] == pytest.approx(stored[name])
    assert found.loc["F006", ["fold_change", "fold_change_high"]].isna().all()
    assert found.loc["F006", "presence"] == "not detected in A"
    assert set(book.tables["differences"]["feature"]) == {"F001", "F006"}


def test_findings_and_warnings_are_the_pages(book):
    told = [text for section in book.account.sections.values() for text in section.summary]
    said = [*book.account.findings, *told, *book.account.measuring]
    assert book.tables["findings"]["finding"].tolist() == said
    warnings = book.tables["warnings"].set_index("topic")
    assert warnings["warning"].tolist()[1:] == [note.text for note in book.account.notes]
    assert warnings.loc[["Skipped", "Alignment"], "samples"].tolist() == ["lost", "A4"]


def test_the_peak_table_has_each_injection(book, trial):
    found = book.tables["peaks"]
    for name in ("rt", "height", "area"):
        assert found[name].to_numpy() == pytest.approx(trial.results.areas[name].to_numpy())
    assert found.groupby("sample")["area_pct"].sum().to_numpy() == pytest.approx(100)
    assert found["plates"].notna().equals(found["status"] == "detected")


def test_doubtful_and_absent_values_are_marked(book):
    for sheet in ("quantity", "area"):
        marks = [colour(book.cell(sheet, "A1", feature)) for feature in ("F002", "F003", "F006")]
        assert marks == [None, "amber", "grey"]
    assert book.cell("area", "A1", "F003").comment.text == "unresolved"
    assert colour(book.cell("by_feature", "F003", "B2")) == "amber"


def test_an_amount_above_the_range_has_its_mark_flag_and_interval(calibrated):
    book = Book(calibrated)
    assert book.tables["amount"]["sample"].tolist() == calibrated.order != sorted(calibrated.order)
    high, fine = (book.cell("amount", name, "F002 =caffeine") for name in ("u12", "u2.5"))
    assert (colour(high), colour(fine)) == ("amber", None)
    assert high.comment.text.startswith("above range; 95 % interval 11.")
    row = book.tables["amounts"].set_index("sample").loc["u12"]
    assert (row["amount_flags"], row["unit"]) == ("above_range", "mM")
    assert row["amount_low"] < 12 < row["amount_high"]
    [curve] = book.tables["calibration"].to_dict("records")
    assert curve["equation"].startswith(f"y = {curve['c1']:.6g} x")
    assert curve["r_squared"] > 0.999


def test_numbers_show_five_digits_and_keep_all(tmp_path):
    values = [0.0, 1 / 3, -123.456789, 98765432.1, 1.2345e-7]
    write_workbook(path := tmp_path / "a.xlsx", {"a": Spreadsheet(pd.DataFrame({"x": values}))})
    _, *cells = openpyxl.load_workbook(path)["a"]["A"]
    assert [cell.value for cell in cells] == pytest.approx(values, rel=1e-14)
    shown = [cell.number_format.removesuffix("_W") for cell in cells]
    assert shown == ["0", "0.00000", "0.00", "0", "0.000E+00"]


@given(
    st.lists(st.text(st.characters(codec="utf-8", exclude_characters="_"), min_size=1), min_size=1)
)
def test_any_text_is_stored_as_xlsxwriter_stores_it(tmp_path_factory, texts):
    texts = [*texts, " =A1 <&> ", "_x0041_", "a\x01\r\nb"]
    ours, theirs = (tmp_path_factory.mktemp("texts") / name for name in ("a.xlsx", "b.xlsx"))
    write_workbook(ours, {"a": Spreadsheet(pd.DataFrame({"x": texts}))})
    with xlsxwriter.Workbook(theirs, {"constant_memory": True}) as book:
        sheet = book.add_worksheet("a")
        for row, text in enumerate(["x", *texts]):
            sheet.write_string(row, 0, text)
    stored = [list(openpyxl.load_workbook(path)["a"].values) for path in (ours, theirs)]
    assert stored[0] == stored[1]


def test_every_kind_of_value_keeps_its_row_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "CELLS_AT_ONCE", 5)
    table = pd.DataFrame(
        {
            "number": [1.5, np.nan, np.inf, -2.0],
            "count": pd.array([1, None, 3, 4], "Int64"),
            "truth": pd.array([True, False, None, True], "boolean"),
            "mixed": [["a", "b"], 0.25, None, "001"],
        }
    )
    marks = {0: (np.array([0, 0, Mark.DOUBTFUL, 0]), np.array(["", "", "why", ""], object))}
    write_workbook(path := tmp_path / "a.xlsx", {"a": Spreadsheet(table, marks=marks)})
    assert list(openpyxl.load_workbook(path, read_only=True)["a"].values)[1:] == [
        (1.5, 1, True, "a, b"),
        (None, None, False, 0.25),
        (None, 3, None, None),
        (-2, 4, True, "001"),
    ]
    marked = openpyxl.load_workbook(path)["a"]["A4"]
    assert (colour(marked), marked.comment.text) == ("amber", "why")
