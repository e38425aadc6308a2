"""Further formats, axes of volume, and the refusal of what is not read."""

import io
import zipfile

import numpy as np
import pytest
from scipy.io import netcdf_file

from peakloom.core.errors import InputError
from peakloom.io import limits
from peakloom.io.traces import read_traces
from tests.io import instruments, samples
from tests.io.instruments import COUNTS, GCMSSOLUTION, JASCO, PEAKSIMPLE, akta
from tests.io.samples import ABSORBANCE, NM, SIGNAL, TIME, rows, save


@pytest.fixture
def read(tmp_path):
    return lambda content, *args, **more: read_traces(
        save(tmp_path / "run", content), *args, **more
    )


@pytest.fixture
def faults(data):
    return data / "more_faults/files"


def test_jasco_spectra_take_their_axes_from_the_header(read):
    (trace,) = read(JASCO)
    assert trace.time == pytest.approx(TIME)
    assert trace.spectra.wavelength == pytest.approx(NM)
    assert trace.spectra.absorbance == pytest.approx(ABSORBANCE, abs=0.5)


def test_peaksimple_takes_its_times_from_the_rate(read):
    (trace,) = read(PEAKSIMPLE)
    assert trace.time == pytest.approx(np.arange(60) / 120)
    assert trace.signal.tolist() == COUNTS.tolist()
    assert trace.record.header.acquired == "1-22-2020 09:00:00"


def test_gcmssolution_has_a_channel_for_each_ion_and_none_is_a_wavelength(read):
    total, ion = read(GCMSSOLUTION)
    assert (total.channel, ion.channel, ion.wavelength) == ("TIC", "174.00", None)
    assert read(GCMSSOLUTION, [174])[0].signal == pytest.approx(SIGNAL)
    assert [(p.name, p.area) for p in total.record.vendor_table.peaks] == [("ester", 20)]
    assert ion.record.vendor_table is None


@pytest.mark.parametrize(
    ("name", "channel", "points", "apex", "highest"),
    [
        ("jasco_pda_text/run1.txt", 254, 601, 0.7, 63817),
        ("peaksimple_asc/run1.ASC", None, 1500, 3, 22975),
        ("gcmssolution_text/full_export.txt", "TIC", 1200, 2, 4835447),
        ("gcmssolution_text/tic_and_ion.txt", 74, 1200, 3.5, 478940),
        ("empower_run_time.arw", None, 600, 6, None),
        ("unicorn_run_in_channel/run2.asc", "UV1_280nm", 1000, 6, None),
    ],
)
def test_files_that_were_refused(faults, name, channel, points, apex, highest):
    (trace,) = read_traces(faults / name, channel and [channel])
    assert (len(trace.time), trace.notes) == (points, ())
    assert trace.time[trace.signal.argmax()] == pytest.approx(apex, abs=0.02)
    assert highest in (None, trace.signal.max())


@pytest.mark.parametrize(
    "head",
    [
        '"SampleName"\t"Run Time"\n"7"\t10.00\n',
        '"Run Time"\t"SampleName"\t"Vial"\n10.00\t"a"\t"3"\n',
        '"SampleName"\t"a"\n"Run Time"\t10.00\n',
    ],
)
def test_empowers_run_time_is_a_field(read, head):
    (trace,) = read(head + rows("\t"))
    assert (trace.time.tolist(), trace.notes) == (TIME.tolist(), ())
    assert trace.record.header.sample_name in ("7", "a")


def test_a_table_with_a_name_beside_its_first_point_keeps_its_unit_of_time(read):
    points = rows(",", "{}|{}|").replace("\n", "lot 7\n", 1)
    (trace,) = read(f"Time (s),Signal,SampleName\n{points}")
    assert trace.time == pytest.approx(TIME / 60)


def test_a_table_may_have_its_header_in_json(read):
    assert read('{"sample": "a"}\ntime,signal\n' + rows())[0].signal == pytest.approx(SIGNAL)


def test_an_exports_ions_leave_its_detector_as_it_is(read):
    ions = GCMSSOLUTION[GCMSSOLUTION.index("[MS Chromatogram]") :].replace("\t", ",")
    (trace,) = read(f"{instruments.labsolutions()}\n{ions}")
    assert (trace.channel, trace.unit) == ("", "mV")


def test_an_unreadable_peak_table_costs_no_andi_trace(tmp_path):
    with netcdf_file(tmp_path / "run.cdf", "w") as file:
        file.createDimension("points", len(SIGNAL))
        file.createDimension("one", 1)
        file.createVariable("ordinate_values", "d", ("points",))[:] = SIGNAL
        for name in ("actual_sampling_interval", "peak_retention_time"):
            file.createVariable(name, "d", ("one",))[:] = 1
        file.createVariable("peak_area", "c", ("one",))[:] = b"-"
    (trace,) = read_traces(tmp_path / "run.cdf")
    assert trace.signal == pytest.approx(SIGNAL)
    assert "passed over" in trace.notes[0]


