"""The peak table's figures, against closed forms and finely drawn curves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import exponnorm

from peakloom.chromatograms.in_memory import measure_study
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Trace
from peakloom.report.suitability import measure_figures

FWHM = np.sqrt(8 * np.log(2))


def fit_of(*peaks, step=0.005, noise=1e-4):
    """Each peak is its apex, its height, and the sigmas of its front and its back."""
    time = np.arange(0, 10, step)
    rt, height, front, back = np.array(peaks, float).reshape(-1, 4).T
    away = time - rt[:, None]
    curves = height[:, None] * np.exp(
        -0.5 * (away / np.where(away < 0, front[:, None], back[:, None])) ** 2
    )
    signal = curves.sum(axis=0) + np.random.default_rng(0).normal(0, noise, time.size)
    area, found, zeros = step * curves.sum(axis=1), rt > 0, np.zeros(rt.size, int)
    # The fitted width is a tenth off, as it is where the shared shape does not suit a peak.
    width = 1.1 * FWHM * (front + back) / 2
    table = Peaks(rt, height, width, rt - 1, rt + 1, area, area / 99, found, found, zeros, area * 0)
    return TraceFit.of(Trace(time, signal), 0 * time, table, zeros, list(curves))


@given(front=st.floats(0.02, 0.15), ratio=st.floats(0.5, 4), points=st.floats(2.5, 30))
def test_plates_have_their_closed_form(front, ratio, points):
    back = front * ratio
    found = measure_figures(fit_of((4.0013, 1, front, back), step=min(front, back) / points))
    width = FWHM * (front + back) / 2
    assert found.plates == pytest.approx(5.54 * (4.0013 / width) ** 2, rel=0.01)


@given(tail=st.floats(0.1, 5), points=st.floats(2.5, 30))
def test_tailing_is_that_of_the_finely_drawn_peak(tail, points):
    peak, fine = exponnorm(tail, 4, 0.05).pdf, np.linspace(3, 6, 30_001)
    drawn = peak(fine)
    apex, (start, end) = fine[drawn.argmax()], fine[drawn > drawn.max() / 20][[0, -1]]
    sigma = np.ptp(fine[drawn > drawn.max() / 2]) / FWHM
    fit = fit_of((apex, drawn.max(), sigma, sigma), step=0.05 / points)
    curve = peak(fit.trace.time)
    fit = replace(fit, trace=Trace(fit.trace.time, fit.residual() + curve), values=curve)
    assert measure_figures(fit).tailing == pytest.approx((end - start) / 2 / (apex - start), 0.01)


def test_resolution_is_from_the_peak_before_however_small():
    found = measure_figures(fit_of((5, 1, 0.1, 0.1), (3, 2, 0.05, 0.05), (4, 0.01, 0.05, 0.05)))
    # For Gaussians it is also the distance over twice the sum of the sigmas.
    assert found.resolution == pytest.approx([1 / 0.3, np.nan, 1 / 0.2], 0.005, nan_ok=True)


@given(share=st.floats(0.002, 1), resolution=st.floats(1.2, 4))
def test_a_small_impurity_just_before_the_main_peak_sets_its_resolution(share, resolution):
    impurity = (6 - 4 * 0.05 * resolution, share, 0.05, 0.05)
    fit = fit_of((2.5, 0.5, 0.05, 0.05), impurity, (6, 1, 0.05, 0.05))
    fit = replace(fit, peaks=replace(fit.peaks, width=fit.peaks.width / 1.1))
    assert measure_figures(fit).resolution[2] == pytest.approx(resolution, 0.005)


@pytest.mark.parametrize(
    ("sigmas", "measured"),
    [(7, {"plates", "tailing"}), (4, {"plates"}), (2, set())],
)
def test_a_neighbour_hides_first_the_foot_and_then_half_height(sigmas, measured):
    found = measure_figures(fit_of((4, 1, 0.1, 0.1), (4 + 0.1 * sigmas, 1, 0.1, 0.1)))
    shown = {name for name in ("plates", "tailing") if np.isfinite(getattr(found, name)).any()}
    assert shown == measured


def test_a_weak_clipped_or_undersampled_peak_has_no_figures():
    fit = fit_of((4, 1, 0.1, 0.1))
    clipped = replace(fit, peaks=replace(fit.peaks, flags=np.array([Flag.CLIPPED])))
    weak, sparse = fit_of((4, 1, 0.1, 0.1), noise=0.05), fit_of((4, 1, 0.1, 0.1), step=0.1)
    for spoilt in (clipped, weak, sparse):
        found = measure_figures(spoilt)
        assert np.isnan([found.plates, found.tailing]).all()
    assert measure_figures(fit_of()).plates.size == 0


def test_a_measured_one_per_cent_impurity_gives_the_true_resolution():
    peaks = [(2.5, 0.3, 0.05, 0.05), (6 - 4 * 0.05 * 1.42, 0.01, 0.05, 0.05), (6, 1, 0.05, 0.05)]
    traces = {f"s{k}": fit_of(*peaks, noise=(1 + k / 10) / 1e4).trace for k in range(3)}
    fit = measure_study(traces, "study")[2]["s0"]
    assert measure_figures(fit).resolution[fit.peaks.height.argmax()] == pytest.approx(1.42, 0.03)


def test_the_misfit_shows_a_run_whose_shape_differs_though_its_area_is_whole():
    peaks = [(3, 1, 0.06, 0.06), (5, 1, 0.06, 0.06), (7, 1, 0.06, 0.06)]
    traces = {f"s{k}": fit_of(*peaks, noise=0.001 + k / 1e4).trace for k in range(3)}
    time, signal = traces["s2"].time, traces["s2"].signal
    lorentzian = 1 / (1 + ((time - 5) / 0.05) ** 2)
    traces["s2"] = Trace(time, signal - fit_of(peaks[1], noise=0).total() + lorentzian)
    fits = measure_study(traces, "study")[2]
    odd, usual = (100 * measure_figures(fits[name]).misfit / 0.15 for name in ("s2", "s0"))
    assert odd.max() > 3 > 1 > usual.max()
    assert fits["s2"].peaks.rt[odd.argmax()] == pytest.approx(5, abs=0.05)
    assert np.abs(fits["s2"].misfit()).max() > 3 * np.abs(fits["s2"].residual()).max()
