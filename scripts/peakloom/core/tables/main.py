"""The tables of areas, features and samples, and those of the calibration."""

from peakloom.core.tables.schema import (
    AMOUNT,
    AREA,
    QUANTITY,
    RESPONSE,
    SIGNAL,
    TableSchema,
    boolean,
    by_name,
    integer,
    integer_or_null,
    number,
    text,
)

MS, TRACES, DIODES = "Mass spectra", "Chromatograms", "Diode array"
LISTED = "Studies that give one"
GCMS = "Deconvolved GC-MS"
TARGETED = "SRM or SIM with `compounds`"
SAMPLE = text("sample", "From the sample sheet.")
CHANNEL = text("channel", "As in `areas`.")
FEATURE = text("feature", "As in `areas`.")
COMPOUND = text("compound", "As in `areas`.")
_SHEET = text("sample group role", "From the sample sheet.")

AMOUNT_FLAGS = {
    "not_detected": "the peak is not detected, so there is no amount",
    "below_lod": "the amount is below the curve's limit of detection",
    "below_loq": "the amount is below the curve's limit of quantification",
    "below_range": "the amount is below the lowest standard",
    "above_range": "the amount is above the highest standard",
    "off_curve": "no amount gives this response",
    "poor_curve": "the curve misses its own standards",
}

