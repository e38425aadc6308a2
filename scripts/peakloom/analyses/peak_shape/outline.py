"""A smooth, finely sampled peak, and where its flanks pass a given height."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from peakloom.core.trace import Floats

# A quartic filter as wide as the peak's front changes no width of a Gaussian by 0.1 %.
FILTER_ORDER = 4
FILTER_FRONTS = 1.2
POINTS_PER_FRONT = 16


@dataclass(frozen=True, eq=False)
class Outline:
    """One or more versions of a peak, a row of `values` each, above a baseline of zero.

    `time` is evenly spaced. Whatever is measured on an outline has one element for each row, which
    makes it cheap to repeat a measurement on noisy copies.
    """

    time: Floats
    values: Floats

    @property
    def step(self) -> float:
        return float(self.time[1] - self.time[0])

    @cached_property
    def top(self) -> tuple[Floats, Floats]:
        """The apex and height, from a parabola through the three highest points."""
        rows = np.arange(len(self.values))
        at = self.values.argmax(axis=1).clip(1, self.time.size - 2)
        before, middle, after = (self.values[rows, at + k] for k in (-1, 0, 1))
        bend = np.minimum(before - 2 * middle + after, -np.finfo(float).tiny)
        shift = np.clip(before - after, 2 * bend, -2 * bend) / (2 * bend)
        return self.time[at] + shift * self.step, middle - (before - after) * shift / 4

    def half_widths(self, fraction: float) -> tuple[Floats, Floats]:
        """The time before and after the apex that the peak spends above a fraction of its height.

        On a smooth flank that is the distance to the crossing. On a noisy one it lies between the
        first crossing, which is too early, and the last, which is too late. It is NaN on a side
        where the outline ends above that height.
        """
        apex, height = self.top
        level = fraction * height
        highest, rise = self._segments
        above = np.clip((highest - level[:, None]) / rise, 0, 1)
        before = np.clip((apex[:, None] - self.time[:-1]) / self.step, 0, 1)
        front = self.step * np.einsum("ij,ij->i", above, before)
        back = self.step * above.sum(axis=1) - front
        return (
            np.where(self.values[:, 0] < level, front, np.nan),
            np.where(self.values[:, -1] < level, back, np.nan),
        )

    def between(self, fraction: float, points: int) -> tuple[Floats, Floats]:
        """Evenly spaced times from flank to flank at a fraction of the height, and the values."""
        front, back = self.half_widths(fraction)
        time = np.linspace(self.top[0] - front, self.top[0] + back, points, axis=1)
        rows = zip(time, self.values, strict=True)
        return time, np.array([np.interp(at, self.time, values) for at, values in rows])

    @cached_property
    def _segments(self) -> tuple[Floats, Floats]:
        left, right = self.values[:, :-1], self.values[:, 1:]
        return np.maximum(left, right), np.abs(right - left) + 1e-15 * np.abs(self.values).max()


def smooth_outline(time: Floats, signal: Floats, front: float | None = None) -> Outline:
    """Apply a Savitzky-Golay filter and then a cubic spline to one signal or to rows of them.

    The filter's width follows `front` (see `sharper_side`), since a tailing peak has a front much
    sharper than its whole width. By default it is measured on the first row.
    """
    rows = np.atleast_2d(signal)
    even = np.linspace(time[0], time[-1], time.size)
    step = even[1] - even[0]
    if np.abs(time - even).max() > 0.01 * step:
        rows = scipy.interpolate.CubicSpline(time, rows, axis=1)(even)
    if front is None:
        front = sharper_side(Outline(even, rows[:1]))
    window = min(2 * round(FILTER_FRONTS * front / step / 2) + 1, time.size - 1 + time.size % 2)
    if window > FILTER_ORDER + 1:
        rows = scipy.signal.savgol_filter(rows, window, FILTER_ORDER, axis=1, mode="mirror")
    points = int((time[-1] - time[0]) / max(front, step) * POINTS_PER_FRONT) + 2
    fine = np.linspace(time[0], time[-1], points)
    return Outline(fine, scipy.interpolate.CubicSpline(even, rows, axis=1)(fine))


def sharper_side(outline: Outline) -> float:
    """The half width of a Gaussian as sharp as the first row's sharpest flank, or else one step.

    The foot counts too, as molecules that met no slow site make a sharp step before a broad peak.
    """
    half, quarter, foot = (np.array(outline.half_widths(f))[:, 0] for f in (0.5, 0.25, 0.05))
    side = np.fmin.reduce([*half, *(1.5 * (foot - quarter))])
    return float(side) if side > 0 else outline.step
