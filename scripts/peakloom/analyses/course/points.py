"""The points of a course: what is followed, in which series, and where along it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.analyses.course.settings import CourseSettings
from peakloom.io.numbers import parse_numbers
from peakloom.runtime.columns import find_column
from peakloom.stats.settings import CompareSettings
from peakloom.stats.units import experimental_units, find_untested

AREA_COLUMNS = [
    "sample",
    "feature",
    "status",
    "flags",
    "area",
    "quantity",
    "amount",
    "amount_flags",
]


@dataclass(frozen=True, eq=False)
class CoursePoints:
    """`points` has `feature`, `series`, `x`, `y`, and whether the point is `absent` or `doubted`.

    `features` has `feature`, `compound`, `rt`, `measure` and `unit`: the named ones first, and
    then the largest. `groups` gives the group of each series, in their order, or an empty text if
    its runs differ in that. `unplaced` names the samples that lack a place or a series.
    `unmeasured` has the `feature` and the `sample` of each point that is lost for want of a value.
    """

    along: str
    points: pd.DataFrame
    features: pd.DataFrame
    groups: dict[str, str]
    unplaced: list[str]
    unmeasured: pd.DataFrame


def gather_points(
    areas: pd.DataFrame,
    features: pd.DataFrame,
    sheet: pd.DataFrame,
    units: Mapping[str, str],
    settings: CourseSettings,
    compare: CompareSettings,
) -> CoursePoints:
    """Each feature's amount, or else its quantity, in the runs with the role `sample`.

    `areas` and `features` are the result tables, and `sheet` is the sample sheet as text. `units`
    gives the unit of `quantity`, and under its feature's name that of each amount. Replicate
    injections are averaged. An amount that is not detected counts as 0: without it, a course would
    lack its start or its end.
    """
    along = find_column(settings.along or "", sheet.columns) or ""
    comparison = compare.comparisons(list(sheet.columns))[0]
    rows = sheet[sheet["role"] == "sample"]
    runs = pd.DataFrame(
        {
            "sample": rows["sample"],
            "specimen": rows["sample"].map(experimental_units(sheet, compare)),
            "series": rows[find_column(settings.series, sheet.columns)],
            "group": rows[comparison.by],
            "x": parse_numbers(list(rows[along]), along),
        }
    )
    placed = np.isfinite(runs["x"]) & (runs["series"] != "")
    values = areas.merge(runs[placed], on="sample")
    absent = values["status"] == "not_detected"
    followed = features[find_untested(features) == ""]
    followed = followed[followed["feature"].isin(values["feature"][~absent])]
    calibrated = values["feature"].isin(values["feature"][values["amount"].notna()])
    amount = values["amount"].mask(absent & values["quantity"].notna(), 0)
    flags = ~values["flags"].isin(["", "edited"]) | (values["amount_flags"] != "")
    values = values.assign(
        y=amount.where(calibrated, values["quantity"]), absent=absent, doubted=flags & ~absent
    )
    unmeasured = values.loc[values["y"].isna(), ["feature", "sample"]]
    values = values[values["feature"].isin(followed["feature"]) & values["y"].notna()]
    points = values.groupby(["feature", "series", "x", "specimen"], as_index=False).agg(
        y=("y", "mean"), absent=("absent", "all"), doubted=("doubted", "any")
    )
    found = runs[placed].groupby("series")["group"].unique()
    groups = found.map(lambda names: names[0] if len(names) == 1 else "")
    turn = comparison.ordered(groups).index
    order = sorted(comparison.ordered(groups.index), key=lambda name: turn(groups[name]))
    return CoursePoints(
        along,
        points,
        _describe_features(followed, values, units),
        {name: groups[name] for name in order},
        list(runs["sample"][~placed]),
        unmeasured,
    )


def _describe_features(
    features: pd.DataFrame, values: pd.DataFrame, units: Mapping[str, str]
) -> pd.DataFrame:
    grouped = values.groupby("feature")
    table = features[["feature", "compound", "rt"]]
    calibrated = table["feature"].map(grouped["amount"].count()) > 0
    amount_unit = table["feature"].map(lambda name: units.get(name) or "amount")
    table = table.assign(
        measure=np.where(calibrated, "amount", "quantity"),
        unit=np.where(calibrated, amount_unit, units.get("quantity") or "area"),
    )
    unnamed = table["compound"].isna().to_numpy()
    size = table["feature"].map(grouped["area"].sum()).to_numpy(float)
    return table.take(np.lexsort((-size * unnamed, unnamed))).reset_index(drop=True)
