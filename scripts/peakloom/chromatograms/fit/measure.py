"""The fitting stage: learn a model from a panel of traces, then measure any trace with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.listed import Window, name_tracks
from peakloom.chromatograms.align.match import Match, match
from peakloom.chromatograms.align.plan import typical_width
from peakloom.chromatograms.align.spectra import first_spectra
from peakloom.chromatograms.align.tracks import find_features
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.detect.valley import valley_fit
from peakloom.chromatograms.fit.divide import Division, divide_run
from peakloom.chromatograms.fit.faint import measure_faint
from peakloom.chromatograms.fit.flags import flag_dips
from peakloom.chromatograms.fit.hidden import MAIN
from peakloom.chromatograms.fit.learn import assume_model, learn_clusters
from peakloom.chromatograms.fit.mixtures import MOST_GAP
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.purity import with_purity
from peakloom.chromatograms.fit.status import mark_present
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.chromatograms.fit.widening import find_joined
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Floats

Located = tuple[Prepared, Peaks, Warp]


@dataclass(frozen=True)
class FitSettings:
    """The config's `fit` section."""

    method: str
    detection_limit: float
    hidden_peaks: bool
    panel: int


def learn_model(
    traces: Sequence[Located], settings: FitSettings, windows: Sequence[Window] = ()
) -> StudyModel:
    """Find the study's features, and learn the shapes of their clusters.

    Args:
        traces: the panel. Each run is its prepared trace, its detected peaks and its warp. Blanks,
            and runs whose place is in doubt, teach only if there are no others.
        settings: the config's. Only `method: study` learns shapes.
        windows: the named compounds. Each gets a feature, even if no run shows it.
    """
    with_peaks = [trace for trace in traces if len(trace[1])] or list(traces)
    panel = [trace for trace in with_peaks if not trace[2].ambiguous] or with_peaks
    width = typical_width([(prepared, peaks) for prepared, peaks, _ in panel])
    detected, warps = zip(*(_follow_guide(peaks, warp) for _, peaks, warp in panel), strict=True)
    by_spectra = settings.method == "study" and panel[0][0].spectra is not None
    features = find_features(detected, warps, width, () if by_spectra else windows)
    if panel[0][0].spectra:
        matched = np.array([match(peaks, warp, features).peak for _, peaks, warp in panel])
        features = replace(features, spectra=first_spectra([run[:2] for run in panel], matched))
    if settings.method != "study":
        return assume_model(features, width)

    def learn_from(features: Features, hidden_peaks: bool) -> StudyModel:
        runs = [match_run(trace, features)[0] for trace in panel]
        return learn_clusters(runs, features, width, hidden_peaks)

    model = learn_from(features, settings.hidden_peaks)
    if by_spectra:
        # Compounds that spectra have parted are matched afresh, and only now can they get names.
        model = learn_from(_name_at_fitted_times(model, windows), False)
    return model


def _name_at_fitted_times(model: StudyModel, windows: Sequence[Window]) -> Features:
    features = model.features
    centre = model.centre + model.form[:, 0]
    size = np.zeros(len(model))
    hidden = features.hidden.copy()
    for cluster in model.clusters:
        size[cluster.features] = cluster.tallest * cluster.width
        # The apex of such a pair has the spectrum of neither, which matching must allow for.
        gap = np.abs(centre[cluster.features] - centre[cluster.features, None])
        near = (gap < MOST_GAP * cluster.width) & (cluster.importance > MAIN)
        hidden[cluster.features] |= (near.sum(axis=1) > 1) & near.diagonal()
    return replace(
        features,
        retention=replace(features.retention, centre=centre),
        compound=name_tracks(windows, centre - features.lead, size + 1e-300),
        windows=tuple(windows),
        hidden=hidden,
    ).with_absent(model.width)


