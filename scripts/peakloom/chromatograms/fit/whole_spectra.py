"""A cluster's spectra at every wavelength. The fit itself sets only their contrasts."""

import numpy as np

from peakloom.chromatograms.align.spectra import FeatureSpectra
from peakloom.chromatograms.fit.joint import ClusterFit
from peakloom.chromatograms.fit.spectral_prior import learn_spectra
from peakloom.core.trace import Floats


def complete_spectra(fit: ClusterFit, spectra: FeatureSpectra) -> Floats:
    """A row for each of the cluster's features. What the contrasts leave open comes by least
    squares on the fitted peaks."""
    cluster = fit.cluster
    start = learn_spectra(spectra, cluster)
    normal = np.zeros((len(cluster), len(cluster)))
    sides = np.zeros(start.shape)
    for block in fit.blocks:
        prepared = block.stretch.run.prepared
        net = spectra.of(prepared)
        time = block.problem.time
        scores = np.array([np.interp(time, prepared.trace.time, row) for row in net.scores.T])
        curves = block.draw()[block.roles.known] * block.points.usable
        normal[np.ix_(block.roles.members, block.roles.members)] += curves @ curves.T
        sides[block.roles.members] += curves @ scores.T @ net.loadings
    ridge = 1e-6 * normal.diagonal() + 1e-300
    found = np.linalg.solve(normal + np.diag(ridge), sides + ridge[:, None] * start)
    level = found.mean(axis=1, keepdims=True)
    whole = 1 + (found - level) / level.clip(0.5)
    return np.asarray(whole + (cluster.contrasts - whole @ spectra.basis) @ spectra.back)
