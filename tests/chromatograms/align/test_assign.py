"""Pairing features with peaks, and saying when that is in doubt."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from peakloom.chromatograms.align import assign as assigning
from peakloom.chromatograms.align.match import match
from tests.chromatograms.align.test_moved import NO_DRIFT, detected, features


@given(st.integers(0, 1000))
def test_the_pairing_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    centre = np.cumsum(rng.uniform(0.02, 0.3, 60))
    known = features(centre, 0.01 + 0 * centre, 1 + 0 * centre, 1 + 0 * centre)
    peaks = detected(np.sort(centre + rng.normal(0, 0.03, 60)), rng.lognormal(0, 0.5, 60))
    sd = np.full(60, 0.02)
    pairs = assigning._likely_pairs(peaks, known, centre, sd, None)
    costs = np.full((60, 60), assigning.NO_MATCH)
    costs[pairs.feature, pairs.peak] = pairs.cost
    found = assigning.assign(peaks, known, centre, sd)
    assert found.cost == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert np.unique(found.peak[found.peak >= 0]).size == (found.peak >= 0).sum() > 40


@pytest.mark.parametrize(
    ("centres", "usual", "apexes", "heights", "ambiguous"),
    [
        ([5], [1], [4.9, 5.1], [1, 1.3], True),
        ([5], [1], [4.9, 5.05], [0.02, 1], False),
        ([4.9, 5.1], [1, 1], [5], [1], True),
        ([4.96, 5.04], [1, 1], [5], [2], False),
        ([4.9, 5.08], [0.02, 1], [5], [1], False),
    ],
    ids=["two peaks", "a ripple", "two features", "a pair with one apex", "a minor feature"],
)
def test_only_a_rival_that_matters_makes_a_match_ambiguous(
    centres, usual, apexes, heights, ambiguous
):
    known = features(centres, [0.08] * len(centres), usual, usual)
    matched = match(detected(apexes, heights), NO_DRIFT, known)
    assert (matched.peak >= 0).sum() == 1
    assert matched.ambiguous.any() == ambiguous


@pytest.mark.parametrize(("apexes", "expected"), [([5.3], 0), ([5.3, 5.5], -1), ([5.6], -1)])
def test_a_new_run_may_lend_a_feature_an_isolated_peak_but_in_doubt(apexes, expected):
    known = features([5], [0.005], [1], [1])
    matched = match(detected(apexes, [1] * len(apexes)), NO_DRIFT, known)
    assert matched.peak[0] == expected
    assert matched.ambiguous[0] == (expected >= 0)


@pytest.mark.parametrize(("prevalence", "expected"), [(1, [0, -1]), (0.05, [-1, 0])])
def test_a_rare_feature_yields_to_a_common_one_that_scatters_more(prevalence, expected):
    known = features([5, 5.03], [0.01, 0.08], [1, 1], [1, 1])
    known = replace(known, prevalence=np.array([prevalence, 1]))
    assert match(detected([5], [1]), NO_DRIFT, known).peak.tolist() == expected


@pytest.mark.parametrize(("neighbour", "follows"), [(1, False), (0.01, True)])
def test_an_apex_that_merges_two_compounds_says_little_of_the_drift(neighbour, follows):
    known = features([4.85, 5, 7], [0.002] * 3, [neighbour, 1, 1], [neighbour, 1, 1])
    retention = replace(known.retention, drift_sizes=np.array([0.02, 1e-4, 1e-4, 1e-4]))
    known = replace(known, retention=retention)
    matched = match(replace(detected([4.98], [1]), width=np.array([0.4])), NO_DRIFT, known)
    assert matched.peak.tolist() == [-1, 0, -1]
    assert (matched.expected.mean[2] < 7 - 0.01) == follows
