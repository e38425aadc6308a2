"""What must hold of any trace's peaks and baseline, and the cases that each rule is for."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit
from scipy.stats import norm

from peakloom import Trace, read_traces
from peakloom.chromatograms.detect import batch as detect_batch
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.preprocess import batch
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, crop, prepare
from peakloom.chromatograms.preprocess.riders import fit_exponential
from peakloom.runtime.schema import defaults
from tests.simulations.peaks import noise, peak, trace
from tests.simulations.shared import tool

SETTINGS = PreprocessSettings(**defaults("preprocess"))
DETECT = DetectSettings(**defaults("detect"))

# Functions of the distance from the peak in widths, in multiples of the peak's height.
BASELINES = {
    "level": np.zeros_like,
    "steep ramp": lambda u: 0.5 * u,
    "corner": lambda u: 0.4 * np.logaddexp(0, u - 8),
    "step up": lambda u: 20 * expit(3 * (u - 8)),
    "step down": lambda u: -20 * expit(3 * (u + 8)),
    "solvent tail": lambda u: 10 * np.exp(-np.maximum(u + 20, 0) / 8) * expit(3 * (u + 20)),
    "hump": lambda u: 3 * np.exp(-0.5 * ((u - 12) / 12) ** 2),
    "tall neighbour": lambda u: 50 * np.exp(-0.5 * ((u + 8) / 0.42) ** 2),
    "dip": lambda u: -10 * np.exp(-0.5 * ((u - 6) / 0.6) ** 2),
}
NOISES = {
    "white": lambda rng, u: rng.normal(size=u.size),
    "correlated": lambda rng, u: noise(rng, u.size, 1, 0.7),
    "smoothed": lambda rng, u: gaussian_filter1d(rng.normal(size=u.size), 0.1 / (u[1] - u[0])),
    "ripple": lambda rng, u: np.sin(2 * u) + 0.2 * rng.normal(size=u.size),
}
kinds = {
    "baseline": st.sampled_from(list(BASELINES)),
    "kind": st.sampled_from(list(NOISES)),
    "points": st.sampled_from([2.5, 4, 10, 40]),
    "seed": st.integers(0, 1000),
}


def measured(run, preprocess=SETTINGS):
    prepared = prepare(run, preprocess)
    return prepared, detect(prepared, DETECT)


def lone_peak(height, baseline, kind, points, seed):
    """A Gaussian of unit width at time 0, on unit noise. `points` are those in a width."""
    u = np.arange(-60, 60, 1 / points)
    rough = NOISES[kind](np.random.default_rng(seed), u)
    signal = height * (np.exp(-4 * np.log(2) * u**2) + BASELINES[baseline](u))
    return Trace(u, signal + rough / rough.std())


def area_near(peaks, rt, within):
    [area] = peaks.area[np.abs(peaks.rt - rt) < within]
    return area


def standard_error(prepared, peaks, j):
    time = prepared.trace.time
    inside = (time >= peaks.start[j]) & (time <= peaks.end[j])
    return np.hypot(peaks.area_se[j], np.trapezoid(prepared.baseline_sd[inside], time[inside]))


@cache
def measure_faint_apexes():
    """The share of its true area that each of 400 peaks gets. They are 10 to 30 times the noise."""
    rng = np.random.default_rng(1)
    shares = []
    for seed in range(400):
        height = rng.choice([10, 12, 15, 20, 30])
        kind = rng.choice(list(BASELINES)), rng.choice(list(NOISES)), rng.choice([2.5, 4, 10, 40])
        _, peaks = measured(lone_peak(height, *kind, seed))
        shares.append(peaks.area[np.abs(peaks.rt) < 0.6].sum() / (1.0645 * height))
    return np.array(shares)


def test_every_apex_ten_times_the_noise_is_a_peak():
    assert measure_faint_apexes().min() > 0


@pytest.mark.parametrize(
    "case",
    [
        (10, "tall neighbour", "smoothed", 40, 742),
        (12, "tall neighbour", "smoothed", 2.5, 33),
        (12, "tall neighbour", "smoothed", 2.5, 638),
        (10, "dip", "white", 2.5, 420),
        (12, "dip", "smoothed", 2.5, 575),
    ],
)
def test_a_tall_neighbour_does_not_pass_for_noise_around_a_faint_apex(case):
    """In these runs it more than doubles the noise that is measured around the apex."""
    peaks = measured(lone_peak(*case))[1]
    assert area_near(peaks, 0, 0.6) == pytest.approx(1.0645 * case[0], rel=0.5)
    assert len(peaks) == (1 if case[1] == "dip" else 2)


def test_a_faint_apex_takes_neither_the_ground_beneath_it_nor_the_noise_beside_it():
    assert np.mean(np.abs(np.log2(measure_faint_apexes())) > 1) <= 0.01


@settings(max_examples=100)
@given(height=st.floats(300, 1e5), **kinds)
def test_a_clear_resolved_peak_has_its_whole_area(height, baseline, kind, points, seed):
    _, peaks = measured(lone_peak(height, baseline, kind, points, seed))
    assert area_near(peaks, 0, 0.6) == pytest.approx(1.0645 * height, rel=0.1)


@given(height=st.floats(10, 1e4), unit=st.sampled_from([1e-9, 1e-3, np.pi, 1e9]), **kinds)
def test_the_unit_and_the_ninth_digit_change_nothing(height, unit, baseline, kind, points, seed):
    run = lone_peak(height, baseline, kind, points, seed)
    rounded = np.array([float(f"{value:.8e}") for value in unit * run.signal])
    prepared, peaks = measured(run)
    other, moved = measured(Trace(run.time, rounded))
    np.testing.assert_allclose(moved.area / unit, peaks.area, rtol=1e-3)
    np.testing.assert_allclose(
        other.noise.at(unit * height), unit * prepared.noise.at(height), 1e-3
    )


@given(start=st.floats(-55, -25), stop=st.floats(25, 55), seed=st.integers(0, 1000))
def test_a_shorter_recording_hardly_moves_a_resolved_area(start, stop, seed):
    run = lone_peak(1000, "corner", "correlated", 10, seed)
    whole = area_near(measured(run)[1], 0, 0.6)
    assert area_near(measured(crop(run, [start, stop]))[1], 0, 0.6) == pytest.approx(whole, 0.01)


@given(start=st.floats(0, 3.6), stop=st.floats(5.5, 10), seed=st.integers(0, 1000))
def test_the_time_range_moves_no_baseline_and_no_area(start, stop, seed):
    run = trace([(0.8, 90, 0.1, 0.3), (4, 2), (4.15, 1), (8, 5)], seed, baseline=np.sin)
    whole, peaks = measured(run)
    part = prepare(run, SETTINGS, time_range=[start, stop])
    time = part.trace.time
    assert start - part.trace.step <= time[0] < time[-1] <= stop + part.trace.step
    pair = (time > 3.95) & (time < 4.3)
    expected = np.interp(time[pair], whole.trace.time, whole.baseline)
    np.testing.assert_array_equal(part.baseline[pair], expected)
    area = area_near(detect(part, DETECT), 4.17, 0.07)
    assert area == pytest.approx(area_near(peaks, 4.17, 0.07))


def test_the_flank_of_a_peak_outside_the_time_range_is_in_no_area():
    run = trace([(4, 20, 0.05, 0.1), (4.6, 2), (8, 5)], share=0)
    peaks = detect(prepare(run, SETTINGS, time_range=[4.2, 9]), DETECT)
    np.testing.assert_allclose(peaks.area, measured(run)[1].area[1:], rtol=1e-6)


@given(st.lists(st.tuples(st.floats(1, 9), st.floats(0.1, 30)), min_size=1, max_size=25))
def test_the_peaks_of_a_cluster_tile_it(rows):
    prepared, peaks = measured(trace(rows, share=0))
    time = prepared.trace.time
    assert (peaks.end[:-1] <= peaks.start[1:]).all()
    for first, last in zip(prepared.outline.first, prepared.outline.last, strict=True):
        inside = (peaks.rt > time[first]) & (peaks.rt < time[last])
        span = slice(first, last + 1)
        if inside.any() and not prepared.dips[span].any():
            assert [*peaks.start[inside], time[last]] == [time[first], *peaks.end[inside]]
            total = np.trapezoid(prepared.corrected[span], time[span])
            assert peaks.area[inside].sum() == pytest.approx(total)


@settings(max_examples=150)
@given(
    size=st.sampled_from([16, 17, 43, 300, 2000]),
    seed=st.integers(0, 10_000),
    spoil=st.sampled_from(
        [
            np.cumsum,
            np.round,
            np.sign,
            np.zeros_like,
            lambda y: np.round(y) - np.sin(np.arange(y.size) / 50),
            lambda y: np.minimum(gaussian_filter1d(y, 3), 1),
        ]
    ),
    unit=st.sampled_from([1e-30, 1, 1e30]),
)
def test_any_finite_trace_gives_sound_peaks(size, seed, spoil, unit):
    rng = np.random.default_rng(seed)
    time = rng.uniform(0.001, 0.02, size).cumsum()
    prepared, peaks = measured(Trace(time, unit * spoil(rng.standard_cauchy(size))))
    assert np.isfinite([prepared.baseline, prepared.baseline_sd]).all()
    assert np.isfinite([peaks.rt, peaks.width, peaks.area, peaks.area_se]).all()
    assert (peaks.start <= peaks.end).all()
    assert (peaks.end[:-1] <= peaks.start[1:]).all()


def test_a_trace_that_breaks_a_stage_is_a_bad_sample(tmp_path, monkeypatch):
    def broken(*_, **__):
        raise np.linalg.LinAlgError("not positive definite")

    run = trace([(2, 1)])
    path = tmp_path / "run.csv"
    pd.DataFrame({"time": run.time, "signal": run.signal}).to_csv(path, index=False)
    read = partial(batch.prepare_file, str(path), SETTINGS, None, "min", None)
    [prepared], _ = read()
    monkeypatch.setattr(detect_batch, "detect", broken)
    assert "not positive definite" in detect_batch.try_detect(prepared, DETECT)
    monkeypatch.setattr(batch, "prepare", broken)
    traces, problem = read()
    assert not traces
    assert "run.csv" in problem
    assert "not positive definite" in problem


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("points", [4, 40])
def test_ripple_alone_has_no_peaks(kind, points):
    found = [len(measured(lone_peak(0, "level", kind, points, seed))[1]) for seed in range(10)]
    assert sum(found) <= 1


def test_counting_noise_is_measured_and_splits_no_peak():
    time = np.arange(0, 10, 1 / 300)
    counts = np.random.default_rng(0).poisson(5 + peak(time, 5, 500, 0.1, 0.05))
    prepared, peaks = measured(Trace(time, 7.0 * counts))
    averaged = prepared.trace.step * 300
    assert prepared.noise.counting == pytest.approx(7 / averaged, rel=0.4)
    np.testing.assert_allclose(peaks.area, [3500], rtol=0.03)


def test_whole_counts_less_a_smooth_baseline_have_the_noise_of_a_count():
    time = np.arange(0, 20, 0.005)
    drift = 3 * np.sin(time / 3)
    rough = gaussian_filter1d(np.random.default_rng(0).normal(size=time.size), 3)
    prepared, peaks = measured(Trace(time, np.round(peak(time, 9, 20) + drift + rough) - drift))
    assert prepared.noise.floor > 0.2
    np.testing.assert_allclose(peaks.area, [20], rtol=0.03)


@pytest.mark.parametrize("baseline", ["corner", "step up", "step down", "dip"])
def test_corners_steps_and_dips_are_no_peaks(baseline):
    assert len(measured(lone_peak(1000, baseline, "white", 10, 0))[1]) == 1


def test_a_long_tail_belongs_to_its_peak():
    def tailing(time):
        return peak(time, 3, 8, 0.03, 0.08) + peak(time, 3, 2, 0.03, 0.5)

    np.testing.assert_allclose(measured(trace([], baseline=tailing))[1].area, [10], rtol=0.015)


def test_a_shelf_belongs_to_its_peak():
    def shelf(time):
        return 4 * (norm.cdf(time, 5, 0.02) - norm.cdf(time, 5.3, 0.015))

    _, peaks = measured(trace([(5, 2, 0.025, 0.005)], floor=0.002, share=0, baseline=shelf))
    np.testing.assert_allclose(peaks.area, [3.2], rtol=0.02)


def test_a_lone_bell_is_a_peak_and_one_that_carries_peaks_is_baseline():
    def bell(time):
        return 5 * norm.pdf(time, 6, 0.5)

    lone = measured(trace([(1, 1), (2, 1)], baseline=bell))[1]
    np.testing.assert_allclose(lone.area, [1, 1, 5], rtol=0.03)
    carrying = measured(trace([(1, 1), (5.3, 1), (6, 1), (6.7, 1)], baseline=bell))[1]
    np.testing.assert_allclose(carrying.area, 1, rtol=0.1)


@pytest.mark.parametrize(("gap", "share"), [(0.9, 1), (1.6, 0.1)])
def test_a_close_pair_is_two_peaks_at_its_own_width(gap, share):
    narrow = [(rt, 1, 0.01, 0.003) for rt in (1, 2, 3)]
    pair = [(7, 5, 0.04, 0.01), (7 + gap * 0.097, 5 * share, 0.04, 0.01)]
    assert len(measured(trace(narrow + pair, share=0, rate=10))[1]) == 5


def test_a_rider_is_skimmed_by_the_exponential_that_fits():
    values = 3 + 40 * np.exp(-np.arange(80) / 17)
    flank, misfit = fit_exponential(values + np.pad(np.hanning(40), 20), 15, 1e-6)
    np.testing.assert_allclose(flank, values[15:-15], rtol=0.01)
    assert misfit < 0.05


def test_noise_does_not_bend_a_skim():
    flank = 12 * np.exp(-np.arange(40) / 40)
    noisy = flank + np.random.default_rng(0).normal(size=(50, 40))
    misses = [np.mean(fit_exponential(values, 3, 1)[0] - flank[3:-3]) for values in noisy]
    assert np.sqrt(np.mean(np.square(misses))) < 0.8


def test_the_baseline_beneath_a_long_cluster_is_near_the_truth_and_knows_its_error():
    rng = np.random.default_rng(0)
    centres = 1 + np.cumsum(rng.choice([0.12, 0.18, 0.4], 50))
    run = trace([(rt, rng.lognormal()) for rt in centres], end=15, baseline=lambda t: np.sin(t / 4))
    prepared, _ = measured(run)
    time = prepared.trace.time
    miss = np.abs(prepared.baseline - 1 - 0.05 * time - np.sin(time / 4))
    assert miss.mean() < 0.01 * prepared.corrected.mean() + 0.02
    assert np.mean(miss < 2 * np.hypot(prepared.baseline_sd, prepared.noise.floor)) > 0.85
    for change in ({"baseline": "rolling_ball"}, {"baseline_window": 20}):
        other = prepare(run, replace(SETTINGS, **change))
        assert not np.allclose(other.baseline, prepared.baseline, atol=1e-3)


def test_intervals_cover_faint_resolved_peaks_and_are_not_needlessly_wide():
    z = []
    for seed in range(30):
        prepared, peaks = measured(trace([(rt, 0.05) for rt in (2, 4, 6, 8)], seed))
        z += [(peaks.area[j] - 0.05) / standard_error(prepared, peaks, j) for j in range(4)]
    assert np.mean(np.abs(z) < 1.96) >= 0.85
    assert np.std(z) > 0.5


@pytest.mark.parametrize(("name", "error"), [("behind_solvent", 0.03), ("srm_counts_split", 0.08)])
def test_peaks_behind_a_solvent_and_in_counting_noise(data, name, error):
    folder = data / "more_faults" / name
    for row in pd.read_csv(folder / "truth.tsv", sep="\t").itertuples():
        _, peaks = measured(read_traces(folder / f"{row.sample}.csv")[0])
        assert area_near(peaks, row.rt, 0.2) == pytest.approx(row.area, rel=error)


def test_no_foot_stands_high_in_the_real_long_clusters(data):
    for path in sorted((data / "fly").glob("*.txt")):
        prepared, _ = measured(crop(read_traces(path)[0], [28, 76]))
        assert np.ptp(prepared.baseline) < 0.15 * np.ptp(prepared.trace.signal)


@pytest.mark.parametrize("spacing", [0.2, 0.35])
def test_the_noise_on_real_aerosol_peaks_leaves_their_total_whole(data, spacing):
    runs = tool("truth_study").composite(
        np.random.default_rng(11), 12, spacing, data / "fatty_acids"
    )
    for _, time, signal, truth in runs:
        _, peaks = measured(Trace(time, signal))
        total = sum(row[2] for row in truth)
        assert peaks.area.sum() == pytest.approx(total, rel=0.04)
        assert np.sum(peaks.area > 0.01 * total) <= 4


def test_a_shoulder_does_not_stand_in_for_the_apex_above_it(data):
    """Noise hides the curvature of this run's three tops, so only a coarse scale shows an apex."""
    runs = tool("truth_study").composite(np.random.default_rng(203), 12, 0.2, data / "fatty_acids")
    _, time, signal, truth = list(runs)[-1]
    total = sum(row[2] for row in truth)
    assert measured(Trace(time, signal))[1].area.sum() == pytest.approx(total, rel=0.06)


