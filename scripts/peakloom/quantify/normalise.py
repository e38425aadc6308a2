"""What to divide each area by, so that samples can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.core.errors import InputError
from peakloom.core.trace import Bools, Floats, Ints
from peakloom.io.messages import listed, shown
from peakloom.quantify.corrections import assigned_standards, response_factors
from peakloom.quantify.drift import SignalDrift, signal_drift
from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.settings import SELF_SCALING, QuantifySettings, Step

_FAILURES = {
    "total_area": "there are no peaks to sum",
    "pqn": "no peak is shared with the median profile",
    "internal_standard": "the internal standard {} was not detected",
    "column": "the sheet gives no {}",
}


@dataclass(frozen=True, eq=False)
class Normaliser:
    """Samples by features: the divisor, NaN where there is none, and its relative error.

    `shared_error` is the part of that error that repeats in every run.
    `failures` says for each sample that should have one why it has none, or is empty.
    """

    divisor: Floats
    relative_error: Floats
    shared_error: Floats
    failures: list[str]
    drift: SignalDrift | None

    def apply(self, grid: AreaGrid) -> tuple[Floats, Floats]:
        """The quantities and their standard errors."""
        error = np.hypot(grid.area_se, grid.area * self.relative_error)
        return grid.area / self.divisor, error / self.divisor

    def shared_se(self, grid: AreaGrid) -> Floats:
        """The part of the quantities' standard errors that repeats in every run."""
        return np.hypot(grid.area_se_shared, grid.area * self.shared_error) / self.divisor


def normaliser(grid: AreaGrid, steps: Sequence[Step], with_factors: bool = True) -> Normaliser:
    """Apply steps as `QuantifySettings.applied` lists them, each channel on its own.

    A compound's own internal standard takes the place of the study's, and like that one it is
    redundant after `total_area` or `pqn`. `with_factors` divides by the response factors too.
    """
    divisor: Floats
    error: Floats
    divisor, error = np.ones(grid.area.shape), np.zeros(grid.area.shape)
    shared: Floats = np.zeros(grid.area.shape)
    failures, drift = np.full(len(grid.sheet), "", object), None
    factor = response_factors(grid.features) if with_factors else np.ones(len(grid.features))
    assigned = assigned_standards(grid.features)
    if any(step.method in SELF_SCALING for step in steps):
        assigned[:] = ""
    for name in sorted(set(assigned) - {""}):
        for matrix, part in zip((divisor, error, shared), _ratio_to(grid, name), strict=True):
            matrix[:, assigned == name] = part[:, assigned == name]
    common = assigned == ""
    for method, name in steps:
        if method == "column":
            values = grid.numbers(name)[:, None]
            divisor = divisor * np.where(values > 0, values, np.nan)
        elif method == "internal_standard":
            _require_standard(grid, name)
            for matrix, part in zip((divisor, error, shared), _ratio_to(grid, name), strict=True):
                matrix[:, common] = part[:, common]
        elif method == "drift":
            drift = signal_drift(grid, grid.area / divisor)
            divisor, error = divisor * drift.factor, np.hypot(error, drift.relative_error)
            continue
        else:
            scale = _total_area if method == "total_area" else _quotient
            for columns in grid.channels():
                corrected = grid.area[:, columns] / factor[columns]
                divisor[:, columns] = scale(corrected, grid, columns)[:, None]
            # Once the background is out, what is left of a blank is noise, and no scale.
            if {"background_excluded", "blank_area"} & set(grid.features):
                divisor[grid.role("blank")] = np.nan
        expected = grid.role("sample") | (grid.role("qc") & (method != "column"))
        lost = np.isnan(divisor[:, common]).any(axis=1)
        failures[lost & expected & (failures == "")] = _FAILURES[method].format(shown(name))
    return Normaliser(divisor * factor, error, shared, list(failures), drift)


def _total_area(values: Floats, grid: AreaGrid, columns: Ints) -> Floats:
    # A spike is no part of the specimen: its share would shrink as the specimen grows.
    retained = (grid.retained() & ~grid.features["internal_standard"].to_numpy())[columns]
    total = values[:, grid.recorded()[columns] & retained].sum(axis=1)
    return np.where(grid.detected[:, columns[retained]].any(axis=1) & (total > 0), total, np.nan)


def _quotient(values: Floats, grid: AreaGrid, columns: Ints) -> Floats:
    """Each sample's median quotient to the study's median profile, over the peaks of both."""
    total = _total_area(values, grid, columns)
    usable = np.isfinite(total)
    typical: Bools = (
        usable & grid.role("sample") if (usable & grid.role("sample")).any() else usable
    )
    if not typical.any():
        return total
    detected = grid.detected[:, columns]
    profile = np.median(values[typical] / total[typical, None], axis=0) * np.median(total[typical])
    # Background, the spiked standard, the front and the wash do not follow the concentration.
    foreign = grid.features[["background", "internal_standard"]].to_numpy()[columns].any(axis=1)
    foreign |= ~grid.retained()[columns]
    common = (detected[typical].mean(axis=0) >= 0.5) & (profile > 0) & ~foreign
    quotients = np.where(detected[:, common], values[:, common] / profile[common], np.nan)
    median = pd.DataFrame(quotients).median(axis=1).to_numpy(float)
    return np.where(median > 0, median, np.nan)


