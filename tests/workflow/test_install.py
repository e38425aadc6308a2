import os
import shutil
import subprocess
import sys
import venv

import pandas as pd
import pytest

from tests.studies import ROOT, run
from tests.workflow.small import RECIPE, TABLES, assert_same_tables, make

PROJECT = [
    *("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", ".gitignore"),
    *("envs", "resources", "scripts", "workflow"),
]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]
    return done


@pytest.fixture
def source(tmp_path):
    """A git repository of the project as it stands, committed or not."""
    folder = tmp_path / "source"
    folder.mkdir()
    for name in PROJECT:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
        call("git", *step, cwd=folder)
    return folder


@pytest.mark.skipif(
    not os.environ.get("PEAKLOOM_TEST_INSTALL"), reason="set PEAKLOOM_TEST_INSTALL=1; it downloads"
)
@pytest.mark.slow
def test_a_wheel_finishes_a_study_and_a_git_install_is_the_same_files(source, tmp_path):
    # By way of an sdist, so that is tested too.
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", source)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    home = tmp_path / "my env"
    venv.create(home, with_pip=True, symlinks=True)
    pip = [home / "bin/python", "-m", "pip"]
    traces = sorted(make(tmp_path / "raw data").glob("traces/*"))
    bare = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path), "LANG": "C.UTF-8"}

    def install(origin):
        call(*pip, "install", "--no-compile", "-c", ROOT / "envs/requirements.txt", origin)
        (package,) = home.glob("lib/*/site-packages/peakloom")
        files = [home / "bin/peakloom", *package.rglob("*")]
        return {path: path.read_bytes() for path in files if path.is_file()}

    from_git = install(f"git+file://{source}")
    call(*pip, "uninstall", "--yes", "peakloom")
    assert not any(path.exists() for path in from_git)
    assert install(wheel) == from_git

    call(home / "bin/peakloom", "init", "my study", *traces, cwd=tmp_path, env=bare)
    call(home / "bin/peakloom", "run", "my study", "--cores", "2", cwd=tmp_path, env=bare)
    areas = pd.read_parquet(tmp_path / "my study" / TABLES[0])
    assert len(areas) == len(traces) * len(RECIPE.compounds)
    assert (tmp_path / "my study/results/report.html").exists()


PARENT = """\
configfile: "config/config.yaml"

module peakloom:
    snakefile: {snakefile!r}
    config: config["chromatography"]

use rule * from peakloom as peakloom_*

rule mine:
    default_target: True
    input: {tables!r}
    output: "mine.parquet"
    shell: "cp {{input[0]}} {{output}}"
"""


def test_another_workflow_imports_this_one_as_a_module(finished, tmp_path):
    study = make(tmp_path / "parent")
    (study / "config/config.yaml").write_text("theirs: 1\nchromatography: {samples: samples.tsv}")
    snakefile = study / "Snakefile"
    snakefile.write_text(PARENT.format(snakefile=str(ROOT / "workflow/Snakefile"), tables=TABLES))
    run(study, snakefile=snakefile)
    assert_same_tables(study, finished("small", make))
    assert (study / "mine.parquet").read_bytes() == (study / TABLES[0]).read_bytes()


# This is what snakedeploy writes.
DEPLOYED = """\
configfile: "config/config.yaml"

module peakloom:
    snakefile: github("lab/peakloom", path="workflow/Snakefile", tag="v1")
    config: config

use rule * from peakloom
"""
ADVICE = "-m pip install 'peakloom[ms] @ git+https://github.com/lab/peakloom@v1'"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "expected"),
    [
        (None, ["This was a dry-run", "preprocess"]),
        ("raise ModuleNotFoundError(name='peakloom')", ["peakloom is missing", ADVICE]),
        ("__version__ = '0.1.0'", ["0.1.0 is installed", ADVICE]),
    ],
)
def test_a_deployed_workflow_starts_or_gives_the_command(source, tmp_path, library, expected):
    call("git", "tag", "--no-sign", "v1", cwd=source)
    study = make(tmp_path / "deployed")
    (study / "Snakefile").write_text(DEPLOYED)
    if library:
        (tmp_path / "peakloom.py").write_text(library)
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path if library else ROOT / "scripts"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "GITHUB_TOKEN": "",
        # Git takes the local repository for the hosted one, and may reach no other.
        "GIT_ALLOW_PROTOCOL": "file",
        "GIT_CONFIG_COUNT": "1",
        "GIT_CONFIG_KEY_0": f"url.{source.as_uri()}.insteadOf",
        "GIT_CONFIG_VALUE_0": "https://github.com/lab/peakloom",
    }
    command = [sys.executable, "-m", "snakemake", "--dry-run"]
    done = subprocess.run(command, cwd=study, env=environment, capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert all(part in printed for part in expected), printed
    assert "Traceback" not in printed and bool(done.returncode) == bool(library)
