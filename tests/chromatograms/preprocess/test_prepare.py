from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d

from peakloom import InputError, Trace
from peakloom.chromatograms.preprocess import noise
from peakloom.chromatograms.preprocess.filters import low_pass
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, crop, prepare
from peakloom.runtime.schema import defaults
from tests.simulations.peaks import trace

SETTINGS = PreprocessSettings(**defaults("preprocess"))
PEAKS = [(2, 2), (4, 1), (4.2, 3), (7, 2)]


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_width_are_recovered(seed):
    found = prepare(trace(PEAKS, seed, floor=0.02, share=0.01, rate=3), SETTINGS)
    assert found.noise.floor == pytest.approx(0.02, rel=0.25)
    assert found.noise.proportional == pytest.approx(0.01, rel=0.5)
    assert found.noise.correlation == pytest.approx(0.7, abs=0.15)
    assert found.width == pytest.approx(0.094, rel=0.15)


@pytest.mark.parametrize("method", ["psalsa", "arpls", "snip", "rolling_ball"])
def test_each_baseline_follows_a_slope_under_the_peaks(method):
    found = prepare(trace(PEAKS), replace(SETTINGS, baseline=method))
    np.testing.assert_allclose(found.baseline, 1 + 0.05 * found.trace.time, atol=0.08)


@pytest.mark.parametrize("size", [4, 12, 90])
def test_what_a_parabola_takes_from_the_noise_equals_the_dense_formula(size):
    powers = np.vander(np.linspace(-1, 1, size), 3)
    remove = np.eye(size) - powers @ np.linalg.pinv(powers)
    for ar1, seen, kept in zip(noise.AR1_GRID, *noise._after_parabola(size), strict=True):
        left = remove @ toeplitz(ar1 ** np.arange(size)) @ remove
        variance = np.diag(left).mean()
        assert seen == pytest.approx(np.diag(left, 1).mean() / variance)
        assert kept == pytest.approx(max(variance, 1 / 3))


def test_averaging_keeps_the_area_when_the_sampling_rate_changes():
    dense = trace(PEAKS, rate=50)
    keep = (dense.time < 3) | (np.arange(dense.time.size) % 10 == 0)
    found = prepare(Trace(dense.time[keep], dense.signal[keep]), SETTINGS)
    assert np.trapezoid(found.corrected, found.trace.time) == pytest.approx(8, rel=0.01)


def test_spikes_go_with_a_note_and_sharp_peaks_stay():
    clean = trace(PEAKS)
    found = prepare(
        replace(clean, signal=clean.signal + 50 * (clean.time == clean.time[900])), SETTINGS
    )
    assert found.trace.notes == ("removed 1 spike(s)",)
    assert prepare(trace([(c, 1, 0.003, 0.001) for c in (2, 5, 8)]), SETTINGS).trace.notes == ()


@given(st.floats(1.5, 20))
def test_the_fft_filter_is_a_gaussian_one(sigma):
    signal = trace(PEAKS).signal
    expected = gaussian_filter1d(signal, sigma, mode="nearest", truncate=6)
    np.testing.assert_allclose(low_pass(signal, sigma), expected, atol=1e-3)


@given(
    st.integers(16, 400), st.integers(0, 1000), st.sampled_from([0, 1e-9, 1, 1e9]), st.booleans()
)
def test_any_trace_gives_finite_results(points, seed, scale, rounded):
    rng = np.random.default_rng(seed)
    signal = rng.standard_cauchy(points).cumsum()
    time = rng.uniform(0.001, 0.02, points).cumsum()
    found = prepare(Trace(time, scale * (signal.round(-1) if rounded else signal)), SETTINGS)
    assert np.isfinite([found.baseline, found.smooth]).all()
    assert found.noise.floor > 0
    assert found.width > 0


def test_a_time_range_beside_the_run_is_refused():
    with pytest.raises(InputError, match=r"runs from 0 to 9\.997 min.*time_range \[20, 30\]"):
        crop(trace(PEAKS), [20, 30])


def test_a_blip_does_not_stop_the_averaging_and_is_named():
    broad = [(rt, 20, 0.1, 0.05) for rt in (2, 4, 6)]
    run = trace([*broad, (8, 0.02, 0.001, 0.0002)], rate=20, share=0)
    found = prepare(run, SETTINGS)
    assert found.trace.step == pytest.approx(prepare(trace(broad, rate=20), SETTINGS).trace.step)
    assert found.trace.notes == ("blips far narrower than its peaks were left out at 8.00 min",)
    assert prepare(run, SETTINGS, time_range=[1, 7]).trace.notes == ()
