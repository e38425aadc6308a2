"""The user's table of acceptance limits. Imports nothing heavy."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.io.delimited import UserTable, column_key, read_user_table
from peakloom.io.messages import closest, listed, refuse, shown, suggestion
from peakloom.quantify.inputs import read_standards
from peakloom.quantify.settings import QuantifySettings
from peakloom.runtime.columns import Rows

# In place of a compound's name: each peak that has no name, and the sum of all but the main ones.
UNNAMED = "unnamed"
IMPURITIES = "impurities"
# The measures of system suitability that each peak has.
PEAK_MEASURES = ("rt", "resolution", "tailing", "plates", "snr")
MEASURES = ("amount", "recovery_pct", "area_pct", "rsd_pct", *PEAK_MEASURES, "r_squared")
ROLES = ("sample", "standard", "qc", "blank")
_MEASURES_OF = {UNNAMED: ("area_pct", *PEAK_MEASURES), IMPURITIES: ("area_pct",)}
_CALIBRATED = ("amount", "recovery_pct", "r_squared")
_REQUIRED = ("compound", "measure", "min", "max")
_OPTIONAL = ("role", "group", "channel", "threshold")


@dataclass(frozen=True)
class Limit:
    """One row of the table. A number that is not given is NaN, and a text is empty.

    `threshold` is the reporting threshold: an amount for the measure `amount`, and otherwise an
    area %. `line` is the row's place in the file.
    """

    compound: str
    measure: str
    min: float = math.nan
    max: float = math.nan
    role: str = ""
    group: str = ""
    channel: str = ""
    threshold: float = math.nan
    line: int = 0


def read_limits(path: str | Path) -> list[Limit]:
    """Raises one `InputError` that lists every problem."""
    table = read_user_table(path, _REQUIRED, _OPTIONAL)
    if not table.rows:
        raise InputError(f"{path}: it has no rows. Add some, or remove the file from the config.")
    numbers = {name: table.numbers(name) for name in ("min", "max", "threshold")}
    limits = [
        Limit(
            compound=_respell_compound(row["compound"]),
            measure=column_key(row["measure"]),
            min=numbers["min"][i],
            max=numbers["max"][i],
            role=row.get("role", "").casefold(),
            group=row.get("group", ""),
            channel=row.get("channel", ""),
            threshold=numbers["threshold"][i],
            line=table.lines[i],
        )
        for i, row in enumerate(table.rows)
    ]
    faults = [f"{path}, line {one.line}: {fault}" for one in limits for fault in _find_faults(one)]
    refuse([*_find_misspelt_columns(table), *faults])
    return limits


def limit_problems(path: str, settings: QuantifySettings, rows: Rows, saved: bool) -> list[str]:
    """What is wrong with the table, also against the sheet's `rows` and the other tables.

    A `saved` method brings names of its own, so that only the results can tell what is missing.
    """
    try:
        limits = read_limits(path)
        compounds = settings.compound_table.rows
        standards = read_standards(settings.standards) if settings.standards else []
    except InputError as error:
        return str(error).splitlines()
    names = {*(c.name for c in compounds), *(standard.compound for standard in standards)}
    groups = {row["group"] for row in rows}
    problems = []
    for limit in limits:
        found = [] if saved and not compounds else list(_check_name(limit.compound, names))
        if limit.group and limit.group not in groups:
            hint = suggestion(limit.group, groups)
            found.append(f"the sample sheet has no group {shown(limit.group)}. Correct it.{hint}")
        if limit.measure in _CALIBRATED and not standards:
            found.append(f"{limit.measure} needs a calibration. Name `standards` in the config.")
        problems += [f"{path}, line {limit.line}: {problem}" for problem in found]
    return problems


def _respell_compound(name: str) -> str:
    return name.casefold() if name.casefold() in _MEASURES_OF else name


def _check_name(name: str, names: Collection[str]) -> Iterator[str]:
    if name in _MEASURES_OF:
        if name in map(str.casefold, names):
            yield f"{shown(name)} stands for many peaks here. Rename the compound of that name."
    elif name not in names:
        yield (
            f"`compounds` does not list {shown(name)}. Add it there, or write {UNNAMED!r} or "
            f"{IMPURITIES!r}.{suggestion(name, [*names, *_MEASURES_OF])}"
        )


def _find_misspelt_columns(table: UserTable) -> Iterator[str]:
    """Such a column would be passed over, and its rows would test something else than was meant."""
    absent = [name for name in _OPTIONAL if name not in table.columns]
    for column in table.columns:
        if column not in (*_REQUIRED, *_OPTIONAL) and (meant := closest(column, absent)):
            yield f"{table.path}: the column {shown(column)} is not known. Rename it to {meant!r}."


def _choose_from(kind: str, given: str, choices: Sequence[str]) -> str:
    hint = suggestion(given, choices)
    return f"the {kind} {shown(given)} cannot be used here. Choose from {listed(choices)}.{hint}"


def _find_faults(limit: Limit) -> Iterator[str]:
    if not limit.compound:
        yield f"'compound' is empty. Give a name from `compounds`, {UNNAMED!r} or {IMPURITIES!r}."
    if limit.measure not in (measures := _MEASURES_OF.get(limit.compound, MEASURES)):
        yield _choose_from("measure", limit.measure, measures)
    if limit.role and limit.role not in ROLES:
        yield _choose_from("role", limit.role, ROLES)
    if not (math.isfinite(limit.min) or math.isfinite(limit.max)):
        yield "'min' and 'max' are both empty, so nothing could fail. Give one or both."
    if limit.min > limit.max:
        yield "'min' is above 'max', so nothing could pass. Swap them."
    if limit.measure == "r_squared" and (limit.role or limit.group):
        yield "r_squared belongs to the curve, and to no run. Leave 'role' and 'group' empty."
    if math.isnan(limit.threshold):
        return
    if limit.threshold < 0:
        yield "'threshold' is negative. Give one such as 0.05, or leave it empty."
    if limit.measure in ("amount", "area_pct"):
        if limit.threshold > limit.max:
            yield "'threshold' is above 'max', so it would hide peaks that fail. Lower it."
    elif limit.compound != UNNAMED and limit.measure != "resolution":
        yield f"'threshold' has no meaning for the measure {shown(limit.measure)}. Leave it empty."
