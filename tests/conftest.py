import fcntl
import os
import signal

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from tests.studies import DATA, ROOT, copy_study, run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules are loaded, which depends on the order of
# the tests. Without them, a seed always gives the same examples.
providers._get_local_constants = lambda: providers._local_constants
# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of public instrument files. It may be read-only: run a copy of a study."""
    if not DATA.is_dir():
        reason = f"no test data in {DATA}; set PEAKLOOM_TEST_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA


@pytest.fixture(scope="session")
def finished(request, tmp_path_factory):
    """`finished(name)` is a study that was run once for all workers. Only read it.

    The name is "demo" or a study's folder in the test data, such as "fly" or
    "fatty_acids/sequence1". For any other, pass `make`, which writes a study into a new folder,
    and any `targets` besides the default. The demo runs cold, as it does for a new user.
    """
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    def finish(name, make=None, targets=()):
        study = shared / f"finished-{name.replace('/', '-')}"
        outcome = shared / f"{study.name}.outcome"
        with (shared / f"{study.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not outcome.exists():
                if make:
                    make(study)
                elif name == "demo":
                    copy_study(ROOT / "config", study / "config")
                else:
                    copy_study(request.getfixturevalue("data") / name, study)
                done = run(study, *targets, check=False, cold=name == "demo")
                (study / "run.log").write_text(done.stdout, encoding="utf-8")
                outcome.write_text(str(done.returncode))
        if outcome.read_text() != "0":
            pytest.fail(f"{name} failed:\n{(study / 'run.log').read_text('utf-8')[-6000:]}")
        return study

    return finish


@pytest.fixture
def copy_of(finished, tmp_path):
    """`copy_of(name)` is this test's own copy of `finished(name)`, to change or run further."""
    return lambda name, make=None: copy_study(finished(name, make), tmp_path / "study")
