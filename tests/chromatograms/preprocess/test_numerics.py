"""The numerical tools of preprocessing, against the libraries that they stand in for."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybaselines.whittaker import psalsa

from peakloom.chromatograms.preprocess.envelope import fit_psalsa
from peakloom.chromatograms.preprocess.filters import roughness_bands

seeds = st.integers(0, 1000)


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


def test_the_default_envelope_loads_no_slow_library():
    code = (
        "import sys, numpy\n"
        "from peakloom.chromatograms.preprocess.envelope import lower_envelope\n"
        "lower_envelope(numpy.sin(numpy.arange(500)), 'psalsa', 100, 0.1)\n"
        "print(sorted({'pybaselines', 'numba', 'scipy.signal'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
