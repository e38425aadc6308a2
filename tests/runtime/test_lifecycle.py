import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from peakloom import InputError
from peakloom.runtime.analyses import find_made
from peakloom.runtime.cluster import OTHER, SLURM
from peakloom.runtime.lifecycle import Lifecycle
from peakloom.runtime.outdated import OUTDATED

TABLE, REPORT = Path("results/areas.parquet"), Path("results/report.html")
OUTPUTS = [str(TABLE), str(REPORT)]
LOCK = Path(".snakemake/locks/0.output.lock")
LEFTOVERS = [LOCK, Path("results/.partial-1-features.parquet")]


class Records:
    """A stand-in for Snakemake's. tests/workflow/test_internals.py tries the real ones."""

    def is_locked(self):
        return LOCK.exists()

    def unlock(self):
        LOCK.unlink(missing_ok=True)

    def end_times(self, outputs):
        return {
            path: Path(path).stat().st_mtime for path in outputs if Path(".seen", path).exists()
        }


def write(path, text=""):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in [TABLE, REPORT, *LEFTOVERS]:
        write(path, "first")


def kill_a_run(cluster=""):
    run = Lifecycle(Records())
    run.start([], cluster=cluster)
    os.close(run._mark._held)  # as the system does for a killed process


def test_a_run_that_never_ended_is_cleared_up_once():
    code = "from peakloom.runtime.lifecycle import Lifecycle; Lifecycle(None).start([])"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert "Resuming" in Lifecycle(Records()).recover()
    assert [path for path in [TABLE, *LEFTOVERS] if path.exists()] == [TABLE]
    assert not Lifecycle(Records()).recover()


def test_a_run_under_way_keeps_its_locks():
    run = Lifecycle(Records())
    run.start([])
    assert not Lifecycle(Records()).recover()
    assert all(path.exists() for path in LEFTOVERS)
    run.end(succeeded=True)


def test_a_job_that_outlives_its_run_holds_up_the_next():
    kill_a_run()
    job = [sys.executable, "-c", "import peakloom.runtime.startup; input('\\n')"]
    with subprocess.Popen(job, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert not Lifecycle(Records()).recover()
        with pytest.raises(InputError, match="still at work"):
            Lifecycle(Records()).start(OUTPUTS)
        assert all(path.exists() for path in [TABLE, *LEFTOVERS])
        process.communicate(b"\n")
    assert "Resuming" in Lifecycle(Records()).recover()


@pytest.fixture
def squeue(tmp_path, monkeypatch):
    """A stand-in for the command, whose shell code the test sets."""
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    def answer(code):
        write("squeue", f"#!/bin/sh\n{code}\n")
        Path("squeue").chmod(0o700)

    return answer


@pytest.mark.parametrize("elsewhere", [False, True])
def test_nothing_is_touched_while_a_killed_runs_jobs_are_on_the_cluster(squeue, elsewhere):
    kill_a_run(SLURM + "abc")
    if elsewhere:
        (mark,) = Path(".snakemake/peakloom").glob("running-on-*")
        mark.rename(mark.with_name("running-on-another-host"))
    squeue('case "$*" in *--name=abc*) echo 7; echo 8;; esac')
    assert "2 jobs on the cluster" in Lifecycle(Records()).recover()
    with pytest.raises(InputError, match="scancel --name abc"):  # as after --unlock
        Lifecycle(Records()).start(OUTPUTS)
    assert all(path.exists() for path in [TABLE, *LEFTOVERS])
    squeue("true")
    assert ("Resuming" in Lifecycle(Records()).recover()) != elsewhere


@pytest.mark.parametrize("cluster", [OTHER, SLURM + "abc"])
def test_a_cluster_that_cannot_be_asked_stays_locked_until_the_user_unlocks(squeue, cluster):
    kill_a_run(cluster)
    squeue("exit 1")
    assert "--unlock" in Lifecycle(Records()).recover()
    assert all(path.exists() for path in LEFTOVERS)
    LOCK.unlink()
    assert "Resuming" in Lifecycle(Records()).recover()


@pytest.mark.parametrize("how", ["killed", "interrupted", "killed elsewhere"])
def test_what_a_cluster_job_made_after_its_run_had_gone_is_not_trusted(squeue, how):
    squeue("true")
    seen, unseen, earlier = (f"results/work/{name}.zip" for name in ("a", "b", "c"))
    write(earlier)
    os.utime(earlier, (1e9, 1e9))
    run = Lifecycle(Records())
    run.start([seen, unseen, earlier], cluster=SLURM + "abc")
    for path in (seen, unseen, f".seen/{seen}"):
        write(path)
    if how == "interrupted":
        run.end(succeeded=False)
    elif how == "killed":
        os.close(run._mark._held)
        Lifecycle(Records()).recover()
    else:
        (mark,) = Path(".snakemake/peakloom").glob("running-on-*")
        mark.rename(mark.with_name("running-on-another-host"))
        with pytest.raises(InputError, match="Run again"):
            Lifecycle(Records()).start(OUTPUTS)
    assert [Path(path).exists() for path in (seen, unseen, earlier)] == [True, False, True]


def test_the_last_complete_results_are_kept_aside_until_a_run_succeeds():
    for name in ("work/fit/b0.zip", "ms/labels.csv", "figures/a.png"):
        write(f"results/{name}", "first")
    for attempt in ("second", "third"):
        run = Lifecycle(Records())
        run.start(OUTPUTS)
        assert not TABLE.exists() and not REPORT.exists()
        write(TABLE, attempt)
        write(REPORT, attempt)
        assert str(OUTDATED.resolve()) in run.end(succeeded=False)
    kept = ("areas.parquet", "report.html", "figures/a.png")
    assert {(OUTDATED / name).read_text() for name in kept} == {"first"}
    assert not [*OUTDATED.rglob("*.zip"), *OUTDATED.rglob("labels.csv")]
    for outputs, stays in (([str(TABLE)], True), (OUTPUTS, False)):
        run = Lifecycle(Records())
        run.start(outputs)
        for output in outputs:
            write(output)
        run.end(succeeded=True)
        assert OUTDATED.exists() == stays
    assert Path("results/ms/labels.csv").read_text() == "first"


def test_a_folder_of_the_users_with_that_name_is_never_deleted():
    write(OUTDATED / "mine.txt")
    with pytest.raises(InputError, match="Rename it"):
        Lifecycle(Records()).start(OUTPUTS)
    run = Lifecycle(Records())
    run.start([], OUTPUTS)
    run.end(succeeded=True)
    assert TABLE.exists() and (OUTDATED / "mine.txt").exists()


def test_an_optional_target_stays_wanted_through_a_failed_run():
    section = Path("results/shape/section.json")
    write(section)
    for succeeded in (False, True):
        run = Lifecycle(Records())
        run.start([str(section)])
        if succeeded:
            write(section)
        run.end(succeeded)
        assert find_made(["shape", "fpca"]) == ["shape"] and section.exists() == succeeded
    assert list(section.parent.iterdir()) == [section]


@pytest.mark.parametrize(("succeeded", "word"), [(True, "finished"), (False, "stopped")])
def test_a_run_that_ends_says_how_and_leaves_nothing_to_recover(succeeded, word):
    run = Lifecycle(Records())
    run.start([])
    assert run.end(succeeded).startswith(f"Peakloom {word}.")
    assert json.loads(Path("logs/snakemake.json").read_bytes())["cpu_s"] > 0
    assert not Lifecycle(Records()).recover()
