"""Accuracy, intervals and stability on the project's own simulated studies. They need no data.

The bounds are the product's targets, and not what it happens to reach. To see the figures of a
target that it is known to miss, run pytest with `--runxfail`.
"""

from dataclasses import replace
from functools import cache

import pytest

from peakloom import fit_study
from tests.simulations.kinds import KINDS
from tests.simulations.scoring import known_miss, moves, score

SEED = 5
MOST_ERROR_PCT = dict.fromkeys(KINDS, 2.0) | {"standards": 3.0, "overlapping": 3.5}
LEAST_COVERED_PCT, MOST_SILENT_PCT = 85, 2
# These also bound the areas' typical standard error, since a vast interval covers anything.
MOST_SE_PCT = MOST_ERROR_PCT | {"faint": 5.0}

NOISY_FEET = "a faint peak's integral has more noise than a fit would, and loses its tail"
FAINT = ("faint", SEED, NOISY_FEET), ("faint", 1, NOISY_FEET)
SHARED_BIAS = "overlapping", 4, "the errors understate a bias that all runs share"


@cache
def fitted(kind, seed):
    study = KINDS[kind](seed)
    return study, fit_study(study.traces)


def scored(kind, seed):
    study, areas = fitted(kind, seed)
    return score(study.truth, areas)


def cases(*misses):
    """Every kind at `SEED`. Each of `misses` is a kind, a seed and why the target is missed."""
    marks = {(kind, SEED): () for kind in KINDS}
    marks |= {(kind, seed): known_miss(why) for kind, seed, why in misses}
    return [pytest.param(*case, marks=mark) for case, mark in marks.items()]


@pytest.mark.parametrize(("kind", "seed"), [*cases(*FAINT), ("overloaded", 1)])
def test_accuracy_of_areas(kind, seed):
    found = scored(kind, seed)
    assert (found.missed, found.strays, found.phantoms) == (0, 0, 0)
    assert found.mean_error_pct <= MOST_ERROR_PCT[kind]
    assert found.silent_pct <= MOST_SILENT_PCT


@pytest.mark.parametrize(("kind", "seed"), cases(SHARED_BIAS, FAINT[0]))
def test_accuracy_of_intervals(kind, seed):
    found = scored(kind, seed)
    assert found.covered_pct >= LEAST_COVERED_PCT
    assert found.median_se_pct <= MOST_SE_PCT[kind]


def test_accuracy_on_overlap_is_beyond_a_valley_drop():
    study, _ = fitted("overlapping", SEED)
    found = score(study.truth, fit_study(study.traces, method="valley"))
    assert found.mean_error_pct > 2 * MOST_ERROR_PCT["overlapping"]


@pytest.mark.parametrize("kind", ["overlapping", "refractive_index"])
def test_accuracy_does_not_depend_on_the_unit_or_the_names(kind):
    study, before = fitted(kind, SEED)
    names = {f"z{i}": name for i, name in enumerate(sorted(study.traces, reverse=True))}
    traces = {new: study.traces[old] for new, old in names.items()}
    after = fit_study({name: replace(t, signal=1000 * t.signal) for name, t in traces.items()})
    after = after.assign(sample=after["sample"].map(names), area=after["area"] / 1000)
    assert moves(study.truth, before, after)["pct"].quantile(0.95) <= 0.1
    after = after.sort_values(["sample", "feature"])
    assert after["area_se"].to_numpy() / 1000 == pytest.approx(before["area_se"], rel=0.01)


@pytest.mark.parametrize("kind", ["overlapping", "drifting"])
def test_accuracy_does_not_depend_on_one_run(kind):
    study, before = fitted(kind, SEED)
    moved = moves(study.truth, before, fit_study(dict(list(study.traces.items())[1:])))
    assert moved["pct"].median() <= 2
    assert moved["pct"].quantile(0.95) <= 10
    assert ((moved["errors"] > 3) & (moved["pct"] > 1)).mean() <= 0.05
