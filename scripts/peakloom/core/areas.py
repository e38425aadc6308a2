"""The tables of areas, features and samples, built in one way for chromatograms and spectra."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.peaks import Flag, flag_names
from peakloom.core.tables.main import AREAS, FEATURES, SAMPLES
from peakloom.core.tables.schema import TEXT
from peakloom.core.trace import Bools

STATUSES = ["not_detected", "recovered", "detected"]

# The warning for a run that is shorter than the others.
UNCOVERED = "it does not cover the time of every feature"


@dataclass(frozen=True, eq=False)
class Measured:
    """The tables before normalisation, and the study's units of `height` and `area`."""

    areas: pd.DataFrame
    features: pd.DataFrame
    samples: pd.DataFrame
    units: dict[str, str]


def feature_names(count: int, letter: str = "F") -> pd.Series:
    """F001 and on, all equally long so that they sort as text."""
    digits = max(3, len(str(count)))
    return pd.Series([f"{letter}{n:0{digits}d}" for n in range(1, count + 1)], dtype=TEXT)


def area_rows(
    samples: Sequence[str], channel: str, present: Bools, seen: Bools, columns: Mapping[str, Any]
) -> pd.DataFrame:
    """A row for each cell of `present`, a matrix of samples by features; the rest broadcast to it.

    A peak is `present` above the detection limit, and `seen` if its run alone showed it.
    """
    shape = present.shape
    table = pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})
    return table.assign(
        sample=pd.Series(samples, dtype=TEXT).repeat(shape[1]).array,
        channel=pd.Series(channel, table.index, dtype=TEXT),
        status=pd.Series(STATUSES, dtype=TEXT).array.take((present * (1 + seen)).ravel()),
    )


def assemble(
    areas: pd.DataFrame,
    features: pd.DataFrame,
    samples: pd.DataFrame,
    skipped: Mapping[str, str],
    units: dict[str, str],
) -> Measured:
    """Count each feature's peaks, name the flags and add the skipped samples.

    `areas` is from `area_rows`, with `flags` as bits. A feature has the flags that at least half
    of its found peaks have. `samples` has each measured sample's `message` and figures.
    """
    found = areas.loc[areas["status"] != "not_detected", ["feature", "flags"]]
    owner, bits = pd.Index(features["feature"]).get_indexer(found["feature"]), found["flags"]
    count, usual = np.bincount(owner, minlength=len(features)), np.zeros(len(features), int)
    for flag in map(int, Flag):
        flagged = np.bincount(owner[bits.to_numpy(int) & flag > 0], minlength=len(features))
        usual |= flag * (2 * flagged >= count.clip(1))
    features = features.assign(detected_in=count, flags=_named(usual))
    areas = areas.assign(flags=_named(areas["flags"].to_numpy(int)))
    status = np.where(samples["message"] == "", "ok", "warning")
    return Measured(
        AREAS.conform(areas, complete=False).sort_values(["sample", "feature"], ignore_index=True),
        FEATURES.conform(features, complete=False),
        with_skipped(samples.assign(status=status), skipped),
        units,
    )


def _named(flags: np.ndarray) -> Any:
    codes, distinct = pd.factorize(flags)
    return pd.Series([flag_names(int(bits)) for bits in distinct], dtype=TEXT).array.take(codes)


def with_skipped(table: pd.DataFrame, skipped: Mapping[str, str]) -> pd.DataFrame:
    """The table of samples, with a row for each that was not measured, which says why."""
    unset = dict.fromkeys(table.select_dtypes(bool), False)
    rows = [{"sample": s, "status": "skipped", "message": m} | unset for s, m in skipped.items()]
    if rows:
        table = pd.concat([table, pd.DataFrame(rows)])
    return SAMPLES.conform(table.sort_values("sample", ignore_index=True), complete=False)
