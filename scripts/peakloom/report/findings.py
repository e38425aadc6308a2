"""What was found and what needs attention, in sentences."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.core.peaks import FLAG_MEANINGS, flag_names
from peakloom.core.trace import Bools, Ints
from peakloom.report.digits import figure
from peakloom.report.remedies import AMOUNT_REMEDIES, LOOK, PEAK_REMEDIES, SAMPLE_REMEDIES
from peakloom.report.results import Results, numbers, texts
from peakloom.report.totals import unequal_totals
from peakloom.report.views import LINEAR_MODEL, RANK_TEST, View, feature_order
from peakloom.runtime.sheet import EXCLUDE

# The usual acceptance limit of untargeted work.
QC_CV_PCT = 30
MOST_MESSAGES = 8
MOST_NAMES = 4
REGIONS = "Front and wash"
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
    """A sentence under a topic, and the rows of the features and samples that it is about."""

    topic: str
    text: str
    features: Sequence[int] = ()
    samples: Sequence[int] = ()

    def spelt_out(self, results: Results) -> str:
        """The note with the names that the page shows as links, for where there are no links."""
        features = [results.names[row] for row in self.features]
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


def findings(results: Results, views: Sequence[View], alpha: float) -> list[str]:
    """The study's outcome: what was measured, and what each comparison shows."""
    features, samples = len(results.features), len(results.measured)
    if not features:
        return [f"No peak was found in {count(samples, 'sample')}."]
    named = int(results.features["compound"].notna().sum())
    shares = results.areas["status"].value_counts(normalize=True)
    parts = {
        "detected": "were seen in the sample's own trace",
        "recovered": "were recovered with the study's help",
        "not_detected": "are below the detection limit",
    }
    told = [f"{_percent(shares[s])} {text}" for s, text in parts.items() if s in shares]
    asides = [count(features, "ion")] * ("ion_group" in results.features)
    aside, total = ", ".join(asides + [f"{named:,} named"] * bool(named)), results.compounds()
    found = [
        f"{count(total, _noun(results))}{aside and f' ({aside})'} "
        f"{'was' if total == 1 else 'were'} measured in {count(samples, 'sample')}. "
        f"Of the areas, {listed(told)}."
    ]
    if results.areas["amount"].notna().any():
        found.append(_amounts(results))
    small = {view.comparison for view in views if view.too_few}
    outcomes = [
        _outcome(results, view, alpha)
        for view in views
        if view.tested and (view.test != LINEAR_MODEL or view.comparison in small)
    ]
    if len(outcomes) > MOST_MESSAGES:
        rest = count(len(outcomes) - MOST_MESSAGES, "further test")
        outcomes[MOST_MESSAGES:] = [f"The tables under stats/ hold {rest}."]
    if views[0].tested and (unequal := unequal_totals(results)):
        outcomes[0] += f" Total areas differ {unequal.ratio:.1f}-fold, and are not normalised."
    if views[0].pairs and views[0].significant.any():
        outcomes.insert(1, _clearest(results, views[0]))
    return found + (outcomes or ["No groups were compared."])


def _noun(results: Results) -> str:
    return "compound" if "ion_group" in results.features else "feature"


def _amounts(results: Results) -> str:
    """With the range in the samples, for a few compounds."""
    amount, unit = results.matrix("amount"), results.units.get("amount", "")
    calibrated = np.flatnonzero(np.isfinite(amount).any(axis=1))
    ranges = []
    for f in calibrated if calibrated.size <= MOST_NAMES else ():
        own = amount[f, results.samples["role"].eq("sample").to_numpy() & np.isfinite(amount[f])]
        if own.size:
            ends = " to ".join(dict.fromkeys(map(figure, (own.min(), own.max()))))
            ranges.append(f"{results.names[f]} {ends}" + f" {unit}" * ("standards" not in unit))
    text = f"Standards give amounts for {count(calibrated.size, 'compound')}"
    return f"{text}: {listed(ranges)}." if ranges else f"{text}."


def _clearest(results: Results, view: View) -> str:
    """How many of the differences can be trusted, and the first of those."""
    total = results.compounds(view.significant)
    weak = total - results.compounds(view.significant & ~view.weak)
    if weak == total:
        return f"{'It is not' if total == 1 else 'None of them is'} well measured: check the fits."
    f = int(feature_order(results, view)[0])
    pair = view.pairs[view.strongest_pair[f]]
    how = f"{pair.b} has {pair.fold_text(f)} times as much as {pair.a}"
    if pair.side[f]:
        how = f"it was found in {pair.b if pair.side[f] > 0 else pair.a}, and {pair.presence(f)}"
    elif not pair.a or np.isnan(pair.fold[f]):
        how = ""
    which = f"{'It' if total == 1 else 'The clearest'} is {results.labels[f]}"
    rest = f" {weak:,} of the {total:,} {'is' if weak == 1 else 'are'} not well measured."
    return f"{which}{how and f': {how}'}.{rest * bool(weak)}"


