"""The columns of the sample sheet that come from the files' headers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from peakloom.core.injection import RunHeader
from peakloom.io.dates import Acquisitions, settle_dates
from peakloom.io.messages import shown

HEADER_COLUMNS = (
    *("sample_name", "acquired", "run_order", "vial", "injection_volume"),
    *("suggested_role", "level", "suggested_dilution"),
)
# The vendors' types of sample. A check standard is a control, so that pattern comes first.
_ROLES = {
    "qc": r"control|check|validat|\bqc\b",
    "blank": r"blank|solvent",
    "standard": r"standard|calib|\bstd\b",
}


@dataclass(frozen=True)
class HeaderCells:
    """A row of `HEADER_COLUMNS` for each run, and sentences on what the user should check."""

    rows: list[dict[str, str]]
    warnings: list[str]

    @property
    def columns(self) -> list[str]:
        """Those for which any run has a value."""
        return [name for name in HEADER_COLUMNS if any(row[name] for row in self.rows)]

    def within(self, columns: Sequence[str]) -> "HeaderCells":
        """As they are in a sheet that has only `columns`."""
        rows = [{name: cell * (name in columns) for name, cell in row.items()} for row in self.rows]
        dated = "acquired" in columns or "run_order" in columns
        return HeaderCells(rows, self.warnings if dated else [])


def suggest_role(header: RunHeader) -> str:
    """The role that the vendor's type of sample stands for; empty for an ordinary sample."""
    kind = header.sample_type.lower()
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, kind)), "")


def header_cells(
    headers: Sequence[RunHeader],
    date_order: str | None = None,
    listed_runs: Sequence[tuple[str, str]] = (),
) -> HeaderCells:
    """The new runs' cells. `listed_runs` has each older row's `acquired` and `run_order`."""
    earlier = [RunHeader(acquired=acquired) for acquired, _ in listed_runs]
    dates = settle_dates([*earlier, *headers], date_order)
    alone = settle_dates(headers, date_order)
    # A spreadsheet rewrites the sheet's dates in its own order, so they settle no header's.
    if alone.doubtful and not dates.doubtful:
        written = (*dates.acquired[: len(earlier)], *alone.acquired)
        dates = Acquisitions(written, (None,) * len(written), alone.doubtful)
    places = _continue_order(dates, [place for _, place in listed_runs])
    rows = []
    for header, acquired, place in zip(
        headers, dates.acquired[len(earlier) :], places, strict=True
    ):
        role = suggest_role(header)
        cells = (
            *(header.sample_name, acquired, place, header.vial, header.injection_volume),
            role,
            header.level if role == "standard" else "",
            "" if header.dilution == "1" else header.dilution,
        )
        rows.append(dict(zip(HEADER_COLUMNS, map(as_cell, cells), strict=True)))
    return HeaderCells(rows, list(_warnings(rows, dates)))


def as_cell(text: str) -> str:
    """`text`, so that no spreadsheet takes it for a formula."""
    return re.sub(r"^(?=[-=+@])", "'", text)


def _continue_order(dates: Acquisitions, written: Sequence[str]) -> list[str]:
    """The new runs' places, after those that are `written`. Rows in the sheet are never changed."""
    known = dates.run_order[: len(written)]
    new = dates.run_order[len(written) :]
    before = max(filter(None, known), default=0)
    if any(place and place < before for place in new):
        return [""] * len(new)
    last = max((int(place) for place in written if re.fullmatch("[0-9]{1,9}", place)), default=0)
    return [str(last + place - before) if place else "" for place in new]


def _warnings(rows: list[dict[str, str]], dates: Acquisitions) -> Iterator[str]:
    unordered = sum(not row["run_order"] for row in rows)
    if dates.doubtful:
        order = "" if unordered else " `run_order` is the same either way."
        yield (
            f"the day and the month of {shown(dates.doubtful)} cannot be told apart, so `acquired` "
            f"is as the files write it.{order} To settle it, write the rows anew with "
            "--dates day-first or --dates month-first."
        )
    if unordered and any(row["acquired"] for row in rows):
        yield (
            f"the times of injection do not settle `run_order` for {unordered} of the runs. "
            "Fill it in if you correct for drift or look for trends."
        )


def describe_suggestions(cells: HeaderCells) -> Iterator[str]:
    """What the headers suggest. It is never applied, since they are often left at a default."""
    roles = [row["suggested_role"] for row in cells.rows]
    counts = [f"{roles.count(role)} {role}" for role in reversed(_ROLES) if role in roles]
    if counts:
        alike = len(roles) > 1 and len(set(roles)) == 1
        doubt = " They give every run the same one, which is likely a slip." if alike else ""
        yield (
            f"The headers suggest roles ({', '.join(counts)}), and none is applied.{doubt} "
            "Correct the column suggested_role, and rename it to role."
        )
    if diluted := sum(bool(row["suggested_dilution"]) for row in cells.rows):
        yield (
            f"The headers give a dilution for {diluted} of the runs, and none is applied. "
            "Check the column suggested_dilution, and rename it to dilution."
        )
    if len({row["injection_volume"] for row in cells.rows} - {""}) > 1:
        yield (
            "The runs differ in injection_volume, for which no area is corrected unless the "
            "config says `normalise: {column: injection_volume}`."
        )
