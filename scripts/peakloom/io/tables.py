"""Parquet tables that carry their format version, their units and the Peakloom version."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from peakloom.core.errors import InputError
from peakloom.core.tables.schema import TEXT, TableSchema
from peakloom.core.trace import Ints
from peakloom.io.atomic import atomic
from peakloom.version import __version__

FORMAT_VERSION = 1
_ADDED_COLUMNS = ("area_se_shared", "quantity_se_shared")  # Version 0.2.0 did not write these.
_ARROW = {
    "text": pa.large_string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "integer or null": pa.int64(),
    "boolean": pa.bool_(),
    "list of text": pa.list_(pa.string()),
    "list of integers": pa.list_(pa.int64()),
}


def write_result(
    path: str | Path,
    table: pd.DataFrame,
    schema: TableSchema,
    study_units: Mapping[str, str] | None = None,
    complete: bool = True,
) -> None:
    """Write a table as its schema declares it, with the same types under any version of pandas.

    `study_units` are those that depend on the study. A table on its way need not be `complete`.
    """
    table = schema.conform(table, complete)
    types = pa.schema([(name, _ARROW[schema.columns[name].kind]) for name in table.columns])
    arrow = pa.Table.from_pandas(table, types, preserve_index=False)
    _write(path, arrow, schema.units(study_units or {}))


def write_table(
    path: str | Path, table: pd.DataFrame, units: Mapping[str, str] | None = None
) -> None:
    """Write a working table, which has no schema. `units` maps column names to their units."""
    _write(path, pa.Table.from_pandas(table, preserve_index=False), units or {})


def _write(path: str | Path, arrow: pa.Table, units: Mapping[str, str]) -> None:
    present = {name: unit for name, unit in units.items() if name in arrow.column_names}
    metadata = {
        "format_version": str(FORMAT_VERSION),
        "peakloom_version": __version__,
        "units": json.dumps(present, sort_keys=True),
    }
    # Measurements seldom repeat, so a dictionary of their values would only cost time.
    repeating = [field.name for field in arrow.schema if not pa.types.is_floating(field.type)]
    arrow = arrow.replace_schema_metadata(arrow.schema.metadata | metadata)
    with atomic(path) as scratch:
        pq.write_table(arrow, scratch, use_dictionary=repeating)


def read_table(path: str | Path, columns: list[str] | None = None) -> pd.DataFrame:
    """Read a table of this or an earlier format version.

    Those of `columns` that were added after the table was written are left out.
    """
    # `pq.read_table` would import and start all that reads folders of files.
    with pq.ParquetFile(path) as file:
        stored = file.schema_arrow
        version = int((stored.metadata or {}).get(b"format_version", 1))
        if version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade Peakloom to read it.")
        table = file.read(columns, use_threads=False)
    if columns is not None:
        table = table.select([c for c in columns if c in stored.names or c not in _ADDED_COLUMNS])
    return table.to_pandas(use_threads=False)


def text_table(rows: Sequence[Mapping[str, str]]) -> pd.DataFrame:
    """A table whose columns are all text, such as the sample sheet, from a mapping for each row."""
    return pd.DataFrame(rows, dtype=TEXT)


def read_units(path: str | Path) -> dict[str, str]:
    """The unit of each column that has one."""
    return dict(json.loads((pq.read_schema(path).metadata or {}).get(b"units", b"{}")))


def places(names: pd.Series, among: pd.Series) -> Ints:
    """Where each name stands in `among`, or -1. Each distinct name is looked up only once."""
    codes, distinct = pd.factorize(names)
    return pd.Index(among).get_indexer(distinct)[codes]
