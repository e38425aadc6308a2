"""The user's table of edits. Imports nothing heavy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from peakloom.core.errors import InputError
from peakloom.io.delimited import read_user_table
from peakloom.io.messages import listed, refuse, shown, suggestion

ACTIONS = ("add", "remove", "merge", "ignore", "integrate")
REQUIRED, OPTIONAL = ("action", "from", "to"), ("sample", "channel", "reason")
# Of the shorter stretch. A narrower gap, as between 22.5 and 22.51, is only a way of writing times.
SLIVER = 0.02


@dataclass(frozen=True)
class Edit:
    """`start` and `end` are on the study's clock. An empty `sample` or `channel` means all.

    `line` is its place in the file.
    """

    action: str
    start: float
    end: float
    sample: str = ""
    channel: str = ""
    reason: str = ""
    line: int = 0

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def holds(self, time: Any) -> Any:
        """Whether a time, or each of an array of them, lies in the stretch."""
        return (time >= self.start) & (time <= self.end)

    def covers(self, other: "Edit") -> bool:
        return self.start <= other.start and other.end <= self.end

    def overlaps(self, other: "Edit") -> bool:
        return self.start < other.end and other.start < self.end

    def precedes(self, other: "Edit") -> bool:
        """Whether the other stretch begins where this one ends."""
        shorter = min(self.end - self.start, other.end - other.start)
        return 0 <= other.start - self.end <= SLIVER * shorter


def find_baseline(edit: Edit, integrations: Sequence[Edit], sample: str) -> tuple[float, float]:
    """The ends of the straight line beneath an `integrate` edit in one sample.

    Adjacent stretches share a line, as in an integrator's perpendicular drop. `integrations` are
    those of the edit's channel. The sample's own take the place of those for all that they overlap.
    """
    for_sample = [one for one in integrations if one.sample and one.sample == sample]
    for_all = [one for one in integrations if not one.sample]
    standing = for_sample + [one for one in for_all if not any(map(one.overlaps, for_sample))]
    candidates = standing if edit in standing else for_all
    first = last = edit
    while before := next((one for one in candidates if one.precedes(first)), None):
        first = before
    while after := next((one for one in candidates if last.precedes(one)), None):
        last = after
    return first.start, last.end


def read_edits(path: str | Path) -> list[Edit]:
    """Raises one `InputError` that lists every faulty or contradicting row."""
    table = read_user_table(path, REQUIRED, OPTIONAL)
    actions = [action.lower() for action in table.text("action")]
    cells: tuple[Sequence[Any], ...]
    cells = actions, table.numbers("from"), table.numbers("to"), *map(table.text, OPTIONAL)
    edits = [Edit(*row) for row in zip(*cells, table.lines, strict=True)]
    found = [(edit.line, fault) for edit in edits for fault in _faults(edit)]
    faulty = {line for line, _ in found}
    found += _contradictions([edit for edit in edits if edit.line not in faulty])
    refuse([f"{path}, line {line}: {problem}" for line, problem in sorted(found)])
    return edits


def edit_problems(path: str | Path, samples: Sequence[str]) -> list[str]:
    """What is wrong with the table, for a study of these samples."""
    try:
        edits = read_edits(path)
    except InputError as error:
        return str(error).splitlines()
    return [
        f"{path}, line {edit.line}: the sample sheet has no sample {shown(edit.sample)}."
        + (suggestion(edit.sample, samples) or " Correct the name, or remove the row.")
        for edit in edits
        if edit.sample and edit.sample not in samples
    ]


def _faults(edit: Edit) -> Iterator[str]:
    if edit.action not in ACTIONS:
        hint = suggestion(edit.action, ACTIONS)
        yield f"the action {shown(edit.action)} is not one of {listed(ACTIONS)}.{hint}"
    elif edit.sample and edit.action != "integrate":
        yield f"{shown(edit.action)} holds for every sample. Leave 'sample' empty."
    if not math.isfinite(edit.start + edit.end):
        yield "'from' or 'to' is empty. Give both in minutes, such as 4.2 and 4.5."
    elif edit.start > edit.end or (edit.start == edit.end and edit.action != "add"):
        yield f"'from' is {edit.start:g} and 'to' is {edit.end:g}. Put the earlier time first."


def _contradictions(edits: Sequence[Edit]) -> Iterator[tuple[int, str]]:
    for first, second in combinations(edits, 2):
        shared = first.channel == second.channel or "" in (first.channel, second.channel)
        if shared and (why := _clash(first, second) or _clash(second, first)):
            yield second.line, f"it contradicts line {first.line}: {why}. Change or remove one."


def _clash(one: Edit, other: Edit) -> str:
    overlap = one.overlaps(other)
    match one.action, other.action:
        case "remove", "add" if one.holds(other.middle):
            return "one adds a compound where the other says that there is none"
        case "remove", "merge" | "ignore" | "integrate" if one.covers(other):
            return f"one removes all that the other would {other.action}"
        case "add", "add" if one.holds(other.middle):
            return "both add the same compound"
        case "merge", "merge" if overlap:
            return "their stretches overlap, and a feature can be in one sum only"
        case "integrate", "integrate" if overlap and one.sample == other.sample:
            return "they draw two baselines under one stretch"
    return ""
