"""Means and spreads: of each group's specimens, and of each specimen's replicate injections."""

import numpy as np
import pandas as pd

from peakloom.core.tables.schema import typed
from peakloom.core.tables.stats import REPLICATES, SUMMARY
from peakloom.stats.settings import CompareSettings
from peakloom.stats.units import experimental_units

# The columns of the areas that are described, and what their figures' names start with.
_PREFIXES = {"quantity": "", "amount": "amount_"}


def summarise_groups(
    values: pd.DataFrame, sheet: pd.DataFrame, settings: CompareSettings
) -> pd.DataFrame:
    """The table `stats/summary`: a row for each feature and each group of the main comparison.

    `values` has a row for each sample and feature, with `sample`, `feature`, `compound`, `status`,
    `quantity` and `amount`. `sheet` is the sample sheet as text. As in the tests, replicate
    injections are averaged first. Their own RSDs r, from n injections each, are pooled as
    √(Σ (n - 1) r² / Σ (n - 1)).
    """
    comparison = settings.comparisons(list(sheet.columns))[0]
    runs = _select_runs(values, experimental_units(sheet, settings), settings)
    runs["group"] = runs["sample"].map(sheet.set_index("sample", drop=False)[comparison.by])
    injections = runs.groupby(["feature", "group", "specimen"])
    specimens = injections[list(_PREFIXES)].mean()
    keys = ["feature", "group"]
    table = _describe(specimens.reset_index(), keys)
    absent = injections["absent"].all() & specimens["quantity"].notna()
    table["n_not_detected"] = absent.groupby(keys).sum()
    for column, prefix in _PREFIXES.items():
        rsd = _rsd_pct(injections[column].std(), specimens[column])
        freedom = (injections[column].count() - 1).where(rsd.notna())
        pooled = (freedom * rsd**2).groupby(keys).sum() / freedom.groupby(keys).sum(min_count=1)
        table[f"{prefix}replicate_rsd_pct"] = np.sqrt(pooled)
    table = _name_compounds(table.reset_index(), values)
    place = {group: k for k, group in enumerate(comparison.ordered(table["group"].unique()))}
    table = table.assign(place=table["group"].map(place)).sort_values(["feature", "place"])
    return typed(table.reset_index(drop=True), SUMMARY.dtypes)


def summarise_replicates(
    values: pd.DataFrame, sheet: pd.DataFrame, settings: CompareSettings
) -> pd.DataFrame:
    """The table `stats/replicates`, for all that was injected more than once, whatever its role.

    The arguments are those of `summarise_groups`.
    """
    column = settings.replicate_column(list(sheet.columns)) or "sample"
    named = sheet[column].where(sheet[column] != "", sheet["sample"])
    specimens = pd.Series(named.to_numpy(), sheet["sample"].to_numpy())
    specimens = specimens[specimens.index.isin(values["sample"].unique())]
    runs = _select_runs(values, specimens[specimens.duplicated(keep=False)], settings)
    table = _describe(runs, ["feature", "specimen"]).reset_index()
    return typed(_name_compounds(table, values), REPLICATES.dtypes)


def _select_runs(
    values: pd.DataFrame, specimens: pd.Series, settings: CompareSettings
) -> pd.DataFrame:
    """The rows of the samples that `specimens` maps to a specimen."""
    runs = values.loc[values["sample"].isin(specimens.index), ["sample", "feature", "status"]]
    runs = runs.join(values[list(_PREFIXES)])
    runs["specimen"] = runs["sample"].map(specimens)
    runs["absent"] = runs.pop("status") == "not_detected"
    if settings.not_detected == "zero":
        runs.loc[runs["absent"] & runs["quantity"].notna(), list(_PREFIXES)] = [0, np.nan]
    return runs


def _describe(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    grouped = rows.groupby(keys)
    table: dict[str, pd.Series] = {}
    for column, prefix in _PREFIXES.items():
        figures = grouped[column].agg(n="count", mean="mean", sd="std", median="median")
        figures["rsd_pct"] = _rsd_pct(figures["sd"], figures["mean"])
        table |= dict(figures.add_prefix(prefix).items())
    return pd.DataFrame(table)


def _rsd_pct(sd: pd.Series, mean: pd.Series) -> pd.Series:
    return 100 * sd / mean.where(mean > 0)


def _name_compounds(table: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    names = values.drop_duplicates("feature").set_index("feature")["compound"]
    return table.assign(compound=table["feature"].map(names))
