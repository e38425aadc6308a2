"""Single-m/z profiles as the rows of a sparse matrix: their noise, width and baselines."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import grey_opening
from scipy.sparse import csr_array
from scipy.special import expit

from peakloom.chromatograms.preprocess.filters import roughness_bands
from peakloom.core.trace import Bools, Floats, Ints

SPIKE_SCANS = 3  # a shorter sequence of non-null intensities is a spike
_BACKGROUND_SHARE = 0.1  # a sequence this share of the run is a background ion
_STIFFNESS = 20  # a baseline may bend over this many peak widths
_RELATIVE_NOISE = 0.08  # a background ion wavers by this share of itself, which is no peak
_LASTING = 9  # peak widths: background lasts longer than this, and a few fused peaks do not
_CLIMBED = 3  # times: a sound baseline is near what lasts, and the dips below it are noise
_BLOCK = 1_000_000  # dense values held at a time


def rows_of(profiles: csr_array) -> Ints:
    """The row of each stored value."""
    return np.repeat(np.arange(profiles.shape[0], dtype=np.int32), np.diff(profiles.indptr))


def sequence_lengths(profiles: csr_array) -> Ints:
    """For each stored value, the number of consecutive non-null scans that it is one of."""
    begins = np.ones(profiles.nnz + 1, bool)
    begins[1:-1] = np.diff(profiles.indices) != 1
    begins[profiles.indptr] = True
    lengths = np.diff(np.flatnonzero(begins)).astype(np.int32)
    return np.repeat(lengths, lengths)


def longest_sequences(profiles: csr_array, lengths: Ints) -> Ints:
    """Finnee's maximum continuous profile: the longest sequence in each row."""
    longest = np.zeros(profiles.shape[0], np.int32)
    used = np.flatnonzero(np.diff(profiles.indptr))
    longest[used] = np.maximum.reduceat(lengths, profiles.indptr[used])
    return longest


