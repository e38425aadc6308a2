"""Detect the peaks of a trace of a batch, so that a bad one does not cost the others' work."""

from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks
from peakloom.runtime.bad_samples import TRACE_FAULTS, describe_fault


def try_detect(prepared: Prepared, settings: DetectSettings) -> Peaks | str:
    """The trace's peaks, or the reason why its sample cannot be used."""
    try:
        return detect(prepared, settings)
    except TRACE_FAULTS as error:
        return describe_fault(error)
