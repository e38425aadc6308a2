"""The tables of a study that has acceptance limits."""

from peakloom.core.tables.schema import TableSchema, boolean, by_name, integer, number, text

_LIMIT = text("compound measure", "From the table of limits.")
_BOUNDS = number("min max", "The limits, which a value may equal. Null where there is none.")
_LINE = integer("line", "The limit's line in its file.")

LIMITS = TableSchema(
    "limits",
    "value that a limit covers",
    _LIMIT,
    text(
        "sample",
        "The run. For `rsd_pct`, the runs, joined by commas. Null for `r_squared`, and for a limit "
        "that matches nothing.",
    ),
    number("value", "The measure, unrounded. Null where it could not be measured."),
    _BOUNDS,
    boolean("passed", "Whether the value lies within the limits. A null value never does."),
    text("unit", "The unit of the value and its limits, if they have one."),
    text("feature channel", "As in `areas`. A sum, or a peak that is no feature, has no feature."),
    text("flags", "The peak's reasons for doubt, joined by commas. See [flags](#flags)."),
    text("remark", "Why there is no value, or what the value refers to."),
    _LINE,
    note="Only a study with `limits` has these tables. [Assays](assays.md) defines the measures.",
)
VERDICTS = TableSchema(
    "limits/verdicts",
    "limit",
    _LIMIT,
    text("runs", "The limit's role, group and channel, as far as it gives them."),
    text("limit", "The limit in words."),
    text("verdict", "`pass` if all its values pass, and otherwise `FAIL`."),
    number("lowest_value highest_value", "The range of its values."),
    integer("values", "The number of its rows in `limits`."),
    integer("outside", "How many of those lie outside the limits."),
    integer("not_measured", "How many of those have no value."),
    _LINE,
)
TABLES = by_name(LIMITS, VERDICTS)
