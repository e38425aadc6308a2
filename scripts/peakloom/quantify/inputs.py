"""The user's tables of compounds and standards. Imports nothing heavy."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from peakloom.core.errors import InputError
from peakloom.io.delimited import UserTable, read_user_table
from peakloom.io.messages import refuse, shown, suggestion

DEFAULT_PPM = 10.0
# The required columns of `compounds`, and the optional ones.
COMPOUND_COLUMNS = (
    ["compound", "rt", "tolerance"],
    [
        "mz",
        "m/z",
        "ppm",
        "channel",
        "internal_standard",
        "response_factor",
        "class",
        "retention_index",
        "main",
    ],
)
_TICKS = dict.fromkeys(("yes", "true", "x", "1"), True)
_TICKS |= dict.fromkeys(("no", "false", "", "0"), False)
# A retention index is read off the line between two ladder compounds.
FEWEST_RUNGS = 2


@dataclass(frozen=True)
class ListedCompound:
    """Where to look for a compound. `mz` is NaN and `channel` is empty where any will do.

    `internal_standard` is another compound's name, or empty. `response_factor` is the area that
    the compound gives over the area of as much of the reference compound, or NaN.
    `compound_class` may be empty, and `retention_index` is NaN but for a ladder compound.
    `main` marks a compound that is assayed, and so is no impurity.
    """

    name: str
    rt: float
    tolerance: float
    mz: float = math.nan
    ppm: float = DEFAULT_PPM
    channel: str = ""
    internal_standard: str = ""
    response_factor: float = math.nan
    compound_class: str = ""
    retention_index: float = math.nan
    main: bool = False


@dataclass(frozen=True)
class Standard:
    """The known amount of one compound in one sample. `line` is its place in the file."""

    sample: str
    compound: str
    amount: float
    unit: str = ""
    line: int = 0


class CompoundTable(NamedTuple):
    """`notes` say which of its columns have a known name and yet no effect."""

    rows: list[ListedCompound]
    notes: list[str]


def read_compounds(path: str | Path) -> list[ListedCompound]:
    """The rows of `read_compound_table`."""
    return read_compound_table(path).rows


def read_compound_table(path: str | Path) -> CompoundTable:
    """Raises one `InputError` that lists every problem."""
    table = read_user_table(path, *COMPOUND_COLUMNS)
    remarks = _find_remark_columns(table)
    rows = tuple(row | dict.fromkeys(remarks, "") for row in table.rows)
    table = replace(table, rows=rows)
    mz_column = "mz" if "mz" in table.columns else "m/z"
    rt, tolerance, mz, ppm, response_factor = _numbers(
        table, ["rt", "tolerance", mz_column, "ppm", "response_factor"]
    )
    columns = {
        "name": table.text("compound"),
        "rt": rt,
        "tolerance": tolerance,
        "mz": mz,
        "ppm": [DEFAULT_PPM if math.isnan(value) else value for value in ppm],
        "channel": table.text("channel"),
        "internal_standard": table.text("internal_standard"),
        "response_factor": response_factor,
        "compound_class": table.text("class"),
        "retention_index": table.numbers("retention_index"),
        "main": _read_ticks(table, "main"),
    }
    cells: Iterator[Any] = zip(*columns.values(), strict=True)
    compounds = [ListedCompound(**dict(zip(columns, row, strict=True))) for row in cells]
    problems = chain(_compound_problems(compounds), _class_and_ladder_problems(compounds))
    refuse(_located(table, problems))
    notes = [f"{path}: the column {name!r} is not used, as {why}." for name, why in remarks.items()]
    return CompoundTable(compounds, notes)


def _find_remark_columns(table: UserTable) -> dict[str, str]:
    """The columns that hold the user's own remarks under a name that has a meaning, with the sign.

    Version 0.2.0 ignored these columns, so a table that was written for it must still open.
    """
    names = table.text("compound")
    remarks = {}
    standards = set(table.text("internal_standard")) - {""}
    if standards and standards.isdisjoint(names) and {s.casefold() for s in standards} <= {*_TICKS}:
        remarks["internal_standard"] = "it holds yes or no, and not each compound's standard"
    main = {cell.casefold() for cell in table.text("main")} - {""}
    if main and main.isdisjoint(_TICKS):
        remarks["main"] = "it holds neither yes nor no"
    indexed = {
        name for name, cell in zip(names, table.text("retention_index"), strict=True) if cell
    }
    if 0 < len(indexed) < FEWEST_RUNGS:
        remarks["retention_index"] = "a ladder needs two or more compounds"
    return remarks


def read_standards(path: str | Path) -> list[Standard]:
    """Raises one `InputError` that lists every problem."""
    table = read_user_table(path, ["sample", "compound", "amount"], ["unit", "units"])
    units = table.text("unit" if "unit" in table.columns else "units")
    cells = (table.text("sample"), table.text("compound"), table.numbers("amount"), units)
    standards = [Standard(*row) for row in zip(*cells, table.lines, strict=True)]
    if not standards:
        raise InputError(f"{path}: it has no rows. Add some, or remove the file from the config.")
    refuse(_located(table, _standard_problems(standards)))
    return standards


def listing(
    compounds: str | None, standards: str | None, qc: Collection[str] = ()
) -> dict[str, Any]:
    """What matching needs of the two tables. It holds no amounts, so those can change freely.

    The `qc` runs are left out, since they may hold more than they have nominal amounts for.
    """
    held: dict[str, list[str]] = {}
    for standard in read_standards(standards) if standards else []:
        if standard.amount > 0 and standard.sample not in qc:
            held.setdefault(standard.sample, []).append(standard.compound)
    rows = read_compounds(compounds) if compounds else []
    return {
        "compounds": sorted((c.name, c.rt, c.tolerance, c.channel) for c in rows),
        "held": {sample: sorted(held[sample]) for sample in sorted(held)},
    }


def has_classes(compounds: str | None) -> bool:
    """Whether the table of compounds at this path, if there is one, gives any class."""
    return any(c.compound_class for c in read_compounds(compounds)) if compounds else False


def find_uneven(controls: Sequence[Standard], qc: Collection[str]) -> list[str]:
    """The compounds of which the runs `qc` are not all stated to hold one amount.

    Those runs are then no repeats of one pool, and their spread is neither scatter nor drift.
    """
    amounts: dict[str, list[float]] = {}
    for control in controls:
        amounts.setdefault(control.compound, []).append(control.amount)
    return [name for name, held in amounts.items() if len(held) < len(qc) or len(set(held)) > 1]


def _read_ticks(table: UserTable, column: str) -> list[bool]:
    cells = [cell.casefold() for cell in table.text(column)]
    problem = f"{column!r} must be yes, no or empty."
    refuse(_located(table, ((row, problem) for row, c in enumerate(cells) if c not in _TICKS)))
    return [_TICKS[cell] for cell in cells]


def relations(compounds: str) -> dict[str, tuple[str, str]]:
    """Each compound's quantifying channel and its internal standard, which its first row gives."""
    rows = reversed(read_compounds(compounds))
    return dict(sorted({c.name: (c.channel, c.internal_standard) for c in rows}.items()))


