"""What real traces hold besides tidy peaks must not spoil the peaks around it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import gamma, norm

from peakloom import Trace, fit_peaks, fit_study
from peakloom.chromatograms.fit import divide
from tests.simulations.peaks import at, peak, study, trace
from tests.simulations.scoring import known_miss

PEAKS = [(2, 2), (3, 1), (3.15, 2), (5, 3), (6, 1), (8, 2)]
TIMES = np.array([row[0] for row in PEAKS]) + 0.025

DISTURBANCES = {
    "solvent front": lambda t: 400 * gamma.pdf(t, 2, 0.6, 0.07),
    "negative dip": lambda t: -peak(t, 5.5, 2) - peak(t, 1.6, 0.5),
    "deep, wide dip": lambda t: -300 * norm.pdf(t, 7, 0.15),
    "spikes": lambda t: 30.0 * np.isin(np.arange(t.size), [700, 1503, 1504, 2200]),
    "step up": lambda t: 4 * expit((t - 5.6) / 0.02),
    "step down": lambda t: -3.0 * (t > 7.5),
    "gradient": lambda t: 6 * expit((t - 6) / 0.8),
    "hump": lambda t: 5 * norm.pdf(t, 5, 1.2),
}


@pytest.mark.parametrize("samples", [1, 4])
@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_leaves_its_neighbours_alone(name, samples):
    traces, true = study(PEAKS, samples, baseline=DISTURBANCES[name])
    table = fit_study(traces)
    np.testing.assert_allclose(at(table, TIMES), true, rtol=0.025)
    late = table[table["rt"] > 1.5]
    assert late["area"].sum() == pytest.approx(true.sum(), rel=0.02)


def test_fronting_and_tailing_peaks_in_one_trace():
    peaks = [(2, 2), (4, 2, 0.03, -0.08), (4.25, 1), (6, 1, 0.03, -0.05), (8, 2, 0.03, 0.1)]
    traces, true = study(peaks, 4)
    np.testing.assert_allclose(at(fit_study(traces), [2, 3.97, 4.27, 6, 8]), true, rtol=0.02)


@pytest.mark.parametrize("samples", [1, 5])
def test_a_thousandfold_range_of_heights(samples):
    traces, true = study([(2, 100), (2.6, 0.1), (4.7, 0.1), (5, 100), (8, 1)], samples, floor=0.003)
    np.testing.assert_allclose(at(fit_study(traces), [2, 2.6, 4.7, 5, 8]), true, rtol=0.04)


def test_widths_that_grow_eightfold_along_the_run():
    peaks = [(c, 1, 0.008 * c, 0.006 * c) for c in (1.2, 1.5, 2.5, 2.6, 4, 6, 6.25, 9.5)]
    traces, true = study(peaks, 3, end=11, drift=0.003, floor=0.005)
    table = fit_study(traces)
    np.testing.assert_allclose(at(table, [row[0] for row in peaks]), true, rtol=0.02)
    assert table["feature"].nunique() == len(peaks)


def test_a_valley_between_broad_late_peaks_is_no_baseline():
    times = *np.arange(1.5, 4.6, 0.4), 14.2, 15, 16.5
    peaks = [(c, a, c / 90, c / 50) for c, a in zip(times, [2] * 8 + [8, 10, 1.5], strict=True)]
    traces, true = study(peaks, 2, end=20, drift=0.003, floor=0.02, share=0.001, spread=0.1)
    np.testing.assert_allclose(at(fit_study(traces), times, within=0.25), true, rtol=0.02)


def test_a_peak_lost_at_the_end_of_a_run_is_flagged():
    peaks = [(2, 1), (5, 1), (9.7, 1)]
    traces = {f"s{i}": trace(peaks, i) for i in range(3)} | {"short": trace(peaks, end=9.745)}
    assert list(at(fit_study(traces), [9.72], "flags")[:, 0]) == ["", "", "", "truncated"]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("rate", [1, 100])
def test_lone_peaks_of_any_shape_agree_with_integration(rate, scale):
    def odd(t):
        humped = peak(t, 4, 2, 0.05, 0.05) + 0.3 * norm.pdf(t, 4.2, 0.08)
        return 2 * norm.pdf(t, 2, 0.06) + humped + 3 * gamma.pdf(t, 4, 6, 0.04)

    one = trace([(8, 1, 0.05, 0.1)], rate=rate, floor=0.003, share=0.002, baseline=odd)
    table = fit_peaks(Trace(one.time, scale * one.signal))
    np.testing.assert_allclose(table["area"] / scale, [2, 2.3, 3, 1], rtol=0.01)


def test_a_clipped_top_is_flagged_and_extrapolated():
    traces, true = study([(2, 1), (4, 6), (4.2, 1), (6, 1)], 4, spread=0.1)
    table = fit_study({k: replace(t, signal=np.minimum(t.signal, 35)) for k, t in traces.items()})
    flags = at(table, [2, 4, 4.2, 6], "flags")
    assert all("clipped" in text for text in flags[:, 1])
    assert not any("clipped" in text for text in flags[:, [0, 3]].ravel())
    np.testing.assert_allclose(at(table, [2, 4, 4.2, 6]), true, rtol=0.03)


def test_a_peak_cut_by_the_time_range_is_flagged():
    table = fit_peaks(trace([(2, 1), (4, 1), (6, 1)]), time_range=[0, 6.08])
    assert ["truncated" in text for text in table["flags"]] == [False, False, True]


NOISY_FEET = known_miss("the baseline rests on two noisy feet, and errs by 0.32 of the noise")


@pytest.mark.parametrize(
    "level", [*(pytest.param(x, marks=NOISY_FEET) for x in (0.1, 0.2)), 0.3, 0.5]
)
def test_a_broad_peak_is_found_under_noise_that_hides_it_point_by_point(level):
    """One draw of the noise moves the area by about the bound, so the median of several counts."""
    time = np.arange(0, 10, 1 / 600)
    signal = peak(time, 4, 1, 0.15, 0.33)
    noises = np.random.default_rng(0).normal(0, level * signal.max(), (15, time.size))
    tables = [fit_peaks(Trace(time, signal + noise)) for noise in noises]
    assert [len(table) for table in tables] == [1] * 15
    assert np.median([abs(table["area"][0] - 1) for table in tables]) <= 0.3 * level


@pytest.mark.parametrize("method", ["study", "emg", "valley"])
def test_flat_and_blank_traces_are_samples_without_peaks(method):
    traces, _ = study(PEAKS, 2)
    time = traces["s00"].time
    traces |= {"blank": trace([], seed=5), "flat": Trace(time, np.zeros(time.size))}
    table = fit_study(traces, method=method)
    assert len(table) == 4 * len(PEAKS)
    assert (table["status"] == "not_detected").equals(table["sample"].isin(["blank", "flat"]))
    assert fit_study({k: traces[k] for k in ("blank", "flat")}, method=method).empty


def test_a_fit_that_breaks_down_is_integrated_and_says_so(monkeypatch):
    make_positive = divide._make_positive
    monkeypatch.setattr(divide, "_make_positive", lambda shares: np.nan * make_positive(shares))
    pair_and_one = trace([(2, 1), (2.25, 3), (5, 3)])
    table = fit_peaks(pair_and_one)
    assert list(table["flags"]) == ["integrated", "integrated", ""]
    np.testing.assert_allclose(table["area"], fit_peaks(pair_and_one, method="valley")["area"])
    assert table["area"].sum() == pytest.approx(7, rel=0.01)


@pytest.mark.parametrize("method", ["study", "valley"])
def test_a_peak_in_a_gap_in_the_data_is_flagged(method):
    traces, _ = study(PEAKS, 3)
    whole = traces["s00"]
    kept = np.abs(whole.time - 5.05) > 0.3
    traces["s00"] = Trace(whole.time[kept], whole.signal[kept])
    flags = at(fit_study(traces, method=method), TIMES, "flags")
    assert np.argwhere(np.vectorize(lambda text: "truncated" in text)(flags)).tolist() == [[0, 3]]
