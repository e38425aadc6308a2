"""From files to tables, against known areas."""

import numpy as np
import pandas as pd
import pytest

from peakloom.core.errors import InputError
from peakloom.ms.detect.run import process_file
from peakloom.ms.load.read import read_scans
from tests.ms import simulated
from tests.ms.simulated import write_mzml
from tests.ms.studies import SIGMA, TIME, measure_study, plain_scans, plain_study, run_settings

WIDTH = 2.355 * SIGMA
THREE = [(200.2, 0.8, 1e5), (200.5, 1.5, 2e4), (200.8, 2.2, 3e6)]


@pytest.mark.parametrize("files", ["profile/*.gz", "centroid/LB12HL*", "centroid/S30657*"])
@pytest.mark.slow
def test_known_compounds_of_real_runs(data, tmp_path, files):
    paths = sorted((data / "ms").glob(files))
    tables = measure_study(paths, tmp_path)
    known = pd.read_csv(data / "ms" / "known.tsv", sep="\t")
    known = known[known["file"].isin([f"{path.parent.name}/{path.name}" for path in paths])]
    features = tables.features[tables.features["channel"] == "positive"]
    areas = tables.areas.set_index(["sample", "feature"])
    assert len(known) >= 3
    for row in known.itertuples():
        rt = row.rt_seconds / 60
        close = ((features["mz"] / row.mz - 1).abs() < 5e-6) & ((features["rt"] - rt).abs() < 0.1)
        assert close.sum() == 1, row.compound
        found = areas.loc[row.file.split("/")[1].split(".")[0], features["feature"][close].item()]
        assert found["status"] == "detected"
        assert found["rt"] == pytest.approx(rt, abs=0.1)
        if "raised baseline" not in row.how:
            stored = 2 if "stored twice" in row.how else 1
            assert found["area"] == pytest.approx(row.raw_area / 60 / stored, rel=0.05)


def test_every_format_goes_through(data, tmp_path):
    for path in sorted((data / "ms" / "format").iterdir()):
        tables = measure_study([path], tmp_path)
        assert tables.samples["points"].item() == sum(scan.mz.size for scan in read_scans(path))
        assert len(tables.areas) == len(tables.features)
        assert np.isfinite(tables.areas[["rt", "area", "area_se"]].to_numpy()).all()


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "spikes"},
        {"noise": "dense"},
        {"noise": "clipped"},
        {"noise": "none", "jitter": 0},
        {"points": 0.8},
        {"points": 6},
        {"time": TIME[::3]},
        {"time": np.arange(0.5, 2.5, 0.002)},
        {"time": np.sort(np.random.default_rng(0).choice(TIME, 220, replace=False))},
        {"background": [(200.5, 3e4), (200.207, 1e5), (200.35, 1e6)]},
    ],
    ids=lambda options: str(options)[:30],
)
def test_areas_are_true_whatever_the_instrument(tmp_path, options):
    tables = plain_study(tmp_path, [THREE], **options)
    mz, rt, area = np.transpose(THREE)
    assert list(tables.features["mz"]) == pytest.approx(mz, rel=1.5e-6)
    assert list(tables.areas["rt"]) == pytest.approx(rt, abs=0.01)
    assert list(tables.areas["area"]) == pytest.approx(area, rel=0.05)
    assert list(tables.areas["height"]) == pytest.approx(area / SIGMA / 2.5066, rel=0.1)


@pytest.mark.parametrize(
    "second",
    [
        (200.5, 1.5 + 1.5 * WIDTH, 2e5),  # an isomer
        (200.5, 1.5 + 1.2 * WIDTH, 3e5),  # a shoulder
        (200.508, 1.5, 2e5),  # a co-eluting near-isobar
        (200.505, 1.5 + 2.5 * WIDTH, 2e4),  # hidden in the summed spectrum
    ],
)
def test_overlapping_peaks_are_resolved(tmp_path, second):
    peaks = [(200.5, 1.5, 1e6), second, THREE[0], THREE[2]]
    tables = plain_study(tmp_path, [peaks], jitter=0.01)
    assert sorted(tables.areas["area"]) == pytest.approx(sorted(p[2] for p in peaks), rel=0.07)


def test_weak_peaks_are_recovered_and_absent_ones_not_invented(tmp_path):
    pair = [(200.5, 1.5, 1e6), (200.5, 1.5 + 1.5 * WIDTH, 1e6)]
    runs = [pair, [pair[0], (*pair[1][:2], 5e4)], [], pair[:1]]
    areas = plain_study(tmp_path, runs, noise="clipped").areas.set_index("sample")
    assert list(areas.loc["s1", "status"]) == ["detected", "recovered"]
    assert list(areas.loc["s1", "area"]) == pytest.approx([1e6, 5e4], rel=0.2)
    assert list(areas.loc["s3", "status"]) == ["detected", "not_detected"]
    assert areas.loc["s3", "area"].iloc[1] < 0.01 * 1e6
    blank = areas.loc["s2"]
    assert set(blank["status"]) == {"not_detected"}
    assert (blank["area"] < blank["area_limit"]).all()


