"""A read-only installation compiles at most once, and into a folder of the user's alone."""

import os
import shutil
import subprocess
import sys
import tempfile

import pytest

from peakloom.core.compile_cache import private_folder

LOOP = """
import sys
from peakloom.core.compiled import compiled, index

@compiled
def add(x, y):
    return x + y

@compiled
def double(x):
    return add(index(x), index(x))

assert "numba" not in sys.modules
print(double(2), len(double.stats.cache_misses))
"""
# Root writes anywhere, unless it gives that right up.
AS_USER = ["setpriv", "--inh-caps=-all", "--bounding-set=-all"] if os.getuid() == 0 else []


@pytest.fixture
def places(tmp_path, monkeypatch):
    for name in ("installed", "home", "tmp"):
        (tmp_path / name).mkdir()
    (tmp_path / "installed/loop.py").write_text(LOOP)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return tmp_path


def compilations(places):
    """How many loops a new process compiles."""
    if AS_USER and not shutil.which(AS_USER[0]):
        pytest.skip("root needs setpriv to see a folder as read-only")
    command = [*AS_USER, sys.executable, places / "installed/loop.py"]
    result, count = subprocess.check_output(command, text=True).split()
    assert result == "4"
    return int(count)


def test_only_the_first_job_compiles_though_the_home_is_read_only_too(places):
    for name in ("installed", "home"):
        (places / name).chmod(0o555)
    assert [compilations(places), compilations(places)] == [1, 0]
    [cache] = (places / "tmp").iterdir()
    assert cache.stat().st_mode & 0o777 == 0o700


def test_no_job_compiles_what_the_installer_did(places):
    assert compilations(places) == 1
    assert not any((places / "home").iterdir())
    (places / "installed/__pycache__").chmod(0o555)
    assert compilations(places) == 0
    assert any((places / "home/.cache/peakloom").rglob("*.nbi"))


@pytest.mark.parametrize("fault", ["open", "link", "foreign"])
def test_a_folder_that_others_could_fill_is_not_used(places, monkeypatch, fault):
    if fault == "foreign":
        monkeypatch.setattr(os, "getuid", lambda: os.geteuid() + 1)
    (places / "elsewhere").mkdir(0o700)
    (places / "home/.cache").mkdir()
    for folder in (places / "home/.cache/peakloom", places / f"tmp/peakloom-{os.getuid()}"):
        if fault == "link":
            folder.symlink_to(places / "elsewhere")
        else:
            folder.mkdir()
            folder.chmod(0o777 if fault == "open" else 0o700)
    assert private_folder() is None
