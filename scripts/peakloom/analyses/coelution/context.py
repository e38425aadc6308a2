"""What both targets take from the main workflow, and the output that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from peakloom.analyses.coelution.common import CommonPeak
from peakloom.analyses.coelution.profiles import Profiles
from peakloom.core.tables import stats
from peakloom.core.tables.schema import TableSchema, typed
from peakloom.io.section import Exhibit
from peakloom.io.tables import read_table, read_units, write_result
from peakloom.stats.compare import compare_all
from peakloom.stats.settings import CompareSettings

CITATION = (
    "Sawikowska, Piasecka, Kachlicki and Krajewski (2021), Metabolites 11, 214, "
    "doi:10.3390/metabo11040214"
)
COMMON_PEAKS = (
    "Peaks were found in each baseline-corrected trace between the inflection points of a cubic "
    "smoothing spline, aligned and merged into common peaks. Where a peak's apex wandered on its "
    "own, it was aligned by its neighbours."
)
_FEW_SAMPLES = 10


@dataclass(frozen=True, eq=False)
class Context:
    """The sheet, the main fit's features, and each sample's normaliser for each of them."""

    sheet: pd.DataFrame
    features: pd.DataFrame
    normalisers: pd.DataFrame
    units: dict[str, str]

    def per_sample(self, profiles: Profiles) -> pd.DataFrame:
        """`sample`, `group`, `role`, `channel` and `normaliser` for each row of the profiles."""
        rows = self.sheet.set_index("sample").loc[list(profiles.samples), ["group", "role"]]
        peak, divisors = profiles.peak, np.full(len(rows), np.nan)
        own = self.features[self.features["channel"] == peak.channel].set_index("feature")
        if len(own):
            # The features of a channel share their normaliser, but for their drift.
            nearest = (own["rt"] - (peak.start + peak.end) / 2).abs().idxmin()
            divisors = self.normalisers[nearest].reindex(rows.index).to_numpy(float)
        return rows.reset_index().assign(channel=peak.channel, normaliser=divisors)

    def holds_standard(self, channel: str, start: float, end: float) -> bool:
        """Whether the internal standard's apex lies between two times."""
        own = self.features[self.features["internal_standard"]]
        return bool((own["rt"].between(start, end) & (own["channel"] == channel)).any())

    def feature_at(self, channel: str, time: float) -> str:
        """The nearest feature, if it lies within its own width of `time`; otherwise empty."""
        own = self.features[self.features["channel"] == channel]
        gaps = np.abs(own["rt"].to_numpy() - time)
        near = gaps.size > 0 and gaps.min() <= own["width"].iloc[gaps.argmin()]
        return str(own["feature"].iloc[gaps.argmin()]) if near else ""

    def features_in(self, peak: CommonPeak) -> list[str]:
        """The features whose apex lies in a common peak or its flanks."""
        inside = self.features["rt"].between(peak.time[0], peak.time[-1])
        return list(self.features["feature"][inside & (self.features["channel"] == peak.channel)])

    def described(self, feature: str) -> str:
        """Such as `F012 at 5.31 min`."""
        return f"{feature} at {self.features.set_index('feature').at[feature, 'rt']:.2f} min"


def read_context(sheet: str | Path, features: str | Path, areas: str | Path) -> Context:
    divisors = read_table(areas, ["sample", "feature", "normaliser"])
    return Context(
        read_table(sheet),
        read_table(features, ["feature", "channel", "rt", "width", "internal_standard"]),
        divisors.pivot(index="sample", columns="feature", values="normaliser"),
        read_units(areas),
    )


def stacked(parts: Iterable[pd.DataFrame], schema: TableSchema) -> pd.DataFrame:
    """The parts as one table with the schema's columns, even if there are none."""
    filled = [part for part in parts if len(part)]
    return typed(pd.concat(filled, ignore_index=True) if filled else [], schema.dtypes)


def write_comparisons(
    folder: Path,
    values: pd.DataFrame,
    spiked: Sequence[str],
    sheet: pd.DataFrame,
    settings: CompareSettings,
) -> tuple[str, Exhibit]:
    """Write the usual group comparisons to `folder`/stats. Returns a summary and the main table.

    The `spiked` features hold the internal standard, and are not tested.
    """
    values = values[["sample", "feature", "quantity"]]
    values = values.assign(internal_standard=values["feature"].isin(spiked))
    main, further = compare_all(values, sheet, settings)
    for name in vars(main):
        schema = stats.TABLES[name]
        write_result(folder / "stats" / f"{name}.parquet", getattr(main, name), schema)
        write_result(folder / "stats/further" / f"{name}.parquet", getattr(further, name), schema)
    verdict = main.comparisons.iloc[0]
    summary = (
        f"By the Kruskal-Wallis test, {verdict['significant']} of {verdict['tested']} tested "
        f"differ between groups. {verdict['reason']}"
    )
    return summary.strip(), Exhibit("stats/kruskal.parquet", "Kruskal-Wallis tests.")


def worth_drawing(peaks: pd.DataFrame, limit: int) -> list[str]:
    """Of rows with `peak`, `mixed` and `size`: those with hidden structure, then the largest."""
    ranked = peaks.sort_values(["mixed", "size"], ascending=False, kind="stable")
    return list(ranked["peak"][:limit])


def sample_cautions(counts: Sequence[int], fewest: int, method: str) -> list[str]:
    """What to say when common peaks have these numbers of usable profiles."""
    if not counts:
        return [f"The traces have no peak in common, so {method} has nothing to work on."]
    short, most = sum(count < fewest for count in counts), max(counts)
    if short == len(counts):
        return [f"Too few samples for {method}: it needs {fewest} profiles, and there are {most}."]
    notes = []
    if short:
        notes.append(
            f"{short} of the common peaks have too few samples for {method}, which needs {fewest}."
        )
    if most < _FEW_SAMPLES:
        notes.append(f"With only {most} samples, {method} is a hint at best.")
    return notes
