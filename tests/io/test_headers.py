"""What files say of the injection, its date, and the vendor's peaks."""

from dataclasses import astuple
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.injection import RunHeader
from peakloom.io.dates import settle_dates
from peakloom.io.records import read_facts
from peakloom.io.traces import read_traces
from tests.io import instruments
from tests.io.samples import rows, save

HEADERS = {
    "formats/chromeleon_comma.txt": ("20170526_MME_AA_STD-Mix2", "2017-05-26 16:52:02", "5", "25"),
    "formats/chromeleon_thousands.txt": ("0.5:0.5:1", "1/8/2024 10:59:30 PM -05:00", "RB3", "5"),
    "formats/labsolutions_multichannel.txt": ("STD 1 100", "2023-08-02 17:08:21", "29", "10"),
    "formats/VARIAN1.CDF": ("Test Chromatogram", "1988-08-20 08:19:44", "", ""),
    "formats/chemstation_130.ch": ("DME_5", "2015-10-13 16:11:35", "6", ""),
    "formats/openlab_179.ch": ("STD_1_1mM-1MKHCO3", "2021-11-12 11:39:03", "D1B-B2", ""),
    "more_formats/ezchrom.asc": ("05_25_BB", "2018-04-18 09:19:52", "3", "100"),
    "more_formats/openlab.dx": ("", "2025-06-19 20:30:07", "", ""),
    "more_formats/labsolutions_multichannel.lcd": ("STD 1 100", "2023-08-02 16:08:21", "29", "10"),
    "more_faults/files/empower_run_time.arw": ("polymer 1", "", "3", "50"),
    # This one is in Big5, and its time is one of the afternoon.
    "labs/caffeine_uv/raw/sample-1.txt": ("咖啡因-樣品20161014", "2016-10-14 23:03:50", "", "10"),
}


@pytest.mark.parametrize(("name", "expected"), HEADERS.items())
def test_real_headers(data, name, expected):
    header = read_facts([data / name]).header
    acquired = settle_dates([header]).acquired[0]
    assert (header.sample_name, acquired, header.vial, header.injection_volume) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "Sample Name: A 1\nVial,3\nInjection Volume (mL)\t0.02\nt,y\n" + rows(),
            ("A 1", "", "3", "20"),
        ),
        ("sample,time,signal\n" + rows(",", "a|{}|{}"), ("", "", "", "")),
        (
            '<mzML><sample id="1" name="A &amp; B"/><run startTimeStamp="2020-01-02T03:04Z">',
            ("A & B", "2020-01-02T03:04Z", "", ""),
        ),
    ],
    ids=["fields", "headings", "mzML"],
)
def test_other_headers(tmp_path, content, expected):
    assert astuple(read_facts([save(tmp_path / "run", content)]).header)[:4] == expected


def settle(*dates, order=None):
    return settle_dates([RunHeader(acquired=date) for date in dates], order)


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y/%m/%d", "%Y/%m/%d", "%d-%b-%y,"]),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p"]),
)
def test_a_date_is_read_rightly_or_said_to_be_in_doubt(time, day, clock):
    text = time.strftime(f"{day} {clock}")
    dates = settle(text)
    assert dates.acquired == (text if dates.doubtful else f"{time:%Y-%m-%d %H:%M:%S}",)
    assert not (dates.doubtful and day in ("%Y/%m/%d", "%d-%b-%y,"))


def test_one_plain_date_or_the_user_settles_the_rest():
    pair = ("02/03/2021 10:00", "03/02/2021 10:00")
    assert settle(*pair).run_order == (None, None)
    assert settle(*pair, "25/02/2021 10:00").run_order == (3, 1, 2)
    assert settle(*pair, order="month-first").acquired[0] == "2021-02-03 10:00:00"
    same = settle("4/7/2021 1:00 AM", "4/6/2021 1:00 PM", "4/6/2021 12:10 AM", "")
    assert same.doubtful
    assert same.run_order == (3, 2, 1, None)


def test_an_unknown_word_beside_the_clock_is_not_taken_for_the_morning():
    assert settle("2016/10/14 11:03:50 \u03bc\u03bc").acquired[0].startswith("2016/10/14")


def test_a_raw_file_has_the_peaks_of_its_text_export(data):
    raw = read_facts([data / "more_formats/labsolutions_multichannel.lcd"]).tables
    text = read_facts([data / "formats/labsolutions_multichannel.txt"]).tables
    assert [len(table.peaks) for table in text.values()] == [2, 7, 7]
    assert text["Detector B-Ch1"].peaks[3].area == pytest.approx(904583 / 60_000)
    for channel, table in text.items():
        for ours, theirs in zip(raw[channel].peaks, table.peaks, strict=True):
            assert ours.name == theirs.name
            for name in ("rt", "area", "start", "end", "width"):
                assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-3)


def test_a_name_may_hold_the_delimiter(tmp_path):
    path = save(tmp_path / "run", instruments.labsolutions(compound="2,3-butanediol"))
    assert read_facts([path]).tables[""].peaks[0].name == "2,3-butanediol"


@pytest.mark.parametrize("inner", ["", "dad1A.ch"])
def test_chemstations_report_goes_with_its_signal(tmp_path, inner):
    folder = instruments.chemstation(tmp_path / "a.D", Report_TXT=instruments.REPORT)
    facts = read_facts([folder / inner])
    peaks = [(peak.rt, peak.area, peak.name) for peak in facts.tables[""].peaks]
    assert peaks == [(4, 4430, "2,3-butanediol"), (6.1, 0.5, "")]
    assert astuple(facts.header)[:4] == ("mix 1", "7/24/2023 10:22:05 PM", "7", "2.5")
    assert facts.header.dilution == "4"


def test_chemstations_report_as_csv(tmp_path):
    names = ["Peak Number", "Retention Time", "Area", "Area"]
    first = '"Signal 1","DAD1 A, Sig=254,4",""\n'
    first += "".join(f'"Column {n}","{name} ",""\n' for n, name in enumerate(names, 1))
    folder = instruments.chemstation(
        tmp_path / "a.D", REPORT00_CSV=first, REPORT01_CSV="1,4,90,100"
    )
    assert [(p.rt, p.area) for p in read_facts([folder]).tables[""].peaks] == [(4, 1.5)]


def test_a_damaged_report_costs_no_trace(tmp_path):
    folder = instruments.chemstation(tmp_path / "a.D")
    save(folder / "Report.TXT", b"\xff\xfe\x00")
    assert "report was passed over" in read_traces(folder)[0].notes[0]
