"""Estimate from the residuals how far a fit should trust each point."""

import numpy as np

from peakloom.compiled import compiled
from peakloom.preprocess.prepared import Noise
from peakloom.studyfit.curves import mode_sums
from peakloom.studyfit.problem import System, Weighting
from peakloom.studyfit.shapes import U
from peakloom.trace import Floats

MAX_MEMORY = 0.9
LEAST_PROPORTIONAL, LEAST_MISFIT = 0.001, 1e-5
# Whatever exceeds this multiple of the noise that preprocessing measured is put down to misfit.
MOST_NOISE = 1.5
# A shape that is no EMG is taken to differ between peaks by this share of its correction.
ALLOWANCE = 0.05
HALO = (np.clip(10 - np.abs(U), 0, 1) / (1 + (U / np.where(U < 0, 1, 1.6)) ** 2))[None, :, None]


def halo(time: Floats, peaks: Floats) -> Floats:
    """The peaks' heights, each fading slowly with distance: where a wrong shape would show.

    Misfit follows this, not the signal: weighting by the signal alone trusts tails too much.
    """
    return mode_sums(time, peaks, HALO)[:, 0]


def reweigh(system: System, measured: Noise, correction: float) -> Weighting:
    """Split the residuals' variance into a floor, a part that follows the signal, and misfit."""
    old, data, level = system.state.weighting, system.data, np.maximum(system.total, 0)
    residual, near = system.residual[data.usable], halo(data.time, system.state.peaks)
    absorbed = min((system.informed.sum() + system.bend_informed.sum() + 2) / residual.size, 0.5)
    least = np.array([measured.floor / 2, LEAST_PROPORTIONAL, LEAST_MISFIT]) ** 2
    most = np.array([np.inf, max(MOST_NOISE * measured.proportional, 0.003), 0.2]) ** 2
    sizes = np.array([old.noise.floor, old.noise.proportional, max(old.misfit, 1e-4)]) ** 2
    sizes, parts = sizes.clip(least, most), (level[data.usable] ** 2, near[data.usable] ** 2)
    for _round in range(5):
        sizes, memory = _split(residual, *parts, sizes, absorbed, least, most)
    floor, proportional, misfit = np.sqrt(sizes).tolist()
    extra = max(misfit, ALLOWANCE * correction) * near
    return Weighting(data.trust, Noise(floor, proportional, memory), level, misfit, extra)


@compiled
def _split(
    residual: Floats,
    level: Floats,
    near: Floats,
    sizes: Floats,
    absorbed: float,
    least: Floats,
    most: Floats,
) -> tuple[Floats, float]:
    """Better `sizes` for the variance `sizes @ (1, level, near)`, and the residuals' memory.

    `absorbed` is the share of the noise that the fit has taken up.
    """
    count, floor, by_level, by_near = residual.size, sizes[0], sizes[1], sizes[2]
    # Point i's score is z[i + 1], so that the first has a score of 0 before it.
    precision, z, lagged, squares = np.empty(count), np.zeros(count + 1), 0.0, 0.0
    for i in range(count):
        precision[i] = 1 / (floor + by_level * level[i] + by_near * near[i])
        # Clipping keeps one bad stretch from setting the noise of the whole trace.
        z[i + 1] = min(max(residual[i] * np.sqrt(precision[i]), -4.0), 4.0)
    for i in range(count):
        lagged, squares = lagged + z[i + 1] * z[i], squares + z[i + 1] ** 2
    # A fit takes away slow noise, which leaves its residuals less correlated than the noise is.
    seen = lagged / max(squares, 1e-300)
    memory = min(max(seen + 0.7 * absorbed * (1 + seen), 0.0), MAX_MEMORY)
    ratio = np.empty(count)
    for i in range(count):
        ratio[i] = (z[i + 1] - memory * z[i]) ** 2 / ((1 - memory**2) * (1 - absorbed))
    ratio[0] *= 1 - memory**2
    better = np.empty(3)
    for part in range(3):
        found, expected = 0.5, 0.5
        for i in range(count):
            share = sizes[part] * precision[i] * (level[i] if part == 1 else near[i] if part else 1)
            found, expected = found + share * ratio[i], expected + share
        better[part] = min(max(sizes[part] * found / expected, least[part]), most[part])
    return better, memory
