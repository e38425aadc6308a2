"""Sort a file's scans into channels, and refuse what would make an ion trace meaningless."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.ms.detect.profiles import SPIKE_SCANS
from peakloom.ms.load.read import read_scans
from peakloom.ms.load.series import sort_scans
from peakloom.ms.load.spool import Spool


@contextmanager
def spooled(
    path: str | Path, time_range: tuple[float, float] | None, channels: Sequence[str] | None
) -> Iterator[dict[str, Spool]]:
    """The scans of each wanted channel, in scratch files that last as long as the block.

    A channel is a polarity, or one FAIMS voltage or m/z range of it, such as `positive -45 V`.
    """
    wanted = [str(channel).lower() for channel in channels or ()]
    polarities: dict[str, Spool] = {}
    with ExitStack() as stack:
        for scan in read_scans(path, time_range):
            if not wanted or any(name.startswith(scan.polarity) for name in wanted):
                if scan.polarity not in polarities:
                    polarities[scan.polarity] = stack.enter_context(closing(Spool()))
                polarities[scan.polarity].add(scan)
        spools, used = {}, set()
        for polarity, spool in polarities.items():
            found = sort_scans(spool.series, spool.time)
            for suffix, scans in found.channels.items():
                name = (polarity + suffix).strip()
                used |= (asked := {polarity, name.lower()}.intersection(wanted))
                if asked or not wanted:
                    spools[name] = spool.only(scans, found.references, found.notes)
        where = " within `time_range`" if time_range else ""
        for name in wanted:
            if name not in used:
                raise InputError(
                    f"{path} has no {name} MS1 scans{where}. For mass spectra, `channels` takes "
                    "positive and negative; leave it out to use the scans that the file has."
                )
        if not spools:
            raise InputError(f"{path} has no MS1 scans{where}. Peakloom needs full scans.")
        for name, spool in spools.items():
            _check(spool, f"{path} has", f"{name} MS1".strip(), where)
        yield spools


def _check(spool: Spool, subject: str, kind: str, where: str) -> None:
    time = spool.time
    if time.size < SPIKE_SCANS or not spool.points:
        raise InputError(
            f"{subject} {time.size} {kind} scans with {spool.points} points{where}, too few for a "
            "chromatogram. Choose another polarity with `channels`, or leave the file out."
        )
    if (repeated := time[1:][np.diff(time) == 0]).size:
        raise InputError(
            f"{subject} several {kind} scans at {repeated[0]:.4f} min. Combine them when you "
            "convert the file; ion mobility is not supported."
        )
