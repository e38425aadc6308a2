"""Divide a cluster's integral among its fitted peaks. The total is never changed.

    curve[k] = min(fit[k], ceiling[k]) + share[k] * residual
    share[k] = v[k] / sum of v,   v[k] = min(misfit[k] * envelope[k], ceiling[k])^2

This is the posterior mean of a peak together with its own misfit. A peak falls away from its apex,
so its ceiling is the lowest signal on the way from there. A residual far beyond anybody's misfit is
something that no shape describes. It goes to the peak that a drop line would give it to.

Where the shapes miss by much, the shares that they give are a matter of chance. So a block's fit
and its v are first multiplied by its trust, which leaves ever more of the signal to the drop line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.chromatograms.fit.block import Block
from peakloom.chromatograms.fit.least_squares import APEX, WIDTH, draw_peaks, find_extent
from peakloom.chromatograms.fit.misfit import HOPELESS, squared_envelopes
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats, Ints

UNEXPLAINED = 2  # standard deviations of the misfit: a larger residual is no misfit
CEILING_MARGIN = 3  # standard deviations: noise must not cut a peak down


class Shares(NamedTuple):
    """A block's part of the signal, from the run's point `first` on. Each array has a row for each
    of its peaks.

    fitted: the shape alone.
    curves: the shape with its share of the residual.
    area: that curve's integral.
    variance: of that area, from noise and from misfit that no residual could reveal.
    baseline_sd: the error of that area from the drawn baseline.
    """

    first: int
    fitted: Floats
    curves: Floats
    area: Floats
    variance: Floats
    baseline_sd: Floats


def divide_cluster(run: MatchedRun, blocks: Sequence[Block], territory: Ints) -> list[Shares]:
    """Each block's shares of one cluster's signal. At saturated points the fits stand alone.

    `territory` has a row for each fitted peak: the first point that a drop line gives it, and the
    one past its last. The territories tile the cluster, and a concealed peak's is empty.
    """
    prepared = run.prepared
    span = slice(int(territory.min()), int(territory.max()))
    time, spoiled, noise, baseline_sd, signal = run.point_rows[:5, span]
    saturated = prepared.clipped[span]
    limit = maximum_filter1d(signal, 3).clip(0)
    limit += CEILING_MARGIN * np.sqrt(noise + prepared.wander**2)
    limit[spoiled > 0] = np.inf

    residual = signal.copy()
    total = np.zeros(time.size)
    parts = []
    rows = slice(0, 0)
    for block in blocks:
        rows = slice(rows.stop, rows.stop + len(block.roles))
        borders = territory[rows][block.roles.is_detected] - span.start
        first, stop = find_extent(time, block.peaks, block.shape)
        reach = slice(min(first, borders.item(0)), max(stop, borders.item(-1)))
        fitted = draw_peaks(time[reach], block.peaks, block.shape)
        trust = _find_trust(block)
        variance = squared_envelopes(time[reach], block.peaks, fitted)
        variance *= trust * block.misfit[:, None] ** 2
        trusted = fitted * np.maximum(saturated[reach], trust)
        apex = time[reach].searchsorted(block.peaks[:, APEX])
        capped = _cap(trusted, variance, apex, limit[reach], residual[reach], total[reach])
        parts.append((reach, borders - reach.start, fitted, capped, variance))
    residual[saturated] = 0
    # The last term gives the signal to somebody where no peak has any height.
    unexplained = (residual**2 - UNEXPLAINED**2 * (total + noise)).clip(0) + 1e-12 * noise

    step = np.diff(time, prepend=time[0]) / 2 + np.diff(time, append=time[-1]) / 2
    noise_power = noise * prepared.noise.long_run * step**2
    points = np.array([residual, unexplained, total + unexplained, step, noise_power, baseline_sd])
    shares = []
    for block, (reach, borders, fitted, curves, variance) in zip(blocks, parts, strict=True):
        sums = _add_residual(curves, variance, block.peaks, borders, points, reach.start)
        shares.append(Shares(span.start + reach.start, fitted, curves, *sums))
    return shares


def _find_trust(block: Block) -> float:
    """1 / (1 + (m / HOPELESS)^6), where m is the mean misfit of the detected peaks, by area."""
    area = block.stretch.run.detected.area[block.roles.detected] * block.roles.is_detected
    misfit = float(area @ block.misfit / (area.sum() + 1e-300))
    return 1 / (1 + (misfit / HOPELESS) ** 6)


@compiled
def _cap(
    fitted: Floats, variance: Floats, apex: Ints, limit: Floats, residual: Floats, total: Floats
) -> Floats:
    """The curves under their ceilings, which are the lowest `limit` on the way from each `apex`.

    The `variance` of each is capped in place, and added to `total`. The curves are taken off
    `residual`.
    """
    capped = np.empty(fitted.shape)
    for k in range(len(fitted)):
        top = min(apex[k], limit.size - 1)
        for start, stop, way in ((top, limit.size, 1), (top - 1, -1, -1)):
            ceiling = limit[top]
            for i in range(start, stop, way):
                ceiling = min(ceiling, limit[i])
                capped[k, i] = min(fitted[k, i], ceiling)
                variance[k, i] = min(variance[k, i], ceiling**2)
                residual[i] -= capped[k, i]
                total[i] += variance[k, i]
    return capped


@compiled
def _add_residual(
    curves: Floats, variance: Floats, peaks: Floats, borders: Ints, points: Floats, first: int
) -> tuple[Floats, Floats, Floats]:
    """Add each peak's share of the residual to its curve. Gives the last three of `Shares`.

    `borders` are the territories of the detected peaks, which come first. The curves begin at the
    column `first` of `points`, whose rows `divide_cluster` lists.
    """
    area = np.zeros(len(curves))
    area_variance = np.zeros(len(curves))
    area_baseline_sd = np.zeros(len(curves))
    for k in range(len(curves)):
        width = np.exp(peaks[k, WIDTH])
        for i in range(curves.shape[1]):
            residual, unexplained, total, step, noise_power, baseline_sd = points[:, first + i]
            is_territory = k < len(borders) and borders[k, 0] <= i < borders[k, 1]
            claim = variance[k, i] + is_territory * unexplained
            share = claim / total
            curves[k, i] += share * residual
            area[k] += curves[k, i] * step
            area_variance[k] += width * claim * (1 - share) * step + share**2 * noise_power
            area_baseline_sd[k] += share * baseline_sd * step
    return area, area_variance, area_baseline_sd
