import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from peakloom.core.errors import InputError
from peakloom.io import limits
from peakloom.io.read import read_traces
from tests.io import samples
from tests.io.samples import SIGNAL, TIME, rows

COMMAS = (".,", ",.")
CSV = "time,signal\n" + rows()
THOUSANDS = "{:.3f}|{:,.2f}"
SECONDS = rows(time=TIME * 60)
GAIN = "Intensity Units|mV\nIntensity Multiplier|0.01\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *args):
        path = tmp_path / "run.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_traces(path, *args)

    return read


def assert_is_the_run(trace, scale=1):
    assert_allclose(trace.time, TIME, atol=1e-9)
    assert_allclose(trace.signal, scale * SIGNAL, atol=1e-6)


def numbered(text, form="{},"):
    return "".join(form.format(i) + line for i, line in enumerate(text.splitlines(True), 1))


SAME = {
    "plain": CSV,
    "no header": rows("\t"),
    "BOM": CSV.encode("utf-8-sig"),
    "BOM before a number": rows().encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "code page": ("Zeit (min);Höhe (µV)\n" + rows(";", swap=COMMAS)).encode("cp1252"),
    "Shift JIS": ("時間,強度\n" + rows()).encode("cp932"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "end-of-file mark": CSV + "\x1a",
    "no last line feed": CSV.strip(),
    "spaces": "Time (min) Signal (mAU)\n" + rows("   "),
    "spaces and decimal commas": rows(" ", swap=COMMAS),
    "space after comma": "Time (s), signal\n" + SECONDS.replace(",", ", "),
    "two tabs": "Time (s)\tsignal\n" + SECONDS.replace(",", "\t\t"),
    "quoted decimal commas": rows(",", '"{:.3f}"|"{:.2f}"', swap=COMMAS),
    "thousands commas": rows("\t", THOUSANDS),
    "thousands points": rows(";", THOUSANDS, swap=COMMAS),
    "thousands spaces": rows(";", THOUSANDS, swap=(".,", ",\u202f")),
    "thousands apostrophes": rows(";", THOUSANDS, swap=(",", "'")),
    "true minus": rows(swap=("-", "\u2212")),
    "exponents": rows(";", "{:.6e}|{:.8E}", swap=COMMAS),
    "titles": "Run 7, column B\nVolume,10\nRun time,30\n\n" + CSV,
    "field over bare numbers": "Run time (s),450\nDetector A\n" + rows(),
    "Excel's sep line": "sep=;\ntime;signal\n" + rows(";"),
    "empty rows": CSV.replace("\n", "\n,\n\n"),
    "empty columns": ",time,signal,\n" + rows(",", "|{:.3f}|{:.2f}|"),
    "comments": "# time signal\n" + rows(" ").replace("\n", "\n# valve\n", 1),
    "signal first": "Signal,Retention Time\n" + rows(",", "{1:.2f}|{0:.3f}"),
    "pandas index": ",time,signal\n" + numbered(rows()),
    "pandas headings": "0,1\n" + rows(),
    "R row names": '"time" "signal"\n' + numbered(rows(" "), '"{}" '),
    "scan numbers": "Scan,Time,Signal\n" + numbered(rows(), "1{:02d},"),
    "text column": "run,time,signal\n" + numbered(rows(), "A7,"),
    "seconds": "Time (s),signal\n" + SECONDS,
    "seconds in the name": "time_sec,signal\n" + SECONDS,
    "seconds alone": "Seconds,signal\n" + SECONDS,
    "seconds after a slash": "t/s,signal\n" + SECONDS,
    "seconds in a row of units": "Time,Signal\ns,mV\n" + SECONDS,
    "seconds in a field": "Time unit: seconds\n" + SECONDS,
    "milliseconds": "RT [ms]\tsignal\n" + rows("\t", "{:,.0f}|{:.2f}", time=TIME * 60_000),
    "two clocks": "Time (min),Time (s),signal\n" + rows(",", "{0:.3f}|{0:.3f}|{1:.2f}"),
    "Chromeleon": samples.chromeleon(),
    "Chromeleon with commas": samples.chromeleon(swap=COMMAS),
    "Chromeleon in French": "Temps (min)\tPas (s)\tValeur\n" + rows("\t", "{:.3f}|7.5|{:.2f}"),
    "LabSolutions": samples.labsolutions({"LC Chromatogram(Detector A-Ch1)": GAIN}),
    "LabSolutions GC": samples.labsolutions({"Chromatogram (Ch1)": GAIN}, ","),
    "LabSolutions with commas": samples.labsolutions(
        {"Chromatogram (Ch1)": GAIN.replace(".", ","), "LC Status Trace(Oven)": ""}, swap=COMMAS
    ),
    "Empower": '"SampleName"\t"Channel"\r"14"\t"254"\r' + rows("\t").replace("\n", "\r"),
    "Empower with fields down": '"SampleName"\t"a"\n"Channel"\t"ChA"\n"Vial"\t"3"\n' + rows("\t"),
    "Agilent 179": samples.agilent(),
    "Agilent 130": samples.agilent(version=b"130"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_way_to_save_a_run_reads_the_same(read, form):
    (trace,) = read(SAME[form])
    assert_is_the_run(trace)
    assert (trace.channel, trace.notes) == ("", ())


REFUSED = {
    "": "empty",
    "time,signal\n": "no columns of numbers",
    "<html><body>404</body></html>": "no columns of numbers",
    "\x89PNG\x00\x01\x02" * 9: "neither text nor",
    "1,2\n2,3\n3,4\n": "only 3 usable points",
    CSV.replace("\n4.000,", "\n4.000,over "): "line 34: 'over 2501.06' is not a number",
    CSV.replace("\n4.000,2", "\n4.000,2,"): "line 34 .* has 3 cells",
    CSV + CSV: "several runs",
    "time,signal\n" + rows(swap=COMMAS): "its rows have more",
    rows("\t", "{:.0f}|{:,.0f}", time=TIME * 8): "decimal mark or a thousands separator",
    rows(";", "{:.0f}|{:,.0f}", time=TIME * 8, swap=COMMAS): "thousands separator",
    "time,a,b\n" + numbered(rows(), "00:00:{:02d},"): "'time' does not hold plain numbers",
    ("1," * 6000 + "\n") * 6: "more than 5,000 columns",
    "ml,mAU\n" + rows(): "not a time",
    rows(",", "{1:.2f}|{0:.3f}"): "does not recognise: no column is headed as time",
    "time,y\n" + rows(",", "{1:.2f}|{0:.3f}"): "do not sort into one run",
    samples.chromeleon(points=600): "cut short: its header promises 600 points, but it holds 60",
    samples.labsolutions({"Chromatogram (Ch1)": ""})[:-200]: "cut short",
    samples.labsolutions({"Chromatogram (Ch1)": "Intensity Multiplier|?\n"}): "multiplier",
    samples.labsolutions({}): "holds no chromatogram",
    samples.agilent()[:-80]: "cut short",
    samples.agilent(version=b"130")[:-80]: "cut short",
    b"CDF\x01\0\0\0\0\0\0\0\x0a": "cut short",
    b"PK\x03\x04 and no more": "not a readable .xlsx",
    b"\xd0\xcf\x11\xe0": "Save it as .xlsx",
    '<?xml version="1.0"?><mzML>': "mzML",
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=REFUSED.values())
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"run.dat: .*{cause}"):
        read(content)


def test_the_setting_gives_the_unit_only_where_the_file_does_not(read):
    assert_is_the_run(read(SECONDS, None, "s")[0])
    for stated in ("Time (min),signal\n" + rows(), SAME["Empower"], SAME["Agilent 179"]):
        assert_is_the_run(read(stated, None, "s")[0])
    assert "time_unit" in read(SECONDS)[0].notes[0]
    assert "'ticks', is unknown" in read("Time (ticks),signal\n" + rows())[0].notes[0]


@pytest.mark.parametrize("start", ["0,\n" * 9, "0,wait\n" * 9, "#DIV/0!,1\n", "about 0,1\n"])
def test_bad_first_rows_do_not_hide_the_header(read, start):
    try:
        (trace,) = read("Time (s),signal\n" + start + SECONDS)
    except InputError as error:
        assert "line 2: 'wait'" in str(error)
    else:
        assert_is_the_run(trace)
        assert trace.notes


@pytest.mark.parametrize("start", ["0.0x,1.5", "about 0,254", "ERR,1.5", "???,254", "0.0x,1.5x"])
@pytest.mark.parametrize(("header", "body"), [("", rows()), ("Seconds,signal\n", SECONDS)])
def test_a_damaged_first_row_is_not_taken_for_the_header(read, start, header, body):
    (trace,) = read(f"{header}{start}\n{body}")
    assert_is_the_run(trace)
    assert trace.notes == (f"the row {start.replace(',', ' ')!r} is unreadable, and left out",)


@pytest.mark.parametrize("header", ["Wavelength,254,280", ",254,280", "t,1,2", "min,1.5,2.5"])
def test_numbers_may_name_channels(read, header):
    name = header.rpartition(",")[2]
    (trace,) = read(f"{header}\n" + rows(",", "{0}|0|{1}"), [name])
    assert_is_the_run(trace)
    assert not trace.notes


def test_a_footer_is_passed_over_with_a_note(read):
    (trace,) = read(CSV + "\nTotal,1234\n")
    assert_is_the_run(trace)
    assert "Total" in trace.notes[0]


def test_signal_units(read):
    forms = ["code page", "spaces", "seconds in a row of units", "Chromeleon", "LabSolutions"]
    assert [read(SAME[form])[0].unit for form in forms] == ["µV", "mAU", "mV", "mAU", "mV"]


WIDE = "time,210.00,UV 254 nm (mAU),RID\n" + "".join(
    f"{t},{y},{2 * y},{3 * y}\n" for t, y in zip(TIME, SIGNAL, strict=True)
)


def test_channels_are_chosen_by_name_or_wavelength(read):
    traces = read(WIDE, ["rid", 254, 210.0])
    assert [trace.channel for trace in traces] == ["rid", "254", "210"]
    for trace, scale in zip(traces, (3, 2, 1), strict=True):
        assert_is_the_run(trace, scale)
    for wanted in ("UV_VIS_1", 254):
        assert_is_the_run(read(samples.chromeleon(), [wanted])[0])


def test_without_a_choice_a_few_channels_are_all_read_and_many_refused(read):
    traces = read(WIDE)
    assert [trace.channel for trace in traces] == ["210", "UV 254 nm", "RID"]
    assert all("`channels`" in trace.notes[0] for trace in traces)
    with pytest.raises(InputError, match="holds 9 channels"):
        read(rows(",", "{0}" + "|{1}" * 9))


@pytest.mark.parametrize(
    ("content", "wanted", "cause"),
    [
        (WIDE, [280], "no channel '280', only '210'"),
        (WIDE, [254, "UV 254 nm"], "the same channel"),
        ("time,280\n" + rows(), [254], "no channel '254'"),
        (samples.chromeleon(), ["CAD_1"], "only 'UV_VIS_1'"),
        (CSV, [210, 254], "no channel"),
        ("time,UV,UV\n" + rows(",", "{0}|{1}|{1}"), ["UV"], "could be 'UV #1', 'UV #2'"),
    ],
)
def test_another_channel_is_never_taken_for_the_one_wanted(read, content, wanted, cause):
    with pytest.raises(InputError, match=cause):
        read(content, wanted)


def test_each_signal_may_have_its_own_times(read):
    late = [f"{t + 1},{2 * y}" for t, y in zip(TIME, SIGNAL, strict=True)][:20] + [","] * 40
    lines = [f"{a},{b}" for a, b in zip(rows().splitlines(), late, strict=True)]
    first, second = read("\n".join(["min,UV,min,FLD", *lines]), ["UV", "FLD"])
    assert_is_the_run(first)
    assert_allclose([second.time, second.signal], [TIME[:20] + 1, 2 * SIGNAL[:20]])
    assert not second.notes


def test_spectra_of_empower_and_labsolutions(read):
    body = "".join(f"{t}\t{y}\t{2 * y}\n" for t, y in zip(TIME, SIGNAL, strict=True))
    empower = '"SampleName"\n"a"\nWavelength\t252.9\t254.1\nTime\n' + body
    shimadzu = samples.labsolutions({"PDA Multi Chromatogram(Ch1)": "Wavelength(nm)|210\n"})
    shimadzu += "[PDA 3D]\n# of Time Axis Points\t60\nR.Time (min)\n\t25290\t25410\n" + body
    assert_is_the_run(read(empower, [254])[0], 2)
    assert_is_the_run(read(shimadzu, [254])[0], 2)
    assert_is_the_run(read(shimadzu, [210])[0], 100)
    assert len(read(shimadzu)) == 1


def test_workbook(tmp_path):
    table = [["Run 7"], [], ["Time (s)", "Signal"], *zip(TIME * 60, SIGNAL, strict=True)]
    path = samples.workbook(tmp_path / "a.xlsx", Notes=[["flow"], [1, 2]], Data=table)
    assert_is_the_run(read_traces(path)[0])
    with pytest.raises(InputError, match="'A', 'B' each hold a trace"):
        read_traces(samples.workbook(path, A=table, B=table))


def test_andi_times(tmp_path):
    path = tmp_path / "a.cdf"
    samples.andi(path, actual_sampling_interval=7.5, actual_delay_time=30)
    assert_allclose(read_traces(path)[0].time, TIME + 0.5)
    samples.andi(path, "Y", {"retention_unit": "Minutes"}, actual_sampling_interval=0.125)
    assert_is_the_run(read_traces(path)[0])
    samples.andi(path, "N", raw_data_retention=60 * TIME**1.2, actual_sampling_interval=1)
    assert_allclose(read_traces(path)[0].time, TIME**1.2)
    with pytest.raises(InputError, match="no sampling interval"):
        read_traces(samples.andi(path, actual_sampling_interval=-9999))
    holed = np.where(TIME == 2, -9999, SIGNAL)
    samples.andi(path, ordinate_values=holed, actual_sampling_interval=7.5)
    assert 2 not in read_traces(path)[0].time


def test_agilent_folder(tmp_path):
    (tmp_path / "DAD1A.ch").write_bytes(samples.agilent())
    (tmp_path / "FID2B.CH").write_bytes(samples.agilent("FID2B, Back Signal", scale=0.02))
    assert [trace.channel for trace in read_traces(tmp_path)] == ["DAD1A", "FID2B"]
    uv, fid = read_traces(tmp_path, [254, "fid2b"])
    assert_is_the_run(uv)
    assert_is_the_run(fid, 2)


def test_a_spectrum_matches_the_vendors_own_export(data, tmp_path):
    (tmp_path / "dad1.uv").symlink_to(data / "formats/dad1.uv")
    (raw,) = read_traces(tmp_path, [220])
    (exported,) = read_traces(data / "formats/dad1.csv", [220])
    assert_allclose([raw.time, raw.signal], [exported.time, exported.signal], atol=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "chemstation_130.ch",
        "chemstation_179_asterix.ch",
        "openlab_179.ch",
        "dad1.uv",
        "VARIAN1.CDF",
    ],
)
def test_half_a_binary_file_is_not_stretched_over_the_run(data, read, name):
    whole = (data / "formats" / name).read_bytes()
    with pytest.raises(InputError, match="cut short"):
        read(whole[: len(whole) // 16 * 8])


def test_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.TRACE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 500 MB"):
        read_traces(tmp_path / "huge.csv")
    monkeypatch.setattr(limits, "POINTS", 50)
    for form in ("plain", "Agilent 179"):
        with pytest.raises(InputError, match="60 points, and the limit is 50"):
            read(SAME[form])


def test_plain_files_need_no_heavy_import(tmp_path):
    (tmp_path / "a.csv").write_text(CSV)
    code = (
        "import sys; from peakloom.io.read import read_traces; import peakloom.runtime.load;"
        "read_traces('a.csv'); print({'pandas', 'scipy', 'openpyxl', 'rainbow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"set()"
