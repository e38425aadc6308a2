"""The shape diagnostics of fitted traces and of the learned shape, as tables."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from peakloom.analyses.peak_shape import suitability, tables
from peakloom.analyses.peak_shape.candidates import ModelFit, compare_models
from peakloom.analyses.peak_shape.isolation import TAIL, LonePeak, isolate
from peakloom.analyses.peak_shape.learned import LearnedShapes
from peakloom.analyses.peak_shape.measure import PeakShape, measure_curve, measure_peak
from peakloom.analyses.peak_shape.slow_site import estimate_slow_site
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import TraceFit
from peakloom.core.tables.schema import typed
from peakloom.core.trace import Floats, Key, Trace
from peakloom.runtime.workers import shared_out

Row = dict[str, Any]
LEARNED_FEATURES = 5


@dataclass(frozen=True)
class ShapeSettings:
    """The config's `shape` section."""

    desorption_ratio: float | None


def diagnose(
    traces: Iterable[tuple[Key, TraceFit, Prepared]],
    shapes: LearnedShapes,
    settings: ShapeSettings,
    cores: int = 1,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each peak, measured if it is isolated, and a row for each function fitted."""
    peaks: list[Row] = []
    models: list[Row] = []
    for rows, fits in shared_out(lambda trace: _rows(*trace, shapes, settings), traces, cores):
        peaks += rows
        models += fits
    return typed(peaks, tables.PEAKS), typed(models, tables.MODELS)


def _rows(
    key: Key, fit: TraceFit, prepared: Prepared, shapes: LearnedShapes, settings: ShapeSettings
) -> tuple[list[Row], list[Row]]:
    rows, models = [], []
    for j, status, peak in isolate(fit, prepared):
        name, rt = {**key._asdict(), "component": j}, float(fit.peaks.rt[j])
        row = name | {"rt": rt, "height": fit.peaks.height[j], "status": status, "dfr": None}
        if peak is not None:
            learned = shapes.of(key.channel, int(fit.feature[j]), rt)
            figures, fits = _measured(peak, learned, settings)
            row |= figures
            models += [name | asdict(f) | {"rank": rank} for rank, f in enumerate(fits, 1)]
        rows.append(row)
    return _with_resolution(rows, fit.peaks.width), models


def diagnose_learned(
    features: pd.DataFrame, areas: pd.DataFrame, shape_near: Callable[[str, float], Trace | None]
) -> pd.DataFrame:
    """The figures of the learned shape at each channel's largest features, where it is best known.

    No slow site is read from it, since the fit may hand part of a long tail to another component.
    """
    sized = features.assign(size=features["feature"].map(areas.groupby("feature")["area"].sum()))
    largest = (
        sized.sort_values("size", ascending=False, kind="stable")
        .groupby("channel")
        .head(LEARNED_FEATURES)
    )
    rows = []
    for row in largest.sort_values(["channel", "rt"]).to_dict("records"):
        if (curve := shape_near(row["channel"], row["rt"])) is not None:
            rows.append(row | _figures(measure_curve(curve.time + row["rt"], curve.signal)))
    return typed(rows, tables.LEARNED)


def _figures(shape: PeakShape) -> Row:
    curve = shape.dfr[tables.STORED] if np.isfinite(shape.dfr).all() else None
    return shape.figures | {"dfr": curve}


def _measured(
    peak: LonePeak, learned: Trace | None, settings: ShapeSettings
) -> tuple[Row, list[ModelFit]]:
    shape = measure_peak(peak)
    errors = {f"{figure}_se": error for figure, error in shape.errors.items()}
    site = asdict(estimate_slow_site(shape.signature, shape.covariance, settings.desorption_ratio))
    fits = compare_models(peak.time, peak.signal, learned, peak.noise.correlation)
    verdicts = {"slow_site": site.pop("verdict"), "best_model": fits[0].model}
    return _figures(shape) | errors | site | verdicts, fits


def _with_resolution(rows: list[Row], fitted_widths: Floats) -> list[Row]:
    """The rows in order of elution, each with its resolution from the peak before it.

    That is the adjacent peak, however small, but not a piece of a tail. One that was not measured
    goes by its fitted width.
    """
    rows = sorted(rows, key=lambda row: row["rt"])
    rt, width, base = (
        np.array([row.get(name, np.nan) for row in rows])
        for name in ("rt", "width", "width_tangent")
    )
    width = np.where(np.isnan(width), fitted_widths[[row["component"] for row in rows]], width)
    for i, j in pairwise(j for j, row in enumerate(rows) if row["status"] != TAIL):
        apart = rt[j] - rt[i]
        rows[j]["resolution"] = suitability.resolution(apart, width[i] + width[j])
        rows[j]["resolution_tangent"] = suitability.resolution_tangent(apart, base[i] + base[j])
    return rows
