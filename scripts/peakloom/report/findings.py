"""What was found, in sentences, and the flags that qualify it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.core.peaks import FLAG_MEANINGS, flag_names
from peakloom.core.trace import Bools, Ints
from peakloom.report.digits import figure
from peakloom.report.results import Results, texts
from peakloom.report.views import LINEAR_MODEL, RANK_TEST, View, feature_order
from peakloom.runtime.sheet import EXCLUDE

MOST_MESSAGES = 8
MOST_NAMES = 4
# Injections repeat to a few per cent, so a smaller fold change may well be the instrument's.
SLIGHT_FOLD = 1.1
AMOUNT_FLAGS = {
    "above_range": "above the highest standard, and so extrapolated",
    "below_range": "below the lowest standard, and so extrapolated",
    "below_loq": "below the limit of quantification",
    "below_lod": "below the limit of detection",
    "poor_curve": "from a curve that misses its own standards",
    "off_curve": "missing, since no amount gives that response",
}


@dataclass(frozen=True)
class Note:
    """A sentence under a topic, and the rows of the features and samples that it is about.

    A `minor` note could not change the study's answer.
    """

    topic: str
    text: str
    features: Sequence[int] = ()
    samples: Sequence[int] = ()
    minor: bool = False

    def spelt_out(self, results: Results) -> str:
        """The note with the names that the page shows as links, for where there are no links."""
        features = [results.told_names[row] for row in self.features]
        samples = texts(results.samples["sample"].iloc[list(self.samples)])
        named = " in ".join(_first_few(names) for names in (features, samples) if names)
        return f"{self.topic}{f' ({named})' if named else ''}: {self.text}"


def _first_few(names: Sequence[str]) -> str:
    rest = len(names) - MOST_NAMES
    return listed([*names[:MOST_NAMES], f"{rest:,} more"] if rest > 1 else names)


def count(number: int, noun: str) -> str:
    """Such as `1 sample` or `5,470 samples`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    """Such as `a, b and c`."""
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def findings(
    results: Results,
    views: Sequence[View],
    alpha: float,
    with_groups: bool = True,
    amount_units: Mapping[str, str] | None = None,
) -> list[str]:
    """The amounts, and then what each comparison shows unless `with_groups` is false.

    `amount_units` are by feature, since each compound may have its own.
    """
    if results.features.empty:
        return [f"No peak was found in {count(len(results.measured), 'sample')}."]
    found = _state_amounts(results, amount_units or {})
    small = {view.comparison for view in views if view.too_few}
    told = [
        view
        for view in views
        if with_groups and view.tested and (view.test != LINEAR_MODEL or view.comparison in small)
    ]
    # Where the rank test has found differences, a linear model of the same groups adds nothing.
    if views[0].test == RANK_TEST and views[0].significant.any():
        lead = views[0].comparison, views[0].term
        told = [view for view in told if view is views[0] or (view.comparison, view.term) != lead]
    outcomes = [_outcome(results, view, alpha) for view in told]
    if len(outcomes) > MOST_MESSAGES:
        rest = count(len(outcomes) - MOST_MESSAGES, "further test")
        outcomes[MOST_MESSAGES:] = [f"The tables under stats/ hold {rest}."]
    if outcomes and views[0].pairs and views[0].significant.any():
        outcomes[1:1] = [_clearest(results, views[0]), *_state_named(results, views[0])]
    if with_groups and not found and not outcomes:
        return _state_largest(results)
    return found + outcomes


def state_extent(results: Results) -> str:
    """How many features were measured in how many runs."""
    total = results.compounds()
    ions = f" ({count(len(results.features), 'ion')})" * ("ion_group" in results.features)
    return (
        f"{count(total, _noun(results))}{ions} {'was' if total == 1 else 'were'} measured in "
        f"{count(len(results.measured), 'sample')}."
    )


def state_unused_standards(results: Results) -> list[str]:
    """Runs of standards suggest that amounts were wanted."""
    total = int(results.measured["role"].eq("standard").sum())
    if not total or results.features.empty:
        return []
    return [
        f"The sheet has {count(total, 'standard')}, but there are no amounts yet. To get them, "
        "list the standards' amounts in a table, and name it under `standards` in the config."
    ]


