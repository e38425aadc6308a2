"""A peak that is wider in some runs: a second compound, the sample's solvent, or overload."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from peakloom import Trace, fit_study
from peakloom.chromatograms.fit.stretches import SLOPE_TO_WIDTH
from peakloom.chromatograms.fit.widening import explain_widening
from tests.simulations import labs, plain
from tests.simulations.peaks import SIGMA, TAU, at, peak, study, trace

ANCHORS = [(1.5, 2), (3, 1), (7, 2), (8.5, 1)]
TIME = np.linspace(-8, 12, 8001)
WIDTH = np.sqrt(8 * np.log(2))  # at half height, of a Gaussian whose sigma is 1


def both_widths(signal):
    step = TIME[1] - TIME[0]
    steepest = np.abs(np.diff(signal)).max() / step
    at_half = np.ptp(TIME[signal > signal.max() / 2])
    return np.array([at_half, SLOPE_TO_WIDTH * signal.max() / steepest])


def bell(centre=0.0, sigma=1.0):
    return np.exp(-0.5 * ((TIME - centre) / sigma) ** 2)


def explain(signal):
    joined, stretched = explain_widening(both_widths(signal)[None], both_widths(bell()))
    return bool(joined[0]), bool(stretched[0])


def test_both_widths_of_a_gaussian_are_its_closed_form():
    np.testing.assert_allclose(both_widths(bell()), WIDTH, rtol=0.003)


@given(st.floats(0.65, 0.9), st.floats(0.4, 2.5))
def test_a_pair_counts_as_joined(gap, ratio):
    assert explain(bell() + ratio * bell(gap * WIDTH)) == (True, False)


@given(st.floats(1.25, 2))
def test_a_wider_bell_counts_as_stretched(factor):
    assert explain(bell(sigma=factor)) == (False, True)


@given(st.floats(10, 25))
def test_overload_counts_as_neither(load):
    """The peak of Haarhoff and Van der Linde."""
    assert explain(bell() / (1 / np.expm1(load) + ndtr(TIME))) == (False, False)


def test_a_neighbour_in_one_run_is_flagged_in_that_run_alone():
    """So few runs cannot prove a second compound."""
    traces, _ = study([*ANCHORS, (5, 2)], 2, share=0.001)
    traces["s03"] = trace([*ANCHORS, (5, 2), (5.06, 1.2)], share=0.001)
    table = fit_study(traces)
    flagged = table[table["flags"].str.contains("broad")]
    assert flagged["sample"].tolist() == ["s03"]
    assert flagged["area"].item() == pytest.approx(3.2, rel=0.02)


def test_a_solvent_that_widens_some_runs_neither_divides_nor_flags():
    traces, true = study([(5, 2)], 8, share=0.001)
    for name, area in zip(list(traces)[::2], true[::2, 0], strict=True):
        bare = trace([], seed=int(name[1:]))
        wide = peak(bare.time, 4.95, area, 1.9 * SIGMA, TAU / 2)
        traces[name] = Trace(bare.time, bare.signal + wide)
    table = fit_study(traces)
    np.testing.assert_allclose(at(table, [5]), true, rtol=0.02)
    assert not table["flags"].str.contains("broad").any()


def test_caffeines_standards_stay_whole_beside_samples_in_another_solvent():
    traces, span = labs.loaded("caffeine_uv")
    areas = fit_study({name: traces[name] for name in sorted(traces)[1:]}, span)
    near = areas[areas["rt"].between(4.2, 5) & areas["sample"].str.startswith("std")]
    by_run = near.groupby("sample")["area"]
    assert (by_run.max() >= 0.97 * by_run.sum()).all()


def test_a_stretched_peak_is_doubted_where_other_runs_show_a_second_compound(data):
    areas = fit_study(plain.make_case("caffeine_uv", "merged --absent", 602)[0])
    main = areas.loc[areas.groupby("sample")["area"].idxmax()].set_index("sample")
    assert main.loc[["sample-1", "sample-3", "sample-4"], "flags"].str.contains("broad").all()
