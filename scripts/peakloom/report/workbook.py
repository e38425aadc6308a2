"""study.xlsx: every result that the page states, with doubtful values marked in their cells."""

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from peakloom.core.pvalues import P_BOUND
from peakloom.core.tables.main import AREAS
from peakloom.io.atomic import atomic
from peakloom.report import sheets
from peakloom.report.account import Account
from peakloom.report.columns import plain
from peakloom.report.export import rows_of
from peakloom.report.limits.sheets import limit_sheets
from peakloom.report.sheets import WIDE_COLUMNS, Mark, Spreadsheet
from peakloom.version import __version__

EXCEL_COLUMNS, EXCEL_ROWS = 16_384, 1_048_576
# Excel promises only 200 number formats, and a caption is one.
MOST_CAPTIONS = 150
# Writing a cell takes about five microseconds. The wide tables may have this many, and the long
# ones twice as many; one that does not fit is left to its own file.
MOST_CELLS = 500_000
MOST_COMMENTS = 1000  # in a sheet; they make it slow to open
WIDEST, PAGE_WIDTH = 90, 130  # characters
LINE_POINTS, MOST_ROW_LINES = 15, 8
DIGITS, MOST_DECIMALS = 5, 8  # that are shown; a cell holds all of its number
MARGIN = "_W"  # in a number format, a space as wide as that letter
LOOKS: dict[int, dict[str, Any]] = {
    Mark.NONE: {},
    Mark.ABSENT: {"bg_color": "#EEEEEE", "font_color": "#666666", "italic": True},
    Mark.DOUBTFUL: {"bg_color": "#FFE2A8", "font_color": "#7A3B00", "bold": True},
}
KEY = {
    Mark.DOUBTFUL: ("amber", "In doubt. Point at the cell, or read its row's flags or reason."),
    Mark.ABSENT: ("grey", "Not detected: the number is only the best estimate."),
}
DECIMALS = {"rt": 3, "mz": 4, "area_pct": 2, "plates": 0, "tailing": 2, "resolution": 2}
DECIMALS |= {"measured_width": 4, "misfit_pct": 1, "error_pct": 1, "relative_rt": 3}
DECIMALS |= {"volume": 3, "difference_pct": 1}
ELSEWHERE = {name: f"{name}.csv" for name in (*WIDE_COLUMNS, "peaks")}
ELSEWHERE |= {"vendor_peaks": "vendor_peaks.parquet"}
ELSEWHERE |= {"by_feature": "quantity.csv", "amounts": "peaks.csv"}
ELSEWHERE |= dict.fromkeys(("differences", "tests", "fold_changes"), "the tables under stats/")


def export_workbook(account: Account, path: str | Path) -> None:
    """Scripts may take a sheet by its place, so those that came later follow `about`."""
    results = account.results
    calibrated = results.areas["amount"].notna().any()
    wide = ((n, sheets.wide_table(results, n)) for n in WIDE_COLUMNS if n != "amount" or calibrated)
    always = {"features": sheets.feature_table(account), "samples": sheets.sample_table(results)}
    about: list[tuple[str, str, str]] = []

    def fitting(tables: Any, room: float) -> dict[str, Spreadsheet]:
        kept = {}
        for name, sheet in tables:
            (rows, columns), meaning = sheet.table.shape, sheet.meaning
            if rows * columns <= room and columns <= EXCEL_COLUMNS and rows < EXCEL_ROWS:
                kept[name] = sheet
                room -= rows * columns
            else:
                meaning += f" Too large for this workbook: see {ELSEWHERE.get(name, 'its table')}."
            unit = results.units.get(name.replace("by_feature", "quantity"), "")
            unit = unit if name in (*AREAS.columns, "by_feature") else ""
            about.append((name, unit, meaning.replace("Null", "Empty")))
        return kept

    first = fitting(wide, MOST_CELLS) | fitting(always.items(), math.inf)
    later = fitting(sheets.sentence_tables(account), math.inf)
    later |= fitting(_long_tables(account), 2 * MOST_CELLS)
    about.append(("about", "", f"Written by Peakloom {__version__}."))
    marks = np.array([Mark.NONE] * len(about) + list(KEY))
    about += [(colour, "", meaning) for colour, meaning in KEY.values()]
    table = pd.DataFrame(about, columns=["sheet", "unit", "meaning"])
    key = Spreadsheet(table, marks={0: (marks, np.full(marks.size, ""))})
    write_workbook(path, first | {"about": key} | later)


def _long_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    """Those that matter most come first, and so are the last to be left out."""
    for folder in account.sections:
        if folder.name == "limits":
            yield from limit_sheets(folder.parent)
    yield from sheets.calibration_tables(account)
    yield from sheets.comparison_tables(account)
    yield "peaks", sheets.peak_table(account.results)
    yield from sheets.vendor_tables(account)
    yield "by_feature", sheets.by_feature(account.results)
    yield from sheets.pattern_tables(account.results)
    yield from sheets.spectrum_tables(account)
    yield from sheets.section_tables(account)


