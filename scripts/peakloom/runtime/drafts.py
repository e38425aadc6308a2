"""Drafts of `compounds` and `standards`, from the vendor's named peaks and types of sample."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

from peakloom.core.injection import VendorPeak
from peakloom.io.records import RunFacts
from peakloom.runtime.header_columns import as_cell, suggest_role

# A window spans a peak's width to either side. Without a width it spans this share of the time,
# which is what a run's retention usually repeats to.
_SHARE_OF_RT = 0.02
_LEAST_TOLERANCE = 0.005  # minutes


def draft_tables(runs: Mapping[str, RunFacts]) -> dict[str, str]:
    """The text of each table for which `runs`, by sample, hold anything, under its config key."""
    named: dict[str, dict[str, list[VendorPeak]]] = {}
    for facts in runs.values():
        for channel, table in facts.tables.items():
            for peak in (peak for peak in table.peaks if peak.name and peak.rt >= 0):
                named.setdefault(channel, {}).setdefault(as_cell(peak.name), []).append(peak)
    compounds = [row for channel, peaks in named.items() for row in _windows(channel, peaks)]
    drafts = {}
    if compounds:
        columns = ["compound", "rt", "tolerance", *["channel"] * any(named)]
        drafts["compounds"] = _table(columns, (row[: len(columns)] for row in compounds))
    standards = [name for name, facts in runs.items() if suggest_role(facts.header) == "standard"]
    if standards:
        names = list(dict.fromkeys(row[0] for row in compounds)) or [""]
        rows = ([sample, name, "", ""] for sample in standards for name in names)
        drafts["standards"] = _table(["sample", "compound", "amount", "unit"], rows)
    return drafts


def _windows(channel: str, peaks: Mapping[str, Sequence[VendorPeak]]) -> list[list[str]]:
    """A row for each name, whose window reaches at most halfway to the next name's apex."""
    apexes = {name: median(peak.rt for peak in found) for name, found in peaks.items()}
    rows = []
    for name, rt in sorted(apexes.items(), key=lambda item: item[1]):
        width = median(peak.width or _SHARE_OF_RT * rt for peak in peaks[name])
        spread = max(abs(peak.rt - rt) for peak in peaks[name])
        gaps = [abs(apex - rt) / 2 for other, apex in apexes.items() if other != name]
        tolerance = max(min([max(width, spread), *gaps]), _LEAST_TOLERANCE)
        rows.append([name, f"{rt:.3f}", f"{tolerance:.3f}", channel])
    return rows


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([columns, *rows])
    return text.getvalue()