def state_detection(results: Results) -> str:
    """How many of the peaks were there to be measured."""
    counts = results.areas["status"].value_counts()
    parts = {
        "detected": "were plain to see in their own run",
        "recovered": "were hidden, and were found because other runs show where to look",
        "not_detected": "were below the detection limit",
    }
    told = [f"{counts[status]:,} {text}" for status, text in parts.items() if status in counts]
    opening = "Every feature is looked for in every run."
    total = count(len(results.areas), "such peak")
    return f"{opening} Of {total}, {listed(told)}.".replace(" 1 were", " 1 was") if told else ""


def _noun(results: Results) -> str:
    return "compound" if "ion_group" in results.features else "feature"


def _state_amounts(results: Results, units: Mapping[str, str]) -> list[str]:
    """A sentence for each of a few calibrated compounds, or one for many."""
    amount = results.matrix("amount")
    calibrated = np.flatnonzero(np.isfinite(amount).any(axis=1))
    studied = (
        results.samples["role"].eq("sample") & results.samples["status"].ne("skipped")
    ).to_numpy(bool)
    if not calibrated.size:
        return []
    in_samples = studied[results.cells[1]] & results.areas["amount"].notna().to_numpy(bool)
    if calibrated.size > MOST_NAMES or not studied.any():
        compounds = results.features["compound"].iloc[calibrated].nunique()
        text = f"The standards give amounts for {count(compounds, 'compound')}."
        return [text + _state_flags(results.areas[in_samples])]
    found = []
    absent = []
    for f in calibrated.tolist():
        name = results.told_names[f]
        values = amount[f, studied & np.isfinite(amount[f])]
        if not values.size:
            lack = "gave an amount of" if results.present[f, studied].any() else "has a peak of"
            absent.append(f"No sample {lack} {name}.")
            continue
        ends = " to ".join(dict.fromkeys(map(figure, (values.min(), values.max()))))
        unit = units.get(results.features["feature"].iloc[f], results.units.get("amount", ""))
        ends += f" {unit}" * (unit != "" and "standards" not in unit)
        total = int(studied.sum())
        if values.size < total:
            who = f"{values.size:,} of the {total:,} samples hold{'s' * (values.size == 1)}"
        else:
            who = "The sample holds" if total == 1 else f"The {total:,} samples hold"
        flags = _state_flags(results.areas[in_samples & (results.cells[0] == f)])
        found.append(f"{who} {ends} of {name}.{flags}")
    return found + absent


def _state_flags(rows: pd.DataFrame) -> str:
    """The flags of some amounts and of their peaks, as a sentence after a space."""
    flags = (rows["flags"].fillna("") + "," + rows["amount_flags"].fillna("")).str.split(",")
    counts = flags.explode().loc[lambda names: names != ""].value_counts()
    by_extent: dict[int, list[str]] = {}
    for name, number in counts.items():
        by_extent.setdefault(number, []).append(spell_flags(str(name)))
    parts = [
        f"{_count_out_of(number, len(rows))} flagged {listed(names)}"
        for number, names in by_extent.items()
    ]
    text = "; ".join(parts)
    return f" {text[0].upper()}{text[1:]}." if parts else ""


def _count_out_of(number: int, total: int) -> str:
    if number == total:
        return "it is" if total == 1 else "all are"
    return f"{number:,} {'is' if number == 1 else 'are'}"


def spell_flags(*lists: str) -> str:
    """Comma-joined lists of flags in words, such as `poor fit, below LOQ`."""
    names = dict.fromkeys(name for text in lists for name in text.split(",") if name)
    return re.sub(r"\blo[dq]\b", lambda limit: limit[0].upper(), ", ".join(names).replace("_", " "))


def _state_largest(results: Results) -> list[str]:
    shares = np.nan_to_num(results.area_pct[:, results.measured.index]).mean(axis=1)
    if not shares.any() or "mz" in results.features:
        return []
    f = int(shares.argmax())
    return [f"The largest peak is {results.labels[f]}, with {figure(shares[f])} % of the area."]


def _state_named(results: Results, view: View) -> list[str]:
    """The reader has named the compounds that they care for, so a few of those get their say."""
    named = results.features["compound"].notna().to_numpy(bool) & np.isfinite(view.p)
    clearest = feature_order(results, view)[0]
    if not 0 < named.sum() <= MOST_NAMES or np.flatnonzero(named).tolist() == [clearest]:
        return []
    parts = []
    for which, verbs in (
        (named & view.significant, ("differs", "differ")),
        (named & ~view.significant, ("shows no difference", "show no difference")),
    ):
        if names := [results.told_names[f] for f in np.flatnonzero(which)]:
            parts.append(f"{listed(names)} {verbs[len(names) > 1]}")
    return [f"Of the named compounds, {', while '.join(parts)}."]


