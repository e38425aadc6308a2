"""The spectra of a diode-array study's entries, and the wavelength at which each is reported.

The fit measures the mean absorbance. An area at a wavelength is that times the spectrum there.
"""

from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.fit.summary import Summary
from peakloom.core.maxima import find_maxima
from peakloom.core.trace import Floats, Ints

CLEAR_OF_SOLVENT = 220  # nm: below this, blanks do not repeat
LEAST = 1e-3  # of the mean absorbance: a spectrum is known no better
BAND = 0.05  # of the highest absorbance: a maximum that stands out less is a ripple


def reported_at(wavelength: Floats, spectrum: Floats) -> float:
    """The highest band clear of the solvent. With none, the highest absorbance there."""
    clear = (wavelength >= CLEAR_OF_SOLVENT) | (wavelength[-1] < CLEAR_OF_SOLVENT)
    bands = find_maxima(spectrum, prominence=BAND * spectrum.max()).top
    # A compound that absorbs only near the cut-off must be measured there.
    bands = bands[clear[bands]] if clear[bands].any() else np.flatnonzero(clear)
    best = bands[spectrum[bands].argmax()]
    return float(wavelength[best if spectrum[best] > BAND * spectrum.max() else spectrum.argmax()])


@dataclass(frozen=True, eq=False)
class EntrySpectra:
    """`absorbance` is entries by wavelengths, with a mean of 1, and NaN until an entry has one.

    All entries are reported at `chosen`, if the user chose.
    """

    wavelength: Floats
    absorbance: Floats
    chosen: float | None

    @property
    def reported(self) -> Floats:
        rows = np.nan_to_num(self.absorbance, nan=1)
        return np.array([self.chosen or reported_at(self.wavelength, row) for row in rows], float)

    def extended(self, count: int) -> "EntrySpectra":
        more = np.pad(self.absorbance, [(0, count), (0, 0)], constant_values=np.nan)
        return replace(self, absorbance=more)

    def completed(self, summary: Summary, entry: Ints) -> "EntrySpectra":
        """An entry that is not the model's takes the spectrum of its peaks, by their areas."""
        assert summary.spectra
        absorbance, row = self.absorbance.copy(), summary.spectra.row
        for k in np.flatnonzero(np.isnan(absorbance[:, 0])):
            if (own := (entry == k) & (row >= 0) & summary.peaks.present).any():
                spectra = summary.spectra.absorbance[row[own]]
                absorbance[k] = np.average(spectra, 0, summary.peaks.area[own])
        return replace(self, absorbance=absorbance)

    def at(self, wavelength: Floats, absorbance: Floats) -> Floats:
        """Each spectrum's value at its own wavelength. Noise may not make it negative."""
        rows = zip(wavelength, np.nan_to_num(absorbance, nan=1), strict=True)
        return np.array([np.interp(own, self.wavelength, row) for own, row in rows]).clip(LEAST)

    def responses(self, summary: Summary, entry: Ints) -> tuple[Floats, Floats]:
        """What the areas must be multiplied by: for each entry, and for each peak."""
        assert summary.spectra
        reported, row = self.reported, summary.spectra.row
        usual = self.at(reported, self.absorbance)
        each, own = np.r_[usual, 1][entry], (row >= 0) & (entry >= 0)
        each[own] = self.at(reported[entry[own]], summary.spectra.absorbance[row[own]])
        return usual, each
