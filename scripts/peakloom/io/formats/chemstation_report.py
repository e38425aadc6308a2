"""The report that ChemStation leaves in a `.D` folder: `Report.TXT`, or `REPORT00.CSV` and on."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, takewhile
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.core.injection import VendorPeak
from peakloom.io import limits
from peakloom.io.channels import Channel, name_key
from peakloom.io.header import field_number, header_of, merge_headers
from peakloom.io.sniff import report_files
from peakloom.io.text import decode
from peakloom.io.vendor_tables import make_peak, make_table

_HEAD = 60
_SIGNAL = re.compile(r"\s*Signal (\d+) ?: *([^,]+)")
_RULER = re.compile(r" *-+(?:\|-*)+ *")
_FIELD = re.compile(
    r"(Sample Name|Location|Vial|Injection Date|(?:Actual )?Inj Volume|Acq\. Method|Method"
    r"|Dilution):? *: {0,8}(\S+(?: \S+)*)"
)
# The rows of each signal's tables, as cells under their headings.
Tables = dict[str, list[dict[str, str]]]


def add_report(path: Path, channels: Sequence[Channel]) -> list[Channel]:
    """`channels`, with the fields and peaks of the report in their `.D` folder, if it has one."""
    files = {file.name.lower(): file for file in report_files(path)}
    if not files:
        return list(channels)
    try:
        fields, tables = (
            _read_text(_lines(files["report.txt"])) if "report.txt" in files else ({}, {})
        )
        if not tables and "report00.csv" in files:
            fields, tables = _read_csv(files)
        found = {name_key(signal): make_table(_peaks(rows)) for signal, rows in tables.items()}
    except (InputError, OSError, csv.Error) as error:
        # The traces are sound without it.
        note = f"its ChemStation report was passed over ({str(error).rstrip('.')})"
        return [replace(channel, notes=(*channel.notes, note)) for channel in channels]
    header = header_of(fields)
    lone = path.stem if len(channels) == 1 else ""
    reported = []
    for channel in channels:
        # The report's "DAD1 A" is the file dad1A.ch, whose own header may say "DAD A".
        keys = map(name_key, (channel.name, *channel.aliases, lone))
        table = next((found[key] for key in keys if key in found), channel.vendor_table)
        merged = merge_headers([channel.header, header])
        reported.append(replace(channel, header=merged, vendor_table=table))
    return reported


def _lines(file: Path) -> list[str]:
    return decode(limits.read_bytes(file, limits.TABLE_BYTES)).content.split("\n")


def _read_text(lines: list[str]) -> tuple[dict[str, str], Tables]:
    """Tables of fixed widths, each under two rows of headings and a ruler of its columns."""
    fields: dict[str, str] = {}
    for line in lines[:_HEAD]:
        fields = dict(_FIELD.findall(line[:500])) | fields
    signals: dict[str, str] = {}
    signal = ""
    tables: Tables = {}
    for number, line in enumerate(lines):
        if title := _SIGNAL.match(line):
            signal = signals[title[1]] = title[2].strip()
        elif number > 1 and _RULER.fullmatch(line) and "RetTime" in lines[number - 2]:
            for row in _rows(lines, number):
                # A report that is sorted by time gives each peak's signal by its number.
                tables.setdefault(signals.get(row.get("Sig", ""), signal), []).append(row)
    return fields, tables


def _rows(lines: list[str], ruler: int) -> Iterator[dict[str, str]]:
    starts = [0, *accumulate(len(dashes) + 1 for dashes in lines[ruler].split("|")[:-1])]
    # A number may end on the bar after its column, and a name may begin on the one before.
    named = lines[ruler - 2].rstrip().endswith("Name")
    starts[-1] -= named
    edges = [*starts, None]

    def cut(line: str) -> list[str]:
        return [line[start:end].strip() for start, end in pairwise(edges)]

    # Two columns are headed "Area", and the second is in per cent.
    headings = zip(cut(lines[ruler - 2]), cut(lines[ruler - 1]), strict=True)
    names = [f"{name} %" if "%" in unit else name for name, unit in headings]
    names[-1] = "Name" if named else names[-1]
    below = lines[ruler + 1 : ruler + 2 + limits.PEAKS]
    for line in takewhile(lambda line: not re.match(r"\s*(?:Totals|Signal|===|---)", line), below):
        yield dict(zip(names, cut(line), strict=True))


def _read_csv(files: Mapping[str, Path]) -> tuple[dict[str, str], Tables]:
    """`REPORT00.CSV` names the signals and the columns, and each signal has a file of bare rows."""
    rows = csv.reader(_lines(files["report00.csv"]))
    fields = {row[0]: row[1].strip() for row in rows if len(row) > 1}
    names = [name for key, name in fields.items() if re.fullmatch(r"Column \d+", key)]
    names = ["RetTime" if name == "Retention Time" else name for name in names]
    # Area per cent follows the area, and may bear the same name.
    names = [f"{name} %" if name in names[:i] else name for i, name in enumerate(names)]
    tables: Tables = {}
    for key, signal in fields.items():
        title = re.fullmatch(r"Signal (\d\d?)", key)
        if title and (file := files.get(f"report{int(title[1]):02}.csv")):
            cells = csv.reader(_lines(file))
            tables[signal.partition(",")[0]] = [dict(zip(names, c, strict=False)) for c in cells]
    return fields, tables


def _peaks(rows: Sequence[Mapping[str, str]]) -> list[VendorPeak]:
    """Areas are in signal times seconds. A peak that several tables list counts once."""
    peaks: dict[float, VendorPeak] = {}
    for row in rows:
        rt, area, width = (field_number(row.get(key, "")) for key in ("RetTime", "Area", "Width"))
        if peak := make_peak(rt, area / 60, row.get("Name", ""), width=width):
            first = peaks.get(rt, peak)
            peaks[rt] = replace(first, name=first.name or peak.name)
    return list(peaks.values())
