"""`peakloom run`: Snakemake, with the workflow that this package carries."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.paths import SNAKEFILE

LAUNCHER = SNAKEFILE.with_name("launch.py")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the folder that holds config/config.yaml")
    parser.add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        metavar="...",
        help="targets, and options of Snakemake's such as --cores 16, --dry-run or --verbose",
    )


def snakemake_command(study: str, further: Sequence[str]) -> list[str]:
    """The command that runs `study` with this Python, which need not be on PATH."""
    if not Path(study).is_dir():
        raise InputError(f"{study} is not a folder. Start a study with `peakloom init`.")
    ours = ["--directory", str(Path(study).resolve()), "--snakefile", str(SNAKEFILE)]
    return [sys.executable, str(LAUNCHER), *ours, *further]


def main(args: argparse.Namespace) -> None:
    command = snakemake_command(args.study, args.snakemake)
    # Ctrl-C is held back until the launcher can answer it without a traceback.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    # Becoming Snakemake, and not its parent, leaves signals and the exit status to it.
    os.execv(command[0], command)
