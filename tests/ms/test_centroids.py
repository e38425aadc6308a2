"""The traits of real centroided runs, simulated, and then two public studies."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from peakloom.ms.detect.axis import MasterAxis
from peakloom.ms.detect.run import process_file
from peakloom.ms.detect.scatter import FINEST_PPM, Scatter, study_scatter
from peakloom.ms.detect.surroundings import clearance
from peakloom.ms.detect.tracks import place_centroids
from peakloom.ms.load.read import read_scans
from peakloom.ms.load.spool import Points
from tests.ms import published, simulated
from tests.ms.simulated import QUADRUPOLE, SODIUM, STEPPED_TOF, WATER, write_mzml
from tests.ms.studies import measure_study, run_settings


def one_run(path, design):
    truth = simulated.compounds(design)
    write_mzml(path, simulated.scans(design, truth, "A", 1))
    return truth


@pytest.mark.parametrize(
    ("design", "steps"),
    [
        (STEPPED_TOF, 2e-4 * np.sqrt([200, 600])),
        (QUADRUPOLE, [0.1, 0.1]),
        (
            replace(STEPPED_TOF, stepped=False, analyser="orbitrap"),
            1e-6 * FINEST_PPM * np.array([200, 600]),
        ),
    ],
    ids=["bins", "rounded", "free"],
)
def test_the_axis_takes_the_step_that_centroids_move_in(tmp_path, design, steps):
    one_run(path := tmp_path / "run.mzML", replace(design, minutes=2))
    (bad := tmp_path / "bad.mzML").write_text("not a run")
    found = study_scatter([bad, path], None, None)
    np.testing.assert_allclose(found.step(np.array([200.0, 600])), steps, rtol=0.15)


def test_a_given_step_overrules_the_runs_own(tmp_path):
    one_run(path := tmp_path / "run.mzML", replace(STEPPED_TOF, minutes=1))
    run = process_file(path, run_settings(scatter=Scatter(25)))["positive"][0]
    assert "25.0 to 25.0 ppm apart" in run.steps[1].settings


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10_000))
def test_a_hopping_ion_keeps_one_row_and_every_point_its_place(seed):
    rng, axis = np.random.default_rng(seed), MasterAxis(np.array([0.0, 99]), np.array([0.0, 99]))
    mz = (np.array([20, 28, 60]) + rng.integers(-1, 2, (50, 3))).astype(float)
    mz[:, 2] += rng.uniform(-20, 20, 50)  # spikes
    heights = (np.array([1e4, 1e3, 10]) * rng.uniform(1, 2, (50, 3))).astype(np.float32)
    points = Points(np.repeat(np.arange(50, dtype=np.int32), 3), mz.ravel(), heights.ravel())
    first, traces, offsets = place_centroids(points, axis, 50)
    rows = np.flatnonzero(np.diff(traces.indptr) == 50)
    np.testing.assert_allclose(traces.toarray()[rows].T, heights[:, :2])
    np.testing.assert_allclose((offsets.toarray()[rows].T + rows + first), mz[:, :2], atol=1e-4)
    assert traces.sum() == pytest.approx(heights.sum())


def test_a_background_is_seen_though_a_neighbouring_trace_has_taken_its_centroids():
    scans, own = np.arange(60), np.abs(np.arange(60) - 30) < 3
    heights = np.random.default_rng(0).normal(100, 10, scans.size)

    def judged(offset):
        """Beside the peak in row 10, all centroids are in row 15, and fell `offset` from it."""
        at, shape = (np.where(own, 10, 15), scans), (20, scans.size)
        matrices = (csr_array((data, at), shape) for data in (heights, offset * ~own))
        return clearance(*matrices, np.array([10]), np.array([30]), 5)[0]

    assert abs(judged(-3.0)) < 2
    assert judged(0.0) > 100


def test_a_very_noisy_spray_still_gives_peaks(tmp_path):
    design = replace(STEPPED_TOF, spray=0.35, riders=0)
    truth = one_run(path := tmp_path / "run.mzML", design)
    run = process_file(path, run_settings())["positive"][0]
    peaks = pd.DataFrame({"mz": run.peaks.mz, "rt": run.peaks.rt, "ratio": 1})
    assert run.proportional > 0.25
    assert simulated.score(truth, peaks, ppm=20).found.mean() > 0.85


def test_background_alone_gives_no_feature(tmp_path):
    truth = simulated.compounds(STEPPED_TOF).assign(height=0.0)
    write_mzml(path := tmp_path / "run.mzML", simulated.scans(STEPPED_TOF, truth, "A", 1))
    assert measure_study([path], tmp_path).features.empty


@pytest.mark.parametrize(
    ("design", "ppm"), [(STEPPED_TOF, 15), (QUADRUPOLE, 600)], ids=["tof", "quad"]
)
@pytest.mark.slow
def test_a_simulated_study_gives_each_compound_once_with_its_ions(tmp_path, design, ppm):
    truth = simulated.write_study(tmp_path, design)
    tables = measure_study(sorted(tmp_path.glob("*.mzML")), tmp_path)
    features = simulated.ratios(tables.features, tables.areas)
    scored = simulated.score(truth, features, ppm)
    assert scored.found.mean() >= 0.95
    assert scored.quantified.mean() >= 0.9
    assert scored.tail(design.riders).found.all()
    assert 0.9 * len(truth) <= features["ion_group"].nunique() <= 1.2 * len(truth)
    own = scored[scored.found]
    for shift, name, step in (
        (1.003355, "13C", 1),
        (SODIUM, "[M+Na]+", 3),
        (WATER, "[M+H-H2O]+", 3),
    ):
        wanted = own[own.index % step == 0]
        other = simulated.score(wanted.assign(mz=wanted.mz + shift), features, ppm)
        ions, parents = (features.iloc[t.match[other.found]] for t in (other, wanted))
        right = (ions["ion_group"].array == parents["ion_group"].array) & (
            ions["ion"].array == name
        )
        assert other.found.mean() > 0.7 and right.mean() >= 0.9, name


def with_lock_spray(data, run, path):
    """A run with the public file's real lock-spray scan in each break between its own scans."""
    text = gzip.decompress(run.read_bytes()).decode()
    source = (data / "lcms/files/waters_lock_spray.mzML").read_text()
    lock = re.search(r"(?s)<spectrum [^>]*function=3.*?</spectrum>", source)[0]
    scans = (re.sub(r'(start time" value=")[^"]*', rf"\g<1>{t}", lock) for t in (2.018, 3.048))
    path.write_text(text.replace("</spectrumList>", "".join(scans) + "</spectrumList>"))
    return path


