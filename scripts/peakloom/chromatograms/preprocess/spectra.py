"""A diode-array run: mend saturated wavelengths, reduce the spectra and take off their baseline.

The baseline of each wavelength goes through the signal where that of their mean does, and is
straight elsewhere.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from peakloom.chromatograms.preprocess.filters import runs
from peakloom.chromatograms.preprocess.prepared import NetSpectra, Prepared
from peakloom.chromatograms.preprocess.thresholds import BEYOND_CHANCE, FLAT_TOP
from peakloom.core.trace import Bools, Floats, Ints, Spectra, Trace

RANK = 24  # bands in solution are tens of nm wide, so this many terms hold any run's spectra
LINEAR_AU = 2.0  # beyond this absorbance, stray light bends a diode array's response
PER_AU = {"au": 1.0, "mau": 1e3, "uau": 1e6, "\u00b5au": 1e6, "\u03bcau": 1e6}
CEILING = 0.995  # of the highest value
LEVEL = 1e-4  # of the highest value: absorbances that agree so closely lie on a ceiling
LEAST_FLANK = 5  # points: even the shortest saturated top then has flanks to learn its spectra from
SMOOTHING = 1 / 4  # of a width: the baseline at a foot is then a mean over about one width
LOCAL_RANK = 3  # the compounds that one saturated peak may hold
WEAKEST = 0.01  # of the first singular value: a pure peak's second is about this large


def unsaturated(trace: Trace) -> tuple[Trace, Spectra | None]:
    """The trace and its spectra apart. A saturated wavelength is left out of its peak: it gets the
    value that the others imply, given the spectra on the peak's flanks."""
    spectra = trace.spectra
    plain = replace(trace, spectra=None)
    if not spectra or not (saturated := _saturated(spectra.absorbance, trace.unit)).any():
        return plain, spectra
    values = spectra.absorbance.astype(float)
    mended = []
    whole = np.asarray(~saturated.any(axis=1))
    for start, stop in runs(~whole):
        reach = 2 * (stop - start) + LEAST_FLANK
        around = slice(max(start - reach, 0), stop + reach)
        flanks = values[around][whole[around]]
        kept = ~saturated[start:stop].any(axis=0)
        if len(flanks) <= LOCAL_RANK or kept.sum() <= 2 * LOCAL_RANK:
            continue
        foot = flanks[flanks.sum(axis=1).argmin()]
        _, size, basis = np.linalg.svd(flanks - foot, full_matrices=False)
        basis = basis[:LOCAL_RANK][size[:LOCAL_RANK] > WEAKEST * size[0]]
        top = values[start:stop]
        implied = foot + np.linalg.lstsq(basis[:, kept].T, (top - foot)[:, kept].T)[0].T @ basis
        top[:] = np.where(saturated[start:stop], np.maximum(implied, top), top)
        mended.append(f"{trace.time[(start + stop - 1) // 2]:.2f}")
    note = f"saturated wavelengths were left out at {', '.join(mended)} min"
    notes = (*trace.notes, note) if mended else trace.notes
    plain = replace(plain, signal=values.mean(axis=1), notes=notes)
    return plain, Spectra(spectra.wavelength, values)


def _saturated(absorbance: Floats, unit: str) -> Bools:
    """Beyond the linear range, or on a ceiling that is too flat for a peak and a band."""
    highest = float(absorbance.max())
    limit = LINEAR_AU * PER_AU.get(unit.strip().lower(), np.inf)
    level = absorbance >= highest * (1 - LEVEL)
    if highest > 0 and min(level.any(axis=0).sum(), level.any(axis=1).sum()) >= FLAT_TOP:
        limit = min(limit, CEILING * highest)
    return np.asarray(absorbance >= limit)


def net_spectra(prepared: Prepared, spectra: Spectra, edges: Ints, sign: int) -> NetSpectra:
    """The raw points from one of `edges` to the next were averaged into each prepared one."""
    sums = np.add.reduceat(spectra.absorbance[: edges[-1]], edges[:-1], dtype=float)
    values = sign * sums / np.diff(edges)[:, None]
    net, bare = _above_baseline(values, prepared)
    loadings = np.linalg.eigh(net.T @ net)[1][:, : -RANK - 1 : -1].T
    noise = np.sqrt(np.mean(net[bare] ** 2, axis=0)).clip(prepared.noise.floor)
    return NetSpectra(spectra.wavelength, net @ loadings.T, loadings, noise)


def _above_baseline(values: Floats, prepared: Prepared) -> tuple[Floats, Bools]:
    time = prepared.trace.time
    level = prepared.corrected
    bare = np.abs(prepared.smooth) < BEYOND_CHANCE * np.hypot(prepared.noise.floor, prepared.wander)
    bare &= ~prepared.dips
    if bare.sum() < 2:
        bare[[0, -1]] = True
    sigma = SMOOTHING * prepared.width / prepared.trace.step
    weight = gaussian_filter1d(bare * 1.0, sigma, mode="constant")[bare]
    smooth = gaussian_filter1d(values * bare[:, None], sigma, axis=0, mode="constant")[bare]
    net = values - np.transpose([np.interp(time, time[bare], row) for row in smooth.T / weight])
    net[prepared.dips] = 0
    return net + np.where(prepared.dips, 0, level - net.mean(axis=1))[:, None], bare
