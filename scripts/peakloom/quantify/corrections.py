"""Each compound's own internal standard and response factor, as columns of the features."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peakloom.core.trace import Floats
from peakloom.quantify.inputs import ListedCompound
from peakloom.quantify.settings import QuantifySettings


def add_corrections(
    features: pd.DataFrame, compounds: Sequence[ListedCompound], settings: QuantifySettings
) -> pd.DataFrame:
    """The named features with `internal_standard`, and `ratio_to` and `response_factor` if used."""
    standards = {compound.internal_standard for compound in compounds} - {""}
    internal = features["compound"].isin([*standards, *settings.named("internal_standard")])
    features = features.assign(internal_standard=internal)
    if standards:
        features["ratio_to"] = ""
    if any(compound.response_factor > 0 for compound in compounds):
        features["response_factor"] = 1.0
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
    return np.array(features.get("response_factor", np.ones(len(features))), float)