def clearances(study, features):
    """Each feature's top over the median of its raw ion trace, in the run where that is most."""
    found, edges = [], features["mz"].to_numpy() + np.array([[-0.012], [0.012]])
    for path in published.runs(study):
        scans = list(read_scans(path))
        sums = [np.r_[0, s.intensity.cumsum(dtype=float)][s.mz.searchsorted(edges)] for s in scans]
        traces = np.diff(sums, axis=1)[:, 0]
        near = np.abs(np.subtract.outer([s.time for s in scans], features["rt"].to_numpy())) < 0.05
        found.append((traces * near).max(axis=0) / np.median(traces, axis=0).clip(1))
    return np.max(found, axis=0)


@pytest.mark.slow
def test_plasma(data, tmp_path):
    study = data / "lcms" / "plasma"
    tables = measure_study(published.runs(study), tmp_path)
    scored = published.score_tables(study, tables)
    peaks = scored[~scored["mz"].isin(published.PLASMA_ARTEFACTS)]
    assert (tables.samples["peaks"] >= 20).all()
    assert (peaks["matches"] == 1).sum() >= 12 and scored["matches"].max() == 1
    assert peaks["cv"].median() <= 7
    assert clearances(study, tables.features).min() > 3
    tryptophan = tables.features.iloc[scored.set_index("mz").loc[[205.0972, 188.071], "nearest"]]
    assert list(tryptophan["ion"]) == ["[M+H]+", "[M+H-NH3]+"]
    assert tryptophan["ion_group"].nunique() == 1


def test_four_published_plasma_features_are_one_high_scan_of_the_background(data):
    """So they are rightly no features: the scan is the first after a break for the lock spray."""
    rises = []
    for path in published.runs(data / "lcms" / "plasma"):
        scans = list(read_scans(path, (1.9, 2.17)))
        traces = [
            [s.intensity[abs(s.mz - mz) < 0.01].sum() for mz in published.PLASMA_ARTEFACTS]
            for s in scans
        ]
        rises.append(traces / np.median(traces, axis=0) - 1)
    time, rise = np.array([scan.time for scan in scans]), np.mean(rises, axis=0)
    top = 1 + np.diff(time).argmax()
    assert time[top] == pytest.approx(2.032, abs=0.001)
    assert (rise.argmax(axis=0) == top).all()
    assert (rise[[top - 1, top + 1]] < rise[top] / 2).all()


def test_a_true_peak_on_those_background_ions_is_found(data, tmp_path):
    def raised(scan):
        own = np.abs(scan.mz[:, None] - published.PLASMA_ARTEFACTS).min(axis=1) < 0.01
        peak = 1.5 * simulated.elution(scan.time, rt=2.6, width=0.09, skew=2)
        return scan.time, scan.mz, scan.intensity * (1 + own * peak)

    run = published.runs(data / "lcms" / "plasma")[0]
    write_mzml(path := tmp_path / "run.mzML", map(raised, read_scans(run)))
    features = measure_study([path], tmp_path).features
    for mz in published.PLASMA_ARTEFACTS:
        assert list(features["rt"][abs(features["mz"] - mz) < 0.01]) == [
            pytest.approx(2.6, abs=0.03)
        ]


def test_lock_spray_scans_change_nothing(data, tmp_path):
    run = published.runs(data / "lcms" / "plasma")[0]
    locked = with_lock_spray(data, run, tmp_path / run.stem)
    plain, mixed = (measure_study([path], tmp_path) for path in (run, locked))
    assert "2 lock-spray scans left out" in mixed.steps["settings"][0]
    for name in ("features", "areas", "samples"):
        pd.testing.assert_frame_equal(getattr(plain, name), getattr(mixed, name))


@pytest.mark.slow
def test_faahko(data, tmp_path):
    study = data / "lcms" / "faahko"
    tables = measure_study(published.runs(study), tmp_path)
    scored = published.score_tables(study, tables)
    assert len(tables.features) <= 3000
    assert (scored["matches"] > 0).mean() >= 0.9
    assert (scored["matches"] == 1).mean() >= 0.75
    assert list(scored.nsmallest(6, "p")["matches"]) == [1] * 6
    amide = scored[scored["mz"].isin([326.2, 327.2, 348.1])]
    ions = tables.features.iloc[amide["nearest"]]
    assert list(ions["ion"]) == ["[M+H]+", "13C", "[M+Na]+"] and ions["ion_group"].nunique() == 1
