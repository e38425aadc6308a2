"""study.xlsx: every result that the page states, with doubtful values marked in their cells."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from peakloom.core.tables.main import AREAS
from peakloom.core.trace import Ints
from peakloom.io.atomic import atomic
from peakloom.report import sheets
from peakloom.report.account import Account
from peakloom.report.cells import KINDS, LINE_POINTS, WIDEST, write_rows
from peakloom.report.limits.sheets import limit_sheets
from peakloom.report.sheets import WIDE_COLUMNS, Mark, Spreadsheet
from peakloom.version import __version__

EXCEL_COLUMNS, EXCEL_ROWS = 16_384, 1_048_576
# Excel promises only 200 number formats, and a caption is one.
MOST_CAPTIONS = 150
# A larger workbook is slow to open. The wide tables may have this many cells, and the long
# ones twice as many; one that does not fit is left to its own file.
MOST_CELLS = 500_000
MOST_COMMENTS = 1000  # in a sheet; they make it slow to open
PAGE_WIDTH = 130  # characters
LOOKS: dict[int, dict[str, Any]] = {
    Mark.NONE: {},
    Mark.ABSENT: {"bg_color": "#EEEEEE", "font_color": "#666666", "italic": True},
    Mark.DOUBTFUL: {"bg_color": "#FFE2A8", "font_color": "#7A3B00", "bold": True},
}
KEY = {
    Mark.DOUBTFUL: ("amber", "In doubt. Point at the cell, or read its row's flags or reason."),
    Mark.ABSENT: ("grey", "Not detected: the number is only the best estimate."),
}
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
    """XlsxWriter makes a workbook of headings and comments, and the rows are then put into it."""
    frame = io.BytesIO()
    widths = []
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same study, the same file
        book.set_tab_ratio(90)
        look = cache(lambda **properties: book.add_format(properties | {"valign": "top"}))
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            widths.append(_write_heading(sheet, table, look))
            _comment_on_doubts(sheet, table)
        # A row of one cell in each style shows which numbers the styles get. It is not kept.
        for column, (kind, mark) in enumerate(product(KINDS, Mark)):
            book.worksheets()[0].write_blank(1, column, None, look(**kind, **LOOKS[mark]))
    with atomic(path) as scratch:
        _fill_workbook(frame, scratch, list(zip(tables.values(), widths, strict=True)))


def _fill_workbook(
    frame: io.BytesIO, path: Path, tables: list[tuple[Spreadsheet, list[int]]]
) -> None:
    """Copy the workbook `frame` to `path`, with each table's rows beneath its sheet's heading."""
    parts = {f"xl/worksheets/sheet{number}.xml": one for number, one in enumerate(tables, 1)}
    with (
        zipfile.ZipFile(frame) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as filled,
    ):
        found = re.findall(r'<c r="[A-Z]+2" s="(\d+)"', empty.read(next(iter(parts))).decode())
        styles = np.array(found, int).reshape(len(KINDS), len(Mark))
        for name in empty.namelist():
            with filled.open(name, "w") as part:
                if name in parts:
                    texts = _fill_sheet(empty.read(name).decode(), *parts[name], styles)
                    part.writelines(map(str.encode, texts))
                else:
                    part.write(empty.read(name))


def _fill_sheet(xml: str, source: Spreadsheet, widths: list[int], styles: Ints) -> Iterator[str]:
    """The XML of a sheet in pieces, with the rows of `source` in place of all but its heading."""
    corner = xl_rowcol_to_cell(len(source.table), len(widths) - 1)
    xml = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', xml)
    yield xml[: xml.index("</row>")] + "</row>"
    yield from write_rows(source, widths, styles)
    yield xml[xml.index("</sheetData>") :]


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


def _comment_on_doubts(sheet: Any, source: Spreadsheet) -> None:
    """Give the first doubtful cells, row by row, their reasons."""
    cells = [
        (row, column)
        for column, (marks, reasons) in source.marks.items()
        for row in np.flatnonzero((marks == Mark.DOUBTFUL) & (reasons != "")).tolist()
    ]
    for row, column in sorted(cells)[:MOST_COMMENTS]:
        _comment(sheet, row + 1, column, source.marks[column][1][row])
