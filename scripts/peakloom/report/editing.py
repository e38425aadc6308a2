"""The edits that were made, and the user's tables as the page's editor starts from them."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from peakloom.chromatograms.edits.table import OPTIONAL, REQUIRED
from peakloom.io.delimited import read_user_table
from peakloom.quantify.inputs import COMPOUND_COLUMNS, DEFAULT_PPM
from peakloom.quantify.settings import QuantifySettings
from peakloom.report.findings import Note
from peakloom.report.results import Files, Results

_NUMBERS = [
    "from",
    "to",
    "rt",
    "tolerance",
    "mz",
    "m/z",
    "ppm",
    "response_factor",
    "retention_index",
]


def read_effects(files: Files) -> list[dict[str, Any]]:
    """The record of each edit; none if the study has no edits."""
    return list(json.loads(Path(files["edits"]).read_bytes())) if "edits" in files else []


def edit_notes(effects: Sequence[Mapping[str, Any]]) -> list[Note]:
    return [
        Note(
            "Edits",
            f"Line {edit['line']} of the edits, {edit['action']} from {edit['from']:g} to "
            f"{edit['to']:g} min, did nothing. {edit['effect']}",
        )
        for edit in effects
        if not edit["matched"]
    ]


def editor_tree(config: Mapping[str, Any], results: Results) -> dict[str, Any]:
    compounds = _table(config.get("compounds"), "compounds", *COMPOUND_COLUMNS)
    if not compounds["rows"]:  # A first table must keep the names that a saved method gave.
        compounds["rows"] = [
            {"compound": row["compound"], "rt": f"{row['rt']:.4f}", "channel": row["channel"]}
            | {"tolerance": f"{row['width'] / 4:.4f}"}
            | ({"mz": f"{row['mz']:.5f}"} if "mz" in row else {})
            | ({"mz": str(row["quantifier_mz"])} if "quantifier_mz" in row else {})
            for row in results.features.dropna(subset="compound").to_dict("records")
        ]
    edits = _table(config.get("edits"), "edits", REQUIRED, OPTIONAL)
    return {
        "edits": edits,
        "compounds": compounds,
        "needed": _find_needed(config),
        "ppm": DEFAULT_PPM,
    }


def _find_needed(config: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each compound without which the run would stop, and why, as the end of a sentence."""
    internal = QuantifySettings.from_config(config).named("internal_standard")
    needed = [(name, "the internal standard in config/config.yaml") for name in internal]
    chosen = config["report"]["features"]
    needed += [(name, "listed under report.features in config/config.yaml") for name in chosen]
    for path in filter(None, map(config.get, ("standards", "limits"))):
        names = dict.fromkeys(read_user_table(path, ["compound"]).text("compound"))
        needed += [(name, f"listed in {path}") for name in names]
    return needed


def _table(
    path: str | None, key: str, required: Sequence[str], optional: Sequence[str]
) -> dict[str, Any]:
    """Its cells as text, with decimal points. It is saved at `path`, which is `set` in the config
    already unless the table is new or a workbook."""
    if not path:
        empty: dict[str, Any] = {"columns": list(required), "rows": [], "lines": []}
        return {"path": f"{key}.tsv", "set": False} | empty
    table = read_user_table(path, required, optional)
    rows = [dict(row) for row in table.rows]
    for name in set(_NUMBERS) & set(table.columns):
        for row, value in zip(rows, table.numbers(name), strict=True):
            row[name] = "" if math.isnan(value) else repr(value)
    target = PurePath(path) if table.delimiter else PurePath(path).with_suffix(".tsv")
    return {
        "path": target.as_posix(),
        "set": bool(table.delimiter),
        "columns": list(table.columns),
        "rows": rows,
        "lines": list(table.lines),
    }
