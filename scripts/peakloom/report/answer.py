"""The question that a study was run for, and the features on which its answer rests."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from peakloom.core.trace import Bools
from peakloom.io.section import Section
from peakloom.io.tables import read_table
from peakloom.report.results import Results, numbers
from peakloom.report.views import View

# The sections that are themselves an answer, the more binding one first.
ANSWERING_SECTIONS = ("limits", "course")
TITLES = {
    "limits": "Does it pass?",
    "course": "How fast does it change?",
    "amounts": "How much is there?",
    "differences": "What differs?",
    "peaks": "What was found?",
}
# Of a typical sample's total area. An error in a smaller peak moves no total by much.
MAJOR_PCT = 5
# Fewer features are seen at a glance, and a pattern among them is only that of their noise.
FEWEST_FOR_PATTERNS = 4


@dataclass(frozen=True, eq=False)
class Answer:
    """`kind` is a key of `TITLES`. A doubt could change the answer only if it concerns one of
    `features` and one of `samples`, which are masks over the rows of the results."""

    kind: str
    features: Bools
    samples: Bools

    @property
    def title(self) -> str:
        return TITLES[self.kind]


def find_answer(results: Results, view: View, sections: Mapping[Path, Section]) -> Answer:
    """The verdict if there are limits, else the course, else the amounts, else the differences."""
    folders = {folder.name: folder for folder in sections}
    has_amounts = bool(results.areas["amount"].notna().any())
    kinds = [name for name in ANSWERING_SECTIONS if name in folders]
    kinds += ["amounts"] * has_amounts + ["differences"] * bool(view.tested) + ["peaks"]
    kind = kinds[0]
    roles = ["sample", "qc"] + ["standard"] * (has_amounts or kind == "limits")
    samples = results.samples["role"].isin(roles).to_numpy(bool)
    if not samples.any():
        samples = ~samples

    named = results.features["compound"].notna().to_numpy(bool)
    measurable = results.retained & ~view.imprecise
    if kind == "limits":
        features = named | (measurable & _limits_unnamed_peaks(folders[kind], results))
    elif kind in ("course", "amounts") and named.any():
        # The standards of a compound that no sample holds are the basis of no amount.
        studied = results.samples["role"].isin(["sample", "qc"]).to_numpy(bool)
        features = named & (results.present[:, studied].any(axis=1) | ~studied.any())
    else:
        shares = pd.DataFrame(np.nan_to_num(results.area_pct[:, samples])).median(axis=1)
        features = named | (measurable & view.significant) | (numbers(shares) >= MAJOR_PCT)
    return Answer(kind, features & ~results.ignored, samples)


def _limits_unnamed_peaks(folder: Path, results: Results) -> bool:
    """Whether some limit is on a peak or a sum that is none of the named compounds."""
    if not (path := folder.with_suffix(".parquet")).exists():
        return True
    return not read_table(path)["compound"].isin(results.features["compound"].dropna()).all()


def has_patterns(results: Results, view: View, answer: Answer) -> bool:
    """Whether principal components, a volcano plot and a heat map could show more than noise."""
    informative = results.retained & ~view.imprecise & ~results.internal_standards
    if answer.kind == "amounts":
        informative &= view.significant
    elif answer.kind in ANSWERING_SECTIONS:
        return False
    return int(informative.sum()) >= FEWEST_FOR_PATTERNS


def choose_channel(results: Results, answer: Answer) -> str:
    """The channel whose peaks stand highest above their detection limits.

    The named compounds decide if any was found, since a pressure trace has peaks of a kind too.
    """
    if results.features.empty:
        return ""
    with np.errstate(divide="ignore", invalid="ignore"):
        clearness = results.matrix("area") / results.matrix("area_limit")
    clearness = np.where(results.present & np.isfinite(clearness), clearness, 0).sum(axis=1)
    named = results.features["compound"].notna().to_numpy(bool) & answer.features
    wanted = named if (clearness * named).any() else results.retained
    totals = pd.Series(clearness * wanted).groupby(results.features["channel"].to_numpy()).sum()
    return str(totals.idxmax())
