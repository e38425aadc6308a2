import hashlib
import json
import os
import shutil
import signal
import subprocess
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from peakloom import __version__
from peakloom.runtime.batches import batches
from peakloom.runtime.recovery import withdraw
from peakloom.simulate.demo.traces import write_study
from tests.studies import ROOT, command, run
from tests.workflow.small import RECIPE, TABLES, assert_same_tables, configure, make, planned


@pytest.fixture
def study(copy_of):
    return copy_of("small", make)


def test_an_unchanged_study_does_nothing_even_if_its_files_are_touched(study):
    for path in [*study.glob("traces/*"), study / "samples.tsv"]:
        path.touch()
    configure(study, "on_bad_sample: stop  # the default")
    assert "Nothing to be done" in run(study).stdout


@pytest.mark.parametrize(
    ("setting", "rerun", "kept"),
    [
        ("compare: {posthoc: conover}", {"quantify", "report"}, {"preprocess", "fit"}),
        ("normalise: total_area", {"quantify", "report"}, {"preprocess", "fit"}),
        ("detect: {prominence: 9}", {"detect", "fit", "quantify"}, {"preprocess"}),
        ("time_range: [1, 5]", {"preprocess", "detect", "fit"}, set()),
    ],
)
def test_a_changed_setting_reruns_only_what_depends_on_it(study, setting, rerun, kept):
    configure(study, setting)
    jobs = set(planned(study))
    assert rerun | {"report"} <= jobs
    assert not kept & jobs


def test_a_changed_group_reruns_the_statistics_and_no_fit(study):
    sheet = study / "samples.tsv"
    sheet.write_text(sheet.read_text().replace("a_1.csv\ta", "a_1.csv\tb"))
    jobs = planned(study)
    assert "quantify" in jobs
    assert not {"preprocess", "detect", "fit"} & set(jobs)


def test_an_added_sample_preprocesses_only_its_batch(study):
    configure(study, "batch_size: 8")
    run(study, "--until", "check_samples")
    larger = replace(RECIPE, per_group=4)
    write_study(study, larger)
    assert batches(larger.samples(), 8).keys() == {"b0", "b1"}
    sheet = study / "samples.tsv"
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[:-1]))
    assert planned(study)["preprocess"] == 1


def test_a_raw_file_replaced_by_an_older_one_is_measured_again(study):
    def total():
        return pd.read_parquet(study / TABLES[0]).groupby("sample")["area"].sum()

    before, raw = total(), study / "traces/a_2.csv"
    np.savetxt(raw, np.loadtxt(raw, delimiter=",", skiprows=1) * [1, 2], delimiter=",")
    os.utime(raw, (1e9, 1e9))
    assert planned(study)["preprocess"] == 1
    run(study, TABLES[0])
    assert (total() / before).tolist() == pytest.approx([1, 2, 1, 1, 1, 1], rel=0.02)


@pytest.mark.parametrize(
    ("file", "rerun", "kept"),
    [
        ("scripts/peakloom/cli/run.py", set(), {"all"}),
        (
            "scripts/peakloom/chromatograms/preprocess/noise.py",
            {"preprocess", "quantify"},
            set(),
        ),
        ("scripts/peakloom/stats/compare.py", {"quantify", "report"}, {"preprocess", "fit"}),
        ("scripts/peakloom/version.py", {"quantify", "report"}, {"preprocess"}),
        ("resources/report/report.css", {"report"}, {"fit", "quantify"}),
    ],
)
def test_an_upgrade_reruns_what_it_affects(study, tmp_path, file, rerun, kept):
    for folder in ("workflow", "scripts", "resources", "envs"):
        # The copies are dated before the results, as an installer may leave them.
        shutil.copytree(ROOT / folder, tmp_path / "new" / folder)
    changed = tmp_path / "new" / file
    changed.write_bytes(changed.read_bytes() + b"\n")
    os.utime(changed, (1e9, 1e9))
    jobs = set(planned(study, snakefile=tmp_path / "new/workflow/Snakefile"))
    assert rerun <= jobs
    assert not kept & jobs


def kill_on_sight(study, pattern, *options):
    """Start a run, and kill all of it at once when a file like `pattern` appears."""
    with subprocess.Popen(
        command(study, *TABLES, *options, cold=True),
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        while not any(study.glob(pattern)):
            assert process.poll() is None, f"the run ended without making {pattern}"
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_a_run_killed_again_and_again_resumes_to_the_same_tables(finished, tmp_path):
    study = make(tmp_path / "study")
    for moment in (
        "logs/preprocess/*.log",
        "results/work/detect/*.zip",
        "logs/fit/*.log",
        "results/areas.parquet",
    ):
        kill_on_sight(study, moment)
    # Snakemake never saw that job end, so its output must not be trusted.
    (study / "results/areas.parquet").write_bytes(b"PAR1")
    (study / "results/.partial-1-features.parquet").write_bytes(b"PAR1")
    run(study, *TABLES)
    assert_same_tables(study, finished("small", make))
    assert not list(study.rglob(".partial-*"))


def test_a_killed_run_resumes_with_its_records_in_a_database(tmp_path):
    study = make(tmp_path / "study")
    options = ["--persistence-backend", "db"]
    kill_on_sight(study, "logs/preprocess/*.log", *options)
    assert "Resuming" in run(study, *options, "--until", "check_samples").stdout


def test_tables_owe_nothing_to_cores_batches_or_the_sheets_order(finished, tmp_path):
    study = make(tmp_path / "study")
    configure(study, "batch_size: 2")
    assert len(batches(RECIPE.samples(), 2)) > len(batches(RECIPE.samples(), 96))
    header, *rows = (study / "samples.tsv").read_text().splitlines(keepends=True)
    (study / "samples.tsv").write_text("".join([header, *reversed(rows)]))
    raw = {path: (path.stat().st_ctime_ns, path.read_bytes()) for path in study.glob("traces/*")}
    run(study, *TABLES, cores=1)
    assert_same_tables(study, finished("small", make))
    assert raw == {p: (p.stat().st_ctime_ns, p.read_bytes()) for p in study.glob("traces/*")}


def test_a_job_that_shares_its_traces_among_cores_gives_the_same_tables(finished, tmp_path):
    study = make(tmp_path / "study")
    rules = [f"{rule}=2" for rule in ("preprocess", "detect", "align", "fit")]
    assert "threads: 2" in run(study, *TABLES, "--set-threads", *rules).stdout
    assert_same_tables(study, finished("small", make))


def test_the_results_record_what_they_were_made_from(finished):
    study = finished("small", make)
    record = json.loads((study / "results/provenance.json").read_bytes())
    assert record["peakloom_version"] == __version__
    assert record["packages"]["numpy"] == np.__version__
    assert record["config"]["on_bad_sample"] == "stop"
    assert record["estimated"][""]
    assert record["sha256"] == {
        str(path.relative_to(study)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in [study / "samples.tsv", *study.glob("traces/*")]
    }


def test_a_profile_that_looks_only_at_dates_misses_no_change(study):
    dates_only = ("--rerun-triggers", "mtime")
    assert planned(study, *dates_only) == {}
    shutil.copy2(study / "traces/a_1.csv", study / "traces/a_2.csv")
    assert {"preprocess", "fit", "report"} <= set(planned(study, *dates_only))


def test_an_optional_target_that_a_failed_run_withdrew_is_made_again(study, monkeypatch):
    monkeypatch.chdir(study)
    (study / "results/shape").mkdir()
    (study / "results/shape/section.json").touch()
    withdraw(["results/shape/section.json"])
    assert {"shape_results", "report"} <= set(planned(study))
