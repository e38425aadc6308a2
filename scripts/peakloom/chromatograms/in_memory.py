"""Every stage in one call, for a study that is small enough to hold in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

from peakloom.chromatograms.align.listed import Listing, Window
from peakloom.chromatograms.align.panel import choose_panel
from peakloom.chromatograms.align.plan import AlignSettings, Detected, Plan, align, plan_alignment
from peakloom.chromatograms.collect import Collected, collect
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.edits.apply import Change, apply_edits
from peakloom.chromatograms.edits.plan import amend
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.fit.measure import FitSettings, Located, learn_model, measure
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.summary import Summary, by_channel, summarise, summarise_edited
from peakloom.chromatograms.method.saved import Method
from peakloom.chromatograms.preprocess.batch import prepare_run
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings
from peakloom.chromatograms.transitions.guide import guide_run
from peakloom.chromatograms.transitions.stages import (
    learn_channels,
    measure_run,
    plan_channels,
    windows_of,
)
from peakloom.core.peaks import TraceFit
from peakloom.core.trace import Key, Trace
from peakloom.runtime.bad_samples import Signal
from peakloom.runtime.saved_method import measuring_settings
from peakloom.runtime.schema import config_schema, with_defaults

UNLISTED = Listing((), {})


def measure_traces(traces: Mapping[str, Trace], method: str = "study") -> dict[str, TraceFit]:
    """The whole way from raw traces of one channel to fits, in memory and with default settings."""
    return measure_study(traces, method)[2]


def measure_study(
    traces: Mapping[str, Trace], method: str, listing: Listing = UNLISTED
) -> tuple[dict[str, Located], StudyModel, dict[str, TraceFit]]:
    """As `measure_traces`, and with the aligned traces and the model."""
    return _learned(traces, _config(method), listing)[1:]


def measured_tables(
    traces: Mapping[str, Trace],
    method: str,
    listing: Listing = UNLISTED,
    time_range: Sequence[float] | None = None,
) -> Collected:
    """The tables of areas, features and samples, before normalisation."""
    return learn_method(traces, method, listing, time_range)[1]


def learn_method(
    traces: Mapping[str, Trace],
    method: str = "study",
    listing: Listing = UNLISTED,
    time_range: Sequence[float] | None = None,
) -> tuple[Method, Collected]:
    """What the traces teach, and their tables."""
    config = _config(method) | {"time_range": None if time_range is None else list(time_range)}
    plan, located, model, fits = _learned(traces, config, listing)
    signals = [Signal.of(name, trace)._replace(channel="") for name, trace in traces.items()]
    parts = [summarise(name, located[name][0], located[name][2], fits[name]) for name in fits]
    summaries = {"": Summary.join(parts)}
    learned = Method.of(config, {"": (plan, model)}, summaries, signals)
    return learned, collect(summaries, learned, {})


def measure_with(
    traces: Mapping[str, Trace],
    saved: Method,
    edits: Sequence[Edit] = (),
    listing: Listing = UNLISTED,
) -> Collected:
    """The tables, by a saved method of one channel. Nothing is learned."""
    settings = FitSettings(**saved.settings["fit"])
    [(channel, own)] = saved.channels.items()
    found = _detected(traces, saved.settings)
    located = _located(found, own.plan, own.model.features.windows, listing)
    fits = {name: measure(*trace, own.model, settings) for name, trace in located.items()}
    amended, changes, parts = amend(saved.channels, edits)[channel], list[Change](), []
    for name, trace in located.items():
        edited, made = apply_edits(name, trace, fits[name], own, amended, settings)
        parts.append(
            summarise_edited(name, trace[0], trace[2], fits[name], edited, own.model.features)
        )
        changes += made
    summaries = {channel: Summary.join(parts)}
    return collect(summaries, saved, {}, True, listing, edits, {channel: changes})


def measure_transitions(
    runs: Mapping[str, Sequence[Trace]], listing: Listing, method: str = "study"
) -> Collected:
    """The tables of a targeted study, from each sample's transitions."""
    config = _config(method)
    settings = FitSettings(**config["fit"])
    found = {
        sample: {one.trace.channel: (one, peaks) for one, peaks in _detect_run(traces, config)}
        for sample, traces in runs.items()
    }
    models = learn_channels(found, listing, settings)
    parts = []
    for sample, run in found.items():
        warps = guide_run(run, windows_of(models), listing.held.get(sample, ()))
        located = {channel: (*run[channel], warps[channel]) for channel in run}
        for channel, fit in measure_run(located, models, settings).items():
            summary = summarise(
                sample, run[channel][0], warps[channel], fit, models[channel].features
            )
            parts.append((Key(sample, channel), summary))
    summaries = by_channel(parts)
    plans = plan_channels(*next(iter(found.items())))
    learned = {channel: (plans[channel], models[channel]) for channel in models}
    signals = [Signal.of(sample, trace) for sample in runs for trace in runs[sample]]
    return collect(summaries, Method.of(config, learned, summaries, signals), {})


def _config(method: str) -> dict[str, Any]:
    return measuring_settings(with_defaults({"fit": {"method": method}}, config_schema()))


def _learned(
    traces: Mapping[str, Trace], config: Mapping[str, Any], listing: Listing
) -> tuple[Plan, dict[str, Located], StudyModel, dict[str, TraceFit]]:
    settings = FitSettings(**config["fit"])
    windows = listing.windows("")
    found = _detected(traces, config)
    panel = choose_panel({name: peaks for name, (_, peaks) in found.items()}, settings.panel)
    plan = plan_alignment({name: found[name] for name in panel}, AlignSettings(**config["align"]))
    located = _located(found, plan, windows, listing)
    model = learn_model([located[name] for name in panel], settings, windows)
    fits = {name: measure(*trace, model, settings) for name, trace in located.items()}
    return plan, located, model, fits


def _detected(traces: Mapping[str, Trace], config: Mapping[str, Any]) -> dict[str, Detected]:
    return {name: _detect_run([trace], config)[0] for name, trace in traces.items()}


def _detect_run(traces: Sequence[Trace], config: Mapping[str, Any]) -> list[Detected]:
    prepared = prepare_run(traces, PreprocessSettings(**config["preprocess"]), config["time_range"])
    detection = DetectSettings(**config["detect"])
    return [(one, detect(one, detection)) for one in prepared]


def _located(
    found: Mapping[str, Detected], plan: Plan, windows: Sequence[Window], listing: Listing
) -> dict[str, Located]:
    return {
        name: (*trace, align(*trace, plan, None, windows, listing.held.get(name, ())))
        for name, trace in found.items()
    }
