"""The master axis, the baseline, the noise and the regions, each against a plain dense version."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybaselines.whittaker import arpls as their_arpls
from scipy import ndimage
from scipy.sparse import csr_array

from peakloom.ms.detect import profiles
from peakloom.ms.detect.axis import MasterAxis, interpolate, profile_axis, profile_steps
from peakloom.ms.detect.regions import find_regions
from peakloom.ms.load.read import read_scans
from peakloom.ms.load.scans import Scan
from peakloom.ms.load.spool import Points, Spool

seeds = st.integers(0, 10_000)


@given(seeds)
def test_slabs_give_back_every_point_in_order_of_time(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(0, 400, 6) * (np.arange(6) != 2) + (np.arange(6) == 0)
    scans = [
        Scan(t, "", np.sort(rng.uniform(50, 90, n)), rng.random(n, "f4"))
        for t, n in zip(rng.random(6), sizes, strict=True)
    ]
    with closing(Spool()) as spool:
        for scan in scans:
            spool.add(scan)
        slabs = [spool.read(*limits) for limits in spool.slabs(150)]
    for i, scan in enumerate(sorted(scans, key=lambda scan: scan.time)):
        for column in ("mz", "intensity"):
            found = np.concatenate([getattr(slab, column)[slab.scan == i] for slab in slabs])
            assert np.array_equal(found, getattr(scan, column))


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("profile/FeatureFinderMetaboIdent_1_input.mzML.gz", True),
        ("format/SpectraMerger_input_3.mzML", True),
        ("centroid/S30657.mzML.gz", False),  # labelled profile
        ("format/FileFilter_40_input.mzML", False),
        ("format/example.mzML.gz", False),
    ],
)
def test_the_points_decide_between_profile_and_centroid(data, name, profile):
    spectra = [(scan.mz, scan.intensity) for scan in read_scans(data / "ms" / name)]
    assert (profile_steps(spectra[::10]) is not None) == profile


@pytest.mark.parametrize("power", [0, 0.5, 1.5, 2])
def test_the_axis_follows_each_analysers_law_beyond_the_masses_seen(power):
    at = np.random.default_rng(0).uniform(200, 600, 300)
    steps = 1e-3 * (at / 200) ** power * np.where(np.arange(300) % 9, 1, 2)  # some points dropped
    axis, mz = profile_axis(at, steps, 100, 1000), np.linspace(100, 1000, 10)
    np.testing.assert_allclose(axis.step(mz), 1e-3 * (mz / 200) ** power, rtol=0.02)
    np.testing.assert_allclose(axis.mz(axis.position(mz)), mz, rtol=1e-12)


@given(seeds, st.floats(0, 1))
def test_interpolation_is_linear_and_needs_no_zeros(seed, offset):
    rng, axis = (
        np.random.default_rng(seed),
        MasterAxis(np.array([100.0, 101]), np.array([0.0, 100])),
    )
    mz = 100.1 + (np.arange(60) + offset) / 100
    intensity = (rng.random(60) * (rng.random(60) < 0.5)).astype(np.float32)
    intensity[[0, 30, -1]] = 0, 1, 0
    kept = intensity > 0
    first, rows = interpolate(
        Points(np.zeros(kept.sum(), np.int32), mz[kept], intensity[kept]), axis, 1
    )
    at = axis.mz(first + np.arange(rows.shape[0]))
    np.testing.assert_allclose(rows.toarray()[:, 0], np.interp(at, mz, intensity), atol=1e-5)


def test_arpls_agrees_with_pybaselines():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 200)
    peaks = 30 * np.exp(-(((x - rng.uniform(0.2, 0.8, (5, 1))) / 0.02) ** 2))
    signals = 10 + 3 * np.sin(4 * x) + peaks + rng.normal(0, 0.3, peaks.shape)
    theirs = [their_arpls(signal, lam=1e4, tol=1e-6, max_iter=200)[0] for signal in signals]
    np.testing.assert_allclose(profiles.arpls(signals, 1e4, 0, 1e-6, 200), theirs, atol=1e-3)


def test_only_background_profiles_get_a_baseline_and_it_leaves_their_peaks():
    rng, scan = np.random.default_rng(0), np.arange(1000)
    peak = np.round(5000 * np.exp(-(((scan - 400) / 6) ** 2)))
    dense = np.array([peak, peak + 1000 + scan + rng.normal(0, 40, 1000), 9 * (scan % 50 == 0)])
    rows = csr_array(dense)
    lengths = profiles.sequence_lengths(rows)
    assert list(profiles.longest_sequences(rows, lengths)) == [(peak > 0).sum(), 1000, 1]
    chosen = profiles.needs_baseline(rows, lengths, width=10)
    corrected, noise = profiles.correct_baselines(rows, chosen, width=10)
    assert list(chosen) == [False, True, False]
    assert list(noise) == pytest.approx([0, 40, 0], rel=0.2)
    np.testing.assert_allclose(corrected.toarray()[1], peak, atol=160)


def test_base_noise_is_the_scatter_of_spikes():
    rng = np.random.default_rng(0)
    dense = (rng.random((300, 300)) < 0.02) * rng.normal(1000, 200, (300, 300))
    dense[100:110] = 1e6
    rows = csr_array(dense)
    assert profiles.base_noise(rows, profiles.sequence_lengths(rows)) == pytest.approx(200, rel=0.1)


@given(seeds, st.integers(1, 4))
def test_regions_are_those_of_dense_morphology(seed, reach):
    rng = np.random.default_rng(seed)
    dense = rng.random((40, 60)) * (rng.random((40, 60)) < 0.4)
    strong = (dense > 0.92) & ndimage.binary_opening(dense > 0, np.ones((1, 3)))
    grown = ndimage.binary_dilation(np.pad(strong, 5), np.ones((5, 2 * reach + 1)))
    labels, count = ndimage.label(grown)
    expected = labels[5:-5, 5:-5] * (dense > 0)
    found = find_regions(csr_array(dense), np.full(40, 0.92), reach)
    assert (found.count, found.row.size) == (count, np.count_nonzero(expected))
    pairs = set(zip(found.region, expected[found.row, found.scan], strict=True))
    assert len(pairs) == count and all(label for _, label in pairs)
