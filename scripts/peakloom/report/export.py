"""The spreadsheets' tables as CSV files."""

import csv
import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from peakloom.io.atomic import atomic
from peakloom.report.account import Account
from peakloom.report.sheets import WIDE_COLUMNS, feature_table, peak_table, wide_table

CELLS_AT_ONCE = 200_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def export_csv(account: Account, folder: str | Path) -> None:
    """Write a CSV file for each of `WIDE_COLUMNS`, one of the features and one of the peaks."""
    write_csv(Path(folder, "features.csv"), feature_table(account).table)
    write_csv(Path(folder, "peaks.csv"), peak_table(account.results).table)
    for column in WIDE_COLUMNS:
        write_csv(Path(folder, f"{column}.csv"), wide_table(account.results, column).table)


def blocks_of(table: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    """A table in parts that are small enough to hold as text, each after its first row's place."""
    step = CELLS_AT_ONCE // max(table.shape[1], 1) + 1
    for start in range(0, len(table), step):
        yield start, table.iloc[start : start + step]


def write_csv(path: str | Path, table: pd.DataFrame) -> None:
    """UTF-8, with the mark that Excel needs only if some name is not ASCII."""
    with atomic(path) as scratch:
        with scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\r\n")
            writer.writerow(map(_csv_cell, table.columns))
            for _, block in blocks_of(table):
                columns = [_csv_column(column) for _, column in block.items()]
                writer.writerows(zip(*columns, strict=True))
        if not (written := scratch.read_bytes()).isascii():
            scratch.write_bytes("\N{BYTE ORDER MARK}".encode() + written)


def _csv_column(column: pd.Series) -> list[Any]:
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=math.nan).tolist()
        return [f"{number:.10g}" if math.isfinite(number) else "" for number in numbers]
    return list(map(_csv_cell, column.to_numpy(object, na_value=None).tolist()))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return _as_text(value) if isinstance(value, str) else value


@lru_cache(maxsize=4096)
def _as_text(text: str) -> str:
    # A spreadsheet would run such a name as a formula.
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
