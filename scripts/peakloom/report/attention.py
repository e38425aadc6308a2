"""Every reason for doubt that the tables hold, worst first, and whether it touches the answer."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from peakloom.core.areas import UNCOVERED
from peakloom.core.peaks import FLAG_MEANINGS, flag_names
from peakloom.core.trace import Bools
from peakloom.report.answer import Answer
from peakloom.report.findings import AMOUNT_FLAGS, MOST_MESSAGES, Note, carrying, count, flagged
from peakloom.report.remedies import AMOUNT_REMEDIES, LOOK, PEAK_REMEDIES, SAMPLE_REMEDIES
from peakloom.report.results import Results, numbers, texts
from peakloom.report.totals import unequal_totals

# The usual acceptance limit of untargeted work.
QC_CV_PCT = 30
REGIONS = "Front and wash"
# What spoils a whole study or run comes first. Then comes what gives one area a wrong compound or
# size, and last what only makes it less sure. Any other topic stands in the place of the empty one.
WORST_FIRST = (
    *("Peaks", "Compounds", "Normalisation", "Samples", "Alignment", "Edits", "Ambiguous match"),
    *("Clipped", "Truncated", "Calibration", "Blanks", "Amounts", "Limits", "Course"),
    *("Ion ratio", "Integrated", "Unresolved", "Impure", "Poor fit", "Broad", ""),
    *("QC", "Design", "Edited"),
    REGIONS,
)
# An amount with the first of these flags is not counted again under the others.
_NESTED_AMOUNT_FLAGS = ("below_lod", "below_loq", "below_range")


def gather_notes(
    results: Results,
    answer: Answer,
    comparisons: pd.DataFrame,
    remarks: pd.DataFrame,
    further: Iterable[Note] = (),
) -> list[Note]:
    """All notes but those on skipped samples. The minor ones, which leave the answer, come last.

    Args:
        results: the study's tables.
        answer: what the study was run for.
        comparisons: the table `stats/comparisons`.
        remarks: the table `notes`.
        further: the notes of edits and of sections.
    """
    topics = {"normalise": "Normalisation", "regions": REGIONS}
    written = [
        Note(topics.get(topic, topic.capitalize()), message, minor=topic == "regions")
        for topic, message in remarks[["topic", "message"]].to_numpy()
    ]
    found = [
        *_study_notes(results, answer),
        *_bounded(_design_notes(answer, comparisons), "stats/comparisons.parquet"),
        *_sample_notes(results, answer),
        *_bounded([_read_mentions(note, results, answer) for note in written], "notes.parquet"),
        *(_read_mentions(note, results, answer) for note in further),
        *_amount_notes(results),
        *_flag_notes(results, answer),
        *_control_notes(results, answer),
    ]
    return sorted(found, key=lambda note: (note.minor, _rank(note.topic), note.topic))


def _rank(topic: str) -> int:
    return WORST_FIRST.index(topic if topic in WORST_FIRST else "")


def _read_mentions(note: Note, results: Results, answer: Answer) -> Note:
    """Name the channel of the features in a text, and make it minor if none of them matters."""
    rows = {name: row for row, name in enumerate(texts(results.features["feature"]))}
    mentioned = [rows[word] for word in re.findall(r"\w+", note.text) if word in rows]
    if not mentioned:
        return note
    channels = set(results.features["channel"].iloc[mentioned])
    if results.has_channels and len(channels) == 1 and "hannel" not in note.text:
        note = replace(note, text=f"{note.text} This is in channel {channels.pop()}.")
    # A list that was cut short may hide a feature that matters, and these topics always do.
    matters = re.search(r"and \d+ more", note.text) or note.topic in ("Edits", "Compounds")
    return replace(note, minor=note.minor or not (matters or answer.features[mentioned].any()))


def _bounded(notes: list[Note], where: str) -> list[Note]:
    if len(notes) <= MOST_MESSAGES + 1:
        return notes
    notes = sorted(notes, key=lambda note: note.minor)
    text = f"{len(notes) - MOST_MESSAGES:,} more notes are in {where}."
    rest = Note(notes[MOST_MESSAGES].topic, text, minor=notes[MOST_MESSAGES].minor)
    return [*notes[:MOST_MESSAGES], rest]


def _study_notes(results: Results, answer: Answer) -> Iterator[Note]:
    if results.features.empty:
        remedy = "Look at the traces, then check time_range, channels and detect.prominence."
        yield Note("Peaks", f"No peak stands clear of the noise. {remedy}")
    if answer.kind in ("differences", "peaks") and (unequal := unequal_totals(results)):
        text = (
            f"The samples' total areas differ {unequal.ratio:.1f}-fold, and nothing normalises "
            "them. If that comes from the amount of material, it can hide differences or make "
            "them. Set `normalise: total_area`, or use pqn, a mass or an internal standard."
        )
        samples = [unequal.small, unequal.large]
        yield Note("Normalisation", text, samples=samples, minor=answer.kind == "peaks")


def _design_notes(answer: Answer, comparisons: pd.DataFrame) -> list[Note]:
    """A study of one group has asked for no comparison. The findings say if a test is too weak."""
    lone = len(comparisons) == 1
    if lone and len(comparisons["groups"].iloc[0]) <= 1:
        return []
    is_asked = answer.kind in ("differences", "peaks")
    return [
        Note(
            "Design",
            row.reason if lone else f"{row.comparison} {row.level}".strip() + f": {row.reason}",
            minor=bool(row.tested) or not is_asked,
        )
        for row in comparisons.itertuples()
        if row.reason
    ]


def _sample_notes(results: Results, answer: Answer) -> Iterator[Note]:
    samples = results.samples
    expected = samples["role"].isin(["sample", "qc"]) & samples["status"].ne("skipped")
    empty = np.flatnonzero(expected & ~results.present.any(axis=0)).tolist()
    if empty and len(results.features):
        text = (
            f"No peak was found in {count(len(empty), 'sample')}, where every compound now counts "
            "as absent. Give a failed injection or an inverted signal the role `exclude`."
        )
        yield Note("Peaks", text, samples=empty)
    outliers = np.array(results.outliers, bool)
    notes = []
    for message, table in samples[samples["status"] == "warning"].groupby("message", sort=False):
        rows = table.index.tolist()
        # The table's message is about one sample, as in "it has a gap", and is no sentence.
        who = "This run needs" if len(rows) == 1 else f"Each of these {len(rows):,} runs needs"
        topic = "Alignment" if outliers[rows].all() else "Samples"
        text = f"{who} a look: {message.rstrip('.')}. {SAMPLE_REMEDIES[topic]}"
        # The features that a short run lacks have the flag `truncated`, and are judged there.
        minor = message == UNCOVERED or not answer.samples[rows].any()
        notes.append(Note(topic, text, samples=rows, minor=minor))
    yield from _bounded(sorted(notes, key=lambda note: -len(note.samples)), "the table of samples")


def _amount_notes(results: Results) -> Iterator[Note]:
    unknown = (results.areas["role"] == "sample").to_numpy(bool)
    holding = {f: flagged(results.areas["amount_flags"], f).to_numpy(bool) for f in AMOUNT_FLAGS}
    counted = np.zeros(unknown.size, bool)
    for flag in _NESTED_AMOUNT_FLAGS:
        holding[flag] = holding[flag] & ~counted
        counted |= holding[flag]
    for flag, meaning in AMOUNT_FLAGS.items():
        if total := int((rows := holding[flag] & unknown).sum()):
            features, samples = (np.unique(places[rows]).tolist() for places in results.cells)
            text = f"{count(total, 'amount')} {'is' if total == 1 else 'are'} {meaning}."
            # A poor curve has a note of its own, which names the standards at fault.
            minor = flag == "poor_curve"
            yield Note("Amounts", f"{text} {AMOUNT_REMEDIES[flag]}", features, samples, minor)


def _flag_notes(results: Results, answer: Answer) -> Iterator[Note]:
    features, samples = results.cells
    matters = answer.features[features] & answer.samples[samples]
    for flag, meaning in FLAG_MEANINGS.items():
        name = flag_names(flag)
        # A peak beyond the end of its run counts as not detected, and nobody knows if it is.
        unseen = flagged(results.areas["flags"], name).to_numpy(bool) & (name == "truncated")
        held = (carrying(results, name) | unseen) & ~results.left_out[features]
        # An edit is the reader's own decision.
        major = held & matters & (name != "edited")
        for rows, minor in ((major, False), (held & ~major, True)):
            if total := int(rows.sum()):
                runs = np.unique(samples[rows]).tolist()
                are_few = len(runs) <= min(MOST_MESSAGES, len(results.measured) - 1)
                opening = "One peak has" if total == 1 else f"{total:,} peaks have"
                text = f"{opening} this flag: {meaning}. {PEAK_REMEDIES.get(name, LOOK)}"
                most_first = pd.Series(features[rows]).value_counts().index.tolist()
                topic = name.replace("_", " ").capitalize()
                yield Note(topic, text, most_first, runs * are_few, minor)


def _control_notes(results: Results, answer: Answer) -> Iterator[Note]:
    """What the blanks and the QC runs say of each feature."""
    in_blanks = "The blanks hold about as much of {} as the samples do."
    background = results.background
    text = f"{in_blanks} Check for carry-over, and draw no conclusion until you have."
    yield from _divide("Blanks", text, background & ~results.left_out, answer)
    text = (
        f"{in_blanks} Such features are left out of totals, tests and findings. To keep one, name "
        "it in `compounds`."
    )
    yield from _divide("Blanks", text, background & results.left_out, answer)
    text = f"The QC runs vary by over {QC_CV_PCT} % in {{}}. Check the fits before you use them."
    yield from _divide("QC", text, numbers(results.features["qc_cv_pct"]) > QC_CV_PCT, answer)


def _divide(topic: str, text: str, which: Bools, answer: Answer) -> Iterator[Note]:
    """A note on those features that matter, and a minor one on the rest. `text` gets the count."""
    for minor in (False, True):
        rows: Sequence[int] = np.flatnonzero(which & (answer.features != minor)).tolist()
        if rows:
            yield Note(topic, text.format(count(len(rows), "feature")), rows, minor=minor)
