"""The maxima and the pairings that spare a job SciPy's slow imports are those of SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.signal import find_peaks

from peakloom.core.maxima import find_crossings, find_maxima
from peakloom.core.numerics import pair_cheapest


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10_000),
    size=st.integers(0, 200),
    digits=st.sampled_from([0, 1, 9]),  # Few digits make plateaus, and maxima of equal height.
    reach=st.none() | st.integers(1, 300),
    is_varied=st.booleans(),
)
def test_maxima_are_scipys(seed, size, digits, reach, is_varied):
    rng = np.random.default_rng(seed)
    signal = (rng.normal(size=size).cumsum() * rng.uniform() + rng.normal(size=size)).round(digits)
    height, prominence = rng.uniform(size=(2, size) if is_varied else 2) * 2 - 1
    prominence = np.abs(prominence)
    window = {"wlen": 2 * reach, "plateau_size": (1, reach)} if reach else {}
    top, expected = find_peaks(signal, height, prominence=prominence, width=0, **window)
    found = find_maxima(signal, height, prominence, reach)
    assert found.top.tolist() == top.tolist()
    assert found.height.tolist() == expected["peak_heights"].tolist()
    assert found.prominence.tolist() == expected["prominences"].tolist()
    before, after = find_crossings(signal, found, reach or size)
    assert before == pytest.approx(expected["left_ips"])
    assert after == pytest.approx(expected["right_ips"])


@given(st.integers(0, 10_000), st.integers(0, 3), st.integers(0, 3))
def test_the_cheapest_pairs_are_scipys(seed, rows, columns):
    costs = np.random.default_rng(seed).integers(4, size=(rows, columns)).astype(float)
    assert np.array_equal(pair_cheapest(costs), linear_sum_assignment(costs))
