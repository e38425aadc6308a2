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
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats

DETECTION_SD = 0.25  # in widths: how far noise and neighbours move a detected apex


def expect_peaks(run: MatchedRun, cluster: ClusterModel, roles: Roles) -> Floats:
    """A row of parameters for each peak. A feature is expected to have its form, at the time that
    the retention model predicts. An unmatched apex is expected as it was detected."""
    expected = np.zeros((len(roles), PER_PEAK))
    expected[:, APEX] = run.detected.rt[roles.detected]
    expected[:, WIDTH] = np.log(run.detected.width[roles.detected])
    if len(cluster) and roles.known.size < len(roles):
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


@compiled
def guess_unknowns(problem: Problem, floor: float) -> Floats:
    """A peak starts where it is expected, unless it was detected plainly elsewhere. Neighbours
    start by sharing the signal at their apexes, which is at least the noise `floor`."""
    expected = problem.expected
    count = len(expected)
    unknowns = np.zeros(expected.size + FORM + LINE)
    apex = np.empty(count)
    level = np.empty(count)
    for k in range(count):
        away = problem.detected_apex[k] - expected[k, APEX] if problem.apex_weight[k] else 0.0
        beyond = max(abs(away) - DETECTION_SD * np.exp(expected[k, WIDTH]), 0)
        unknowns[PER_PEAK * k + APEX] = np.sign(away) * beyond
        apex[k] = expected[k, APEX] + np.sign(away) * beyond
        level[k] = max(_read_signal(problem, apex[k]), floor)
    for k in range(count):
        from_all = 0.0
        for j in range(count):
            # A Gaussian falls to a sixteenth of its height within one width of its apex.
            from_all += level[j] / 16 ** (((apex[k] - apex[j]) / np.exp(expected[j, WIDTH])) ** 2)
        unknowns[PER_PEAK * k + HEIGHT] = level[k] * (level[k] / from_all)
    return unknowns


@compiled
def _read_signal(problem: Problem, time: float) -> float:
    """By linear interpolation. Numba takes seconds to compile NumPy's."""
    times = problem.time
    signal = problem.signal[0]
    for i in range(1, times.size):
        if time <= times[i]:
            along = max((time - times[i - 1]) / (times[i] - times[i - 1]), 0)
            return signal[i - 1] + along * (signal[i] - signal[i - 1])
    return signal[-1]
