"""What the manual guarantees of any chromatogram holds for transitions, against simulated areas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakloom import read_traces
from tests.simulations.transitions import (
    ION,
    TIME,
    WIDTH,
    measured,
    peaks_of,
    tailing,
    transition,
)

DRUG, OTHER, SHARED, LABELLED = "300>100", "310>110", "300>150", "305>105"
# A tail's time constant in minutes, and its share of the area.
TAILS = [(0.03, 1), (0.08, 1), (0.1, 0.1), (0.3, 0.15)]


def is_honest(rows, truth):
    """Whether each area is within a tenth or within three errors of the truth, or else flagged."""
    error = np.abs(rows["area"] - truth)
    return ((error <= np.maximum(0.1 * truth, 3 * rows["area_se"])) | (rows["flags"] != "")).all()


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(
    ("ratio", "widths"), [(10, 2.5), (30, 3.5), (100, 5), (300, 9), (30, -2.5)]
)
def test_a_rider_is_right_or_says_how_wrong_it_may_be(tail, ratio, widths):
    rt = 3 + widths * WIDTH
    runs = [[tailing(DRUG, [(3, ratio * 1e4), (rt, 1e4)], *tail, seed)] for seed in range(2)]
    assert is_honest(measured(runs, ("drug", rt + 0.015, 0.06, DRUG, ""))["drug", DRUG], 1e4)


@pytest.mark.parametrize(("tail", "ratio", "widths"), [(TAILS[0], 30, 3.5), (TAILS[2], 10, 2.5)])
def test_a_rider_with_a_plain_apex_gets_its_area(tail, ratio, widths):
    """The first valley is lost in the blur. A skim would miss a third of the second rider."""
    rt = 3 + widths * WIDTH
    runs = [[tailing(DRUG, [(3, ratio * 1e4), (rt, 1e4)], *tail, seed)] for seed in range(2)]
    drug = measured(runs, ("drug", rt + 0.015, 0.06, DRUG, ""))["drug", DRUG]
    np.testing.assert_allclose(drug["area"], 1e4, rtol=0.1)


@pytest.mark.parametrize("widths", [0, 0.4, 0.8, 1.2, 2])
def test_compounds_that_share_a_quantifier_are_right_or_flagged(widths):
    amounts = np.array([(1e4, 1e4), (2e4, 5e3), (5e3, 2e4), (1e4, 3e3)])
    later = 3 + widths * WIDTH
    runs = [[transition(DRUG, [(3, a), (later, b)], i)] for i, (a, b) in enumerate(amounts)]
    found = measured(runs, ("a", 3, 0.1, DRUG, ""), ("b", later, 0.1, DRUG, ""))
    for name, truth in zip("ab", amounts.T, strict=True):
        assert is_honest(found[name, DRUG], truth)
        assert widths < 2 or set(found[name, DRUG]["flags"]) == {""}


@pytest.mark.parametrize("widths", [0, 0.5, 0.9])
@pytest.mark.parametrize("first_is_quantified_there", [False, True])
def test_a_shared_qualifier_is_flagged_only_where_both_are_there(widths, first_is_quantified_there):
    amounts = np.array([(1e4, 2e4), (2e4, 1e4), (1e4, 0), (0, 1e4)])
    later = 3 + widths * WIDTH
    runs = [
        [
            transition(DRUG, [(3, a)], i),
            transition(OTHER, [(later, b)], i),
            transition(SHARED, [(3, a / 2), (later, b / 2)], i),
        ]
        for i, (a, b) in enumerate(amounts)
    ]
    channels = [SHARED] if first_is_quantified_there else [DRUG, SHARED]
    rows = [("a", 3, 0.1, channel, "") for channel in channels]
    found = measured(runs, *rows, *(("b", later, 0.1, channel, "") for channel in (OTHER, SHARED)))
    for name, truth in zip("ab", amounts.T, strict=True):
        assert is_honest(found[name, SHARED], truth / 2)
    assert set(found["b", OTHER]["flags"]) == {""}
    alone = found["a", SHARED].iloc[2]
    assert alone["flags"] == ""
    assert alone["area"] == pytest.approx(5e3, rel=0.05)


def test_a_compound_that_is_absent_beside_a_resolved_peak_is_plainly_absent():
    runs = [[transition(DRUG, [(3, 1e5)], seed)] for seed in range(3)]
    found = measured(runs, ("a", 3, 0.05, DRUG, ""), ("b", 3.2, 0.05, DRUG, ""))
    assert set(found["b", DRUG]["status"]) == {"not_detected"}
    assert set(found["a", DRUG]["flags"]) == set(found["b", DRUG]["flags"]) == {""}


@pytest.mark.parametrize("level", [0, 50])
def test_a_flat_transition_has_the_noise_of_the_runs_other_ones(level):
    flat = replace(transition(DRUG, []), signal=np.full(TIME.size, float(level)))
    runs = [[flat, transition(LABELLED, [(3, 1e4)])]]
    [row] = measured(runs, ("drug", 3, 0.1, DRUG, ""))["drug", DRUG].itertuples()
    one_ion = ION * (TIME[1] - TIME[0])
    assert row.status == "not_detected"
    assert one_ion < row.area_se < 5 * one_ion


def test_a_rising_background_casts_no_doubt():
    rising = np.linspace(200, 2000, TIME.size)
    runs = [[transition(DRUG, [(3, a)], background=rising)] for a in (2e4, 2e4, 0)]
    drug = measured(runs, ("drug", 3, 0.1, DRUG, ""))["drug", DRUG]
    assert list(drug["flags"]) == [""] * 3
    assert list(drug["status"]) == ["detected", "detected", "not_detected"]
    np.testing.assert_allclose(drug["area"][:2], 2e4, rtol=0.05)
    assert (drug["area_se"] < 0.1 * 2e4).all()


def test_a_spike_is_no_peak():
    blank = transition(DRUG, [])
    blank.signal[120] = 1e5
    assert not len(peaks_of(blank, transition(LABELLED, [(3, 1e4)]))[0])


@pytest.mark.parametrize("times", [3, 10, 100])
def test_a_spike_far_from_a_peak_leaves_its_area(times):
    trace = transition(DRUG, [(3, 1e4)], width=3 * WIDTH)
    trace.signal[230] = times * trace.signal.max()
    assert peaks_of(trace)[0].area == pytest.approx([1e4], rel=0.02)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.3, 5), st.floats(3, 6), st.integers(0, 1000))
def test_a_resolved_peak_has_its_integral_whatever_the_others_widths(stretch, power, seed):
    trace = transition(DRUG, [(3.1, 10**power)], seed, width=stretch * WIDTH)
    others = [transition(f"{mz}>90", [(3, 1e4)], seed) for mz in range(200, 204)]
    found = peaks_of(trace, *others)[0]
    near = found.take(np.abs(found.rt - 3.1) < 2 * stretch * WIDTH)
    assert len(near) == 1
    assert near.area[0] == pytest.approx(np.trapezoid(trace.signal - 0.2 * ION, TIME), rel=0.02)


def test_naming_a_neighbour_moves_no_area():
    runs = [[transition(DRUG, [(2.7, 1e4), (3, 1e4), (3.09, 4e3)], seed)] for seed in range(3)]
    row = ("drug", 3, 0.04, DRUG, "")
    more = [("near", 3.09, 0.04, DRUG, ""), ("far", 2.7, 0.04, DRUG, "")]
    areas = [measured(runs, row, *rows)["drug", DRUG]["area"] for rows in ([], more)]
    np.testing.assert_allclose(*areas, rtol=0.01)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(2.3, 6), st.integers(0, 1000))
def test_a_tiny_change_of_a_transition_is_a_tiny_change_of_its_areas(power, seed):
    trace = transition(DRUG, [(2.8, 1e4), (3, 10**power)], seed, background=5)
    jitter = np.random.default_rng(seed).normal(1, 1e-7, TIME.size)
    [before], [after] = peaks_of(trace), peaks_of(replace(trace, signal=trace.signal * jitter))
    np.testing.assert_allclose(after.area, before.area, rtol=1e-3)


def test_a_faint_peak_that_has_moved_never_reads_zero_without_a_flag(data):
    folder = data / "more_faults/srm_weak_shifted"
    truth = pd.read_csv(folder / "truth.tsv", sep="\t").iloc[:8]
    traces = [read_traces(folder / f"{sample}.csv")[0] for sample in truth["sample"]]
    runs = [[replace(trace, channel=DRUG, targeted=True)] for trace in traces]
    drug = measured(runs, ("drug", 8.3, 0.45, DRUG, ""))["drug", DRUG]
    assert is_honest(drug, truth["area"].to_numpy())
