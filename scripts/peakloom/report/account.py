"""All that is said about a study. The page and the workbook both tell it from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from peakloom.io.section import Section, read_section
from peakloom.io.tables import read_table
from peakloom.report.answer import ANSWERING_SECTIONS, Answer, find_answer
from peakloom.report.attention import gather_notes
from peakloom.report.differences import Difference, differences
from peakloom.report.editing import edit_notes, read_effects
from peakloom.report.findings import (
    Note,
    findings,
    skipped,
    state_detection,
    state_extent,
    state_unused_standards,
)
from peakloom.report.group_sections import read_group_sections, state_main_profile
from peakloom.report.recovery import recovery_sections
from peakloom.report.results import Files, Results
from peakloom.report.vendor import read_vendor_section
from peakloom.report.views import View, read_views


@dataclass(frozen=True, eq=False)
class Account:
    """The first of `views` leads, and `differences` are its. `sections` are by their folders.

    `findings` begin with the answer, and `measuring` tells how it was come by.
    """

    results: Results
    views: list[View]
    kruskal: pd.DataFrame
    curves: pd.DataFrame
    points: pd.DataFrame
    spectra: pd.DataFrame
    sections: dict[Path, Section]
    answer: Answer
    findings: list[str]
    measuring: list[str]
    differences: list[Difference]
    notes: list[Note]
    edits: list[dict[str, Any]]

    def summary(self) -> dict[str, list[str]]:
        """The `findings`, and what needs `attention`, as sentences that stand alone."""
        lost = [f"Sample {name} was skipped: {why}" for name, why in skipped(self.results)]
        told = [note.spelt_out(self.results) for note in self.notes if not note.minor]
        return {"findings": [*self.findings, *self.measuring[:1]], "attention": lost + told}


def read_account(
    files: Files, results: Results, alpha: float, sections: Sequence[str | Path] = ()
) -> Account:
    views = read_views(files, results, alpha)
    further = {Path(path).parent: read_section(path) for path in sections}
    further |= read_group_sections(files)
    further |= recovery_sections(files)
    further |= read_vendor_section(files, results)
    answer = find_answer(results, views[0], further)
    edits = read_effects(files)
    notes = edit_notes(edits)
    notes += [Note(one.title, text) for one in further.values() for text in one.attention]
    tables = read_table(files["comparisons"]), read_table(files["notes"])
    by_name = {folder.name: section for folder, section in further.items()}
    # The runs of a course are not independent, as the tests between groups take them to be.
    with_groups = answer.kind != "limits" and "course" not in by_name
    found = list(by_name[answer.kind].summary) if answer.kind in ANSWERING_SECTIONS else []
    curves = read_table(files["curves"])
    units = dict(zip(curves["feature"], curves["unit"], strict=True))
    found += findings(results, views, alpha, with_groups, units)
    found += state_main_profile(files) if answer.kind == "differences" else []
    found += state_unused_standards(results) if answer.kind in ("differences", "peaks") else []
    measuring = [state_extent(results), state_detection(results)] if len(results.features) else []
    return Account(
        results=results,
        views=views,
        kruskal=read_table(files["kruskal"]),
        curves=curves,
        points=read_table(files["points"]),
        spectra=read_table(files["spectra"]) if "spectra" in files else pd.DataFrame(),
        sections=further,
        answer=answer,
        findings=found,
        measuring=measuring,
        differences=differences(results, views[0]),
        notes=gather_notes(results, answer, *tables, notes),
        edits=edits,
    )
