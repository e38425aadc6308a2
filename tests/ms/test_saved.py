"""A saved list of features gives each run the numbers that it had, and measures new runs."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from peakloom import InputError
from peakloom.io import store
from peakloom.ms.align.match import learn_list, place_run
from peakloom.ms.align.saved import load_spectra_method, save_spectra_method
from peakloom.ms.align.study import plan_study, plan_with
from peakloom.ms.records import MsRun
from tests.ms import li2018
from tests.ms.simulated import write_mzml
from tests.ms.studies import measure_study, plain_scans
from tests.studies import ROOT

PEAKS = [(200.05 + i / 12, 0.5 + i % 7 / 4, 1e6 if i % 2 else 1e5) for i in range(10)]
ISOMER = (PEAKS[1][0], PEAKS[1][1] + 0.13, 2e6)
LATER = {
    "plain": PEAKS[:-1],
    "isomer": [*PEAKS, ISOMER],
    "isomer_again": [*PEAKS, (*ISOMER[:2], 1.5e6)],
    "late": [(mz, rt + 0.15, area) for mz, rt, area in PEAKS],
}


def written(folder, runs, seed):
    for i, (name, peaks) in enumerate(runs.items()):
        write_mzml(folder / f"{name}.mzML", plain_scans(peaks, seed + i))
    return [folder / f"{name}.mzML" for name in runs]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The folder with the method of three runs, their tables, and those with the later runs."""
    folder = tmp_path_factory.mktemp("list")
    runs = {f"s{i}": [(mz, rt + 0.01 * i, area) for mz, rt, area in PEAKS] for i in range(3)}
    paths = written(folder, runs, 0)
    tables = measure_study(paths, folder)
    method = plan_study([folder / "runs.zip"], None, None).method.named(tables.features)
    save_spectra_method(folder / "method.json", method, {})
    saved = load_spectra_method(folder / "method.json")
    return folder, tables, measure_study([*paths[1:], *written(folder, LATER, 3)], folder, saved)


def test_old_runs_keep_their_rows_and_names(first):
    _, before, after = first
    old = (
        t.areas[t.areas["sample"].isin(["s1", "s2"]) & t.areas["feature"].str.startswith("F")]
        for t in (before, after)
    )
    assert next(old).reset_index(drop=True).equals(next(old).reset_index(drop=True))
    kept = ["feature", "mz", "rt", "width"]
    assert after.features[kept][:-1].equals(before.features[kept])


def test_a_peak_that_the_list_lacks_is_named_anew_and_swells_no_neighbour(first):
    tables = first[2]
    area = tables.areas.pivot(index="sample", columns="feature", values="area")
    [host] = tables.features.query(f"abs(mz - {ISOMER[0]}) < 0.002 and feature < 'N'")["feature"]
    np.testing.assert_allclose(area[host], 1e6, rtol=0.05)
    assert area["N001"].to_dict() == pytest.approx(
        dict.fromkeys(area.index, 0) | {"isomer": 2e6, "isomer_again": 1.5e6}, rel=0.05
    )
    assert (tables.areas.query("feature == 'N001'")["status"] == "not_detected").sum() == 4


def test_a_run_that_the_list_does_not_suit_is_pointed_out_and_measured(first):
    said = first[2].samples.set_index("sample")["message"]
    assert "a peak that the saved method lacks: N001 at 0.8" in said["isomer"]
    assert "drift by +0.14" in said["late"]
    assert said[["plain", "s1", "s2"]].eq("").all()
    late = first[2].areas.query("sample == 'late' and feature < 'N'")["area"]
    np.testing.assert_allclose(sorted(late), sorted(area for *_, area in PEAKS), rtol=0.05)


def test_real_lists_are_placed_alike_from_the_file_and_unseen_ones_too(first, data, tmp_path):
    runs = [li2018.read_list(p) for p in sorted((data / "ms/li2018").glob("Sample*.csv"))]
    ions, method = learn_list(runs[1:-1], 3), load_spectra_method(first[0] / "method.json")
    own = replace(method.channels[0], ions=ions, names=("",) * len(ions.features))
    save_spectra_method(tmp_path / "m.json", replace(method, channels=(own,)), {})
    saved = load_spectra_method(tmp_path / "m.json").channels[0].ions
    assert ions.drift.loading_sd.size
    for run in runs:
        targets = vars(place_run(saved, run).targets)
        np.testing.assert_equal(targets, vars(place_run(ions, run).targets))
        assert (targets["peak"][: len(ions.features)] >= 0).sum() > 0.9 * len(run)

    text = json.dumps(json.loads((tmp_path / "m.json").read_text()))
    manual = (ROOT / "docs/saved-methods.md").read_text(encoding="utf-8")
    assert set(re.findall(r'"(\w+)":', text)) - set(re.findall(r"`(\w+)`", manual)) == set()


@pytest.mark.parametrize(
    ("polarity", "profile", "message"),
    [("negative", True, "saved method has scans of positive"), ("positive", False, "centroids")],
)
def test_runs_of_another_kind_are_refused(first, tmp_path, polarity, profile, message):
    key, run = next(store.stream(first[0] / "runs.zip", MsRun))
    store.save(tmp_path / "r.zip", {key._replace(channel=polarity): replace(run, profile=profile)})
    with pytest.raises(InputError, match=message):
        plan_with(load_spectra_method(first[0] / "method.json"), tmp_path / "r.zip")


def test_a_wrong_field_is_named(first, tmp_path):
    content = json.loads((first[0] / "method.json").read_text())
    del content["sha256"]
    content["channels"][0]["features"][2]["spread"] = -1
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"m.json: .*features\[2\].spread` is out of range"):
        load_spectra_method(tmp_path / "m.json")
