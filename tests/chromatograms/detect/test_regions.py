from dataclasses import replace
from math import inf, isfinite

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks
from scipy.special import expit

from peakloom import read_traces
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.detect.regions import _highest_tops, front_end, wash_start
from peakloom.chromatograms.in_memory import measured_tables
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, crop, prepare
from peakloom.runtime.schema import defaults
from tests.simulations.peaks import peak, study, trace

ANALYTES = [(2.5, 1), (4, 2), (5.5, 1)]
FRONT = (0.5, 5, 0.06, 0.06)


def prepared_of(run):
    return prepare(run, PreprocessSettings(**defaults("preprocess")))


def with_peaks(prepared):
    return prepared, detect(prepared, DetectSettings(**defaults("detect")))


def on_baseline(peaks, baseline):
    """A trace whose baseline is known, so that the recognition alone is tested."""
    plain = prepared_of(trace(peaks))
    added = baseline(plain.trace.time)
    run = replace(plain.trace, signal=plain.trace.signal + added)
    return with_peaks(replace(plain, trace=run, baseline=plain.baseline + added))


def test_a_first_peak_with_few_plates_is_the_front_and_its_neighbour_is_not():
    assert 0.6 < front_end(*with_peaks(prepared_of(trace([FRONT, (0.95, 1), *ANALYTES])))) < 0.95


def test_a_sharp_first_peak_is_the_front_only_beside_a_dip():
    peaks = [(1, 2, 0.02, 0.005), *ANALYTES]
    dipped = trace(peaks, baseline=lambda time: -peak(time, 1.1, 0.7, 0.03, 0.005))
    assert 1 < front_end(*with_peaks(prepared_of(dipped))) < 1.3
    assert front_end(*with_peaks(prepared_of(trace(peaks)))) == -inf


@pytest.mark.parametrize(
    ("peaks", "time_range"),
    [
        ([], None),
        ([FRONT], None),
        ([FRONT, *ANALYTES], [0.25, 10]),
        ([(1, 1), (1.12, 1), (1.24, 1), *ANALYTES], None),
    ],
)
def test_no_front_without_evidence(peaks, time_range):
    assert not isfinite(front_end(*with_peaks(prepared_of(crop(trace(peaks), time_range)))))


def test_the_wash_starts_at_a_late_step():
    found = on_baseline([*ANALYTES, (8, 1)], lambda time: 5 * expit((time - 8) / 0.05))
    assert 7.5 < wash_start(*found) < 8


@pytest.mark.parametrize(
    ("last", "baseline"),
    [
        (9, lambda time: 5 * expit((time - 7.5) / 0.05)),
        (8, lambda time: 5 * np.maximum(time - 7, 0)),
        (8, lambda time: 5 * expit((time - 3) / 0.05)),
        (8, np.zeros_like),
    ],
    ids=["analyte after the step", "ramp", "early step", "level"],
)
def test_a_last_analyte_is_no_wash(last, baseline):
    assert wash_start(*on_baseline([*ANALYTES, (last, 1)], baseline)) == inf


def test_a_study_marks_the_features_of_its_front():
    traces, _ = study([FRONT, *ANALYTES], samples=3)
    features = measured_tables(traces, "study").features
    assert list(features.region) == ["front" if rt < 1 else "" for rt in features.rt]
    assert features.region[0] == "front"


def test_the_front_of_a_real_run(data):
    run = read_traces(min((data / "fly").rglob("*.txt")))[0]
    assert 1 < front_end(*with_peaks(prepared_of(run))) < 2
    cropped = with_peaks(prepared_of(crop(run, [28, 76])))
    assert not np.isfinite([front_end(*cropped), wash_start(*cropped)]).any()


@given(st.lists(st.floats(-1, 1), max_size=40, unique=True), st.integers(1, 9))
def test_shifts_are_kept_apart_as_scipy_keeps_peaks_apart(values, apart):
    excess = np.array(values)
    expected = find_peaks(np.r_[0, excess.clip(0), 0], distance=apart)[0] - 1
    assert sorted(_highest_tops(excess, apart)) == expected.tolist()
