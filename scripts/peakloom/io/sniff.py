"""Tell formats apart by their first bytes. Imports nothing heavy, for the Snakefile's sake."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

GZIP = b"\x1f\x8b"
_HEAD = 4096
_AGILENT_MS = b"\x012\0\0"
# The term of the PSI-MS vocabulary, and mzXML's spellings.
_IMPACT_TERM = re.compile(rb'(?i)MS:1000389|<msIonisation[^>]*value="(?:EI|electron i[^"]*)"')
_REPORT = re.compile(r"report\.txt|report\d\d\.csv", re.IGNORECASE)
_HEADER = 1 << 20  # far more than an mzML header takes
# The terms of mzML for the two kinds of array that a spectrum may have.
_MASSES = b"MS:1000514"
_WAVELENGTHS = b"MS:1000617"
_TARGET = b"MS:1000827"  # the m/z to which a quadrupole is set


def spectra_format(path: str | Path, untargeted: bool = False) -> str | None:
    """`mzML` or `mzXML` for a run of mass spectra, plain or gzipped, and otherwise None.

    An `ANDI-MS` file counts only if `untargeted`: by default its total ion current is read.
    """
    head, name = _start(path, _HEAD), str(path).lower().removesuffix(".gz")
    if b"<mzML" in head or b"<indexedmzML" in head:
        return None if holds_transitions(path) else "mzML"
    if b"<mzXML" in head or b"<msRun" in head:
        return "mzXML"
    # A damaged run in a study of mass spectra is still one of its runs, so then the name decides.
    if untargeted and (head.startswith((b"CDF\x01", b"CDF\x02")) or name.endswith(".cdf")):
        return "ANDI-MS"
    return {".mzml": "mzML", ".mzxml": "mzXML"}.get(Path(name).suffix)


def find_agilent_ms(path: str | Path) -> Path | None:
    """Agilent's file of scans, if `path` is one, or is a folder that holds a `data.ms`."""
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112  (Path raises on an overlong name)
        return next(iter(sorted(path.glob("[dD][aA][tT][aA].[mM][sS]"))), None)
    return path if _start(path, len(_AGILENT_MS)) == _AGILENT_MS else None


def is_electron_impact(path: str | Path) -> bool:
    """Whether a run says that its ions were made by electron impact, or is Agilent's of a GC."""
    if scans := find_agilent_ms(path):
        return b"GC / MS" in _start(scans, _HEAD)
    head = _start(path, 4 * _HEAD)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return bool(re.search(rb"(?is)test_ionization_mode.{8}electron impact", head))
    return bool(_IMPACT_TERM.search(xml_head(path)))


def holds_transitions(path: str | Path) -> bool:
    """Whether `path` is mzML with chromatograms and no mass spectra, which would come first."""
    for size in (_HEAD, 16 * _HEAD, _HEADER):
        head = _start(path, size)
        if not (b"<mzML" in head or b"<indexedmzML" in head):
            return False
        if first := re.search(rb"<(spectrum|chromatogram)\s", head):
            return first[1] == b"chromatogram" or _has_only_light_spectra(path)
    return False


def holds_targets(path: str | Path) -> bool:
    """As `holds_transitions`, but not for a file that holds only its total ion current."""
    return holds_transitions(path) and any(_TARGET in text for text in _read_chunks(path))


def names_transition(channel: str) -> bool:
    """Whether a channel's name is a precursor's m/z and a product's, as in `271.2>145.2`."""
    return bool(re.fullmatch(r"\d+(\.\d+)? ?> ?\d+(\.\d+)?( #\d+)?", channel))


def _has_only_light_spectra(path: str | Path) -> bool:
    """Whether the chromatograms begin after a diode array's spectra, and before any m/z array."""
    lit = False
    for text in _read_chunks(path):
        spectra, ended, _ = text.partition(b"<chromatogramList")
        lit = lit or _WAVELENGTHS in spectra
        if _MASSES in spectra or ended:
            return lit and _MASSES not in spectra
    return False


def _read_chunks(path: str | Path) -> Iterator[bytes]:
    """As much of the file as can be read. The chunks overlap, so that none divides a term."""
    try:
        with gzip.open(path) if _is_zipped(path) else Path(path).open("rb") as file:
            text = b""
            while chunk := file.read(16 * _HEAD):
                text = text[-32:] + chunk
                yield text
    except (OSError, EOFError, zlib.error):
        return


def _is_zipped(path: str | Path) -> bool:
    with Path(path).open("rb") as file:
        return file.read(len(GZIP)) == GZIP


def xml_head(path: str | Path) -> bytes:
    """What an mzML or mzXML file holds before its first record; empty for any other file."""
    if not re.search(rb"<(?:mzML|indexedmzML|mzXML|msRun)", _start(path, _HEAD)):
        return b""
    return re.split(rb"<(?:spectrum|chromatogram|scan)\s", _start(path, _HEADER), maxsplit=1)[0]


def report_files(path: str | Path) -> list[Path]:
    """The files of ChemStation's report in the `.D` folder that `path` is, or lies in."""
    for folder in (Path(path), Path(path).parent):
        if folder.suffix.lower() == ".d" and folder.is_dir():
            return sorted(file for file in folder.iterdir() if _REPORT.fullmatch(file.name))
    return []


def _start(path: str | Path, size: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            head = file.read(size)
        if head.startswith(GZIP):
            with gzip.open(path) as unpacked:
                head = unpacked.read(size)
    except (OSError, EOFError, zlib.error):
        return b""
    return head
