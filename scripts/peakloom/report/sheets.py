"""The tables of the spreadsheets: wide ones of samples by features, and long ones.

Scripts read the wide tables, `features` and `samples`, so their headings and first row stay.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakloom.core.tables import course, stats
from peakloom.core.tables.main import AREAS, CURVES, FEATURES, POINTS, RECOVERY, SAMPLES
from peakloom.core.tables.schema import TableSchema
from peakloom.core.tables.vendor import VENDOR_PEAKS
from peakloom.core.trace import Bools, Ints
from peakloom.io.tables import places, read_table
from peakloom.report.account import Account
from peakloom.report.digits import figure
from peakloom.report.findings import excluded, skipped
from peakloom.report.patterns import equation, principal_components, response_label
from peakloom.report.results import (
    AREA_PCT,
    QUANTIFIABLE,
    RELATIVE_RT,
    SUITABILITY,
    Results,
    numbers,
    texts,
)
from peakloom.report.views import LINEAR_MODEL, Pair, View

WIDE_COLUMNS = ("quantity", "amount", "status", "area", "area_se")
_MEANINGS = SUITABILITY | {
    "area_pct": AREA_PCT,
    "imprecise": f"No group's typical area is {QUANTIFIABLE} times its standard error.",
    "presence": "Where one group lacks the feature, the fold change has only a bound.",
}
_UNITS = {"rt": "min", "measured_width": "min", "area_pct": "%", "misfit_pct": "%"}


class Mark(IntEnum):
    """How a cell is set off."""

    NONE, ABSENT, DOUBTFUL = range(3)


@dataclass(frozen=True, eq=False)
class Spreadsheet:
    """`marks` gives some columns, by their places, a `Mark` and a reason for each row.

    `captions` are shown after headings and `meanings` on pointing at them. Neither is in the cell.
    """

    table: pd.DataFrame
    meaning: str = ""
    marks: Mapping[int, tuple[Ints, NDArray[Any]]] = field(default_factory=dict)
    captions: Mapping[str, str] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)


def _described(
    table: pd.DataFrame, meaning: str, schema: TableSchema | None, units: Mapping[str, str]
) -> Spreadsheet:
    own = {name: schema.meaning(name) for name in schema.columns} if schema else {}
    own = {name: text for name, text in own.items() if not text.startswith("As in")}
    units = _UNITS | (schema.units(units) if schema else {})
    captions = {name: f" ({unit})" for name, unit in units.items()}
    return Spreadsheet(table, meaning, {}, captions, _MEANINGS | own)


def _marked(
    sheet: Spreadsheet, columns: str, marks: Ints | Bools, reasons: Any = ""
) -> Spreadsheet:
    """Mark the named columns that the sheet has. True stands for `Mark.DOUBTFUL`."""
    marks = marks * int(Mark.DOUBTFUL) if marks.dtype == bool else marks
    why = np.broadcast_to(np.asarray(reasons, object), marks.shape)
    named = np.flatnonzero(sheet.table.columns.isin(columns.split())).tolist()
    return replace(sheet, marks={**sheet.marks, **dict.fromkeys(named, (marks.astype(int), why))})


def doubts(areas: pd.DataFrame, amount: bool) -> tuple[Ints, NDArray[Any]]:
    """The mark and the reason for each row's area or amount. An amount shares its area's doubts."""
    absent = (areas["status"] == "not_detected").to_numpy(bool)
    flags = np.array(texts(areas["flags"]), object)
    if amount:
        flags += "," + np.array(texts(areas["amount_flags"]), object)
    codes, distinct = pd.factorize(np.where(absent, "not_detected," + flags, flags))
    words = [", ".join(dict.fromkeys(filter(None, text.split(",")))) for text in distinct]
    reasons = np.array([text.replace("_", " ") for text in words], object)[codes]
    return np.select([absent, reasons != ""], [Mark.ABSENT, Mark.DOUBTFUL], Mark.NONE), reasons


def _matrices(results: Results, column: str) -> tuple[NDArray[Any], Ints, NDArray[Any]]:
    """A column of `areas` with its marks and reasons, as features by measured samples."""
    row = results.spread(np.arange(len(results.areas)), fill=-1)[:, results.measured.index]
    marks, reasons = doubts(results.areas, column == "amount")
    if column == "amount":
        low, high = (numbers(results.areas[name]) for name in ("amount_low", "amount_high"))
        for k in np.flatnonzero((marks == Mark.DOUBTFUL) & np.isfinite(low)):
            reasons[k] += f"; 95 % interval {figure(low[k], 4)} to {figure(high[k], 4)}"
    if column == "status":
        values = np.append(results.areas[column].to_numpy(object), "")[row]
    else:
        values = results.matrix(column)[:, results.measured.index]
    return values, np.append(marks, 0)[row], np.append(reasons, "")[row]


def wide_table(results: Results, column: str) -> Spreadsheet:
    """A column of `areas` for the measured samples, after the sheet's own columns."""
    values, marks, reasons = _matrices(results, column)
    kept = np.arange(len(results.features))
    if column == "amount":
        kept = kept[np.isfinite(values).any(axis=1)]
    sheet = results.sheet.loc[results.measured.index].drop(columns="path").reset_index(drop=True)
    titles = [results.titles[f] for f in kept]
    cells = pd.DataFrame(values[kept].T, columns=titles, dtype=values.dtype)
    first, warned = sheet.shape[1], results.measured["status"].eq("warning").to_numpy(bool)
    wide = Spreadsheet(
        pd.concat([sheet, cells], axis=1),
        AREAS.meaning(column),
        {first + j: (marks[f], reasons[f]) for j, f in enumerate(kept)},
        {results.titles[f]: f", {results.whereabouts[f]}" for f in kept},
        {results.titles[f]: results.labels[f] for f in kept},
    )
    return _marked(wide, "sample", warned, texts(results.measured["message"]))


