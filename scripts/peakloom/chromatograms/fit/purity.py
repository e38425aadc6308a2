"""The spectra at every wavelength, and how much of each peak they explain.

With R what the peaks' spectra leave of a run's, y their sum and w = peak^2 / y,

    purity = 1 - sqrt(sum of w (|R|^2 - chance^2) / sum of w |y spectrum|^2)

where |.| is the root mean square over the wavelengths.
"""

from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.spectra import FeatureSpectra
from peakloom.chromatograms.preprocess.prepared import NetSpectra, Prepared
from peakloom.core.peaks import FittedSpectra, Flag, TraceFit
from peakloom.core.trace import Floats

LEAST_PURITY = 0.96  # a pure peak's spectrum changes by up to 3 % as the gradient passes


def with_purity(fit: TraceFit, prepared: Prepared, spectra: FeatureSpectra | None) -> TraceFit:
    """A peak that is none of the model's, or that an edit changed, has a spectrum of its own."""
    if not spectra:
        return fit
    known, net = len(spectra.absorbance), spectra.of(prepared)
    modelled = (fit.feature >= 0) & (fit.feature < known)
    own = ~modelled | (fit.peaks.flags & int(Flag.EDITED) > 0)
    absorbance = np.ones((len(fit.peaks), spectra.wavelength.size))
    absorbance[modelled] = spectra.absorbance[fit.feature[modelled]]
    left, total = _residual(net, fit, absorbance), fit.total()
    total = np.maximum(total, prepared.noise.floor)
    chance = spectra.size(net.noise) ** 2 * (1 + (prepared.baseline_sd / prepared.noise.floor) ** 2)
    purity, impure = np.full(own.size, np.nan), np.zeros(own.size, bool)
    for j in np.flatnonzero(fit.peaks.present).tolist():
        span, curve = fit.span(j), fit.component(j).clip(0)
        share, rest = np.minimum(curve / total[span], 1), left[fit.span(j)]
        if not curve.any():
            continue
        if own[j]:
            more = share @ rest / curve.sum()
            absorbance[j], rest = absorbance[j] + more, rest - np.outer(curve, more)
        weight = curve * share
        whole = weight @ total[span] ** 2 * spectra.size(absorbance[j]) ** 2
        missed, expected = weight @ spectra.size(rest) ** 2, weight @ chance[span]
        purity[j] = 1 - min(np.sqrt(max(missed - expected, 0) / whole), 1)
        impure[j] = purity[j] < LEAST_PURITY and missed > 4 * expected
    flags = fit.peaks.flags & ~int(Flag.IMPURE) | impure * int(Flag.IMPURE)
    found = FittedSpectra(spectra.wavelength, net.scores, net.loadings, absorbance, own, purity)
    return replace(fit, peaks=replace(fit.peaks, flags=flags), spectra=found)


def _residual(net: NetSpectra, fit: TraceFit, absorbance: Floats) -> Floats:
    """Times by wavelengths: what these spectra of the peaks leave, less its mean."""
    left = net.scores @ net.loadings
    for j, spectrum in enumerate(absorbance):
        left[fit.span(j)] -= np.outer(fit.component(j), spectrum)
    return np.asarray(left - left.mean(axis=1, keepdims=True))