def measure(
    prepared: Prepared, peaks: Peaks, warp: Warp, model: StudyModel, settings: FitSettings
) -> TraceFit:
    """Measure one run. The result depends on no other run, except through the model.

    Args:
        prepared: the run's trace, with its baseline and noise.
        peaks: its detected peaks, whose areas add up to each cluster's total.
        warp: the map between its clock and the study's.
        model: the study's features and shapes.
        settings: the config's.

    Returns:
        Each peak's area in signal units times minutes, with its curve, error, status and flags.
    """
    run, matched = match_run((prepared, peaks, warp), model.features)
    fit = measure_matched(run, model, settings)[0]
    doubted = np.append(matched.ambiguous, False)[fit.feature]
    doubted |= fit.peaks.present & (warp.ambiguous and not matched.identified)
    flags = fit.peaks.flags | doubted * int(Flag.AMBIGUOUS_MATCH)
    fit = replace(fit, peaks=replace(fit.peaks, flags=flags))
    return with_purity(fit, prepared, model.features.spectra)


def match_run(trace: Located, features: Features) -> tuple[MatchedRun, Match]:
    """A hidden feature shares its neighbour's apex, so only a spectrum can match a peak to it."""
    prepared, peaks, warp = trace
    shown = np.flatnonzero(~features.hidden | bool(features.spectra))
    matched = match(*_follow_guide(peaks, warp), features.take(shown), prepared)

    def widen(values: np.ndarray, default: int) -> np.ndarray:
        everywhere = np.full(len(features), default, values.dtype)
        everywhere[shown] = values
        return everywhere

    # All features share one drift, so that the spacing of neighbours owes nothing to where their
    # overlap happened to put this run's apexes.
    retention = features.retention
    predicted: Floats = retention.centre + retention.basis @ matched.expected.weights
    if warp.guided:
        predicted = warp.to_own(predicted)
    peak_of = widen(matched.peak, -1)
    run = MatchedRun(
        prepared, peaks, peak_of, predicted, widen(matched.lacked, 0), features.spectra
    )
    return run, replace(matched, peak=peak_of, ambiguous=widen(matched.ambiguous, 0))


def _follow_guide(peaks: Peaks, warp: Warp) -> tuple[Peaks, Warp]:
    """An ordinary warp is only where matching starts. A guided one is taken as known, so the peaks
    are moved onto the study's clock, and the retention model sees only what is left."""
    if not warp.guided:
        return peaks, warp
    rt, start, end = map(warp.to_study, (peaks.rt, peaks.start, peaks.end))
    ends = warp.study[[0, -1]]
    return replace(peaks, rt=rt, start=start, end=end), replace(warp, own=ends, study=ends)


def measure_matched(
    run: MatchedRun, model: StudyModel, settings: FitSettings
) -> tuple[TraceFit, list[Division]]:
    """The fit by the method of the settings, and its clusters if the study's fit made it."""
    divisions: list[Division] = []
    if settings.method == "study":
        fit, divisions = _fit_by_study(run, model)
    elif settings.method == "emg":
        # lmfit takes half a second to import.
        from peakloom.chromatograms.fit.emg_fit import fit_emg

        fit = replace(fit_emg(run.prepared, run.detected), feature=run.feature_of)
    else:
        fit = replace(valley_fit(run.prepared, run.detected), feature=run.feature_of)
    peaks = mark_present(run.prepared, fit.peaks, settings.detection_limit)
    flags = peaks.flags | peaks.present * flag_dips(run.prepared, peaks)
    return replace(fit, peaks=replace(peaks, flags=flags)), divisions


def _fit_by_study(run: MatchedRun, model: StudyModel) -> tuple[TraceFit, list[Division]]:
    divisions = divide_run(run, model)
    measured = np.concatenate([np.empty(0, int), *(part.feature for part in divisions)])
    divisions.append(measure_faint(run, model, measured))
    first = np.concatenate([part.first for part in divisions])
    fit = TraceFit.of(
        run.prepared.trace,
        run.prepared.baseline,
        Peaks.join([part.peaks for part in divisions]),
        first,
        [curve for part in divisions for curve in part.curves],
        np.concatenate([part.feature for part in divisions]),
    )
    modelled = np.zeros(run.signal.size)
    for start, curve in zip(first, (c for part in divisions for c in part.fitted), strict=True):
        modelled[start : start + curve.size] += curve
    joined = find_joined(run, fit.feature, fit.peaks.area, model)
    peaks = replace(fit.peaks, flags=fit.peaks.flags | joined * int(Flag.BROAD))
    return replace(fit, peaks=peaks, modelled=modelled), divisions
