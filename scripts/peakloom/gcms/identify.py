"""Suggest names for the features' spectra from a library. `compounds` still gives the names."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from peakloom.core.tables.gcms import TABLES
from peakloom.core.tables.schema import typed
from peakloom.core.trace import Floats
from peakloom.gcms.ions import compare_spectra, to_nominal
from peakloom.gcms.msp import MspEntry

FULL_SCALE = 999  # of a score and of a spectrum's strongest ion, as in NIST's programs
MOST_MATCHES = 5
ENTRIES_AT_ONCE = 1000  # so that a library of any size fits in memory
HEAVIEST_COMPARED = 2000  # m/z: no heavier compound passes a gas chromatograph


@dataclass(frozen=True, eq=False)
class Suggestions:
    """The table `matches`, and the best match's `spectra` in the form of `mass_spectra`."""

    matches: pd.DataFrame
    spectra: pd.DataFrame


def list_entries(features: pd.DataFrame, spectra: pd.DataFrame) -> list[MspEntry]:
    """An MSP entry for each row of `features`, under its compound's name or else its own."""
    ions = dict(iter(spectra.groupby("feature")))
    return [
        MspEntry(
            name=row["compound"] if isinstance(row["compound"], str) else row["feature"],
            mz=ions[row["feature"]]["mz"].to_numpy(),
            intensity=ions[row["feature"]]["intensity"].to_numpy(),
            index=row.get("retention_index", math.nan),
            rt=row["rt"],
            comment=f"feature={row['feature']} quantifier_mz={row['quantifier_mz']}",
        )
        for row in features.to_dict("records")
    ]


def search_library(
    features: pd.DataFrame, spectra: pd.DataFrame, library: Iterable[MspEntry]
) -> Suggestions:
    """Each feature's best matches, by spectrum alone.

    A library's ions below the study's lightest are left out, since they were not scanned.

    Args:
        features: the table of features, with `retention_index` if there is a ladder.
        spectra: the table `mass_spectra`.
        library: the entries to search, which are read once.
    """
    entries = list_entries(features, spectra)
    lightest = min((entry.mz.min() for entry in entries), default=0)
    unknown = _to_matrix(entries, lightest)
    best: list[list[tuple[float, MspEntry]]] = [[] for _ in entries]
    remaining = iter(library)
    while chunk := list(islice(remaining, ENTRIES_AT_ONCE)):
        scores = FULL_SCALE * compare_spectra(unknown, _to_matrix(chunk, lightest))
        for kept, row in zip(best, scores, strict=True):
            leading = np.argsort(-row, kind="stable")[:MOST_MATCHES]
            kept += [(float(row[j]), chunk[j]) for j in leading if row[j] > 0]
            kept[:] = sorted(kept, key=lambda match: -match[0])[:MOST_MATCHES]

    matches = []
    peaks = []
    for feature, entry, kept in zip(features.to_dict("records"), entries, best, strict=True):
        for rank, (score, match) in enumerate(kept, 1):
            found = {"rank": rank, "match": match.name, "score": round(score)}
            indices = {"library_index": match.index, "index_difference": entry.index - match.index}
            matches.append(feature | found | indices)
        for _score, match in kept[:1]:
            spectrum = _to_matrix([match], lightest)[0]
            peaks += list_ions(feature["feature"], spectrum)
    return Suggestions(
        typed(matches, TABLES["matches"].dtypes), typed(peaks, TABLES["mass_spectra"].dtypes)
    )


def list_ions(feature: str, spectrum: Floats) -> list[dict[str, str | float]]:
    """The rows of `mass_spectra` for a spectrum whose element `m` is the intensity at m/z `m`."""
    scaled = FULL_SCALE * (spectrum / spectrum.max())
    masses = np.flatnonzero(scaled).tolist()
    return [{"feature": feature, "mz": mass, "intensity": scaled[mass]} for mass in masses]


def _to_matrix(entries: list[MspEntry], lightest: float) -> Floats:
    """(entries, masses), with nominal m/z as the column's number."""
    masses = [to_nominal(entry.mz).clip(0, HEAVIEST_COMPARED) for entry in entries]
    matrix = np.zeros((len(entries), max((mass.max() for mass in masses), default=0) + 1))
    for row, mass, entry in zip(matrix, masses, entries, strict=True):
        np.add.at(row, mass, entry.intensity * (mass >= lightest))
    return matrix
