"""A compound keeps its peak as its amount changes, and takes no other."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.match import match
from peakloom.chromatograms.align.moved import find_leeway, join_moved
from peakloom.chromatograms.align.retention import RetentionModel
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.peaks import Peaks

WIDTH = 0.1
NO_DRIFT = Warp(np.array([0.0, 10]), np.array([0.0, 10]), 1.0)


def features(centre, scatter, usual, tallest):
    centre, scatter, usual, tallest = np.array([centre, scatter, usual, tallest], float)
    retention = RetentionModel(
        np.array([0.0, 10]), np.full(4, 1e-4), centre, np.empty((centre.size, 0)), scatter
    )
    seen = Features.of(retention, np.full(centre.size, WIDTH), usual)
    return replace(seen, tallest=tallest, residual_range=np.outer(scatter, [-2, 2]))


def detected(rt, height):
    rt, height = np.array([rt, height], float)
    return Peaks(
        rt=rt,
        height=height,
        width=np.full(rt.size, WIDTH),
        start=rt - WIDTH,
        end=rt + WIDTH,
        area=height * WIDTH,
        area_se=np.full(rt.size, 1e-3),
        seen=height > 0,
        present=height > 0,
        flags=np.zeros(rt.size, int),
        area_se_shared=np.zeros(rt.size),
    )


def owner(rt, height, known):
    return np.flatnonzero(match(detected([rt], [height]), NO_DRIFT, known).peak == 0).tolist()


def test_the_top_of_a_dilution_series_stays_off_a_shoulder_of_its_height():
    known = features(centre=[4.94, 5], scatter=[0.01, 0.01], usual=[400, 10], tallest=[400, 700])
    assert owner(5, 700, known) == [1]


@pytest.mark.parametrize(("height", "expected"), [(1, 0), (5, 1)])
def test_a_peak_that_outgrows_a_minor_feature_is_the_compound_that_moves_there(height, expected):
    known = features(centre=[4.9, 5], scatter=[0.005, 0.1], usual=[1, 3], tallest=[1, 100])
    assert owner(4.9, height, known) == [expected]


@pytest.mark.parametrize(("prevalence", "expected"), [(1, 0), (0.8, 1)])
def test_a_feature_that_every_run_shows_takes_its_peak_from_a_rare_one(prevalence, expected):
    known = features(centre=[5, 5.3], scatter=[0.01, 0.01], usual=[10, 10], tallest=[12, 12])
    known = replace(known, prevalence=np.array([prevalence, 0.2]))
    assert owner(5.3, 10, known) == [expected]
    assert match(detected([5.3], [10]), NO_DRIFT, known).ambiguous[0] == (expected == 0)


@pytest.mark.parametrize(("width", "tracks"), [(0.3, 1), (0.9, 2)])
def test_a_peak_may_widen_and_move_but_not_into_a_hump(width, tracks):
    runs = [detected([5], [1]), replace(detected([5.4], [1]), width=np.array([width]))]
    found = join_moved(np.array([[0, -1], [-1, 0]]), runs, [run.rt for run in runs])
    assert found.shape[1] == tracks


@pytest.mark.parametrize(("between", "moved"), [(0.5, True), (5, False)])
def test_no_peak_moves_across_a_taller_one(between, moved):
    usual = detected([5, 5.2], [1, between])
    broad = replace(detected([5.2, 5.4], [between, 1]), width=np.array([WIDTH, 0.3]))
    found = join_moved(np.array([[0, 1, -1], [-1, 0, 1]]), [usual, broad], [usual.rt, broad.rt])
    assert found.shape[1] == 3 - moved
    known = features([5, 5.2], [0.01, 0.01], [1, between], [1, between])
    assert match(broad, NO_DRIFT, known).peak.tolist() == [1 if moved else -1, 0]


@given(st.integers(0, 1000))
def test_the_leeway_ends_at_the_nearest_taller_peaks(seed):
    rng = np.random.default_rng(seed)
    peaks = detected(np.cumsum(rng.uniform(0.2, 1, 12)), rng.lognormal(0, 1, 12))
    for rt, height, leeway in zip(peaks.rt, peaks.height, find_leeway(peaks), strict=True):
        taller = peaks.rt[peaks.height > height] - rt
        back = taller[taller < 0].max(initial=-np.inf) + WIDTH
        forward = taller[taller > 0].min(initial=np.inf) - WIDTH
        np.testing.assert_allclose(leeway, [back, forward])


@pytest.mark.parametrize(("host", "moved"), [(4, True), (4.5, False)])
def test_a_broad_shoulder_is_no_overloaded_form_of_a_later_compound(host, moved):
    peaks = replace(detected([host, 4.7], [5, 1]), width=np.array([WIDTH, 0.3]))
    known = features([host, 5], [0.01, 0.01], [5, 1], [5, 1])
    assert match(peaks, NO_DRIFT, known).peak.tolist() == [0, 1 if moved else -1]
