"""What each edit did, in words, for the report and the provenance."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from peakloom.chromatograms.edits.apply import Change
from peakloom.chromatograms.edits.plan import Amended, PlacedEdit
from peakloom.chromatograms.edits.table import Edit, find_baseline
from peakloom.chromatograms.method.catalogue import Catalogue
from peakloom.io.messages import listed

_MOST_NAMED = 8


def effects(
    edits: Sequence[Edit],
    learned: Mapping[str, Catalogue],
    amended: Mapping[str, Amended],
    final: Mapping[str, Catalogue],
    changes: Mapping[str, Sequence[Change]],
) -> list[dict[str, Any]]:
    """A record for each edit. By channel: the catalogue before the edits, after them, and with the
    features that the method lacks; and the changes in all traces."""
    records = []
    for edit in edits:
        told, matched = [], False
        for channel, own in amended.items():
            for placed in (placed for placed in own.edits if placed.edit is edit):
                made = [change for change in changes.get(channel, ()) if change.line == edit.line]
                names = final[channel].name.copy()
                before = learned[channel].name
                names[: before.size] = np.where(before != "", before, names[: before.size])
                done, sentences = _told(placed, names, final[channel], made)
                if done and edit.action == "integrate":
                    sentences += _told_baseline(edit, [one.edit for one in own.of("integrate")])
                told.append(f"Channel {channel}: " * (len(amended) > 1) + " ".join(sentences))
                matched |= done
        if not told:
            told = [f"The study has no such channel, only {listed(list(amended))}."]
        cells = {"action": edit.action, "from": edit.start, "to": edit.end, "sample": edit.sample}
        cells |= {"channel": edit.channel, "reason": edit.reason}
        records.append({"line": edit.line, **cells, "matched": matched, "effect": " ".join(told)})
    return records


def _told(
    placed: PlacedEdit, names: np.ndarray, final: Catalogue, changes: Sequence[Change]
) -> tuple[bool, list[str]]:
    """Whether the edit did anything, and what. `names` has those of features that are gone too."""
    action, target = placed.edit.action, names[placed.target] if placed.target >= 0 else ""
    entries = {*placed.members, *(change.entry for change in changes)}
    if action == "ignore":
        entries = set(np.flatnonzero(final.named & placed.holds(final.rt)).tolist())
    inside = [k for k in entries if k >= 0 and (action != "remove" or k in placed.members)]
    members = sorted(names[k] for k in inside if names[k])
    if any(change.entry < 0 and not change.after for change in changes):
        members.append("a peak that the method lacks")
    samples = len({change.sample for change in changes})
    if action == "add" and placed.target < 0:
        return False, [
            f"{_few(members)} has its apex there already. To split it, give a stretch that holds "
            "only the other apex."
        ]
    if (action == "integrate" and not changes) or (action == "add" and not target):
        return False, ["No measured run has signal there. Correct the times or the sample."]
    if action == "merge" and len(members) == 1:
        return False, [f"Only {members[0]} has its apex there. Widen the stretch."]
    if not members:
        return False, ["No feature has its apex there. Correct the times, or remove the row."]
    others = [change for change in changes if change.entry not in (*placed.members, placed.target)]
    if action == "integrate":
        shared = placed.edit.sample or len(members) < 2
        what = _few(members) if shared else f"{_few(members)} as {target}"
        where = placed.edit.sample or f"{samples} sample{'s' * (samples != 1)}"
        moved = [c for c in changes if shared and c.before]
        return True, [f"Integrated {what} in {where}.", *_moved(moved, names)]
    opening = {
        "add": f"Added {target}.",
        "remove": f"Removed {_few(members)}.",
        "merge": f"{target} is the sum of {_few(members)}.",
        "ignore": f"Ignored {_few(members)}.",
    }
    return True, [opening[action], *_moved(others, names)]


def _told_baseline(edit: Edit, integrations: Sequence[Edit]) -> list[str]:
    start, end = find_baseline(edit, integrations, edit.sample)
    if (start, end) == (edit.start, edit.end):
        return []
    return [f"It shares one baseline with its neighbours, from {start:g} to {end:g} min."]


def _moved(changes: Sequence[Change], names: np.ndarray) -> Iterator[str]:
    """Each feature's greatest change."""
    by_entry: dict[int, list[tuple[float, float]]] = {}
    for change in changes:
        if change.entry >= 0 and names[change.entry]:
            by_entry.setdefault(change.entry, []).append((change.before, change.after))
    told = []
    for entry, areas in sorted(by_entry.items()):
        before, after = np.array(areas).T
        change = (after - before)[np.argmax(np.abs(after - before))]
        told.append(f"{names[entry]} by up to {change:+.3g} (mean before: {before.mean():.3g})")
    if told:
        yield f"Changed the area of {_few(told)}."


def _few(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more
