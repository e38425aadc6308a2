"""`server.py FOLDER LISTENER MODULE...` imports the modules, then forks for each client.

It ends when its standard input closes, which it does however its owner ends. Each command has a
keeper, a fork that reports its exit status and stops it if the client or the owner goes away.
This file is run by its path, and imports nothing of Peakloom's unless it is told to.
"""

import atexit
import contextlib
import gc
import importlib
import marshal
import os
import runpy
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Iterable

STREAMS = (0, 1, 2)
GRACE_S = 3  # for a stopped command to remove its scratch files, before it is killed
Command = tuple[list[str], str, dict[str, str]]  # arguments, folder and environment


def load(modules: Iterable[str]) -> None:
    """Import what can be imported. A job that needs the rest meets the error itself."""
    # A fork inherits no threads, so no library may have started a pool of them.
    for library in ("OMP", "OPENBLAS", "GOTO", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.disable()
    for module in modules:
        if select.select([sys.stdin], [], [], 0)[0]:
            return
        with contextlib.suppress(Exception):
            importlib.import_module(module)
    if numba := sys.modules.get("numba"):
        numba.njit(lambda: 0)()  # the first call loads the compiler
    gc.freeze()
    gc.enable()


def serve(listener: socket.socket) -> socket.socket | None:
    """In each new keeper this returns its client, and in the server None, at the end."""
    with listener:
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            client = listener.accept()[0]
            if not os.fork():
                return client
            client.close()
            os.waitpid(-1, os.WNOHANG)
    # Waiting also adds the jobs' CPU time to the owner's, where `time` looks for it.
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    return None


def keep(client: socket.socket) -> Command:
    """Fork the command's process, in which alone this returns, with the client's streams."""
    try:
        streams = socket.recv_fds(client, 1, len(STREAMS))[1]
        with client.makefile("rb") as request:
            command: Command = marshal.load(request)
        client.sendall(b"taken\n")
    except (OSError, EOFError, ValueError):
        os._exit(1)
    if child := os.fork():
        threading.Thread(target=_stop_if_deserted, args=(child, client), daemon=True).start()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with contextlib.suppress(OSError):
            client.sendall(b"%d\n" % (status if status >= 0 else 128 - status))
        os._exit(0)
    client.close()
    for given, stream in zip(streams, STREAMS, strict=True):
        os.dup2(given, stream)
        os.close(given)
    return command


def _stop_if_deserted(child: int, client: socket.socket) -> None:
    select.select([client, sys.stdin], [], [])
    with contextlib.suppress(ProcessLookupError):
        os.kill(child, signal.SIGINT)
        time.sleep(GRACE_S)
        os.kill(child, signal.SIGKILL)


def run(arguments: list[str], folder: str, environment: dict[str, str]) -> int:
    """Do what `python ARGUMENT...` would, and give the exit status."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    sys.path[:0] = filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep))
    try:
        signal.signal(signal.SIGINT, _interrupt_once)
        if arguments[0] == "-m":
            sys.argv = list(arguments[1:])
            runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
        else:
            sys.argv = list(arguments)
            sys.path.insert(0, os.path.dirname(arguments[0]))  # noqa: PTH120
            runpy.run_path(arguments[0], run_name="__main__")
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def _leave(statuses: list[int]) -> None:
    """End without unloading the libraries, which takes longer than most jobs of a small study."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(statuses[-1])


def _interrupt_once(_number: int, _frame: object) -> None:
    """Ctrl-C comes from both the terminal and the keeper. The second would cut the cleaning up."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def main(folder: str, listener: str, *modules: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # its owner may hold that back
    statuses = [1]
    atexit.register(_leave, statuses)  # the first to be registered is the last to be called
    # The one other thread is that of Arrow's allocator, which provides for forks itself.
    warnings.filterwarnings("ignore", ".*multi-threaded, use of fork", DeprecationWarning)
    load(modules)
    if client := serve(socket.socket(fileno=int(listener))):
        sys.executable = f"{folder}/python"  # so that the Pythons that a command starts fork too
        statuses.append(run(*keep(client)))
    else:
        shutil.rmtree(folder, ignore_errors=True)
        statuses.append(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
