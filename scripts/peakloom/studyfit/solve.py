"""Fit one trace with the study's model held fixed: Gauss-Newton with areas kept non-negative."""

import numpy as np

from peakloom.studyfit import banded
from peakloom.studyfit.curves import APEX, AREA, TAIL, WIDTH
from peakloom.studyfit.problem import State, System
from peakloom.studyfit.shapes import MAX_TAIL
from peakloom.trace import Bools, Floats

# The longest step that is trusted: in peak widths, in the logarithm of the width, and in tail.
LONGEST = np.array([np.inf, 0.25, 0.25, 0.5])
MAX_WIDTH_CHANGE = np.log(4)
PINNED = 1e8


def pinned_factor(system: System, pinned: Bools, damping: Floats | None = None) -> Floats:
    """The Cholesky factor with some areas held where they are put, and some steps damped."""
    if not pinned.any() and damping is None:
        return system.factor
    band = system.band.copy()
    band[system.place[4 * np.flatnonzero(pinned) + AREA], 0] *= PINNED
    if damping is not None:
        band[system.place[: damping.size], 0] += damping.ravel()
    return banded.cholesky(band)


def at_zero(system: System) -> Bools:
    """The peaks that have no area and would go below zero."""
    peaks = system.state.peaks
    return np.asarray((peaks[:, AREA] <= 0) & (system.gradient[: peaks.size : 4] <= 0))


def step_limits(peaks: Floats) -> Floats:
    limits = np.empty_like(peaks)
    limits[:] = LONGEST
    limits[:, APEX] *= np.exp(peaks[:, WIDTH])
    return limits


def newton_step(system: System, shapes_fixed: bool = False) -> Floats:
    """A step that keeps areas non-negative. Damping acts only on the peaks that would leap."""
    peaks, pinned = system.state.peaks, at_zero(system)
    limits, damping = step_limits(peaks), None
    diagonal = system.band[system.place[: peaks.size], 0].reshape(-1, 4)
    if shapes_fixed:
        damping = diagonal * [0, PINNED, PINNED, PINNED]
    for _attempt in range(5):
        side = system.gradient.copy()
        side[: peaks.size : 4] -= pinned * (PINNED - 1) * diagonal[:, AREA] * peaks[:, AREA]
        step = system.solve(pinned_factor(system, pinned, damping), side)
        moves = step[: peaks.size].reshape(-1, 4)
        below, excess = ~pinned & (peaks[:, AREA] + moves[:, AREA] < 0), np.abs(moves) / limits
        if not below.any() and excess.max(initial=0) < 1.5:
            break
        if (excess >= 1.5).any():
            held = 0 if damping is None else damping
            stiff = held + 1 / np.maximum(system.variance, 1e-300)
            damping = held + (excess >= 1.5) * stiff * np.minimum(excess, 1e6)
        pinned = pinned | below
    moves[pinned, AREA] = -peaks[pinned, AREA]
    return step


def moved(system: System, step: Floats) -> State:
    """The state after a step, within the parameters' bounds."""
    state, limits = system.state, 1.5 * step_limits(system.state.peaks)
    peaks = state.peaks + step[: state.peaks.size].reshape(-1, 4).clip(-limits, limits)
    usual = system.prior.mean[:, WIDTH]
    peaks[:, AREA] = np.maximum(peaks[:, AREA], 0)
    peaks[:, WIDTH] = peaks[:, WIDTH].clip(usual - MAX_WIDTH_CHANGE, usual + MAX_WIDTH_CHANGE)
    peaks[:, TAIL] = peaks[:, TAIL].clip(-MAX_TAIL, MAX_TAIL)
    return State(peaks, state.baseline + step[peaks.size :], state.weighting)


def with_areas(system: System) -> System:
    """Solve for the areas and the baseline alone, which is a linear problem."""
    return system.at(moved(system, newton_step(system, shapes_fixed=True)))


def descend(system: System, steps: int, tolerance: float = 0.5) -> System:
    """Take steps until one gains less than `tolerance` in chi-square."""
    for _step in range(steps):
        step = newton_step(system)
        for fraction in (1, 0.4, 0.1):
            trial = system.at(moved(system, fraction * step))
            if trial.cost < system.cost:
                break
        else:
            return system
        gain, system = system.cost - trial.cost, trial
        if gain < tolerance:
            break
    return system
