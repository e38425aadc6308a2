"""The tables of a course: fitted parameters, and their comparison between groups."""

from peakloom.core.tables.main import COMPOUND, FEATURE
from peakloom.core.tables.schema import TableSchema, boolean, by_name, integer, number, text

COURSE = TableSchema(
    "stats/course",
    "feature, series and parameter",
    FEATURE,
    COMPOUND,
    text("series", "The level of the sheet column `course.series`."),
    text("group", "The series' level of `compare.by`; empty if its runs differ in that."),
    text("parameter", "Such as `slope`, `rate` or `half_life`. The manual's Courses lists them."),
    number("estimate low high", "The least-squares estimate, and its 95 % interval."),
    text("unit", "The unit of these three, such as `mM per od`."),
    text("measure", "What was fitted: the `amount`, or without a calibration the `quantity`."),
    integer("n", "The number of points, once replicate injections are averaged."),
    number("r_squared", "The share of the points' variance that the fit explains."),
    text("reason", "Why a figure is missing, or what limits it."),
    note="It is written only if the config has a `course`.",
)
COURSE_TESTS = TableSchema(
    "stats/course_tests",
    "feature, parameter and pair of groups",
    FEATURE,
    COMPOUND,
    text("parameter unit", "As in `course`."),
    text("group_a group_b", "The pair."),
    integer("n_a n_b", "The number of series with an estimate in each group."),
    number("mean_a mean_b", "The mean of those estimates."),
    number("difference low high", "`mean_b` less `mean_a`, and Welch's 95 % interval."),
    number("p", "Welch's t test."),
    number("q", "`p` corrected over all features and pairs, for each parameter."),
    boolean("significant", "Whether `q` is below `alpha`."),
    text("reason", "Why the pair was not tested."),
    note="It has rows only if there are two groups, and one of them has several series.",
)
TABLES = by_name(COURSE, COURSE_TESTS)
