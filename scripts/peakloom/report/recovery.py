"""The report's section on the QC runs that have nominal amounts."""

from pathlib import Path

from peakloom.io.section import Exhibit, Section
from peakloom.io.tables import read_table
from peakloom.report.findings import count
from peakloom.report.results import Files

MOST_COMPOUNDS = 12


def recovery_sections(files: Files) -> dict[Path, Section]:
    """The section under the folder of its table, or none if no QC run has a nominal amount."""
    if "recovery" not in files or (table := read_table(files["recovery"])).empty:
        return {}
    spiked = table[table["nominal"] > 0]
    summary = []
    for compound, rows in spiked.dropna(subset="recovery_pct").groupby("compound"):
        recovery = rows["recovery_pct"]
        ends = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (recovery.min(), recovery.max())))
        runs = count(rows["sample"].nunique(), "QC run")
        summary.append(f"The recovery of {compound} is {ends} % in {runs}.")
    if (rest := len(summary) - MOST_COMPOUNDS) > 0:
        summary[MOST_COMPOUNDS:] = [f"The table gives {count(rest, 'more compound')}."]
    attention = []
    if lost := int(spiked["recovery_pct"].isna().sum()):
        attention.append(
            f"No amount was measured for {count(lost, 'nominal amount')} of the QC runs. "
            "Check those runs, and the compounds' curves."
        )
    path = Path(files["recovery"])
    section = Section(
        title="Recovery",
        summary=tuple(summary),
        attention=tuple(attention),
        tables=(Exhibit(path.name, "Each QC run's amounts against the nominal ones"),),
        methods="Recovery is a QC run's amount over its nominal one. QC runs entered no curve.",
    )
    return {path.parent: section}
