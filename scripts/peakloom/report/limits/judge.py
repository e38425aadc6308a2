"""Hold each limit against the values that it covers. Every limit gets at least one row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.core.tables.limits import LIMITS
from peakloom.core.tables.schema import typed
from peakloom.quantify.limit_table import IMPURITIES, UNNAMED, Limit
from peakloom.report.limits import measures
from peakloom.report.results import Results

# The roles that a limit covers if it names neither a role nor a group.
_USUAL_ROLES = {"amount": ["sample"], "area_pct": ["sample"], "recovery_pct": ["qc"]}
_ALL_BUT_BLANKS = ["sample", "standard", "qc"]
_NEED_TRACES = ("resolution", "tailing", "plates", "snr")
_COLUMNS = ["sample", "value", "feature", "channel", "flags", "remark"]


@dataclass(frozen=True, eq=False)
class Assay:
    """What limits are held against.

    `peaks` is from `gather_peaks`. `curves` and `points` are the calibration's tables, and
    `nominal` has the `sample`, `compound` and `nominal` amount of each row of `standards`.
    `replicate_column` is the sheet's column that names what a run is a replicate of, if any.
    """

    results: Results
    peaks: pd.DataFrame
    curves: pd.DataFrame
    points: pd.DataFrame
    nominal: pd.DataFrame
    replicate_column: str | None = None


def judge(limits: Sequence[Limit], assay: Assay) -> pd.DataFrame:
    """The table `limits`, in the order of the limits and then of the sheet.

    A value passes if min <= value <= max, unrounded. One that is missing never passes.
    """
    order = {name: place for place, name in enumerate(assay.results.samples["sample"])}
    records = []
    for limit in limits:
        rows = _measure(limit, assay).reindex(columns=_COLUMNS)
        if rows.empty:
            rows = _unmatched("no peak in these runs matches the limit").reindex(columns=_COLUMNS)
        rows = rows.iloc[np.argsort(rows["sample"].map(order).to_numpy(float), kind="stable")]
        value = rows["value"].astype(float)
        rows = rows.assign(
            compound=limit.compound,
            measure=limit.measure,
            min=limit.min,
            max=limit.max,
            passed=np.isfinite(value) & ~(value < limit.min) & ~(value > limit.max),
            unit=_find_unit(limit, assay.curves),
            line=limit.line,
        )
        records += rows.to_dict("records")
    return typed(records, LIMITS.dtypes).fillna({"channel": "", "flags": "", "remark": ""})


def _unmatched(why: str) -> pd.DataFrame:
    return pd.DataFrame({"remark": [why]})


def _find_unit(limit: Limit, curves: pd.DataFrame) -> str:
    if limit.measure == "amount":
        return next(iter(curves["unit"][curves["compound"] == limit.compound]), "")
    return "%" if limit.measure.endswith("_pct") else "min" * (limit.measure == "rt")


def _measure(limit: Limit, assay: Assay) -> pd.DataFrame:
    features = assay.results.features
    if limit.compound not in (UNNAMED, IMPURITIES):
        features = features[features["compound"] == limit.compound]
    if limit.channel:
        features = features[features["channel"] == limit.channel]
    if features.empty:
        return _unmatched("the study has no such peak" + " in that channel" * bool(limit.channel))
    if limit.measure in _NEED_TRACES and "mz" in features:
        return _unmatched("this is not measured in a study of mass spectra")
    if limit.compound == UNNAMED and assay.results.is_targeted:
        return _unmatched("an SRM or SIM study measures only its listed compounds")
    if limit.measure == "r_squared":
        curves = assay.curves[assay.curves["feature"].isin(features["feature"])]
        if curves.empty:
            return _unmatched("the compound has no calibration curve")
        rows = measures.measure_linearity(curves, assay.points)
        return rows.merge(features[["feature", "channel"]], on="feature")

    runs = _choose_runs(limit, assay)
    if runs.empty:
        return _unmatched("no run matches the limit")
    peaks = assay.peaks
    peaks = peaks[peaks["sample"].isin(runs["sample"]) & peaks["channel"].isin(features["channel"])]
    if limit.measure == "rsd_pct":
        return _measure_replicates(limit, peaks, runs, assay)
    lost = runs.loc[~runs["sample"].isin(peaks["sample"]), ["sample"]]
    lost = lost.assign(remark="the run was skipped, or lacks the channel")
    if limit.measure == "area_pct":
        if assay.results.is_targeted:  # Its compounds share one total, as in the peak tables.
            peaks = assay.peaks[assay.peaks["sample"].isin(peaks["sample"])]
            peaks = peaks.dropna(subset="feature").assign(channel="")
        short = measures.find_short_runs(peaks)
        peaks = peaks[~peaks["sample"].isin(short["sample"])]
        lost = pd.concat([lost, short], ignore_index=True)
    rows = _measure_runs(limit, peaks) if len(peaks) else pd.DataFrame(columns=_COLUMNS)
    if lost.empty:
        return rows
    return pd.concat([rows, lost], ignore_index=True) if len(rows) else lost


def _choose_runs(limit: Limit, assay: Assay) -> pd.DataFrame:
    """The rows of the sheet that a limit covers. A skipped run is among them, and so fails."""
    runs = assay.results.sheet
    runs = runs[runs["role"] != "exclude"]
    if limit.role:
        runs = runs[runs["role"] == limit.role]
    if limit.group:
        runs = runs[runs["group"] == limit.group]
    if limit.role or limit.group:
        return runs
    runs = runs[runs["role"].isin(_USUAL_ROLES.get(limit.measure, _ALL_BUT_BLANKS))]
    if limit.compound in (UNNAMED, IMPURITIES):
        return runs
    # A standard of other compounds says nothing about this one, and a pool has no recovery.
    peaks = assay.peaks[assay.peaks["compound"] == limit.compound]
    if limit.measure == "recovery_pct":
        exempt = ~(peaks["nominal"] > 0)
    else:
        is_standard = (runs["role"] == "standard") & runs["sample"].isin(assay.nominal["sample"])
        standards = runs["sample"][is_standard]
        exempt = peaks["sample"].isin(standards) & ~peaks["detected"] & ~(peaks["nominal"] > 0)
        # An internal standard is in every run, whether or not `standards` lists it.
        features = assay.results.features
        exempt &= ~peaks["feature"].isin(features["feature"][features["internal_standard"]])
    exempt = exempt.groupby(peaks["sample"]).all()
    return runs[~runs["sample"].isin(exempt.index[exempt])]


def _measure_runs(limit: Limit, peaks: pd.DataFrame) -> pd.DataFrame:
    peaks = measures.add_shares(peaks, np.nan if limit.measure == "amount" else limit.threshold)
    if limit.compound == IMPURITIES:
        return measures.measure_impurities(peaks, limit)
    if limit.compound == UNNAMED:
        return measures.measure_unnamed(peaks, limit)
    rows = measures.measure_peaks(peaks, limit)
    return rows[rows["compound"] == limit.compound]


def _measure_replicates(
    limit: Limit, peaks: pd.DataFrame, runs: pd.DataFrame, assay: Assay
) -> pd.DataFrame:
    """A row for each feature of the compound and each set of replicate injections."""
    peaks = peaks[peaks["compound"] == limit.compound]
    # A skipped run has no peaks, but still belongs to its set.
    stated = assay.nominal[assay.nominal["compound"] == limit.compound].set_index("sample")
    runs = runs.assign(nominal=runs["sample"].map(stated["nominal"]))
    sets = _find_replicates(limit, runs, assay.replicate_column)
    rows = []
    for (feature, channel), found in peaks.groupby(["feature", "channel"]):
        for names in sets:
            row = measures.measure_repeatability(found[found["sample"].isin(names)], names)
            rows.append(row | {"feature": feature, "channel": channel})
    return pd.DataFrame(rows) if rows else _unmatched("there are no replicate injections")


def _find_replicates(limit: Limit, runs: pd.DataFrame, column: str | None) -> list[list[str]]:
    """Runs are replicates if the sheet says so, or else if role, group and nominal amount agree."""
    sets: dict[tuple[str, ...], list[str]] = {}
    chosen = bool(limit.role or limit.group)
    specimens = set(runs[column]) if column else set()
    for run in runs.to_dict("records"):
        if (specimen := run.get(column) or run["sample"]) in specimens:
            sets.setdefault((run["role"], specimen), []).append(run["sample"])
        elif chosen or run["role"] != "sample":  # The samples of a group may well differ.
            key = (run["role"], run["group"], repr(run["nominal"]))
            sets.setdefault(key, []).append(run["sample"])
    # A calibration level may be injected once. Any other lone run that was asked for must fail.
    return [
        names for key, names in sets.items() if len(names) > 1 or (chosen and key[0] != "standard")
    ]
