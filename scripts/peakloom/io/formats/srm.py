"""The SRM (or MRM) chromatograms of an mzML file, as a channel for each transition."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from peakloom.core.errors import InputError
from peakloom.io import limits
from peakloom.io.channels import Channel
from peakloom.io.formats import ms_xml
from peakloom.io.formats.ms_arrays import decode

_TIME, _TARGET, _TOTAL = "MS:1000595", "MS:1000827", "MS:1000235"


def read_srm(path: Path) -> list[Channel]:
    """The transitions, named such as `271.2>145.2`; in a file with none, its total ion current."""
    groups: dict[str, ms_xml.Terms] = {}
    transitions: list[Channel] = []
    totals: list[Channel] = []
    points = 0
    try:
        for element in ms_xml.elements(path, "mzML"):
            if element.tag == "referenceableParamGroup":
                groups[element.get("id", "")] = ms_xml.terms_of(element, groups)
            elif element.tag == "chromatogram":
                terms, masses = ms_xml.terms_of(element, groups), _masses(element, groups)
                if masses or _TOTAL in terms:
                    channel = _channel(element, groups, masses or "TIC", ms_xml.polarity_in(terms))
                    limits.check_points(points := points + channel.time.size)
                    if masses:
                        transitions.append(channel)
                    elif channel.time.size >= limits.FEWEST_POINTS:
                        totals.append(replace(channel, targeted=False, keeps_name=True))
                element.clear()
            elif element.tag == "spectrum":
                element.clear()
    except InputError:
        raise
    except EOFError:
        raise InputError(f"it is truncated. {ms_xml.AGAIN}") from None
    except ms_xml.DAMAGED as error:
        raise InputError(f"it is not valid mzML: {error}. {ms_xml.AGAIN}") from None
    if not transitions and not totals:
        raise InputError(f"it holds neither scans nor SRM chromatograms. {ms_xml.AGAIN}")
    return transitions or totals


def compound_named(channel: Channel) -> str:
    """The compound that ProteoWizard puts in a chromatogram's id as `name=`, or empty text."""
    found = re.search(r"\bname=(.+?)(?= \w+=|$)", next(iter(channel.aliases), ""))
    return found[1].strip() if found and found[1].isprintable() else ""


def _masses(chromatogram: Element, groups: dict[str, ms_xml.Terms]) -> str:
    """The precursor's m/z and the product's. A single ion's chromatogram has no product."""
    windows = (chromatogram.find(f"{part}/isolationWindow") for part in ("precursor", "product"))
    found = (ms_xml.terms_of(window, groups).get(_TARGET) for window in windows)
    masses = [float(term.get("value", "")) for term in found if term is not None]
    return ">".join(f"{mz:.7g}" for mz in masses if mz > 0)


def _channel(
    chromatogram: Element, groups: dict[str, ms_xml.Terms], name: str, polarity: str
) -> Channel:
    arrays = {}
    for array in chromatogram.iter("binaryDataArray"):
        terms = ms_xml.terms_of(array, groups)
        if _TIME in terms:
            arrays[_TIME] = decode(array, terms).astype(float)
            arrays[_TIME] *= ms_xml.minutes_per_unit(terms[_TIME])
        elif ms_xml.INTENSITY in terms:
            arrays[ms_xml.INTENSITY] = decode(array, terms).astype(float)
    if not arrays and chromatogram.get("defaultArrayLength") == "0":
        arrays = dict.fromkeys((_TIME, ms_xml.INTENSITY), np.empty(0))
    if len(arrays) < 2 or arrays[_TIME].size != arrays[ms_xml.INTENSITY].size:
        raise ValueError(f"chromatogram {name} lacks an intensity for each time")
    aliases = (chromatogram.get("id", name), f"{name} {polarity}".strip())
    time, signal = arrays[_TIME], arrays[ms_xml.INTENSITY]
    return Channel(name, time, signal, "counts", "min", aliases=aliases, targeted=True)
