"""Estimate a trace's noise without knowing where its peaks are."""

from dataclasses import replace
from functools import cache, lru_cache
from math import comb

import numpy as np
from scipy.linalg import toeplitz

from peakloom.chromatograms.preprocess.filters import median, quantile
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.chromatograms.preprocess.thresholds import CLEAR
from peakloom.core.trace import Floats

QUIET_SHARE = 0.1  # of the blocks: even a crowded trace has so many without a peak
QUIET_SPREAD = 3  # times the scatter of those blocks: what scatters more holds a peak
USUAL_BLOCKS = 200  # in a trace whose peaks are narrow, so that many fall between them
FEWEST_BLOCKS = 16  # in a trace whose peaks are broad, so that there are some to choose from
LONG_BLOCK = 200  # points: a parabola takes next to none of the noise from a longer block
LEAST_FLOOR = 0.4  # of the digitiser's step: so much flickers between two counts
# Above this, what looks like proportional noise is the peaks themselves, coarsely sampled.
MAX_PROPORTIONAL = 0.03
HIGH_PASS_ORDER = 6
GROUP = 12  # points: the fewest whose median tells a variance
MOST_GROUPS = 8  # heights at which the variance is taken: enough to tell one law from the other
CHI_SQUARE_MEDIAN = 0.455
STEP_SHARE = 0.01  # of the points: steps of one size that are this common come from the digitiser
# The finest resolution: single precision in a file, what long sums lose of double precision, and
# for a signal of zeros a number whose square is not yet zero.
OF_RANGE = 1e-7
OF_LEVEL = 1e-12
TINY = 1e-100
LEVELS_SAMPLED = 2000  # points: enough to meet two neighbouring counts
STEPS_TRIED = 500  # sizes: several then fall within any step that is common enough
# In steps: from the first to the second lie its parts, and from there to the third the step itself.
STEP_BOUNDS = 0.2, 0.85, 1.15
STEP_EXCESS = 5  # times as common as its parts: in smooth noise, the parts are the more common
LEAST_LEFT = 1 / 3  # of the noise, after a block's parabola: smoother wander is the baseline's
LAW_ROUNDS = 3  # the weights of a fit with one unknown have settled by then
AR1_GRID = np.linspace(0, 0.92, 12)


