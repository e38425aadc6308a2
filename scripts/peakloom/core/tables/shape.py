"""The tables of the `shape` target."""

from dataclasses import replace

from peakloom.core.tables.main import CHANNEL, COMPOUND, FEATURE, SAMPLE
from peakloom.core.tables.schema import SIGNAL, TableSchema, boolean, by_name, integer, number, text

_FIGURES = (
    number("width", "The width w at half height.", "min"),
    number("width_tangent", "The base width W between the steepest tangents.", "min"),
    number("plates", "5.54 (rt / w)²."),
    number("plates_tangent", "16 (rt / W)²."),
    number("asymmetry", "The back half width over the front one, at 10 % of the height."),
    number("tailing", "The USP tailing factor, at 5 % of the height."),
    number("mean", "The first moment, with each flank continued as an exponential.", "min"),
    number("variance", "The second central moment, likewise.", "min²"),
    number("skewness", "The skewness, likewise."),
    number("skewness_bounded", "The skewness between the 1 % bounds alone."),
    number("theta_star", "Where the Distribution Function Ratio (DFR) peaks."),
)
_PEAK = SAMPLE, CHANNEL, FEATURE, number("rt", "The apex, on the sample's own clock.", "min")
_STUDY_RT = number("rt", "The apex on the study's clock.", "min")
_CURVE = number("theta dfr", "θ in steps of 0.01, and the DFR there.")
_MODEL = text("model", "`gaussian`, `voigt`, `skewed_gaussian`, `emg` or `learned`.")

TABLES = by_name(
    TableSchema(
        "shape/peaks",
        "sample and peak",
        SAMPLE,
        number("run_order", "The sheet's `run_order`, or else the sample's row."),
        CHANNEL,
        FEATURE,
        COMPOUND,
        _PEAK[-1],
        number("height", "The height above the baseline.", SIGNAL),
        text("status", "`isolated`, or why the peak was not measured."),
        number("resolution", "From the peak before: 1.18 Δrt / (w₁ + w₂)."),
        number("resolution_tangent", "2 Δrt / (W₁ + W₂)."),
        *(replace(figure, names=f"{figure.names} {figure.names}_se") for figure in _FIGURES),
        text("slow_site", "`estimated`, or why a slow site is not identifiable."),
        number("ratio ratio_low ratio_high", "Its desorption ratio, and the 95 % range."),
        number("prevalence prevalence_low prevalence_high", "Its share of adsorptions, likewise."),
        text("best_model", "The function with the lowest `bic`."),
        note="A column that ends in `_se` is a standard error.",
    ),
    TableSchema(
        "shape/features",
        "feature",
        FEATURE,
        CHANNEL,
        COMPOUND,
        _STUDY_RT,
        integer("peaks isolated", "The numbers of its peaks, and of those that are isolated."),
        number("resolution", "The median over its peaks."),
        number("width", "The median over its isolated peaks.", "min"),
        number("plates asymmetry tailing skewness theta_star", "Likewise."),
        integer("slow_site_in", "The number of peaks that identify a slow site."),
        number("ratio prevalence", "The medians; null unless most isolated peaks identify it."),
    ),
    TableSchema("shape/dfr", "isolated peak and θ", *_PEAK, _CURVE),
    TableSchema(
        "shape/learned",
        "feature among each channel's five largest",
        FEATURE,
        CHANNEL,
        _STUDY_RT,
        *_FIGURES,
        note="The figures are those of the learned shape.",
    ),
    TableSchema("shape/learned_dfr", "such feature and θ", FEATURE, CHANNEL, _STUDY_RT, _CURVE),
    TableSchema(
        "shape/models",
        "isolated peak and function",
        *_PEAK,
        _MODEL,
        integer("parameters", "The number that were fitted."),
        number("bic", "The Bayesian information criterion, for independent points."),
        number("bic_correlated", "The same, counting only as many points as are independent."),
        number("misfit_pct", "The root mean square residual, against the height.", "%"),
        integer("rank", "1 for the peak's lowest `bic`."),
    ),
    TableSchema(
        "shape/ranking",
        "function",
        _MODEL,
        integer("peaks best_in", "The numbers of peaks that it was fitted to, and fits best."),
        number("mean_rank", "Over those that it was fitted to."),
        number("bic_above_best", "The median excess over each peak's lowest `bic`."),
        number("misfit_pct", "The median.", "%"),
    ),
    TableSchema(
        "shape/trends",
        "feature and figure",
        CHANNEL,
        text("feature figure", "A feature, or `all` together, and a column of `shape/peaks`."),
        integer("runs", "The number of values."),
        number(
            "change_pct change_low_pct change_high_pct",
            "The Theil-Sen change from the first run to the last, and its 95 % interval.",
            "%",
        ),
        number("p q", "From Kendall's tau; raw, and corrected by Benjamini and Hochberg's method."),
        boolean("drifting", "Whether `q` is below 0.05 and the change is 5 % or more."),
    ),
)