def test_a_variable_wavelength_is_kept(read, faults):
    assert read(samples.agilent("VWD1A,Wavelength=254 nm"))[0].wavelength == 254
    assert read_traces(faults / "vwd/at_210.dx")[0].wavelength == 210
    with pytest.raises(InputError, match="no channel '254'"):
        read_traces(faults / "vwd/at_210.dx", [254])


def test_columns_below_100_are_read_when_asked_for_and_named_when_not(read):
    heads = range(90, 115, 2)
    table = f"time,{','.join(map(str, heads))}\n" + rows(",", "{0}" + "|{1}" * len(heads))
    (trace,) = read(table, [92], spectra=[90, 104])
    assert (trace.spectra.wavelength.tolist(), trace.wavelength) == ([*range(90, 105, 2)], 92)
    wide = f"time,{','.join(map(str, range(96, 130, 2)))}\n" + rows(",", "{0}" + "|{1}" * 17)
    assert "'96', '98' were left out" in read(wide)[0].notes[0]


def test_a_waters_folder_gives_its_analogue_signal_and_its_wavelengths(tmp_path):
    folder = instruments.waters(tmp_path / "a.raw")
    (trace,) = read_traces(folder)
    assert (trace.signal, trace.unit) == (pytest.approx(SIGNAL), "LSU")
    assert trace.record.header.vial == "1:A,3"
    assert read_traces(folder, [280])[0].signal.tolist() == (2 * COUNTS).tolist()
    (total,) = read_traces(instruments.waters(tmp_path / "b.raw", analogue="", kind=0))
    assert total.signal.tolist() == (3 * COUNTS).tolist()
    assert "total ion current" in total.notes[0]


def test_a_waters_pressure_does_not_hide_the_diode_array(tmp_path):
    folder = instruments.waters(tmp_path / "a.raw", analogue="System Pressure")
    assert read_traces(folder)[0].spectra.wavelength.tolist() == [254, 280]
    assert "System Pressure" in " ".join(read_traces(folder)[0].notes)
    assert read_traces(folder, ["System Pressure"])[0].unit == "LSU"


def test_what_a_spreadsheet_does_to_an_export_changes_no_number(read):
    assert len(read(JASCO.rstrip())[0].time) == 60
    (trace,) = read(GCMSSOLUTION.replace("\t1200\t", "\t1,200\t"), ["TIC"])
    assert trace.record.vendor_table.peaks[0].area == 20


VOLUMES = {
    "UNICORN 7": akta(),
    "ChromLab": "r,r\nUV (280 nm)_volume,UV (280 nm)_mAU\n" + rows(),
    "ChromLab with fractions": "r,r,r\nUV_volume,UV_mAU,Rack/Tube\n" + rows(",", "{}|{}|A/1"),
    "a heading": "Elution volume (mL),UV\n" + rows(),
    "a row of units": "x,y\nml,mAU\n" + rows(),
    "a field": "XUNITS,mL\nXYDATA\n" + rows(),
}


@pytest.mark.parametrize("content", VOLUMES.values(), ids=VOLUMES)
def test_a_volume_needs_a_flow_rate(read, content):
    with pytest.raises(InputError, match="Set `flow_rate`"):
        read(content)
    (trace,) = read(content, flow_rate=0.5)
    assert (trace.time, trace.signal) == (pytest.approx(2 * TIME), pytest.approx(SIGNAL))
    assert (trace.record.flow_rate, trace.notes) == (0.5, ())


def test_the_file_may_state_its_flow_and_the_setting_overrides_it(read):
    assert read("Flow rate: 0,25 mL/min\nml,mAU\n" + rows())[0].time == pytest.approx(4 * TIME)
    assert read(akta(0.5), [280])[0].time == pytest.approx(2 * TIME)
    (trace,) = read(akta(0.5), [280], flow_rate=1)
    assert (trace.time, trace.notes) == (pytest.approx(TIME), (trace.notes[0],))
    assert "states 0.5 mL/min" in trace.notes[0]
    assert "flow changes" in read(akta(np.where(TIME < 2, 1, 0.5)), [280])[0].notes[0]


def test_the_pumps_curves_are_analysed_only_if_chosen(read):
    assert [trace.channel for trace in read(akta(0.5))] == ["UV 1_280"]
    assert read(akta(0.5), ["System flow"])[0].unit == "ml/min"