def _numbers(table: UserTable, columns: Sequence[str]) -> list[list[float]]:
    values, problems = [], []
    for column in columns:
        try:
            values.append(table.numbers(column))
        except InputError as error:
            problems.append(str(error))
    refuse(problems)
    return values


def _located(table: UserTable, problems: Iterator[tuple[int, str]]) -> list[str]:
    return [f"{table.path}, line {table.lines[row]}: {problem}" for row, problem in problems]


def _compound_problems(compounds: Sequence[ListedCompound]) -> Iterator[tuple[int, str]]:
    channels: dict[str, set[str]] = {}
    names = [compound.name for compound in compounds]
    for row, compound in enumerate(compounds):
        if not compound.name:
            yield row, "the compound has no name. Give it one, or remove the row."
        earlier = channels.setdefault(compound.name, set())
        if earlier and (not compound.channel or earlier & {"", compound.channel}):
            yield row, f"{shown(compound.name)} is listed twice. Rename or remove one."
        earlier.add(compound.channel)
        if not compound.rt >= 0:
            yield row, "'rt' is empty or negative. Give the retention time in minutes, such as 4.2."
        if not compound.tolerance > 0:
            yield row, "'tolerance' must be above 0. Give it in minutes, such as 0.1."
        if compound.mz <= 0 or compound.ppm <= 0:
            yield row, "'mz' and 'ppm' must be above 0, such as 195.0877 and 10, or empty."
        if compound.response_factor <= 0 or math.isinf(compound.response_factor):
            yield row, "'response_factor' must be above 0, such as 0.8, or empty."
        if (standard := compound.internal_standard) and standard not in names:
            missing = f"the internal standard {shown(standard)} has no row of its own. Add one."
            yield row, missing + suggestion(standard, names)


def _class_and_ladder_problems(compounds: Sequence[ListedCompound]) -> Iterator[tuple[int, str]]:
    classes: dict[str, str] = {}
    ladder: dict[str, int] = {}
    for row, compound in enumerate(compounds):
        name = shown(compound.name)
        given = compound.compound_class
        if given and given != classes.setdefault(compound.name, given):
            yield row, f"{name} has another 'class' above. Give it the same in every row."
        if math.isnan(index := compound.retention_index):
            continue
        if not 0 <= index < math.inf:
            yield row, "'retention_index' must be a number such as 1200, or empty."
        elif index != compounds[ladder.setdefault(compound.name, row)].retention_index:
            yield row, f"{name} has another 'retention_index' above. Give it the same in every row."
    rows = sorted(ladder.values(), key=lambda row: compounds[row].rt)
    for before, row in pairwise(rows):
        if compounds[row].retention_index <= compounds[before].retention_index:
            later = f"{shown(compounds[row].name)} elutes after {shown(compounds[before].name)}"
            yield row, f"{later}, but its 'retention_index' is no higher. Correct it, or the 'rt'."


def _standard_problems(standards: Sequence[Standard]) -> Iterator[tuple[int, str]]:
    seen: set[tuple[str, str]] = set()
    units: dict[str, str] = {}
    for row, standard in enumerate(standards):
        name = shown(standard.compound)
        if not standard.amount >= 0:
            yield row, "'amount' is empty or negative. Give one such as 2.5, or remove the row."
        if (standard.sample, standard.compound) in seen:
            yield row, f"{name} is listed twice for {shown(standard.sample)}. Remove one."
        seen.add((standard.sample, standard.compound))
        if standard.unit != (unit := units.setdefault(standard.compound, standard.unit)):
            units_differ = f"{name} is in {shown(standard.unit)} here, but in {shown(unit)} above."
            yield row, f"{units_differ} Give all its amounts in one unit."
