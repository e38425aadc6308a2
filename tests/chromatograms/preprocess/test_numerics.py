"""The numerical tools of preprocessing, against the libraries that they stand in for."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pybaselines.whittaker import psalsa
from scipy import ndimage

from peakloom.chromatograms.preprocess.envelope import fit_psalsa
from peakloom.chromatograms.preprocess.filters import (
    max_around,
    median_of_five,
    quantile,
    roughness_bands,
)
from peakloom.core.ranges import Ranges, reduce_ranges

seeds = st.integers(0, 1000)
# Whole numbers make ties.
samples = arrays(float, st.integers(5, 60), elements=st.integers(-9, 9))


@given(size=st.integers(8, 600), stiffness=st.floats(1, 1e5), k=st.floats(3, 100), seed=seeds)
def test_psalsa_agrees_with_pybaselines(size, stiffness, k, seed):
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=size) + 300 * np.sin(np.arange(size) / 7).clip(0) ** 4
    start = rng.uniform(0.1, 1, size)
    expected, found = psalsa(signal, stiffness, k=k, weights=start, tol=0.02)
    baseline, weights = fit_psalsa(signal, stiffness * roughness_bands(size), k, start)
    np.testing.assert_allclose(baseline, expected, atol=1e-5)
    np.testing.assert_allclose(weights, found["weights"], atol=1e-5)


def test_an_envelope_that_cannot_be_solved_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        fit_psalsa(np.ones(9), roughness_bands(9), 3, -np.ones(9))


def list_loaded(code, modules):
    """Which of these modules a fresh process holds after running the code."""
    report = f"import sys; print(*sorted(set({modules}) & set(sys.modules)))"
    return subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True).split()


def test_the_default_envelope_loads_no_slow_library():
    code = (
        "import numpy\n"
        "from peakloom.chromatograms.preprocess.envelope import lower_envelope\n"
        "lower_envelope(numpy.sin(numpy.arange(500)), 'psalsa', 100, 0.1)"
    )
    assert not list_loaded(code, ["pybaselines", "numba", "scipy.signal"])


def test_detection_loads_no_slow_library():
    code = "import peakloom.chromatograms.detect.batch"
    assert not list_loaded(code, ["numba", "scipy.fft", "scipy.linalg", "scipy.ndimage"])


@given(values=samples, half=st.integers(0, 70))
def test_the_running_maximum_agrees_with_scipy(values, half):
    expected = ndimage.maximum_filter1d(values, 2 * half + 1)
    np.testing.assert_array_equal(max_around(values, half), expected)


@given(values=samples)
def test_the_median_of_five_agrees_with_scipy(values):
    expected = ndimage.median_filter(values, 5, mode="mirror")
    np.testing.assert_array_equal(median_of_five(values), expected)


@given(values=samples, share=st.floats(0, 1))
def test_a_quantile_agrees_with_numpy(values, share):
    assert quantile(values, share) == pytest.approx(np.quantile(values, share), abs=1e-9)


@given(values=samples, count=st.integers(0, 12), seed=seeds)
def test_ranges_agree_with_a_loop_over_slices(values, count, seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, values.size, count)
    stops = rng.integers(starts + 1, values.size + 1)
    parts = [values[start:stop] for start, stop in zip(starts, stops, strict=True)]
    ranges = Ranges(starts, stops)
    laid = values[ranges.points]
    assert ranges.reduce(np.add, laid).tolist() == [part.sum() for part in parts]
    assert (ranges.find_lowest(laid) - starts).tolist() == [part.argmin() for part in parts]
    greatest = reduce_ranges(np.maximum, values, starts, stops)
    assert greatest.tolist() == [part.max() for part in parts]