def wandering(seed, height, dip):
    """A peak at 0 and a dip six widths later, on unit noise that is about as slow as they are."""
    u = np.arange(-60, 60, 1 / 20)
    rng = np.random.default_rng(seed)
    slow = gaussian_filter1d(rng.normal(size=u.size), 14)
    bells = np.exp(-4 * np.log(2) * (u[:, None] - [0, 6]) ** 2) @ [height, -dip]
    return Trace(u, bells + slow / slow.std() + rng.normal(0, 0.05, u.size))


def test_the_rim_of_a_dip_is_seldom_a_peak():
    """Slow noise lends a rim the second flank that it lacks, in eight of these twenty runs."""
    found = [measured(wandering(seed, 14, 20))[1] for seed in range(20)]
    assert sum(np.any(np.abs(peaks.rt - 6) < 3) for peaks in found) <= 5


def test_a_small_peak_on_the_rim_of_a_dip_is_kept():
    run = lone_peak(300, "dip", "white", 10, 0)
    small = 60 * np.exp(-4 * np.log(2) * (run.time - 8.5) ** 2)
    peaks = measured(replace(run, signal=run.signal + small))[1]
    assert np.any(np.abs(peaks.rt - 8.5) < 0.3)


@pytest.mark.parametrize(("kind", "points", "seed"), [("white", 2.5, 387), ("ripple", 40, 835)])
def test_a_faint_peak_far_down_a_solvent_tail_has_its_own_ground(kind, points, seed):
    """The solvent alone sets the typical width, and is under three times as wide in the second."""
    peaks = measured(lone_peak(10, "solvent tail", kind, points, seed))[1]
    assert area_near(peaks, 0, 0.6) == pytest.approx(10.645, rel=0.5)


