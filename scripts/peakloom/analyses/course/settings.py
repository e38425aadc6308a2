"""The settings of a course, and their check. Imports nothing heavy."""

import math
from dataclasses import dataclass

from peakloom.core.errors import InputError
from peakloom.io.delimited import column_key
from peakloom.io.messages import listed, shown
from peakloom.io.numbers import parse_numbers
from peakloom.runtime.columns import Rows, find_column, missing_column
from peakloom.runtime.schema import defaults

# The number of parameters of each model, and so the distinct places that a series needs.
PLACES_NEEDED = {"linear": 2, "exponential": 2, "logistic": 3}


@dataclass(frozen=True)
class CourseSettings:
    """The config's `course` section. Without `along` there is no course."""

    along: str | None
    series: str
    model: str


def course_problems(settings: CourseSettings, rows: Rows) -> list[str]:
    """What stops a course from being fitted. `rows` is the sheet, one mapping to a sample."""
    if settings.along is None:
        if settings == CourseSettings(**defaults("course")):
            return []
        return ["course needs `along`, the sheet column of numbers to follow, such as time_h."]
    columns = list(rows[0])
    along = find_column(settings.along, columns)
    series = find_column(settings.series, columns)
    if not (along and series):
        problems = missing_column("course.along", settings.along, columns)
        return problems + missing_column("course.series", settings.series, columns)
    if column_key(along) == column_key(series):
        return [f"course has {shown(along)} as both `along` and `series`. Change one."]
    rows = [row for row in rows if row["role"] == "sample"]
    try:
        where = f"course.along needs numbers in the sample sheet's column {shown(along)}"
        places = parse_numbers([row[along] for row in rows], where)
    except InputError as error:
        return [str(error)]
    distinct: dict[str, set[float]] = {}
    for row, place in zip(rows, places, strict=True):
        if row[series] and math.isfinite(place):
            distinct.setdefault(row[series], set()).add(place)
    needed = PLACES_NEEDED[settings.model]
    if max(map(len, distinct.values()), default=0) >= needed:
        return []
    return [
        f"course: the {settings.model} model needs {needed} or more different values of "
        f"{shown(along)} within one level of {shown(series)}, and the sample sheet has no such "
        f"level. Fill in both columns, or choose another course.series from {listed(columns)}."
    ]
