"""`peakloom inspect`: what is read from a file."""

import argparse
import json
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from peakloom.core.injection import RunHeader
from peakloom.core.trace import Trace
from peakloom.io.channels import choose, one, recorded, shown_name
from peakloom.io.dates import settle_dates
from peakloom.io.header import merge_headers
from peakloom.io.messages import about
from peakloom.io.read import describe_short, read_channels, to_trace, too_short
from peakloom.io.records import read_facts
from peakloom.io.sniff import spectra_format, xml_head
from peakloom.io.volumes import convert_volumes
from peakloom.ms.extra import require
from peakloom.runtime.schema import config_schema

_TABLE = ("channel", "points", "first_min", "last_min", "highest_at_min", "highest", "unit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    units = config_schema()["properties"]["time_unit"]
    parser.add_argument("file", type=Path, help="a chromatogram, or a .D or .raw folder")
    parser.add_argument("--channel", help="a wavelength or detector name (default: all)")
    parser.add_argument(
        "--time-unit", choices=units["enum"], default=units["default"], help=units["description"]
    )
    parser.add_argument("--flow-rate", type=float, help="mL/min, for a file whose axis is a volume")
    parser.add_argument(
        "--json", action="store_true", help="print an object, or a list for several channels"
    )


def main(args: argparse.Namespace) -> None:
    """Print a row for each channel."""
    wanted = [args.channel] if args.channel else None
    if spectra := spectra_format(args.file):
        kind, traces = f"{spectra}, as its base peak chromatogram", _base_peaks(args.file, wanted)
        names = [trace.channel for trace in traces]
    else:
        kind, names, traces = _traces(args.file, wanted, args.time_unit, args.flow_rate)
    header = merge_headers([trace.record.header for trace in traces])
    injection = _injection(read_facts([args.file]).header if xml_head(args.file) else header)
    rows = [
        {"file": args.file.name, **summary(trace), "format": kind, "name": name}
        | injection
        | _instrument(trace)
        for name, trace in zip(names, traces, strict=True)
    ]
    if args.json:
        print(json.dumps(rows[0] if len(rows) == 1 else rows, indent=2))
    else:
        said = [f"{name}: {value}" for name, value in injection.items() if value]
        if flow := traces[0].record.flow_rate:
            said.append(f"flow_rate: {flow:g} mL/min")
        tables = (trace.record.vendor_table for trace in traces)
        if peaks := sum(len(table.peaks) for table in tables if table):
            said.append(f"vendor_peaks: {peaks}")
        print(*map(_printable, [f"{args.file}: {kind}", *said]), *_table(rows), sep="\n")


def _injection(header: RunHeader) -> dict[str, str]:
    """The header's entries. A date whose day and month are in doubt stays as it is written."""
    entries = asdict(header) | {"acquired": settle_dates([header]).acquired[0]}
    del entries["other_dates"]
    return entries


def _instrument(trace: Trace) -> dict[str, Any]:
    table = trace.record.vendor_table
    return {"flow_rate": trace.record.flow_rate, "vendor_peaks": len(table.peaks) if table else 0}


def _traces(
    path: Path, wanted: list[str] | None, time_unit: str, flow_rate: float | None
) -> tuple[str, list[str], list[Trace]]:
    """Unlike a study, this shows a file that is cut short, and any number of channels."""
    with about(path):
        kind, channels = read_channels(path, wanted)
        channels = convert_volumes(channels, flow_rate)
        channels = [one(channels, wanted[0], alone=True)] if wanted else recorded(channels)
        short = too_short(channels)
        for channel in short:
            print(f"Warning: {describe_short(channel)}.", file=sys.stderr)
        channels = [channel for channel in channels if channel not in short]
        names = [shown_name(channel) for channel in channels]
        if wanted:
            channels = [replace(channels[0], name=wanted[0])]
        elif len(channels) == 1:
            channels = choose(channels, None)
        return kind, names, [to_trace(channel, time_unit) for channel in channels]


def _base_peaks(path: Path, wanted: list[str] | None) -> list[Trace]:
    require()
    from peakloom.ms.load.channels import spooled  # Needs the `ms` extra.

    with spooled(path, None, wanted) as spools:
        return [Trace(s.time, s.base_peak, channel, "counts") for channel, s in spools.items()]


def summary(trace: Trace) -> dict[str, Any]:
    """The size, span and highest point of a trace, and what was mended in it."""
    top = int(trace.signal.argmax())
    return {
        "channel": trace.channel,
        "points": len(trace.time),
        "first_min": float(trace.time[0]),
        "last_min": float(trace.time[-1]),
        "highest_at_min": float(trace.time[top]),
        "highest": float(trace.signal[top]),
        "note": "; ".join(trace.notes),
        "unit": trace.unit,
    }


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    text = text.encode(encoding, "replace").decode(encoding)
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _table(rows: list[dict[str, Any]]) -> list[str]:
    def cell(value: object) -> str:
        return f"{value:.6g}" if isinstance(value, float) else _printable(str(value)) or "-"

    rows = [row | {"channel": row["name"] or row["channel"]} for row in rows]
    cells = [list(_TABLE), *([cell(row[name]) for name in _TABLE] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    notes = dict.fromkeys(row["note"] for row in rows if row["note"])
    return lines + [f"Warning: {_printable(note)}" for note in notes]
