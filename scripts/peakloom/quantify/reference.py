"""Amounts of a compound that has no standards, from its response factor and another compound's."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from peakloom.core.trace import Floats
from peakloom.quantify.corrections import assigned_standards, find_main
from peakloom.quantify.curve import LOD_SIGMAS, LOQ_SIGMAS
from peakloom.quantify.grid import AreaGrid


def find_references(grid: AreaGrid, calibrated: Collection[str]) -> dict[int, int]:
    """The reference of each feature that has a response factor, and is not among the `calibrated`.

    That is its own internal standard, or if it has none, the main compound. It must be among them.
    """
    features = grid.features
    if "response_factor" not in features:
        return {}
    compound = features["compound"].to_numpy(object)
    channel = features["channel"].to_numpy(object)
    assigned = assigned_standards(features)
    main = find_main(features, grid.area, grid.role("sample"))[1]
    wanting = features["response_factor"].notna() & ~features["internal_standard"]
    references = {}
    for j in np.flatnonzero(wanting & ~features["compound"].isin(list(calibrated))).tolist():
        if (name := assigned[j] or main) in calibrated:
            matches = np.flatnonzero(compound == name)
            beside = matches[channel[matches] == channel[j]]
            # An internal standard may have a channel to itself, as its own transition is.
            if beside.size or (assigned[j] and matches.size == 1):
                references[j] = int(np.r_[beside, matches][0])
    return references


def apply_sensitivity(
    sensitivities: Floats, response: Floats, response_se: Floats, limit: Floats
) -> tuple[dict[str, Any], list[Floats]]:
    """amount = response / S, the pharmacopoeias' external standard formula with a response factor.

    No intercept enters: an impurity lies far below the standards, where its error would swamp it.

    Args:
        sensitivities: for each standard, the response that one unit of the compound would give.
            S is their mean, and their scatter is taken for that of any injection.
        response: for each run, the area or its ratio to the internal standard; NaN if not detected.
        response_se: for each run, the standard error of that.
        limit: for each run, the least response that is detected.

    Returns:
        The terms of the row in the table of curves; and for each run the amount, its standard error
        and the two ends of its 95 % interval, which need two or more standards.
    """
    count = sensitivities.size
    mean = float(sensitivities.mean())
    relative = pd.Series(sensitivities).std() / mean
    amount = response / mean
    of_injection = np.maximum(response_se / mean, amount * relative)
    error = np.hypot(of_injection, amount * relative / np.sqrt(count))
    reach = stdtrit(count - 1, 0.975) * error
    lod = float(pd.Series(limit).median()) / mean
    row = {"c0": 0.0, "c1": mean, "c2": 0.0, "exponent": 1.0, "weights": "1/x2"}
    row |= {"lod": lod, "loq": lod * LOQ_SIGMAS / LOD_SIGMAS}
    return row, [amount, error, np.maximum(amount - reach, 0), amount + reach]