def _clearest(results: Results, view: View) -> str:
    """How many of the differences can be trusted, and the first of those."""
    total = results.compounds(view.significant)
    weak = total - results.compounds(view.significant & ~view.weak)
    if weak == total:
        which = "Its areas are" if total == 1 else "The areas of all are"
        return f"{which} uncertain or flagged, so look at the fits before you rely on this."
    f = int(feature_order(results, view)[0])
    pair = view.pairs[view.strongest_pair[f]]
    more, less = (pair.b, pair.a) if pair.fold[f] >= 1 else (pair.a, pair.b)
    fold = float(np.exp(np.abs(np.log(pair.fold[f]))))
    how = f"{more} has {figure(fold)} times as much as {less}"
    if fold < SLIGHT_FOLD:
        how = f"{more} has only {100 * (fold - 1):.0f} % more than {less}"
    if pair.side[f]:
        how = f"it was found in {pair.b if pair.side[f] > 0 else pair.a}, and {pair.presence(f)}"
    elif not pair.a or np.isnan(pair.fold[f]):
        how = ""
    which = f"{'It' if total == 1 else 'The clearest'} is {results.labels[f]}"
    rest = f" In {weak:,} of the {total:,}, the areas are uncertain or flagged."
    return f"{which}{how and f': {how}'}.{rest * bool(weak)}"


def _outcome(results: Results, view: View, alpha: float) -> str:
    names = [level.name for level in view.levels if level.compared]
    between = f"between {listed(names)}" if view.term == view.by and len(names) <= 4 else ""
    scope = f"{between or f'by {view.term}'}{view.scope}"
    if view.too_few and not view.significant.any():
        return f"The {RANK_TEST} of ranks has too few samples to tell a difference {scope}."
    test = RANK_TEST if view.test == RANK_TEST else "linear model of log quantities"
    differing, noun = results.compounds(view.significant), _noun(results)
    tested = count(results.compounds(np.isfinite(view.p)), noun)
    verb = "differs" if differing <= 1 else "differ"
    which = f"{differing:,} of {tested}" if differing else f"No {noun}"
    return f"{which} {verb} {scope} ({test}, false discovery rate {100 * alpha:g} %)."


def flagged(column: pd.Series, flag: str) -> pd.Series:
    """Whether each comma-joined list holds `flag`."""
    holders = [text for text in column.dropna().unique() if flag in text.split(",")]
    return column.isin(holders)


def flag_counts(results: Results) -> dict[str, Ints]:
    """For each flag, the number of samples in which each feature is present and carries it."""
    rows, size = results.cells[0], len(results.features)
    names = map(flag_names, FLAG_MEANINGS)
    return {name: np.bincount(rows[carrying(results, name)], minlength=size) for name in names}


def carrying(results: Results, flag: str) -> Bools:
    """For each row of `areas`, whether its peak was found and has this flag."""
    areas = results.areas
    return (flagged(areas["flags"], flag) & (areas["status"] != "not_detected")).to_numpy()


def cautions(results: Results) -> list[str]:
    """For each feature, its flags and how many samples carry them, such as `clipped in 3`."""
    found: list[list[str]] = [[] for _ in range(len(results.features))]
    for name, counts in flag_counts(results).items():
        everywhere = flagged(results.features["flags"], name).to_numpy()
        for f in np.flatnonzero((counts > 0) | everywhere):
            found[f].append(name.replace("_", " ") + (f" in {counts[f]}" if counts[f] else ""))
    for f in np.flatnonzero(results.background):
        found[f].append("background")
    for f in np.flatnonzero(results.internal_standards):
        found[f].append("internal standard")
    for f in np.flatnonzero(results.ignored):
        found[f].append("ignored")
    for row, region in enumerate(results.features.get("region", ())):
        if region:
            found[row].append(region)
    return [", ".join(parts) for parts in found]


def skipped(results: Results) -> list[tuple[str, str]]:
    """The name of each sample that could not be used, and why."""
    samples = results.samples
    return _with_messages(samples[samples["status"].eq("skipped") & samples["role"].ne(EXCLUDE)])


def excluded(results: Results) -> list[tuple[str, str]]:
    """The name of each run that the sheet excludes, and why."""
    return _with_messages(results.samples[results.samples["role"] == EXCLUDE])


def _with_messages(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(texts(rows["sample"]), texts(rows["message"]), strict=True))
