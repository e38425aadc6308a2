"""Gather the measured runs into the chromatograms' tables, and add what the spectra give."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from peakloom.chromatograms.align.listed import Window, name_tracks
from peakloom.chromatograms.align.plan import Plan
from peakloom.chromatograms.collect import Collected, collect
from peakloom.chromatograms.fit.learn import assume_model
from peakloom.chromatograms.fit.summary import Summary
from peakloom.chromatograms.method.catalogue import completed, numbered
from peakloom.chromatograms.method.saved import Method
from peakloom.core.tables.gcms import TABLES
from peakloom.core.tables.schema import typed
from peakloom.core.trace import Floats
from peakloom.gcms.identify import list_ions
from peakloom.gcms.ions import to_nominal
from peakloom.gcms.learn import Deconvolution
from peakloom.gcms.measure import DRAWN_IONS, DRAWN_POINTS, MainIons
from peakloom.gcms.scans import UNIT
from peakloom.runtime.bad_samples import Signal

MOST_DRAWN = 30_000  # ion traces: about as many as the report has room for
STRAY_ION = 0.01  # of the base peak: noise and a neighbour leave about so much of any ion

# A row of `compounds`: its name, its rt and tolerance in minutes, and its m/z or NaN.
Named = tuple[str, float, float, float]


@dataclass(frozen=True, eq=False)
class SpectralTables:
    """`places` gives each feature's place among the model's compounds."""

    measured: Collected
    mass_spectra: pd.DataFrame
    places: dict[str, int]


def build_method(
    settings: dict[str, Any], plan: Plan, model: Deconvolution, summary: Summary
) -> Method:
    """The method of the runs in `summary`. `settings` are the config's that bear on an area."""
    learned = {"": (plan, assume_model(model.features, model.width))}
    return Method.of(settings, learned, {"": summary}, [Signal("", "", UNIT, None)])


def name_compounds(method: Method, model: Deconvolution, listed: Sequence[Named]) -> Method:
    """Give each listed compound the largest feature in its window. That changes no area.

    Where a compound has an m/z, the size is that of this ion, which tells apart compounds of one
    retention time. With nothing listed, the method keeps its names.
    """
    if not listed:
        return method
    catalogue = method.channels[""].catalogue
    names = np.full(len(catalogue), "", object)
    current = catalogue.area / model.quantified_shares

    def assign(windows: Sequence[Window], size: Floats) -> None:
        free = np.flatnonzero(catalogue.named & (names == "") & (size > 0))
        found = name_tracks(windows, catalogue.rt[free], size[free])
        names[free] = np.array([*(window.name for window in windows), ""], object)[found]

    by_ion: dict[int, list[Window]] = {}
    for name, rt, tolerance, mz in sorted(listed):
        ion = 0 if math.isnan(mz) else int(to_nominal(np.array(mz)))
        by_ion.setdefault(ion, []).append(Window(name, rt, tolerance))
    for ion in sorted(by_ion, reverse=True):
        if not ion:
            assign(by_ion[ion], current)
        elif ion < model.spectra.shape[1]:
            share = model.spectra[:, ion]
            assign(by_ion[ion], current * share * (share > STRAY_ION * model.spectra.max(axis=1)))
    channel = replace(method.channels[""], catalogue=replace(catalogue, compound=names))
    return replace(method, channels={"": channel})


def collect_compounds(
    summary: Summary, method: Method, model: Deconvolution, skipped: Mapping[str, str], saved: bool
) -> SpectralTables:
    """The tables of a study.

    Args:
        summary: every run's peaks.
        method: the features' names, from `build_method` or from a file.
        model: their spectra.
        skipped: why each sample that was not measured was skipped.
        saved: whether the method was saved earlier, so that runs are checked against it.
    """
    measured = collect({"": summary}, method, skipped, saved)
    catalogue = completed(method.channels[""].catalogue, summary)[0]
    names = numbered({"": catalogue}, "N")[""].name
    places = {name: k for k, name in enumerate(names) if name}
    compounds = {name: model.compounds[places[name]] for name in measured.features["feature"]}
    features = measured.features.assign(quantifier_mz=[c.quantifier for c in compounds.values()])
    ions = [row for name, one in compounds.items() for row in list_ions(name, one.spectrum)]
    spectra = typed(ions, TABLES["mass_spectra"].dtypes)
    return SpectralTables(replace(measured, features=features), spectra, places)


def tabulate_main_ions(
    tables: SpectralTables, runs: Iterable[tuple[str, MainIons]]
) -> pd.DataFrame:
    """The main ions' traces in every run, for the named and the largest features."""
    measured = tables.measured
    features = measured.features
    largest = measured.areas.groupby("feature")["area"].max()[features["feature"]]
    order = np.lexsort((-largest.to_numpy(), features["compound"].isna()))
    room = max(MOST_DRAWN // (DRAWN_IONS * len(measured.samples)), 1)
    drawn = features["feature"].iloc[order[:room]]
    rows = []
    for sample, ions in runs:
        for feature in drawn:
            k = tables.places[feature]
            time = np.linspace(ions.span[k, 0], ions.span[k, 1], DRAWN_POINTS)
            traces = zip(ions.mass[k], ions.signal[k], strict=True)
            rows += [(sample, feature, mass, time, signal) for mass, signal in traces]
    return pd.DataFrame(rows, columns=["sample", "feature", "mz", "time", "signal"])