AREAS = TableSchema(
    "areas",
    "sample and feature, with no gaps",
    _SHEET,
    text("channel", "The detector channel or the polarity; empty for a file with one channel."),
    text("feature", "The feature's name, such as `F012`. Names can change when the study does."),
    text("compound", "Its name from `compounds`, or null."),
    number("rt", "The apex, on the sample's own clock.", "min"),
    number("height", "The height above the baseline.", SIGNAL),
    number("width", "The full width at half height.", "min"),
    number("area", "The peak area, never negative. Where not detected, the best estimate.", AREA),
    number("area_se", "The standard error of the area.", AREA),
    number(
        "area_se_shared",
        "The part of `area_se` that repeats in every run, such as doubt about how two overlapping "
        "peaks divide. It is 0 for mass spectra.",
        AREA,
    ),
    number("area_limit", "The detection limit as an area.", AREA),
    text("status", "`detected`, `recovered` (found only with the study's help) or `not_detected`."),
    text("flags", "Reasons for doubt, joined by commas. See [flags](#flags)."),
    integer("component", "The peak's place in the fit of its trace, or -1."),
    number(
        "purity",
        "1 less the share of the peak's spectra that the fit leaves. Null where not detected.",
        only=DIODES,
    ),
    number("mz_observed", "The run's own accurate mass; null unless it has the peak.", "m/z", MS),
    number("snr", "The height over the local noise.", only=MS),
    number("normaliser", "What `normalise` divides the area by. Null where that cannot be done."),
    number(
        "quantity",
        "The area after normalisation, which the tests compare. Null for a peak outside the "
        "sample's run (`not_detected` and `truncated`).",
        QUANTITY,
    ),
    number("quantity_se", "The standard error of the quantity.", QUANTITY),
    number(
        "quantity_se_shared",
        "The part of `quantity_se` that repeats in every run. Tests and fold changes leave it out.",
        QUANTITY,
    ),
    number(
        "amount",
        "The amount by calibration, times the sample's `dilution`. Null without calibration, and "
        "where not detected.",
        AMOUNT,
    ),
    number("amount_se", "The standard error of the amount.", AMOUNT),
    number("amount_low amount_high", "The 95 % interval of the amount.", AMOUNT),
    text("amount_flags", "Reasons to doubt the amount, joined by commas. See [flags](#flags)."),
    note="A skipped sample has no rows.",
)
FEATURES = TableSchema(
    "features",
    "feature",
    FEATURE,
    CHANNEL,
    COMPOUND,
    number("mz", "The mean over the runs, each corrected for its mass shift.", "m/z", MS),
    text("ion_group", "The largest feature among the ions of this one's compound.", only=MS),
    text("ion", "Such as `[M+Na]+`, `13C` or `fragment`. Null for a lone ion.", only=MS),
    integer_or_null("charge", "With its sign. Null unless isotopes or adducts show it.", only=MS),
    text("qualifiers", "The compound's further transitions, joined by commas.", only=TARGETED),
    number("rt", "The apex on the study's clock.", "min"),
    number("volume", "The elution volume, `rt` times `flow_rate`.", "mL", "With a flow rate"),
    number("width", "The usual full width at half height.", "min"),
    number("wavelength", "Where its areas and heights are given.", "nm", DIODES),
    integer("quantifier_mz", "The ion on which its areas and heights are given.", "m/z", GCMS),
    integer("detected_in", "The number of samples in which the feature was found."),
    text("flags", "The [flags](#flags) that at least half of its found peaks have."),
    text(
        "region",
        "`front` or `wash` for a feature of the injection front or the wash, which `total_area` "
        "and `pqn` leave out. Otherwise empty.",
    ),
    boolean(
        "ignored",
        "Whether an edit keeps the feature out of totals, tests and findings.",
        only=TRACES,
    ),
    boolean(
        "internal_standard", "Whether `normalise` or `compounds` makes it an internal standard."
    ),
    text("ratio_to", "The `internal_standard` that `compounds` gives it, or empty.", only=LISTED),
    number(
        "response_factor",
        "What its area is divided by in `quantity` and area %, or null.",
        only=LISTED,
    ),
    boolean("main", "Whether `compounds` marks it as a main compound.", only=LISTED),
    text("class", "The `class` that `compounds` gives it, or null.", only=LISTED),
    number(
        "retention_index",
        "Linear between the ladder compounds in `compounds`, and extrapolated beyond them.",
        only="Studies with a ladder",
    ),
    number(
        "blank_ratio",
        "The highest group's median area over the blanks' mean. Null unless at least half the "
        "blanks hold the feature.",
    ),
    boolean("background", "Whether `blank_ratio` is below `quantify.blank_ratio`."),
    boolean(
        "background_excluded",
        "Whether it is background without a name, and so left out of totals, tests and findings.",
        only="Studies with blanks and `background: exclude`",
    ),
    number(
        "background_limit",
        "For excluded background, `quantify.blank_ratio` times the blanks' mean area. In a run "
        "that holds so much, the peak counts towards area % after all.",
        AREA,
        only="Studies with blanks and `background: exclude`",
    ),
    number(
        "blank_area blank_area_se",
        "The blanks' mean area, which is taken off before `quantity` and area %, and its error.",
        AREA,
        only="Studies with blanks and `background: subtract`",
    ),
    number(
        "qc_cv_pct",
        "The coefficient of variation of `quantity` in the QC samples. Null with fewer than two, "
        "or if their nominal amounts differ.",
        "%",
    ),
    number("qc_cv_before_pct", "The same without the step `drift`. Null if there is none.", "%"),
)
SAMPLES = TableSchema(
    "samples",
    "sample",
    _SHEET,
    text("status message", "`ok`, `warning` or `skipped`, and why. An excluded run is `skipped`."),
    text("spectra", "`profile` or `centroid`.", only=MS),
    integer_or_null("scans", "The number of MS1 scans.", only=MS),
    integer_or_null("points", "The number of points."),
    number("noise", "The constant part of the noise; for mass spectra, an ion trace's.", SIGNAL),
    number("noise_proportional", "The part of the noise that is a fraction of the signal."),
    number("peak_width", "The typical full width at half height.", "min"),
    integer_or_null("regions", "The number of regions of interest that were kept.", only=MS),
    integer_or_null("peaks", "The number of peaks."),
    number("shift", "The shift to the study's clock.", "min"),
    number("mass_shift_ppm", "How far the run reads masses above the mean run.", "ppm", MS),
    number("similarity", "The correlation with the reference after warping.", only=TRACES),
    boolean("alignment_outlier", "Whether the sample aligned unlike the rest.", only=TRACES),
    number("unexplained_pct", "The share of the signal that the fit leaves.", "%", TRACES),
    note="A skipped sample's figures are null.",
)
SPECTRA = TableSchema(
    "spectra",
    "feature and wavelength",
    FEATURE,
    number("wavelength", "The wavelength.", "nm"),
    number("absorbance", "The feature's spectrum, which is 1 at its own `wavelength`."),
    note="It has rows only in a diode-array study.",
)
NOTES = TableSchema(
    "notes",
    "warning about names, the front and wash, normalisation or calibration",
    text("topic", "`compounds`, `regions`, `normalise` or `calibration`."),
    text("message", "What needs attention, as a sentence."),
)
CURVES = TableSchema(
    "calibration/curves",
    "calibrated feature",
    FEATURE,
    COMPOUND,
    text("unit", "The `unit` column of `standards`, or empty."),
    text("response", "`area`, or `area_ratio` to the internal standard."),
    text("reference", "The compound whose standards serve it through a response factor, or empty."),
    text("model", "`linear`, `quadratic`, `power`, or `proportional` for standards of one level."),
    text("weights", "`none`, `1/x` or `1/x2`."),
    number(
        "c0 c1 c2 exponent",
        "In every model, response = `c0 + c1 * amount**exponent + c2 * amount**2`. Null where no "
        "curve could be fitted.",
    ),
    integer("standards", "The number of standards used."),
    number("lowest highest", "The calibrated range.", AMOUNT),
    number("r_squared", "Weighted as the fit is; on logarithms for `power`."),
    number("lod loq", "The limits of detection and quantification, before dilution.", AMOUNT),
    text("message", "What is wrong with the curve, or why there is none."),
)
POINTS = TableSchema(
    "calibration/points",
    "standard and calibrated feature",
    FEATURE,
    COMPOUND,
    text("sample", "The standard."),
    number("amount", "Its stated amount.", AMOUNT),
    number("response", "Its measured response.", RESPONSE),
    number("back_calculated", "The amount that the curve gives for it.", AMOUNT),
    number("error_pct", "The departure of that from the stated amount.", "%"),
    boolean("used", "Whether it entered the fit."),
)
RECOVERY = TableSchema(
    "calibration/recovery",
    "nominal amount of a QC run",
    FEATURE,
    COMPOUND,
    text("sample", "The QC run."),
    number("nominal", "Its amount in `standards`.", AMOUNT),
    number("amount", "As in `areas`.", AMOUNT),
    text("unit", "The `unit` column of `standards`, or empty."),
    number("recovery_pct", "100 * amount / nominal. Null with no amount, or a nominal 0.", "%"),
)
TABLES = by_name(AREAS, FEATURES, SAMPLES, SPECTRA, NOTES, CURVES, POINTS, RECOVERY)
