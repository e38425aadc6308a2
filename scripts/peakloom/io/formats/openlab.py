"""OpenLab CDS `.dx` files: a zip archive of Agilent's usual files, and a list that names them."""

import io
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader
from peakloom.io import limits
from peakloom.io.channels import Channel
from peakloom.io.formats import agilent
from peakloom.io.header import header_of, merge_headers
from peakloom.io.messages import listed, shown

_MANIFEST = "injection.acmd"
_SIGNAL, _SPECTRA = "Signal179", "Spectra131"


@dataclass(frozen=True)
class _Listed:
    """A trace that the manifest lists and the archive holds."""

    member: str
    encoding: str
    description: str
    unit: str
    points: int


def is_openlab(data: bytes) -> bool:
    """Whether `data` is a zip archive with OpenLab's manifest."""
    return data.startswith(b"PK\x03\x04") and _MANIFEST.encode() in data


def read_openlab(data: bytes, wanted: Sequence[str | float] | None) -> list[Channel]:
    """The detectors' signals, and their spectra if those signals lack a `wanted` channel."""
    with _opened(data) as archive:
        entries = _entries(archive)
        channels = [c for e in entries if e.encoding == _SIGNAL for c in _read(archive, e)]
        if agilent.needs_spectra(channels, wanted):
            channels += [c for e in entries if e.encoding == _SPECTRA for c in _read(archive, e)]
        said = _run_header(archive)
    if not channels:
        kinds = sorted({entry.encoding for entry in entries})
        raise InputError(
            "this OpenLab file holds no signal that Peakloom reads"
            + (f", only {listed(kinds)}" if kinds else "")
            + ". Export it as CSV or ANDI."
        )
    return [replace(c, header=merge_headers([said, c.header])) for c in channels]


def holds_only_spectra(data: bytes) -> bool:
    """Whether the archive holds spectra and no recorded signal."""
    with _opened(data) as archive:
        return {entry.encoding for entry in _entries(archive)} & {_SIGNAL, _SPECTRA} == {_SPECTRA}


@contextmanager
def _opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_size(sum(m.file_size for m in archive.infolist()), limits.TRACE_BYTES)
            yield archive
    except InputError:
        raise
    except Exception:  # A damaged archive fails in more ways than can be listed.
        raise InputError(agilent.CUT_SHORT) from None


def _run_header(archive: zipfile.ZipFile) -> RunHeader:
    entries = ElementTree.fromstring(archive.read(_MANIFEST)).iterfind("{*}InjectionInfo/*")
    fields = {entry.tag.rpartition("}")[2]: (entry.text or "").strip() for entry in entries}
    volume = f"{fields.get('InjectionVolume', '')} {fields.get('InjectionVolumeUnits', '')}"
    return header_of(fields | {"InjectionVolume": volume})


def _entries(archive: zipfile.ZipFile) -> list[_Listed]:
    limits.check_size(archive.getinfo(_MANIFEST).file_size, limits.TABLE_BYTES)
    members = {PurePosixPath(name).stem.lower(): name for name in archive.namelist()}
    entries = []
    for signal in ElementTree.fromstring(archive.read(_MANIFEST)).iterfind(".//{*}Signal"):
        fields = {field.tag.rpartition("}")[2]: (field.text or "").strip() for field in signal}
        if member := members.pop(fields.get("TraceId", "").lower(), None):
            encoding = fields.get("Encoding", "").rpartition("/")[2]
            description, unit = fields.get("Description", ""), fields.get("Units", "")
            points = int(fields.get("NumberOfValues") or 0)
            entries.append(_Listed(member, encoding, description, unit, points))
    limits.check_channels(len(entries))
    return sorted(entries, key=lambda entry: entry.description)


def _read(archive: zipfile.ZipFile, entry: _Listed) -> list[Channel]:
    name, data = entry.description.partition(",")[0].strip(), archive.read(entry.member)
    # rainbow reads a signal only from a file.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "signal.ch")
        if entry.encoding == _SIGNAL:
            path.write_bytes(data)
        try:
            channels = agilent.read_agilent(path, data)
        except InputError as error:
            raise InputError(f"in {shown(name or entry.member)}, {error}") from None
    if entry.encoding == _SPECTRA:
        return [replace(channel, unit=entry.unit or channel.unit) for channel in channels]
    (channel,) = channels
    if len(channel.time) < entry.points:
        raise InputError(agilent.CUT_SHORT)
    name, unit = name or channel.name, entry.unit or channel.unit
    stated = channel.stated or name
    nm = agilent.wavelength_of(entry.description) or channel.wavelength
    aliases = (entry.description,)
    return [replace(channel, name=name, unit=unit, wavelength=nm, aliases=aliases, stated=stated)]
