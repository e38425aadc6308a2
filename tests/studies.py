"""Make, copy and run studies, for tests and benchmarks."""

import os
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

from peakloom.runtime.job import read_outcome
from tests.warm import forking_python

ROOT = Path(__file__).resolve().parents[1]
RELEASES = {"0.1.0": "1933d4b", "0.2.0": "2599d50"}  # each version's commit
DATA = (ROOT / os.environ.get("PEAKLOOM_TEST_DATA", "../shared/data")).resolve()


# Not Peakloom itself, since some tests run another copy of it.
LIBRARIES = """
    jinja2 jsonschema lmfit matplotlib.backends.backend_agg matplotlib.backends.backend_svg
    matplotlib.figure numba pandas pyarrow.parquet pybaselines scikit_posthocs scipy.signal
    scipy.stats snakemake.api snakemake.cli snakemake.executors.local snakemake.workflow xlsxwriter
    yaml
"""


@cache
def warm_python():
    """One fork server for all of this process's runs, which saves Snakemake's own start too."""
    return forking_python(LIBRARIES.split())


def python():
    """The Python that runs studies: in a test a warm one, and in a benchmark a real one."""
    return warm_python() if "PYTEST_CURRENT_TEST" in os.environ else sys.executable


def command(study, *args, cores=2, snakefile=ROOT / "Snakefile", cold=False):
    """The command line that runs the workflow on a study. Name targets before any option.

    With `cold`, the run and each job start a new interpreter, as they do for a user.
    """
    words = ["-s", snakefile, "--directory", study, "--cores", cores, "--nocolor", *args]
    return [sys.executable if cold else python(), "-m", "snakemake", *map(str, words)]


def run(study, *args, check=True, **options):
    """Run the workflow. The result's `stdout` holds all that it printed, errors included."""
    done = subprocess.run(
        command(study, *args, **options),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if check and done.returncode:
        raise AssertionError(f"the workflow failed in {study}:\n{done.stdout[-6000:]}")
    return done


def copy_study(source, target):
    """Copy a study with its dates, so that finished work stays finished, and make it writable."""
    shutil.copytree(source, target)
    for path in [target, *Path(target).rglob("*")]:
        Path(path).chmod(Path(path).stat().st_mode | 0o200)
    return Path(target)


def released_code(folder, version):
    """Fill a folder with the released code, from git's history."""
    archive = folder / "code.zip"
    git = ["git", "-C", ROOT, "archive", "--output", archive, RELEASES[version]]
    subprocess.run(git, check=True, capture_output=True)
    with zipfile.ZipFile(archive) as code:
        code.extractall(folder)
    return folder


def undeclared(study, *targets):
    """The files in a study's results that no rule behind `targets` names as its output."""
    rows = run(study, "all", *targets, "--summary").stdout.splitlines()
    outputs = {Path(row.partition("\t")[0]) for row in rows if "\t" in row}
    files = [path.relative_to(study) for path in study.glob("results/**/*") if path.is_file()]
    return sorted(str(file) for file in files if not outputs & {file, *file.parents})


def costs(study):
    """Each rule's jobs, as `wall_s`, `cpu_s` and `peak_mb`, from the logs of their latest runs."""
    logs, found = Path(study, "logs"), {}
    for log in sorted(logs.rglob("*.log")):
        if outcome := read_outcome(log):
            rule = log.relative_to(logs).parts[0].removesuffix(".log")
            found.setdefault(rule, []).append(outcome)
    return found
