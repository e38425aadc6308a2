"""The stages of a targeted study. Each takes whole runs, where other studies go trace by trace."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.listed import Aim, Listing, Window, main_peak
from peakloom.chromatograms.align.plan import AlignSettings, Plan, plan_alignment
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.fit.measure import FitSettings, Located, learn_model, measure
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.transitions.guide import Run, aim_windows, guide_run
from peakloom.chromatograms.transitions.qualifiers import share_shape
from peakloom.core.errors import InputError
from peakloom.core.peaks import Flag, TraceFit
from peakloom.io.messages import listed

NEIGHBOURLY = 4.0  # widths: a peak that is further off is parted well enough at the valley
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
    fits = {}
    for channel, fit in alone.items():
        features = models[channel].features
        for feature in np.flatnonzero(features.compound >= 0).tolist():
            window = features.windows[features.compound[feature]]
            if source := window.aimed.quantifier:
                quantifier = models[source].features.names.index(window.name)
                limit = settings.detection_limit
                fit = share_shape(fit, run[channel][0], feature, alone[source], quantifier, limit)
            else:
                fit = _flag_strays(fit, feature, window.aimed, run[channel][2])
        fits[channel] = fit
    return fits


def _flag_strays(fit: TraceFit, feature: int, aim: Aim, warp: Warp) -> TraceFit:
    """Matching follows a peak that has moved. Beyond its window, it may as well be a neighbour
    that has swallowed the compound."""
    peaks = fit.peaks
    outside = np.abs(warp.to_study(peaks.rt) - aim.centre) > aim.reach + peaks.width / 4
    doubted = (fit.feature == feature) & peaks.present & (outside | aim.doubted)
    flags = peaks.flags | doubted * int(Flag.AMBIGUOUS_MATCH)
    return replace(fit, peaks=replace(peaks, flags=flags))


def _narrow(trace: Located, windows: tuple[Window, ...]) -> Located:
    """With only the peaks that could be a listed compound, or could overlap one."""
    prepared, peaks, warp = trace
    time = warp.to_study(peaks.rt)
    near = np.zeros(len(peaks), bool)
    for window in windows:
        inside = np.abs(time - window.aimed.centre) < window.aimed.reach + prepared.width
        main = time[main_peak(peaks, inside)] if inside.any() else window.aimed.centre
        apart = np.abs(time[:, None] - [window.aimed.centre, main]).min(axis=1)
        near |= inside | (apart < NEIGHBOURLY * prepared.width)
    return prepared, peaks.take(near), warp
