"""The MS1 scans of an mzML file. Other spectra are skipped without being decoded."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from peakloom.io.formats import ms_xml
from peakloom.io.formats.ms_arrays import decode
from peakloom.io.formats.ms_xml import INTENSITY, Terms, terms_of
from peakloom.io.messages import shown
from peakloom.ms.load.scans import Scan, Series, TimeRange, is_wanted, tidy

# Accessions of the PSI-MS vocabulary.
_LEVEL, _MS1, _START_TIME = "MS:1000511", "MS:1000579", "MS:1000016"
_MZ, _WAVELENGTH = "MS:1000514", "MS:1000617"
_WINDOW = ("MS:1000501", "MS:1000500")
_CALIBRATION, _FAIMS = "MS:1000928", "MS:1001581"
_FUNCTION = re.compile(r"\b(?:function|experiment)=(\d{1,9})")


def read_mzml(path: Path, time_range: TimeRange, places: list[str]) -> Iterator[Scan]:
    """Yield the scans in the file's order. `places[0]` names the spectrum that was reached."""
    groups: dict[str, Terms] = {}
    number = 0
    for element in ms_xml.elements(path, "mzML"):
        tag = element.tag
        if tag == "referenceableParamGroup":
            groups[element.get("id", "")] = terms_of(element, groups)
        elif tag == "spectrum":
            places[0] = f"at spectrum {shown(element.get('id', '?'))}"
            scan = _scan(element, groups, time_range, number := number + 1)
            element.clear()
            if scan is not None:
                yield scan
        elif tag == "chromatogram":
            element.clear()


def _scan(
    spectrum: Element, groups: dict[str, Terms], time_range: TimeRange, number: int
) -> Scan | None:
    terms = terms_of(spectrum, groups) | terms_of(spectrum.find("scanList/scan"), groups)
    if not (terms[_LEVEL].get("value", "").strip() == "1" if _LEVEL in terms else _MS1 in terms):
        return None
    arrays: dict[str, tuple[Element, Terms]] = {}
    for array in spectrum.iter("binaryDataArray"):
        own = terms_of(array, groups)
        arrays |= {kind: (array, own) for kind in (_MZ, INTENSITY, _WAVELENGTH) if kind in own}
    if _WAVELENGTH in arrays or _CALIBRATION in terms:
        return None
    if _START_TIME not in terms:
        raise ValueError("the scan has no start time")
    start = terms[_START_TIME]
    time = ms_xml.minutes_per_unit(start) * float(start.get("value", ""))
    if not is_wanted(time, time_range):
        return None
    length = spectrum.get("defaultArrayLength", "0")
    mz, intensity = (
        decode(*arrays[kind]) if kind in arrays else np.empty(0) for kind in (_MZ, INTENSITY)
    )
    if mz.size != intensity.size or (mz.size == 0 and int(length) > 0):
        raise ValueError(
            f"it declares {length} points and holds {mz.size} masses and "
            f"{intensity.size} intensities"
        )
    limits = terms_of(spectrum.find("scanList/scan/scanWindowList/scanWindow"), groups)
    function = _FUNCTION.search(spectrum.get("id", ""))
    series = Series(
        function=int(function[1]) if function else 0,
        voltage=f"{float(terms[_FAIMS].get('value', '')):g}" if _FAIMS in terms else "",
        window=tuple(f"{float(limits[t].get('value') or 0):g}" for t in _WINDOW if t in limits),
    )
    return Scan(time, ms_xml.polarity_in(terms), *tidy(mz, intensity), number, series)
