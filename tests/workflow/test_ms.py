"""Studies of mass spectra through the one command, to the same tables and report."""

import csv
import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from peakloom.cli import main
from peakloom.io.section import read_section
from tests.ms import simulated
from tests.ms.simulated import write_mzml, write_sheet
from tests.ms.studies import plain_scans
from tests.ms.test_formats import andi_ms, srm
from tests.studies import run, undeclared
from tests.workflow.small import planned

pytestmark = pytest.mark.slow

# Fifteen large compounds, the first of which doubles in group B, and fifteen small ones.
PEAKS = [(200.02 + i / 30, 0.5 + i % 7 / 4, 1e6 if i < 15 else 5e3) for i in range(30)]
MEASURED = "results/work/measured/areas.parquet"


def make(study):
    names = ["A1", "A2", "B1", "B2", "B3"]
    write_sheet(study, names)
    for seed, name in enumerate(names):
        peaks = [(*PEAKS[0][:2], 2e6 if name[0] == "B" else 1e6), *PEAKS[1:]]
        write_mzml(study / f"{name}.mzML", plain_scans(peaks, seed))
    (study / "A2.mzML").write_bytes(gzip.compress((study / "A2.mzML").read_bytes()))
    (study / "B3.mzML").write_bytes((study / "B3.mzML").read_bytes()[:200_000])
    (study / "config/compounds.csv").write_text("compound,rt,tolerance,mz\nfirst,0.5,0.1,200.02\n")
    with (study / "config/config.yaml").open("a") as config:
        config.write("on_bad_sample: skip\ncompounds: config/compounds.csv\n")


SEQUENCE = replace(simulated.QUADRUPOLE, compounds=24, minutes=8, background=20)


def make_sequence(study):
    """Nine ANDI-MS runs, each 5 % weaker and 0.05 min later than the last. Every other is a QC."""
    (study / "config").mkdir(parents=True)
    rows, truth = ["sample\tpath\tgroup\trole\trun_order"], simulated.compounds(SEQUENCE)
    for i in range(9):
        own = truth.assign(rt=truth.rt + 0.05 * (i - 4), height=truth.height * 0.95**i)
        andi_ms(study / f"r{i}.cdf", list(simulated.scans(SEQUENCE, own, "A", i)))
        rows.append(f"r{i}\tr{i}.cdf\tA\t{'sample' if i % 2 else 'qc'}\t{i + 1}")
    (study / "samples.tsv").write_text("\n".join(rows))
    config = "samples: samples.tsv\nms: {untargeted: true}\nnormalise: drift\n"
    (study / "config/config.yaml").write_text(config)


@pytest.fixture
def sequence(finished):
    return finished("ms-sequence", make_sequence, ["retention"]) / "results"


def test_the_spectra_of_andi_files_are_counted_as_compounds(sequence):
    features = pd.read_parquet(sequence / "features.parquet")
    compounds = features["ion_group"].nunique()
    assert compounds == pytest.approx(SEQUENCE.compounds, abs=3) and len(features) > 2 * compounds
    said = f"{compounds} compounds ({len(features)} ions) were measured in 9 samples"
    assert said in (sequence / "report.html").read_text("utf-8")


def test_signal_drift_is_corrected_and_reported(sequence):
    features = pd.read_parquet(sequence / "features.parquet")
    assert features["qc_cv_before_pct"].median() == pytest.approx(16, abs=2)
    assert features["qc_cv_pct"].median() < 9
    assert "% after, cross-validated" in (sequence / "report.html").read_text("utf-8")


def test_retention_is_explained_from_one_ion_of_each_compound(sequence):
    features = pd.read_parquet(sequence / "features.parquet")
    slopes = pd.read_parquet(sequence / "retention/coefficients.parquet")
    slopes = slopes.query("model == 'linear' and term == 'run_order'")
    assert len(slopes) >= 20 and slopes["feature"].isin(features["ion_group"]).all()
    assert slopes["coefficient"].median() == pytest.approx(0.05, abs=0.015)


def test_transitions_without_a_list_of_compounds_give_their_peaks(tmp_path):
    write_sheet(tmp_path, ["A1", "B1"])
    for name, area in (("A1", 1e3), ("B1", 3e3)):
        srm(tmp_path / f"{name}.mzML", [(300.1, 120, 1, area), (305.1, 125, 1.5, 2e3)])
    run(tmp_path, "results/areas.parquet")
    areas = pd.read_parquet(tmp_path / "results/areas.parquet")
    assert list(areas["channel"]) == ["300.1>120", "305.1>125"] * 2
    np.testing.assert_allclose(areas["area"], [1e3, 2e3, 3e3, 2e3], rtol=0.01)


