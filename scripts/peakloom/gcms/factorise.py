"""Take one stretch of many runs apart into profiles and spectra, with no peak shape.

The model is X = P S, where X has a row for each time of each run and a column for each ion. Most
compounds have an ion that their neighbours lack, and that ion's trace is the compound's profile.
So the profiles are found among the columns of X, which is separable non-negative factorisation
(Arora et al. 2012). The runs need not agree in time or in shape.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from peakloom.core.trace import Bools, Floats
from peakloom.gcms.ions import MISFIT, NOISE_LIMIT

MOST_PROFILES = 16  # in one stretch: beyond this, misfit is being taken for compounds
REFINEMENTS = 2  # rounds of least squares: more would drift away from the selective ions
REWEIGHINGS = 2  # enough to set a lost reading aside
DEGREES_OF_FREEDOM = 4  # of Student's t: the usual choice for robust fits (Lange et al. 1989)
RIDGE = 1e-9  # of the diagonal: keeps the equations of two equal columns solvable


@dataclass(frozen=True, eq=False)
class IonBlock:
    """A stretch of several runs, on one grid of the study's clock.

    Attributes:
        time: (points,) in minutes.
        net: (runs * points, masses) the signal above the background, one run after another.
        variance: that of the noise of `net`.
        saturated: where `net` is too low because the detector saturated.
    """

    time: Floats
    net: Floats
    variance: Floats
    saturated: Bools


@dataclass(frozen=True, eq=False)
class ScanFit:
    """The `amounts` (scans, compounds) and their `covariance`; and each reading's weight and its
    residual in standard deviations, as (scans, masses)."""

    amounts: Floats
    covariance: Floats
    weights: Floats
    residuals: Floats


def find_profiles(block: IonBlock) -> tuple[Floats, Floats]:
    """The profiles that the block needs, and their noise. Both are (rows, profiles)."""
    profiles = block.net[:, _choose_ions(block)].astype(float)
    noise = profiles
    for _round in range(REFINEMENTS if profiles.size else 0):
        spectra = fit_spectra(block, profiles)
        spectra = spectra[spectra.any(axis=1)]
        spectra /= spectra.sum(axis=1, keepdims=True)
        used = spectra.any(axis=0)
        spectra = spectra[:, used]
        variance = block.variance[:, used]
        saturated = block.saturated[:, used]
        present = np.ones((len(profiles), len(spectra)), bool)
        profiles = fit_scans(spectra, block.net[:, used], variance, saturated, present).amounts
        plain = _invert_normal(spectra, ~saturated / variance, present)
        noise = np.sqrt(np.abs(np.einsum("tkk->tk", plain)))
    return profiles, noise


def fit_spectra(block: IonBlock, profiles: Floats) -> Floats:
    """(profiles, masses) by non-negative least squares, weighted for counting noise.

    Each ion also gets a constant, for what is left of its background.
    """
    design = np.column_stack([profiles, np.ones(len(profiles))])
    weights = ~block.saturated / block.variance
    normal = _weigh_products(design.T, weights.T)
    right = (weights * block.net).T @ design
    spectra = np.zeros((design.shape[1], block.net.shape[1]))
    for mass in np.flatnonzero((right > 0).any(axis=1)):
        spectra[:, mass] = _solve_non_negative(normal[mass], right[mass])
    return spectra[:-1]


def fit_scans(
    spectra: Floats, net: Floats, variance: Floats, saturated: Bools, present: Bools
) -> ScanFit:
    """Solve x = a S for the amounts a of each scan, by reweighted least squares.

    Residuals follow Student's t, because a weak ion beside a strong one is at times lost in it.

    Args:
        spectra: (compounds, masses).
        net: (scans, masses) the signal above the background.
        variance: (scans, masses) that of its noise.
        saturated: (scans, masses) the readings that get no weight.
        present: (scans, compounds) which compounds a scan may hold. The others' amounts are zero.
    """
    weights = ~saturated * 1.0
    for remaining in reversed(range(REWEIGHINGS + 1)):
        covariance = _invert_normal(spectra, weights, present)
        amounts = np.einsum("tkl,tl->tk", covariance, (weights * net) @ spectra.T)
        fitted = amounts @ spectra
        expected = variance + (MISFIT * np.maximum(net, fitted)) ** 2
        if remaining:
            weights = ~saturated / (expected + (net - fitted) ** 2 / DEGREES_OF_FREEDOM)
    return ScanFit(amounts, covariance, weights, (net - fitted) / np.sqrt(expected))


def _invert_normal(spectra: Floats, weights: Floats, present: Bools) -> Floats:
    """(scans, compounds, compounds), with zeros for the compounds that are not `present`."""
    normal = _weigh_products(spectra, weights)
    scale = np.sqrt(np.einsum("tkk->tk", normal))
    used = present & (scale > 0)
    inverse = np.divide(1, scale, out=np.zeros_like(scale), where=used)
    outer = inverse[:, :, None] * inverse[:, None, :]
    padding = np.where(used, RIDGE, 1)[:, :, None] * np.eye(len(spectra))
    return np.asarray(np.linalg.inv(normal * outer + padding) * outer)


def measure_excess(residual: Floats, variance: Floats) -> Floats:
    """The length of what noise cannot explain in each column of `residual`."""
    beyond = (np.abs(residual) - NOISE_LIMIT * np.sqrt(variance)).clip(0)
    return np.asarray(np.linalg.norm(beyond, axis=0))


def measure_unexplained(
    block: IonBlock, profiles: Floats, variance: Floats, masses: list[int]
) -> Floats:
    """For each of `masses`, the length of what neither noise nor a sum of `profiles` explains.

    `profiles` and their `variance` are (rows, profiles), and there may be none.
    """
    traces = block.net[:, masses].astype(float)
    if not profiles.size:
        return measure_excess(traces.clip(0), block.variance[:, masses])
    design = profiles.astype(float)
    normal = design.T @ design
    shares = np.transpose([_solve_non_negative(normal, row) for row in traces.T @ design])
    residual = traces - design @ shares
    return measure_excess(residual, block.variance[:, masses] + variance @ shares**2)


def _choose_ions(block: IonBlock) -> list[int]:
    """Ions whose traces add up to every other's, within noise and `MISFIT`.

    The ion that is explained worst joins them each time. An ion that two compounds share may be
    chosen before theirs, and is dropped at the end.
    """
    clear = (block.net > 2 * NOISE_LIMIT * np.sqrt(block.variance)).any(axis=0)
    sound = clear & ~block.saturated.any(axis=0)
    left = np.flatnonzero(sound if sound.any() else clear)
    chosen: list[int] = []
    while left.size and len(chosen) < MOST_PROFILES:
        unexplained = _weigh_founding(block, chosen, left.tolist())
        if unexplained.max() > 0:
            chosen.append(int(left[unexplained.argmax()]))
        left = left[(unexplained > 0) & ~np.isin(left, chosen)]
    for mass in list(chosen):
        others = [other for other in chosen if other != mass]
        if _weigh_founding(block, others, [mass])[0] <= 0:
            chosen = others
    return chosen


def _weigh_founding(block: IonBlock, chosen: list[int], masses: list[int]) -> Floats:
    """For each of `masses`, how far the `chosen` ions miss it beyond noise and misfit."""
    excess = measure_unexplained(block, block.net[:, chosen], block.variance[:, chosen], masses)
    # Among thousands of points, a few pass the noise limit by chance.
    chance = NOISE_LIMIT * np.sqrt(block.variance[:, masses].mean(axis=0))
    misfit = MISFIT * np.linalg.norm(block.net[:, masses], axis=0)
    return np.asarray(excess - np.hypot(misfit, chance))


def _weigh_products(rows: Floats, weights: Floats) -> Floats:
    """rows W rowsᵀ, with each row of `weights` in turn as the diagonal of W."""
    products = (rows[:, None] * rows).reshape(-1, rows.shape[1])
    return (weights @ products.T).reshape(len(weights), len(rows), len(rows))


def _solve_non_negative(normal: Floats, right: Floats) -> Floats:
    """Non-negative least squares, from its normal equations."""
    scale = np.sqrt(normal.diagonal()).clip(1e-150)
    lower = np.linalg.cholesky(normal / scale / scale[:, None] + RIDGE * np.eye(scale.size))
    target = np.linalg.solve(lower, right / scale)
    return np.asarray(scipy.optimize.nnls(lower.T, target, maxiter=30 * scale.size)[0] / scale)
