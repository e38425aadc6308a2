"""Turn what the fits found into the priors for the next fits (empirical Bayes)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.align.retention import Prediction, fit_retention
from peakloom.studyfit.curves import APEX, AREA, WIDTH
from peakloom.studyfit.model import Spreads, StudyModel
from peakloom.studyfit.problem import Prior, System
from peakloom.trace import Floats

LEAST_INJECTION, MOST_INJECTION = np.array([0.002, 0.005]), np.array([0.1, 0.3])
LEAST_BEND, MOST_BEND = 1e-3, 30
BEND_FREEDOM = 4  # of Student's t, so that the baseline can turn sharply in a few places


def observed(system: System) -> tuple[Floats, Floats]:
    """Each parameter and its standard error from the data alone, with the prior taken out."""
    informed, prior, peaks = system.informed, system.prior, system.state.peaks
    clear = (informed > 0.05) & (peaks[:, AREA] > 3 * np.sqrt(system.variance[:, AREA]))[:, None]
    safe = np.where(clear, informed, 1)
    values = np.where(clear, prior.mean + (peaks - prior.mean) / safe, np.nan)
    return values, np.where(clear, np.sqrt(system.variance / safe), np.inf)


def next_prior(system: System, model: StudyModel, fallback: Prediction) -> Prior:
    """Predict each peak's place from the others', and let the baseline bend where it must.

    Peaks beyond the model's features keep their priors. `fallback` places a trace with few peaks.
    """
    count, (values, errors) = len(model.form), observed(system)
    values, errors = values[:count], errors[:count]
    expected = expect(model, values[:, APEX], errors[:, APEX], fallback)
    precision = 1 / (errors[:, WIDTH:] ** 2 + model.spreads.injection**2)
    departure, most = values[:, WIDTH:] - model.form, 4 / np.sqrt(precision + 1e-300)
    departure = np.where(precision > 0, departure, 0).clip(-most, most)
    offset = np.sum(precision * departure, axis=0) / (precision.sum(axis=0) + model.spreads.run**-2)
    usual = model.spreads.bend * system.state.weighting.noise.floor
    doubt = (1 - system.bend_informed) * system.prior.bend**2
    bend = np.sqrt((BEND_FREEDOM * usual**2 + system.bends**2 + doubt) / (BEND_FREEDOM + 1))
    mean, sd = system.prior.mean.copy(), system.prior.sd.copy()
    mean[:count, APEX], sd[:count, APEX] = expected.mean, expected.sd
    mean[:count, WIDTH:], sd[:count, WIDTH:] = model.form + offset, model.spreads.injection
    return Prior(mean, sd, bend)


def believed(system: System) -> Prediction:
    """Where a trace's priors now place its peaks."""
    return Prediction(
        system.prior.mean[:, APEX], system.prior.sd[:, APEX], np.empty(0), np.empty(0)
    )


def expect(
    model: StudyModel, positions: Floats, errors: Floats, fallback: Prediction
) -> Prediction:
    retention, width = model.features.retention, np.exp(model.form[:, 0])
    known = np.isfinite(errors)
    rough = 0.5 * width * np.sqrt(max(width.size / 4, 1))
    return retention.predict(
        np.where(known, positions, fallback.mean), np.where(known, errors, rough)
    )


def learn_retention(systems: Sequence[System], model: StudyModel) -> StudyModel:
    values, errors = np.array([observed(system) for system in systems])[..., APEX].transpose(
        1, 0, 2
    )
    width = np.exp(model.form[:, 0])
    retention = fit_retention(values, errors, model.features.retention.centre, width)
    areas = np.array([system.state.peaks[:, AREA] for system in systems])
    weight = np.isfinite(errors) + 1e-6
    height = np.exp(np.average(np.log(areas / width + 1e-3 * model.features.height), 0, weight))
    return replace(
        model, features=replace(model.features, retention=retention, width=width, height=height)
    )


def learn_spreads(systems: Sequence[System], model: StudyModel) -> Spreads:
    """MacKay's rule: a variance is the sum of squares over the number of well-determined values."""
    spreads = model.spreads
    z = np.array([((s.state.peaks - s.prior.mean) / s.prior.sd)[:, WIDTH:] for s in systems])
    informed = np.array([s.informed[:, WIDTH:] for s in systems])
    # What all injections of a compound share is no scatter, and takes one injection's worth.
    weight = np.maximum(informed.sum(axis=0), 1e-300)
    z -= informed * z.sum(axis=0) / weight
    free = np.sum(weight - np.sum(informed**2, axis=0) / weight, axis=0)
    squares = np.minimum(z**2, 9 * informed).sum(axis=(0, 1))
    injection = spreads.injection * np.sqrt((squares + 0.5) / (free + 0.5))
    offsets = np.array([(s.prior.mean[0, WIDTH:] - model.form[0]) for s in systems])
    run = np.sqrt(np.var(offsets, axis=0) + spreads.injection**2 / len(model.form))
    bends = sum(np.sum((s.bends / s.prior.bend) ** 2) for s in systems)
    bend = spreads.bend * np.sqrt(
        (bends + 0.5) / (sum(s.bend_informed.sum() for s in systems) + 0.5)
    )
    return replace(
        spreads,
        injection=np.clip(
            injection, np.maximum(spreads.injection / 2, LEAST_INJECTION), MOST_INJECTION
        ),
        run=np.clip(run, LEAST_INJECTION, 3 * MOST_INJECTION),
        bend=float(
            np.clip(bend, max(LEAST_BEND, spreads.bend / 3), min(MOST_BEND, 1.5 * spreads.bend))
        ),
    )
