"""From runs to the independent observations that the tests count."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from peakloom.core.trace import Bools, Floats
from peakloom.stats.settings import CompareSettings

AREA_COLUMNS = [
    *("sample", "feature", "compound", "status"),
    *("quantity", "quantity_se", "quantity_se_shared", "area_limit", "normaliser"),
]
UNTESTED = {
    "internal_standard": "This is the internal standard.",
    "ignored": "An edit ignores this feature.",
    "background_excluded": "The blanks hold about as much, so it is excluded as background.",
}


@dataclass(frozen=True, eq=False)
class Observations:
    """Matrices of specimens by features, with NaN where a value is missing.

    `logs` has values below the detection limit raised to half of it, and is all NaN for a feature
    with negative values. `log_variances` is what the measurement alone adds to each of them, or 0.
    `sheet` has a row for each specimen.
    """

    sheet: pd.DataFrame
    values: Floats
    logs: Floats
    log_variances: Floats
    absent: Bools

    def take(self, rows: Bools) -> "Observations":
        return Observations(*(getattr(self, field.name)[rows] for field in fields(self)))


def compared_values(areas: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    """The table that `compare` takes, from the result tables of `quantify`."""
    ignored = features.get("ignored", pd.Series(False, features.index))
    excluded = features.get("background_excluded", pd.Series(False, features.index))
    return areas.assign(
        limit=areas["area_limit"] / areas["normaliser"],
        internal_standard=areas["feature"].isin(features["feature"][features["internal_standard"]]),
        ignored=areas["feature"].isin(features["feature"][ignored]),
        background_excluded=areas["feature"].isin(features["feature"][excluded]),
    )


def find_untested(features: pd.DataFrame) -> np.ndarray:
    """For each feature, why no test takes it, or an empty text. Reads the columns of `UNTESTED`."""
    marks = features.reindex(columns=list(UNTESTED)).eq(True).to_numpy()
    return np.select(list(marks.T), list(UNTESTED.values()), "").astype(object)


def experimental_units(sheet: pd.DataFrame, settings: CompareSettings) -> pd.Series:
    """The specimen of each sample that enters the tests. Technical replicates share one."""
    sheet = sheet[sheet["role"] == "sample"].sort_values("sample")
    column = settings.replicate_column(list(sheet.columns)) or "sample"
    units = sheet[column].where(sheet[column] != "", sheet["sample"])
    return pd.Series(units.to_numpy(), sheet["sample"].to_numpy())


def _run_variances(values: pd.DataFrame) -> pd.Series:
    """The variance that each run's measurement adds by itself.

    An error that repeats in every run moves all groups alike, and so cancels in a comparison.
    """
    none = pd.Series(0.0, values.index)
    whole = values.get("quantity_se", none)
    shared = values.get("quantity_se_shared", none)
    return (whole**2 - shared**2).clip(lower=0)


def observations(
    values: pd.DataFrame, features: pd.Index, sheet: pd.DataFrame, settings: CompareSettings
) -> Observations:
    """Lay out the long table `values`, leave out the other roles and average the replicates."""
    units = experimental_units(sheet, settings)
    rows, columns = (
        units.index.get_indexer(values["sample"]),
        features.get_indexer(values["feature"]),
    )

    def matrix(cells: pd.Series) -> pd.DataFrame:
        # The extra last row takes the samples that are not compared, whose index is -1.
        laid = np.full((len(units) + 1, len(features)), np.nan)
        laid[rows, columns] = cells.to_numpy(float)
        return pd.DataFrame(laid[:-1])

    quantity = matrix(values["quantity"])
    status = values.get("status", pd.Series("detected", values.index))
    missed = matrix(status == "not_detected").where(quantity.notna())
    if settings.not_detected == "zero":
        quantity = quantity.mask(missed == 1, 0.0)
    means = quantity.groupby(units.to_numpy()).mean()
    absent = (missed.groupby(units.to_numpy()).min() == 1).to_numpy(bool)
    # One floor for all samples: a floor of each sample's own would carry its normaliser's effects.
    limit = means.where(means > 0).min()
    if "limit" in values:
        stated = matrix(values["limit"]).median()
        limit = stated.where(stated > 0, limit)
    averaged = means.to_numpy(float)
    raised = np.where(
        absent | (averaged == 0), np.maximum(averaged, limit.to_numpy() / 2), averaged
    )
    raised[:, (averaged < 0).any(axis=0)] = np.nan
    runs = matrix(_run_variances(values)).where(quantity.notna()).groupby(units.to_numpy())
    # A log-normal value with the relative error e has the log variance log(1 + e²).
    log_variances = np.log1p((runs.mean() / runs.count()).to_numpy(float) / raised**2)
    log_variances[~np.isfinite(log_variances)] = 0
    if settings.not_detected == "tied":
        # Their order is that of the noise, which differs between groups where a neighbour does.
        # The very lowest detected values may be noise themselves, so they do not set the bar.
        low = means.mask(absent).quantile(0.1, interpolation="lower").to_numpy(float)
        beneath = absent & (averaged < low)
        averaged = np.where(beneath, means.min().to_numpy(float), averaged)
    first = units[~units.duplicated()].sort_values().index
    specimens = sheet.set_index(sheet["sample"].to_numpy()).loc[first]
    return Observations(specimens, averaged, np.log(raised), log_variances, absent)
