"""What is known of a spectrum before the data: it is never negative, and zero beyond its red edge.

Two compounds under one apex fit almost as well if each spectrum holds some of the other. So let

    margin = the least, over the other's bands, of this spectrum over the other.

A negative margin is drawn to zero. So is one that holds over a wide range of wavelengths: two
compounds' bands are not proportional for so long, so only the other one absorbs there.
"""

from collections.abc import Sequence

import numpy as np

from peakloom.chromatograms.align.spectra import FeatureSpectra
from peakloom.chromatograms.fit.block import Block
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.core.trace import Floats

ON_BAND = 0.2  # of a spectrum's top: below this, the margin would be the baseline's
MARGIN_SD = 0.01  # the error of a spectrum's zero, beside a neighbour's band
MOST_MARGIN = 0.5  # spectra that share more may be one chromophore's, and proportional
SELECTIVE = 25  # nm: about the width of a band
MINOR = 0.07  # of a peak's height: a lower neighbour adds little to its spectrum


def learn_spectra(spectra: FeatureSpectra, cluster: ClusterModel) -> Floats:
    """The spectra of the cluster's features, one to a row, moved to its learned contrasts."""
    start = spectra.take(cluster.features)
    return start.moved(cluster.contrasts - start.contrasts).absorbance


def add_margins(
    cluster: ClusterModel, centre: Floats, blocks: Sequence[Block], mean: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """The `mean` and `precision` of `cluster.shared`, with the margins as least squares around the
    present spectra. `centre` holds the features' times."""
    spectra = blocks[0].stretch.run.spectra
    if not spectra:
        return mean, precision
    mean = mean.copy()
    precision = precision.copy()
    absorbance = learn_spectra(spectra, cluster)
    step = np.gradient(spectra.wavelength)
    count = cluster.contrasts.shape[1]
    for k in range(len(cluster)):
        rows = slice(mean.size - cluster.contrasts.size + k * count, None)
        rows = slice(rows.start, rows.start + count)
        pull = np.zeros(count)
        near = np.abs(centre - centre[k]) < cluster.width[k]
        near &= cluster.tallest > MINOR * cluster.tallest[k]
        near[k] = False
        for other in absorbance[near]:
            bands = np.flatnonzero(other > ON_BAND * other.max())
            ratio = absorbance[k, bands] / other[bands]
            lowest = bands[ratio.argmin()]
            margin = ratio.min()
            flat = ratio < 1.1 * margin + MARGIN_SD
            selective = step[bands[flat]].sum() >= SELECTIVE and margin < MOST_MARGIN
            if margin < 0 or selective:
                slope = spectra.back[:, lowest] / other[lowest] / MARGIN_SD
                precision[rows, rows] += np.outer(slope, slope)
                pull += slope * (slope @ cluster.contrasts[k] - margin / MARGIN_SD)
        mean[rows] = np.linalg.solve(precision[rows, rows], pull)
    return mean, precision
