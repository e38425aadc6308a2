"""Read the chromatograms in a file, whose format is told by its content."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Trace
from peakloom.io import limits
from peakloom.io.channels import Channel, choose, joined, mark_transitions, named_apart
from peakloom.io.formats import agilent, agilent_ms, andi, foreign, openlab, shimadzu, srm, waters
from peakloom.io.formats.chemstation_report import add_report
from peakloom.io.formats.texts import read_text
from peakloom.io.mend import PER_MINUTE, cut_short, mend
from peakloom.io.messages import about, listed, shown
from peakloom.io.sniff import find_agilent_ms, holds_transitions, spectra_format
from peakloom.io.text import decode
from peakloom.io.volumes import convert_volumes
from peakloom.io.workbook import is_workbook, read_worksheets

# A file or folder, or a file for each channel of one injection.
Run = str | Path | Sequence[str | Path]

# A file that lacks more of its points than this would give absent peaks where it has no data.
MOST_CUT = 0.01


def read_traces(
    path: Run,
    channels: Sequence[str | float] | None = None,
    time_unit: str = "min",
    flow_rate: float | None = None,
) -> list[Trace]:
    """The chosen channels of a run, each by itself. `traces.read_traces` also gives spectra."""
    check_time_unit(time_unit)
    if isinstance(channels, str | int | float):
        channels = [channels]
    return choose_traces(path, run_channels(path, channels), channels, time_unit, flow_rate)


def choose_traces(
    path: Run,
    held: list[Channel],
    channels: Sequence[str | float] | None,
    time_unit: str,
    flow_rate: float | None,
) -> list[Trace]:
    """As `read_traces`, for a run whose channels are already `held`."""
    with about(run_name(path)):
        chosen = choose(convert_volumes(held, flow_rate), channels)
        for channel in chosen:
            check_whole(channel)
        short = too_short(chosen)
        return [_unmeasured(c) if c in short else to_trace(c, time_unit) for c in chosen]


def too_short(channels: Sequence[Channel]) -> list[Channel]:
    """The scheduled transitions that lie outside the run, or only just inside it.

    If that is all of the channels, none is spared, so that `to_trace` refuses the run.
    """
    short = [c for c in channels if c.targeted and c.time.size < limits.FEWEST_POINTS]
    return short if len(short) < len(channels) else []


def describe_short(channel: Channel) -> str:
    return (
        f"transition {shown(channel.name)} is not measured, since it has {channel.time.size} of "
        f"the {limits.FEWEST_POINTS} points that a peak needs"
    )


def _unmeasured(channel: Channel) -> Trace:
    notes = (describe_short(channel),)
    return Trace(np.empty(0), np.empty(0), channel.name, channel.unit, notes, targeted=True)


def check_time_unit(time_unit: str) -> None:
    if time_unit not in PER_MINUTE:
        raise InputError(f"time_unit is {shown(time_unit)}, not one of {listed([*PER_MINUTE])}.")


def is_run_folder(folder: Path) -> bool:
    """Whether `folder` is one run by its name or its files, though it may not be readable."""
    named = folder.suffix.lower() in (".d", ".raw")
    return named or any(folder.glob("*.[cCuU][hHvV]")) or any(folder.glob("_[hH][eE][aA][dD]*"))


def run_files(run: Run) -> list[Path]:
    """The one or more files of `run`."""
    return [Path(run)] if isinstance(run, str | os.PathLike) else [Path(file) for file in run]


def run_name(run: Run) -> str:
    """How messages name `run`."""
    return str(run) if isinstance(run, str | os.PathLike) else " | ".join(map(str, run))


def run_channels(run: Run, wanted: Sequence[str | float] | None = None) -> list[Channel]:
    """The channels of all the files of `run`, as they stand. Errors name the file."""
    files = []
    for file in run_files(run):
        with about(file):
            files.append(read_channels(file, wanted)[1])
    if not files:
        raise InputError("The list of files is empty. Name a file to read.")
    with about(run_name(run)):
        if len(files) == 1:
            return files[0]
        named = zip(run_files(run), files, strict=True)
        return joined([[replace(c, file=file.name) for c in channels] for file, channels in named])


def check_whole(channel: Channel) -> None:
    """Refuse a channel that lacks many of the points that its header announces."""
    if len(channel.time) < (1 - MOST_CUT) * channel.promised:
        raise InputError(
            f"it is {cut_short(channel)}. Export it again, or if it was trimmed on "
            "purpose, delete the header's line that counts the points."
        )


def to_trace(channel: Channel, time_unit: str) -> Trace:
    """`mend`, with the channel named in what it refuses."""
    try:
        with np.errstate(all="ignore"):
            return mend(channel, time_unit)
    except InputError as error:
        where = f"in channel {shown(channel.name)}, " if channel.name else ""
        raise InputError(f"{where}{error}") from None


def read_channels(
    path: Path, wanted: Sequence[str | float] | None = None
) -> tuple[str, list[Channel]]:
    """The name of the file's format, and its channels as they stand."""
    with np.errstate(all="ignore"):
        name, channels = _read(path, wanted)
    return name, add_report(path, named_apart(mark_transitions(channels)))


def _read(path: Path, wanted: Sequence[str | float] | None) -> tuple[str, list[Channel]]:
    if path.is_dir():
        if waters.is_waters(path):
            return "Waters folder", waters.read_waters(path, wanted)
        if not agilent.files_in(path, ".ch") and not agilent.files_in(path, ".uv"):
            if scans := find_agilent_ms(path):
                return "Agilent folder", agilent_ms.read_total_ions(scans)
            foreign.check_folder(path)
        return "Agilent folder", agilent.read_folder(path, wanted)
    if find_agilent_ms(path):
        return "Agilent mass spectra", agilent_ms.read_total_ions(path)
    data = limits.read_bytes(path, limits.TRACE_BYTES)
    if agilent.is_agilent(data):
        return "Agilent", agilent.read_agilent(path, data)
    if andi.is_andi(data):
        return "ANDI netCDF", andi.read_andi(data)
    if openlab.is_openlab(data):
        return "OpenLab", openlab.read_openlab(data, wanted)
    if shimadzu.is_shimadzu(data):
        return "LabSolutions", shimadzu.read_shimadzu(data)
    if holds_transitions(path):
        return "mzML chromatograms", srm.read_srm(path)
    if kind := spectra_format(path):
        raise InputError(f"it is an {kind} run. A study holds either spectra or chromatograms.")
    foreign.check_binary(path, data)
    if is_workbook(data):
        return "Excel workbook", _read_workbook(data)
    return read_text(decode(data).content)


def _read_workbook(data: bytes) -> list[Channel]:
    found, causes = {}, []
    for title, rows in read_worksheets(data, limits.TRACE_BYTES).items():
        lines = ("\t".join(" ".join(cell.split()) for cell in row) for row in rows)
        try:
            found[title] = read_text("\n".join(lines) + "\n")[1]
        except InputError as error:
            causes.append((len(rows), f"in worksheet {shown(title)}, {error}"))
    # A few numbers on a worksheet of notes are no chromatogram.
    sizes = {title: len(channels[0].time) for title, channels in found.items()}
    longest = max([*sizes.values(), *(rows for rows, _ in causes)], default=0)
    titles = [title for title, size in sizes.items() if size > min(longest / 10, 100)]
    if len(titles) > 1:
        raise InputError(f"the worksheets {listed(titles)} each hold a trace. Save each apart.")
    if not titles:
        raise InputError(max(causes)[1] if causes else "it is empty. Export it again.")
    return found[titles[0]]
