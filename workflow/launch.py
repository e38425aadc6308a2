"""What `peakloom run` becomes: Snakemake, with its output in a log and a short display instead.

It takes Snakemake's arguments. The logger plugin is registered here, and not installed as a package
of its own, so plain `snakemake` never meets it.
"""

import contextlib
import io
import logging
import os
import re
import signal
import sys
import threading
import traceback
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any, ClassVar, TextIO

import peakloom.runtime.garbage

import snakemake_internals as internals
from snakemake.utils import available_cpu_count
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from peakloom.cli.screen import LOG, Screen
from peakloom.runtime.cluster import NEEDS_SHARED_FILES
from peakloom.runtime.disk import FULL_DISK, blames_disk
from peakloom.runtime.mark import STATE, RunMark

PROFILES = Path(__file__).resolve().with_name("profiles")
INTERRUPTED = 128 + signal.SIGINT
NOTE = "Peakloom: "
# The options that ask to see Snakemake's own output, or that have it do something but run jobs.
PLAIN = """
    verbose dryrun printshellcmds debug debug_dag show_failed_logs logger touch immediate_submit
    report reporter lint print_compilation generate_unit_tests containerize export_cwl archive
    dag rulegraph filegraph d3dag summary detailed_summary unlock draft_notebook edit_notebook
    list_rules list_target_rules list_changes list_input_changes list_params_changes list_untracked
    cleanup_metadata cleanup_shadow delete_all_output delete_temp_output container_cleanup_images
    list_conda_envs conda_cleanup_envs conda_create_envs_only
"""


class ScreenHandler(LogHandlerBase):
    """The logger plugin. Snakemake's default handler goes on writing to standard error, the log."""

    screen: ClassVar[Screen]
    study: ClassVar[Path]
    has_filter = has_formatter = True  # it takes every record, and formats none
    writes_to_stream = writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        logging.Handler.__init__(self)  # the interface does this itself only from its version 2

    def emit(self, record: logging.LogRecord) -> None:
        facts: dict[str, Any] = vars(record)
        event, text, screen = facts.get("event"), record.getMessage(), self.screen
        if event == LogEvent.RUN_INFO:
            screen.plan(facts.get("stats", {}))
        elif event == LogEvent.JOB_INFO:
            log = self.study / facts["log"][0] if facts["log"] else None
            screen.progress.started(facts["jobid"], facts["rule_name"], log)
        elif event == LogEvent.JOB_FINISHED:
            screen.progress.finished(facts["job_id"])
        elif event == LogEvent.JOB_ERROR:
            screen.job_failed(facts["rule_name"], facts.get("rule_msg") or "", facts["log"])
        elif event == LogEvent.ERROR:
            screen.error(facts.get("exception", ""), text)
        elif record.levelno == logging.WARNING and text.startswith(NOTE):
            screen.note(text.removeprefix(NOTE))


def choose_profile(words: list[str]) -> list[str]:
    """The arguments, with the whole path of the workflow's profile if that is one of ours.

    Snakemake would first take anything of that name in the current folder, or in its `profiles`.
    """
    parser = ArgumentParser(add_help=False)
    parser.add_argument("--workflow-profile", nargs="?", default="default")
    end = words.index("--") if "--" in words else len(words)
    name = parser.parse_known_args(words[:end])[0].workflow_profile
    if name not in [profile.name for profile in PROFILES.iterdir()]:
        return words
    return [*words[:end], f"--workflow-profile={PROFILES / name}", *words[end:]]


def parse(words: list[str]) -> tuple[ArgumentParser, Namespace, str]:
    """Snakemake's parser, the arguments with profiles applied, and what it said meanwhile."""
    said = io.StringIO()
    try:
        with contextlib.redirect_stderr(said):
            parser, args = internals.parse_arguments(choose_profile(words))
    except SystemExit as stop:
        if stop.code:  # Snakemake's usage would fill several screens.
            problem = re.split("[Ee]rror: ", said.getvalue())[-1].strip()
            print(f"{NOTE}{problem}\n`snakemake --help` lists the options.", file=sys.stderr)
        raise
    is_local = not internals.executor_traits(args).non_local_exec
    if args.cores is None and args.jobs is None and is_local:
        args.cores = available_cpu_count()
    return parser, args, said.getvalue()


