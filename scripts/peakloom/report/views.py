"""Each comparison and test as one view: who is in which group, and a result for every feature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.trace import Bools, Floats, Ints
from peakloom.io.plotstyle import FAINT, GREY, colours
from peakloom.io.tables import read_table
from peakloom.report.digits import bound, figure
from peakloom.report.evidence import Evidence, group_evidence
from peakloom.report.results import Files, Results, numbers, texts
from peakloom.runtime.batches import name_hash

RANK_TEST, LINEAR_MODEL = "Kruskal-Wallis test", "Linear model"
ROLES = {"standard": ("Standards", GREY), "qc": ("QC", "#3E4C59"), "blank": ("Blanks", "#BCAE9B")}


@dataclass(frozen=True)
class Level:
    """A group, or all samples of a role. `outside` holds those that the view leaves aside."""

    name: str
    colour: str
    compared: bool = False
    outside: bool = False


@dataclass(frozen=True, eq=False)
class Pair:
    """Group `b` against group `a`, with an element for each feature. A covariate has neither.

    `side` is 1 where only `b` has the feature, and -1 where only `a` does. There `fold` is a mere
    bound, which is 1 if none can be given, and the interval is open on the far side.
    `censored` is true wherever some run of the two groups lacks the feature.
    """

    a: str
    b: str
    fold: Floats
    low: Floats
    high: Floats
    side: Ints
    censored: Bools
    p: Floats
    adjusted: Floats
    significant: Bools
    reason: list[str]

    @property
    def name(self) -> str:
        return f"{self.b} / {self.a}" if self.a or self.b else "per unit"

    def presence(self, f: int) -> str:
        """Such as `not detected in control`; empty unless one group lacks the feature."""
        return f"not detected in {self.a if self.side[f] > 0 else self.b}" if self.side[f] else ""

    def fold_text(self, f: int) -> str:
        """Such as `2.41`, or `> 95, not detected in control`."""
        if not self.side[f]:
            return figure(self.fold[f])
        return (f"{bound(self.fold[f])}, " if self.fold[f] != 1 else "") + self.presence(f)

    def interval_text(self, f: int) -> str:
        closed = not self.side[f] and np.isfinite(self.low[f])
        return f"{figure(self.low[f])} to {figure(self.high[f])}" if closed else ""


@dataclass(frozen=True, eq=False)
class View:
    """`level` gives each sample's place in `levels`. The other arrays follow the features.

    `term` is what was tested: `by`, or another term of the linear model. `scope` says in words
    which samples a comparison within levels takes. With `too_few` samples, a feature that alone
    differed could not be significant, however large the difference. `imprecise` and `doubted` are
    those of `Evidence`.
    """

    comparison: str
    test: str
    by: str
    term: str
    scope: str
    levels: tuple[Level, ...]
    level: Ints
    p: Floats
    q: Floats
    significant: Bools
    reason: list[str]
    pairs: tuple[Pair, ...]
    too_few: bool
    imprecise: Bools
    doubted: Bools

    @property
    def name(self) -> str:
        return f"{self.comparison}: {self.test}"

    @property
    def tested(self) -> int:
        return int(np.isfinite(self.p).sum())

    @property
    def weak(self) -> Bools:
        """The features that are not well measured."""
        return self.imprecise | self.doubted

    @cached_property
    def strongest_pair(self) -> Ints:
        """For each feature, the pair with the largest fold change; a significant one if any is."""
        with np.errstate(divide="ignore"):
            size = np.nan_to_num(np.abs(np.log([pair.fold for pair in self.pairs])), nan=-1)
        significant = np.array([pair.significant for pair in self.pairs]) & (size >= 0)
        return np.asarray(np.lexsort((size, significant), axis=0)[-1])

    def strongest(self, field: str) -> Floats:
        """A field of each feature's strongest pair."""
        if not self.pairs:
            return np.full(self.p.size, np.nan)
        values = np.array([getattr(pair, field) for pair in self.pairs])
        return np.asarray(values[self.strongest_pair, np.arange(self.p.size)])


