"""Which jobs a run plans: its analyses, the names of merged rules, and users' braces."""

import json
import re

import pandas as pd
import pytest

from tests.studies import run
from tests.workflow.small import configure, make, planned

MERGED = {
    "sheet": "quantify",
    "compare": "quantify",
    "save_method": "collect",
    "provenance": "report",
    "export": "report",
    "workbook": "report",
    "plot_groups": "report",
}


@pytest.fixture
def study(copy_of):
    return copy_of("small", make)


def leave_results(study, analysis):
    (study / "results" / analysis).mkdir()
    (study / "results" / analysis / "mine.txt").write_text("kept")


def test_a_small_study_takes_at_most_14_jobs(tmp_path):
    jobs = planned(make(tmp_path / "study"))
    assert {"preprocess", "detect", "align", "fit", "all"} <= set(jobs)
    assert sum(jobs.values()) <= 14


def test_the_key_and_the_targets_decide_and_folders_do_not(study):
    configure(study, "analyses: [shape]")
    leave_results(study, "fpca")
    jobs = set(planned(study, "clusters"))
    assert {"shape_results", "cluster_results", "report"} <= jobs
    assert "fpca_results" not in jobs


def test_without_the_key_folders_decide_and_a_note_gives_the_line(study):
    leave_results(study, "shape")
    printed = run(study, "--dry-run").stdout
    assert "rule shape_results" in printed
    assert "`analyses: [shape]`" in printed


def test_results_that_are_no_longer_asked_for_are_set_aside_with_a_note(study):
    configure(study, "analyses: []")
    leave_results(study, "shape")
    assert "results/shape is now results_set_aside/shape" in run(study).stdout
    assert not (study / "results/shape").exists()
    assert (study / "results_set_aside/shape/mine.txt").read_text() == "kept"


def test_a_clusters_job_gives_the_report_the_section_of_a_target(study):
    configure(study, "analyses: []")
    leave_results(study, "shape")
    as_job = ["--mode", "remote", "--target-jobs", "report:", "--force"]
    assert "results/shape/section.json" in run(study, *as_job, "--dry-run").stdout


def test_forcing_a_merged_rule_reruns_the_one_that_does_its_work(study):
    for former, merged in MERGED.items():
        jobs = planned(study, "--forcerun", former)
        assert merged in jobs, former
        assert "fit" not in jobs, former


def test_a_merged_rule_still_ends_a_run(tmp_path):
    study = make(tmp_path / "study")
    jobs = planned(study, "--until", "save_method")
    assert "collect" in jobs and "quantify" not in jobs
    jobs = planned(study, "--omit-from", "plot_groups")
    assert "plot_traces" in jobs and "report" not in jobs


def test_a_sites_requests_for_merged_rules_reach_the_one_that_does_their_work(tmp_path):
    (tmp_path / "config.yaml").write_text(
        "set-threads: {plot_groups: 2}\n"
        "set-resources:\n"
        "  export: {mem_mb: 9000, slurm_partition: big}\n"
        "  workbook: {mem_mb: 12000, runtime: 77}\n"
        "  report: {mem_mb: 3000}\n"
        "  sheet: {runtime: 1}\n"
    )
    options = ["--profile", tmp_path, "--workflow-profile", "slurm"]
    printed = run(make(tmp_path / "study"), "--dry-run", *options).stdout
    jobs = dict(re.findall(r"(?m)^rule (\w+):\n((?:    .*\n)+)", printed))
    asked = set(re.findall(r"\w+=\w+", jobs["report"]))
    assert {"mem_mb=12000", "runtime=77", "slurm_partition=big"} <= asked
    assert "threads: 2" in jobs["report"]
    assert not re.search(r"runtime=1\b", jobs["quantify"])


def test_an_executor_without_a_shared_file_system_is_refused(tmp_path):
    options = ["--executor", "dryrun", "--shared-fs-usage", "none"]
    storage = ["--default-storage-provider", "none"]
    done = run(make(tmp_path / "study"), *options, *storage, check=False)
    assert done.returncode and "shared file" in done.stdout


def test_a_folder_that_snakemake_cannot_lock_is_refused(tmp_path):
    done = run(make(tmp_path / "study{1}"), check=False)
    assert done.returncode and "Rename" in done.stdout and "Traceback" not in done.stdout


def test_braces_in_users_text_stay_text(tmp_path):
    study = make(tmp_path / "study")
    (study / "traces/a_1.csv").rename(study / "traces/{batch}.csv")
    sheet = pd.read_csv(study / "samples.tsv", sep="\t")
    sheet.loc[sheet["sample"] == "a_1", ["sample", "path"]] = ["wt{1}", "traces/{batch}.csv"]
    sheet["group"] += "{g}"
    sheet["{day}"] = "}{"
    sheet.to_csv(study / "samples.tsv", sep="\t", index=False)
    (study / "{c}.csv").write_text("compound,rt,tolerance\nPC{16:0},1.5,0.2\n")
    (study / "{e}.csv").write_text("action,from,to,reason\nremove,4.6,4.8,{why}\n")
    configure(study, "compounds: '{c}.csv'\nedits: '{e}.csv'\nalign: {within: '{day}'}")
    configure(study, "compare: {reference: 'a{g}'}")
    run(study)
    areas = pd.read_parquet(study / "results/areas.parquet")
    assert "wt{1}" in set(areas["sample"]) and "PC{16:0}" in set(areas["compound"])
    assert "wt{1}" in (study / "results/wide/area.csv").read_text()
    assert "{e}.csv" in json.loads((study / "results/provenance.json").read_bytes())["sha256"]
    assert "shape_results" in planned(study, "shape", "clusters", "fpca")
