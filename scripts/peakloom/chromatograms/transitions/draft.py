"""A first table of `compounds`, from the transitions of a few runs."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.qualifiers import ONE_APEX

TOLERANCE = 3.0  # widths: room for a later batch to drift, and seldom enough for another compound
SAME_PRECURSOR = 0.5  # m/z: a method tunes each transition's precursor within a quadrupole's window


class _MainPeak(NamedTuple):
    """A transition's tallest peak. `height` is 0 if no run shows one."""

    height: float
    channel: str
    rt: float
    width: float
    tolerance: float


def draft_compounds(runs: Sequence[Sequence[Prepared]], names: Mapping[str, str]) -> str:
    """The text of a table that has a row for each transition, at the time of its tallest peak.

    Transitions of one precursor whose peaks coincide are one compound, with the tallest first.

    Args:
        runs: each run's prepared transitions.
        names: the compound that the files name for a channel, if they do.
    """
    channels: dict[str, list[Prepared]] = {}
    for prepared in (prepared for run in runs for prepared in run if prepared.outline):
        channels.setdefault(prepared.trace.channel, []).append(prepared)
    compounds: list[list[_MainPeak]] = []
    for found in sorted(map(_find_tallest, channels.values()), reverse=True):
        if same := next((rows for rows in compounds if _is_same(rows[0], found)), None):
            same.append(found)
        else:
            compounds.append([found])
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(["compound", "rt", "tolerance", "channel", "internal_standard"])
    taken = set()
    for rows in sorted(compounds, key=lambda rows: (rows[0].rt, rows[0].channel)):
        first = rows[0]
        # A spreadsheet would take these for the start of a formula.
        name = names.get(first.channel, "").lstrip("-=+@ ") or first.channel
        name = f"{name} {first.channel}" if name in taken else name
        taken.add(name)
        window = [f"{first.rt:.3f}", f"{first.tolerance:.2g}"]
        writer.writerows([name, *window, row.channel, ""] for row in rows)
    return text.getvalue()


def _find_tallest(traces: Sequence[Prepared]) -> _MainPeak:
    channel = traces[0].trace.channel
    width = float(np.median([prepared.width for prepared in traces]))
    apexes = []
    for prepared in traces:
        outline = prepared.outline
        if outline and outline.height.size:
            top = int(outline.centre[outline.height.argmax()])
            apexes.append((prepared.trace.time[top], outline.height.max()))
    if not apexes:
        start, end = traces[0].trace.time[[0, -1]]
        return _MainPeak(0.0, channel, (start + end) / 2, width, (end - start) / 2)
    times, heights = np.transpose(apexes)
    # A low peak may be noise in a blank, so each has a say by its height.
    rt = weighted_quantile(times, heights, 0.5)
    return _MainPeak(float(heights.max()), channel, rt, width, TOLERANCE * width)


def _is_same(first: _MainPeak, other: _MainPeak) -> bool:
    """Single ions have no precursor, so nothing but the user can tell which belong together."""
    precursors = [one.channel.partition(">") for one in (first, other)]
    if not other.height or not all(arrow for _, arrow, _ in precursors):
        return False
    apart = abs(float(precursors[0][0]) - float(precursors[1][0]))
    return apart < SAME_PRECURSOR and abs(first.rt - other.rt) < ONE_APEX * first.width
