import itertools
import subprocess
import sys
import time

from peakloom.runtime.closing import job_failures
from peakloom.runtime.job import progress, read_outcome, share_done


def run_job(log, body):
    head = "import sys\nfrom peakloom import InputError\nfrom peakloom.runtime.job import job\n"
    script = f"{head}with job(sys.argv[1]):\n    {body}"
    return subprocess.run([sys.executable, "-c", script, log], capture_output=True, text=True)


def test_bad_input_ends_a_job_without_a_traceback_and_reaches_the_closing_lines(tmp_path):
    done = run_job(tmp_path / "a.log", r"raise InputError('a.csv: empty\nMend it.')")
    assert (done.returncode, done.stderr) == (1, "Peakloom: a.csv: empty\nMend it.\n")
    assert job_failures(tmp_path, 0) == ["a.csv: empty\nMend it."]
    assert job_failures(tmp_path, time.time() + 60) == []


def test_a_fault_keeps_its_traceback(tmp_path):
    log = tmp_path / "a.log"
    assert run_job(log, "1 / 0").returncode == 1
    assert "Traceback" in log.read_text()
    assert job_failures(tmp_path, 0) == [f"Unexpected ZeroDivisionError: see {log}."]


def test_a_full_disk_is_named_even_behind_a_librarys_own_error(tmp_path):
    body = "try: raise OSError(28, 'full')\n    except OSError: raise RuntimeError('cannot save')"
    assert run_job(tmp_path / "a.log", body).returncode == 1
    assert job_failures(tmp_path, 0)[0].startswith("The disk is full")


def test_a_running_jobs_log_says_how_far_it_is(tmp_path):
    steps = "list(zip(range(4), peakloom.runtime.job.progress(range(12), 12, 'fit', every=0)))"
    assert share_done(tmp_path / "log") == 0
    run_job(tmp_path / "log", f"import peakloom; {steps}")
    assert share_done(tmp_path / "log") == 3 / 12


def test_the_log_gives_the_jobs_own_peak_memory(tmp_path):
    run_job(tmp_path / "idle", "pass")
    run_job(tmp_path / "busy", "len(b'x' * 200 * 2**20)")
    idle, busy = (read_outcome(tmp_path / name)["peak_mb"] for name in ("idle", "busy"))
    assert 190 < busy - idle < 210


def test_progress_speaks_now_and_then_and_passes_everything_on(monkeypatch, capsys):
    clock = itertools.count(0, 5)
    monkeypatch.setattr("peakloom.runtime.job.time.monotonic", lambda: next(clock))
    assert list(progress(range(9), 9, "fit")) == list(range(9))
    assert capsys.readouterr().err.splitlines() == [
        "fit: 3 of 9, about 30 s left",
        "fit: 6 of 9, about 15 s left",
    ]
