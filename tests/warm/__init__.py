"""A stand-in for `python` that has the libraries imported already, to keep the tests quick.

A small study spends most of its time on its jobs' imports. Here one `server` imports them once, and
forks for each command that the stand-in, the `client`, is given. Whenever that cannot be done, the
command runs in a new interpreter, with the same result. A test with `cold=True` does without it.
"""

import atexit
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from peakloom.runtime.workers import CAN_SHARE

_HERE = Path(__file__).parent


def forking_python(modules: Iterable[str]) -> str:
    """Start a server that imports `modules` and ends with this process. Gives the stand-in's path.

    Gives this process's own Python if there can be no server.
    """
    if not CAN_SHARE:
        return sys.executable
    # Only its owner can enter this folder, and so reach the socket.
    folder = Path(tempfile.mkdtemp(prefix="peakloom-warm-"))
    try:
        program = _write_stand_in(folder)
        atexit.register(_start_server(folder, modules).communicate)
    except OSError:  # such as a path that is too long for a socket
        shutil.rmtree(folder, ignore_errors=True)
        return sys.executable
    return str(program)


def _write_stand_in(folder: Path) -> Path:
    program = folder / "python"
    client = [sys.executable, "-IS", str(_HERE / "client.py"), str(folder / "socket")]
    program.write_bytes(os.fsencode(f'#!/bin/sh\nexec {shlex.join(client)} "$@"\n'))
    program.chmod(0o700)
    # Snakemake puts the path into commands unquoted, and some systems run nothing from /tmp.
    if shlex.quote(str(program)) != str(program) or not os.access(program, os.X_OK):
        raise OSError(f"{program} cannot be run")
    return program


def _start_server(folder: Path, modules: Iterable[str]) -> subprocess.Popen[bytes]:
    # The socket listens before the server is up, so that an early command just waits its turn.
    address = str(folder / "socket")
    with socket.create_server(address, family=socket.AF_UNIX, backlog=socket.SOMAXCONN) as listener:
        return subprocess.Popen(
            [sys.executable, "-P", _HERE / "server.py", folder, str(listener.fileno()), *modules],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
        )
