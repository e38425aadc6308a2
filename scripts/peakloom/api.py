"""From traces to a table of peaks in one call, with the workflow's default settings."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from peakloom.chromatograms.collect import Collected
from peakloom.chromatograms.in_memory import measure_with, measured_tables
from peakloom.chromatograms.method.saved import load_method
from peakloom.chromatograms.preprocess.prepare import crop
from peakloom.core.errors import InputError
from peakloom.core.trace import Trace
from peakloom.io.channels import name_key
from peakloom.io.messages import listed, refuse, shown
from peakloom.io.method_file import describe_migration
from peakloom.runtime.bad_samples import Signal
from peakloom.runtime.saved_method import unlike_method
from peakloom.runtime.schema import config_schema

COLUMNS = ["sample", "feature", "rt", "height", "width", "area", "area_se", "status", "flags"]


class _DefaultName(str):
    """Equal to its text, yet told apart from the same text in a call."""


_STUDY = _DefaultName("study")


def fit_study(
    traces: Mapping[str, Trace],
    time_range: Sequence[float] | None = None,
    method: str = _STUDY,
    saved_method: str | Path | None = None,
) -> pd.DataFrame:
    """Fit named traces of one channel together: a row for each sample and feature.

    The columns are those of `areas.parquet`. `method` is `study`, `emg` or `valley`. With a
    `saved_method`, a study's `method.json`, nothing is learned, and its settings apply.
    """
    methods = config_schema()["properties"]["fit"]["properties"]["method"]["enum"]
    if method not in methods:
        raise InputError(f"method is {method!r}. Choose one of {', '.join(methods)}.")
    if not traces:
        raise InputError("There are no traces to fit. Pass a mapping of names to traces.")
    if saved_method is not None:
        return _fit_saved(traces, time_range, method, saved_method)
    checked = {str(name): _checked(name, trace, time_range) for name, trace in traces.items()}
    _check_spectra(checked, any(trace.spectra for trace in checked.values()), "other traces have")
    areas = _areas(measured_tables(checked, method, time_range=time_range))
    # The workflow refuses these. Here they are fitted, since callers of 0.1.0 could pass them.
    if doubt := _unlike_signals(checked):
        warnings.warn(doubt, stacklevel=2)
    return areas


def fit_peaks(
    trace: Trace, time_range: Sequence[float] | None = None, method: str = "study"
) -> pd.DataFrame:
    """Fit one trace: a row for each peak."""
    return fit_study({"trace": trace}, time_range, method).drop(columns="sample")


def _fit_saved(
    traces: Mapping[str, Trace], time_range: Sequence[float] | None, method: str, path: str | Path
) -> pd.DataFrame:
    saved = load_method(path)
    span, how = saved.settings["time_range"], saved.settings["fit"]["method"]
    if method not in ("study", how) or (time_range is not None and list(time_range) != span):
        raise InputError(
            f"{path} was saved with time_range={span} and method={how!r}. Leave both out."
        )
    # This only warns, since callers of 0.2.0 could name the default.
    if method != how and method is not _STUDY:
        warnings.warn(f"{path} was saved with method={how!r}, which applies.", stacklevel=3)
    checked = {str(name): _checked(name, trace, span) for name, trace in traces.items()}
    name, *others = saved.channels
    name = next(iter(checked.values())).channel if others else name
    if name not in saved.channels:
        raise InputError(
            f"{path} has the channels {listed(list(saved.channels))}, and the traces are of "
            f"{name!r}. Set their `channel`."
        )
    own = saved.channels[name]
    _check_spectra(checked, bool(own.catalogue.spectra), f"{path} has")
    signals = [
        Signal.of(sample, trace)._replace(channel=name and (trace.channel or name))
        for sample, trace in checked.items()
    ]
    refuse([f"{odd['sample']}: {odd['message']}" for odd in unlike_method(signals, [own.signal])])
    for note in describe_migration(path):
        warnings.warn(note, stacklevel=3)
    tables = measure_with(checked, replace(saved, channels={name: own}))
    for sample, message in tables.samples[["sample", "message"]].to_numpy():
        if "saved method" in message:
            warnings.warn(f"{sample}: {message}.", stacklevel=3)
    return _areas(tables)


def _areas(tables: Collected) -> pd.DataFrame:
    if "wavelength" not in tables.features:
        return tables.areas[COLUMNS]
    wavelength = tables.areas["feature"].map(tables.features.set_index("feature")["wavelength"])
    return tables.areas[[*COLUMNS, "purity"]].assign(wavelength=wavelength)


def _check_spectra(traces: Mapping[str, Trace], expected: bool, others: str) -> None:
    has, lacks = ("no spectra", "them") if expected else ("spectra", "none")
    refuse(
        [
            f"{name}: it has {has}, and {others} {lacks}. Read every file with the same settings."
            for name, trace in traces.items()
            if bool(trace.spectra) != expected
        ]
    )


def _unlike_signals(traces: Mapping[str, Trace]) -> str:
    """How the traces say that they are of different signals; empty if they do not."""
    for said in (
        {k: f"at {t.wavelength:.0f} nm" for k, t in traces.items() if t.wavelength},
        {k: f"of the channel {shown(t.stated)}" for k, t in traces.items() if t.stated},
        {k: f"of the channel {shown(t.channel)}" for k, t in traces.items() if t.channel},
    ):
        examples = {name_key(kind): f"{shown(name)} is {kind}" for name, kind in said.items()}
        if len(examples) > 1:
            first, second, *_ = examples.values()
            return (
                f"Sample {first} and sample {second}, so their areas cannot be compared. "
                "Fit each channel in a call of its own."
            )
    return ""


def _checked(name: str, trace: Trace, time_range: Sequence[float] | None) -> Trace:
    if not isinstance(trace, Trace):
        raise InputError(f"{name}: this is no Trace. `read_traces` gives a list: take one of it.")
    time, signal = np.array(trace.time, float), np.array(trace.signal, float)
    sound = time.ndim == 1 and time.shape == signal.shape and np.isfinite([time, signal]).all()
    if not (sound and time.size and (np.diff(time) > 0).all()):
        raise InputError(
            f"{name}: time and signal must be finite and equally long, and time must increase."
        )
    if trace.spectra and len(trace.spectra.absorbance) != time.size:
        raise InputError(f"{name}: its spectra do not match its times. Cut it with `time_range`.")
    trace = replace(trace, time=time, signal=signal)
    try:
        crop(trace, time_range)  # This refuses a range that holds too little of the trace.
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return trace
