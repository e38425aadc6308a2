"""The numbers behind the heat map, the principal components and the calibration plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.pca import decompose
from peakloom.core.trace import Floats, Ints
from peakloom.report.results import Results, numbers
from peakloom.report.views import View, feature_order

HEAT_FEATURES = 100
PCA_FEATURES = 2000
Z_LIMIT = 3


@dataclass(frozen=True, eq=False)
class Scaled:
    """Log quantities as standard scores: `z` has a row for each of `samples`, by their rows in the
    results, and a column for each of `features`, which were chosen from `eligible` many."""

    z: Floats
    samples: Ints
    features: Ints
    eligible: int


@dataclass(frozen=True, eq=False)
class SampleScores:
    """The first two principal components of `scaled`, and each one's share of the variance."""

    scaled: Scaled
    scores: Floats
    explained: Floats


def standardised(results: Results, order: Ints, limit: int) -> Scaled:
    """The study's and the QC samples, in the first `limit` features of `order` that vary.

    Values below a feature's typical detection limit are raised to it, or the logarithm of noise
    would outweigh everything that was measured.
    """
    quantity = results.matrix("quantity")
    wanted = results.sheet["role"].isin(["sample", "qc"]).to_numpy()
    samples = np.flatnonzero(wanted & np.isfinite(quantity).all(axis=0))
    if samples.size < 2 or not len(results.features):
        return Scaled(np.empty((0, 0)), samples[:0], order[:0], 0)
    quantity = quantity[:, samples]
    limits = (results.matrix("area_limit") / results.matrix("normaliser"))[:, samples]
    floor = np.maximum(np.median(np.nan_to_num(limits), axis=1), 1e-6 * quantity.max(axis=1))
    logs = np.log(np.maximum(quantity, np.maximum(floor, np.finfo(float).tiny)[:, None]))
    usable = (logs.std(axis=1) > 1e-9) & (numbers(results.features["background"]) != 1)
    usable &= ~results.ignored
    features = order[usable[order]][:limit]
    logs = logs[features].T
    z = (logs - logs.mean(axis=0)) / logs.std(axis=0, ddof=1)
    return Scaled(z, samples, features, int(usable.sum()))


def heat_map(results: Results, view: View, wanted: Sequence[int] = ()) -> Scaled | None:
    """The `wanted` or else the most telling features in order of elution, by groups of samples."""
    order = np.array(wanted) if wanted else feature_order(results, view)
    scaled = standardised(results, order, HEAT_FEATURES)
    if scaled.features.size < 2:
        return None
    rows = np.argsort(view.level[scaled.samples], kind="stable")
    chosen = results.features.iloc[scaled.features].reset_index(drop=True)
    columns = chosen.sort_values(["channel", "rt"]).index.to_numpy()
    z = scaled.z[rows][:, columns].clip(-Z_LIMIT, Z_LIMIT)
    return Scaled(z, scaled.samples[rows], scaled.features[columns], scaled.eligible)


def principal_components(results: Results) -> SampleScores | None:
    """Features are chosen by size alone: chosen by p, even noise would split the groups."""
    by_size = np.argsort(-np.nansum(results.matrix("area"), axis=1), kind="stable")
    scaled = standardised(results, by_size, PCA_FEATURES)
    if scaled.samples.size < 3 or scaled.features.size < 2:
        return None
    unit_scores, singular, loadings = decompose(scaled.z)
    signs = np.where(loadings[:, :2].sum(axis=0) < 0, -1, 1)
    explained = singular[:2] ** 2 / np.sum(singular**2)
    return SampleScores(scaled, unit_scores[:, :2] * singular[:2] * signs, explained)


def curve_line(curve: dict[str, Any]) -> tuple[Floats, Floats]:
    """A row of the calibration curves as amounts and responses over its calibrated range."""
    if pd.isna(curve["c1"]):
        return np.empty(0), np.empty(0)
    lowest = 0 if curve["model"] == "proportional" else curve["lowest"]
    amount = np.linspace(lowest, curve["highest"], 80)
    return amount, curve["c0"] + curve["c1"] * amount ** curve["exponent"] + curve["c2"] * amount**2


def equation(curve: dict[str, Any]) -> str:
    """A row of the calibration curves as text, with y for the response and x for the amount."""
    if pd.isna(curve["c1"]):
        return ""
    power = "x" if curve["exponent"] == 1 else f"x^{curve['exponent']:.6g}"
    terms = (curve["c2"], " x²"), (curve["c1"], f" {power}"), (curve["c0"], "")
    text = " + ".join(f"{factor:.6g}{term}" for factor, term in terms if factor)
    return f"y = {text or 0}".replace("+ -", "\N{MINUS SIGN} ")


def response_label(curve: dict[str, Any], area_unit: str) -> str:
    if curve["response"] == "area_ratio":
        return "Area over the internal standard's"
    return f"Area ({area_unit})" if area_unit else "Area"