def _percent(share: float) -> str:
    return "all" if share == 1 else f"{min(max(100 * share, 0.1), 99.9):.1f} %"


def _outcome(results: Results, view: View, alpha: float) -> str:
    names = [level.name for level in view.levels if level.compared]
    between = f"between {listed(names)}" if view.term == view.by and len(names) <= 4 else ""
    scope = f"{between or f'by {view.term}'}{view.scope}"
    if view.too_few and not view.significant.any():
        return f"The {RANK_TEST} shows no difference {scope}, but has too few samples to tell."
    test = RANK_TEST if view.test == RANK_TEST else "linear model of log quantities"
    differing, noun = results.compounds(view.significant), _noun(results)
    tested = count(results.compounds(np.isfinite(view.p)), noun)
    verb = "differs" if differing <= 1 else "differ"
    which = f"{differing:,} of {tested}" if differing else f"No {noun}"
    return f"{which} {verb} {scope} ({test}, q < {alpha:g})."


def attention(results: Results, comparisons: pd.DataFrame, notes: pd.DataFrame) -> list[Note]:
    """Every reason for doubt that the tables hold, but the skipped samples."""
    found = []
    if results.features.empty:
        remedy = "Look at the traces, then check time_range, channels and detect.prominence."
        found.append(Note("Peaks", f"No peak stands clear of the noise. {remedy}"))
    if unequal := unequal_totals(results):
        text = (
            f"The samples' total areas differ {unequal.ratio:.1f}-fold, and nothing normalises "
            "them. If that comes from the amount of material, it can hide differences or make "
            "them. Set `normalise: total_area`, or use pqn, a mass or an internal standard."
        )
        found.append(Note("Normalisation", text, samples=[unequal.small, unequal.large]))
    topics = {"normalise": "Normalisation", "regions": REGIONS}
    remarks = [
        Note(topics.get(topic, topic.capitalize()), message)
        for topic, message in notes[["topic", "message"]].to_numpy()
    ]
    found = [
        *found,
        *_bounded(_design_notes(results, comparisons), "stats/comparisons.parquet"),
        *_sample_notes(results),
        *_bounded(remarks, "notes.parquet"),
        *_amount_notes(results),
        *_feature_notes(results),
    ]
    # A topic's notes stand together, and those that only inform come last.
    order = [note.topic for note in found]
    return sorted(found, key=lambda note: (note.topic == REGIONS, order.index(note.topic)))


def _design_notes(results: Results, comparisons: pd.DataFrame) -> list[Note]:
    """An assay of amounts needs no second group."""
    lone = len(comparisons) == 1
    if lone and len(comparisons["groups"].iloc[0]) <= 1 and results.areas["amount"].notna().any():
        return []
    return [
        Note("Design", reason if lone else f"{name} {level}".strip() + f": {reason}")
        for name, level, reason in comparisons[["comparison", "level", "reason"]].to_numpy()
        if reason
    ]


def _bounded(notes: list[Note], where: str) -> list[Note]:
    if len(notes) <= MOST_MESSAGES + 1:
        return notes
    rest = Note(notes[-1].topic, f"{len(notes) - MOST_MESSAGES:,} more notes are in {where}.")
    return [*notes[:MOST_MESSAGES], rest]


def _sample_notes(results: Results) -> Iterator[Note]:
    expected = results.samples["role"].isin(["sample", "qc"]) & results.samples["status"].ne(
        "skipped"
    )
    empty = np.flatnonzero(expected & ~results.present.any(axis=0)).tolist()
    if empty and len(results.features):
        text = (
            f"No peak was found in {count(len(empty), 'sample')}, where every compound now counts "
            "as absent. Give a failed injection or an inverted signal the role `exclude`."
        )
        yield Note("Peaks", text, samples=empty)
    warned = results.samples[results.samples["status"] == "warning"]
    outliers = np.array(results.outliers, bool)
    notes = [
        _sample_warning(message, rows.index.tolist(), bool(outliers[rows.index].all()))
        for message, rows in warned.groupby("message", sort=False)
    ]
    yield from _bounded(sorted(notes, key=lambda note: -len(note.samples)), "the table of samples")


