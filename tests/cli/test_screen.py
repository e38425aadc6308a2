import errno
import io
import json
import os

import pytest

from peakloom import InputError
from peakloom.cli.screen import Screen
from peakloom.runtime.bad_samples import samples_to_skip

JOBS = {"sheet": 1, "preprocess": 2, "detect": 1, "learn": 1, "fit": 1, "quantify": 1, "purity": 1}
JOBS |= {"report": 1, "all": 1}


class Terminal(io.StringIO):
    def isatty(self):
        return True


def busy_screen(stream, study):
    """The most that can come before a run's end: many notes, and every stage."""
    screen = Screen(stream, study)
    for number in range(30):
        screen.note(f"doubt {number} \x1b[2J")
    screen.plan(JOBS | {"total": sum(JOBS.values())})
    for job, rule in enumerate(rule for rule, count in JOBS.items() for _ in range(count)):
        screen.progress.started(job, rule, None)
        screen.progress.finished(job)
    return screen


def test_the_longest_summary_takes_30_lines_and_no_control_codes(tmp_path):
    summary = tmp_path / "results/work/report/summary.json"
    summary.parent.mkdir(parents=True)
    (tmp_path / "results/report.html").touch()
    summary.write_text(json.dumps({"findings": ["a\nb"] * 99, "attention": ["c"] * 99}))
    busy_screen(stream := io.StringIO(), tmp_path).succeeded(whole_study=True)
    lines = stream.getvalue().split("\n")
    assert len(lines) <= 30 and all(line.isprintable() for line in lines)
    assert sum(" done " in line for line in lines) == 7


def test_a_narrow_terminal_gets_whole_words_and_still_30_lines(tmp_path, monkeypatch):
    summary = tmp_path / "results/work/report/summary.json"
    summary.parent.mkdir(parents=True)
    (tmp_path / "results/report.html").touch()
    summary.write_text(json.dumps({"findings": ["found"], "attention": ["doubtful " * 40] * 5}))
    monkeypatch.setattr("os.get_terminal_size", lambda _: os.terminal_size((80, 24)))
    with (tmp_path / "terminal").open("w") as stream:
        busy_screen(stream, tmp_path).succeeded(whole_study=True)
    text = (tmp_path / "terminal").read_text()
    assert text.count("\n") <= 30 and text.count("doubtful") == 80 and "3 more points" in text
    assert max(len(line) for line in text.splitlines() if "doubtful" in line) <= 80


def test_a_terminal_gets_a_bar_that_leaves_only_the_same_lines(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("time.monotonic", lambda: 0)
    for stream in (piped := io.StringIO(), terminal := Terminal()):
        busy_screen(stream, tmp_path).interrupted()
    assert "Reading traces      50%" in terminal.getvalue()
    left = [line.rpartition("\r")[2] for line in terminal.getvalue().split("\n")]
    assert left == piped.getvalue().split("\n")


@pytest.mark.parametrize("alike", [True, False])
def test_hundreds_of_bad_samples_take_20_lines_and_keep_the_remedy(tmp_path, alike):
    causes = [f"it ends at {n}.5 min" if alike else "x" * n for n in range(547)]
    bad = [{"sample": f"s{n:03}", "message": f"s{n}.csv: {why}"} for n, why in enumerate(causes)]
    with pytest.raises(InputError) as error:
        samples_to_skip(bad, "stop", 600)
    busy_screen(stream := io.StringIO(), tmp_path).failed(f"Stopped:\n{error.value}")
    text = stream.getvalue()
    assert text.count("\n") <= 20 and "s000: s0.csv" in text and "on_bad_sample: skip" in text
    assert ("Likewise 's001', " in text and "and 538 more" in text) == alike


def test_a_report_that_does_not_exist_is_not_named(tmp_path):
    Screen(stream := io.StringIO(), tmp_path).succeeded(whole_study=True)
    assert "report.html" not in stream.getvalue()


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_is_named_though_no_job_could_log_it(tmp_path, monkeypatch, number):
    def refuse(_descriptor):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("os.fsync", refuse)
    screen = Screen(stream := io.StringIO(), tmp_path)
    screen.job_failed("fit", "", ["logs/fit/b0.log"])
    screen.failed()
    assert "The disk is full" in stream.getvalue() and "memory" not in stream.getvalue()


def test_a_job_that_died_without_a_word_is_named_with_its_log(tmp_path):
    screen = Screen(stream := io.StringIO(), tmp_path)
    screen.error("RuleException", "RuleException:\nCalledProcessError in file fit.smk")
    screen.job_failed("fit", "", ["logs/fit/b0.log"])
    screen.failed()
    assert "`fit` failed" in stream.getvalue() and "logs/fit/b0.log" in stream.getvalue()
    assert "Error" not in stream.getvalue()
