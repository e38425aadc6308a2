"""The columns of the page's tables. Its module table.js shows them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.tables.main import FEATURES, SAMPLES
from peakloom.io.plotstyle import label
from peakloom.report.findings import MOST_NAMES, cautions, spell_flags
from peakloom.report.results import Results, numbers, texts
from peakloom.report.views import View

Column = dict[str, Any]
SUFFIXES = {"pct": "%", "ppm": "ppm"}
TITLES = {
    "rt": "RT",
    "mz": "m/z",
    "quantifier_mz": "Quantifying m/z",
    "qc_cv_pct": "QC CV",
    "noise_proportional": "Proportional noise",
    "alignment_outlier": "Outlier",
    "unexplained_pct": "Unexplained",
    "r_squared": "R²",
    "amount_low": "95 % interval from",
    "amount_high": "to",
    "lod": "LOD",
    "loq": "LOQ",
    "p": "p",
    "q": "q",
}
_TIPPED = {
    FEATURES: "ion ion_group rt detected_in blank_ratio qc_cv_pct",
    SAMPLES: "noise noise_proportional peak_width shift similarity alignment_outlier "
    "unexplained_pct",
}
TIPS = {name: table.meaning(name) for table, names in _TIPPED.items() for name in names.split()}
TIPS["median_area"] = "Of the samples in which it was found; if none, of the other runs."
# A search finds a `near` column's values by fewer digits than are shown.
FORMATS: dict[str, Column] = {
    "rt": {"decimals": 2, "near": True},
    "mz": {"decimals": 4, "near": True},
    "volume": {"decimals": 2, "near": True},
    "difference_pct": {"decimals": 1},
    "retention_index": {"decimals": 0},
    "shift": {"decimals": 3},
    "similarity": {"decimals": 3},
    "r_squared": {"decimals": 5},
    "qc_cv_pct": {"decimals": 1},
    "recovery_pct": {"decimals": 1},
    # With fewer digits, a value that fails its limit would often look equal to it.
    **{name: {"digits": 5} for name in ("value", "min", "max", "lowest_value", "highest_value")},
    "unexplained_pct": {"decimals": 2},
    "amount": {"digits": 4},
    "amount_low": {"digits": 4},
    "amount_high": {"digits": 4},
    "p": {"digits": 2},
    "q": {"digits": 2},
}


def table_columns(table: pd.DataFrame, units: Mapping[str, str]) -> list[Column]:
    """The columns of any table that hold something, with readable titles."""
    columns = []
    for name, values in table.items():
        name = str(name)
        stem, _, suffix = name.rpartition("_")
        unit = SUFFIXES.get(suffix) if stem else None
        spaced = (stem if unit else name).replace("_", " ")
        title = TITLES.get(name, spaced.capitalize() if spaced.islower() else spaced)
        unit = unit or units.get(name)
        column: Column = {"title": label(title, unit), "tip": TIPS.get(name, "")}
        if name == "caution":
            column["caution"] = True
        if pd.api.types.is_float_dtype(values):
            whole = name not in FORMATS and (values.dropna() % 1 == 0).all()
            mass = name == "mz" or (stem == "mz" and suffix not in SUFFIXES)
            column |= (
                {"decimals": 0} if whole else FORMATS.get("mz" if mass else name, {"digits": 3})
            )
            # Counts and masses need more digits than the page's arrays keep.
            column["values"] = numbers(values).tolist() if whole or mass else numbers(values)
        else:
            column |= {"values": [plain(value) for value in values.tolist()], "decimals": 0}
        if (values.notna() & (values.astype(str) != "")).any():
            columns.append(column)
    return columns


def plain(value: Any) -> Any:
    """A cell of any table as text, a number or None."""
    if isinstance(value, list | np.ndarray):
        return ", ".join(map(str, value))
    if pd.isna(value):
        return None
    return value if isinstance(value, str | int | float | np.generic) else str(value)


def feature_columns(results: Results, view: View) -> tuple[list[Column], list[Column]]:
    """The feature table's columns before and after those of a comparison."""
    table = results.features
    first = ["feature", "compound", "mz", "ion", "ion_group", "volume", "rt", "detected_in"]
    first += ["quantifier_mz", "retention_index", "class"]
    if table["channel"].nunique() > 1:
        first.insert(2, "channel")
    before = table[[name for name in first if name in table]].copy()
    area = pd.DataFrame(results.matrix("area")).where(results.present)
    studied = area.loc[:, (results.samples["role"] == "sample").to_numpy()]
    before["median_area"] = studied.median(axis=1).fillna(area.median(axis=1)).to_numpy()
    doubts = zip(np.where(view.imprecise, "imprecise", "").tolist(), cautions(results), strict=True)
    said = [", ".join(filter(None, parts)) for parts in doubts]
    after = table[["qc_cv_pct", "blank_ratio"]].assign(caution=said)
    units = {"rt": "min", "volume": "mL", "median_area": results.units.get("area", "")}
    return table_columns(before, units), table_columns(after, units)