def _find_standard(grid: AreaGrid, name: str) -> Ints:
    return np.flatnonzero((grid.features["compound"] == name) & grid.detected.any(axis=0))


def _require_standard(grid: AreaGrid, name: str) -> None:
    if not _find_standard(grid, name).size:
        raise InputError(
            f"no feature matches the internal standard {shown(name)}. Correct its rt and tolerance "
            "in `compounds`; a run without it in `normalise` lists every feature's rt."
        )


def _ratio_to(grid: AreaGrid, name: str) -> tuple[Floats, Floats, Floats]:
    """The standard's area in the same channel, or else in the channel where it is largest; its
    relative error; and the part of that error that repeats in every run."""
    matches = _find_standard(grid, name)
    if not matches.size:
        unknown = np.full(grid.area.shape, np.nan)
        return unknown, unknown, unknown
    source = np.full(len(grid.features), matches[np.nansum(grid.area[:, matches], 0).argmax()])
    # Here each transition is a channel, though `grid.channels` counts them as one.
    for columns in grid.features.groupby("channel").indices.values():
        for match in np.intersect1d(columns, matches):
            source[columns] = match
    area = np.where(grid.detected & (grid.area > 0), grid.area, np.nan)[:, source]
    return area, grid.area_se[:, source] / area, grid.area_se_shared[:, source] / area


def normalise_notes(grid: AreaGrid, settings: QuantifySettings, found: Normaliser) -> list[str]:
    """What the user should know about the normalisation."""
    steps, samples = settings.applied, grid.sheet["sample"].to_numpy()
    notes = [
        f"{f'{method} {shown(name)}' if name else method} is left out of normalise as redundant: "
        f"{steps[0].method} already removes every factor that a sample's peaks share. To use it "
        f"instead, remove {steps[0].method}."
        + " Amounts still use it."
        * bool(method == "internal_standard" and settings.standards)
        for method, name in settings.normalise
        if (method, name) not in steps
    ]
    if found.drift and settings.standards:
        notes.append("drift corrects `quantity`, but not the calibrated `amount`.")
    short = np.isnan(grid.area).any(axis=1) & (grid.role("sample") | grid.role("qc"))
    if short.any():
        lacking = listed(list(grid.features["feature"][~grid.recorded()]))
        summed = any(step.method in SELF_SCALING for step in steps)
        notes.append(
            f"The runs of {listed(list(samples[short]))} do not cover all of {lacking}. What a run "
            "did not record has no quantity, and stays out of the tests. Set `time_range` to "
            "what all runs cover."
            + " These features are left out of every sample's normaliser."
            * summed
        )
    failures = np.array(found.failures, object)
    for failure in sorted(set(failures) - {""}):
        names = listed(list(samples[failures == failure]))
        notes.append(
            f"No quantities, and so no part in the tests, for {names}: {failure}. "
            "Check those runs, or change `normalise`."
        )
    return notes + _assigned_notes(grid, steps)


def _assigned_notes(grid: AreaGrid, steps: Sequence[Step]) -> list[str]:
    """What became of the internal standards that `compounds` gives."""
    assigned = assigned_standards(grid.features)
    notes = []
    if (assigned != "").any() and steps and steps[0].method in SELF_SCALING:
        notes.append(
            f"The internal standards in `compounds` enter only the amounts: {steps[0].method} "
            "already removes every factor that a sample's peaks share."
        )
    for name in sorted(set(assigned) - {""}):
        lost = np.isnan(_ratio_to(grid, name)[0][:, assigned == name]).any(axis=1)
        if (lost := lost & ~grid.role("blank")).any():
            compounds = listed(sorted(set(grid.features["compound"][assigned == name])))
            notes.append(
                f"The internal standard {shown(name)} was not detected in "
                f"{listed(list(grid.sheet['sample'][lost]))}, so there is no ratio to it and no "
                f"amount for {compounds}. Check those runs, and its rt and tolerance."
            )
    return notes


def quantity_unit(steps: Sequence[Step], area_unit: str, assigned: bool = False) -> str:
    """The unit of an area once it is normalised.

    `assigned` says whether some compounds have internal standards of their own.
    """
    unit, per = area_unit, []
    for method, name in steps:
        if method == "column":
            per.append(name)
        elif method == "internal_standard":
            unit = f"ratio to {name}"
        elif method == "total_area":
            unit, per = "fraction of total area", []
    if assigned and not any(step.method in SELF_SCALING for step in steps):
        unit = f"ratio to its internal standard, or else {unit or 'area'}"
    return " per ".join([unit or "area", *per]) if per else unit
