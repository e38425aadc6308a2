"""The limits' sheets of the workbook, in which what fails is marked."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from peakloom.core.tables.limits import LIMITS, VERDICTS
from peakloom.io.tables import read_table
from peakloom.report.sheets import Mark, Spreadsheet


def limit_sheets(folder: Path) -> Iterator[tuple[str, Spreadsheet]]:
    """The sheets `verdicts` and `limits`, from the folder of results."""
    for name, schema in (("verdicts", VERDICTS), ("limits", LIMITS)):
        table = read_table(folder / f"{schema.path}.parquet")
        passed = table["passed"] if schema is LIMITS else table["verdict"] == "pass"
        marks = np.where(passed, Mark.NONE, Mark.DOUBTFUL)
        marked = np.flatnonzero(table.columns.isin(["value", "passed", "verdict"])).tolist()
        sheet = Spreadsheet(
            table,
            f"A row for each {schema.row}. What fails is amber.",
            marks=dict.fromkeys(marked, (marks, np.full(len(table), ""))),
            meanings={column: schema.meaning(column) for column in table},
        )
        yield name, sheet