def comparison_columns(view: View) -> list[Column]:
    """A comparison's p and q, and each feature's largest fold change."""
    if not view.tested:
        return []
    table = pd.DataFrame({"p": view.p, "q": view.q})
    if not view.pairs:
        return table_columns(table, {})
    pairs, single = [view.pairs[k] for k in view.strongest_pair], len(view.pairs) == 1
    fold: Column = {
        "title": f"Fold change, {view.pairs[0].name}" if single else "Largest fold change",
        "values": view.strongest("fold"),
        "texts": {f: pair.fold_text(f) for f, pair in enumerate(pairs) if pair.side[f]},
        "digits": 3,
    }
    columns = [*table_columns(table, {}), fold]
    if not single:
        names = ["" if np.isnan(pair.fold[f]) else pair.name for f, pair in enumerate(pairs)]
        columns.append({"title": "Pair", "values": names})
    return columns


def amount_columns(amounts: pd.DataFrame, unit: str) -> list[Column]:
    """One compound's amount in each sample."""
    table = amounts[["sample", "group", "amount", "amount_low", "amount_high"]]
    return table_columns(table.assign(caution=spell_amount_flags(amounts)), {"amount": unit})


def spell_amount_flags(amounts: pd.DataFrame) -> list[str]:
    """The flags of each amount and of its peak, in words."""
    pairs = list(zip(texts(amounts["amount_flags"]), texts(amounts["flags"]), strict=True))
    spelt = {pair: spell_flags(*pair) for pair in set(pairs)}
    return [spelt[pair] for pair in pairs]


def put_samples_first(amounts: pd.DataFrame) -> pd.DataFrame:
    """The amounts of the blanks and the QC runs are only checks, and go last."""
    return amounts.sort_values("role", key=lambda role: role != "sample", kind="stable")


def amount_overview(results: Results, amounts: pd.DataFrame) -> list[Column]:
    """All amounts in one table: a column for each of a few compounds, or else a row each."""
    name = dict(zip(texts(results.features["feature"]), results.told_names, strict=True))
    amounts = amounts.assign(compound=amounts["feature"].map(name))
    amounts["caution"] = spell_amount_flags(amounts)
    if not 1 < amounts["feature"].nunique() <= MOST_NAMES:
        shown = "sample group compound amount unit amount_low amount_high caution"
        return table_columns(amounts[shown.split()], {})
    samples = amounts[["sample", "group"]].drop_duplicates("sample")
    columns = table_columns(samples, {})
    for compound, rows in amounts.groupby("compound", sort=False):
        title = label(str(compound), rows["unit"].iloc[0])
        rows = rows.set_index("sample").reindex(samples["sample"])
        columns.append({"title": title, "values": numbers(rows["amount"]), "digits": 4})
        if any(said := texts(rows["caution"])):
            columns.append({"title": "Caution", "values": said, "caution": True})
    return columns


def sample_columns(results: Results) -> list[Column]:
    table = results.samples
    if set(texts(table["role"])) <= {"sample"}:
        table = table.drop(columns="role")
    if "alignment_outlier" in table:
        table = table.assign(alignment_outlier=np.where(results.outliers, "yes", ""))
    order = sorted(table.columns, key=lambda name: name == "message")
    return table_columns(table[order], results.units)