def _identity(results: Results, rows: Any = slice(None)) -> pd.DataFrame:
    """The columns that say which feature a row is about."""
    names = [
        "feature",
        "compound",
        "channel",
        "mz",
        "quantifier_mz",
        "wavelength",
        "rt",
        "retention_index",
    ]
    table = results.features.filter(names)
    return table.iloc[rows].reset_index(drop=True)


def by_feature(results: Results) -> Spreadsheet:
    values, marks, reasons = _matrices(results, "quantity")
    identity, names = _identity(results), texts(results.measured["sample"])
    first = identity.shape[1]
    return Spreadsheet(
        pd.concat([identity, pd.DataFrame(values, columns=names)], axis=1),
        "The quantities with a row for each feature, beside its time and channel.",
        {first + j: (marks[:, j], reasons[:, j]) for j in range(len(names))},
    )


def peak_table(results: Results) -> Spreadsheet:
    """Every injection's peaks, in the sheet's order and then by channel and time."""
    areas, (feature, sample) = results.areas, results.cells
    areas = areas.assign(
        compound=results.features["compound"].array.take(feature),
        area_pct=results.area_pct[feature, sample],
    )
    if results.relative_rt is not None:
        areas["relative_rt"] = results.relative_rt[feature, sample]
    if "misfit_pct" in areas:
        areas["misfit_pct"] = areas["misfit_pct"].where(areas["status"] != "not_detected")
    for name in results.features.columns.intersection(["mz", "quantifier_mz", "wavelength"]):
        areas[name] = results.features[name].to_numpy()[feature]
    areas = areas.take(np.lexsort((feature, sample))).reset_index(drop=True)
    names = "sample group feature compound channel mz quantifier_mz wavelength rt"
    names += " area area_se area_pct height"
    names += " quantity" * results.normalised
    names += " amount amount_low amount_high amount_flags" * bool(areas["amount"].notna().any())
    table = areas.filter([*names.split(), *SUITABILITY, "purity", "status", "flags", "relative_rt"])
    meaning = "The peak table of every injection: a row for each sample and feature."
    sheet = _described(table, meaning, AREAS, results.units)
    relative = {"relative_rt": RELATIVE_RT.format(results.main[1])}
    sheet = replace(sheet, meanings={**sheet.meanings, **relative})
    sheet = _marked(sheet, "area area_pct height quantity", doubts(areas, amount=False)[0])
    calibrated = (areas["amount"].notna() | (areas["amount_flags"] != "")).to_numpy(bool)
    return _marked(sheet, "amount", doubts(areas, amount=True)[0] * calibrated)


