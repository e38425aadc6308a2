"""The report's section that sets the vendor's peaks beside Peakloom's."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from peakloom.core.tables.vendor import AGREEMENT_PCT
from peakloom.io.section import Exhibit, Section
from peakloom.report.findings import count
from peakloom.report.results import QUANTIFIABLE, Files, Results

# A sentence names this many peaks, the largest first. The tables have them all.
_MOST_NAMED = 6
# The vendor's apexes in different runs are told as one peak if they follow this closely.
_SAME_PEAK = 0.01
_TABLES = {
    "status == 'differs'": "The peaks whose areas differ",
    "status == 'vendor_only'": "The peaks that only the vendor has",
    "status == 'peakloom_only'": "The peaks that only Peakloom has",
    "status == 'agrees'": "The peaks whose areas agree",
}
_EXPLANATIONS = {
    "well resolved peak": "Compare the baselines under them.",
    "faint peak": f"Their areas are under {QUANTIFIABLE} times their errors.",
    "overlapped peak": "The vendor divides such peaks by a line, and Peakloom by their shapes.",
}
_METHODS = (
    "The peak tables of the instrument's own software were matched by apex, within half a peak "
    "width. A peak counted as resolved at a resolution of 1.5 from each neighbour with over 2 % of "
    "its area, and 0.5 more for each factor of ten by which the neighbour was larger. The vendor's "
    "areas entered no result."
)


def read_vendor_section(files: Files, results: Results) -> dict[Path, Section]:
    """The section by the folder of its table; nothing if no file holds a vendor's peaks."""
    if (peaks := results.vendor_peaks).empty:
        return {}
    path = Path(files["vendor_peaks"])
    section = Section(
        title="The vendor's peaks",
        summary=tuple(describe_agreement(peaks)),
        tables=tuple(
            Exhibit(path.name, caption, rows)
            for rows, caption in _TABLES.items()
            if len(peaks.query(rows))
        ),
        methods=_METHODS,
    )
    return {path.parent: section}


def describe_agreement(peaks: pd.DataFrame) -> Iterator[str]:
    """Sentences on the table `vendor_peaks`."""
    matched = peaks[peaks["difference_pct"].notna()]
    clear = matched["resolved"]
    faint = matched["area"] < QUANTIFIABLE * matched["area_se"]
    kinds = {
        "well resolved peak": matched[clear & ~faint],
        "faint peak": matched[clear & faint],
        "overlapped peak": matched[~clear],
    }
    yield (
        f"The vendor's software lists {count(int(peaks['vendor_area'].count()), 'peak')} in "
        f"{count(peaks['sample'].nunique(), 'run')}, and {len(matched):,} of them match a feature. "
        "Its table changes no area."
    )
    if peaks["rescaled"].any():
        yield (
            "The vendor's areas are in no known unit, and were scaled to Peakloom's by one factor. "
            "So only their proportions are compared."
        )
    for kind, rows in kinds.items():
        if len(rows):
            yield (
                f"Of {count(len(rows), kind)}, {sum(rows['status'] == 'agrees'):,} agree "
                f"within {AGREEMENT_PCT:g} %. The median difference is "
                f"{rows['difference_pct'].abs().median():.1f} %."
            )
    for kind, rows in kinds.items():
        if named := _name_peaks(rows[rows["status"] == "differs"], with_cause=True):
            yield f"These {kind}s differ: {named}. {_EXPLANATIONS[kind]}"
    if named := _name_peaks(peaks[peaks["status"] == "vendor_only"]):
        yield f"Only the vendor has these: {named}."
    if named := _name_peaks(peaks[peaks["status"] == "peakloom_only"]):
        yield f"Only Peakloom has these: {named}."
    if outside := sum(peaks["status"] == "not_analysed"):
        yield f"Outside `time_range`, the vendor has {count(outside, 'more peak')}."


def _name_peaks(rows: pd.DataFrame, with_cause: bool = False) -> str:
    """Such as `F003 at 4.21 min in 5 runs (+7.2 %)`, for each peak that `rows` hold."""
    rows = rows.sort_values(["channel", "rt"], kind="stable")
    apart = rows.groupby("channel")["rt"].diff().fillna(float("inf")) > _SAME_PEAK * rows["rt"]
    peak = rows["feature"].astype(object).fillna(apart.cumsum().astype(str))
    size = rows["vendor_area"].fillna(rows["area"]).abs().groupby(peak).sum()
    largest = size.sort_values(ascending=False, kind="stable").index
    names = [_name_peak(rows[peak == one], with_cause) for one in largest[:_MOST_NAMED]]
    more = len(largest) - len(names)
    return "; ".join(names) + (f"; and {more:,} smaller, which the tables list" if more else "")


def _name_peak(rows: pd.DataFrame, with_cause: bool) -> str:
    first = rows.iloc[0]
    known = first[["feature", "compound"]].dropna().tolist() or rows["vendor_name"].dropna()[:1]
    runs = rows["sample"].nunique()
    text = f"{' '.join(known) or 'a peak'} at {rows['rt'].median():.2f} min"
    text += f" of {first['channel']}" if first["channel"] else ""
    text += f" in {first['sample'] if runs == 1 else count(runs, 'run')}"
    if not with_cause:
        return text
    cause = rows["cause"].mode().iloc[0]
    return f"{text} ({rows['difference_pct'].median():+.1f} %{cause and ', '}{cause})"
