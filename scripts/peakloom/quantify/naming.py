"""Name features from the user's list of compounds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peakloom.core.numerics import pair_cheapest
from peakloom.core.tables.schema import TEXT
from peakloom.core.trace import Floats
from peakloom.io.messages import shown
from peakloom.quantify.inputs import ListedCompound


def name_features(
    features: pd.DataFrame, compounds: Sequence[ListedCompound]
) -> tuple[pd.Series, list[str]]:
    """Each feature's compound or null, and notes on compounds that are missing or in doubt.

    In each channel a compound names at most one feature. Chromatograms were matched with the list
    in hand, and their features come named. Otherwise as many compounds as possible are matched
    within their tolerances, as closely as possible.
    """
    if not compounds and "compound" in features:  # a saved method brings its own names
        return features["compound"], []
    names, notes = np.full(len(features), None, object), []
    compounds = sorted(compounds, key=lambda compound: (compound.name, compound.channel))
    for channel, rows in features.groupby("channel").indices.items():
        wanted = [c for c in compounds if c.channel in ("", channel)]
        if not wanted:
            continue
        here = features.iloc[rows]
        distance = np.array([_distance(compound, here) for compound in wanted])
        matches = _given(wanted, here) if "compound" in here else _match(distance)
        for i, j in matches.items():
            names[rows[j]] = wanted[i].name
            # A neighbour is no rival if it is further off and has a name of its own.
            rivals = [
                k
                for k in np.flatnonzero(np.isfinite(distance[i])).tolist()
                if k != j and (k not in matches.values() or distance[i, k] <= distance[i, j])
            ]
            # A spectrum has told the rivals apart.
            if rivals and ("quantifier_mz" not in here or np.isnan(wanted[i].mz)):
                notes.append(
                    f"{shown(wanted[i].name)} was taken to be {_described(here, [j])}, but its "
                    f"tolerance also holds {_described(here, rivals)}. Check the match, and "
                    "narrow its rt and tolerance."
                )
    counts = features.get("detected_in", pd.Series(1, features.index))
    seen = pd.Series(names, features.index).where(counts > 0)
    found = {
        (name, c) for name, own in zip(seen, features["channel"], strict=True) for c in ("", own)
    }
    notes += [
        f"No feature was found for {shown(c.name)} within {c.tolerance:g} min of {c.rt:g} min"
        f"{f' in channel {shown(c.channel)}' if c.channel else ''}, "
        "or the only one went to another compound. Check its rt and tolerance against the traces."
        for c in compounds
        if (c.name, c.channel) not in found
    ]
    return pd.Series(names, features.index, TEXT), notes


def _given(compounds: Sequence[ListedCompound], features: pd.DataFrame) -> dict[int, int]:
    place = {name: j for j, name in enumerate(features["compound"])}
    return {i: place[c.name] for i, c in enumerate(compounds) if c.name in place}


def _distance(compound: ListedCompound, features: pd.DataFrame) -> Floats:
    """Squared distances in tolerances; infinite beyond one tolerance in time or in m/z."""
    offsets = [(features["rt"].to_numpy() - compound.rt) / compound.tolerance]
    if "mz" in features and not np.isnan(compound.mz):
        offsets.append(1e6 * (features["mz"].to_numpy() / compound.mz - 1) / compound.ppm)
    squares = np.square(offsets)
    return np.where((squares <= 1 + 1e-9).all(axis=0), squares.sum(axis=0), np.inf)


def _match(distance: Floats) -> dict[int, int]:
    near = np.flatnonzero(np.isfinite(distance).any(axis=0))
    beyond = 3.0 * len(distance)  # dearer than any number of poor matches
    pairs = zip(*pair_cheapest(np.minimum(distance[:, near], beyond)), strict=True)
    return {i: near[j] for i, j in pairs if np.isfinite(distance[i, near[j]])}


def _described(features: pd.DataFrame, rows: Sequence[int]) -> str:
    chosen = features.iloc[list(rows[:5])]
    shown_rows = (f"{row.feature} at {row.rt:.3f} min" for row in chosen.itertuples())
    return ", ".join(shown_rows) + (f" and {len(rows) - 5} more" if len(rows) > 5 else "")
