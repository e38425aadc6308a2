"""The tables of group comparisons."""

from peakloom.core.tables.main import COMPOUND, FEATURE, SAMPLE
from peakloom.core.tables.schema import (
    AMOUNT,
    QUANTITY,
    ColumnSpec,
    TableSchema,
    boolean,
    by_name,
    integer,
    number,
    text,
)

_KEYS = text("comparison level", "As in `comparisons`."), FEATURE, COMPOUND
_REASON = text("reason", "Why a figure is missing, or what limits it.")
_FOLD = "fold_change fold_change_low fold_change_high"

_SPREAD = (
    number("mean sd", "The mean of their quantities, and the standard deviation.", QUANTITY),
    number("rsd_pct", "The standard deviation over the mean.", "%"),
    number("median", "The median of their quantities.", QUANTITY),
)
_AMOUNT_SPREAD = (
    integer("amount_n", "How many of them have an amount. One that is not detected has none."),
    number("amount_mean amount_sd", "The amounts' mean and standard deviation.", AMOUNT),
    number("amount_rsd_pct", "That standard deviation over that mean.", "%"),
    number("amount_median", "The median of those amounts.", AMOUNT),
)

SUMMARY = TableSchema(
    "stats/summary",
    "feature and group",
    FEATURE,
    COMPOUND,
    text("group", "The level of the sheet column `compare.by`."),
    integer("n", "The number of specimens with a quantity, once replicates are averaged."),
    *_SPREAD,
    integer("n_not_detected", "How many of them lack the peak, and enter with a best estimate."),
    number("replicate_rsd_pct", "The pooled RSD between injections of one specimen.", "%"),
    *_AMOUNT_SPREAD,
    number("amount_replicate_rsd_pct", "The pooled RSD of the amounts between injections.", "%"),
)
REPLICATES = TableSchema(
    "stats/replicates",
    "feature and specimen that was injected more than once",
    FEATURE,
    COMPOUND,
    text("specimen", "The name in the sheet's `replicate_of`, for runs of any role."),
    integer("n", "The number of injections with a quantity."),
    *_SPREAD,
    *_AMOUNT_SPREAD,
)
PERMANOVA = TableSchema(
    "stats/permanova",
    "comparison, level and term",
    _KEYS[0],
    text("term", "As in `linear_terms`."),
    number("r_squared", "The share of all variation that the term explains, given the others."),
    number("p", "The share of permutations with as large an F."),
    boolean("significant", "Whether `p` is below `alpha`."),
    number("statistic df df_residual", "The pseudo-F, and its degrees of freedom."),
    integer("n features", "The numbers of specimens, and of features in the profile."),
    text("distance", "As `compare.distance` sets it."),
    number("permutations", "Their number."),
    _REASON,
)
CLASS_SUMS = TableSchema(
    "stats/classes/sums",
    "class and sample",
    text("class", "From `compounds`."),
    SAMPLE,
    integer("compounds detected", "The number of compounds in the sum, and of those detected."),
    number("quantity", "The sum of their quantities. Null if one has none.", QUANTITY),
    number("quantity_se quantity_se_shared", "Their errors, added in quadrature.", QUANTITY),
    number("limit", "Their detection limits, added in quadrature.", QUANTITY),
    number(
        "amount",
        "The sum of their amounts, with 0 where not detected. Null unless all are calibrated in "
        "one unit.",
    ),
    text("unit", "The unit of the amount."),
    note="It is written only if `compounds` gives a `class`. Its folder also holds `summary` and "
    "the four tables of tests, for all comparisons, with the class in the column `feature`.",
)

TABLES = by_name(
    TableSchema(
        "stats/comparisons",
        "comparison and level",
        text("comparison", "Its name, such as `group` or `treatment within variety`."),
        text("level", "The level of the `within` column; otherwise empty."),
        text("by within", "The sheet columns."),
        ColumnSpec("list of text", "groups", "The groups, in order."),
        ColumnSpec("list of integers", "sizes", "Their sizes once replicates are averaged."),
        number("smallest_p", "The smallest Kruskal-Wallis `p` that these sizes allow."),
        boolean("can_reach_significance", "Whether any data could give a `q` below `alpha`."),
        integer("tested significant", "The numbers of features."),
        text("reason", "In sentences: what limits this comparison, and who was left out."),
        note="The first row is the main comparison. For those in `compare.further`, "
        "`stats/further/` holds the next four tables again.",
    ),
    TableSchema(
        "stats/kruskal",
        "feature",
        *_KEYS,
        integer("n n_not_detected", "The number of values compared, and of those not detected."),
        number("statistic", "The Kruskal-Wallis H, corrected for ties."),
        number("df", "Its degrees of freedom."),
        number("p", "The p value."),
        text("p_method", "Whether that is `exact`, by `permutation` or `asymptotic`."),
        number("p_asymptotic", "The chi-square approximation, which most other programs give."),
        number("q", "`p` corrected over the tested features."),
        boolean("significant", "Whether `q` is below `alpha`."),
        number("epsilon_squared", "The effect size H / (n - 1), from 0 to 1."),
        text("highest", "The group with the highest mean rank."),
        text("reason", "Why the feature was not tested, or what limits its test."),
    ),
    TableSchema(
        "stats/posthoc",
        "feature and pair of groups",
        *_KEYS,
        text("group_a group_b", "The pair. Every effect is of `group_b` against `group_a`."),
        text("method", "`dunn`, `conover` or `mann_whitney`."),
        number("statistic", "Dunn's z, Conover's t, or the Mann-Whitney U of `group_b`."),
        number("p p_adjusted", "Raw, and corrected over this feature's pairs."),
        boolean("significant", "Whether the feature's `q` and `p_adjusted` are below `alpha`."),
        number(
            "effect_size effect_size_low effect_size_high",
            "Cliff's delta, from -1 to 1, and its 95 % interval.",
        ),
        number(_FOLD, "The ratio of geometric means, and its 95 % interval."),
        _REASON,
    ),
    TableSchema(
        "stats/linear_terms",
        "feature and term of the linear model",
        *_KEYS,
        text("term", "A sheet column, or an interaction such as `variety:treatment`."),
        number("statistic df df_residual p", "The type II F test on log quantities."),
        number("partial_eta_squared", "The effect size, from 0 to 1."),
        number("q", "`p` corrected over the features, for each term."),
        boolean("significant", "Whether `q` is below `alpha`."),
        text("reason", "Why the term was not tested, or what limits its test."),
    ),
    TableSchema(
        "stats/linear_contrasts",
        "feature and pair of groups, or covariate",
        *_KEYS,
        text(
            "term group_a group_b",
            "The column `by` and two of its levels. For a covariate the groups are empty, and the "
            "fold change is per unit.",
        ),
        number(
            _FOLD,
            "`group_b` over `group_a`, averaged over the other factors, and the 95 % interval.",
        ),
        number("statistic p", "The t test."),
        number("q", "`p` corrected over all features and pairs of the term."),
        boolean("significant", "Whether `q` is below `alpha`."),
        _REASON,
    ),
    SUMMARY,
    REPLICATES,
    PERMANOVA,
    CLASS_SUMS,
)
