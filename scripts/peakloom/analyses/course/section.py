"""What the report says about a course."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from peakloom.analyses.course.fitting import Course
from peakloom.analyses.course.models import DOUBLING_TIME, HALF_LIFE, UNITS
from peakloom.core.pvalues import p_statement
from peakloom.io.messages import listed, shown
from peakloom.io.section import Exhibit, Section

MOST_TOLD = 4  # series or differences, before a sentence gives way to the table
# A course that clearly rises or falls, and yet is explained less well than this, has another shape
# or a stray point.
POOR_FIT = 0.9
_CURVES = {
    "linear": "a straight line",
    "exponential": "an exponential curve",
    "logistic": "a logistic curve",
}


def describe_course(course: Course, features: pd.DataFrame) -> Section:
    """The section, which speaks of the `features` that the figure shows."""
    titles = features["compound"].astype(object).fillna(features["feature"])
    twice = titles.duplicated(keep=False)
    names = titles.mask(twice, titles + " " + features["feature"].astype(object)).to_dict()
    speeds = course.parameters[course.parameters["parameter"] == next(iter(UNITS[course.model]))]
    speeds = speeds[speeds["feature"].isin(list(names))]
    summary = [_state_speed(course, name, feature) for feature, name in names.items()]
    summary = summary or ["No feature can be followed along the course."]
    along = course.data.along
    caption = f"Each series with {_CURVES[course.model]}. Open points are not detected."
    tables = [Exhibit("../stats/course.parquet", "Each series' parameters, with 95 % intervals")]
    methods = (
        f"Each series was fitted along {along} with {_CURVES[course.model]}, by unweighted least "
        "squares in lmfit. Amounts were used where there was a calibration, with 0 for those that "
        "were not detected."
    )
    if len(course.tests):
        tables.append(Exhibit("../stats/course_tests.parquet", "The groups, by their parameters"))
        methods += " Groups were compared by Welch's t test, with each series as one observation."
    if course.tests["p"].notna().any():
        summary.append(
            "The tests of single features and of the profile take every run as independent, which "
            "runs of one series are not. Compare the groups by the course's parameters instead."
        )
    return Section(
        title="Course",
        summary=(*_state_differences(course), *summary, *_state_no_difference(course)),
        attention=(*_check_design(course), *_check_fits(course, speeds, names)),
        figures=(Exhibit("../figures/course.png", caption),),
        tables=tuple(tables),
        methods=methods,
    )


def _state_speed(course: Course, name: str, feature: str) -> str:
    rows = course.parameters[course.parameters["feature"] == feature]
    parameter = next(iter(UNITS[course.model]))
    speeds = rows[rows["parameter"] == parameter].dropna(subset="estimate")
    if speeds.empty:
        return f"{name}: no series could be fitted."
    text = f"{name}: the {parameter} is {_state_values(speeds)}."
    if not _is_clear(speeds).any() and speeds["low"].notna().all():
        return f"{text} No series clearly rises or falls."
    for restated in (HALF_LIFE, DOUBLING_TIME):
        if len(times := rows[rows["parameter"] == restated]) == len(speeds):
            words = "half-life" if restated == HALF_LIFE else "doubling time"
            text += f" The {words} is {_state_values(times)}."
    return text


def _state_values(rows: pd.DataFrame) -> str:
    """One parameter in a few series, or else the mean and the range of each group."""
    unit = rows["unit"].iloc[0]
    groups = rows.groupby("group", sort=False)["estimate"]
    if len(rows) == 1 and rows[["low", "high"]].notna().all(axis=None):
        estimate, low, high = map(_round, rows[["estimate", "low", "high"]].iloc[0])
        return f"{estimate} {unit} (95 % interval {low} to {high})"
    if len(rows) <= MOST_TOLD:
        parts = [(_round(row.estimate), f"in {row.series}") for row in rows.itertuples()]
    elif groups.ngroups <= MOST_TOLD and rows["group"].ne("").all():
        parts = [(_round(v.mean()), f"in {group} (mean of {len(v)} series)") for group, v in groups]
    else:
        ends = " to ".join(map(_round, rows["estimate"].agg(["min", "max"])))
        parts = [(ends, f"in {len(rows)} series")]
    parts[0] = (f"{parts[0][0]} {unit}", parts[0][1])
    *rest, last = map(" ".join, parts)
    return f"{', '.join(rest)} and {last}" if rest else last


def _round(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}"


def _is_clear(speeds: pd.DataFrame) -> pd.Series:
    return (speeds["low"] > 0) | (speeds["high"] < 0)


def _state_differences(course: Course) -> Iterator[str]:
    found = course.tests[course.tests["significant"]]
    for row in found[:MOST_TOLD].itertuples():
        yield (
            f"The {row.parameter} of {row.feature if pd.isna(row.compound) else row.compound} "
            f"differs: {_round(row.mean_b)} {row.unit} in {row.group_b}, against "
            f"{_round(row.mean_a)} in {row.group_a} ({p_statement('q', row.q)})."
        )
    if len(found) > MOST_TOLD:
        yield f"The table holds all {len(found):,} differences between the groups."


def _state_no_difference(course: Course) -> Iterator[str]:
    if course.tests["significant"].any():
        return
    if course.tests["p"].notna().any():
        yield "No parameter differs significantly between the groups."
    elif len(set(course.data.groups.values()) - {""}) > 1:
        yield "Groups are compared only where each has two or more fitted series."


def _check_design(course: Course) -> Iterator[str]:
    data = course.data
    if data.unplaced:
        yield (
            f"The course leaves out {listed(data.unplaced)}, for want of {shown(data.along)} or of "
            "a series. Fill those in, in the sample sheet."
        )
    if mixed := [series for series, group in data.groups.items() if not group]:
        yield (
            f"The runs of the series {listed(mixed)} do not share one group. Each is fitted as one "
            "line, and enters no comparison. If a name stands for several flasks or subjects, "
            "give each a name of its own."
        )
    if (fitted := course.parameters["feature"].nunique()) < len(data.features):
        yield (
            f"Only the named and the largest features were fitted, {fitted:,} of "
            f"{len(data.features):,}. To add one, list it in report.features."
        )


def _check_fits(course: Course, speeds: pd.DataFrame, names: dict[str, str]) -> Iterator[str]:
    points = course.data.points
    poor = _is_clear(speeds) & (speeds["r_squared"] < POOR_FIT)
    misfit = f"The fit explains under {100 * POOR_FIT:.0f} % of the variance. Look at the figure."
    remarks = speeds.assign(reason=np.where(poor, misfit, speeds["reason"]))
    for reason, rows in remarks[remarks["reason"] != ""].groupby("reason"):
        fits = [f"{names[row.feature]} in {row.series}" for row in rows.itertuples()]
        yield f"{reason} This concerns {listed(fits, MOST_TOLD)}."
    unmeasured = course.data.unmeasured
    for feature, samples in unmeasured[unmeasured["feature"].isin(list(names))].groupby("feature"):
        yield (
            f"The course of {names[feature]} lacks {listed(list(samples['sample']))}, where it has "
            "no value. Such a point may lie off the calibration curve, or lack its normaliser."
        )
    doubted = points[points["doubted"] & points["feature"].isin(list(names))]
    if len(doubted):
        counts = doubted.groupby("feature").size()
        which = ", ".join(f"{count} of {names[feature]}" for feature, count in counts.items())
        yield f"Points whose area or amount is flagged enter the fits like any other: {which}."
