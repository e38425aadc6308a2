"""Retention indices from a ladder of compounds whose indices are known.

Between the ladder compounds at the times t₁ and t₂, with the indices I₁ and I₂,

    I = I₁ + (I₂ - I₁) (t - t₁) / (t₂ - t₁).

This is the linear index of van den Dool and Kratz, which suits a temperature programme.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peakloom.core.trace import Floats
from peakloom.io.messages import listed
from peakloom.quantify.inputs import FEWEST_RUNGS, ListedCompound


def interpolate_index(rt: Floats, ladder_rt: Floats, ladder_index: Floats) -> Floats:
    """The retention index at each time in `rt` (n, min).

    `ladder_rt` (m, min) and `ladder_index` (m) both rise, and m is at least 2. Before the ladder
    and after it, its first and last steps are continued.
    """
    step = np.clip(np.searchsorted(ladder_rt, rt) - 1, 0, len(ladder_rt) - 2)
    slope = np.diff(ladder_index) / np.diff(ladder_rt)
    return np.asarray(ladder_index[step] + slope[step] * (rt - ladder_rt[step]))


def index_features(
    features: pd.DataFrame, compounds: Sequence[ListedCompound]
) -> tuple[Floats, list[str]]:
    """Each feature's retention index, or NaN, and notes on those that are missing or in doubt.

    `features` has `channel`, `compound`, `detected_in` and `rt` (min, on the study's clock). The
    ladder is those of `compounds` that have a `retention_index`. A channel that shows too little
    of it borrows the ladder of the channel that shows most.
    """
    stated = {c.name: c.retention_index for c in compounds if not np.isnan(c.retention_index)}
    found = features[features["compound"].isin(list(stated)) & (features.get("detected_in", 1) > 0)]
    ladders = dict(iter(found.sort_values("rt").groupby("channel")))
    longest = max(ladders.values(), key=len, default=found)
    index = np.full(len(features), np.nan)
    if len(longest) < FEWEST_RUNGS:
        return index, [
            f"There are no retention indices: fewer than {FEWEST_RUNGS} ladder compounds were "
            "found. Check their rt and tolerance in `compounds`."
        ]
    notes = []
    outside = np.zeros(len(features), bool)
    for channel, rows in features.groupby("channel").indices.items():
        ladder = ladders[channel] if len(ladders.get(channel, ())) >= FEWEST_RUNGS else longest
        ladder_rt = ladder["rt"].to_numpy(float)
        ladder_index = ladder["compound"].map(stated).to_numpy(float)
        wrong = np.flatnonzero((np.diff(ladder_index) <= 0) | (np.diff(ladder_rt) <= 0))
        if wrong.size:
            pair = listed(list(ladder["compound"].iloc[wrong[0] : wrong[0] + 2]))
            notes.append(
                f"The ladder compounds {pair} were found out of order, so their ladder gives no "
                "retention indices. Narrow their rt and tolerance in `compounds`."
            )
            continue
        rt = features["rt"].to_numpy(float)[rows]
        index[rows] = interpolate_index(rt, ladder_rt, ladder_index)
        outside[rows] = (rt < ladder_rt[0]) | (rt > ladder_rt[-1])
    if outside.any():
        notes.append(
            f"The ladder does not enclose {listed(list(features['feature'][outside]))}, whose "
            "retention indices are therefore extrapolated. Extend the ladder to rely on them."
        )
    return index, list(dict.fromkeys(notes))
