"""Electron-impact GC-MS runs: each compound's band times its spectrum, as a quadrupole reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from peakloom.core.trace import Floats
from peakloom.simulate.known.bands import Analyte, Conditions, elute

# The ions of air and of a siloxane column's bleed, as shares of the strongest.
BACKGROUND = {40: 0.6, 44: 0.4, 73: 0.5, 147: 0.2, 207: 1.0, 281: 0.3}
COMMON_IONS = (41, 43, 55, 57, 73, 75, 147)  # which many compounds give
# Peaks about 2.5 s wide, at three scans a second.
CAPILLARY = Conditions(duration=4, rate=3, plates=400_000, extra_column=0.016, drift=0.01)


@dataclass(frozen=True)
class Quadrupole:
    """It reads the masses from `lightest` to `heaviest` in turn, in the share `duty` of a scan.

    An ion gives `gain` counts. Readings below `threshold` are dropped, and none passes `ceiling`.
    `background` is that of the strongest background ion, in counts. From run to run, the response
    at `heaviest` against `lightest` varies with the standard deviation `tuning` in its logarithm.
    """

    lightest: int = 35
    heaviest: int = 350
    duty: float = 0.9
    gain: float = 15.0
    threshold: float = 150.0
    ceiling: float = np.inf
    background: float = 1500.0
    tuning: float = 0.0


@dataclass(frozen=True, eq=False)
class RecordedScans:
    """`counts` has a row for each `time`, in minutes, and m/z as the column's number."""

    time: Floats
    counts: Floats


def draw_spectrum(rng: np.random.Generator, quadrupole: Quadrupole) -> Floats:
    """A spectrum that sums to 1, with m/z as the element's number.

    It has common fragments and some of its own, each with its carbon isotope.
    """
    spectrum = np.zeros(quadrupole.heaviest + 1)
    masses = [*COMMON_IONS, *rng.integers(quadrupole.lightest, quadrupole.heaviest, 18)]
    np.add.at(spectrum, masses, rng.lognormal(0, 1.2, len(masses)))
    # One carbon in a hundred is heavy, and there is about one for every 14 mass units.
    spectrum[1:] += spectrum[:-1] * 0.011 * np.arange(quadrupole.heaviest) / 14
    return np.asarray(spectrum / spectrum.sum())


def simulate_scans(
    analytes: Sequence[Analyte],
    spectra: Floats,
    amounts: Mapping[str, Floats],
    conditions: Conditions,
    quadrupole: Quadrupole,
    seed: int,
) -> tuple[dict[str, RecordedScans], pd.DataFrame]:
    """Each sample's scans, and the true `rt` and `area` of each sample and compound.

    Args:
        analytes: the compounds. An area is in total ion current, as counts times minutes.
        spectra: (analytes, masses), as from `draw_spectrum`.
        amounts: each sample's amount of each analyte.
        conditions: the column's, and the rate of scans.
        quadrupole: the detector.
        seed: no run depends on the others.
    """
    runs = {}
    truth = []
    masses = np.arange(quadrupole.heaviest + 1)
    along = (masses - quadrupole.lightest) / (quadrupole.heaviest - quadrupole.lightest) - 0.5
    for sample, amount in amounts.items():
        rng = np.random.default_rng([seed, *sample.encode()])
        bands = elute(analytes, amount, conditions, rng)
        curves = scipy.interpolate.CubicSpline(bands.time, bands.area * bands.profiles.T)
        expected = np.zeros((bands.time.size, masses.size))
        for mass in np.flatnonzero(spectra.any(axis=0)).tolist():
            moment = bands.time + quadrupole.duty * along[mass] / (60 * conditions.rate)
            expected[:, mass] = curves(moment).clip(0) @ spectra[:, mass]
        for mass, share in BACKGROUND.items():
            expected[:, mass] += share * quadrupole.background * (1 + bands.time / bands.time[-1])
        expected *= np.exp(rng.normal(0, quadrupole.tuning) * along)
        counts = quadrupole.gain * rng.poisson(expected / quadrupole.gain)
        counts = np.minimum(counts, quadrupole.ceiling) * (counts >= quadrupole.threshold)
        runs[sample] = RecordedScans(bands.time, counts)
        names = [analyte.name for analyte in analytes]
        known = {"sample": sample, "compound": names, "rt": bands.rt, "area": bands.area}
        truth.append(pd.DataFrame(known))
    return runs, pd.concat(truth, ignore_index=True)


def write_andi_ms(path: str | Path, scans: RecordedScans) -> None:
    """Write a run as an ANDI-MS file that says it is electron impact."""
    scan, mass = np.nonzero(scans.counts)
    variables = {
        "scan_acquisition_time": ("scan_number", "d", 60 * scans.time),
        "total_intensity": ("scan_number", "d", scans.counts.sum(axis=1)),
        "scan_index": ("scan_number", "i", np.searchsorted(scan, np.arange(scans.time.size))),
        "mass_values": ("point_number", "f", mass),
        "intensity_values": ("point_number", "f", scans.counts[scan, mass]),
    }
    with scipy.io.netcdf_file(path, "w") as file:
        file.test_ionization_mode = "Electron Impact"
        file.createDimension("scan_number", scans.time.size)
        file.createDimension("point_number", mass.size)
        for name, (dimension, kind, values) in variables.items():
            file.createVariable(name, kind, (dimension,))[:] = values
