"""Problems with names, normalisers and standards that show before any trace is read."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeVar

from peakloom.core.errors import InputError
from peakloom.io.messages import MOST_PROBLEMS, listed, shown, suggestion
from peakloom.io.numbers import parse_numbers
from peakloom.quantify.inputs import (
    ListedCompound,
    Standard,
    find_uneven,
    read_standards,
)
from peakloom.quantify.settings import (
    DILUTION_COLUMN,
    FEWEST_QC,
    LEVELS_NEEDED,
    ORDER_COLUMN,
    QuantifySettings,
    Step,
)
from peakloom.runtime.columns import Rows, find_column, missing_column
from peakloom.runtime.sheet import EXCLUDE

T = TypeVar("T")


def quantify_problems(
    settings: QuantifySettings, rows: Rows, has_spectra: Callable[[], bool] = bool
) -> list[str]:
    """Everything that would stop `quantify`, or make its numbers wrong.

    `has_spectra` may have to read a file, so it is asked only if the answer matters.
    """
    problems: list[str] = []
    compounds = _read(lambda _path: settings.compound_table.rows, settings.compounds, problems)
    standards = _read(read_standards, settings.standards, problems)
    excluded = {row["sample"] for row in rows if row["role"] == EXCLUDE}
    rows = [row for row in rows if row["role"] != EXCLUDE]
    standards = [standard for standard in standards or [] if standard.sample not in excluded]
    if not rows:  # the sheet is unreadable, and nothing can be checked against it
        return problems
    names = None if compounds is None else [compound.name for compound in compounds]
    held = {standard.compound for standard in standards or []}
    if names is not None and held - set(names) and has_spectra():
        names = sorted({*names, *held})
    problems += _normalise_problems(settings, names, rows)
    if standards:
        problems += _standard_problems(settings, standards, names, rows)
        qc = {row["sample"] for row in rows if row["role"] == "qc"}
        problems += _level_problems(settings, standards, compounds or [], qc)
        problems += _dilution_problems([s for s in standards if s.sample not in qc], rows)
        uneven = find_uneven([s for s in standards if s.sample in qc], qc)
        if uneven and Step("drift") in settings.normalise:
            problems.append(
                f"normalise: drift needs QC runs of one pool, but {settings.standards} does not "
                f"give them all the same amount of {listed(uneven)}. Do so, or remove drift."
            )
    return problems


def _read(
    reader: Callable[[str], list[T]], path: str | None, problems: list[str]
) -> list[T] | None:
    """The table's rows; none without a path; or None if it is faulty."""
    try:
        return reader(path) if path else []
    except InputError as error:
        problems += str(error).splitlines()
        return None


def _normalise_problems(
    settings: QuantifySettings, compounds: Sequence[str] | None, rows: Rows
) -> Iterator[str]:
    steps, internal = settings.normalise, settings.named("internal_standard")
    if len(set(steps)) < len(steps):
        yield "normalise lists a step twice. Remove one."
    elif len(internal) > 1:
        yield f"normalise has the internal standards {listed(internal)}. Keep one."
    for name in internal:
        if compounds is not None and name not in compounds:
            yield (
                f"normalise names the internal standard {shown(name)}, which `compounds` does not "
                f"list. Add it there with its rt and tolerance.{suggestion(name, compounds)}"
            )
    for name in settings.named("column"):
        yield from missing_column("normalise.column", name, list(rows[0]))
        if (column := find_column(name, rows[0])) and Step("column", name) in settings.applied:
            yield from _positive(column, rows, "normalise divides by", ("sample",))
    if Step("drift") in steps:
        yield from _drift_problems(rows)


def _drift_problems(rows: Rows) -> Iterator[str]:
    if (count := sum(row["role"] == "qc" for row in rows)) < FEWEST_QC:
        yield (
            f"normalise: drift needs {FEWEST_QC} or more samples with the role 'qc', and the "
            f"sample sheet has {count}. Mark them in its column 'role', or remove drift."
        )
    need = f"normalise: drift needs the sample sheet's column {shown(ORDER_COLUMN)}"
    remedy = "Number the injections 1, 2, 3 and so on through the whole study."
    if not (column := find_column(ORDER_COLUMN, rows[0])):
        yield f"{need}, which is missing. {remedy}"
        return
    try:
        order = parse_numbers([row[column] for row in rows], shown(column))
    except InputError as error:
        yield f"normalise: drift needs the sample sheet's column {error} {remedy}"
        return
    runs = {
        r["sample"]: t for r, t in zip(rows, order, strict=True) if r["role"] in ("sample", "qc")
    }
    if empty := [name for name, place in runs.items() if not math.isfinite(place)]:
        yield f"{need}, which is empty for {listed(empty)}. {remedy}"
    counts = Counter(filter(math.isfinite, runs.values()))
    if repeated := [name for name, place in runs.items() if counts[place] > 1]:
        yield f"{need}, which repeats a number for {listed(repeated)}. {remedy}"


