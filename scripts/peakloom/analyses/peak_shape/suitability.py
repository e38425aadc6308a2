"""System-suitability figures and moments. Each has one element for each row of the outline."""

import numpy as np

from peakloom.analyses.peak_shape.outline import Outline
from peakloom.core.trace import Floats

# USP <621> and Ph. Eur. 2.2.46 round 8 ln 2 and √(2 ln 2), and limits are set with their figures.
PLATE_FACTOR = 5.54
RESOLUTION_FACTOR = 1.18
MOMENT_BOUND = 0.01
DECAY_FROM = 0.025
MOMENT_POINTS = 201


def width(outline: Outline, fraction: float = 0.5) -> Floats:
    """The full width at a fraction of the height."""
    return np.add(*outline.half_widths(fraction))


def asymmetry(outline: Outline) -> Floats:
    """The back half width over the front one, at 10 % of the height."""
    front, back = outline.half_widths(0.1)
    return back / front


def tailing(outline: Outline) -> Floats:
    """The USP tailing factor: the width over twice the front half width, at 5 % of the height."""
    front, back = outline.half_widths(0.05)
    return (front + back) / (2 * front)


def tangent_width(outline: Outline) -> Floats:
    """The distance between the points where the steepest tangents meet the baseline."""
    slope = np.gradient(outline.values, outline.step, axis=1)
    rows = np.arange(len(slope))
    start, end = (
        outline.time[at] - outline.values[rows, at] / slope[rows, at]
        for at in (slope.argmax(axis=1), slope.argmin(axis=1))
    )
    return end - start


def plates(rt: Floats, half_height_width: Floats) -> Floats:
    """The plate count from the width at half height: N = 5.54 (t / w)²."""
    return PLATE_FACTOR * (rt / half_height_width) ** 2


def plates_tangent(rt: Floats, base_width: Floats) -> Floats:
    """The plate count from the width between tangents."""
    return 16 * (rt / base_width) ** 2


def resolution(apart: Floats, half_height_widths: Floats) -> Floats:
    """From two peaks' distance and summed widths at half height: R = 1.18 Δt / (w₁ + w₂)."""
    return RESOLUTION_FACTOR * apart / half_height_widths


def resolution_tangent(apart: Floats, base_widths: Floats) -> Floats:
    """From two peaks' distance and the sum of their widths between tangents."""
    return 2 * apart / base_widths


def moments(outline: Outline, tails: bool = True) -> tuple[Floats, Floats, Floats]:
    """The mean, variance and skewness of the peak between its 1 % bounds.

    Cutting there loses a third of an exponential tail's skewness, while going on to the baseline
    makes the result depend on the noise. So `tails` continues each flank as the exponential that
    passes through it at 2.5 % and 1 % of the height.

    With m[k] = ∫ tᵏ y dt / ∫ y dt, the mean is m[1], the variance is v = m[2] - m[1]², and the
    skewness is (m[3] - 3 m[1] v - m[1]³) / v^1.5.
    """
    apex, height = outline.top
    time, values = outline.between(MOMENT_BOUND, MOMENT_POINTS)
    offset = time - apex[:, None]
    sums = []
    for _ in range(4):
        sums.append(np.trapezoid(values, offset, axis=1))
        values = values * offset
    raw = np.array(sums)
    if tails:
        sides = outline.half_widths(MOMENT_BOUND), outline.half_widths(DECAY_FROM), (-1, 1)
        for outer, inner, sign in zip(*sides, strict=True):
            decay = (outer - inner) / np.log(DECAY_FROM / MOMENT_BOUND)
            raw += MOMENT_BOUND * height * decay * _tail_moments(sign * outer, sign * decay)
    mean, second, third = raw[1:] / raw[0]
    variance = second - mean**2
    return apex + mean, variance, (third - 3 * mean * variance - mean**3) / variance**1.5


def _tail_moments(start: Floats, decay: Floats) -> Floats:
    """Raw moments 0 to 3 of an exponential distribution that begins at `start`."""
    found = [np.ones_like(start)]
    for order in (1, 2, 3):
        found.append(start**order + order * decay * found[-1])
    return np.array(found)
