"""Small seeded versions of the accuracy benchmark."""

from functools import cache

import numpy as np
import pytest

from peakloom import fit_peaks
from tests.benchmarks.limits import three_peaks
from tests.simulations.scoring import known_miss
from tests.simulations.shared import fatty_acids, runs, scored, tool

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(
    ("sequence", "sheet"),
    [
        ("sequence1", "samples"),
        ("sequence2", "samples"),
        ("sequence1", "whole_sequence"),
        ("sequence2", "whole_sequence"),
    ],
)
def test_real_mixtures(sequence, sheet):
    areas, amounts = fatty_acids(sequence, f"{sheet}.tsv")
    figures = tool("score").score_mixtures(amounts, areas)
    assert figures["share_error_pct"] <= 3.5
    assert figures["same_features"]


@pytest.mark.slow
@pytest.mark.parametrize(("spacing", "most"), [(0.35, 5), (0.2, 10)])
def test_real_shapes_summed(spacing, most):
    figures = scored(runs("composite", 11, samples=16, spacing=spacing))
    assert figures["compounds_found"] == 3
    assert figures["mean_error_pct"] <= most


@pytest.mark.parametrize("acid", range(3))
def test_a_resolved_peak_shows_a_pair_its_long_tail(acid):
    made = three_peaks(0.35, 1, ("first", "second"), acid, np.random.default_rng(acid))
    trace, truth = next(made)
    areas = fit_peaks(trace).nlargest(3, "area").sort_values("rt")["area"]
    assert areas.tolist() == pytest.approx([area for *_, area in truth], rel=0.1)


@cache
def crowded():
    return scored(runs("crowded", 12, samples=10))


def test_crowded_runs():
    assert crowded()["compounds_found"] >= 79
    assert crowded()["stray_features"] <= 2
    assert crowded()["covered_by_95ci_pct"] >= 90
    assert crowded()["absent_called_absent_pct"] >= 90
    assert crowded()["mean_error_pct"] <= 3


@known_miss("its compounds differ more in shape than real neighbours are allowed to")
def test_crowded_runs_meet_their_target():
    assert crowded()["mean_error_pct"] <= 1.5
    assert crowded()["median_error_pct"] <= 0.7
    assert crowded()["covered_by_95ci_pct"] <= 99


@pytest.mark.slow
def test_crowded_runs_with_peaks_that_swap_order():
    figures = scored(runs("crowded", 13, samples=16, drift=3))
    assert figures["compounds_found"] >= 76
    assert figures["median_error_pct"] <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(11, id="tracks take turns"),
        pytest.param(3, id="one track holds most of both"),
        pytest.param(14, id="noise on a peak's top"),
    ],
)
def test_shoulders_that_only_some_runs_show_are_three_compounds(seed):
    figures = scored(runs("composite", seed, spacing=0.2))
    assert figures["compounds_found"] == 3
    assert figures["median_error_pct"] <= 8
