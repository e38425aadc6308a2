"""Compare groups of samples, feature by feature. docs/results.md describes the tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from peakloom.core.pvalues import P_BOUND, bounded
from peakloom.core.tables.schema import TEXT
from peakloom.core.trace import Ints
from peakloom.io.messages import listed, refuse, shown
from peakloom.io.numbers import parse_numbers
from peakloom.stats.check import compare_problems
from peakloom.stats.correct import correct
from peakloom.stats.kruskal import kruskal
from peakloom.stats.linear import Columns, Model, linear_model
from peakloom.stats.posthoc import pairs_of, posthoc
from peakloom.stats.settings import CompareSettings, Comparison
from peakloom.stats.units import UNTESTED, Observations, find_untested, observations
from peakloom.stats.verdict import verdict

_AT_LIMIT = "Some values are not detected, so the fold change rests on the detection limit."
_UNCONFIRMED = "The test of all groups does not confirm this p, which can be low in small groups."
_FLOORED = "The values agree better than their standard errors, so those errors set the test."
_UNDERFLOW = f"p is too small to compute: {P_BOUND:g} is an upper bound."
_SIGNED = "Negative values have no logarithm, so there is no fold change or linear model."


@dataclass(frozen=True, eq=False)
class ComparisonTables:
    comparisons: pd.DataFrame
    kruskal: pd.DataFrame
    posthoc: pd.DataFrame
    linear_terms: pd.DataFrame
    linear_contrasts: pd.DataFrame


def compare(
    values: pd.DataFrame, sheet: pd.DataFrame, settings: CompareSettings
) -> ComparisonTables:
    """The main comparison alone, with one row of `kruskal` for each feature."""
    return compare_all(values, sheet, replace(settings, further=()))[0]


def compare_all(
    values: pd.DataFrame, sheet: pd.DataFrame, settings: CompareSettings
) -> tuple[ComparisonTables, ComparisonTables]:
    """The main comparison, and all the further ones together.

    `values` has `sample`, `feature` and `quantity`, which may be NaN. It may add `compound`,
    `status`, `quantity_se`, `quantity_se_shared`, `limit` (the detection limit as a quantity),
    and the columns of `UNTESTED`. `sheet` is the sample sheet as text, with `role`.
    """
    refuse(compare_problems(settings, sheet.to_dict("records")))
    data, features = lay_out(values, sheet, settings)
    main, *further = (
        list(_levels(data, features, comparison, settings))
        for comparison in settings.comparisons(list(sheet.columns))
    )
    nothing = ComparisonTables(
        *(getattr(main[0], field.name).iloc[:0] for field in fields(ComparisonTables))
    )
    return main[0], _joined([part for parts in further for part in parts] or [nothing])


def lay_out(
    values: pd.DataFrame, sheet: pd.DataFrame, settings: CompareSettings
) -> tuple[Observations, pd.DataFrame]:
    """The specimens that have any value, and a row for each of their features."""
    features = values.drop_duplicates("feature").sort_values("feature", ignore_index=True)
    features = features.reindex(columns=["feature", "compound", *UNTESTED])
    data = observations(values, pd.Index(features["feature"]), sheet, settings)
    if len(features):
        data = data.take(np.sum(~np.isnan(data.values), axis=1) > 0)
    return data, features


def split_levels(data: Observations, comparison: Comparison) -> Iterator[tuple[str, Observations]]:
    """The specimens that have a group, for each level of `within`, or once for an empty level."""
    data = data.take((data.sheet[comparison.keys] != "").all(axis=1).to_numpy())
    within = data.sheet[comparison.within] if comparison.within else pd.Series("", data.sheet.index)
    for level in replace(comparison, reference=None).ordered(within) or [""]:
        yield level, data.take((within == level).to_numpy())


def build_model(sheet: pd.DataFrame, comparison: Comparison) -> Model:
    """The design of a comparison, from the sheet's rows of the compared specimens."""
    names = pd.Index(comparison.ordered(sheet[comparison.by]), dtype=TEXT)
    factors = {comparison.by: names.get_indexer(sheet[comparison.by])}
    factors |= {name: pd.factorize(sheet[name], sort=True)[0] for name in comparison.factors}
    covariates = {n: np.array(parse_numbers(list(sheet[n]), n)) for n in comparison.covariates}
    return Model(factors, covariates, comparison.interactions)


