"""Fit any one trace against the study's whole feature list."""

import numpy as np

from peakloom.align.features import Match
from peakloom.align.warp import Warp
from peakloom.peaks.table import Peaks
from peakloom.preprocess.prepared import Prepared
from peakloom.studyfit import search
from peakloom.studyfit.curves import APEX, AREA, TAIL, WIDTH
from peakloom.studyfit.model import StudyModel, start, tallest
from peakloom.studyfit.priors import next_prior
from peakloom.studyfit.problem import System
from peakloom.studyfit.residuals import reweigh
from peakloom.studyfit.solve import descend, with_areas
from peakloom.trace import Floats

# A peak of one trace alone has had thousands of traces to turn up in by chance.
EXTRA = 1.3 * search.ALONE
EXTRA_FORM = np.array([0.15, 0.4])


def refit(
    prepared: Prepared, peaks: Peaks, warp: Warp, matched: Match, model: StudyModel, hidden: bool
) -> System:
    """The features come first among the result's peaks; any more are of this trace alone."""
    system = start(prepared, model, matched.expected)
    gaps = np.abs(peaks.rt[:, None] - matched.expected.mean) / np.exp(model.form[:, 0])
    system = _with_extras(system, prepared, warp, model, peaks.rt[gaps.min(axis=1, initial=9) > 1])
    system = _settle(descend(with_areas(system), 4), prepared, matched, model, 3)
    for _round in range(3 if hidden else 0):
        apexes = _called_for(system, warp, model)
        if not apexes.size:
            break
        system = _settle(
            descend(_with_extras(system, prepared, warp, model, apexes), 4),
            prepared,
            matched,
            model,
            2,
        )
    count = len(model.form)
    seen = np.abs(system.state.peaks[:, APEX, None] - peaks.rt).min(
        axis=1, initial=np.inf
    ) < 0.4 * np.exp(system.state.peaks[:, WIDTH])
    kept = (np.arange(seen.size) < count) | (
        search.scores(system) > np.where(seen, search.ALONE, EXTRA)
    )
    if not kept.all():
        system = _settle(with_areas(system.keeping(kept)), prepared, matched, model, 1)
    return descend(system, 8, tolerance=0.05)


def _settle(
    system: System, prepared: Prepared, matched: Match, model: StudyModel, rounds: int
) -> System:
    for _round in range(rounds):
        prior = next_prior(system, model, matched.expected)
        weighting = reweigh(system, prepared.noise, model.spreads.correction)
        system = descend(system.judged_by(prior, weighting), 3, tolerance=3)
    return system


def _called_for(system: System, warp: Warp, model: StudyModel) -> Floats:
    """Where the residuals hold a peak that the study does not know."""
    times = search.trial_times(model, *warp.to_study(system.data.time[[0, -1]]))
    own = warp.to_own(times)
    form = model.form_at(times)
    z = search.scan(system, own, form)[0]
    # Where the whole panel had a residual and it proved to be no compound, this trace has it too.
    z *= model.still_open(times, model.rejected, 0.6)
    return own[search.summits(z, EXTRA)]


def _with_extras(
    system: System, prepared: Prepared, warp: Warp, model: StudyModel, apexes: Floats
) -> System:
    if not apexes.size:
        return system
    form = model.form_at(warp.to_study(apexes))
    mean, sd = np.zeros((2, apexes.size, 4))
    mean[:, APEX], mean[:, WIDTH : TAIL + 1] = apexes, form
    width = np.exp(form[:, 0])
    sd[:, AREA], sd[:, APEX], sd[:, WIDTH:] = (
        30 * tallest(prepared) * width,
        0.3 * width,
        EXTRA_FORM,
    )
    return system.adding(mean, sd)
