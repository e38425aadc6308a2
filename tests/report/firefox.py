"""Headless Firefox, driven through its own protocol, Marionette, so that it needs no driver."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
PATIENCE = 120  # seconds


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < end, "Firefox took too long"
        time.sleep(0.2)
    return value


def receive(stream):
    """A message is its length in digits, a colon, and JSON."""
    length = b""
    while (byte := stream.read(1)) != b":":
        assert byte, "Firefox closed the connection"
        length += byte
    return json.loads(stream.read(int(length)))


@contextmanager
def firefox(profile):
    """Gives a function that sends a WebDriver command, and returns its value."""
    profile.mkdir()
    (profile / "user.js").write_text('user_pref("marionette.port", 0);\n')
    command = [FIREFOX, "--headless", "--offline", "--marionette", "--no-remote"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, "--profile", profile], **quiet) as process:
        try:
            noted = profile / "MarionetteActivePort"
            port = int(wait_until(lambda: noted.exists() and noted.read_text()))
            with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection:
                stream = connection.makefile("rb")

                def send(name, **parameters):
                    message = json.dumps([0, 1, f"WebDriver:{name}", parameters]).encode()
                    connection.sendall(b"%d:%b" % (len(message), message))
                    _, _, error, result = receive(stream)
                    assert not error, error
                    return result.get("value")

                receive(stream)
                send("NewSession")
                yield send
        finally:
            process.terminate()