def read_views(files: Files, results: Results, alpha: float) -> list[View]:
    """All views, led by the main comparison: by its rank test or, where that finds nothing for
    want of samples, by its linear model."""
    names = ("kruskal", "posthoc", "linear_terms", "linear_contrasts")
    parts = {}
    for name in names:
        tables = [read_table(files[name]), read_table(files[f"further_{name}"])]
        parts[name] = [
            (t.iloc[:0], dict(iter(t.groupby(["comparison", "level"], sort=False)))) for t in tables
        ]
    views: list[View] = []
    for number, row in enumerate(read_table(files["comparisons"]).to_dict("records")):
        key = row["comparison"], row["level"]
        own = {}
        for name in names:
            empty, groups = parts[name][min(number, 1)]
            own[name] = groups.get(key, empty)
        found = list(_views(row, own, results, alpha))
        if found[0].too_few and not found[0].significant.any() and found[1:]:
            found[:2] = found[1], found[0]
        views += found
    return views


def _views(
    row: dict[str, Any], tables: dict[str, pd.DataFrame], results: Results, alpha: float
) -> Iterator[View]:
    index = pd.Index(results.features["feature"])
    name = row["comparison"] + (f" ({row['level']})" if row["level"] else "")
    levels, level = group_samples(
        results, row["by"], row["within"], row["level"], list(row["groups"])
    )
    groups = [one.name for one in levels if one.compared]
    evidence = group_evidence(results, level, len(groups))
    ranks = View(
        comparison=name,
        test=RANK_TEST,
        by=row["by"],
        term=row["by"],
        scope=f" where {row['within']} is {row['level']}" if row["level"] else "",
        levels=levels,
        level=level,
        pairs=_pairs(tables["posthoc"], index, "p_adjusted", groups, evidence),
        imprecise=evidence.imprecise,
        doubted=evidence.doubted,
        too_few=bool(row["smallest_p"] * row["tested"] >= alpha * (1 - 1e-9)),
        **_tests(tables["kruskal"], index),
    )
    yield ranks
    terms, contrasts = tables["linear_terms"], tables["linear_contrasts"]
    for term in sorted(terms["term"].unique(), key=lambda term: term != row["by"]):
        view = replace(
            ranks,
            term=term,
            test=LINEAR_MODEL if term == row["by"] else f"{LINEAR_MODEL}, term {term}",
            pairs=_pairs(contrasts[contrasts["term"] == term], index, "q", groups, evidence),
            too_few=False,
            **_tests(terms[terms["term"] == term], index),
        )
        if view.tested:
            yield view


def _tests(table: pd.DataFrame, index: pd.Index) -> dict[str, Any]:
    table = table.set_index("feature").reindex(index)
    return {
        "p": numbers(table["p"]),
        "q": numbers(table["q"]),
        "significant": numbers(table["significant"]) == 1,
        "reason": texts(table["reason"]),
    }


def _pairs(
    table: pd.DataFrame, index: pd.Index, adjusted: str, groups: list[str], evidence: Evidence
) -> tuple[Pair, ...]:
    columns = ["fold_change", "fold_change_low", "fold_change_high", "p", adjusted, "significant"]
    values = np.array([numbers(table[column]) for column in columns])
    places = index.get_indexer(table["feature"])
    reasons = np.array(texts(table["reason"]), object)
    pairs = []
    for (a, b), rows in table.groupby(["group_a", "group_b"], sort=False).indices.items():
        spread = np.full((len(columns), len(index)), np.nan)
        spread[:, places[rows]] = values[:, rows]
        fold, low, high, p, corrected, significant = spread
        reason = np.full(len(index), "", object)
        reason[places[rows]] = reasons[rows]
        whole = np.zeros(len(index), int), np.zeros(len(index), bool)
        pair = Pair(a, b, fold, low, high, *whole, p, corrected, significant == 1, list(reason))
        pairs.append(_bounded(pair, evidence, groups.index(a), groups.index(b)) if a else pair)
    return tuple(pairs)


