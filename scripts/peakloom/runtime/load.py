"""Load a study's config and sheet together, so that all their problems are listed at once."""

import os
from collections.abc import Callable, Container, Iterator, Mapping
from pathlib import Path
from typing import Any

from peakloom.core.errors import InputError
from peakloom.io.delimited import read_with_problems
from peakloom.io.messages import refuse, shown, suggestion
from peakloom.runtime.columns import Rows, find_column, missing_column
from peakloom.runtime.config import config_with_problems
from peakloom.runtime.sheet import EXCLUDE, Sheet, locate, sheet_with_problems

TABLE_KEYS = ("samples", "compounds", "standards", "limits", "edits", "saved_method")
_COLUMNS = {
    "compounds": {"compound": str, "rt": float, "tolerance": float},
    "standards": {"sample": str, "compound": str, "amount": float},
}
_COLUMN_KEYS = ("column", "within", "by", "factors", "covariates", "replicates")


def load_study(
    config_path: str | Path | None,
    study_dir: str | Path,
    overrides: Mapping[str, Any] | None = None,
    made: Container[str] = (),
    further: Callable[[Mapping[str, Any], Rows], list[str]] = lambda config, rows: [],
) -> tuple[dict[str, Any], Sheet]:
    """The checked config and sheet.

    In the config, tables' paths then open from the working directory, and the names of sheet
    columns are spelt as the sheet spells them. `made` names traces that a rule will write.
    `further` gives the problems that later stages see in the config and the sheet's rows.
    """
    config, problems = config_with_problems(config_path, overrides)
    source = config_path or "config"
    sheet, missing = Sheet((), ()), []
    tables = [(key, config, key) for key in TABLE_KEYS]
    tables += [(f"ms.{key}", config["ms"], key) for key in ("labels", "library")]
    for name, holder, key in tables:
        if isinstance(written := holder.get(key), str):
            holder[key] = locate(written, study_dir)
            if not os.path.isfile(holder[key]):  # noqa: PTH113  (Path raises on an overlong name)
                problems.append(
                    f"{source}: the {name} file {shown(written, 200)} is missing. "
                    "Give its path from the study folder."
                )
                missing.append(holder[key])
    try:
        if config.get("samples") not in (None, *missing):
            sheet, found = sheet_with_problems(config["samples"], study_dir, made)
            problems += found
    except InputError as error:
        problems.append(str(error))
    for key, columns in _COLUMNS.items():
        if config[key] not in (None, *missing):
            problems += _table_problems(config[key], columns)
    if sheet.samples:
        _respell_columns(config, sheet)
        problems += [f"{source}: {problem}" for problem in _align_problems(config["align"], sheet)]
    # A later stage meets a missing or malformed table again, and that is said only once.
    known = tuple(f"{path}: " for path in missing)
    problems += [p for p in further(config, sheet.rows()) if not p.startswith(known)]
    refuse(list(dict.fromkeys(line for problem in problems for line in problem.splitlines())))
    return config, sheet


def _table_problems(path: str, columns: Mapping[str, type]) -> list[str]:
    """What is wrong with a table's form. The stage that uses it judges what it says."""
    problems: list[str] = []
    try:
        table, problems = read_with_problems(path, list(columns))
        for name in (name for name, kind in columns.items() if kind is float):
            table.numbers(name)
    except InputError as error:
        problems.append(str(error))
    return problems


def _column_settings(config: dict[str, Any]) -> Iterator[tuple[Any, str | int]]:
    """The container and the key of each setting that names a sheet column."""
    steps = config["normalise"] if isinstance(config["normalise"], list) else [config["normalise"]]
    sections = [step for step in steps if isinstance(step, dict)]
    for settings in [*sections, config["align"], config["compare"], *config["compare"]["further"]]:
        for key in (key for key in _COLUMN_KEYS if settings.get(key) is not None):
            if isinstance(names := settings[key], list):
                yield from ((names, i) for i in range(len(names)))
            else:
                yield settings, key


def _respell_columns(config: dict[str, Any], sheet: Sheet) -> None:
    for holder, key in _column_settings(config):
        holder[key] = find_column(str(holder[key]), sheet.columns) or str(holder[key])


def _align_problems(align: Mapping[str, Any], sheet: Sheet) -> Iterator[str]:
    if align["within"] is not None:
        yield from missing_column("align.within", align["within"], sheet.columns)
    roles = {sample.sample: sample.role for sample in (*sheet.samples, *sheet.excluded)}
    if (reference := align["reference"]) not in (None, *roles):
        hint = suggestion(reference, roles)
        yield f"align.reference is {shown(reference)}, but the sheet has no such sample.{hint}"
    elif roles.get(reference) == "blank":
        yield f"align.reference is {shown(reference)}, a blank. Name a sample that has the peaks."
    elif roles.get(reference) == EXCLUDE:
        yield f"align.reference is {shown(reference)}, which is excluded. Name another sample."