def test_standard_errors_cover_the_truth(tmp_path):
    peaks = [(200.05 + i / 20, 0.5 + i / 9, 10 ** (3.3 + i / 6)) for i in range(18)]
    areas = plain_study(tmp_path, [peaks] * 4, noise="dense", jitter=0.06).areas
    z = (areas["area"] - np.tile([area for *_, area in peaks], 4)) / areas["area_se"]
    assert 0.6 < np.sqrt(np.mean(z**2)) < 1.5


def test_a_run_that_ends_early_says_that_it_does_not_know(tmp_path):
    write_mzml(whole := tmp_path / "whole.mzML", plain_scans(THREE))
    write_mzml(short := tmp_path / "short.mzML", plain_scans(THREE, time=TIME[TIME < 1.53]))
    areas = measure_study([whole, short], tmp_path).areas.set_index("sample").loc["short"]
    assert list(areas["flags"]) == ["", "truncated", "truncated"]
    assert areas["area_se"].iloc[2] == pytest.approx(3e6, rel=0.05)


def test_noise_alone_gives_no_feature(tmp_path):
    tables = plain_study(tmp_path, [[], []], background=[(200.5, 1e5)])
    assert tables.features.empty and tables.areas.empty
    assert list(tables.samples["status"]) == ["warning", "warning"]


def test_slabs_lose_and_double_nothing(tmp_path):
    peaks = [(200.02 + i / 42, 0.5 + i % 7 / 4, 1e5) for i in range(40)]
    write_mzml(path := tmp_path / "run.mzML", plain_scans(peaks))
    whole, sliced = (process_file(path, run_settings(), n)["positive"][0] for n in (10**6, 900))
    assert len(whole.peaks) == 40
    np.testing.assert_allclose(np.sort(sliced.peaks.mz), np.sort(whole.peaks.mz), rtol=1e-8)
    assert sliced.steps[1].points == whole.steps[1].points
    assert np.abs(sliced.regions.mz[sliced.peaks.region] - sliced.peaks.mz).max() < 0.002


def test_runs_that_cannot_be_compared_are_refused(tmp_path):
    scans = list(plain_scans(THREE, noise="none"))
    write_mzml(profile := tmp_path / "profile.mzML", scans)
    write_mzml(negative := tmp_path / "negative.mzML", [(*scan, "-") for scan in scans])
    tops = np.searchsorted(scans[0][1], [mz for mz, *_ in THREE])
    write_mzml(
        centroid := tmp_path / "centroid.mzML", [(t, mz[tops], y[tops]) for t, mz, y in scans]
    )
    with pytest.raises(InputError, match="negative polarity"):
        measure_study([profile, negative], tmp_path)
    with pytest.raises(InputError, match="'centroid' centroids"):
        measure_study([profile, centroid], tmp_path)


@pytest.mark.parametrize("kind", [{}, {"analyser": "tof"}, {"centroid": True}], ids=str)
@pytest.mark.slow
def test_a_small_study_in_the_design_of_li_2018(tmp_path, kind):
    design = simulated.Design(
        150, 2, minutes=4, scan_seconds=0.8, background=50, spikes=40, seed=11, **kind
    )
    truth = simulated.write_study(tmp_path, design)
    tables = measure_study(sorted(tmp_path.glob("*.mzML")), tmp_path)
    scored = simulated.score(truth, simulated.ratios(tables.features, tables.areas))
    assert scored.found.mean() >= 0.98
    assert scored.quantified.mean() >= 0.96
    assert len(tables.features) <= 3 * len(truth)


def test_peaks_are_kept_where_the_run_begins_on_an_earlier_ones_flank(data, tmp_path):
    tables = measure_study(sorted((data / "lcms/orbitrap_qc").rglob("*.mzML*"))[:1], tmp_path)
    ion = tables.features["feature"][(tables.features["mz"] - 437.1936).abs() < 0.002]
    found = tables.areas[tables.areas["feature"].isin(ion) & (tables.areas["height"] > 5e5)]
    assert list(found["rt"])[-2:] == pytest.approx([4.12, 4.33], abs=0.02)


def test_stray_centroids_stay_with_their_ion(data, tmp_path):
    folder = data / "more_faults/ms_stray_scans"
    tables = measure_study(sorted(folder.glob("*.gz")), tmp_path)
    [ion] = tables.features["feature"][(tables.features["mz"] - 782.569).abs() < 0.05]
    truth = pd.read_csv(folder / "truth.tsv", sep="\t").query("compound == 'stray'")
    found = tables.areas[tables.areas["feature"] == ion]
    assert list(found["area"]) == pytest.approx(list(truth["area"]), rel=0.03)
