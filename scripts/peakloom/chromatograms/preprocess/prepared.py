"""What preprocessing knows about a trace."""

from dataclasses import dataclass

import numpy as np

from peakloom.core.trace import Bools, Floats, Ints, Trace


@dataclass(frozen=True)
class Noise:
    """Noise with a constant part, two parts that grow with the signal, and AR(1) correlation.

    At a height s above the baseline, variance = floor² + counting * s + (proportional * s)².
    `floor` and `counting` are in signal units; for a detector that counts ions or photons,
    `counting` is the signal of one count. `correlation` is that of neighbouring points.
    """

    floor: float
    proportional: float
    correlation: float
    counting: float = 0.0

    def at(self, signal: Floats) -> Floats:
        """The standard deviation of a point where the signal stands this far above baseline."""
        return np.sqrt(self.variance(signal))

    def variance(self, signal: Floats) -> Floats:
        counted = self.counting * np.maximum(signal, 0)
        return np.asarray(self.floor**2 + counted + (self.proportional * signal) ** 2)

    @property
    def long_run(self) -> float:
        """The factor by which the correlation raises the variance of a sum over many points."""
        return (1 + self.correlation) / (1 - self.correlation)

    def of_mean(self, points: Ints | float) -> Floats:
        """The standard deviation of the mean of this many points of baseline."""
        return np.asarray(self.floor * np.sqrt(np.minimum(self.long_run / points, 1)))

    def gain(self, kernel: Floats) -> float:
        """The factor by which a filter scales this noise."""
        lags = np.abs(np.arange(1 - kernel.size, kernel.size))
        return float(np.sqrt(np.correlate(kernel, kernel, "full") @ self.correlation**lags))


@dataclass(frozen=True, eq=False)
class NetSpectra:
    """A run's spectra above their baseline, as `scores @ loadings`: times by wavelengths.

    `noise` is the standard deviation at each wavelength on bare baseline.
    """

    wavelength: Floats
    scores: Floats
    loadings: Floats
    noise: Floats

    def on(self, wavelength: Floats) -> "NetSpectra":
        """At the study's wavelengths, which may lie between the run's own."""
        if np.array_equal(wavelength, self.wavelength):
            return self
        rows = [np.interp(wavelength, self.wavelength, row) for row in (self.noise, *self.loadings)]
        return NetSpectra(wavelength, self.scores, np.array(rows[1:]), rows[0])


@dataclass(frozen=True, eq=False)
class ClusterMap:
    """What the curvature showed before the baseline was drawn, in points of the prepared trace.

    `first` and `last` are the feet of each cluster. The rest have an element for each peak: its
    inflection points `left` and `right`, the `centre` between them, and its `height` above whatever
    it stands on, in signal units. When smoothed by a Gaussian of `scale` points, it curves by
    `significance` times the curvature's `noise`.
    """

    first: Ints
    last: Ints
    left: Floats
    centre: Floats
    right: Floats
    height: Floats
    scale: Floats
    noise: Floats
    significance: Floats


@dataclass(frozen=True, eq=False)
class Prepared:
    """A trace that is ready for detection and fitting.

    `trace` is the raw signal, cut to the time range, cleared of spikes and averaged where it was
    oversampled; it is neither smoothed nor baseline-corrected. `smooth` is the denoised signal less
    `baseline`. `width` is the typical full width at half height in minutes. `clipped` marks points
    where the detector saturated, and `dips` those well below the baseline. `baseline_sd` is the
    standard deviation of `baseline`. `damping` is the share of the noise that is left in `smooth`.
    `wander` is the standard deviation of slow noise, which no smoothing removes. The mean
    of `spectra` over the wavelengths is `corrected`. `outline` holds the clusters and their peaks;
    without it, a peak ends where `smooth` reaches zero.
    """

    trace: Trace
    baseline: Floats
    smooth: Floats
    noise: Noise
    width: float
    clipped: Bools
    dips: Bools
    baseline_sd: Floats
    damping: float = 1.0
    wander: float = 0.0
    spectra: NetSpectra | None = None
    outline: ClusterMap | None = None

    @property
    def corrected(self) -> Floats:
        """The unsmoothed signal above the baseline."""
        return self.trace.signal - self.baseline
