"""Take the qualifiers out of a targeted study's tables, and check each run by their ratios.

A compound gives its ions in fixed proportions. A ratio that departs from the standards' tells of
another substance in one of the two transitions.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from peakloom.core.peaks import Flag, flag_names
from peakloom.core.tables.schema import typed
from peakloom.core.tables.transitions import QUALIFIERS

PRECISE = 0.1  # of a ratio: with a larger error it sets the expected one only if no other can


class Qualified(NamedTuple):
    """The areas and features of the quantifiers alone, and the table of the qualifiers."""

    areas: pd.DataFrame
    features: pd.DataFrame
    qualifiers: pd.DataFrame


def check_ion_ratios(
    areas: pd.DataFrame,
    features: pd.DataFrame,
    sheet: pd.DataFrame,
    standards: Collection[str],
    tolerance: float,
) -> Qualified:
    """Flag `ion_ratio` on each quantifier's area whose qualifier departs.

    Args:
        areas: the measured areas.
        features: the named features. In a targeted study, a quantifier lists its `qualifiers`.
        sheet: the sample sheet.
        standards: the samples that the table of standards lists.
        tolerance: how far a ratio may depart, in per cent of the expected one.
    """
    if "qualifiers" not in features:
        return Qualified(areas, features, typed([], QUALIFIERS.dtypes))
    is_listing = features["qualifiers"] != ""
    is_qualifier = features["compound"].isin(features["compound"][is_listing].dropna())
    is_qualifier &= ~is_listing
    qualifying = features[is_qualifier]
    features = features[~is_qualifier]
    of_quantifiers = areas[areas["feature"].isin(features["feature"])]

    columns = ["feature", "compound"]
    rows = areas.merge(qualifying[columns].dropna()).drop(columns="feature")
    quantifiers = of_quantifiers.merge(features[columns].dropna())
    rows = rows.merge(quantifiers, on=["sample", "compound"], suffixes=("", "_first"))
    unrecorded = (rows["status"] == "not_detected") & rows["flags"].str.contains("truncated")
    shared = rows["flags"].str.contains("unresolved")
    measured = (rows["status_first"] != "not_detected") & ~unrecorded & ~shared
    rows["ratio"] = (rows["area"] / rows["area_first"]).where(measured)
    rows["expected_ratio"] = _expect_ratios(rows, sheet, standards)
    rows["departure_pct"] = 100 * (rows["ratio"] / rows["expected_ratio"] - 1)
    rows["departs"] = rows["departure_pct"].abs() > tolerance
    rows = rows.sort_values(
        ["departs", "feature", "channel", "sample"], ascending=[False, True, True, True]
    )

    cells = pd.MultiIndex.from_frame(of_quantifiers[["sample", "feature"]])
    departs = cells.isin(pd.MultiIndex.from_frame(rows.loc[rows["departs"], ["sample", "feature"]]))
    flags = of_quantifiers["flags"]
    flags = flags.mask(departs, (flags + "," + flag_names(Flag.ION_RATIO)).str.lstrip(","))
    return Qualified(
        of_quantifiers.assign(flags=flags).reset_index(drop=True),
        features.reset_index(drop=True),
        typed(rows, QUALIFIERS.dtypes).reset_index(drop=True),
    )


def _expect_ratios(
    rows: pd.DataFrame, sheet: pd.DataFrame, standards: Collection[str]
) -> pd.Series:
    """For each row, the median ratio in the best kind of run that shows its qualifier."""
    role = rows["sample"].map(sheet.set_index("sample")["role"])
    is_standard = (role == "standard") | (rows["sample"].isin(standards) & (role != "qc"))
    error = np.hypot(rows["area_se"] / rows["area"], rows["area_se_first"] / rows["area_first"])
    usable = rows["ratio"].notna() & (rows["status"] != "not_detected") & (role != "blank")
    kind = np.select([is_standard, role == "qc"], [0, 1], 2)
    rank = pd.Series(2 * kind + (error > PRECISE), rows.index).where(usable)
    qualifier = [rows["compound"], rows["channel"]]
    best = rank == rank.groupby(qualifier).transform("min")
    return rows["ratio"].where(best).groupby(qualifier).transform("median")
