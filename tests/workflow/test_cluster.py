import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from peakloom.runtime.workers import CAN_SHARE
from tests.studies import costs, run
from tests.workflow.slurm import one_node_slurm, with_patient_squeue
from tests.workflow.small import assert_same_tables, make

# The test cluster has no accounting database, and nobody else to be polite to.
SITE = """\
slurm-no-account: true
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 1
seconds-between-status-checks: 1
default-resources:
  slurm_partition: main
"""


def queued(*options):
    return subprocess.check_output(["squeue", "-h", "-o", "%i", *options], text=True).split()


def kill_amid_its_jobs(command):
    """Kill a run, and suspend its jobs so that they cannot end before the next run looks."""
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not (running := queued("--states", "running")):
            assert process.poll() is None
            time.sleep(0.1)
        process.kill()
    subprocess.run(["scontrol", "suspend", ",".join(running)], check=True)


@pytest.mark.skipif(not os.environ.get("PEAKLOOM_TEST_SLURM"), reason="set PEAKLOOM_TEST_SLURM=1")
@pytest.mark.slow
def test_slurm_gives_the_tables_of_a_local_run_even_after_a_kill(finished, tmp_path):
    study = make(tmp_path / "study")
    (tmp_path / "config.yaml").write_text(SITE)
    options = ["--workflow-profile", "slurm", "--profile", tmp_path]
    command = [sys.executable, "-m", "peakloom", "run", study, *options]
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as folder, one_node_slurm(Path(folder)):
        kill_amid_its_jobs(command)
        scratch = study / "results/.partial-1-areas.parquet"
        scratch.parent.mkdir(exist_ok=True)
        scratch.touch()
        refused = subprocess.run(command, capture_output=True, text=True, timeout=600)
        assert refused.returncode == 1, refused.stderr
        assert scratch.exists() and any(study.glob(".snakemake/locks/*"))
        subprocess.run(re.search(r"`(scancel .*)`", refused.stderr)[1].split(), check=True)
        while queued():
            time.sleep(0.2)
        patient = with_patient_squeue(tmp_path)
        done = subprocess.run(command, capture_output=True, text=True, timeout=1200, env=patient)
        assert done.returncode == 0, done.stderr
        assert "Resuming" in done.stderr and done.stderr.count("\n") <= 30
        completed = Path(folder, "jobs.txt").read_text().count("JobState=COMPLETED")
    assert completed >= sum(len(costs(study)[rule]) for rule in ("preprocess", "fit", "report"))
    assert (study / "results/report.html").exists()
    assert_same_tables(study, finished("small", make))


def requests(study, *args):
    """Each rule's largest request for memory and time; nothing for a rule that asks for none."""
    printed, found = run(study, *args, "--dry-run", "--forceall").stdout, {}
    for rule, body in re.findall(r"(?m)^rule (\w+):\n((?:    .*\n)+)", printed):
        asked = dict(re.findall(r"\b(mem_mb|runtime)=(\d+)", body))
        found[rule] = max(found.get(rule, ()), tuple(int(asked[key]) for key in sorted(asked)))
    return found


def test_requests_grow_with_the_input_and_on_retry(copy_of):
    study = copy_of("small", make)
    first, second = requests(study), requests(study, "--attempt", "2")
    for rule in ("preprocess", "detect", "fit", "quantify", "report"):
        assert second[rule] == pytest.approx([2 * amount for amount in first[rule]], abs=2)
    os.truncate(study / "traces/a_1.csv", 200 * 2**20)
    larger = requests(study)["preprocess"]
    assert all(more > less for more, less in zip(larger, first["preprocess"], strict=True))


@pytest.mark.skipif(not CAN_SHARE, reason="jobs take one core here")
@pytest.mark.parametrize(
    ("samples", "options", "threads"),
    [
        (4, ["--cores", 16], [1]),
        (547, ["--cores", 2], [1, 1]),
        (547, ["--cores", 16], [8, 8]),
        (547, ["--workflow-profile", "slurm"], [2, 2]),
    ],
)
def test_a_large_batch_takes_its_share_of_the_cores(tmp_path, samples, options, threads):
    study = make(tmp_path / "study")
    rows = ["sample\tpath\tgroup"]
    for number in range(samples):
        (study / f"traces/{number}.csv").write_text(str(number))
        rows.append(f"s{number}\ttraces/{number}.csv\ta")
    (study / "samples.tsv").write_text("\n".join(rows))
    printed = run(study, "--dry-run", *options).stdout
    jobs = re.findall(r"(?m)^rule fit:\n((?:    .*\n)+)", printed)
    assert [int((re.findall(r"threads: (\d+)", job) or [1])[0]) for job in jobs] == threads