@pytest.mark.parametrize(
    "name",
    ["UV gel filtration", "UV expression 2", "UV template", "Concanavalin", "UV flow-through"],
)
def test_a_signal_is_not_taken_for_a_ratio_or_a_pressure(read, name):
    table = f"Volume (mL),{name},Cond,UV ratio,PreC pressure\n" + rows(",", "{0}" + "|{1}" * 4)
    assert [trace.channel for trace in read(table, flow_rate=1)] == [name, "Cond"]


@pytest.mark.parametrize(
    "name", ["SampleFlow", "P960_Press", "Conc B", "UV cell path length", "%B"]
)
def test_a_curve_that_is_left_out_is_named(read, name):
    table = f"Volume (mL),UV,{name}\n" + rows(",", "{0}" + "|{1}" * 2)
    [trace] = read(table, flow_rate=1)
    assert any(name in note for note in trace.notes)
    assert not any(name in note for note in read(table, flow_rate=1, channels=["UV"])[0].notes)


def test_readings_while_the_pump_stands_are_averaged(read):
    volume = np.r_[np.zeros(40), TIME]
    (trace,) = read(
        akta(None, volume, np.r_[SIGNAL[0] + np.tile([-1, 1], 20), SIGNAL]), flow_rate=1
    )
    assert (trace.signal, trace.notes) == (pytest.approx(SIGNAL), ())


def test_column_volumes_are_no_millilitres(read):
    for axis in ("CV", "Volume (CV)", "Column volumes", "Volume (µL)"):
        with pytest.raises(InputError, match="not a time"):
            read(f"{axis},UV\n{rows()}", flow_rate=1)


def archive(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name in names:
            file.writestr(name, "x")
    return buffer.getvalue()


MATRIX = "".join(" ".join(map(str, row)) + "\n" for row in np.column_stack([COUNTS, -COUNTS]))
REFUSED = {
    "a UNICORN result.*export its curves": archive("Result.xml", "Chrom.1.Xml"),
    "a zip archive.*Unpack": archive("a.csv"),
    "a Thermo .raw file.*mzML": b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(99),
    "a PDF": b"%PDF-1.7\n" + rows().encode(),
    "an XML file": '<?xml version="1.0"?>\n<run>\n' + rows(" "),
    "a JSON file": '{"points": [\n' + rows(",", "[{}|{}],") + "[9,0]]}\n",
    "a ChemStation report.*.D folder": instruments.REPORT,
    "not recognise: no column is headed as time": "RATE 5\n" + MATRIX,
    "not recognise: line 62": f"[trace]\n{rows()}[peaks]\n1,4.0,7,8\n2,5.0,7,8\n",
    "cut short": PEAKSIMPLE[:300],
    "cut short: its header promises 60": JASCO[:1500],
    "is no spectrum": JASCO.replace("INTENSITY\n", "INTENSITY\nlost\n"),
    "promises 60 spectra of 11 wavelengths": JASCO.replace("WL_NPOINTS\t12", "WL_NPOINTS\t11"),
    "do not give its 60 points": JASCO.replace("7500msec", "200msec"),
    "line 9 .* is no reading": PEAKSIMPLE.replace("\n2,2\n", "\nx\n", 1),
    "limit is 5,000,000": PEAKSIMPLE.replace("=60", "=6000000"),
    "limit is 5,000\\.": JASCO.replace("WL_NPOINTS\t12", "WL_NPOINTS\t9000"),
    "peak table has over": GCMSSOLUTION.replace("ester\n", "ester\n" + "1\t2\n" * limits.PEAKS),
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_a_refusal_gives_the_true_cause(read, cause, content):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content)
    assert "delimiter" not in str(refusal.value)
    assert "unsorted" not in str(refusal.value)


def test_a_folder_is_told_what_it_is(faults, tmp_path):
    with pytest.raises(InputError, match=r"Waters \.raw folder.*ANDI"):
        read_traces(faults / "raw_folder_message/waters.raw")
    (tmp_path / "a.d/AcqData").mkdir(parents=True)
    with pytest.raises(InputError, match=r"MassHunter.*mzML"):
        read_traces(tmp_path / "a.d")


def test_titles_with_a_colon_are_no_overlay_of_runs_if_no_curve_repeats(read):
    lines = [f"{k / 10},{k},{k / 10},{k * k}" for k in range(40)]
    traces = read("\n".join(["Ch1:UV_280,,Ch2:UV_260,", "min,mAU,min,mAU", *lines]))
    assert [trace.channel for trace in traces] == ["Ch1:UV_280", "Ch2:UV_260"]
