"""Write the tables' reference into a page: `python -m peakloom.core.tables.manual PAGE`."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from peakloom.core.peaks import FLAG_MEANINGS, flag_names
from peakloom.core.tables import (
    clusters,
    course,
    fpca,
    gcms,
    limits,
    main,
    ms,
    retention,
    shape,
    stats,
    transitions,
    vendor,
)
from peakloom.core.tables.schema import ColumnSpec, TableSchema

START = "<!-- `make docs` writes from here, out of scripts/peakloom/core/tables. -->"
END = "<!-- `make docs` writes up to here. -->"
PARTS = {
    "Main tables": main.TABLES,
    "Group comparisons": stats.TABLES,
    "Courses": course.TABLES,
    "Acceptance limits": limits.TABLES,
    "The vendor's peaks": vendor.TABLES,
    "Mass spectra": ms.TABLES,
    "Deconvolved GC-MS": gcms.TABLES,
    "The `clusters` target": clusters.TABLES,
    "The `fpca` target": fpca.TABLES,
    "The `shape` target": shape.TABLES,
    "SRM and SIM": transitions.TABLES,
    "The `retention` target": retention.TABLES,
}
_STUDY_UNITS = {
    "height": "signal",
    "area": "signal·min",
    "quantity": "normalised area",
    "amount": "the standards'",
    "response": "area, or a ratio",
    "score": "normalised area/√min",
}


def updated(page: str) -> str:
    """The page with the current reference between its markers."""
    before, rest = page.split(START)
    return "\n\n".join([before + START, *_blocks(), END + rest.split(END)[1]])


def _blocks() -> Iterable[str]:
    for title, tables in PARTS.items():
        yield f"## {title}"
        files = [(f"[`{t.path}.parquet`](#{_anchor(t)})", t.row) for t in tables.values()]
        yield _markdown(("File", "One row per"), files)
        for table in tables.values():
            yield f"### {_heading(table)}"
            yield from filter(None, [table.note])
            yield _markdown(("Column", "Type", "Unit", "Meaning"), map(_row, table.specs))
        if tables is main.TABLES:
            yield "### flags"
            yield _flags("`flags`", {flag_names(f): text for f, text in FLAG_MEANINGS.items()})
            yield _flags("`amount_flags`", main.AMOUNT_FLAGS)


def _heading(table: TableSchema) -> str:
    return table.path.removeprefix("stats/").replace("/", " ").replace("_", " ")


def _anchor(table: TableSchema) -> str:
    return _heading(table).replace(" ", "-")


def _row(spec: ColumnSpec) -> tuple[str, ...]:
    names = ", ".join(f"`{name}`" for name in spec.names.split())
    meaning = f"{spec.meaning} {spec.only} only." if spec.only else spec.meaning
    return names, spec.kind, spec.unit.format_map(_STUDY_UNITS), meaning


def _flags(column: str, meanings: Mapping[str, str]) -> str:
    rows = [(f"`{name}`", f"{text[0].upper()}{text[1:]}.") for name, text in meanings.items()]
    return _markdown((f"In {column}", "Meaning"), rows)


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *rest = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *rest])


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(updated(path.read_text(encoding="utf-8")), encoding="utf-8")
