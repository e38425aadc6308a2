"""The MS1 scans of an mzXML file (Pedrioli et al. 2004, Nat. Biotechnol. 22, 1459)."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from peakloom.core.trace import Floats
from peakloom.io.formats import ms_xml
from peakloom.io.formats.ms_arrays import from_base64, inflate
from peakloom.io.messages import shown
from peakloom.ms.load.scans import Scan, Series, TimeRange, is_wanted, tidy

_DURATION = re.compile(r"PT(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.eE+-]+)S)?")
_POLARITY = {"+": "positive", "-": "negative"}


def read_mzxml(path: Path, time_range: TimeRange, places: list[str]) -> Iterator[Scan]:
    """Yield the scans in the file's order. `places[0]` names the scan that was reached."""
    number = 0
    for element in ms_xml.elements(path, "msRun"):
        if element.tag == "scan":
            places[0] = f"at scan {shown(element.get('num', '?'))}"
            scan = _scan(element, time_range, number := number + 1)
            element.clear()
            if scan is not None:
                yield scan


def _scan(scan: Element, time_range: TimeRange, number: int) -> Scan | None:
    if scan.get("msLevel", "").strip() != "1" or scan.get("scanType", "").lower() == "calibration":
        return None
    duration = _DURATION.fullmatch(scan.get("retentionTime", "").strip())
    if not duration or not duration.lastindex:
        raise ValueError("the scan has no start time")
    hours, minutes, seconds = map(float, duration.groups("0"))
    time = 60 * hours + minutes + seconds * (1 / 60)
    if not is_wanted(time, time_range):
        return None
    voltage = scan.get("compensationVoltage")
    series = Series(
        voltage=f"{float(voltage):g}" if voltage else "",
        window=tuple(f"{float(end):g}" for n in ("startMz", "endMz") if (end := scan.get(n))),
    )
    polarity = _POLARITY.get(scan.get("polarity", ""), "")
    return Scan(time, polarity, *tidy(*_points(scan)), number, series)


def _points(scan: Element) -> tuple[Floats, Floats]:
    """Masses and intensities come in pairs, or seldom as an array each."""
    count, arrays = int(scan.get("peaksCount", "")), {}
    if not count:  # Some writers give an empty scan one pair of zeros.
        return np.empty(0), np.empty(0)
    for peaks in scan.findall("peaks"):
        packed = from_base64(peaks.text or "")
        packed = inflate(packed) if peaks.get("compressionType") == "zlib" else packed
        kind = ">f8" if peaks.get("precision") == "64" else ">f4"
        arrays[peaks.get("contentType", "m/z-int")] = np.frombuffer(packed, kind)
    pairs = arrays.get("m/z-int", np.empty(0))
    mz, intensity = arrays.get("m/z", pairs[::2]), arrays.get("intensity", pairs[1::2])
    if not count == mz.size == intensity.size:
        raise ValueError(
            f"it declares {count} points and holds {mz.size} masses and "
            f"{intensity.size} intensities"
        )
    return mz, intensity
