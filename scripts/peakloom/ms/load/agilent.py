"""The scans of Agilent's `data.ms`."""

from collections.abc import Iterator
from pathlib import Path

from peakloom.io.formats.agilent_ms import read_agilent_ms
from peakloom.io.sniff import find_agilent_ms
from peakloom.ms.load.scans import Scan, TimeRange, is_wanted, tidy


def read_agilent_scans(path: Path, time_range: TimeRange, places: list[str]) -> Iterator[Scan]:
    """Yield the scans of the file or of its `.D` folder. `places[0]` names the one reached."""
    times, masses, intensities = read_agilent_ms(find_agilent_ms(path) or path)
    for number, time in enumerate(times.tolist()):
        places[0] = f"at scan {number + 1}"
        if is_wanted(time, time_range):
            yield Scan(time, "", *tidy(masses, intensities[number]), number)
