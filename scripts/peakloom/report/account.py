"""All that is said about a study. The page and the workbook both tell it from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from peakloom.io.section import Section, read_section
from peakloom.io.tables import read_table
from peakloom.report.differences import Difference, differences
from peakloom.report.editing import edit_notes, read_effects
from peakloom.report.findings import Note, attention, findings, skipped
from peakloom.report.group_sections import read_group_sections, state_main_profile
from peakloom.report.recovery import recovery_sections
from peakloom.report.results import Files, Results
from peakloom.report.vendor import read_vendor_section
from peakloom.report.views import View, read_views


@dataclass(frozen=True, eq=False)
class Account:
    """The first of `views` leads, and `differences` are its. `sections` are by their folders."""

    results: Results
    views: list[View]
    kruskal: pd.DataFrame
    curves: pd.DataFrame
    points: pd.DataFrame
    spectra: pd.DataFrame
    sections: dict[Path, Section]
    findings: list[str]
    differences: list[Difference]
    notes: list[Note]
    edits: list[dict[str, Any]]

    def summary(self) -> dict[str, list[str]]:
        """The `findings`, and what needs `attention`, as sentences that stand alone."""
        lost = [f"Sample {name} was skipped: {why}" for name, why in skipped(self.results)]
        told = [note.spelt_out(self.results) for note in self.notes]
        verdict = [one.summary[0] for path, one in self.sections.items() if path.name == "limits"]
        return {"findings": verdict + self.findings, "attention": lost + told}


def read_account(
    files: Files, results: Results, alpha: float, sections: Sequence[str | Path] = ()
) -> Account:
    views = read_views(files, results, alpha)
    further = {Path(path).parent: read_section(path) for path in sections}
    # The runs of a course are not independent, as the test of profiles takes them to be.
    has_course = any(folder.name == "course" for folder in further)
    profiles = [] if has_course else state_main_profile(files)
    further |= read_group_sections(files)
    further |= recovery_sections(files)
    further |= read_vendor_section(files, results)
    edits = read_effects(files)
    notes = edit_notes(edits)
    notes += attention(results, read_table(files["comparisons"]), read_table(files["notes"]))
    notes += [Note(one.title, text) for one in further.values() for text in one.attention]
    return Account(
        results=results,
        views=views,
        kruskal=read_table(files["kruskal"]),
        curves=read_table(files["curves"]),
        points=read_table(files["points"]),
        spectra=read_table(files["spectra"]) if "spectra" in files else pd.DataFrame(),
        sections=further,
        findings=findings(results, views, alpha) + profiles,
        differences=differences(results, views[0]),
        notes=notes,
        edits=edits,
    )
