"""The vendor's peaks beside the measured ones."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.injection import InstrumentRecord, VendorPeak, VendorTable
from peakloom.core.trace import Key
from peakloom.quantify.vendor import compare_with_vendor
from peakloom.report.vendor import describe_agreement
from peakloom.runtime.bad_samples import odd_flow_rates


def compare(ours, theirs, **table):
    """`ours` maps apexes to areas, and each of those peaks is 0.1 min wide."""
    areas = pd.DataFrame({"rt": list(ours), "area": list(ours.values())}, dtype=float)
    areas = areas.assign(sample="s", channel="", compound=None, width=0.1, area_se=0.001)
    areas = areas.assign(feature=[f"F{n}" for n in range(1, len(ours) + 1)], status="detected")
    record = InstrumentRecord(vendor_table=VendorTable(tuple(theirs), **table))
    return compare_with_vendor(areas, {Key("s", ""): record, Key("skipped", ""): record})


def test_each_kind_of_peak_is_told():
    ours = {1: 10, 2: 10, 3: 10, 3.15: 5, 5: 10, 5.3: 2, 7: 1}
    theirs = [
        VendorPeak(*peak) for peak in ((1.01, 10.2), (2, 8), (3, 12), (3.15, 3), (6, 1), (9, 1))
    ]
    peaks = compare(ours, [*theirs, VendorPeak(5, 12, start=4.8, end=5.5)], analysed=(0, 8))
    assert peaks[["rt", "status", "resolved", "cause"]].to_numpy().tolist() == [
        [1.01, "agrees", True, ""],
        [2, "differs", True, ""],
        [3, "differs", False, "overlap with F4"],
        [3.15, "differs", False, "overlap with F3"],
        [5, "differs", False, "overlap with F6, which the vendor counts as part of it"],
        [5.3, "peakloom_only", False, "overlap with F5"],
        [6, "vendor_only", True, ""],
        [7, "peakloom_only", True, ""],
        [9, "not_analysed", True, "outside `time_range`"],
    ]
    said = " ".join(describe_agreement(peaks))
    assert "Of 2 well resolved peaks, 1 agree" in said
    assert "F2 at 2.00 min in s (+25.0 %)" in said
    assert "Only the vendor has these: a peak at 6.00 min" in said
    assert "Only Peakloom has these: F6 at 5.30 min in s; F7" in said


def test_a_large_neighbour_reaches_further_and_a_tiny_one_does_not_count():
    peaks = compare({1: 1000, 1.35: 1}, [VendorPeak(1, 1000), VendorPeak(1.35, 2)])
    assert peaks["resolved"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("unit", "rescaled"), [(1, False), (1e3, False), (1 / 60, False), (3e4, True)]
)
def test_an_unstated_unit_is_found_without_hiding_a_difference(unit, rescaled):
    theirs = [VendorPeak(1, 10.3 * unit), VendorPeak(2, 2 * unit)]
    peaks = compare({1: 10, 2: 1}, theirs, unit_known=False)
    assert peaks["rescaled"].tolist() == [rescaled] * 2
    assert peaks["vendor_area"][0] == pytest.approx(10 if rescaled else 10.3)
    assert peaks["status"].tolist() == ["agrees", "differs"]


TIMES = st.integers(0, 60).map(lambda n: n / 20)


@given(
    st.dictionaries(TIMES, st.floats(0.01, 100)),
    st.dictionaries(TIMES, st.floats(-1, 100).filter(lambda area: abs(area) > 1e-6), min_size=1),
    st.booleans(),
)
def test_every_peak_of_either_side_has_one_row(ours, theirs, unit_known):
    peaks = compare(ours | {9: 1}, map(VendorPeak, theirs, theirs.values()), unit_known=unit_known)
    assert sorted(peaks["area"].dropna()) == sorted([*ours.values(), 1])
    assert sorted(peaks["rt"][peaks["vendor_area"].notna()]) == sorted(theirs)
    assert list(describe_agreement(peaks))


def test_a_run_at_another_flow_is_refused():
    rates = {"a": 0.5, "b": 0.501, "c": 0.499, "d": 0.75}
    records = {Key(name, ""): InstrumentRecord(flow_rate=rate) for name, rate in rates.items()}
    (odd,) = odd_flow_rates(records)
    assert odd["sample"] == "d"
    assert "`flow_rate`" in odd["message"]
