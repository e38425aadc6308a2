"""Split samples into batches that stay put when others are added."""

import contextlib
import hashlib
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path

from peakloom.io.atomic import write_json

BATCH_NAME = r"b[01]*(?:_[0-9]+)?"
# So few samples take less time than a further job needs to start.
SMALL_STUDY = 32


def name_hash(name: str) -> str:
    """The bits of a name's hash: an order that owes nothing to the sheet's."""
    return f"{int.from_bytes(hashlib.sha256(name.encode()).digest()):0256b}"


def batches(samples: Iterable[str], size: int) -> dict[str, list[str]]:
    """Halve the samples by their names' hashes until no batch holds more than `size`.

    A new sample therefore changes one batch alone. Batch names are safe in paths and wildcards.
    A small study, which would not half fill a batch, stays whole. All others are halved at least
    once, so that two jobs can run side by side.
    """

    def split(prefix: str, members: list[tuple[str, str]]) -> dict[str, list[str]]:
        if len(members) <= (size if prefix else min(size // 2, SMALL_STUDY)):
            return {f"b{prefix}": [name for name, _ in members]} if members else {}
        halves = {bit: [m for m in members if m[1][len(prefix)] == bit] for bit in "01"}
        return split(prefix + "0", halves["0"]) | split(prefix + "1", halves["1"])

    return split("", [(name, name_hash(name)) for name in sorted(set(samples))])


def kept_batches(
    samples: Collection[str], size: int, before: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """The batches of `before`, and new ones for the new samples, which so cost only their own."""
    kept = {batch: [name for name in names if name in samples] for batch, names in before.items()}
    kept = {batch: names for batch, names in kept.items() if 0 < len(names) <= size}
    new = batches(set(samples).difference(*kept.values()), size)
    endings = (f"_{n}" if n else "" for n in count())
    ending = next(end for end in endings if not any(batch + end in kept for batch in new))
    return kept | {batch + ending: names for batch, names in new.items()}


def recall_batches(path: Path) -> dict[str, list[str]]:
    """The batches of the last run; none if their record is missing or damaged."""
    try:
        stored = {batch: list(names) for batch, names in json.loads(path.read_bytes()).items()}
        names = [name for members in stored.values() for name in members]
        sound = len(set(names)) == len(names) and all(re.fullmatch(BATCH_NAME, b) for b in stored)
    except (OSError, ValueError, TypeError, AttributeError):
        return {}
    return stored if sound else {}


def remember_batches(path: Path, batches: Mapping[str, Sequence[str]]) -> None:
    if batches != recall_batches(path):
        with contextlib.suppress(OSError):
            write_json(path, batches)
