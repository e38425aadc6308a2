"""A study's result tables, as the report, the figures and the exports read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakloom.core.tables.schema import TEXT
from peakloom.core.trace import Bools, Floats, Ints, Key
from peakloom.io.plotstyle import label
from peakloom.io.store import load
from peakloom.io.tables import places, read_table, read_units
from peakloom.quantify.corrections import find_main, response_factors
from peakloom.report.peak_figures import PeakFigures

Files = Mapping[str, str | Path]
# The usual limit of quantification, in standard errors.
QUANTIFIABLE = 10
# What `suitability` adds to the areas.
SUITABILITY = {
    "measured_width": "The width at half height, read off the trace.",
    "plates": "The plate count, 5.54 (rt / width)², where no neighbour hides half height.",
    "tailing": "The USP tailing factor, where no neighbour hides 5 % of the height.",
    "resolution": "From the peak before, 1.18 Δrt / (w₁ + w₂). Overlapped widths are the fit's.",
    "misfit_pct": "What the peak shapes miss around the apex, beyond noise, against the area.",
}
AREA_PCT = (
    "The share of the run's detected area in this channel, without front, wash, internal standards "
    "and excluded background, unless the run holds far more of that than the blanks do. Each area "
    "is first divided by its response factor, if it has one."
)
RELATIVE_RT = "The retention time over that of {} in the same run."
_NEEDED = (
    "sample group role channel feature rt height width area area_se area_limit status flags "
    "component normaliser quantity amount amount_low amount_high amount_flags"
)


@dataclass(frozen=True, eq=False)
class Results:
    """`samples` and `sheet` have the same rows, the skipped samples among them."""

    areas: pd.DataFrame
    features: pd.DataFrame
    samples: pd.DataFrame
    sheet: pd.DataFrame
    units: dict[str, str]
    injections: pd.DataFrame = field(default_factory=pd.DataFrame)  # what headers say, by sample
    vendor_peaks: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def flow_rate(self) -> float | None:
        """In mL/min, if the features have volumes."""
        if "volume" not in self.features or not self.features["rt"].any():
            return None
        return float((self.features["volume"] / self.features["rt"]).median())

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        """For each row of `areas`, its row in `features` and in `samples`."""
        return (
            places(self.areas["feature"], self.features["feature"]),
            places(self.areas["sample"], self.samples["sample"]),
        )

    def spread(self, values: Floats | Ints, fill: float = np.nan) -> NDArray[Any]:
        """A value for each row of `areas`, as a matrix of features by samples."""
        matrix = np.full((len(self.features), len(self.samples)), fill)
        matrix[self.cells] = values
        return matrix

    def matrix(self, column: str) -> Floats:
        """A column of `areas` as features by samples, with NaN for a skipped sample."""
        return self.spread(numbers(self.areas[column]))

    @cached_property
    def present(self) -> Bools:
        """Features by samples: whether the peak was found."""
        return self.spread((self.areas["status"] != "not_detected").to_numpy(int), 0) > 0

    @cached_property
    def retained(self) -> Bools:
        """The features that count towards a total."""
        return (self.features["region"] == "").to_numpy(bool) & ~self.left_out

    @cached_property
    def ignored(self) -> Bools:
        """The features that an edit keeps out of totals, tests and findings."""
        return self.features.get("ignored", pd.Series(False, self.features.index)).to_numpy(bool)

    @cached_property
    def left_out(self) -> Bools:
        """The features that are ignored, or excluded as background."""
        return self.ignored | np.asarray(self.features.get("background_excluded", False))

    @cached_property
    def internal_standards(self) -> Bools:
        return numbers(self.features["internal_standard"]) == 1

    @cached_property
    def background(self) -> Bools:
        """The features that the blanks hold too, but for what was added to them on purpose."""
        return (numbers(self.features["background"]) == 1) & ~self.internal_standards

    @cached_property
    def net_area(self) -> Floats:
        """Features by samples: the area, less the blanks' mean where that is subtracted."""
        blank = np.asarray(self.features.get("blank_area", 0.0)).reshape(-1, 1)
        return np.maximum(self.matrix("area") - blank, 0)

    @cached_property
    def area_pct(self) -> Floats:
        """Features by samples, as `AREA_PCT` says."""
        area = pd.DataFrame(self.net_area / response_factors(self.features)[:, None])
        area = area.where(self.present & self.counted)
        # The transitions of a targeted study share one total.
        channels = [""] * len(area) if self.is_targeted else texts(self.features["channel"])
        total = area.groupby(channels).transform("sum")
        return np.asarray(100 * area / total, float)

    @property
    def is_targeted(self) -> bool:
        """Whether the features are the listed compounds of an SRM or SIM study."""
        return "qualifiers" in self.features

    @cached_property
    def counted(self) -> Bools:
        """Features by samples: what has an area %. An internal standard is no part of a specimen.

        Background goes by a group's median, which says nothing of the one batch that is impure.
        So an excluded peak counts in a run that holds far more of it than the blanks do.
        """
        limit = np.asarray(self.features.get("background_limit", np.nan), float).reshape(-1, 1)
        within = (self.features["region"] == "").to_numpy(bool) & ~self.ignored
        exceeds = within[:, None] & (self.matrix("area") >= limit)
        return np.asarray(exceeds | (self.retained & ~self.internal_standards)[:, None])

    @cached_property
    def main(self) -> tuple[Bools, str]:
        """Which features are main compounds, and the name of the largest."""
        is_sample = (self.samples["role"] == "sample").to_numpy(bool)
        return find_main(self.features, self.matrix("area").T, is_sample)

    @cached_property
    def relative_rt(self) -> Floats | None:
        """Features by samples: t / t of the main compound, the pharmacopoeias' unadjusted form.

        It is None unless the main compound shares a channel with some other feature.
        """
        is_reference = (self.features["compound"] == self.main[1]).to_numpy(bool)
        channel = self.features["channel"]
        if "mz" in self.features or not channel[~is_reference].isin(channel[is_reference]).any():
            return None
        rt = np.where(self.present, self.matrix("rt"), np.nan)
        reference = pd.DataFrame(rt[is_reference], channel[is_reference]).reindex(channel)
        return np.asarray(rt / reference.to_numpy(), float)

    @cached_property
    def compound_of(self) -> Ints:
        """A number for each feature, which the ions of one compound share."""
        return np.asarray(pd.factorize(self.features.get("ion_group", self.features["feature"]))[0])

    def compounds(self, which: Bools | slice = slice(None)) -> int:
        """How many compounds some features stand for."""
        return np.unique(self.compound_of[which]).size

    @cached_property
    def names(self) -> list[str]:
        """Each feature's compound, or else its own name."""
        return texts(self.features["compound"].astype(object).fillna(self.features["feature"]))

    @cached_property
    def has_channels(self) -> bool:
        """Whether the features are in several channels."""
        return bool(self.features["channel"].nunique() > 1)

    @cached_property
    def told_names(self) -> list[str]:
        """The `names` as a sentence gives them: with the channel, if there are several."""
        if not self.has_channels:
            return self.names
        rows = zip(self.names, texts(self.features["channel"]), strict=True)
        return [
            name if name == channel else f"{name} (channel {channel})" for name, channel in rows
        ]

    @cached_property
    def titles(self) -> list[str]:
        """Each feature with its compound, such as `F003 caffeine`."""
        rows = zip(texts(self.features["feature"]), texts(self.features["compound"]), strict=True)
        return [f"{feature} {compound}".strip() for feature, compound in rows]

    @cached_property
    def whereabouts(self) -> list[str]:
        """Each feature's mass, time and channel, as far as it has them: `4.21 min, 254`."""
        table = self.features
        masses = numbers(table["mz"]) if "mz" in table else np.full(len(table), np.nan)
        channels = texts(table["channel"])
        if "wavelength" in table:
            channels = [f"{nm:g} nm" for nm in table["wavelength"]]
        places = [f"{rt:.2f} min" for rt in table["rt"]]
        if "volume" in table:
            places = [f"{ml:.2f} mL, {at}" for ml, at in zip(table["volume"], places, strict=True)]
        return [
            ("" if np.isnan(mz) else f"m/z {mz:.4f}, ") + at + (channel and f", {channel}")
            for mz, at, channel in zip(masses, places, channels, strict=True)
        ]

    @cached_property
    def labels(self) -> list[str]:
        """Each feature in full, such as `F003 caffeine, 4.21 min, 254`."""
        return [f"{a}, {b}" for a, b in zip(self.titles, self.whereabouts, strict=True)]

    @property
    def measured(self) -> pd.DataFrame:
        """The rows of `samples` that were not skipped."""
        return self.samples[self.samples["status"] != "skipped"]

    @cached_property
    def outliers(self) -> list[bool]:
        """Whether each sample stands out in its alignment."""
        column = self.samples.get("alignment_outlier", pd.Series(False, self.samples.index))
        return column.astype("boolean").fillna(False).tolist()

    @cached_property
    def normalised(self) -> bool:
        return bool((self.areas["normaliser"].dropna() != 1).any())

    def amounts(self, curves: pd.DataFrame) -> pd.DataFrame:
        """The rows of `areas` that a curve applies to, but the standards', with its unit."""
        rows = self.areas[self.areas["role"] != "standard"]
        fitted = curves.loc[curves["c1"].notna(), ["feature", "compound", "unit"]]
        rows = rows.merge(fitted, on="feature")
        return rows.take(np.argsort(places(rows["sample"], self.samples["sample"]), kind="stable"))

    @property
    def quantity_label(self) -> str:
        return label("Normalised area" if self.normalised else "Area", self.units.get("quantity"))


