"""The peak shape: an EMG-like family, plus a correction that the whole study shares.

Shapes are tabulated against u = (time - apex) / width, with unit area. The family is a Gaussian
convolved with an exponential on each side. Its one parameter, `tail`, leads smoothly from fronting
(below 0) through a near Gaussian (0) to an ordinary EMG (above 1.5).
"""

from functools import cache, lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import expit

from peakloom.peaks.emg import emg
from peakloom.trace import Floats

REACH, U_STEP = 12.0, 0.04
U = np.linspace(-REACH, REACH, round(2 * REACH / U_STEP) + 1)
MAX_TAIL, TAIL_STEP = 4.0, 0.04
TAILS = np.linspace(-MAX_TAIL, MAX_TAIL, round(2 * MAX_TAIL / TAIL_STEP) + 1)
# The correction may act from this far before the apex to this far after it, in widths.
CORRECTED = (-5.0, 10.0)
MODES = 24


@cache
def family() -> Floats:
    """Tails by u: each row has its apex at 0 and a width of 1 at half height."""
    rows = []
    for tail in TAILS[TAILS.size // 2 :]:
        after, before = 0.25 * np.exp([tail, -tail])

        def curve(x: Floats, after: float = after, before: float = before) -> Floats:
            return (emg(x, after, 0, 1, after) + emg(x, before, 0, 1, -before)) / (after + before)

        x = np.linspace(-3, 4 + after, 700)
        y = curve(x)
        apex = np.interp(
            0, -np.diff(y)[y.argmax() - 2 :][:4], (x[1:] + x[:-1])[y.argmax() - 2 :][:4] / 2
        )
        rising, half = x < apex, y.max() / 2
        width = np.interp(-half, -y[~rising], x[~rising]) - np.interp(half, y[rising], x[rising])
        rows.append(width * curve(apex + width * U))
    return np.vstack([np.array(rows)[:0:-1, ::-1], rows])


@cache
def modes() -> Floats:
    """Tails by u by modes. Equal normal weights on them give smooth corrections that add no area.

    A correction is a Gaussian process, fine near the apex and coarse far from it, times the shape
    itself plus a low skirt. The skirt lets a real peak trail further than any exponential does.
    """
    x = np.linspace(-2.8, 3.6, 129)
    sizes, vectors = np.linalg.eigh(np.exp(-0.5 * ((x[:, None] - x) / 0.3) ** 2))
    waves = vectors[:, ::-1][:, :MODES] * np.sqrt(sizes[::-1][:MODES])
    waves *= np.sign(waves[x.size // 2 + 1])
    # Each side is measured in its own spread, so that a hump on the tail moves out with the tail.
    sides = [
        np.sqrt((family() * U**2) @ side / (family() @ side))[:, None] for side in (U < 0, U > 0)
    ]
    reach = U / (sides[0] + (sides[1] - sides[0]) * expit(U / 0.15))
    fade = np.clip((U - CORRECTED[0]) / 2, 0, 1) * np.clip((CORRECTED[1] - U) / 4, 0, 1)
    # The front of a tailing peak is nearly Gaussian: a shoulder there is another compound.
    side = 1 - expit(3 * TAILS[:, None] + 1.5) * expit(-(U + 0.1) / 0.1)
    fade = fade * (0.2 + 0.8 * side)
    side = np.where(U > 0, 1, expit(-3 * TAILS[:, None] - 3))
    # Under a nearly symmetric peak, a high skirt would only take up its neighbours.
    side = side * (0.2 + 0.8 * expit(3 * np.abs(TAILS[:, None]) - 5.5))
    skirt = 0.3 * side * np.minimum(reach**2 / 2, 1) / (1 + (reach / 2) ** 2)
    spline, table = make_interp_spline(x, waves), np.empty((TAILS.size, U.size, MODES))
    places, envelope = np.clip(np.arcsinh(reach), x[0], x[-1]), (family() + skirt) * fade
    for row, shape in enumerate(family()):  # All rows at once would spend their time on memory.
        curves = envelope[row, :, None] * spline(places[row])
        table[row] = curves - np.outer(shape, curves.sum(axis=0) * U_STEP)
    return table


def shape_table(correction: Floats) -> Floats:
    """Tails by u by (value, slope), with the correction that these weights on the modes give."""
    return _shape_table(correction.tobytes())


@lru_cache(maxsize=2)
def _shape_table(correction: bytes) -> Floats:
    change = modes().reshape(-1, MODES) @ np.frombuffer(correction)
    # The correction suits the study's usual tail. With an unusual one it must not dig below zero.
    shapes = np.maximum(family() + change.reshape(TAILS.size, U.size), 0)
    shapes /= shapes.sum(axis=1, keepdims=True) * U_STEP
    return np.stack([shapes, _slope(shapes)], axis=-1)


def plausibility(tail: float) -> tuple[Floats, Floats]:
    """Rows and offsets such that `rows @ correction + offsets >= 0` where a shape is physical.

    That is, it rises to one apex and falls from it, and so is nowhere negative.
    """
    row, middle = round((tail + MAX_TAIL) / TAIL_STEP), U[:-1] + U_STEP / 2
    side = -np.sign(middle) * (np.abs(middle) > 0.08)
    return np.diff(modes()[row], axis=0) * side[:, None], np.diff(family()[row]) * side


def shape_at(table: Floats, tail: float | Floats) -> Floats:
    """The shape with one tail, against `U`; or a row for each of several tails."""
    place = np.clip((tail + MAX_TAIL) / TAIL_STEP, 0, TAILS.size - 1 - 1e-9)
    row = place.astype(int)
    low, high = table[row, :, 0], table[row + 1, :, 0]
    return np.asarray(low + (place - row)[..., None] * (high - low))


def _slope(values: Floats) -> Floats:
    """Central differences of the fourth order."""
    v = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(2, 2)], mode="edge")
    return np.asarray(
        (8 * (v[..., 3:-1] - v[..., 1:-3]) - (v[..., 4:] - v[..., :-4])) / (12 * U_STEP)
    )