def is_plain(args: Namespace) -> bool:
    """Whether the user is to see Snakemake's own output."""
    executor = internals.executor_traits(args)
    if executor.dryrun_exec or executor.touch_exec:
        return True
    return args.quiet is not None or any(getattr(args, name, None) for name in PLAIN.split())


def find_obstacle(args: Namespace, study: Path) -> str:
    """Why Snakemake cannot start, where its own message would mislead. Empty if it can."""
    executor = internals.executor_traits(args)
    if executor.non_local_exec and not internals.would_share_files(args):
        return NEEDS_SHARED_FILES
    # Snakemake keeps its own files there, even in a dry run.
    state = study / ".snakemake"
    if not os.access(state if state.exists() else study, os.W_OK):
        return (
            f"{study} is read-only, and Snakemake writes there even in a dry run. "
            "Work on a copy, or have yourself allowed to write there."
        )
    return ""


def divert_errors(study: Path) -> TextIO:
    """Send standard error, the jobs' too, to the log. Gives a stream to where it went before."""
    (study / LOG).parent.mkdir(exist_ok=True)
    # The log of a run that is under way, or was killed, is still of use.
    mode = os.O_APPEND | (0 if RunMark(study / STATE).everywhere() else os.O_TRUNC)
    log = os.open(study / LOG, os.O_WRONLY | os.O_CREAT | mode, 0o666)
    terminal = os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace")
    os.dup2(log, 2)
    os.close(log)
    return terminal


def write_to_log(text: str) -> None:
    """A full disk must not keep the reason for a failure from the screen."""
    with contextlib.suppress(OSError):
        sys.stderr.write(text)


def run_on_screen(parser: ArgumentParser, args: Namespace, screen: Screen) -> int:
    """Run the workflow, and give the exit status."""
    internals.add_logger(args, ScreenHandler)
    interrupts, succeeded, refusal = watch_interrupts(), False, ""
    try:
        succeeded = internals.execute(parser, args)
    except SystemExit as stop:
        refusal = stop.code if isinstance(stop.code, str) else ""
        write_to_log(f"{refusal}\n")
    except KeyboardInterrupt:
        pass
    except Exception as error:
        write_to_log(traceback.format_exc())
        screen.error(type(error).__name__, str(error))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    cancel_timers()
    if succeeded:
        is_limited = args.targets or args.until or args.omit_from or args.allowed_rules
        screen.succeeded(whole_study=not is_limited)
        return 0
    if interrupts:
        screen.interrupted()
        return INTERRUPTED
    screen.failed(refusal)
    return 1


def cancel_timers() -> None:
    """The scheduler leaves a timer behind, which Python would wait a second for before it ends."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def watch_interrupts() -> list[int]:
    """A list that grows with each Ctrl-C, which Snakemake would report as any other failure."""
    seen: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        seen.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    return seen


def main(words: list[str]) -> int:
    """Run Snakemake with these arguments, and give the exit status."""
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        parser, args, said = parse(words)
        study = Path(args.directory).resolve()
        if obstacle := find_obstacle(args, study):
            print(f"{NOTE}{obstacle}", file=sys.stderr)
            return 1
        if is_plain(args):
            sys.stderr.write(said)
            return 0 if internals.execute(parser, args) else 1
        ScreenHandler.study = study
        screen = ScreenHandler.screen = Screen(divert_errors(study), study)
        write_to_log(said)
        return run_on_screen(parser, args, screen)
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        remedy = FULL_DISK if blames_disk(error) else "Check that you may write to that path."
        print(f"{NOTE}{error}. {remedy}", file=sys.stderr)
    except Exception as error:
        print(f"{NOTE}{type(error).__name__}: {error}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