def _joined(parts: Sequence[ComparisonTables]) -> ComparisonTables:
    columns = ([getattr(part, field.name) for part in parts] for field in fields(ComparisonTables))
    return ComparisonTables(*(pd.concat(tables, ignore_index=True) for tables in columns))


def _levels(
    data: Observations, features: pd.DataFrame, comparison: Comparison, settings: CompareSettings
) -> Iterator[ComparisonTables]:
    left_out = list(data.sheet["sample"][(data.sheet[comparison.keys] == "").any(axis=1)])
    note = f"Left out for want of {' or '.join(map(shown, comparison.keys))}: {listed(left_out)}."
    for level, part in split_levels(data, comparison):
        results = _one(part, features, comparison, settings)
        if left_out:
            results.comparisons["reason"] = (results.comparisons["reason"] + f" {note}").str.strip()
        for field in fields(ComparisonTables):
            table = getattr(results, field.name)
            for name in table.columns.intersection(["p", "p_asymptotic", "smallest_p"]):
                table[name] = bounded(table[name])
            table.insert(0, "level", pd.Series(level, table.index, TEXT))
            table.insert(0, "comparison", pd.Series(comparison.name, table.index, TEXT))
        yield results


def _one(
    data: Observations, features: pd.DataFrame, comparison: Comparison, settings: CompareSettings
) -> ComparisonTables:
    names = comparison.ordered(data.sheet[comparison.by])
    groups = pd.Index(names, dtype=TEXT).get_indexer(data.sheet[comparison.by])
    known = ~np.isnan(data.values)
    never_seen = known.any(axis=0) & (data.absent | ~known).all(axis=0)
    barred = find_untested(features)
    barred[never_seen & (barred == "")] = "Not detected in any of the compared samples."
    values, logs = (np.where(barred == "", matrix, np.nan) for matrix in (data.values, data.logs))
    data = replace(data, values=values, logs=logs)

    tests = kruskal(values, groups)
    tests["n"] = known.sum(axis=0)
    tests.insert(1, "n_not_detected", data.absent.sum(axis=0))
    tests.insert(7, "q", correct(tests["p"].to_numpy(), settings.correction))
    tests.insert(8, "significant", tests["q"] < settings.alpha)
    tests["highest"] = pd.array(np.array([*names, None], object)[tests["highest"]], TEXT)
    tests["reason"] = tests["reason"].where(barred == "", barred)
    tests.loc[tests["p"] <= P_BOUND, "reason"] = _UNDERFLOW

    sizes = dict(zip(names, np.bincount(groups).tolist(), strict=True))
    summary = {"by": comparison.by, "within": comparison.within} | verdict(sizes, tests, settings)
    no_logs = np.where((values < 0).any(axis=0), _SIGNED, barred)
    return ComparisonTables(
        pd.DataFrame([summary]).astype({"within": TEXT}),
        pd.concat([_long(features, {}, {}), tests], axis=1),
        _pairs(data, features, names, groups, tests, no_logs, settings),
        *_linear(data, features, names, comparison, no_logs, settings),
    )