def _bounded(pair: Pair, evidence: Evidence, a: int, b: int) -> Pair:
    """The tests put one figure in the place of all that was not detected, so that a ratio to such
    a group looks precise and means nothing."""
    side, beyond = evidence.presence(a, b)
    neither = evidence.absent[a] & evidence.absent[b]
    side = side * np.isfinite(pair.fold)
    cases = [neither, side > 0, side < 0]
    known = np.where(beyond == 1, np.nan, beyond)
    why = [
        "Not detected in either group.",
        f"Not detected in {pair.a}.",
        f"Not detected in {pair.b}.",
    ]
    return replace(
        pair,
        side=side,
        censored=(evidence.lowest[[a, b]] == 0).any(axis=0),
        fold=np.select(cases, [np.nan, beyond, beyond], pair.fold),
        low=np.select(cases, [np.nan, known, np.nan], pair.low),
        high=np.select(cases, [np.nan, np.nan, known], pair.high),
        reason=np.select(cases, why, np.array(pair.reason, object)).tolist(),
    )


def group_samples(
    results: Results,
    by: str,
    within: str | None = None,
    stratum: str = "",
    groups: Sequence[str] = (),
) -> tuple[tuple[Level, ...], Ints]:
    """The levels of the sheet column `by`, led by `groups`, and each sample's place among them.

    With a `stratum`, only the samples that have it in the column `within` belong to a group.
    """
    sheet = results.sheet
    role, value = sheet["role"].to_numpy(), sheet[by].to_numpy()
    inside = role == "sample"
    palette = colours(name for name in [*value[inside], *groups] if name)
    if stratum:
        inside &= sheet[within].to_numpy() == stratum
    names = [*groups, *sorted(set(value[inside]) - {"", *groups})]
    members = [(Level(name, palette[name], True), inside & (value == name)) for name in names]
    members += [(Level(*ROLES[name]), role == name) for name in ROLES if (role == name).any()]
    level = np.full(len(sheet), len(members))
    for place, (_, member) in enumerate(members):
        level[member] = place
    return (*(entry for entry, _ in members), Level("Others", FAINT, outside=True)), level


def feature_order(results: Results, view: View) -> Ints:
    """The features, most telling first.

    Those that differ or have a name come first, and of them the well measured. Differences then
    go by the end of their interval that is nearer to no change: p would favour a trifling change,
    or a group of absent peaks, for its want of scatter. The rest go by p, and then by size.
    """
    size = np.nansum(results.matrix("area"), axis=1)
    wanted = view.significant | results.features["compound"].notna().to_numpy()
    with np.errstate(divide="ignore"):
        assured = np.fmax(np.log(view.strongest("low")), -np.log(view.strongest("high")))
    assured = np.where(view.significant, np.fmax(assured, 0), -1)
    doubted, p = view.doubted & view.significant, np.nan_to_num(view.p, nan=2)
    return np.lexsort((-size, p, -assured, doubted, ~view.significant, view.imprecise, ~wanted))


def sample_order(results: Results, first_odd: int = 12) -> list[int]:
    """The measured samples, in an order whose every beginning represents the study: the groups
    take turns, and up to `first_odd` samples that need attention come first."""
    table = results.samples.assign(outlier=results.outliers).loc[results.measured.index]
    table = table.assign(key=table["sample"].map(name_hash)).sort_values("key", kind="stable")
    turn = table.groupby(["role", "group"], dropna=False).cumcount()
    odd = table[table["outlier"] | (table["status"] != "ok")]
    turn[odd.sort_values("outlier", ascending=False, kind="stable").index[:first_odd]] = -1
    return turn.sort_values(kind="stable").index.tolist()
