"""A deconvolution in a saved method. The rest of the file is that of any chromatograms."""

from pathlib import Path
from typing import Any

import numpy as np

from peakloom.chromatograms.method.saved import Method, load_method, save_method
from peakloom.core.trace import Floats
from peakloom.gcms.compounds import FoundCompound
from peakloom.gcms.drift import Landmarks
from peakloom.gcms.learn import Deconvolution
from peakloom.gcms.msp import HEAVIEST
from peakloom.io.fields import NOT_NEGATIVE, PAIR, POSITIVE, WHOLE, Fields, Form
from peakloom.io.messages import about
from peakloom.io.method_file import read_method

_KEY = "deconvolution"


def save_deconvolution(path: str | Path, method: Method, model: Deconvolution) -> None:
    """Write the method, with the spectra of its features in their order, and its landmarks."""
    compounds = [vars(one) | {"spectrum": _encode(one.spectrum)} for one in model.compounds]
    landmarks = zip(model.landmarks.time.tolist(), model.landmarks.spectra, strict=True)
    content = {
        "width": model.width,
        "max_shift": model.max_shift,
        "masses": model.spectra.shape[1],
        "compounds": compounds,
        "landmarks": [{"rt": rt, "spectrum": _encode(spectrum)} for rt, spectrum in landmarks],
    }
    save_method(path, method, **{_KEY: content})


def load_deconvolution(path: str | Path) -> tuple[Method, Deconvolution]:
    """Raises `InputError` for a file that is damaged, newer or of another kind."""
    method = load_method(path)
    whole = Fields(read_method(path))
    with about(path):
        fields = whole.child(_KEY)
        masses = int(fields.number("masses", WHOLE))
        if not 0 < masses <= HEAVIEST:
            fields.refuse("masses", "is out of range")
        compounds = tuple(_read_compound(one, masses) for one in fields.children("compounds"))
        if "" not in method.channels or len(compounds) != len(method.channels[""].catalogue):
            fields.refuse("compounds", "does not list the method's features")
        marks = fields.children("landmarks")
        spectra = [_decode(one.child("spectrum"), masses) for one in marks]
        times = np.array([one.number("rt") for one in marks])
        landmarks = Landmarks(times, np.reshape(spectra, (len(marks), masses)))
        width = fields.number("width", POSITIVE)
        model = Deconvolution(compounds, landmarks, width, fields.number("max_shift", NOT_NEGATIVE))
    return method, model


def _encode(spectrum: Floats) -> dict[str, Any]:
    masses = np.flatnonzero(spectrum)
    return {"mz": masses.tolist(), "intensity": spectrum[masses].tolist()}


def _decode(fields: Fields, masses: int) -> Floats:
    mz = fields.array("mz", Form((None,), int, -1))
    if mz.max(initial=0) >= masses:
        fields.refuse("mz", "is out of range")
    spectrum = np.zeros(masses)
    spectrum[mz] = fields.array("intensity", Form((mz.size,), above=0))
    return spectrum


def _read_compound(fields: Fields, masses: int) -> FoundCompound:
    spectrum = _decode(fields.child("spectrum"), masses)
    quantifier = int(fields.number("quantifier", WHOLE))
    if quantifier not in np.flatnonzero(spectrum):
        fields.refuse("quantifier", "is no ion of its spectrum")
    return FoundCompound(
        spectrum=spectrum,
        quantifier=quantifier,
        rt=fields.number("rt"),
        width=fields.number("width", POSITIVE),
        height=fields.number("height", POSITIVE),
        apexes=tuple(fields.array("apexes", PAIR).tolist()),
        extent=tuple(fields.array("extent", PAIR).tolist()),
    )
