"""What a run's files say of the injection and of its peaks, before any study exists."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader, VendorTable
from peakloom.io.channels import recorded
from peakloom.io.header import header_of, merge_headers
from peakloom.io.read import run_channels
from peakloom.io.sniff import xml_head
from peakloom.io.volumes import needs_flow_rate

_XML_FIELDS = {
    "acquired": r'<run\s[^>]*startTimeStamp="([^"]*)"',
    "sample name": r'<cvParam[^>]*"MS:1000002"[^>]*value="([^"]*)"|<sample\s[^>]*name="([^"]*)"',
}


@dataclass(frozen=True)
class RunFacts:
    """`tables` are the vendor's peaks by channel, whose name is empty if it is the only one."""

    header: RunHeader = field(default_factory=RunHeader)
    tables: Mapping[str, VendorTable] = field(default_factory=dict)
    needs_flow_rate: bool = False


def read_facts(files: Sequence[Path]) -> RunFacts:
    """The facts of the run that `files` hold. There are none if it cannot be read."""
    if head := xml_head(files[0]):
        return RunFacts(_xml_header(head.decode("utf-8", "replace")))
    try:
        channels = recorded(run_channels(files))
    except InputError:
        return RunFacts()
    return RunFacts(
        merge_headers([channel.header for channel in channels]),
        {c.name if channels[1:] else "": c.vendor_table for c in channels if c.vendor_table},
        any(map(needs_flow_rate, channels)),
    )


def _xml_header(head: str) -> RunHeader:
    found = {name: re.search(pattern, head) for name, pattern in _XML_FIELDS.items()}
    return header_of({name: html.unescape("".join(m.groups(""))) for name, m in found.items() if m})
