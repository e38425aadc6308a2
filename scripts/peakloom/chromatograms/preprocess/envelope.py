"""A lower envelope, for clusters too long to bridge with one straight line.

Importing pybaselines takes as long as preparing thirty runs, so the default method does without it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpbsv

from peakloom.chromatograms.preprocess.filters import bin_means, median, roughness_bands
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE, NEGLIGIBLE
from peakloom.core.trace import Floats

# Keeps Whittaker's stiffness, which grows with the fourth power of the window, well conditioned.
POINTS_PER_WINDOW = 120
FEWEST_POINTS = 8  # fewer show no course that an envelope could follow
FLAT = 1e-3  # of the noise: a signal with a smaller range is its own envelope
STRAIGHT = 4  # times the signal's length: with so long a window, the envelope is already a line
STAGE = 8  # times lower in each stage: in a longer step, too few points keep any weight
LEAST_WEIGHT = 1e-9  # at the start of a stage, so that its system can be solved
MOST_SOLVES = 51  # in a stage, as in pybaselines


def lower_envelope(signal: Floats, method: str, window: float, noise: float) -> Floats:
    """`window` is the shortest stretch, in points, over which the baseline may bend."""
    factor = max(int(min(window, signal.size) / POINTS_PER_WINDOW), 1)
    starts = np.arange(0, signal.size, factor)
    index = np.arange(signal.size, dtype=float)
    level = median(signal)
    coarse = (bin_means(signal, starts) - level) / noise
    if coarse.size < FEWEST_POINTS or np.ptp(coarse) < FLAT:
        return np.full(signal.size, level)
    baseline = METHODS[method](coarse, min(window / factor, STRAIGHT * coarse.size))
    return level + noise * np.interp(index, bin_means(index, starts), baseline)


def fit_psalsa(signal: Floats, penalty: Floats, k: float, weights: Floats) -> tuple[Floats, Floats]:
    """The baseline of Oller-Moreno et al. (2014), psalsa, with p = 1/2; and its last weights.

    The baseline z of the signal y solves (W + P) z = W y, where W holds the weights and P is the
    `penalty`, in the form of `roughness_bands`. The next weights are exp(-max(y - z, 0) / k) / 2.
    """
    for _round in range(MOST_SOLVES):
        system = penalty.copy(order="F")
        system[0] += weights
        # The checks in `solveh_banded` would take nearly as long as so small a system does.
        _, baseline, failed = dpbsv(system, weights * signal, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the envelope's system is not positive definite")
        updated = np.exp(np.minimum(baseline - signal, 0) / k) / 2
        change = updated - weights
        if change @ change < NEGLIGIBLE**2 * (weights @ weights):
            break
        weights = updated
    return baseline, weights


def _stiffness(window: float) -> float:
    """The Whittaker penalty that halves a wave whose period is `window`."""
    return float((window / (2 * np.pi)) ** 4)


def _psalsa(signal: Floats, window: float) -> Floats:
    # Points more than `k` above the baseline lose their weight. Lowering `k` to the noise in stages
    # keeps small peaks out of the baseline when a far taller one is in the trace.
    penalty = _stiffness(window) * roughness_bands(signal.size)
    weights: Floats = np.ones(signal.size)
    k = float(signal.std()) / STAGE
    while True:
        baseline, weights = fit_psalsa(signal, penalty, max(k, BEYOND_CHANCE), weights)
        if k <= BEYOND_CHANCE:
            return baseline
        weights = np.maximum(weights, LEAST_WEIGHT)
        k /= STAGE


def _load_pybaselines() -> Any:
    from pybaselines import Baseline

    return Baseline()


def _arpls(signal: Floats, window: float) -> Floats:
    return np.asarray(_load_pybaselines().arpls(signal, _stiffness(window))[0])


def _half_window(signal: Floats, window: float) -> int:
    return int(np.clip(window / 4, 1, (signal.size - 1) // 2))


def _snip(signal: Floats, window: float) -> Floats:
    half = _half_window(signal, window)
    baseline, _ = _load_pybaselines().snip(signal, half, decreasing=True, smooth_half_window=1)
    return np.asarray(baseline)


def _rolling_ball(signal: Floats, window: float) -> Floats:
    return np.asarray(_load_pybaselines().rolling_ball(signal, _half_window(signal, window))[0])


METHODS: dict[str, Callable[[Floats, float], Floats]] = {
    "psalsa": _psalsa,
    "arpls": _arpls,
    "snip": _snip,
    "rolling_ball": _rolling_ball,
}