def _sample_warning(message: str, rows: list[int], misaligned: bool) -> Note:
    """The table's `message` is about one sample, as in "it has a gap", and is no sentence."""
    who = "One sample has" if len(rows) == 1 else f"Each of {len(rows):,} samples has"
    topic = "Alignment" if misaligned else "Samples"
    text = f"{who} this warning: {message.rstrip('.')}. {SAMPLE_REMEDIES[topic]}"
    return Note(topic, text, samples=rows)


def flagged(column: pd.Series, flag: str) -> pd.Series:
    """Whether each comma-joined list holds `flag`."""
    holders = [text for text in column.dropna().unique() if flag in text.split(",")]
    return column.isin(holders)


def _amount_notes(results: Results) -> Iterator[Note]:
    unknown = results.areas["role"] == "sample"
    for flag, meaning in AMOUNT_FLAGS.items():
        rows = (flagged(results.areas["amount_flags"], flag) & unknown).to_numpy()
        if total := int(rows.sum()):
            features, samples = (np.unique(places[rows]).tolist() for places in results.cells)
            text = f"{count(total, 'amount')} {'is' if total == 1 else 'are'} {meaning}."
            yield Note("Calibration", f"{text} {AMOUNT_REMEDIES[flag]}", features, samples)


def flag_counts(results: Results) -> dict[str, Ints]:
    """For each flag, the number of samples in which each feature is present and carries it."""
    rows, size = results.cells[0], len(results.features)
    names = map(flag_names, FLAG_MEANINGS)
    return {name: np.bincount(rows[_carrying(results, name)], minlength=size) for name in names}


def _carrying(results: Results, flag: str) -> Bools:
    areas = results.areas
    return (flagged(areas["flags"], flag) & (areas["status"] != "not_detected")).to_numpy()


def cautions(results: Results) -> list[str]:
    """For each feature, its flags and how many samples carry them, such as `clipped in 3`."""
    found: list[list[str]] = [[] for _ in range(len(results.features))]
    for name, counts in flag_counts(results).items():
        everywhere = flagged(results.features["flags"], name).to_numpy()
        for f in np.flatnonzero((counts > 0) | everywhere):
            found[f].append(name.replace("_", " ") + (f" in {counts[f]}" if counts[f] else ""))
    for name in ("background", "internal_standard"):
        for f in np.flatnonzero(numbers(results.features[name]) == 1):
            found[f].append(name.replace("_", " "))
    for f in np.flatnonzero(results.ignored):
        found[f].append("ignored")
    for row, region in enumerate(results.features.get("region", ())):
        if region:
            found[row].append(region)
    return [", ".join(parts) for parts in found]


def _feature_notes(results: Results) -> Iterator[Note]:
    counts = flag_counts(results)
    for flag, meaning in FLAG_MEANINGS.items():
        own = counts[name := flag_names(flag)] * ~results.left_out
        rows = np.argsort(-own, kind="stable")[: np.count_nonzero(own)].tolist()
        if rows:
            extent = f"{int(own.sum()):,} of {count(len(results.areas), 'area')}"
            carrying = _carrying(results, name) & ~results.left_out[results.cells[0]]
            samples = np.unique(results.cells[1][carrying]).tolist()
            samples = (
                samples if len(samples) <= min(MOST_MESSAGES, len(results.measured) - 1) else []
            )
            yield Note(
                name.replace("_", " ").capitalize(),
                f"{meaning.capitalize()}. This concerns {extent}. " + PEAK_REMEDIES.get(name, LOOK),
                rows,
                samples,
            )
    background = numbers(results.features["background"]) == 1
    for which, consequence in (
        (background & ~results.left_out, "Draw no conclusion from those, and check for carry-over"),
        (
            background & results.left_out,
            "Those are left out of totals, tests and findings. To keep one, name it in `compounds`",
        ),
    ):
        if total := int(which.sum()):
            text = f"The blanks hold about as much as the samples of {count(total, 'feature')}."
            yield Note("Blanks", f"{text} {consequence}.", np.flatnonzero(which).tolist())
    unsteady = np.flatnonzero(numbers(results.features["qc_cv_pct"]) > QC_CV_PCT).tolist()
    if unsteady:
        text = f"The QC samples vary by over {QC_CV_PCT} % in {count(len(unsteady), 'feature')}."
        yield Note("QC", f"{text} Check their fits before you use them.", unsteady)


def skipped(results: Results) -> list[tuple[str, str]]:
    """The name of each sample that could not be used, and why."""
    samples = results.samples
    return _with_messages(samples[samples["status"].eq("skipped") & samples["role"].ne(EXCLUDE)])


def excluded(results: Results) -> list[tuple[str, str]]:
    """The name of each run that the sheet excludes, and why."""
    return _with_messages(results.samples[results.samples["role"] == EXCLUDE])


def _with_messages(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(texts(rows["sample"]), texts(rows["message"]), strict=True))