def _positive(column: str, rows: Rows, use: str, required_of: Sequence[str]) -> Iterator[str]:
    """Other roles may leave the cell empty, and a blank may have none of the material."""
    try:
        values = parse_numbers([row[column] for row in rows], shown(column))
    except InputError as error:
        yield f"{use} the sample sheet's column {error}"
        return
    bad = [
        row["sample"]
        for row, value in zip(rows, values, strict=True)
        if (row["role"] in required_of and not value > 0)
        or (value <= 0 and not (value == 0 and row["role"] in ("blank", "standard")))
    ]
    if bad:
        yield (
            f"{use} the sample sheet's column {shown(column)}, which is empty or not above 0 for "
            f"{listed(bad)}. Fill it in."
        )


def _standard_problems(
    settings: QuantifySettings,
    standards: Sequence[Standard],
    compounds: Sequence[str] | None,
    rows: Rows,
) -> Iterator[str]:
    roles = {row["sample"]: row["role"] for row in rows}
    found: dict[tuple[str, str], str] = {}
    for standard in standards:
        if len(found) > MOST_PROBLEMS:
            break
        place, sample = f"{settings.standards}, line {standard.line}", standard.sample
        role = roles.get(sample)
        if role not in ("standard", "qc") and not (role == "blank" and standard.amount == 0):
            problem = (
                f"the sample sheet has no sample {shown(sample)}.{suggestion(sample, roles)}"
                if role is None
                else f"{shown(sample)} has the role {shown(role)}. Give it the role 'standard' "
                "or 'qc' in the sample sheet's column 'role', or remove this row."
            )
            found.setdefault(("sample", sample), f"{place}: {problem}")
        if compounds is not None and standard.compound not in compounds:
            found.setdefault(
                ("compound", standard.compound),
                f"{place}: `compounds` does not list {shown(standard.compound)}. Add it there "
                f"with its rt and tolerance.{suggestion(standard.compound, compounds)}",
            )
    yield from found.values()


def _level_problems(
    settings: QuantifySettings,
    standards: Sequence[Standard],
    compounds: Sequence[ListedCompound],
    qc: Collection[str],
) -> Iterator[str]:
    internal = {*settings.named("internal_standard"), *(c.internal_standard for c in compounds)}
    levels: dict[str, set[float]] = {}
    for standard in standards:
        if standard.sample not in qc:
            levels.setdefault(standard.compound, set()).add(standard.amount)
    borrowing = {compound.name for compound in compounds if compound.response_factor > 0}
    for name in sorted({s.compound for s in standards} - {*levels, *borrowing, *internal}):
        yield (
            f"{settings.standards}: only QC runs have amounts of {shown(name)}, and those make no "
            "curve. Add runs with the role 'standard', or remove its rows."
        )
    for name, amounts in levels.items():
        usable = amounts - {0} if settings.calibration != "quadratic" else amounts
        needed = LEVELS_NEEDED[settings.calibration]
        if len(usable) < needed and name not in internal:
            yield (
                f"{settings.standards}: a {settings.calibration} curve needs {needed} or more "
                f"different amounts of {shown(name)}, which has {len(usable)} that it can use. "
                "Add standards, or change quantify.calibration."
            )


def _dilution_problems(standards: Sequence[Standard], rows: Rows) -> Iterator[str]:
    if not (column := find_column(DILUTION_COLUMN, rows[0])):
        return
    if problems := list(_positive(column, rows, "amounts are multiplied by", ())):
        yield from problems
        return
    known = {standard.sample for standard in standards if standard.amount > 0}
    factors = parse_numbers([row[column] for row in rows], column)
    diluted = [
        row["sample"]
        for row, factor in zip(rows, factors, strict=True)
        if row["sample"] in known and factor != 1 and not math.isnan(factor)
    ]
    if diluted:
        yield (
            f"the sample sheet gives the standards {listed(diluted)} a {shown(column)}. Leave it "
            "empty for them, and list in `standards` the amounts as they were injected."
        )
