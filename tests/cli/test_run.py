import importlib.util
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from peakloom.cli import main
from peakloom.cli.run import LAUNCHER, snakemake_command
from tests.studies import python
from tests.workflow.small import TABLES, assert_same_tables, configure, make


@pytest.fixture(scope="module")
def launch():
    spec = importlib.util.spec_from_file_location("launch", LAUNCHER)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def launched(study, *words):
    """The launcher's arguments for `peakloom run`."""
    command = snakemake_command(str(study), list(map(str, words)))
    return command[command.index(str(LAUNCHER)) + 1 :]


@pytest.fixture
def parsed(launch, tmp_path):
    """What Snakemake makes of the arguments that follow the study."""
    return lambda *words: launch.parse(launched(tmp_path, *words))[1]


def test_targets_and_options_reach_snakemake(parsed, tmp_path):
    args = parsed("--cores", "31", "clusters", "-n")
    assert (args.directory, args.cores, args.dryrun) == (tmp_path, 31, True)
    assert list(args.targets) == ["clusters"]


def test_a_target_needs_no_option(parsed, launch):
    args = parsed("shape")
    assert list(args.targets) == ["shape"]
    assert args.cores >= 1 and not launch.is_plain(args)


@pytest.mark.parametrize("words", ["-j 1", "-j1", "--jobs=1", "-kj1"])
def test_jobs_are_left_to_limit_the_cores(parsed, words):
    args = parsed(*words.split())
    assert (args.jobs, args.cores) == (1, None)


@pytest.mark.parametrize(
    "words", ["--verbose", "-np", "--dry-r", "--summary", "-q", "--unlock", "-edryrun", "-etouch"]
)
def test_some_options_ask_for_snakemakes_own_output(parsed, launch, words):
    args = parsed(words)
    assert launch.is_plain(args)
    assert [name for name in launch.PLAIN.split() if not hasattr(args, name)] == []


def test_the_slurm_profile_is_found_by_name_and_keeps_the_sites_resources(parsed, tmp_path):
    (tmp_path / "config.yaml").write_text("default-resources:\n  slurm_account: lab\n")
    args = parsed("--workflow-profile", "slurm", "--profile", tmp_path)
    assert (args.executor, args.retries) == ("slurm", 2)
    assert "slurm_account" in dict(args.default_resources.items())


def test_the_current_folder_does_not_replace_our_profiles(parsed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("slurm").mkdir()
    for name in ("default", "mine"):
        Path("profiles", name).mkdir(parents=True)
        Path("profiles", name, "config.yaml").write_text("retries: 7")
    assert parsed("--workflow-profile", "slurm").executor == "slurm"
    args = parsed("--", "shape")
    assert (args.keep_going, args.retries, list(args.targets)) == (True, 0, ["shape"])
    assert parsed("--workflow-profile", "mine").retries == 7
    assert parsed("--workflow-profile", "profiles/default").retries == 7


def test_a_read_only_study_is_refused_in_one_line(launch, tmp_path, monkeypatch, capsys):
    # Permissions do not bind the root user, who runs these tests in CI.
    monkeypatch.setattr("os.access", lambda path, mode: mode != os.W_OK)
    assert launch.main(launched(tmp_path, "--dry-run")) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "is read-only" in line


def test_a_cluster_without_a_shared_file_system_is_refused(launch, tmp_path, capsys):
    words = ["--workflow-profile", "slurm", "--shared-fs-usage", "none", "--dry-run"]
    assert launch.main(launched(tmp_path, *words)) == 1
    assert "a shared file system" in capsys.readouterr().err


def test_a_missing_study_is_refused_and_not_created(tmp_path, capsys):
    assert main(["run", str(tmp_path / "typo")]) == 1
    assert "is not a folder" in capsys.readouterr().err
    assert not (tmp_path / "typo").exists()


def shown(study, *words):
    """The exit status and the output of a run, which must be short and have no traceback."""
    command = [python(), LAUNCHER, *launched(study, *words)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.stdout.count("\n") <= (20 if done.returncode else 30), done.stdout
    assert not any(noise in done.stdout for noise in ("Traceback", "Exception", ".smk", "jobid"))
    return done.returncode, done.stdout


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--corse 2", "unrecognized arguments: --corse"),
        ("--config foo", "stopped. Invalid config definition"),
        ("shapes", "No rule to produce shapes. The optional targets"),
        ("--config on_bad_sample=ignore", "For example, `on_bad_sample: stop`"),
    ],
)
def test_a_mistake_takes_a_few_lines(tmp_path, words, said):
    status, text = shown(make(tmp_path / "study"), *words.split())
    assert status and said in " ".join(text.split())


@pytest.mark.slow
def test_failing_and_being_interrupted_cost_no_results(copy_of, finished):
    study = copy_of("small", make)
    report = (study / "results/report.html").read_bytes()
    assert "Nothing to be done" in shown(study)[1]
    config = (study / "config/config.yaml").read_bytes()
    configure(study, "time_range: [60, 300]")
    status, text = shown(study)
    assert status == 1 and "`time_range: [1, 5]`" in text and "results_outdated" in text
    assert "Error in rule check_samples" in (study / "logs/snakemake.log").read_text()

    (study / "config/config.yaml").write_bytes(config)
    for log in study.glob("logs/preprocess/*"):
        log.unlink()
    command = snakemake_command(str(study), [])
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        while not any(study.glob("logs/preprocess/*")):
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        text = process.communicate()[1].decode()
    assert process.returncode == 130 and "Peakloom was interrupted." in text
    assert text.count("\n") <= 20 and "Traceback" not in text
    assert (study / "results_outdated/report.html").read_bytes() == report
    assert not (study / TABLES[0]).exists() and not list(study.rglob(".partial-*"))

    status, text = shown(study)
    assert status == 0 and "Measuring peaks    done" in text and "Report:" in text
    assert not (study / "results_outdated").exists()
    assert_same_tables(study, finished("small", make))
