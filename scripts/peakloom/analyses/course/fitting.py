"""Fit every series of every feature, and compare the groups by their series' parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from peakloom.analyses.course.models import UNITS, NoFit, SeriesFit, fit_series
from peakloom.analyses.course.points import CoursePoints
from peakloom.core.pvalues import bounded
from peakloom.core.tables.course import COURSE, COURSE_TESTS
from peakloom.core.tables.schema import typed
from peakloom.stats.correct import correct
from peakloom.stats.effects import UPPER_QUANTILE
from peakloom.stats.posthoc import pairs_of
from peakloom.stats.settings import CompareSettings

# A fit takes a few milliseconds. Named and chosen features are fitted however many there are.
MOST_FITS = 10_000


@dataclass(frozen=True, eq=False)
class Course:
    """`fits` are by feature and series. `parameters` and `tests` are the two result tables."""

    data: CoursePoints
    model: str
    fits: dict[tuple[str, str], SeriesFit]
    parameters: pd.DataFrame
    tests: pd.DataFrame


def fit_course(
    data: CoursePoints, model: str, compare: CompareSettings, chosen: Sequence[str] = ()
) -> Course:
    """Fit `model` to each series. `chosen` lists features that must not be left out."""
    features = data.features
    wanted = features["compound"].notna() | features["feature"].isin(chosen)
    features = features[wanted | (features.index < MOST_FITS // max(len(data.groups), 1))]
    rows_of = data.points.groupby(["feature", "series"]).indices
    x, y, absent = (data.points[name].to_numpy() for name in ("x", "y", "absent"))
    fits = {}
    rows = []
    for feature in features.to_dict("records"):
        for series, group in data.groups.items():
            at = rows_of.get((feature["feature"], series), np.empty(0, int))
            known = feature | {"series": series, "group": group, "n": at.size}
            try:
                if at.size and absent[at].all():
                    raise NoFit("Not detected in any run of this series.")
                fit = fits[feature["feature"], series] = fit_series(x[at], y[at], model)
            except NoFit as why:
                found = dict.fromkeys(UNITS[model], (np.nan, np.nan, np.nan))
                known["reason"] = str(why)
            else:
                found = fit.parameters
                known["r_squared"] = fit.r_squared
                known["reason"] = _name_limit(fit, model, x[at], bool(absent[at].any()))
            for name, (estimate, low, high) in found.items():
                unit = UNITS[model].get(name, "{x}").format(x=data.along, y=feature["unit"])
                figures = {"estimate": estimate, "low": low, "high": high}
                rows.append(known | figures | {"parameter": name, "unit": unit})
    parameters = typed(rows, COURSE.dtypes)
    return Course(data, model, fits, parameters, compare_series(parameters, model, compare))


def _name_limit(fit: SeriesFit, model: str, x: np.ndarray, lacks_some: bool) -> str:
    if x.size == len(UNITS[model]):
        return "No point is left over to test the fit, so there is no interval."
    if model == "logistic" and not x.min() <= fit.parameters["midpoint"][0] <= x.max():
        return "The midpoint lies outside the points, so it and the plateau are extrapolated."
    return "Some points are not detected, and count as about 0." * lacks_some


def compare_series(parameters: pd.DataFrame, model: str, compare: CompareSettings) -> pd.DataFrame:
    """The table `stats/course_tests`, from the table `stats/course`.

    The runs of one series share its flask or its animal, so a series is one observation. With the
    groups' means m, and their squared standard errors v from n series each, Welch's test has

        t = (m₂ - m₁) / √(v₁ + v₂),    df = (v₁ + v₂)² / (v₁² / (n₁ - 1) + v₂² / (n₂ - 1)).
    """
    rows = parameters[parameters["parameter"].isin(list(UNITS[model])) & parameters["group"].ne("")]
    sizes = rows.groupby("group")["series"].nunique()
    if len(sizes) < 2 or sizes.max() < 2:
        return typed([], COURSE_TESTS.dtypes)
    names = compare.comparisons([])[0].ordered(sizes.index)
    keys = ["feature", "parameter"]
    moments = rows.groupby(["group", *keys])["estimate"].agg(["count", "mean", "sem"])
    pairs = [(names[a], names[b]) for a, b in pairs_of(len(names))]
    tests = pd.concat(_test_pairs(moments, pairs)).reset_index()
    table = rows.drop_duplicates(keys)[[*keys, "compound", "unit"]].merge(tests, on=keys)
    table["q"] = table.groupby("parameter")["p"].transform(correct, compare.correction)
    return typed(table.assign(significant=table["q"] < compare.alpha), COURSE_TESTS.dtypes)


def _test_pairs(moments: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> Iterator[pd.DataFrame]:
    for name_a, name_b in pairs:
        a = moments.loc[name_a]
        b = moments.loc[name_b]
        variance = a["sem"] ** 2 + b["sem"] ** 2
        variance = variance.where(variance > 0)
        df = variance**2 / (a["sem"] ** 4 / (a["count"] - 1) + b["sem"] ** 4 / (b["count"] - 1))
        difference = b["mean"] - a["mean"]
        reach = stdtrit(df, UPPER_QUANTILE) * np.sqrt(variance)
        too_few = np.minimum(a["count"], b["count"]) < 2
        reasons = ["A group has fewer than two fitted series.", "The estimates do not scatter."]
        columns: dict[str, Any] = {
            "group_a": name_a,
            "group_b": name_b,
            "n_a": a["count"],
            "n_b": b["count"],
            "mean_a": a["mean"],
            "mean_b": b["mean"],
            "difference": difference,
            "low": difference - reach,
            "high": difference + reach,
            "p": bounded(np.asarray(2 * stdtr(df, -abs(difference) / np.sqrt(variance)))),
            "reason": np.select([too_few, variance.isna()], reasons, ""),
        }
        yield pd.DataFrame(columns)
