"""A lower envelope from pybaselines, for clusters too long to bridge with one straight line."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from peakloom.chromatograms.preprocess.filters import bin_means
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE, NEGLIGIBLE
from peakloom.core.trace import Floats

if TYPE_CHECKING:
    from pybaselines import Baseline

# Keeps Whittaker's stiffness, which grows with the fourth power of the window, well conditioned.
POINTS_PER_WINDOW = 120
STAGE = 8  # times lower in each stage: in a longer step, too few points keep any weight


def lower_envelope(signal: Floats, method: str, window: float, noise: float) -> Floats:
    """`window` is the shortest stretch, in points, over which the baseline may bend."""
    from pybaselines import Baseline  # slow to import, and most runs have no long cluster

    factor = max(int(min(window, signal.size) / POINTS_PER_WINDOW), 1)
    starts, index = np.arange(0, signal.size, factor), np.arange(signal.size, dtype=float)
    level = float(np.median(signal))
    coarse = (bin_means(signal, starts) - level) / noise
    if coarse.size < 8 or np.ptp(coarse) < 1e-3:
        return np.full(signal.size, level)
    baseline = METHODS[method](Baseline(), coarse, min(window / factor, 4 * coarse.size))
    return level + noise * np.interp(index, bin_means(index, starts), baseline)


def _stiffness(window: float) -> float:
    """The Whittaker penalty that halves a wave whose period is `window`."""
    return float((window / (2 * np.pi)) ** 4)


def _psalsa(fitter: Baseline, signal: Floats, window: float) -> Floats:
    # Points more than `k` above the baseline lose their weight. Lowering `k` to the noise in stages
    # keeps small peaks out of the baseline when a far taller one is in the trace.
    weights = None
    k = float(signal.std()) / STAGE
    while True:
        baseline, found = fitter.psalsa(
            signal, _stiffness(window), k=max(k, BEYOND_CHANCE), weights=weights, tol=NEGLIGIBLE
        )
        if k <= BEYOND_CHANCE:
            return np.asarray(baseline)
        weights = np.maximum(found["weights"], 1e-9)
        k /= STAGE


def _arpls(fitter: Baseline, signal: Floats, window: float) -> Floats:
    return np.asarray(fitter.arpls(signal, _stiffness(window))[0])


def _half_window(signal: Floats, window: float) -> int:
    return int(np.clip(window / 4, 1, (signal.size - 1) // 2))


def _snip(fitter: Baseline, signal: Floats, window: float) -> Floats:
    half = _half_window(signal, window)
    return np.asarray(fitter.snip(signal, half, decreasing=True, smooth_half_window=1)[0])


def _rolling_ball(fitter: Baseline, signal: Floats, window: float) -> Floats:
    return np.asarray(fitter.rolling_ball(signal, _half_window(signal, window))[0])


METHODS: dict[str, Callable[[Baseline, Floats, float], Floats]] = {
    "psalsa": _psalsa,
    "arpls": _arpls,
    "snip": _snip,
    "rolling_ball": _rolling_ball,
}