def write_workbook(path: str | Path, tables: Mapping[str, Spreadsheet]) -> None:
    """Text is written as text, so `001` keeps its zeros and `=A1` is no formula."""
    with atomic(path) as scratch, xlsxwriter.Workbook(scratch, {"constant_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same study, the same file
        book.set_tab_ratio(90)
        look = cache(lambda **properties: book.add_format(properties | {"valign": "top"}))
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            _write_cells(sheet, table, _write_heading(sheet, table, look), look)


def _comment(sheet: Any, row: int, column: int, text: str) -> None:
    sheet.write_comment(row, column, text, {"width": 260, "height": 40 + len(text) // 2})


def _write_heading(sheet: Any, source: Spreadsheet, look: Callable[..., Any]) -> list[int]:
    """Also lays the sheet out. Returns each column's width."""
    table, widths = source.table, []
    top = table.head(50).to_numpy(object)
    lines = 1
    for j, (title, kind) in enumerate(table.dtypes.items()):
        caption = source.captions.get(title, "") if table.shape[1] <= MOST_CAPTIONS else ""
        caption = "".join(c for c in caption[:80] if c.isprintable() and c not in '"\\')
        longest = max((len(cell) for cell in top[:, j] if isinstance(cell, str)), default=0)
        least = 9 if kind.kind == "f" else 4
        width = min(max(least, longest, *map(len, (title + caption).split())) + 4, WIDEST)
        lines = max(lines, min(-(-len(title + caption) // (width - 4)), 4))
        sheet.set_column(j, j, width)
        widths.append(width)
        # A format can show more than the cell holds, so scripts still find the bare heading.
        shown: dict[str, Any] = {"num_format": f'@"{caption}"'} if caption else {}
        # The indent leaves room for the filter's button.
        shown |= {"align": "right", "indent": 2} if kind.kind in "iuf" else {}
        sheet.write_string(0, j, title, look(bold=True, bottom=1, text_wrap=True, **shown))
        if j < MOST_COMMENTS and (meaning := source.meanings.get(title)):
            _comment(sheet, 0, j, meaning)
    sheet.set_row(0, LINE_POINTS * lines)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.set_landscape()
    sheet.repeat_rows(0)
    if sum(widths) <= 2 * PAGE_WIDTH:
        sheet.fit_to_pages(1, 0)
    return widths


def _decimals(value: float) -> int:
    """The places that show a number's first digits, or -1 if it needs an exponent."""
    places = DIGITS - 1 - math.floor(math.log10(abs(value))) if value else 0
    return max(places, 0) if -DIGITS <= places <= MOST_DECIMALS else -1


def _write_cells(
    sheet: Any, source: Spreadsheet, widths: list[int], look: Callable[..., Any]
) -> None:
    @cache
    def number(places: int, mark: int) -> Any:
        shown = f"{0:.{places}f}" if places >= 0 else "0.000E+00"
        return look(num_format=shown + MARGIN, **LOOKS[mark])

    marks, comments = np.zeros(source.table.shape, np.int8), 0
    for j, (own, _) in source.marks.items():
        marks[:, j] = own
    fixed = [DECIMALS.get(title) for title in source.table.columns]
    wrapped = [j for j, width in enumerate(widths) if width == WIDEST]
    texts = [[look(**LOOKS[mark], text_wrap=width == WIDEST) for mark in Mark] for width in widths]
    for i, (row, marked) in enumerate(zip(rows_of(source.table), marks, strict=True), 1):
        # Not every program makes room for wrapped text by itself.
        if (longest := max((len(str(row[j])) for j in wrapped), default=0)) > WIDEST:
            sheet.set_row(i, LINE_POINTS * min(-(-longest // WIDEST), MOST_ROW_LINES))
        for j, (value, mark) in enumerate(zip(row, marked.tolist(), strict=True)):
            if isinstance(value, float) and value == P_BOUND:  # still a number, so that it sorts
                sheet.write_number(i, j, value, look(num_format='"< "0E+0', **LOOKS[mark]))
            elif isinstance(value, float) and math.isfinite(value):
                places = _decimals(value) if fixed[j] is None else fixed[j]
                sheet.write_number(i, j, value, number(places, mark))
            elif isinstance(value, int | np.integer) and not isinstance(value, bool):
                sheet.write_number(i, j, value, number(0, mark))
            elif mark or not (value is None or (isinstance(value, str) and not value)):
                _write_other(sheet, i, j, value, texts[j][mark])
            if mark == Mark.DOUBTFUL and comments < MOST_COMMENTS and source.marks[j][1][i - 1]:
                _comment(sheet, i, j, source.marks[j][1][i - 1])
                comments += 1


def _write_other(sheet: Any, i: int, j: int, value: Any, look: Any) -> None:
    value = value if isinstance(value, str) else plain(value)
    if isinstance(value, str) and value:
        sheet.write_string(i, j, value, look)
    elif isinstance(value, bool | np.bool_):
        sheet.write_boolean(i, j, bool(value), look)
    else:
        sheet.write_blank(i, j, None, look)
