"""Tell a full disk from other failures."""

import errno
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

FULL_DISK = (
    "The disk is full, or your quota is used up. Make room in the study's folder and in the "
    "folder for temporary files, and run again. Finished steps are kept."
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
# A failed job's files are deleted, which frees a little. Even a small study needs more than this.
_PROBE_BYTES = 2**20


def blames_disk(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, came from a lack of room."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return True
        error = error.__context__
    return False


def is_disk_full(folder: Path, messages: Iterable[str] = ()) -> bool:
    """Whether `folder` has no room left, or one of the `messages` of a failed run says so.

    A job cannot log why it failed on a full disk. Only writing shows that a quota is used up.
    """
    if any(os.strerror(number) in message for message in messages for number in _NO_ROOM):
        return True
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))  # Zeros could be compressed away.
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return blames_disk(error)
    return False
