"""Outputs of cluster jobs whose end their run never saw, because it was killed or interrupted.

Such a job marks its files complete, but only the run records what they were made from. Snakemake
would take them for current from then on, whatever changed. So they are removed.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from peakloom.io.atomic import write_json
from peakloom.runtime.mark import STATE
from peakloom.runtime.recovery import remove

_EXPECTED = STATE / "sent-to-cluster.json"


class Records(Protocol):
    """What the workflow's engine stores about a study."""

    def is_locked(self) -> bool:
        """Whether any run has left a lock."""

    def unlock(self) -> None:
        """Remove all locks."""

    def end_times(self, outputs: Iterable[str]) -> dict[str, float]:
        """For each output that has a record, the file's modification time when that was made."""


def expect(outputs: Iterable[str]) -> None:
    """Note the outputs that a cluster is about to make."""
    write_json(_EXPECTED, sorted(outputs))


def forget() -> None:
    """The run has seen all its jobs end."""
    _EXPECTED.unlink(missing_ok=True)


def remove_unrecorded(records: Records) -> set[str]:
    """Remove and name the expected outputs that were made but not recorded."""
    if not _EXPECTED.exists():
        return set()
    began = _EXPECTED.stat().st_mtime
    made = [path for path in json.loads(_EXPECTED.read_bytes()) if _written(Path(path), began)]
    recorded = records.end_times(made)
    doubtful = {path for path in made if recorded.get(path, 0) < began}
    for path in doubtful:
        remove(Path(path))
    forget()
    return doubtful


def _written(path: Path, since: float) -> bool:
    return path.exists() and path.stat().st_mtime >= since
