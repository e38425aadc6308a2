"""Which features each edit concerns. That rests on the method alone, and on none of the runs."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.method.catalogue import Catalogue, with_names
from peakloom.chromatograms.method.saved import ChannelMethod
from peakloom.core.trace import Bools, Floats


@dataclass(frozen=True)
class PlacedEdit:
    """An edit with the entries of the catalogue that it takes, and the one that it gives, or -1.

    An `add` has no `target` if its compound is a feature already. A `merge` leaves out what lies
    in the stretches of `spared`.
    """

    edit: Edit
    members: tuple[int, ...]
    target: int = -1
    spared: tuple[Edit, ...] = ()

    def holds(self, time: Floats) -> Bools:
        spared = [edit.holds(time) for edit in self.spared]
        return np.asarray(self.edit.holds(time) & ~np.any(spared, axis=0))


@dataclass(frozen=True, eq=False)
class Amended:
    """A channel's catalogue after the edits, and those edits in the order in which they act.

    `made` holds the entries that are features only because of an edit.
    """

    catalogue: Catalogue
    edits: tuple[PlacedEdit, ...]
    made: frozenset[int]

    def of(self, *actions: str) -> list[PlacedEdit]:
        return [placed for placed in self.edits if placed.edit.action in actions]


def amend(channels: Mapping[str, ChannelMethod], edits: Sequence[Edit]) -> dict[str, Amended]:
    """Features that edits make are E001 and on, by row, so that a further row renames none."""
    catalogues, placed, made = {}, {}, []
    for channel, method in channels.items():
        own = sorted((edit for edit in edits if edit.channel in ("", channel)), key=_turn)
        catalogues[channel], placed[channel], new = _amended(method, own)
        made += [(line, channel, entry) for entry, line in new.items()]
    named = with_names(catalogues, [(channel, k) for _, channel, k in sorted(made)], "E")
    return {
        name: Amended(named[name], placed[name], frozenset(k for _, c, k in made if c == name))
        for name in channels
    }


def without_idle_features(amended: Amended, changed: Set[int]) -> Amended:
    """Without the features that edits made and no run gave a peak, as beyond the end of the runs.

    `changed` holds the entries that the edits changed in some run. The others keep their names.
    """
    name = amended.catalogue.name.copy()
    name[sorted(amended.made - changed)] = ""
    return replace(amended, catalogue=replace(amended.catalogue, name=name))


def _turn(edit: Edit) -> tuple[int, bool, float]:
    """One sample's integral overrules that of all, and a sum takes the areas as they end up."""
    order = ("remove", "add", "integrate", "merge", "ignore")
    return order.index(edit.action), bool(edit.sample), edit.start


def _amended(
    method: ChannelMethod, edits: Sequence[Edit]
) -> tuple[Catalogue, tuple[PlacedEdit, ...], dict[int, int]]:
    """Also the line of the edit behind each entry that needs a name."""
    # This is a copy, which the loop changes in place.
    catalogue = method.catalogue.with_entries(np.empty(0), np.empty(0))
    placed: list[PlacedEdit] = []
    new: dict[int, int] = {}
    gone: set[int] = set()
    for edit in edits:
        ignored = [e for e in edits if e.action == "ignore" and not e.covers(edit)]
        step = PlacedEdit(edit, (), spared=tuple(ignored) if edit.action == "merge" else ())
        members = [k for k in np.flatnonzero(step.holds(catalogue.rt)).tolist() if k not in gone]
        members.sort(key=lambda k: (not catalogue.named[k] and k not in new, -catalogue.area[k]))
        reported = [k for k in members if catalogue.named[k] or k in new]
        target = -1
        if edit.action == "add":
            fitted = [k for k in members if k < len(method.model) and catalogue.area[k] > 0]
            # Otherwise it takes over a feature that is there, and is not fitted in every sample.
            members = (fitted or [k for k in members if k not in new])[:1]
            makes = not fitted
        else:
            makes = edit.action == "merge" or edit.action == "integrate"
        if makes and not members:
            width = method.model.width_at(np.array([edit.middle]))
            target, catalogue = (
                len(catalogue),
                catalogue.with_entries(np.array([edit.middle]), width),
            )
        elif makes:
            target = members[0]
        if makes and edit.action != "merge" and not catalogue.named[target]:
            new.setdefault(target, edit.line)
        if edit.action in ("remove", "merge", "integrate") and not edit.sample:
            _absorb(catalogue, members, reported, target)
            gone |= set(members) - {target}
        placed.append(replace(step, members=tuple(members), target=target))
    return catalogue, tuple(placed), {k: line for k, line in new.items() if k not in gone}


def _absorb(catalogue: Catalogue, members: list[int], reported: list[int], target: int) -> None:
    """Leave only `target`. A sum of several named compounds is none of them."""
    compounds = [name for name in catalogue.compound[reported] if name]
    area, name = catalogue.area[members].sum(), catalogue.name[target] if target >= 0 else ""
    catalogue.name[members], catalogue.compound[members], catalogue.area[members] = "", "", 0
    if target >= 0:
        catalogue.name[target], catalogue.area[target] = name, area
        catalogue.compound[target] = compounds[0] if len(compounds) == 1 else ""
