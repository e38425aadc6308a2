"""One compound's own chromatogram in one run: its quantifying ion, less its neighbours' share."""

from dataclasses import dataclass

import numpy as np

from peakloom.core.trace import Bools, Floats
from peakloom.gcms.factorise import fit_scans
from peakloom.gcms.ions import MISFIT, NOISE_LIMIT, IonRun, NetIons

# One ion is taken to hold something else if it is this many times what the whole spectrum implies.
# Rules for confirming a compound by its ion ratios allow 20 to 50 %.
INTERFERENCE = 1.5


@dataclass(frozen=True, eq=False)
class Unmixed:
    """A compound in a row of scans. The first three are scaled to its total ion current.

    Attributes:
        signal: its chromatogram.
        noise: the standard deviation of that from counting.
        leak: the standard deviation of what its neighbours' misfit hands to it.
        misfit: the residual of its ions, as a root mean square in standard deviations.
        interfered: whether the quantifying ion holds something else too, and so was not used.
    """

    signal: Floats
    noise: Floats
    leak: Floats
    misfit: Floats
    interfered: bool


def unmix(
    run: IonRun, ions: NetIons, scans: slice, spectra: Floats, present: Bools, quantifier: int
) -> Unmixed:
    """Fit the spectra to each scan, and take the neighbours off the quantifying ion.

    Where that ion is saturated or interfered with, the fit of the whole spectrum stands for it.

    Args:
        run: the recorded scans, for their noise.
        ions: their signal above the background.
        scans: the scans to unmix.
        spectra: (compounds, masses) with the wanted compound first, and then its neighbours.
        present: (scans, compounds) where each elutes. The first is fitted everywhere, since its
            baseline is drawn from beside it.
        quantifier: the wanted compound's quantifying m/z.
    """
    used = np.flatnonzero(spectra.any(axis=0))
    ion = int(np.searchsorted(used, quantifier))
    spectra = spectra[:, used]
    net = ions.net[scans, used].astype(float)
    saturated = ions.saturated[scans, used]
    variance = run.find_variance(net + ions.background[scans, used])
    fit = fit_scans(spectra, net, variance, saturated, present | (np.arange(len(spectra)) == 0))

    # Either estimate is a weighted sum of a scan's readings. These are the weights.
    by_spectrum = (fit.covariance[:, 0] @ spectra) * fit.weights
    neighbours = ((spectra[1:, ion] @ fit.covariance[:, 1:]) @ spectra) * fit.weights
    by_ion = ((np.arange(used.size) == ion) - neighbours) / spectra[0, ion]
    by_ion[saturated[:, ion]] = by_spectrum[saturated[:, ion]]
    excess = ((by_ion - INTERFERENCE * by_spectrum) * net)[present[:, 0]].sum()
    chance = np.sqrt((by_ion**2 * variance)[present[:, 0]].sum())
    interfered = bool(excess > NOISE_LIMIT * chance)
    weights = by_spectrum if interfered else by_ion

    others = fit.amounts[:, 1:].clip(0) @ spectra[1:]
    emphasis = ~saturated * spectra[0]
    squares = (emphasis * fit.residuals**2).sum(axis=1) / emphasis.sum(axis=1).clip(1e-300)
    return Unmixed(
        signal=(weights * net).sum(axis=1),
        noise=np.sqrt((weights**2 * variance).sum(axis=1)),
        leak=MISFIT * np.linalg.norm(weights * others, axis=1),
        misfit=np.sqrt(squares),
        interfered=interfered,
    )
