"""The rows of a worksheet as XML, after ECMA-376, part 1, section 18.3.1.

XlsxWriter makes all else in the workbook. It takes a cell at a time, which for a large study costs
more than the whole rest of the report, so the cells are written here, a column at a time.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

from peakloom.core.pvalues import P_BOUND
from peakloom.core.trace import Floats, Ints
from peakloom.report.columns import plain
from peakloom.report.export import blocks_of
from peakloom.report.sheets import Mark, Spreadsheet

WIDEST = 90  # characters; a longer text is wrapped
LONGEST_TEXT = 32_767  # characters that Excel takes in a cell
LINE_POINTS, MOST_ROW_LINES = 15, 8
DIGITS, MOST_DECIMALS = 5, 8  # that are shown; a cell holds all of its number
DECIMALS = {"rt": 3, "mz": 4, "area_pct": 2, "plates": 0, "tailing": 2, "resolution": 2}
DECIMALS |= {"measured_width": 4, "misfit_pct": 1, "error_pct": 1, "relative_rt": 3}
DECIMALS |= {"volume": 3, "difference_pct": 1}
MARGIN = "_W"  # in a number format, a space as wide as that letter
# The ways to show a value. The first are numbers with as many decimals as their place in the list.
KINDS: list[dict[str, Any]] = [
    *({"num_format": f"{0:.{places}f}{MARGIN}"} for places in range(MOST_DECIMALS + 1)),
    {"num_format": f"0.000E+00{MARGIN}"},
    {"num_format": '"< "0E+0'},  # still a number, so that it sorts
    {"text_wrap": False},
    {"text_wrap": True},
]
EXPONENT, BOUND, TEXT, WRAPPED = range(MOST_DECIMALS + 1, len(KINDS))

# XML cannot hold these characters, so Excel spells them as _x0001_, and spells such a text out too.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
_BLANK = "/>"


def write_rows(source: Spreadsheet, widths: Sequence[int], styles: Ints) -> Iterator[str]:
    """The rows below the heading, a block at a time.

    Args:
        source: the table and its marks.
        widths: each column's width in characters.
        styles: (kinds, marks) the workbook's number for each of `KINDS` with each `Mark`.
    """
    marks = np.zeros(source.table.shape, np.int8)
    for j, (column_marks, _) in source.marks.items():
        marks[:, j] = column_marks
    for start, block in blocks_of(source.table):
        rows = [str(row) for row in range(start + 2, start + 2 + len(block))]
        lines = np.ones(len(block), int)
        columns = []
        for j, (title, column) in enumerate(block.items()):
            is_wrapped = widths[j] == WIDEST
            if is_wrapped:
                lines = np.maximum(lines, [-(-len(str(value)) // WIDEST) for value in column])
            kinds, bodies = _encode(column, DECIMALS.get(title), WRAPPED if is_wrapped else TEXT)
            marked = marks[start : start + len(block), j]
            columns.append(_write_column(j, rows, styles[kinds, marked], bodies, marked))
        openings = map(_open_row, rows, lines.tolist())
        yield "</row>".join(map("".join, zip(openings, *columns, strict=True))) + "</row>"


def _open_row(row: str, lines: int) -> str:
    """Not every program makes room for wrapped text by itself."""
    if lines <= 1:
        return f'<row r="{row}">'
    return f'<row r="{row}" ht="{LINE_POINTS * min(lines, MOST_ROW_LINES)}" customHeight="1">'


def _write_column(
    column: int, rows: list[str], styles: Ints, bodies: list[str], marks: Ints
) -> list[str]:
    """An empty cell is left out, unless it has a mark to show."""
    name = xl_col_to_name(column)
    cells = zip(rows, styles.tolist(), bodies, (marks != Mark.NONE).tolist(), strict=True)
    return [
        f'<c r="{name}{row}" s="{style}"{body}' if is_marked or body != _BLANK else ""
        for row, style, body, is_marked in cells
    ]


def _encode(column: pd.Series, decimals: int | None, text: int) -> tuple[Ints, list[str]]:
    """Each cell's place in `KINDS`, and its XML from the style on. `text` is the kind for text."""
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=np.nan)
        bodies = [f"><v>{number:.16G}</v></c>" for number in numbers.tolist()]
        is_finite = np.isfinite(numbers)
        for row in np.flatnonzero(~is_finite).tolist():
            bodies[row] = _BLANK
        return np.where(is_finite, _choose_kinds(numbers, decimals), text), bodies
    kinds = np.full(len(column), text)
    bodies = []
    for row, value in enumerate(column.to_numpy(object).tolist()):
        value = value if isinstance(value, str) else plain(value)
        if isinstance(value, str):
            bodies.append(_encode_text(value))
        elif isinstance(value, bool | np.bool_):
            bodies.append(f' t="b"><v>{int(value)}</v></c>')
        elif value is None or not np.isfinite(float(value)):
            bodies.append(_BLANK)
        else:
            is_whole = isinstance(value, int | np.integer)
            kinds[row] = 0 if is_whole else _choose_kinds(np.array([value]), decimals)[0]
            bodies.append(f"><v>{value:.16G}</v></c>")
    return kinds, bodies


def _choose_kinds(numbers: Floats, decimals: int | None) -> Ints:
    """Without fixed `decimals`, those that show a number's first digits, or else an exponent."""
    with np.errstate(all="ignore"):
        places = np.where(numbers == 0, 0, DIGITS - 1 - np.floor(np.log10(np.abs(numbers))))
    fits = (places >= -DIGITS) & (places <= MOST_DECIMALS)
    kinds = np.where(fits, np.maximum(places, 0), EXPONENT).astype(int)
    return np.where(numbers == P_BOUND, BOUND, kinds if decimals is None else decimals)


@lru_cache(maxsize=4096)
def _encode_text(text: str) -> str:
    """Text is written as text, so `001` keeps its zeros and `=A1` is no formula."""
    if not text:
        return _BLANK
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:LONGEST_TEXT])
    space = ' xml:space="preserve"' if text != text.strip() else ""
    return f' t="inlineStr"><is><t{space}>{escape(text, quote=False)}</t></is></c>'
