"""The guarantees of docs/methods.md, from traces to tables, on seeded random studies."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.special import expit

from peakloom import Trace, fit_study
from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.in_memory import measure_traces, measured_tables
from tests.simulations.peaks import at, peak, study, trace

seeds = st.integers(0, 10_000)
few = settings(max_examples=6, phases=[Phase.generate])
APEX_DELAY = 0.025  # how long after its centre a simulated peak has its apex
BACKGROUNDS = {
    "a steep gradient": lambda t: 300 * expit((t - 5) / 1.5),
    "a solvent's tail": lambda t: 500 * np.exp(-t / 1.2),
    "a ramp that ends": lambda t: 40 * np.minimum(t, 8.5),
    "a hump": lambda t: 30 * np.exp(-0.5 * ((t - 5) / 2.5) ** 2),
}


def draw_peaks(rng):
    """Two lone peaks, an overlapping pair and a triplet."""
    gaps = rng.uniform(0.1, 0.16, 3)
    times = [1.5, 3, 3 + gaps[0], 5, 7, 7 + gaps[1], 7 + gaps[1] + gaps[2]]
    return list(zip(times, rng.uniform(1, 3, len(times)), strict=True))


@few
@given(seeds, st.sampled_from(list(BACKGROUNDS)))
def test_a_clear_apex_is_in_the_table_whatever_the_baseline_does(seed, background):
    rng = np.random.default_rng(seed)
    peaks = [(time + rng.uniform(-0.4, 0.4), rng.uniform(1, 3)) for time in (3, 5, 7)]
    traces, true = study(peaks, 2, seed, share=0, baseline=BACKGROUNDS[background], rate=3)
    table = fit_study(traces)
    times = [time + APEX_DELAY for time, _ in peaks]
    allowed = 0.05 * true + 3 * at(table, times, "area_se")
    assert (np.abs(at(table, times) - true) < allowed).all()
    assert (at(table, times, "status") == "detected").all()


@few
@given(seeds)
def test_a_clusters_areas_add_up_to_its_integral_above_the_drawn_baseline(seed):
    traces, _ = study(draw_peaks(np.random.default_rng(seed)), 3, seed, rate=3)
    dropped = measure_traces(traces, "valley")
    for name, fit in measure_traces(traces).items():
        assert np.array_equal(fit.baseline, dropped[name].baseline)
        for start, end in ((1, 2), (2.5, 4), (4.5, 6), (6.5, 8.5)):
            detected = dropped[name].peaks
            detected = detected.take((detected.rt > start) & (detected.rt < end))
            time = fit.trace.time
            inside = (time >= detected.start[0]) & (time <= detected.end[-1])
            integral = np.trapezoid((fit.trace.signal - fit.baseline)[inside], time[inside])
            mine = (fit.peaks.rt >= detected.start[0]) & (fit.peaks.rt <= detected.end[-1])
            assert fit.peaks.area[mine].sum() == pytest.approx(integral, rel=1e-9)


@few
@given(seeds)
def test_a_feature_that_a_run_does_not_show_takes_nothing_from_a_resolved_peak(seed):
    """The lone peak is wider and tails more than the pair's, which a neighbour would mend."""
    rng = np.random.default_rng(seed)
    others = [(2, 1), (8, 1)]
    traces = {f"a{i}": trace([*others, (5, 2)], seed + i, rate=3) for i in range(4)}
    traces |= {
        f"b{i}": trace([*others, (5, 1 + i), (5.11, 2)], seed + 9 + i, rate=3) for i in range(2)
    }
    traces["odd"] = trace([*others, (5, 2, 0.03, rng.uniform(0.045, 0.06))], seed + 20, rate=3)
    area = at(fit_study(traces), [5.02, 5.13])[-1]
    assert area[0] == pytest.approx(2, rel=0.02)
    assert area[1] == 0


@few
@given(seeds)
def test_status_goes_by_noise_however_doubtful_the_area_is(seed):
    """A plain apex on the flank of a front whose shape is like no peak's."""

    def front(time):
        return 200 * expit((time - 1.5) / 0.01) * np.exp(-np.abs(time - 1.5) / 0.15)

    rng = np.random.default_rng(seed)
    rider = rng.uniform(1.9, 2.1)
    traces, _ = study([(rider, 3), (5, 1), (8, 1)], 3, seed, baseline=front, share=0, rate=3)
    areas = measured_tables(traces, "study").areas
    assert (at(areas, [rider + APEX_DELAY], "status") == "detected").all()
    assert (areas["status"] == "not_detected").equals(areas["area"] <= areas["area_limit"])
    assert (at(areas, [rider + APEX_DELAY], "area_limit") < 0.02).all()


@few
@given(seeds, st.sampled_from([1, -1]))
def test_what_happens_in_one_cluster_leaves_the_others_alone(seed, sign):
    peaks = draw_peaks(np.random.default_rng(seed))
    traces, _ = study(peaks, 5, seed, rate=3)
    spoiled = {
        name: replace(one, signal=one.signal + sign * (1 + k) * peak(one.time, 5.1, 4, 0.05, 0.01))
        for k, (name, one) in enumerate(traces.items())
    }
    times = [time + APEX_DELAY for time, _ in peaks if time != 5]
    before = at(fit_study(traces), times)
    after = at(fit_study(spoiled), times)
    np.testing.assert_allclose(after[:, 0], before[:, 0], rtol=0.01)
    np.testing.assert_allclose(after, before, rtol=0.02)


@few
@given(seeds)
def test_naming_features_that_are_there_moves_no_area(seed):
    peaks = draw_peaks(np.random.default_rng(seed))
    traces, _ = study(peaks, 4, seed, drift=0.005, rate=3)
    compounds = [(f"c{k}", peaks[k][0] + APEX_DELAY, 0.04, "") for k in (0, 2, 5)]
    named = measured_tables(traces, "study", Listing(compounds, {}))
    assert named.features["compound"].count() == len(compounds)
    np.testing.assert_allclose(named.areas["area"], fit_study(traces)["area"], rtol=1e-9)


@few
@given(seeds)
def test_a_tiny_change_of_the_input_is_a_tiny_change_of_the_result(seed):
    rng = np.random.default_rng(seed)
    traces, _ = study(draw_peaks(rng), 4, seed, rate=3)
    nudged = {
        name: Trace(one.time, 1e3 * one.signal * (1 + rng.normal(0, 1e-9, one.time.size)))
        for name, one in traces.items()
    }
    before = fit_study(traces)
    after = fit_study(nudged)
    for column in ("area", "area_se"):
        np.testing.assert_allclose(after[column] / 1e3, before[column], rtol=1e-4, atol=1e-7)


@few
@given(seeds, st.sampled_from(["counts", "counts less a baseline", "three points a peak"]))
def test_a_detectors_own_noise_is_ordinary_input(seed, kind):
    rng = np.random.default_rng(seed)
    time = np.arange(0, 10, 0.032 if kind == "three points a peak" else 0.008)
    traces = {}
    for name in "abc":
        signal = rng.poisson(3 + sum(peak(time, c, 1000) for c in (2, 5, 8))).astype(float)
        traces[name] = Trace(time, signal - (kind == "counts less a baseline") * np.sin(time / 3))
    table = fit_study(traces)
    assert table["feature"].nunique() == 3
    np.testing.assert_allclose(table["area"], 1000, rtol=0.04)
