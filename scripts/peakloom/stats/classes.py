"""The sums of classes of compounds, which are then summarised and tested like features."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from peakloom.core.tables.schema import typed
from peakloom.core.tables.stats import CLASS_SUMS
from peakloom.stats.units import find_untested


def find_members(areas: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    """The features that enter the sums, with their `class`. What is not tested does not.

    A compound that is named in several channels counts once: in the channel where most compounds
    with a class were found, and of those in the one where they are largest.
    """
    members = features[features["class"].notna() & (find_untested(features) == "")]
    detected = areas[areas["status"] != "not_detected"]
    area = members["feature"].map(detected.groupby("feature")["quantity"].sum()).astype(float)
    members = members.assign(found=area.notna(), area=area.fillna(0))
    in_channel = members.groupby("channel")[["found", "area"]].transform("sum")
    order = np.lexsort((-in_channel["area"], -in_channel["found"], ~members["found"]))
    return members.take(order).drop_duplicates("compound").sort_values("feature")


def sum_classes(
    areas: pd.DataFrame, features: pd.DataFrame, amount_units: Mapping[str, str]
) -> pd.DataFrame:
    """The table `stats/classes/sums`, from the result tables `areas` and `features`.

    `amount_units` gives the unit of each feature that has amounts. Errors add in quadrature.
    """
    members = find_members(areas, features).set_index("feature")
    rows = areas[areas["feature"].isin(members.index)]
    absent = rows["status"] == "not_detected"
    unit = rows["feature"].map(amount_units)
    rows = rows.assign(
        **{"class": rows["feature"].map(members["class"])},
        detected=~absent,
        unit=unit,
        amount=rows["amount"].mask(absent & unit.notna() & rows["quantity"].notna(), 0),
        quantity_se=rows["quantity_se"] ** 2,
        quantity_se_shared=rows["quantity_se_shared"] ** 2,
        limit=(rows["area_limit"] / rows["normaliser"]) ** 2,
    )
    grouped = rows.groupby(["class", "sample"])
    squared = ["quantity_se", "quantity_se_shared", "limit"]
    summed = grouped[["quantity", "amount", *squared]]
    # A sum that lacks one of its terms would be too low.
    table = summed.sum().where(summed.count().eq(grouped.size(), axis=0))
    table[squared] = np.sqrt(table[squared])
    table["amount"] = table["amount"].where(grouped["unit"].nunique() == 1)
    table["unit"] = grouped["unit"].first().where(table["amount"].notna(), "")
    table["compounds"] = grouped.size()
    table["detected"] = grouped["detected"].sum()
    return typed(table.reset_index(), CLASS_SUMS.dtypes)


def class_values(sums: pd.DataFrame) -> pd.DataFrame:
    """The table that `compare` takes, with each class in the place of a feature."""
    status = np.where(sums["detected"] > 0, "detected", "not_detected")
    return sums.rename(columns={"class": "feature"}).assign(compound=None, status=status)
