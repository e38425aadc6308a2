"""The table that sets the vendor's peaks beside Peakloom's."""

from peakloom.core.tables.schema import AREA, TableSchema, boolean, by_name, number, text

# Two sound integrations of a resolved peak differ by a few per cent, by where they end its tail.
AGREEMENT_PCT = 5.0

VENDOR_PEAKS = TableSchema(
    "vendor_peaks",
    "peak that the vendor's table lists, or that it lacks",
    text("sample", "From the sample sheet."),
    text("channel", "As in `areas`."),
    number("rt", "The vendor's apex, or Peakloom's where the vendor has none.", "min"),
    text("vendor_name", "The vendor's name for the peak, or null."),
    number("vendor_area", "The vendor's area in Peakloom's unit, or null.", AREA),
    text("feature", "The matching feature, or null."),
    text("compound", "As in `areas`."),
    number("area", "The matching area of `areas`, or null.", AREA),
    number("area_se", "The standard error of that area.", AREA),
    number("difference_pct", "How far `area` is above `vendor_area`.", "%"),
    boolean("resolved", "Whether the peak is clear of its neighbours, in both lists."),
    text(
        "status",
        f"`agrees` within {AGREEMENT_PCT:g} %, `differs`, `vendor_only`, `peakloom_only`, or "
        "`not_analysed` for a peak outside `time_range`.",
    ),
    text("cause", "What explains a difference or a lack, where that is known. Otherwise empty."),
    boolean(
        "rescaled",
        "Whether the vendor's areas were in no known unit, and were scaled to Peakloom's by one "
        "factor for the channel. Then only their proportions are a check.",
    ),
    note="It has rows for runs with a [vendor's peak table](instrument.md#the-vendors-peaks).",
)
TABLES = by_name(VENDOR_PEAKS)