def _tabulate(figures: Mapping[Key, PeakFigures]) -> pd.DataFrame:
    """A row for each peak of each trace, under the keys that it has in `areas`."""
    traces = pd.DataFrame(list(figures), columns=list(Key._fields), dtype=TEXT)
    table = traces.loc[traces.index.repeat([one.misfit.size for one in figures.values()])]
    table = table.assign(component=table.groupby(level=0).cumcount())
    for name in (column.name for column in fields(PeakFigures)):
        table[name] = np.concatenate([[], *(getattr(one, name) for one in figures.values())])
    return table


def read_results(
    files: Files, order: Sequence[str] = (), suitability: Sequence[str | Path] = ()
) -> Results:
    """Read the files named `areas`, `features`, `samples` and `sheet`.

    The samples are put in `order`, and the areas gain the figures in the archives `suitability`.
    """
    samples = read_table(files["samples"])
    place = pd.Index(order).get_indexer(samples["sample"])
    samples = samples.take(
        np.argsort(np.where(place < 0, len(order), place), kind="stable")
    ).reset_index(drop=True)
    sheet = read_table(files["sheet"]).set_index("sample", drop=False).loc[samples["sample"]]
    units = read_units(files["samples"]) | read_units(files["areas"])
    units = {name: unit.replace(" x ", "·") for name, unit in units.items()}
    features = read_table(files["features"])
    areas = read_table(files["areas"], _NEEDED.split() + ["purity"] * ("wavelength" in features))
    if suitability:
        figures = _tabulate(load(suitability, PeakFigures))
        areas = areas.merge(figures, "left", ["sample", "channel", "component"])
        # A peak that was not detected is ranked among the others by the feature's usual area.
        found = areas["area"].where(areas["status"] != "not_detected")
        usual = found.groupby(areas["feature"]).transform("median")
        areas["misfit_pct"] = 100 * areas.pop("misfit") / found.fillna(usual)
        if "quantifier_mz" in features:  # The misfit is of all ions, and the area of one.
            areas["misfit_pct"] = np.nan
    said = read_table(files["injections"]) if "injections" in files else sheet[["sample"]]
    vendor = read_table(files["vendor_peaks"]) if "vendor_peaks" in files else pd.DataFrame()
    sheet = sheet.reset_index(drop=True)
    return Results(areas, features, samples, sheet, units, said.set_index("sample"), vendor)


def numbers(column: pd.Series) -> Floats:
    """A column as floats, with NaN for null."""
    return column.to_numpy(dtype=float, na_value=np.nan)


def texts(column: pd.Series) -> list[str]:
    """A column as text, with empty text for null."""
    return list(map(str, column.to_numpy(object, na_value="").tolist()))
