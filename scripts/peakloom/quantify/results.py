"""From measured areas to the result tables, which docs/results.md describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakloom.core.tables.schema import TEXT
from peakloom.io.messages import listed, refuse, shown
from peakloom.quantify.background import background_notes, mark_background, subtract_blanks
from peakloom.quantify.calibrate import Calibration, calibrate
from peakloom.quantify.check import quantify_problems
from peakloom.quantify.controls import qc_cv_pct
from peakloom.quantify.corrections import add_corrections
from peakloom.quantify.drift import drift_notes
from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.identify import named_by_standards
from peakloom.quantify.injections import injection_warnings
from peakloom.quantify.inputs import (
    ListedCompound,
    find_uneven,
    read_standards,
)
from peakloom.quantify.ion_ratios import check_ion_ratios
from peakloom.quantify.naming import name_features
from peakloom.quantify.normalise import Normaliser, normalise_notes, normaliser, quantity_unit
from peakloom.quantify.recovery import recovery_table
from peakloom.quantify.regions import overruled, region_notes
from peakloom.quantify.retention_index import index_features
from peakloom.quantify.settings import DILUTION_COLUMN, SELF_SCALING, QuantifySettings
from peakloom.runtime.columns import find_column


@dataclass(frozen=True, eq=False)
class QuantifiedTables:
    areas: pd.DataFrame
    features: pd.DataFrame
    samples: pd.DataFrame
    notes: pd.DataFrame
    curves: pd.DataFrame
    points: pd.DataFrame
    recovery: pd.DataFrame
    qualifiers: pd.DataFrame


def quantify(
    areas: pd.DataFrame,
    features: pd.DataFrame,
    samples: pd.DataFrame,
    sheet: pd.DataFrame,
    settings: QuantifySettings,
) -> QuantifiedTables:
    """Name, normalise and calibrate the measured tables. Their other columns pass through."""
    refuse(quantify_problems(settings, sheet.to_dict("records"), lambda: "wavelength" in features))
    compounds = settings.compound_table.rows
    stated = read_standards(settings.standards) if settings.standards else []
    qc = set(sheet["sample"][sheet["role"] == "qc"])
    standards = [standard for standard in stated if standard.sample not in qc]
    controls = [standard for standard in stated if standard.sample in qc]

    features = features.sort_values("feature", ignore_index=True)
    features["compound"], naming_notes = name_features(features, compounds)
    naming_notes += settings.compound_table.notes
    if unlisted := sorted({s.compound for s in standards} - {c.name for c in compounds}):
        features["compound"], more = named_by_standards(features, areas, standards, unlisted)
        naming_notes += more
    areas, features, qualifiers = check_ion_ratios(
        areas, features, sheet, {s.sample for s in standards}, settings.ion_ratio_tolerance
    )
    features = add_corrections(features, compounds, settings)
    features = _add_classes(features, compounds)
    if any(compound.retention_index >= 0 for compound in compounds):
        features["retention_index"], more = index_features(features, compounds)
        naming_notes += more
    features["region"] = overruled(features, settings)
    if "area_se_shared" not in areas:  # Version 0.2.0 and earlier did not write it.
        areas = areas.assign(area_se_shared=0.0)
    measured = AreaGrid.of(areas, features, sheet)
    features = mark_background(measured, settings)
    measured = replace(measured, features=features)
    grid = subtract_blanks(measured)

    divided = normaliser(grid, settings.applied)
    quantity, quantity_se = divided.apply(grid)
    calibration = calibrate(measured, standards, settings)
    derived = {"normaliser": divided.divisor, "quantity": quantity, "quantity_se": quantity_se}
    derived["quantity_se_shared"] = divided.shared_se(grid)
    cv, cv_before = qc_cv_pct(grid, settings.applied, divided), np.full(len(features), np.nan)
    if divided.drift:
        cv_before = qc_cv_pct(grid, [step for step in settings.applied if step.method != "drift"])
    uneven = features["compound"].isin(find_uneven(controls, qc)).to_numpy(bool)
    cv = np.where(uneven, np.nan, cv)
    cv_before = np.where(uneven, np.nan, cv_before)
    features = features.assign(qc_cv_pct=cv, qc_cv_before_pct=cv_before)
    notes = {
        "compounds": naming_notes,
        "regions": region_notes(features, settings),
        "normalise": [
            *normalise_notes(grid, settings, divided),
            *(drift_notes(grid, divided.drift, cv_before, cv) if divided.drift else []),
            *_standard_notes(areas, features, settings),
            *_dilution_notes(grid, settings),
            *background_notes(grid, settings),
        ],
        "calibration": _calibration_notes(calibration),
    }
    rows = [(topic, message) for topic, messages in notes.items() for message in messages]
    table = _areas(areas, grid, derived | calibration.amounts)
    return QuantifiedTables(
        table,
        _leading(features, ["feature", "channel", "compound"]),
        _samples(_with_injection_warnings(samples, measured, areas), sheet, grid, divided),
        pd.DataFrame(rows, columns=["topic", "message"], dtype=TEXT),
        calibration.curves,
        calibration.points,
        recovery_table(table, controls),
        qualifiers,
    )


def result_units(
    measured: Mapping[str, str], curves: pd.DataFrame, settings: QuantifySettings
) -> dict[str, str]:
    """The study's units: the measured ones, and those of `quantity`, `amount` and `response`."""
    area, stated = measured.get("area", ""), set(curves["unit"])
    internal = [step for step in settings.normalise if step.method == "internal_standard"]
    amount = (stated.pop() if len(stated) == 1 else "") or "the standards' unit"
    compounds = settings.compound_table.rows
    assigned = any(compound.internal_standard for compound in compounds)
    return {
        **measured,
        "quantity": quantity_unit(settings.applied, area, assigned),
        "amount": amount,
        "response": quantity_unit(internal, area, assigned),
    }


