"""Divide the signal around an edit anew, with features added or removed.

The peaks that the edit does not touch are taken off the signal first. The others then share what is
left, so a cluster keeps its total.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from peakloom.chromatograms.detect.valley import integrate
from peakloom.chromatograms.edits.model import build_edited_model
from peakloom.chromatograms.edits.pieces import Piece
from peakloom.chromatograms.edits.plan import PlacedEdit
from peakloom.chromatograms.fit.measure import FitSettings, measure_matched
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import TraceFit
from peakloom.core.trace import Floats


@dataclass(frozen=True, eq=False)
class Refit:
    """`covariance` is that of the errors of the fit's areas."""

    fit: TraceFit
    covariance: Floats


def fit_with_covariance(run: MatchedRun, model: StudyModel, settings: FitSettings) -> Refit:
    """Only the study's fit gives a covariance between peaks."""
    fit, divisions = measure_matched(run, model, settings)
    if not divisions:
        return Refit(fit, np.diag(fit.peaks.area_se**2))
    return Refit(fit, block_diag(*(division.covariance for division in divisions)))


def refit(
    run: MatchedRun,
    model: StudyModel,
    settings: FitSettings,
    held: Sequence[Piece],
    free: Sequence[Piece],
    adds: Sequence[PlacedEdit],
    times: Floats,
) -> Refit:
    """Fit the `free` peaks and the added ones to what the `held` peaks leave of the run.

    `times` holds the added compounds' apexes on the run's clock. The result's `feature` holds
    entries of the catalogue, or -1 for a peak that is none of the model's.
    """
    prepared = _subtract(run.prepared, held)
    features = np.array([piece.entry for piece in free if 0 <= piece.entry < len(model)], int)
    edited = build_edited_model(model, features, [add.edit for add in adds], times, prepared)
    added = np.arange(len(model), len(edited))

    shown = [piece for piece in free if piece.peak.seen[0]]
    shown = shown or sorted(free, key=lambda piece: piece.area)[-1:]
    tops = [(piece.peak.rt[0], piece.entry if piece.entry in features else -1) for piece in shown]
    in_cluster = (run.detected.start < times[:, None]) & (times[:, None] < run.detected.end)
    # The study's fit finds an added compound beneath its neighbours, and on bare baseline.
    needs_top = (in_cluster.any(axis=1) & (not tops)) | (settings.method != "study")
    tops += zip(times[needs_top], added[needs_top], strict=True)

    time = prepared.trace.time
    points = np.rint(np.interp([rt for rt, _ in tops], time, np.arange(time.size))).astype(int)
    points, first = np.unique(points, return_index=True)
    detected = integrate(prepared, points)
    peak_of = np.full(len(edited) + 1, -1)
    for place in first if len(detected) else ():
        peak_of[tops[place][1]] = np.abs(detected.rt - tops[place][0]).argmin()
    lacked = ~np.isin(np.arange(len(edited)), edited.clusters[0].features)
    predicted = np.append(run.predicted, times)
    around = MatchedRun(
        prepared, detected, peak_of[:-1], predicted, lacked, edited.features.spectra
    )

    new = fit_with_covariance(around, edited, settings)
    entry = np.array([*range(len(model)), *(add.target for add in adds), -1])
    return replace(new, fit=replace(new.fit, feature=entry[new.fit.feature]))


def _subtract(prepared: Prepared, held: Sequence[Piece]) -> Prepared:
    """The run with these peaks counted as baseline."""
    total = np.zeros(prepared.baseline.size)
    for piece in held:
        total[piece.first : piece.first + piece.curve.size] += piece.curve
    size = np.abs(prepared.corrected) + prepared.noise.floor
    left = np.clip(np.abs(prepared.corrected - total) / size, 0, 1)
    left[total == 0] = 1
    spectra = prepared.spectra
    return replace(
        prepared,
        baseline=prepared.baseline + total,
        smooth=prepared.smooth * left,
        spectra=spectra and replace(spectra, scores=spectra.scores * left[:, None]),
    )
