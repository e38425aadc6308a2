"""Set up a stretch's least-squares problem, and the point that its fit starts from."""

import numpy as np

from peakloom.chromatograms.align.spectra import apex_spectra
from peakloom.chromatograms.fit.least_squares import (
    APEX,
    FORM,
    HEIGHT,
    LINE,
    PER_PEAK,
    WIDTH,
    Problem,
)
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.points import BlockPoints
from peakloom.chromatograms.fit.roles import Roles
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.core.trace import Floats

DETECTION_SD = 0.25  # in widths: how far noise and neighbours move a detected apex


def expect_peaks(run: MatchedRun, cluster: ClusterModel, roles: Roles) -> Floats:
    """A row of parameters for each peak. A feature is expected to have its form, at the time that
    the retention model predicts. An unmatched apex is expected as it was detected."""
    expected = np.zeros((len(roles), PER_PEAK))
    expected[:, APEX] = run.detected.rt[roles.detected]
    expected[:, WIDTH] = np.log(run.detected.width[roles.detected])
    if len(cluster):
        # A peak whose valley lies above half its height has no width that detection could read.
        expected[run.valley_ratio[roles.detected] > 0.5, WIDTH] = np.median(cluster.form[:, 1])
    expected[roles.known, APEX:] = cluster.form[roles.members]
    expected[roles.known, APEX] += run.predicted[cluster.features[roles.members]]
    return expected


def pose_problem(
    run: MatchedRun, cluster: ClusterModel, roles: Roles, expected: Floats, points: BlockPoints
) -> Problem:
    """The problem, with its weights and priors still at zero."""
    detected_apex = run.detected.rt[roles.detected]
    width = np.exp(expected[:, WIDTH])
    response = np.ones((len(roles), len(points.observed)))
    if run.spectra:
        net = run.spectra.of(run.prepared)
        response[:, 1:] = apex_spectra(run.prepared, net, detected_apex, width) @ run.spectra.basis
        response[roles.known, 1:] = cluster.contrasts[roles.members]
    return Problem(
        time=points.time,
        signal=points.observed.copy(),
        mixing=np.zeros(points.observed.shape),
        now=np.zeros(points.observed.shape),
        before=np.zeros(points.observed.shape),
        response=response,
        expected=expected,
        precision=np.zeros(expected.size + FORM + LINE),
        detected_apex=detected_apex,
        apex_weight=roles.is_detected / (DETECTION_SD * width),
    )


def guess_unknowns(problem: Problem, floor: float) -> Floats:
    """A peak starts where it is expected, unless it was detected plainly elsewhere. Neighbours
    start by sharing the signal at their apexes, which is at least the noise `floor`."""
    width = np.exp(problem.expected[:, WIDTH])
    away = (problem.apex_weight > 0) * (problem.detected_apex - problem.expected[:, APEX])
    start = np.zeros(problem.expected.shape)
    start[:, APEX] = away - np.clip(away, -DETECTION_SD * width, DETECTION_SD * width)
    apex = problem.expected[:, APEX] + start[:, APEX]
    level = np.interp(apex, problem.time, problem.signal[0]).clip(floor)
    # A Gaussian falls to a sixteenth of its height within one width of its apex.
    from_all = np.exp(-np.log(16) * ((apex[:, None] - apex) / width) ** 2) @ level
    start[:, HEIGHT] = level * (level / from_all)
    return np.concatenate([start.ravel(), np.zeros(FORM + LINE)])
