"""Every peak of every run, with all that a limit can ask about it, as one long table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from peakloom.core.peaks import TraceFit, flag_names
from peakloom.core.trace import Key
from peakloom.io.numbers import parse_numbers
from peakloom.quantify.calibrate import response_normaliser
from peakloom.quantify.corrections import response_factors
from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.injections import FAILED
from peakloom.quantify.settings import DILUTION_COLUMN, QuantifySettings
from peakloom.report.limits.noise import signal_to_noise
from peakloom.report.results import Results, texts
from peakloom.report.sketch import drawable, fits_in
from peakloom.runtime.columns import find_column

RUN = ["sample", "channel"]
_FIGURES = ["plates", "tailing", "measured_width"]


def gather_peaks(
    results: Results,
    settings: QuantifySettings,
    curves: pd.DataFrame,
    nominal: pd.DataFrame,
    fits: Sequence[str | Path],
    with_snr: bool,
) -> pd.DataFrame:
    """A row for each sample and feature, and for each peak that no feature holds, by run and time.

    Args:
        results: with the figures of `suitability` in its areas, if the study has traces.
        settings: for the study's internal standard.
        curves: the table of calibration curves.
        nominal: the `sample`, `compound` and `nominal` amount of each row of `standards`.
        fits: the archives of the fitted traces. A study of mass spectra has none.
        with_snr: whether to measure the noise.

    Returns:
        Besides columns of `areas`: `corrected`, the area over the response factor, and
        `corrected_limit`, its detection limit; `counted`, whether it enters the total; `response`,
        the area or its ratio to the internal standard; `amount_limit`, the least amount that
        would have been seen; `nominal`; `main`; `ignored`; and `snr`.
    """
    feature, sample = results.cells
    features = results.features
    areas = results.areas
    factor = response_factors(features)[feature]
    detected = results.present[feature, sample]
    # A run that ended before a peak, or that holds nothing, cannot show that the peak is absent.
    empty = np.array([FAILED in message for message in texts(results.samples["message"])])
    observed = ~empty[sample] & ~areas["flags"].str.contains("truncated").to_numpy(bool)
    # The curve's limit holds on bare baseline, and not beneath another peak.
    bare = observed & ~areas["flags"].str.contains("unresolved").to_numpy(bool)
    grid = AreaGrid.of(areas.assign(area_se_shared=0.0), features, results.sheet)
    divisor = response_normaliser(grid, settings).divisor[grid.cells]
    # An internal standard's ratio to itself would make any injector look perfect.
    divisor = np.where(features["internal_standard"].to_numpy(bool)[feature], 1, divisor)
    lod = areas["feature"].map(curves.set_index("feature")["lod"]).to_numpy(float)
    kept = "sample channel feature component rt width flags amount amount_flags"
    peaks = areas.reindex(columns=[*kept.split(), *_FIGURES]).assign(
        compound=np.array(texts(features["compound"]), object)[feature],
        detected=detected,
        main=results.main[0][feature],
        ignored=results.ignored[feature],
        counted=results.counted[feature, sample],
        corrected=np.where(detected, results.net_area[feature, sample] / factor, np.nan),
        corrected_limit=np.where(observed, areas["area_limit"] / factor, np.nan),
        response=np.where(detected, areas["area"] / divisor, np.nan),
        amount_limit=np.where(bare & (divisor > 0), lod * _dilution(results)[sample], np.nan),
        snr=np.nan,
    )
    if components := list(_read_components(results, fits, with_snr)):
        peaks = _add_components(peaks, pd.concat(components, ignore_index=True), results)
    peaks = peaks.merge(nominal, "left", ["sample", "compound"])
    return peaks.sort_values([*RUN, "rt"], kind="stable", ignore_index=True)


def _dilution(results: Results) -> np.ndarray:
    column = find_column(DILUTION_COLUMN, results.sheet.columns)
    if not column or results.areas["amount"].isna().all():
        return np.ones(len(results.sheet))
    measured = results.samples["status"] != "skipped"
    factors = np.array(parse_numbers(texts(results.sheet[column].where(measured)), column))
    return np.where(factors > 0, factors, 1)


def _read_components(
    results: Results, paths: Sequence[str | Path], with_snr: bool
) -> Iterator[pd.DataFrame]:
    """The peaks that are present in each fit."""
    order = {name: place for place, name in enumerate(results.samples["sample"])}
    blanks = results.measured["sample"][results.measured["role"] == "blank"]
    wanted = {Key(name, c) for name in blanks for c in set(results.features["channel"])}
    blank_fits = {key: fit for key, _, fit in drawable(paths, wanted) if fit} if with_snr else {}
    for key, fit in fits_in(paths):
        snr = np.full(len(fit.peaks), np.nan)
        if with_snr:
            snr = signal_to_noise(fit, _choose_blank(key, blank_fits, order) or fit)
        columns = {
            **key._asdict(),
            "component": range(len(fit.peaks)),
            "matched": fit.feature >= 0,
            "rt": fit.peaks.rt,
            "width": fit.peaks.width,
            "corrected": fit.peaks.area,
            "flags": [flag_names(int(flags)) for flags in fit.peaks.flags],
            "snr": snr,
        }
        if fit.peaks.present.any():
            yield pd.DataFrame(columns)[fit.peaks.present]


def _choose_blank(key: Key, blanks: dict[Key, TraceFit], order: dict[str, int]) -> TraceFit | None:
    """The last blank that the sheet lists up to this run, or else the first after it."""
    keys = sorted((k for k in blanks if k.channel == key.channel), key=lambda k: order[k.sample])
    earlier = [k for k in keys if order[k.sample] <= order[key.sample]]
    return blanks[(earlier[-1:] or keys)[0]] if keys else None


def _add_components(
    peaks: pd.DataFrame, components: pd.DataFrame, results: Results
) -> pd.DataFrame:
    """Add the ratios to the noise, and the peaks that no feature holds.

    A peak of one run alone may be in no table, and must not escape the limits on impurities.
    """
    keys = [*RUN, "component"]
    peaks = peaks.drop(columns="snr").merge(components[[*keys, "snr"]], "left", keys)
    listed = pd.MultiIndex.from_frame(components[keys]).isin(pd.MultiIndex.from_frame(peaks[keys]))
    strays = components[~components["matched"] & ~listed].drop(columns="matched")
    if strays.empty:
        return peaks
    features = results.features
    front = features[features["region"] == "front"].groupby("channel")["rt"].max()
    wash = features[features["region"] == "wash"].groupby("channel")["rt"].min()
    outside = (strays["rt"] <= strays["channel"].map(front).astype(float)) | (
        strays["rt"] >= strays["channel"].map(wash).astype(float)
    )
    strays = strays.assign(
        compound="", amount_flags="", detected=True, main=False, ignored=False, counted=~outside
    )
    return pd.concat([peaks, strays], ignore_index=True)
