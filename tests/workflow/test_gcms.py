"""A simulated GC-MS study, through the whole workflow."""

import json
import shutil

import pandas as pd
import pytest
import yaml

from peakloom.cli import main
from peakloom.gcms.msp import read_msp
from tests.gcms.studies import make_example, score, write_example
from tests.report.browser import CHROMIUM, DRIVER, chromium, errors, open_page
from tests.studies import run


@pytest.fixture(scope="module")
def study(finished):
    return finished("gcms-example", write_example)


def table(study, name):
    return pd.read_parquet(study / f"results/{name}.parquet")


def test_each_compound_gets_its_spectrum_its_match_and_its_name(study):
    known = make_example()
    scores = score(table(study, "areas"), table(study, "mass_spectra"), known.truth, known.spectra)
    features = table(study, "features").set_index("feature")
    assert len(features) == 7
    assert scores.error_pct.max() < 2
    best = table(study, "gcms/matches").query("rank == 1").set_index("feature")
    assert best.match[scores.feature].tolist() == [f"compound {k}" for k in range(7)]
    assert features.compound[scores.feature["c2"]] == "minor"
    assert best.index_difference[scores.feature["c3"]] == pytest.approx(100)
    entries = list(read_msp(study / "results/mass_spectra.msp"))
    assert [entry.index for entry in entries] == pytest.approx(features.retention_index, abs=0.1)
    assert set(table(study, "samples").status) == {"ok"}
    assert table(study, "stats/kruskal").p.notna().all()


@pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs Chromium and its driver")
def test_the_report_shows_the_spectrum_against_its_match_and_the_main_ions(study):
    names = "return document.getElementById(arguments[0]).data.map((trace) => trace.name)"
    with chromium() as browser:
        open_page(browser, study / "results/report.html")
        assert browser.execute_script(names, "mass-spectrum")[2].startswith("compound ")
        ions = browser.execute_script(names, "main-ions")
        assert len(ions) == 4
        assert ions[0].endswith("quantifying")
        offered = "return [...document.getElementById('edit-action').options].map((o) => o.text)"
        assert "integrate" not in browser.execute_script(offered)
        assert errors(browser) == []


@pytest.mark.slow
def test_a_saved_method_measures_a_run_as_before_and_a_bad_file_is_skipped(study, tmp_path):
    shutil.copyfile(study / "results/method.json", tmp_path / "method.json")
    (tmp_path / "bad.csv").write_text("1,2\n")
    rows = f"sample\tpath\tgroup\nsample02\t{study}/sample02.cdf\ta\nbad\tbad.csv\ta\n"
    (tmp_path / "samples.tsv").write_text(rows)
    (tmp_path / "config").mkdir()
    settings = "samples: samples.tsv\nsaved_method: method.json\non_bad_sample: skip\n"
    (tmp_path / "config/config.yaml").write_text(settings)
    run(tmp_path, "results/gcms/section.json", cores=1)
    columns = ["feature", "compound", "area", "area_se", "status"]
    before = table(study, "areas").query("sample == 'sample02'").reset_index()
    pd.testing.assert_frame_equal(table(tmp_path, "areas")[columns], before[columns])
    assert "holds no mass spectra" in table(tmp_path, "samples").message[0]


@pytest.mark.slow
def test_init_sets_the_setting_and_without_it_there_is_a_note_and_no_adduct(study, tmp_path):
    main(["init", str(tmp_path), *map(str, sorted(study.glob("*.cdf"))[:2])])
    config = tmp_path / "config/config.yaml"
    assert yaml.safe_load(config.read_text())["ms"] == {"deconvolve": True}
    config.write_text("samples: samples.tsv\nms: {untargeted: true}\n")
    run(tmp_path, "results/ms/section.json", cores=1)
    section = json.loads((tmp_path / "results/ms/section.json").read_text())
    assert "`ms.deconvolve`" in section["attention"][0]
    ions = table(tmp_path, "work/measured/features").ion
    assert len(ions) > 50
    assert not ions.str.startswith("[").any()


def test_a_library_without_deconvolution_is_refused(study, tmp_path):
    (tmp_path / "config").mkdir()
    settings = {"samples": f"{study}/samples.tsv", "ms": {"library": f"{study}/library.msp"}}
    (tmp_path / "config/config.yaml").write_text(yaml.safe_dump(settings))
    for path in study.glob("*.cdf"):
        (tmp_path / path.name).symlink_to(path)
    assert "Set `ms.deconvolve: true`" in run(tmp_path, "--dry-run", check=False).stdout
