"""Leave a study that failed or was killed in a state that is safe to read and to resume."""

import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

WORK = "results/work/"
SECTION = "section.json"
# It stands in for an analysis's section, for studies whose folders take the place of `analyses`.
REMINDER = "TO_BE_MADE_AGAIN.txt"
_REMINDER_TEXT = "A run set out to make this analysis again, and has not finished.\n"
_MS_SECTION = f"results/ms/{SECTION}"
_MS_PICTURES = Path("results/ms/trace")


def replaced(outputs: Iterable[str]) -> list[Path]:
    """Those of `outputs` that are results, and exist."""
    results = (path for path in outputs if path.startswith("results/"))
    return [Path(path) for path in results if not path.startswith(WORK) and Path(path).exists()]


def withdraw(outputs: Collection[str], planned: Collection[str] = ()) -> None:
    """Remove results that are about to be made again, so that a failed run leaves none stale.

    `planned` lists all that the run's targets need, whether it is made again or not.
    """
    stale = replaced(outputs)
    if _MS_SECTION in outputs:  # Single features' pictures are made only on request.
        pictures = [*_MS_PICTURES.glob("F*.png"), *_MS_PICTURES.glob("F*.svg")]
        stale += [path for path in pictures if str(path) not in planned]
    for path in stale:
        remove(path)


def remove(output: Path) -> None:
    """Delete a file or folder. An optional target's section leaves a reminder."""
    if output.name == SECTION and str(output) != _MS_SECTION:
        output.with_name(REMINDER).write_text(_REMINDER_TEXT, encoding="utf-8")
    if output.is_dir() and not output.is_symlink():
        shutil.rmtree(output)
    else:
        output.unlink(missing_ok=True)


def clear_reminders(results: Path) -> None:
    """Remove the reminders of those optional targets that have been made again."""
    for reminder in results.glob(f"*/{REMINDER}"):
        if reminder.with_name(SECTION).exists():
            reminder.unlink()


def sweep(results: Path) -> None:
    """Remove the scratch files that killed jobs left behind."""
    for scratch in results.rglob(".partial-*"):
        if scratch.is_file():
            scratch.unlink(missing_ok=True)
