"""The stages of a targeted study. Each takes whole runs, where other studies go trace by trace."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.listed import Aim, Listing, Window, lacked
from peakloom.chromatograms.align.plan import AlignSettings, Plan, plan_alignment
from peakloom.chromatograms.fit.measure import FitSettings, Located, learn_model, measure
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.transitions.coelution import (
    flag_covered,
    flag_shared,
    release_qualifiers,
)
from peakloom.chromatograms.transitions.guide import Run, aim_windows, guide_run
from peakloom.chromatograms.transitions.qualifiers import share_shape
from peakloom.core.errors import InputError
from peakloom.core.peaks import Flag, TraceFit
from peakloom.io.messages import listed

_UNWARPED = AlignSettings("none", None, None, None, None, None)


def plan_channels(sample: str, run: Run) -> dict[str, Plan]:
    """A method has a plan for each channel. These warp nothing, since `guide_run` does that."""
    return {channel: plan_alignment({sample: run[channel]}, _UNWARPED) for channel in run}


def learn_channels(
    panel: Mapping[str, Run], listing: Listing, settings: FitSettings
) -> dict[str, StudyModel]:
    """Learn each channel's model, which holds its compounds and the peaks next to them.

    Args:
        panel: the runs that teach, by sample. Each has its traces and their peaks by channel.
        listing: the compounds and the standards.
        settings: the config's `fit` section.
    """
    windows = aim_windows(list(panel.values()), listing)
    if not any(windows.values()):
        raise InputError(
            "No compound's first `channel` is a transition of these files, which hold "
            f"{listed(list(windows), 4)}. Write each as `peakloom inspect` lists it."
        )
    # The transition and the time are the compound's identity, so no shape may divide it in two.
    settings = replace(settings, hidden_peaks=False)
    warps = {
        name: guide_run(run, windows, listing.held.get(name, ())) for name, run in panel.items()
    }
    models = {}
    for channel, wanted in windows.items():
        traces = [(*panel[name][channel], warps[name][channel]) for name in panel]
        models[channel] = learn_model([_narrow(one, wanted) for one in traces], settings, wanted)
    return models


def is_targeted(models: Mapping[str, StudyModel]) -> bool:
    """Whether `learn_channels` made these models."""
    return any(model.features.is_targeted for model in models.values())


def windows_of(models: Mapping[str, StudyModel]) -> dict[str, tuple[Window, ...]]:
    """Each channel's windows, as `guide_run` takes them."""
    return {channel: model.features.windows for channel, model in models.items()}


def qualifiers_of(models: Mapping[str, StudyModel]) -> dict[tuple[str, str], list[str]]:
    """The channels that qualify a compound, by its name and the channel that quantifies it."""
    qualifiers: dict[tuple[str, str], list[str]] = {}
    for channel, windows in sorted(windows_of(models).items()):
        for window in windows:
            if window.aimed.quantifier:
                qualifiers.setdefault((window.name, window.aimed.quantifier), []).append(channel)
    return qualifiers


def measure_run(
    run: Mapping[str, Located], models: Mapping[str, StudyModel], settings: FitSettings
) -> dict[str, TraceFit]:
    """Measure the compounds in each channel of one run. It owes nothing to any other run.

    Args:
        run: each channel's prepared trace, detected peaks and warp.
        models: each channel's model.
        settings: the config's `fit` section.
    """
    alone = {
        channel: measure(
            *_narrow(trace, models[channel].features.windows), models[channel], settings
        )
        for channel, trace in run.items()
    }
    return {
        channel: _settle_channel(channel, run[channel], alone, models, settings.detection_limit)
        for channel in run
    }


def _settle_channel(
    channel: str,
    trace: Located,
    alone: Mapping[str, TraceFit],
    models: Mapping[str, StudyModel],
    limit: float,
) -> TraceFit:
    """A channel's fit, with its qualifiers and its doubts. `alone` has each channel's by itself."""
    prepared, _, warp = trace
    fit = alone[channel]
    features = models[channel].features
    named = np.flatnonzero(features.compound >= 0).tolist()
    windows = {feature: features.windows[features.compound[feature]] for feature in named}
    sources = {}
    for feature, window in windows.items():
        if source := window.aimed.quantifier:
            sources[feature] = (alone[source], models[source].features.names.index(window.name))
    places = warp.to_own(features.retention.centre)
    quantifiers = [feature for feature in named if feature not in sources]
    lacks = lacked(features.windows, warp)[features.compound]
    sought = {feature: places[feature] for feature in quantifiers if not lacks[feature]}

    fit = release_qualifiers(fit, list(sources), sought)
    for feature in quantifiers:
        fit = _flag_strays(fit, feature, windows[feature].aimed, trace)
    areas = {feature: _find_area(*sources[feature]) for feature in sources}
    # A compound that the run lacks must not take a peak before one that it holds.
    for feature in sorted(sources, key=lambda feature: -areas[feature]):
        is_named = np.isin(fit.feature, named)
        fit = share_shape(fit, is_named, prepared, feature, *sources[feature], limit)
    fit = flag_shared(fit, [feature for feature in sources if areas[feature]], quantifiers)
    # The model gives an error to a peak that is covered here, if other runs have shown it.
    for feature, place in sought.items():
        if not (_find_area(fit, feature) or (feature in fit.feature and features.tallest[feature])):
            fit = flag_covered(fit, prepared, feature, place, limit)
    return fit


def _find_area(fit: TraceFit, feature: int) -> float:
    """A feature's area, or 0 if it is not detected."""
    return float(fit.peaks.area[(fit.feature == feature) & fit.peaks.present].sum())


def _flag_strays(fit: TraceFit, feature: int, aim: Aim, trace: Located) -> TraceFit:
    """Matching follows a peak that has moved. Beyond its window, it may as well be a neighbour
    that has swallowed the compound. And a compound that is not at its expected time may be an apex
    elsewhere in its window that was too faint to be detected."""
    prepared, detected, warp = trace
    peaks = fit.peaks
    outside = np.abs(warp.to_study(peaks.rt) - aim.centre) > aim.reach + peaks.width / 4
    apexes = prepared.trace.time[prepared.outline.centre.astype(int)] if prepared.outline else []
    has_faint = any(
        abs(warp.to_study(rt) - aim.centre) < aim.reach
        and not (np.abs(detected.rt - rt) < prepared.width).any()
        for rt in apexes
    )
    doubted = (fit.feature == feature) & np.where(peaks.present, outside | aim.doubted, has_faint)
    flags = peaks.flags | doubted * int(Flag.AMBIGUOUS_MATCH)
    return replace(fit, peaks=replace(peaks, flags=flags))


def _narrow(trace: Located, windows: tuple[Window, ...]) -> Located:
    """With only the clusters that reach into a compound's window."""
    prepared, peaks, warp = trace
    if prepared.outline is None:
        return trace
    time = prepared.trace.time
    starts = time[prepared.outline.first]
    ends = time[prepared.outline.last]
    wanted = np.zeros(starts.size, bool)
    for window in windows:
        aim = window.aimed
        early, late = warp.to_own(aim.centre + np.array([-aim.reach, aim.reach]))
        wanted |= (starts <= late) & (ends >= early)
    cluster = np.searchsorted(starts, peaks.rt, "right") - 1
    return prepared, peaks.take(np.append(wanted, True)[cluster]), warp
