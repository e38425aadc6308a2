"""`client.py SOCKET ARGUMENT...` has the server do `python ARGUMENT...` in this process's place.

It is run by its path, without site-packages, so that it starts in a few milliseconds.
"""

import contextlib
import marshal
import os
import signal
import socket
import sys

STREAMS = (0, 1, 2)
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def call(address: str, *arguments: str) -> int | None:
    """The command's exit status, or None if no server took it."""
    stops: list[int] = []
    with socket.socket(socket.AF_UNIX) as server, server.makefile("rb") as answers:

        def stop(number: int, _frame: object) -> None:
            """Hanging up stops the command. This process still waits, so that it ends last."""
            stops.append(number)
            with contextlib.suppress(OSError):
                server.shutdown(socket.SHUT_WR)

        try:
            server.connect(address)
            socket.send_fds(server, [b"."], STREAMS)
            server.sendall(marshal.dumps((arguments, os.getcwd(), dict(os.environ))))  # noqa: PTH109
            for number in _STOPS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    signal.signal(number, stop)
            taken = answers.readline()
        except OSError:
            taken = b""
        status = int(answers.readline() or 1) if taken else None
    return 128 + stops[0] if stops else status


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback
    command = sys.argv[2:]
    plain = command and (command[0] == "-m" or not command[0].startswith("-"))
    status = call(sys.argv[1], *command) if plain else None
    if status is None:
        os.execv(sys.executable, [sys.executable, *command])
    sys.exit(status)