def _add_classes(features: pd.DataFrame, compounds: Sequence[ListedCompound]) -> pd.DataFrame:
    classes = {c.name: c.compound_class for c in compounds if c.compound_class}
    if not classes:
        return features
    return features.assign(**{"class": features["compound"].map(classes).astype(TEXT)})


def _leading(table: pd.DataFrame, first: Sequence[str]) -> pd.DataFrame:
    return table[[*first, *(column for column in table if column not in first)]]


def _areas(areas: pd.DataFrame, grid: AreaGrid, derived: Mapping[str, np.ndarray]) -> pd.DataFrame:
    order = np.lexsort(grid.cells[::-1])
    rows, columns = (index[order] for index in grid.cells)
    table = areas.take(order).reset_index(drop=True)
    for name in ("group", "role"):
        table[name] = grid.sheet[name].array.take(rows)
    table["compound"] = grid.features["compound"].array.take(columns)
    for name, matrix in derived.items():
        values = matrix[rows, columns]
        table[name] = pd.array(values, TEXT) if values.dtype == object else values
    return _leading(table, ["sample", "group", "role", "channel", "feature", "compound"])


def _with_injection_warnings(
    samples: pd.DataFrame, grid: AreaGrid, areas: pd.DataFrame
) -> pd.DataFrame:
    if "mz" in grid.features or "width" not in areas:
        return samples
    samples = samples.copy()
    for sample, warnings in zip(grid.sheet["sample"], injection_warnings(grid, areas), strict=True):
        if warnings:
            row = samples["sample"] == sample
            earlier = samples.loc[row, "message"].fillna("").item()
            samples.loc[row, "message"] = "; ".join(filter(None, [*warnings, earlier]))
            samples.loc[row, "status"] = "warning"
    return samples


def _samples(
    samples: pd.DataFrame, sheet: pd.DataFrame, grid: AreaGrid, divided: Normaliser
) -> pd.DataFrame:
    table = sheet[["sample", "group", "role"]].merge(samples, on="sample", validate="1:1")
    table = table.sort_values("sample", ignore_index=True)
    failures = pd.Series(divided.failures, grid.sheet["sample"], TEXT)
    failure = failures.reindex(table["sample"], fill_value="").to_numpy(object)
    failed = failure != ""
    message = table["message"].fillna("") + " It cannot be normalised: " + failure + "."
    table["message"] = table["message"].mask(failed, message.str.strip())
    table["status"] = table["status"].mask(failed, "warning")
    return table


def _standard_notes(
    areas: pd.DataFrame, features: pd.DataFrame, settings: QuantifySettings
) -> list[str]:
    """A doubt about the internal standard's area is a doubt about every quantity of the sample."""
    if not settings.standards and any(step.method in SELF_SCALING for step in settings.applied):
        return []
    internal = areas[areas["feature"].isin(features["feature"][features["internal_standard"]])]
    flagged = internal[(internal["flags"] != "") & (internal["status"] != "not_detected")]
    return [
        f"The internal standard is flagged {flags} in {listed(sorted(set(rows['sample'])))}, "
        "which casts doubt on all their quantities. Check its fits in the report."
        for flags, rows in flagged.groupby("flags")
    ]


def _dilution_notes(grid: AreaGrid, settings: QuantifySettings) -> list[str]:
    column = find_column(DILUTION_COLUMN, grid.sheet.columns)
    if not column or any(step.method not in ("column", "drift") for step in settings.applied):
        return []
    if column in settings.named("column"):
        return [
            f"normalise divides by {shown(column)}, whereas a dilution factor must multiply. "
            "Normalise by a column of 1 / dilution."
        ]
    if grid.sheet[column][grid.role("sample")].replace("", "1").nunique() < 2:
        return []
    return [
        f"The samples differ in {shown(column)}, which corrects `amount` but not the `quantity` "
        "that the tests compare. To correct that too, normalise by a column of 1 / dilution."
    ]


def _calibration_notes(calibration: Calibration) -> list[str]:
    doubted = calibration.curves[calibration.curves["message"] != ""]
    return [
        f"Calibration of {shown(curve.compound)} ({curve.feature}): {curve.message}"
        for curve in doubted.itertuples()
    ]