def _folds(pair: Pair) -> pd.DataFrame:
    table = {
        "pair": pair.name,
        "fold_change": np.where(pair.side == 0, pair.fold, np.nan),
        "fold_change_low": pair.low,
        "fold_change_high": pair.high,
        "presence": [pair.presence(f) for f in range(pair.side.size)],
    }
    return pd.DataFrame(table)


def _strongest_folds(view: View) -> pd.DataFrame:
    """A row for each feature, from the pair that the page shows for it."""
    size = view.p.size
    if not view.pairs:
        return pd.DataFrame(index=range(size))
    every = pd.concat(map(_folds, view.pairs))
    return every.iloc[view.strongest_pair * size + np.arange(size)].reset_index(drop=True)


def feature_table(account: Account) -> Spreadsheet:
    results, lead = account.results, account.views[0]
    ranks = account.kruskal[["feature", "p", "q", "highest", "reason"]]
    table = results.features.merge(ranks, on="feature", how="left")
    for view in account.views:
        if (view.comparison, view.test) == (lead.comparison, LINEAR_MODEL):
            table = table.assign(linear_p=view.p, linear_q=view.q)
    if lead.tested:
        table = table.assign(test=lead.test, significant=lead.significant)
        table = table.join(_strongest_folds(lead))
    meaning = (
        "Each feature in the main comparison. p, q, highest and reason are the Kruskal-Wallis "
        "test's; significant and the fold change are those of the test that leads the report."
    )
    sheet = _described(table.assign(imprecise=lead.imprecise), meaning, FEATURES, results.units)
    captions = {**sheet.captions, "p": " (rank test)", "q": " (rank test)"}
    return _marked(replace(sheet, captions=captions), "fold_change", lead.weak)


def sample_table(results: Results) -> Spreadsheet:
    meaning = "Each sample, with its quality figures."
    sheet = _described(results.samples, meaning, SAMPLES, results.units)
    return _marked(sheet, "sample status", (results.samples["status"] != "ok").to_numpy(bool))


def _heading(results: Results, view: View) -> pd.DataFrame:
    return _identity(results).assign(comparison=view.comparison, test=view.test)


def comparison_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    results, lead = account.results, account.views[0]
    views = [view for view in account.views if view.tested]
    if not views:
        return
    rows = [one.feature for one in account.differences]
    table = _identity(results).join(_strongest_folds(lead)).assign(test=lead.test, q=lead.q)
    table = table.iloc[rows].assign(caution=[one.caution for one in account.differences])
    meaning = "The significant differences of the main comparison, best measured first."
    sheet = _described(table, meaning, None, {})
    yield "differences", _marked(sheet, "fold_change", (table["caution"] != "").to_numpy(bool))

    tests = pd.concat(
        _heading(results, v).assign(p=v.p, q=v.q, significant=v.significant, reason=v.reason)
        for v in views
    )
    sheet = _described(tests, "Every comparison's rank test and linear model.", None, {})
    yield "tests", _marked(sheet, "p q", np.concatenate([v.weak for v in views]))

    if pairs := [(view, pair) for view in views for pair in view.pairs]:
        folds = pd.concat(
            _heading(results, view)
            .join(_folds(pair))
            .assign(p=pair.p, p_adjusted=pair.adjusted)
            .assign(significant=pair.significant, reason=pair.reason)
            for view, pair in pairs
        )
        meaning = "Each pair of groups in both tests: the first over the second, with 95 % limits."
        weak = np.concatenate([view.weak | pair.censored for view, pair in pairs])
        yield "fold_changes", _marked(_described(folds, meaning, None, {}), "fold_change", weak)


