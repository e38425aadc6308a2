"""Files that Peakloom does not read: what each is, and what to export instead."""

import io
import re
import zipfile
from pathlib import Path

from peakloom.core.errors import InputError

_HEAD = 4096
_TEXT_OR_ANDI = "Export its chromatograms as text or ANDI."
_MZML = "Convert it to mzML, for example with ProteoWizard's msconvert."
_UNICORN = "In UNICORN's Evaluation, export its curves as CSV or ASC text."
_RAW_DATA = "Export the chromatogram's raw data as text, CSV or ANDI."
_UNPACK = "Unpack it, and name the runs in it."
# Each kind is told by a pattern: in its first bytes, or among the names that it holds.
_STARTS = (
    (rb"\x01\xa1F\0i\0n\0n", "a Thermo .raw file", f"{_MZML} {_TEXT_OR_ANDI}"),
    (rb"\x11\x47\x11\x47", "a UNICORN .res result", _UNICORN),
    (rb"%PDF", "a PDF document", _RAW_DATA),
    (rb"\{\\rtf", "a document in rich text", _RAW_DATA),
    (rb"\x89PNG|\xff\xd8\xff|GIF8", "a picture", _RAW_DATA),
    (rb"\x89HDF", "an HDF5 or netCDF-4 file", "Export it as classic ANDI netCDF, text or mzML."),
    (rb"SQLite format 3", "a database, such as Bruker and ChromLab keep", _RAW_DATA),
    (rb"Rar!|7z\xbc\xaf", "a compressed archive", _UNPACK),
)
_MEMBERS = (
    (r"chrom\.\d+\.xml|result\.xml", "a UNICORN result", _UNICORN),
    (r"header\.xml", "a Chromeleon .cmbx archive", _TEXT_OR_ANDI),
    (r"word/document\.xml", "a Word document", _RAW_DATA),
    (r"content\.xml", "an OpenDocument file", "Save it as .xlsx or CSV."),
    (r"acqdata", "an Agilent MassHunter .d folder", f"{_MZML} {_TEXT_OR_ANDI}"),
    (r"analysis\.(?:baf|tdf|tsf|yep)", "a Bruker .d folder", _MZML),
)
_SUFFIXES = {
    ".wiff": ("a Sciex .wiff file", _MZML),
    ".wiff2": ("a Sciex .wiff2 file", _MZML),
    ".qgd": ("a Shimadzu GCMSsolution file", _TEXT_OR_ANDI),
    ".chr": ("a PeakSimple .CHR file", "Save it as .ASC."),
    ".prm": ("a Clarity chromatogram", _TEXT_OR_ANDI),
    ".run": ("a Varian Star run", _TEXT_OR_ANDI),
    ".raw": ("a raw file, such as TotalChrom and Xcalibur write", _TEXT_OR_ANDI),
}
_TEXTS = (
    (r"(?i)\A\s*<(?:!doctype html|html)", "a web page, with no columns of numbers", _RAW_DATA),
    (r"\A\s*<\?xml", "an XML file that is neither mzML nor mzXML", _RAW_DATA),
    (
        r"RetTime .*\n.*\n *-+\|-+\|",
        "a ChemStation report, which lists peaks and holds no trace",
        "Name the run's .D folder, whose report is then read too.",
    ),
)


def _refusal(what: str, remedy: str) -> InputError:
    return InputError(f"it is {what}, and is not read. {remedy}")


def unrecognised(sign: str) -> InputError:
    """The refusal of text in no known format, which `sign` shows to be no plain table."""
    return InputError(
        f"it is in a format that Peakloom does not recognise: {sign}. Export it as ANDI, or as a "
        "table with a column of times and one for each signal."
    )


def check_folder(folder: Path) -> None:
    """Refuse a folder that another vendor's program wrote."""
    _check_names([file.name for file in folder.iterdir()])


def check_binary(path: Path, data: bytes) -> None:
    """Refuse a file that no reader has claimed, if it is known what it is. Workbooks pass."""
    for pattern, what, remedy in _STARTS:
        if re.match(pattern, data[:_HEAD]):
            raise _refusal(what, remedy)
    if data.startswith(b"\x1f\x8b"):
        raise _refusal("a gzip file that holds no mass spectra", "Unpack it.")
    if path.suffix.lower() in _SUFFIXES and data[:_HEAD].count(b"\0\0\0\0") > 1:
        raise _refusal(*_SUFFIXES[path.suffix.lower()])
    if data.startswith(b"PK\x03\x04"):
        _check_archive(data)


def _check_archive(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
    except Exception:  # A damaged archive fails in more ways than can be listed.
        raise InputError(
            "it is a damaged zip archive, and not a readable .xlsx workbook or instrument file. "
            "Copy or save it again."
        ) from None
    if not any(name.startswith("xl/") for name in names):
        _check_names(names)
        raise _refusal("a zip archive", _UNPACK)


def _check_names(names: list[str]) -> None:
    for pattern, what, remedy in _MEMBERS:
        if any(re.fullmatch(pattern, name.lower()) for name in names):
            raise _refusal(what, remedy)


def check_text(content: str) -> None:
    """Refuse text that no reader has claimed, if it is known what it is."""
    for pattern, what, remedy in _TEXTS:
        if re.search(pattern, content[: 4 * _HEAD]):
            raise _refusal(what, remedy)
    # A table may have its header in JSON, but it ends in numbers.
    if re.match(r'\s*(?:\[\s*)?\{\s*"', content) and content.rstrip().endswith(("}", "]")):
        raise _refusal("a JSON file", _RAW_DATA)
