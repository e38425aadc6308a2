"""Tell the kinds of text apart, and hand each to its reader."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

from peakloom.core.errors import InputError
from peakloom.io import limits
from peakloom.io.channels import Channel, name_key, several_runs
from peakloom.io.formats import axisless, exports, ezchrom, foreign, labsolutions, stacked
from peakloom.io.formats.headings import heads_times
from peakloom.io.formats.long_table import read_long_table
from peakloom.io.formats.side_by_side import read_side_by_side
from peakloom.io.formats.table import read_table
from peakloom.io.header import header_of, merge_headers
from peakloom.io.volumes import mark_auxiliary, state_flow

_TABLE, _EMPOWER = "delimited text", "Waters ARW"
# The first rows of these show all their channels.
BY_ROWS = (_TABLE, _EMPOWER)

_HEAD = 100
_ROW = re.compile(r'[" \t]*[-+]?[.,]?\d')
_FIELD = re.compile(r'([^\t;,|:="]+)[\t;,|:="][\t;,|:=" ]*((?:[^\t;,|"]|\d,\d)+)')

_EXPORTS = (
    ("Chromeleon text", exports.is_chromeleon, exports.read_chromeleon),
    ("LabSolutions text", labsolutions.is_labsolutions, labsolutions.read_labsolutions),
    ("Agilent CHROMTAB", stacked.is_chromtab, stacked.read_chromtab),
    (_EMPOWER, exports.is_empower, exports.read_empower),
    ("EZChrom text", ezchrom.is_ezchrom, ezchrom.read_ezchrom),
    ("DuoFlow text", exports.is_duoflow, exports.read_duoflow),
    ("JASCO ChromNAV spectra", axisless.is_jasco_spectra, axisless.read_jasco_spectra),
    ("PeakSimple text", axisless.is_peaksimple, axisless.read_peaksimple),
    ("Metrohm text", stacked.is_metrohm, stacked.read_metrohm),
)


def read_text(content: str) -> tuple[str, list[Channel]]:
    """The name of the text's format, and its channels."""
    if not content or content.isspace():
        raise InputError("it is empty. Export it again.")
    limits.check_points(content.count("\n") - 1)
    lines = content.split("\n")
    for name, recognises, read in _EXPORTS:
        if recognises(lines):
            first, *others = _exports(lines, recognises)
            return name, _of_one_injection([read(first), *map(read, others)])
    foreign.check_text(content)
    name, channels = _read_layout(lines)
    above = list(takewhile(lambda line: not _ROW.match(line), lines[:_HEAD]))
    header = header_of(_fields_in(above))
    header = merge_headers([channels[0].header, header])
    channels = mark_auxiliary(state_flow(channels, above))
    return name, [replace(channel, header=header) for channel in channels]


def _fields_in(above: Sequence[str]) -> dict[str, str]:
    """Fields such as "Sample Name: A" or "Vial,3". The last line may be the table's headings."""
    filled = [line[:500].strip('\t;,|" #') for line in above if line.strip('\t;,|" ')]
    pairs = (_FIELD.fullmatch(line) for line in filled[:-1])
    return {pair[1]: pair[2] for pair in pairs if pair and not heads_times(pair[2])}


def _read_layout(lines: list[str]) -> tuple[str, list[Channel]]:
    if channels := read_side_by_side(lines):
        return "curves side by side", channels
    if channels := read_long_table(lines):
        return "long table", channels
    try:
        return _TABLE, read_table(lines)
    except InputError:
        if channels := stacked.read_stacked(lines):
            return "stacked tables", channels
        raise


def _exports(lines: list[str], recognises: Callable[[Sequence[str]], bool]) -> list[list[str]]:
    """`lines`, parted wherever the header starts again: programs can append runs to one file."""
    first = next(line for line in lines if line.strip())
    opening = re.match(r'"?\[?[A-Za-z][^\t;,]*(?:[\t;,]|$)', first)
    starts = [i for i, line in enumerate(lines) if opening and line.startswith(opening[0])]
    limits.check_channels(len(starts))
    parts = [lines[start:end] for start, end in pairwise([*starts, len(lines)])]
    return parts if len(parts) > 1 and all(map(recognises, parts)) else [lines]


def _of_one_injection(parts: list[list[Channel]]) -> list[Channel]:
    channels = [channel for part in parts for channel in part]
    if len(parts) > 1:
        runs = dict.fromkeys(channel.injection for channel in channels)
        if len(runs) > 1 or len({name_key(channel.name) for channel in channels}) < len(channels):
            raise several_runs([run[0] for run in runs if run and run[0]] if len(runs) > 1 else ())
    return channels