def test_a_rider_does_not_turn_its_noisy_parent_into_baseline(data):
    runs = tool("truth_study").composite(np.random.default_rng(306), 12, 0.2, data / "fatty_acids")
    _, time, signal, truth = list(runs)[-1]
    total = sum(row[2] for row in truth)
    assert measured(Trace(time, signal))[1].area.sum() == pytest.approx(total, rel=0.06)


def test_resolved_peaks_on_a_curved_baseline_keep_their_own_feet():
    rows = [(rt, 5, 0.03, 0.05) for rt in np.arange(2, 8, 0.9)]
    prepared, peaks = measured(trace(rows, floor=0.0005, share=0, baseline=np.sin))
    assert prepared.outline.first.size == len(rows)
    np.testing.assert_allclose(peaks.area, 5, rtol=0.02)


def test_the_baseline_of_crowded_peaks_does_not_rest_on_their_tails():
    rng = np.random.default_rng(0)
    centres = 1 + np.cumsum(rng.choice([0.12, 0.18, 0.3], 60))
    run = trace([(rt, 2, 0.014, 0.05) for rt in centres], end=15, share=0)
    prepared, _ = measured(run)
    time = prepared.trace.time
    inside = (time > centres[0]) & (time < centres[-1])
    lift = (prepared.baseline - 1 - 0.05 * time)[inside].mean()
    assert abs(lift) < 0.01 * prepared.corrected[inside].mean()


@given(sigma=st.floats(0.03, 0.1), gap=st.floats(2.8, 12))
def test_a_width_is_read_at_half_height_on_the_free_side(sigma, gap):
    rows = [(4, 5, sigma, 1e-4), (4 + gap * sigma, 5, sigma, 1e-4)]
    peaks = measured(trace(rows, floor=0.001, share=0))[1]
    np.testing.assert_allclose(peaks.width, 2.355 * sigma, rtol=0.12)
