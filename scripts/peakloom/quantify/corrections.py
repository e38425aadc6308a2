"""Each compound's part in an assay: its internal standard, its response factor, if it is main."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peakloom.core.trace import Bools, Floats
from peakloom.quantify.inputs import ListedCompound
from peakloom.quantify.settings import QuantifySettings


def add_corrections(
    features: pd.DataFrame, compounds: Sequence[ListedCompound], settings: QuantifySettings
) -> pd.DataFrame:
    """Add `internal_standard`, and if they are used, `ratio_to`, `response_factor` and `main`."""
    standards = {compound.internal_standard for compound in compounds} - {""}
    internal = features["compound"].isin([*standards, *settings.named("internal_standard")])
    features = features.assign(internal_standard=internal)
    if standards:
        features["ratio_to"] = ""
    if any(compound.response_factor > 0 for compound in compounds):
        features["response_factor"] = np.nan
    if main := [compound.name for compound in compounds if compound.main]:
        features["main"] = features["compound"].isin(main)
    for compound in compounds:
        rows = features["compound"] == compound.name
        if compound.channel:
            rows &= features["channel"] == compound.channel
        if compound.internal_standard:
            features.loc[rows, "ratio_to"] = compound.internal_standard
        if compound.response_factor > 0:
            features.loc[rows, "response_factor"] = compound.response_factor
    return features


def assigned_standards(features: pd.DataFrame) -> np.ndarray:
    """The name of each feature's own internal standard, or an empty one."""
    return np.array(features.get("ratio_to", [""] * len(features)), object)


def response_factors(features: pd.DataFrame) -> Floats:
    """Each feature's relative response factor, which is 1 unless `compounds` gives another."""
    given = np.array(features.get("response_factor", np.ones(len(features))), float)
    return np.where(given > 0, given, 1)


def find_main(features: pd.DataFrame, area: Floats, is_sample: Bools) -> tuple[Bools, str]:
    """Which features are main compounds, and the name of the largest, or an empty one.

    They are those that `compounds` marks, or else the largest named compound that is no internal
    standard. `area` is runs by features. The runs that are samples decide, if there are any.
    """
    size = np.nansum(area[is_sample] if is_sample.any() else area, axis=0)
    named = features["compound"].notna() & ~features["internal_standard"]
    candidates = np.asarray(features.get("main", named), bool)
    if not candidates.any():
        return candidates, ""
    largest = features["compound"].iloc[int(np.argmax(np.where(candidates, size, -1)))]
    return np.asarray(features.get("main", features["compound"] == largest), bool), largest