def base_noise(profiles: csr_array, lengths: Ints) -> float:
    """The standard deviation of spikes, which the analyser records when no ion arrives.

    Quartiles stand in for moments, since the ripples beside a tall ion peak are spikes too. A run
    without spikes gives the scan-to-scan scatter of its weakest tenth.
    """
    spikes = profiles.data[lengths < SPIKE_SCANS]
    if spikes.size >= 50:
        low, high = np.quantile(spikes[:: 1 + spikes.size // 100_000], [0.25, 0.75])
        scatter = (high - low) / 1.349  # a normal's interquartile range, in deviations
    else:
        values = profiles.data[:1_000_000]
        weak = values[:-1] <= np.quantile(values, 0.1)
        # The median absolute difference of two normal values is 1 / 1.048 deviations.
        scatter = 1.048 * np.median(np.abs(np.diff(values))[weak]) if weak.any() else 0.0
    return float(max(scatter, 1e-7 * profiles.data.max()))


def tall_peak_widths(profiles: csr_array, count: int = 200) -> Floats:
    """Widths at half height, in scans, of the tallest peaks that stand clear of their profile."""
    lengths = sequence_lengths(profiles)
    tallest = profiles.max(axis=1).toarray()
    tallest[longest_sequences(profiles, lengths) < SPIKE_SCANS] = 0
    tallest[tallest < 20 * base_noise(profiles, lengths)] = 0
    ridges = np.flatnonzero((tallest[1:-1] > tallest[:-2]) & (tallest[1:-1] >= tallest[2:])) + 1
    ridges = ridges[np.argsort(-tallest[ridges], kind="stable")][:count]
    traces = (profiles[ridges - 1] + profiles[ridges] + profiles[ridges + 1]).toarray()
    traces[:, 1:-1] = (traces[:, :-2] + 2 * traces[:, 1:-1] + traces[:, 2:]) / 4
    level, top, scan = np.median(traces, axis=1), traces.max(axis=1), np.arange(traces.shape[1])
    below, apex = traces < ((top + level) / 2)[:, None], traces.argmax(axis=1)[:, None]
    before = np.where(below & (scan < apex), scan, -1).max(axis=1)
    after = np.where(below & (scan > apex), scan, scan.size).min(axis=1)
    whole = (top > 5 * level) & (before >= 0) & (after < scan.size)
    return np.asarray(after - before - 1.0)[whole]


def needs_baseline(profiles: csr_array, lengths: Ints, width: float) -> Bools:
    """Profiles of background ions: non-null for far longer than a peak, even if with gaps."""
    scans = profiles.shape[1]
    long = max(_BACKGROUND_SHARE * scans, min(8 * width, scans / 2))
    steady = longest_sequences(profiles, lengths) > long
    return (steady | (np.diff(profiles.indptr) > min(3 * long, 0.8 * scans))) & (scans > 5 * width)


def correct_baselines(profiles: csr_array, chosen: Bools, width: float) -> tuple[csr_array, Floats]:
    """Take an arPLS baseline off the chosen rows. Also gives their noise, and 0 for other rows.

    `width` is the typical peak width in scans. The baseline is fitted to means over that many
    scans, since it bends far more slowly.
    """
    (size, scans), rows = profiles.shape, np.flatnonzero(chosen)
    noise = np.zeros(size)
    if not rows.size:
        return profiles, noise
    edges = np.linspace(0, scans, max(round(scans / max(width, 1)), 5) + 1).round().astype(int)
    counts = np.diff(edges)
    along = np.interp(np.arange(scans), edges[:-1] + (counts - 1) / 2, np.arange(counts.size))
    before = np.minimum(along.astype(int), counts.size - 2)
    share = (along - before).astype(np.float32)
    corrected = profiles.copy()
    for block in np.array_split(rows, 1 + rows.size * scans // _BLOCK):
        sparse = profiles[block]
        dense = sparse.toarray()
        means = np.add.reduceat(dense, edges[:-1], axis=1) / counts
        knots = (
            arpls(means, (_STIFFNESS / (2 * np.pi)) ** 4, _RELATIVE_NOISE)
            .clip(0)
            .astype(np.float32)
        )
        dense -= knots[:, before] * (1 - share) + knots[:, before + 1] * share
        excess = _find_excess(dense, means, knots)
        dense += excess[:, before] * (1 - share) + excess[:, before + 1] * share
        # Peaks lie above the baseline, so the points below it show the noise alone.
        under = np.minimum(dense, 0)
        noise[block] = np.sqrt(np.einsum("ij,ij->i", under, under) / (under < 0).sum(1).clip(1))
        local = rows_of(sparse)
        stored = np.arange(sparse.nnz) + (profiles.indptr[block] - sparse.indptr[:-1])[local]
        corrected.data[stored] = dense[local, sparse.indices].clip(0)
    corrected.eliminate_zeros()
    return corrected, noise


def _find_excess(residual: Floats, means: Floats, knots: Floats) -> Floats:
    """How far each knot of a baseline that has climbed onto peaks must come down, or else 0.

    Where a run begins or ends among peaks, nothing holds that end of the baseline down. It then
    passes over their valleys, whose depth would be taken for the noise. Such a baseline lies far
    above all that lasts, and further above the signal than the signal's roughness explains.
    """
    lasting = grey_opening(means, (1, _LASTING), mode="nearest")
    high = np.flatnonzero(knots.sum(axis=1) > _CLIMBED * lasting.sum(axis=1))
    under = np.minimum(residual[high, 1:-1], 0)
    # A second difference has six times the variance of a point.
    rough = np.diff(residual[high], 2) ** 2 * (under < 0) / 6
    climbed = high[(under**2).sum(axis=1) > _CLIMBED**2 * rough.sum(axis=1)]
    excess = np.zeros_like(knots)
    excess[climbed] = knots[climbed] - lasting[climbed]
    return excess


def arpls(
    signals: Floats,
    lam: float,
    relative_noise: float = 0,
    tolerance: float = 0.03,
    rounds: int = 20,
) -> Floats:
    """Baselines of many rows at once, by Baek et al. (2015), Analyst 140, 250.

    The rows form one banded system, which saves the cost of a call to pybaselines for each of
    thousands of short profiles; `python -m tests.benchmarks.ms_parts` compares the two. The
    noise is taken to be at least the share `relative_noise` of the baseline.

    Asymmetrically reweighted penalised least squares solves (W + lam Dᵀ D) z = W y for the baseline
    z, where D takes second differences. With d = y - z, and m and s the mean and the deviation of
    the negative d, the next weights are 1 / (1 + exp(2 (d - (2 s - m)) / s)).
    """
    bands = roughness_bands(signals.shape[1])
    baselines, weights = np.empty(signals.shape), np.ones(signals.shape)
    active = np.arange(len(signals))
    for _ in range(rounds):
        system = np.tile(lam * bands, active.size)
        system[0] += weights.ravel() + 1e-9
        signal = signals[active]
        fitted = solveh_banded(system, (weights * signal).ravel(), lower=True, check_finite=False)
        baselines[active] = fitted = fitted.reshape(signal.shape)
        residual = signal - fitted
        under, count = np.minimum(residual, 0), (residual < 0).sum(1, keepdims=True)
        mean = under.sum(1, keepdims=True) / count.clip(1)
        variance = ((under**2).sum(1, keepdims=True) - count * mean**2) / (count - 1).clip(1)
        deviation = np.maximum(np.sqrt(variance.clip(1e-200)), relative_noise * fitted)
        new = expit(-2 * (residual - (2 * deviation - mean)) / deviation)
        moving = ((new - weights) ** 2).sum(1) > tolerance**2 * (weights**2).sum(1)
        moving &= count[:, 0] > 1
        active, weights = active[moving], new[moving]
        if not active.size:
            break
    return baselines
