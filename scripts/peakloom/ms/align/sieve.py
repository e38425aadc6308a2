"""A filter of regions of interest: a random forest trained on the user's labels."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Bools, Floats, Key
from peakloom.io.delimited import read_user_table
from peakloom.io.messages import refuse, shown
from peakloom.ms.detect.descriptors import NAMES
from peakloom.ms.records import Regions, Validation

FEWEST_LABELS, ADVISED_LABELS = 10, 75  # of each kind
FOLDS = 5
_LABELS = {"keep": True, "discard": False}

Sieve = Callable[[Floats], Bools]


@dataclass(frozen=True)
class Label:
    run: str
    mz: float
    rt: float
    keep: bool


def run_code(key: Key) -> str:
    """Names a run in the label sheet. A spreadsheet would alter some sample names, but not this."""
    return "run-" + hashlib.sha256("\0".join(key).encode()).hexdigest()[:8]


def read_labels(path: str | Path) -> list[Label]:
    """The filled rows of a label sheet."""
    table = read_user_table(path, required=("run", "mz", "rt", "label"))
    columns = table.text("run"), table.numbers("mz"), table.numbers("rt"), table.text("label")
    labels, problems = [], []
    for line, run, mz, rt, word in zip(table.lines, *columns, strict=True):
        if word.casefold() in _LABELS:
            labels.append(Label(run, mz, rt, _LABELS[word.casefold()]))
        elif word:
            problems.append(
                f"{path}, line {line}: write keep, discard or nothing, not {shown(word)}."
            )
    refuse(problems)
    return labels


def labelled(labels: list[Label], runs: Iterable[tuple[Key, Regions]]) -> tuple[Floats, Bools]:
    """The descriptors and labels of the regions that the labels point at.

    A label names a place rather than a number, so it outlasts a change of settings.
    """
    rows, keep = [], []
    for key, regions in runs:
        code = run_code(key)
        for label in (label for label in labels if label.run == code):
            inside = np.flatnonzero(
                (np.abs(label.mz - np.clip(label.mz, regions.mz_low, regions.mz_high)) < 1e-3)
                & (np.abs(label.rt - np.clip(label.rt, regions.start, regions.end)) < 1e-2)
            )
            if inside.size:
                off = np.hypot((regions.mz[inside] - label.mz) * 10, regions.rt[inside] - label.rt)
                rows.append(regions.descriptors[inside[off.argmin()]])
                keep.append(label.keep)
    return np.array(rows).reshape(-1, len(NAMES)), np.array(keep, bool)


def train(
    descriptors: Floats, keep: Bools, given: int, path: str | Path
) -> tuple[Sieve, Validation]:
    """A random forest on all the labels, and its error in stratified cross-validation."""
    kept, discarded = int(keep.sum()), int((~keep).sum())
    if min(kept, discarded) < FEWEST_LABELS:
        raise InputError(
            f"{path} labels {kept} of this study's regions keep and {discarded} discard. The "
            f"filter needs {FEWEST_LABELS} of each, and does best with {ADVISED_LABELS}. Label "
            "more of results/ms/gallery.html, or take `ms.labels` out of the config."
        )
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=0)
    guess = cross_val_predict(_forest(), descriptors, keep, cv=folds)
    missed, passed = int((keep & ~guess).sum()), int((~keep & guess).sum())
    validation = Validation(kept, discarded, missed, passed, given - keep.size)
    return forest_sieve(descriptors, keep), validation


def forest_sieve(descriptors: Floats, keep: Bools) -> Sieve:
    """The same examples always give the same forest, so a saved method need hold only them."""
    forest = _forest().fit(descriptors, keep)
    return lambda rows: np.asarray(forest.predict(rows) if len(rows) else [], bool)


def _forest() -> Any:
    # Only a study with labels pays for this import.
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(n_estimators=100, random_state=0)