def test_runs_give_the_usual_tables_and_report(finished):
    results = finished("ms", make) / "results"
    features, areas, samples, tests = (
        pd.read_parquet(results / f"{name}.parquet")
        for name in ("features", "areas", "samples", "stats/kruskal")
    )
    assert sorted(features["mz"]) == pytest.approx([mz for mz, *_ in PEAKS], rel=2e-6)
    assert (len(areas), len(tests)) == (4 * 30, 30)
    first = areas[areas["compound"] == "first"]
    assert list(first["quantity"]) == pytest.approx([1e6, 1e6, 2e6, 2e6], rel=0.05)
    assert list(samples["status"]) == ["ok"] * 4 + ["skipped"]
    assert "B3.mzML is truncated" in samples["message"].iloc[-1]
    assert "traced from its raw points" in (results / "report.html").read_text("utf-8")


def test_every_result_but_the_sheet_to_fill_in_is_a_declared_output(copy_of):
    assert undeclared(copy_of("ms", make)) == ["results/ms/labels.csv"]


def test_a_study_with_no_feature_still_writes_every_output(tmp_path):
    write_sheet(tmp_path, ["A1"])
    write_mzml(tmp_path / "A1.mzML", plain_scans([]))
    run(tmp_path, "results/ms/section.json")
    assert read_section(tmp_path / "results/ms/section.json").figures == ()
    assert "No feature was found." in (tmp_path / "results/ms/trace.svg").read_text("utf-8")


def test_labels_train_the_filter_without_reading_the_runs_anew_and_it_is_saved(copy_of):
    study = copy_of("ms", make)
    header, *rows = csv.reader((study / "results/ms/labels.csv").read_text().splitlines())
    rows = [[*row[:4], "keep" if float(row[2]) < 200.5 else "discard"] for row in rows]
    (study / "config/labels.csv").write_text("\n".join(",".join(row) for row in [header, *rows]))
    with (study / "config/config.yaml").open("a") as config:
        config.write("ms: {labels: config/labels.csv}\n")
    done = run(study, "results/ms/section.json", "results/ms/trace/F002.png")
    assert "ms_detect" not in done.stdout
    assert len(pd.read_parquet(study / "results/work/measured/features.parquet")) == 15
    summary = read_section(study / "results/ms/section.json").summary
    assert "cross-validated error is 0.0%" in " ".join(summary)
    assert (study / "results/ms/trace/F002.png").read_bytes().startswith(b"\x89PNG")

    # The saved method holds the filter, and so needs no labels.
    run(study, "results/method.json")
    before = pd.read_parquet(study / MEASURED)
    (study / "config/labels.csv").unlink()
    config = study / "config/config.yaml"
    config.write_text(config.read_text().replace("ms: {labels: config/labels.csv}", ""))
    assert main(["freeze", str(study)]) == 0
    run(study, MEASURED)
    assert pd.read_parquet(study / MEASURED).equals(before)

    write_mzml(study / "B4.mzML", plain_scans([*PEAKS, (200.1, 2.5, 3e6)], 9))
    assert main(["add", str(study), str(study / "B4.mzML"), "--group", "B"]) == 0
    assert {planned(study, MEASURED)[f"ms_{rule}"] for rule in ("detect", "place", "extract")} == {
        1
    }
    run(study, MEASURED, "results/ms/section.json")
    after = pd.read_parquet(study / MEASURED)
    assert after.query("sample != 'B4' and feature < 'N'").reset_index(drop=True).equals(before)
    assert after.query("feature == 'N001'")["area"].tolist() == pytest.approx([0] * 4 + [3e6], 0.05)


def test_a_truncated_run_stops_the_study_by_default(tmp_path):
    write_sheet(tmp_path, ["A1"])
    write_mzml(path := tmp_path / "A1.mzML", plain_scans(PEAKS))
    path.write_bytes(path.read_bytes()[:200_000])
    done = run(tmp_path, check=False)
    assert done.returncode and "A1.mzML is truncated" in done.stdout
    assert "Traceback" not in done.stdout
