"""The folders of the optional analyses. Paths are from the study's folder."""

import os
import shutil
import time
from collections.abc import Collection, Iterable, Sequence
from itertools import count
from pathlib import Path

from peakloom.runtime.outdated import RESULTS
from peakloom.runtime.recovery import REMINDER
from peakloom.runtime.schema import as_yaml, config_schema

SET_ASIDE = Path("results_set_aside")
_NOTICE = "THESE_RESULTS_ARE_NOT_KEPT_CURRENT.txt"
_NOTICE_TEXT = """\
This folder was moved out of results/ on {date}, because the analysis was no longer asked for.
It need not agree with the study as it is now. Peakloom neither changes nor deletes it.
"""


def list_analyses() -> list[str]:
    """The name of every optional analysis, in the order of the report's sections."""
    return list(config_schema()["properties"]["analyses"]["items"]["enum"])


def find_made(names: Iterable[str]) -> list[str]:
    """Those of the analyses that have something in their folder of results."""
    return [name for name in names if any((RESULTS / name).glob("[!.]*"))]


def note_missing_key(made: Sequence[str]) -> str:
    """What to tell a study without the key `analyses`, whose folders decide in its place."""
    return (
        "The config has no `analyses`, so those found in results/ are kept current. To say so, "
        f"add the line `analyses: {as_yaml(list(made))}`."
    )


def note_unkept(names: Sequence[str]) -> str:
    """What to tell about results that are not asked for, and cannot be set aside."""
    return (
        f"`analyses` does not name {', '.join(names)}, so what results/ holds of that is not kept "
        "current. Add it to the list, or move its folder away."
    )


def set_aside_unasked(asked: Collection[str], planned: Iterable[str]) -> str:
    """Move the results of all other analyses out of results/, where they would grow stale.

    `planned` lists the files that the run's targets need, and their folders stay too.
    Gives what the user should know, if anything.
    """
    needed = {folder for path in planned for folder in Path(path).parents}
    unasked = [name for name in list_analyses() if name not in asked]
    moved = {name: _set_aside(name) for name in find_made(unasked) if RESULTS / name not in needed}
    if not moved:
        return ""
    moves = ", and ".join(f"{RESULTS / name} is now {place}" for name, place in moved.items())
    return f"{moves}. To keep an analysis current, name it in the config's `analyses`."


def _set_aside(name: str) -> Path:
    """Give the folder a place that replaces nothing, since the user's own files may be in it."""
    places = (SET_ASIDE / (f"{name}_{n}" if n > 1 else name) for n in count(1))
    place = next(place for place in places if not os.path.lexists(place))
    SET_ASIDE.mkdir(exist_ok=True)
    shutil.move(RESULTS / name, place)
    (place / REMINDER).unlink(missing_ok=True)
    notice = _NOTICE_TEXT.format(date=time.strftime("%Y-%m-%d"))
    (place / _NOTICE).write_text(notice, encoding="utf-8")
    return place
