"""Make a run's header of the fields that its file holds, whatever the vendor calls them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import PureWindowsPath

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader
from peakloom.io import numbers

# Each entry of the header, and the vendors' names for it in order of preference.
_NAMES = {
    "sample_name": "samplename sample sampleid runname",
    "vial": "vial vialnumber location position bottlenumber",
    "injection_volume": "injectionvolume actualinjvolume injvolume volume",
    "method": "instrumentmethod instrumentmethodname acqmethod acquisitionmethod acqmethodset "
    "inletmethod methodfile methodname method program",
    "sample_type": "sampletype",
    "level": "level",
    "dilution": "dilutionfactor dilution",
}
_DATES = (
    "acquired dateacquired injectiondate acquireddate acquisitiondateandtime acquisitiondate "
    "analyzed rundatetime rundate injecttime injectiontime date"
)
_CLOCKS = "injectiontime acquiredtime time"
_OTHER_DATES = "outputdate generated modified"
_CLOCK = re.compile(r"\d:\d\d")
# East Asian Windows writes a word for the morning or the afternoon beside each time.
_HALF_DAYS = {"cp950": "[上下]午", "gbk": "[上下]午", "cp932": "午[前後]", "cp949": "오[전후]"}
_MICROLITRES = {"": 1.0, "µl": 1.0, "ul": 1.0, "ml": 1000.0, "nl": 0.001}
# Longer text is no field of a header, and would not fit a cell of the sheet.
_LONGEST = 200


def header_of(fields: Mapping[str, str]) -> RunHeader:
    """The header that `fields` give. Their names match whatever their case, spacing and unit."""
    known: dict[str, str] = {}
    code_page = _code_page(fields.values())
    for name, written in fields.items():
        value = _recode(written, code_page) if code_page else written
        key = re.sub(r"\(.*|[\W_]", "", name[:_LONGEST].lower())
        if value := clean(value):
            unit = re.search(r"(?i)\(([mn]l)\)", name)
            known.setdefault(key, f"{value} {unit[1]}" if unit else value)

    def find(names: str) -> str:
        return next((known[name] for name in names.split() if name in known), "")

    said = {entry: find(names) for entry, names in _NAMES.items()}
    acquired = find(_DATES)
    if acquired and not _CLOCK.search(acquired) and _CLOCK.search(find(_CLOCKS)):
        acquired += f" {find(_CLOCKS)}"
    vial = re.sub(r"(?i)^vial +", "", said["vial"])
    return RunHeader(
        sample_name=said["sample_name"],
        acquired=acquired,
        # Shimadzu writes -1 for an injection from no vial.
        vial="" if vial in ("-1", "-") else vial,
        injection_volume=_microlitres(said["injection_volume"]),
        method=_file_name(said["method"]),
        sample_type=re.sub(r"^\d+:", "", said["sample_type"]),
        level="" if said["level"] == "0" else said["level"],
        dilution=_positive(field_number(said["dilution"])),
        other_dates=tuple(known[name] for name in _OTHER_DATES.split() if name in known),
    )


def merge_headers(headers: Sequence[RunHeader]) -> RunHeader:
    """Each entry from the first of `headers` that has it."""
    merged = RunHeader()
    for header in reversed(list(dict.fromkeys(headers))):
        merged = replace(merged, **{name: said for name, said in asdict(header).items() if said})
    return merged


def split_fields(lines: Sequence[str]) -> dict[str, str]:
    """Lines of a name and a value, by the name in lower case."""
    pairs = (re.split(r"[\t;,|]", line, maxsplit=1) for line in lines)
    return {p[0].strip('" ').lower(): p[1].strip('"\t;,| ') for p in pairs if len(p) == 2}


def field_count(text: str) -> int:
    """A field's whole number, or 0."""
    digits = re.sub(r"[.,' \xa0]", "", re.sub(r"[.,]0{1,2}$", "", text))
    return int(digits) if re.fullmatch(r"[0-9]{1,12}", digits) else 0


def field_number(text: str) -> float:
    """A field's number, or NaN. No field has thousands separators, so any comma is decimal."""
    try:
        return numbers.parse_number(text.replace(",", "."), ".")
    except InputError:
        return math.nan


def clean(text: str) -> str:
    """A field's text on one line, with nothing in it that a terminal would act on."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[:_LONGEST]).split())


def _code_page(values: Iterable[str]) -> str | None:
    """The East Asian code page that a time's word for morning or afternoon shows, if any."""
    times = [value for value in values if not value.isascii() and _CLOCK.search(value)]
    for code_page, words in _HALF_DAYS.items():
        if any(re.search(words, _recode(time, code_page)) for time in times):
            return code_page
    return None


def _recode(text: str, code_page: str) -> str:
    """`text`, which was read as Windows-1252 for want of a mark, in its real code page."""
    try:
        return text.encode("cp1252").decode(code_page)
    except UnicodeError:
        return text


def _positive(value: float) -> str:
    return f"{value:.6g}" if 0 < value < math.inf else ""


def _microlitres(text: str) -> str:
    match = re.fullmatch(r"([\d.,]+) ?(\w*)", text.lower().replace("\u03bc", "µ"))
    return _positive(field_number(match[1]) * _MICROLITRES.get(match[2], 0)) if match else ""


def _file_name(method: str) -> str:
    """A method's name may hold a slash, so only a Windows path is shortened."""
    return PureWindowsPath(method).name if "\\" in method else method