def resolution(signal: Floats) -> float:
    """The smallest meaningful difference: the digitiser's step, or a sliver of the range."""
    levels = np.diff(np.unique(signal[:: max(signal.size // LEVELS_SAMPLED, 1)]))
    quantum = float(levels.min()) if levels.size >= 2 else 0.0
    sliver = max(OF_RANGE * float(np.ptp(signal)), OF_LEVEL * float(np.abs(signal).max()), TINY)
    return max(quantum, _hidden_step(signal), sliver)


def _hidden_step(signal: Floats) -> float:
    """The step of whole counts from which a smooth baseline was taken, or else 0.

    Their second differences are often that step, and hardly ever a part of it.
    """
    sizes = np.sort(np.abs(np.diff(signal, 2)))
    steps = sizes[:: max(sizes.size // STEPS_TRIED, 1)]
    low, nearly, beyond = np.searchsorted(sizes, np.outer(STEP_BOUNDS, steps))
    common = beyond - nearly >= max(STEP_SHARE * sizes.size, GROUP)
    return float(steps[common & (beyond - nearly > STEP_EXCESS * (nearly - low))].max(initial=0))


def rounding_bias(quantum: float, floor: float) -> float:
    """The error of a level read from rounded values. Noise beyond half a step dithers it away."""
    return quantum / np.sqrt(12) * float(floor < 0.5 * quantum)


def quiet_blocks(signal: Floats, width: float) -> Floats:
    """The calmest stretches of the trace, each less its own parabola. `width` is in points."""
    # In too short a stretch, correlated noise would pass for signal.
    shortest = min(max(signal.size / USUAL_BLOCKS, GROUP), 3 * GROUP)
    size = int(min(max(min(width, signal.size / FEWEST_BLOCKS), shortest), signal.size))
    blocks = signal[: signal.size // size * size].reshape(-1, size)
    basis = _parabolas(size)
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    residual = centred - centred @ basis @ basis.T
    # Padding, a detector that is switched off and a saturated one hold no noise to measure.
    moving = (blocks != blocks[:, :1]).any(axis=1)
    residual = residual[moving] if moving.any() else residual
    norm = np.sqrt(np.einsum("bp,bp->b", residual, residual))
    return np.asarray(residual[norm <= QUIET_SPREAD * quantile(norm, QUIET_SHARE)])


def baseline_noise(quiet: Floats, smallest: float) -> Noise:
    """The noise in the stretches that `quiet_blocks` gives. `smallest` is the resolution."""
    variance = float(np.mean(quiet**2))
    ar1 = float(np.mean(quiet[:, 1:] * quiet[:, :-1]) / variance) if variance else 0.0
    # The parabola has taken some of the slow noise with it, by a known amount for each `ar1`.
    seen, kept = _after_parabola(min(quiet.shape[1], LONG_BLOCK))
    floor = float(np.sqrt(variance / np.interp(ar1, seen, kept)))
    return Noise(max(floor, LEAST_FLOOR * smallest), 0.0, float(np.interp(ar1, seen, AR1_GRID)))


@cache
def _after_parabola(size: int) -> tuple[Floats, Floats]:
    """The correlation and the share of the variance that blocks show, for each of `AR1_GRID`."""
    basis = _parabolas(size)
    # With B the basis and C the noise's covariance, blocks show (I - BB')C(I - BB').
    spread = np.array([toeplitz(ar1 ** np.arange(size)) @ basis for ar1 in AR1_GRID])
    within = basis.T @ spread
    variance = 1 - np.trace(within, axis1=1, axis2=2) / size
    taken = basis[:-1] * spread[:, 1:] + (spread - basis @ within)[:, :-1] * basis[1:]
    lagged = AR1_GRID - taken.sum(axis=(1, 2)) / (size - 1)
    return lagged / variance, np.maximum(variance, LEAST_LEFT)


@lru_cache(maxsize=64)
def _parabolas(size: int) -> Floats:
    return np.asarray(np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3))[0])


def with_signal_noise(noise: Noise, signal: Floats, level: Floats, quiet: Floats) -> Noise:
    """Add the parts that grow with `level`, from how much rougher peaks are than `quiet`."""
    order = HIGH_PASS_ORDER
    level = level[order // 2 : -order // 2]
    high = np.flatnonzero(level > CLEAR * noise.floor)
    if quiet.shape[1] <= order or high.size < GROUP:
        return noise
    # This is the factor by which the differences multiply the noise's variance.
    gain = max(float(np.mean(np.diff(quiet, order) ** 2)) / noise.floor**2, 1)
    if np.mean(quiet**2) < (noise.floor / 2) ** 2:  # Rounding hides the baseline's noise.
        gain = comb(2 * order, order)
    rough = np.diff(signal, order) ** 2 / gain / CHI_SQUARE_MEDIAN
    groups = np.array_split(
        high[np.argsort(level[high], kind="stable")], min(high.size // GROUP, MOST_GROUPS)
    )
    height = np.array([median(level[group]) for group in groups]) / noise.floor
    variance = np.array([median(rough[group]) for group in groups]) / noise.floor**2
    # The data seldom tell a mixture of the two laws from one of them, so the better one is taken.
    counting, counting_misfit = _fit_law(height, variance)
    squared, squared_misfit = _fit_law(height**2, variance)
    if len(groups) > 2 and counting_misfit < squared_misfit:
        return replace(noise, counting=counting * noise.floor)
    return replace(noise, proportional=min(squared**0.5, MAX_PROPORTIONAL))


def _fit_law(term: Floats, variance: Floats) -> tuple[float, float]:
    """The factor k of variance = 1 + k * term, and the sum of the squared logarithmic misfits.

    A variance is known to a fixed share of itself, so the weights follow the fitted values.
    """
    variance = np.maximum(variance, 1 / 2)
    fitted = variance
    for _round in range(LAW_ROUNDS):
        weighted = term / fitted**2
        factor = max(float(weighted @ (variance - 1) / (weighted @ term)), 0)
        fitted = 1 + factor * term
    return factor, float(np.sum(np.log(variance / fitted) ** 2))