def _pairs(
    data: Observations,
    features: pd.DataFrame,
    names: Sequence[str],
    groups: Ints,
    tests: pd.DataFrame,
    no_logs: np.ndarray,
    settings: CompareSettings,
) -> pd.DataFrame:
    pairs = pairs_of(len(names))
    found = posthoc(data.values, data.logs, data.log_variances, groups, pairs, settings.posthoc)
    untested = tests["p"].isna().to_numpy()
    statistic, p = (np.where(untested, np.nan, found.pop(name)) for name in ("statistic", "p"))
    adjusted = correct(p, settings.correction)
    shape, ends = (len(names), len(features)), np.array(pairs, int).reshape(-1, 2)
    sizes, absent = np.zeros((2, *shape), int)
    for group in range(len(names)):
        sizes[group] = np.sum(~np.isnan(data.values[groups == group]), axis=0)
        absent[group] = data.absent[groups == group].sum(axis=0)
    fewest = sizes[ends].min(axis=1)
    reason = _first_reason(
        p.shape,
        (untested, tests["reason"].to_numpy(object)),
        (fewest == 0, "A group has no values."),
        (np.isnan(p), "The ranks do not scatter within the groups."),
        (no_logs != "", no_logs),
        (fewest == 1, "A group has only one sample, so the fold change has no interval."),
        (absent[ends].sum(axis=1) > 0, _AT_LIMIT),
        (np.isnan(found["fold_change_low"]), "The values do not scatter within the two groups."),
        ((adjusted < settings.alpha) & (tests["p"].to_numpy() >= settings.alpha), _UNCONFIRMED),
        (p <= P_BOUND, _UNDERFLOW),
    )
    columns = {
        "statistic": statistic,
        "p": p,
        "p_adjusted": adjusted,
        "significant": (adjusted < settings.alpha) & tests["significant"].to_numpy(),
        **found,
        "reason": reason,
    }
    labels = {
        "group_a": [names[a] for a, _ in pairs],
        "group_b": [names[b] for _, b in pairs],
        "method": [settings.posthoc] * len(pairs),
    }
    return _long(features, labels, columns)


def _linear(
    data: Observations,
    features: pd.DataFrame,
    names: Sequence[str],
    comparison: Comparison,
    no_logs: np.ndarray,
    settings: CompareSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    pairs = pairs_of(len(names))
    model = build_model(data.sheet, comparison)
    covariates = model.covariates
    terms, contrasts = linear_model(data.logs, data.log_variances, model, pairs)
    of_term = np.array([comparison.by] * len(pairs) + list(covariates), object)
    terms["q"] = correct(terms["p"].T, settings.correction).T
    contrasts["q"] = np.empty_like(contrasts["p"])
    for name in set(of_term):
        p = contrasts["p"][of_term == name]
        contrasts["q"][of_term == name] = correct(p.ravel(), settings.correction).reshape(p.shape)
    for table in (terms, contrasts):
        table["significant"] = table["q"] < settings.alpha
        stated = table.pop("reason")
        table["reason"] = _first_reason(
            stated.shape,
            (no_logs != "", no_logs),
            (stated != "", stated),
            (np.asarray(data.absent.any(axis=0)), _AT_LIMIT),
            (table.pop("floored"), _FLOORED),
            (table["p"] <= P_BOUND, _UNDERFLOW),
        )
    labels = {
        "term": list(of_term),
        "group_a": [names[a] for a, _ in pairs] + [""] * len(covariates),
        "group_b": [names[b] for _, b in pairs] + [""] * len(covariates),
    }
    return _long(features, {"term": model.term_names()}, terms), _long(features, labels, contrasts)


def _first_reason(
    shape: tuple[int, ...], *cases: tuple[np.ndarray, np.ndarray | str]
) -> np.ndarray:
    """For each cell, the text of the first case that holds there."""
    reason = np.full(shape, "", object)
    for holds, text in reversed(cases):
        reason = np.where(holds, np.asarray(text, object), reason)
    return reason


def _long(
    features: pd.DataFrame, labels: Mapping[str, Sequence[str]], columns: Columns
) -> pd.DataFrame:
    """A row for each feature and label, from matrices of labels by features."""
    count = max(map(len, labels.values()), default=1)
    text = {
        name: np.repeat(features[name].to_numpy(object), count) for name in ("feature", "compound")
    }
    text |= {
        name: np.tile(np.array(cells, object), len(features)) for name, cells in labels.items()
    }
    cells = text | {name: matrix.T.ravel() for name, matrix in columns.items()}
    return pd.DataFrame(
        {name: pd.array(c, TEXT) if c.dtype == object else c for name, c in cells.items()}
    )
