"""The further table of an SRM or SIM study."""

from peakloom.core.tables.main import COMPOUND, FEATURE, SAMPLE
from peakloom.core.tables.schema import AREA, TableSchema, boolean, by_name, number, text

QUALIFIERS = TableSchema(
    "transitions/qualifiers",
    "sample and qualifier",
    SAMPLE,
    FEATURE,
    COMPOUND,
    text("channel", "The qualifier's transition."),
    number("rt", "The quantifier's apex, which the qualifier shares.", "min"),
    number("area area_se", "The qualifier's area, and its standard error.", AREA),
    number(
        "ratio",
        "The qualifier's area over the quantifier's. Null where the quantifier is not detected, or "
        "the qualifier was not recorded or shares its peak with another compound.",
    ),
    number("expected_ratio", "The median ratio in the standards, or else the QC samples, or all."),
    number("departure_pct", "How far the ratio lies from that.", "%"),
    boolean("departs", "Whether that is beyond `quantify.ion_ratio_tolerance`."),
    note="`feature` is the quantifier's. The rows that depart come first.",
)
TABLES = by_name(QUALIFIERS)
