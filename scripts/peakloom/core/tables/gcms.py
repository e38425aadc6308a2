"""The further tables of a study with `ms.deconvolve`."""

from peakloom.core.tables.main import COMPOUND, FEATURE
from peakloom.core.tables.schema import TableSchema, by_name, integer, number, text

TABLES = by_name(
    TableSchema(
        "mass_spectra",
        "feature and ion",
        FEATURE,
        number("mz", "The ion's nominal mass.", "m/z"),
        number("intensity", "Its intensity, which is 999 for the feature's strongest ion."),
        note="`mass_spectra.msp` holds the same spectra.",
    ),
    TableSchema(
        "gcms/matches",
        "feature and suggestion from `ms.library`",
        FEATURE,
        COMPOUND,
        number("rt", "The feature's apex on the study's clock.", "min"),
        integer("rank", "1 for the best match, and up to 5."),
        text("match", "The name of the library's entry."),
        number("score", "How alike the two spectra are, from 0 to 999. From 800 on is good."),
        number("library_index", "The entry's retention index, if it has one."),
        number("index_difference", "The feature's `retention_index` less that."),
        note="It has no rows without a library.",
    ),
)
