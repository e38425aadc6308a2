"""Fit a panel of traces together, for a fixed list of features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.peaks.table import Peaks
from peakloom.preprocess.prepared import Noise, Prepared
from peakloom.studyfit.joint import eliminate, follow
from peakloom.studyfit.model import StudyModel
from peakloom.studyfit.priors import believed, learn_retention, learn_spreads, next_prior
from peakloom.studyfit.problem import System
from peakloom.studyfit.residuals import halo, reweigh
from peakloom.studyfit.shared import EXACT, PLAIN, improve, with_freedom, with_ties
from peakloom.studyfit.solve import descend
from peakloom.trace import Floats

SETTLED = 0.3  # the gain in chi-square, for each trace and feature, below which stepping stops
CLOSE_ENOUGH = 0.004  # a misfit of this share of the signal is as good as none


@dataclass(frozen=True, eq=False)
class Panel:
    """The traces being fitted together, the model as it stands, and where features were `tried`."""

    prepared: Sequence[Prepared]
    detected: Sequence[Peaks]
    systems: Sequence[System]
    model: StudyModel
    shape_given: bool
    tried: tuple[float, ...] = ()

    def exact(self) -> bool:
        """Whether EMGs alone leave nothing but noise."""
        return self.model.spreads.correction < PLAIN and self.inflation() <= EXACT

    def inflation(self, with_allowance: bool = True) -> float:
        """The variance that the fits find under the peaks, over that of the true noise.

        `with_allowance` adds the variance that they set aside for a shape that is no EMG.
        """
        ratios = []
        for system, prepared in zip(self.systems, self.prepared, strict=True):
            fitted, allowance = system.state.weighting, system.state.weighting.extra
            if not with_allowance:
                allowance = fitted.misfit * halo(system.data.time, system.state.peaks)
            excess = excess_variance(fitted.noise, prepared.noise, fitted.level, allowance)
            weights = np.sqrt(fitted.level) + 1e-300
            ratios.append(np.log(excess) @ weights / weights.sum())
        return float(np.clip(np.exp(np.median(ratios)), 0.5, 1000))


def excess_variance(
    fitted: Noise, true: Noise, level: Floats, allowance: Floats | float = 0
) -> Floats:
    assumed = (fitted.variance(level) + allowance**2) * fitted.long_run
    return np.asarray(
        assumed
        / (true.variance(level) * true.long_run + (CLOSE_ENOUGH * level) ** 2 * fitted.long_run)
    )


def settle(panel: Panel, steps: int) -> Panel:
    """Refit the retention model, then step until little is gained."""
    panel = replace(panel, model=learn_retention(panel.systems, panel.model))
    for step in range(steps):
        panel, gain = step_together(panel, learn_shape=True, free=step % 3 == 0)
        if step and gain < SETTLED * len(panel.model.form):
            break
    return replace(panel, systems=[descend(system, 2) for system in panel.systems])


def step_together(panel: Panel, learn_shape: bool, free: bool) -> tuple[Panel, float]:
    """A step in the shared parameters, then in each trace's own, then new priors and noise.

    `free` weighs anew how far the forms may differ. Also returns the step's gain in chi-square.
    """
    likelihood, couplings = eliminate(panel.systems)
    model = with_freedom(likelihood, panel.model, panel.inflation()) if free else panel.model
    model, gain = improve(likelihood, with_ties(model), learn_shape and not panel.shape_given)
    systems = follow(panel.systems, couplings, panel.model, model)
    systems = [descend(system, 2, tolerance=0.01 * system.white.size) for system in systems]
    if learn_shape:
        model = replace(model, spreads=learn_spreads(systems, model))
    updated = []
    for system, prepared in zip(systems, panel.prepared, strict=True):
        weighting = system.state.weighting
        if learn_shape:
            weighting = reweigh(system, prepared.noise, model.spreads.correction)
        updated.append(system.judged_by(next_prior(system, model, believed(system)), weighting))
    return replace(panel, systems=updated, model=model), gain