def calibration_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    results, curves, points = account.results, account.curves, account.points
    if curves.empty:
        return

    def identified(table: pd.DataFrame) -> pd.DataFrame:
        identity = _identity(results, places(table["feature"], results.features["feature"]))
        return identity.join(table.drop(columns=identity, errors="ignore").reset_index(drop=True))

    amounts = results.amounts(curves)
    names = "amount amount_low amount_high unit amount_flags flags"
    table = identified(amounts[["feature", "sample", "group", *names.split()]])
    table = table[["sample", "group", *table.columns.drop(["sample", "group"])]]
    sheet = _described(table, "Each amount with its 95 % interval and its flags.", AREAS, {})
    sheet = replace(sheet, meanings={**sheet.meanings, "rt": FEATURES.meaning("rt")})
    yield "amounts", _marked(sheet, "amount", doubts(amounts, amount=True)[0])

    records, unit = curves.to_dict("records"), results.units.get("area", "")
    table = curves[["feature"]].assign(
        equation=[equation(curve) for curve in records],
        r_squared=curves["r_squared"],
        y=[response_label(curve, unit) for curve in records],
    )
    table = identified(table.join(curves.drop(columns=table, errors="ignore")))
    sheet = _described(table, "Each calibration curve. x is the amount.", CURVES, {})
    yield "calibration", _marked(sheet, "equation", (curves["message"] != "").to_numpy(bool))

    at = places(points["sample"], results.samples["sample"])
    table = identified(points.sort_index().take(np.lexsort((at, points["feature"].to_numpy()))))
    meaning = "Each standard, and the amount that its curve gives back."
    sheet = _described(table, meaning, POINTS, results.units)
    yield "standards", _marked(sheet, "response", ~table["used"].to_numpy(bool))


def vendor_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    if not (peaks := account.results.vendor_peaks).empty:
        meaning = "The vendor's own peaks beside Peakloom's, and those that either lacks."
        sheet = _described(peaks, meaning, VENDOR_PEAKS, account.results.units)
        differs = (peaks["status"] == "differs").to_numpy(bool)
        yield "vendor_peaks", _marked(sheet, "difference_pct", differs, texts(peaks["cause"]))


def pattern_tables(results: Results) -> Iterator[tuple[str, Spreadsheet]]:
    if found := principal_components(results):
        table = results.samples[["sample", "group"]].iloc[found.scaled.samples]
        table = table.assign(PC1=found.scores[:, 0], PC2=found.scores[:, 1])
        shares = " and ".join(f"{100 * share:.1f} %" for share in found.explained)
        yield "pca", Spreadsheet(table, f"The principal components, with {shares} of the variance.")


def spectrum_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    if not account.spectra.empty:
        results = account.results
        wide = account.spectra.pivot(index="wavelength", columns="feature", values="absorbance")
        wide = wide[results.features["feature"]].set_axis(results.titles, axis=1).reset_index()
        meaning = "Each feature's spectrum, which is 1 at the wavelength of its areas."
        yield "spectra", Spreadsheet(wide, meaning, captions={"wavelength": " (nm)"})


def section_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    schemas = {one.path: one for one in (*stats.TABLES.values(), *course.TABLES.values(), RECOVERY)}
    for folder, section in account.sections.items():
        if folder.name == "limits":  # Its sheets come first, and mark what fails.
            continue
        for exhibit in (one for one in section.tables if not one.rows):
            source = exhibit.locate(folder.name)
            stem = source.removesuffix(".parquet")
            table = read_table(folder / exhibit.path)
            sheet = Spreadsheet(table, f"{exhibit.caption.rstrip('.')} ({source}).")
            if schema := schemas.get(stem) or stats.TABLES.get(stem.removeprefix("classes/")):
                sheet = _described(table, sheet.meaning, schema, account.results.units)
            yield stem.removeprefix("stats/").replace("/", "_")[:31], sheet


def sentence_tables(account: Account) -> Iterator[tuple[str, Spreadsheet]]:
    results, names = account.results, texts(account.results.samples["sample"])
    found = [("Study", text) for text in account.findings]
    told = [(one.title, text) for one in account.sections.values() for text in one.summary]
    found += [(topic, text) for topic, text in told if text not in account.findings]
    found += [("Measuring", text) for text in account.measuring]
    table = pd.DataFrame(found, columns=["topic", "finding"])
    yield "findings", Spreadsheet(table, "What was found, as the report says it.")
    rows = [("Skipped", why, "", name) for name, why in skipped(results)]
    rows += [("Excluded", why, "", name) for name, why in excluded(results)]
    rows += [
        (
            "Edit",
            f"Line {edit['line']}: {edit['effect']} {edit['reason']}".strip(),
            "",
            edit["sample"],
        )
        for edit in account.edits
        if edit["matched"]
    ]
    for note in account.notes:
        features = ", ".join(results.names[f] for f in note.features)
        rows.append((note.topic, note.text, features, ", ".join(names[s] for s in note.samples)))
    table = pd.DataFrame(rows, columns=["topic", "warning", "features", "samples"])
    yield (
        "warnings",
        Spreadsheet(table, "What needs attention, worst first, and then the minor remarks."),
    )
