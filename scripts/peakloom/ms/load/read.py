"""Read the MS1 scans of a run as a stream. Its format is told by its content."""

from collections.abc import Generator
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.io.formats.ms_xml import AGAIN, DAMAGED
from peakloom.io.sniff import find_agilent_ms, spectra_format
from peakloom.ms.load.agilent import read_agilent_scans
from peakloom.ms.load.andi import read_andi_ms
from peakloom.ms.load.mzml import read_mzml
from peakloom.ms.load.mzxml import read_mzxml
from peakloom.ms.load.scans import Scan, TimeRange

_READERS = {
    "mzML": read_mzml,
    "mzXML": read_mzxml,
    "ANDI-MS": read_andi_ms,
    "Agilent": read_agilent_scans,
}


def read_scans(path: str | Path, time_range: TimeRange = None) -> Generator[Scan, None, None]:
    """Yield the MS1 scans in the file's order. What cannot be read raises `InputError`."""
    kind = "Agilent" if find_agilent_ms(path) else spectra_format(path, untargeted=True) or "mzML"
    places = ["before its first spectrum"]
    try:
        yield from _READERS[kind](Path(path), time_range, places)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except EOFError:
        raise InputError(f"{path} is truncated: it ends {places[0]}. {AGAIN}") from None
    except DAMAGED as error:
        raise InputError(f"{path} is not valid {kind} {places[0]}: {error}. {AGAIN}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
