"""Amounts from standards: a curve for each feature whose compound has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.tables.main import AMOUNT_FLAGS, CURVES, POINTS
from peakloom.core.tables.schema import typed
from peakloom.core.trace import Bools, Floats
from peakloom.io.messages import listed
from peakloom.quantify.corrections import assigned_standards, response_factors
from peakloom.quantify.curve import Curve, NoCurve, fit_curve
from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.inputs import Standard
from peakloom.quantify.normalise import Normaliser, normaliser
from peakloom.quantify.reference import apply_sensitivity, find_references
from peakloom.quantify.settings import DILUTION_COLUMN, QuantifySettings

AMOUNT_COLUMNS = ("amount", "amount_se", "amount_low", "amount_high")
# The usual acceptance limits of a back-calculated standard, and of the lowest one, in per cent.
_ACCEPTED, _ACCEPTED_LOWEST = 15, 20


@dataclass(frozen=True, eq=False)
class Calibration:
    """`amounts` holds matrices of samples by features: `AMOUNT_COLUMNS` and `amount_flags`."""

    curves: pd.DataFrame
    points: pd.DataFrame
    amounts: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Series:
    """One feature in every sample. `stated` is the known amount, or NaN."""

    samples: np.ndarray
    stated: Floats
    detected: Bools
    response: Floats
    response_se: Floats
    limit: Floats


def response_normaliser(grid: AreaGrid, settings: QuantifySettings) -> Normaliser:
    """Of the normalisations, only an internal standard enters: the others do not suit standards."""
    internal = [step for step in settings.normalise if step.method == "internal_standard"]
    return normaliser(grid, internal, with_factors=False)


def calibrate(
    grid: AreaGrid, standards: Sequence[Standard], settings: QuantifySettings
) -> Calibration:
    """A curve and amounts for each compound that has standards, or a reference that has them."""
    internal = settings.named("internal_standard")
    divided = response_normaliser(grid, settings)
    is_ratio = (assigned_standards(grid.features) != "") | bool(internal)
    response, response_se = divided.apply(grid)
    limit, samples = grid.area_limit / divided.divisor, grid.sheet["sample"].to_numpy()
    dilution = grid.numbers(DILUTION_COLUMN) if standards else np.ones(len(samples))
    dilution = np.where(dilution > 0, dilution, 1)
    stated: dict[str, dict[str, float]] = {}
    for standard in standards:
        stated.setdefault(standard.compound, {})[standard.sample] = standard.amount
    units = {standard.compound: standard.unit for standard in standards}

    amounts = {name: np.full(grid.area.shape, np.nan) for name in AMOUNT_COLUMNS}
    flags, curves, points = np.full(grid.area.shape, "", object), [], []
    chosen = grid.features["compound"].isin(list(stated)) & ~grid.features["internal_standard"]
    references = {j: j for j in np.flatnonzero(chosen).tolist()}
    # One factor cannot relate two compounds if the response is not in proportion to the amount.
    if settings.calibration == "linear":
        references |= find_references(grid, stated)
    factor = response_factors(grid.features)
    for j, k in sorted(references.items()):
        name = grid.features[["feature", "compound"]].iloc[j].to_dict()
        reference = grid.features["compound"].iloc[k]
        known = np.array([stated[reference].get(sample, np.nan) for sample in samples])
        columns = (matrix[:, j] for matrix in (response, response_se, limit))
        series = _Series(samples, known, grid.detected[:, j], *columns)
        values: list[Floats] = []
        if k == j:
            curve, row, table = _calibrated(series, settings)
            points += table.assign(**name).to_dict("records")
            if curve is not None:
                values, flags[:, j] = _amounts(curve, series, row, poor=_missed(table).any())
        else:
            area = np.where(grid.detected[:, k], grid.area[:, k], np.nan) * factor[j] / factor[k]
            row, values, flags[:, j] = _borrowed(series, area / divided.divisor[:, j])
        kind = {"unit": units[reference], "response": "area_ratio" if is_ratio[j] else "area"}
        curves.append(name | kind | row | {"reference": reference * (k != j)})
        for column, value in zip(AMOUNT_COLUMNS, values, strict=False):
            amounts[column][:, j] = value * dilution
    return Calibration(
        typed(curves, CURVES.dtypes),
        typed(points, POINTS.dtypes),
        amounts | {"amount_flags": flags},
    )


def _borrowed(series: _Series, taught: Floats) -> tuple[dict[str, Any], list[Floats], np.ndarray]:
    """The row of the curves table, the amounts and their flags, by way of a response factor.

    `series.stated` are the reference's amounts, and `taught` the responses that as much of this
    compound would have given.
    """
    used = (series.stated > 0) & (taught > 0)
    row: dict[str, Any] = {"model": "proportional", "standards": used.sum(), "message": ""}
    if not used.any():
        message = "There are no amounts, since its reference was detected in no standard."
        return row | {"message": message}, [], np.full(used.size, "", object)
    response = np.where(series.detected, series.response, np.nan)
    sensitivities = taught[used] / series.stated[used]
    terms, values = apply_sensitivity(sensitivities, response, series.response_se, series.limit)
    row |= terms | {"lowest": series.stated[used].min(), "highest": series.stated[used].max()}
    cases = {
        "not_detected": ~series.detected,
        "below_lod": values[0] < row["lod"],
        "below_loq": values[0] < row["loq"],
    }
    return row, values, _join_flags(cases)


def _calibrated(
    series: _Series, settings: QuantifySettings
) -> tuple[Curve | None, dict[str, Any], pd.DataFrame]:
    """The curve, its row of the curves table and its points."""
    listed_here, zero = ~np.isnan(series.stated), series.stated == 0
    used = listed_here & np.isfinite(series.response) & (series.detected | zero)
    lost = listed_here & ~used
    if settings.calibration == "power":
        used &= ~zero & (series.response > 0)
    points = pd.DataFrame(
        {"sample": series.samples, "amount": series.stated, "response": series.response}
    ).assign(back_calculated=np.nan, error_pct=np.nan, used=used)[listed_here]
    messages = []
    if lost.any():
        messages.append(
            f"The standards {listed(list(series.samples[lost]))} are left out: the peak, or the "
            "internal standard, was not detected. Check those runs, and the compound's rt."
        )
    row: dict[str, Any] = {"model": settings.calibration, "standards": used.sum()}
    try:
        amount, response = series.stated[used], series.response[used]
        curve = fit_curve(amount, response, settings.calibration, settings.weights)
    except NoCurve as why:
        messages.insert(0, f"There is no curve, and so no amounts: {why}. Check the standards.")
        return None, row | {"message": " ".join(messages)}, points
    points["back_calculated"] = curve.amount(points["response"].to_numpy())
    above_zero = points["amount"].where(points["amount"] > 0)
    points["error_pct"] = 100 * (points["back_calculated"] / above_zero - 1)
    if (missed := _missed(points)).any():
        messages.append(
            f"The curve misses the standards {listed(list(points['sample'][missed]))} by up to "
            f"{points['error_pct'][missed].abs().max():.0f} %. Check them, or try another "
            "quantify.calibration or quantify.weights."
        )
    if curve.model == "proportional":
        messages.append("The standards have one level, so the line is forced through the origin.")
    if curve.df == 0:
        messages.append("No standard is left over to test the curve, so amounts have no interval.")
    if curve.model == "proportional" or curve.df == 0:
        messages.append("Add standards at more levels.")
    blanks = np.where(series.detected, series.response, 0)[zero & np.isfinite(series.response)]
    lod, loq = curve.limits(float(pd.Series(series.limit[used]).median()), blanks)
    row |= curve.terms() | {"model": curve.model, "weights": curve.weights, "lod": lod, "loq": loq}
    row |= {"lowest": curve.smallest, "highest": amount.max(), "r_squared": curve.r_squared}
    return curve, row | {"message": " ".join(messages)}, points


def _missed(points: pd.DataFrame) -> pd.Series:
    """Which standards the curve fails to give back."""
    counted = points["used"] & (points["amount"] > 0)
    lowest = points["amount"] == points["amount"][counted].min()
    return counted & ~(points["error_pct"].abs() <= np.where(lowest, _ACCEPTED_LOWEST, _ACCEPTED))


def _amounts(
    curve: Curve, series: _Series, row: Mapping[str, Any], poor: bool
) -> tuple[list[Floats], np.ndarray]:
    response = np.where(series.detected, series.response, np.nan)
    amount = curve.amount(response)
    # A standard at the end of the range is inside it, whichever way it scatters.
    placed = np.where((series.stated > 0) & np.isfinite(amount), series.stated, amount)
    cases = {
        "not_detected": ~series.detected,
        "below_lod": amount < row["lod"],
        "below_loq": amount < row["loq"],
        "below_range": placed < row["lowest"],
        "above_range": placed > row["highest"],
        "off_curve": np.isfinite(response) & ~np.isfinite(amount),
        "poor_curve": np.isfinite(amount) & poor,
    }
    values = [np.maximum(amount, 0), *curve.interval(response, series.response_se)]
    return values, _join_flags(cases)


def _join_flags(cases: Mapping[str, Bools]) -> np.ndarray:
    names = np.array([name for name in AMOUNT_FLAGS if name in cases])
    holds = np.transpose([cases[name] for name in names])
    return np.array([",".join(names[held]) for held in holds], object)
