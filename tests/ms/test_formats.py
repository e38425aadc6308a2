"""mzXML, ANDI-MS, SRM chromatograms, the codecs of arrays, and series of scans."""

import base64
import gzip
import random
import re
import zlib

import numpy as np
import pyarrow as pa
import pytest
from scipy.io import netcdf_file

from peakloom.core.errors import InputError
from peakloom.io import limits
from peakloom.io.formats import ms_arrays
from peakloom.io.read import read_traces
from peakloom.io.sniff import spectra_format
from peakloom.ms.load.channels import spooled
from peakloom.ms.load.read import read_scans
from tests.io.test_fuzz import ROUNDS, check, damaged
from tests.ms.simulated import term, write_mzml

RNG = np.random.default_rng(0)
MZ = np.sort(RNG.uniform(100, 900, 300)).astype("f4").astype(float)
HEIGHTS = RNG.integers(1, 50, 300).astype(float)
SCANS = [(minute, MZ, HEIGHTS * minute) for minute in (1, 2, 3)]
FEW = [(minute, MZ[:6], HEIGHTS[:6]) for minute in (1, 2, 3)]


def assert_holds(path, scans=SCANS, rtol=1e-12):
    for scan, (time, mz, heights) in zip(read_scans(path), scans, strict=True):
        assert (scan.time, scan.polarity) == (pytest.approx(time), "positive")
        np.testing.assert_allclose([scan.mz, scan.intensity], [mz, heights], rtol=rtol)


def mzxml(path, scans=SCANS, bits=64, compress=False):
    """Each scan holds an MS2 scan, as in version 2 of the format."""
    parts = []
    for number, (time, *points) in enumerate(scans):
        packed = np.column_stack(points).astype(f">f{bits // 8}").tobytes()
        text = base64.b64encode(zlib.compress(packed) if compress else packed).decode()
        rest = (
            f'peaksCount="{len(points[0])}" polarity="+" retentionTime="PT{60 * time}S"><peaks '
            f'precision="{bits}" compressionType="{"zlib" if compress else "none"}">{text}</peaks>'
        )
        parts.append(
            f'<scan num="{number}" msLevel="1" {rest}<scan msLevel="2" {rest}</scan></scan>'
        )
    path.write_text(f"<mzXML><msRun>{''.join(parts)}</msRun></mzXML>")
    return path


def andi_ms(path, scans=SCANS):
    time, masses, heights = zip(*scans, strict=True)
    columns = {
        "scan_acquisition_time": ("scan", 60.0 * np.array(time)),
        "total_intensity": ("scan", np.array([each.sum() for each in heights])),
        "scan_index": ("scan", np.cumsum([0, *map(len, masses)], dtype="i4")[:-1]),
        "mass_values": ("point", 2 * np.concatenate(masses).astype("f4")),
        "intensity_values": ("point", np.concatenate(heights).astype("i4")),
    }
    with netcdf_file(path, "w") as file:
        file.test_ionization_polarity = "Positive Polarity"
        for name, (dimension, values) in columns.items():
            if dimension not in file.dimensions:
                file.createDimension(dimension, values.size)
            file.createVariable(name, values.dtype, (dimension,))[:] = values
        file.variables["mass_values"].scale_factor = 0.5
    return path


def srm(path, peaks, points=200):
    """A transition for each (precursor, product, apex, area), written by pyopenms."""
    oms = pytest.importorskip("pyopenms")
    experiment, time = oms.MSExperiment(), np.linspace(0, 3, points)
    for precursor_mz, product_mz, apex, area in peaks:
        chromatogram, precursor, product = oms.MSChromatogram(), oms.Precursor(), oms.Product()
        precursor.setMZ(precursor_mz), product.setMZ(product_mz)
        chromatogram.setPrecursor(precursor), chromatogram.setProduct(product)
        signal = area * np.exp(-0.5 * ((time - apex) / 0.05) ** 2) / (0.05 * np.sqrt(2 * np.pi))
        chromatogram.set_peaks((60 * time, signal + RNG.normal(50, 5, points)))
        experiment.addChromatogram(chromatogram)
    oms.MzMLFile().store(str(path), experiment)
    return path


def recoded(path, accession, encode, scans=SCANS, bits=64):
    """An mzML file whose arrays are `encode`d, under that term."""
    write_mzml(path, scans, (bits, bits), compress=False)

    def array(match):
        values = np.frombuffer(base64.b64decode(match[1]), f"<f{bits // 8}")
        return "<binary>" + base64.b64encode(encode(values)).decode()

    text = re.sub("<binary>([^<]*)", array, path.read_text())
    path.write_text(text.replace('1000576" name="no', f'{accession}" name="some'))
    return path


def shuffled(values):
    return values.view("u1").reshape(values.size, -1).T.tobytes()


def zstd(packed):
    return pa.compress(packed, "zstd", asbytes=True)


def dictionary(values):
    distinct, index = np.unique(values, return_inverse=True)
    head = np.array([16 + distinct.nbytes, distinct.size], "<u8").tobytes()
    return zstd(
        head + shuffled(distinct) + shuffled(index.astype("u1" if distinct.size < 257 else "<u2"))
    )


def predicted(values, order):
    """Each value less its guess, which is made from the values as a reader will get them."""
    stored, seen = values.copy(), values.copy()
    for i in range(2, values.size):
        if order == 1:
            stored[i] = values[0] + values[i] - seen[i - 1]
            seen[i] = stored[i] + seen[i - 1] - values[0]
        else:
            stored[i] = values[1] + values[i] - 2 * seen[i - 1] + seen[i - 2]
            seen[i] = stored[i] + 2 * seen[i - 1] - seen[i - 2] - values[1]
    return zlib.compress(stored.tobytes())


CODECS = {
    1003088: lambda values: zlib.compress(values.tobytes()),
    1003089: lambda values: predicted(values, 1),
    1003090: lambda values: predicted(values, 2),
    1003780: lambda values: zstd(values.tobytes()),
    1003781: lambda values: zstd(shuffled(values)),
    1003782: dictionary,
}


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("accession", CODECS)
def test_truncated_and_zstd_arrays(tmp_path, accession, bits):
    path = recoded(tmp_path / "run.mzML", accession, CODECS[accession], bits=bits)
    assert_holds(path, rtol=2e-6 if bits == 32 else 1e-12)


def test_zstd_arrays_agree_with_pyopenms(tmp_path):
    oms = pytest.importorskip("pyopenms")
    file, path = oms.MzMLFile(), recoded(tmp_path / "run.mzML", 1003782, dictionary)
    file.load(str(path), experiment := oms.MSExperiment())
    np.testing.assert_allclose(experiment[0].get_peaks(), SCANS[0][1:])
    (options := file.getOptions()).setZstdCompression(True)
    file.setOptions(options)
    file.store(str(path), experiment)
    assert "zstd" in path.read_text()
    assert_holds(path)


@pytest.mark.parametrize("accession", [1003088, 1003780])
def test_an_array_cannot_unpack_past_the_limit(tmp_path, monkeypatch, accession):
    monkeypatch.setattr(ms_arrays, "_MOST_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        list(read_scans(recoded(tmp_path / "run.mzML", accession, CODECS[accession])))


@pytest.mark.parametrize("start", [b"<mzML><binary>", b"<mzXML><peaks>", b"<mzML><!--"])
def test_a_record_cannot_grow_past_the_limit(tmp_path, monkeypatch, start):
    monkeypatch.setattr(limits, "RECORD_BYTES", 2 * limits.MB)
    (path := tmp_path / "run").write_bytes(gzip.compress(start + b"A" * 3 * limits.MB, 1))
    with pytest.raises(InputError, match="one record is over 2 MB"):
        list(read_scans(path))


@pytest.mark.parametrize(("bits", "compress"), [(32, False), (64, True)])
def test_mzxml(tmp_path, bits, compress):
    assert_holds(path := mzxml(tmp_path / "run", bits=bits, compress=compress))
    assert spectra_format(path) == "mzXML"


def test_a_real_mzxml_run_equals_its_mzml(data):
    twin = read_scans(data / "ms/centroid/LB12HL_AB.mzML.gz")
    scans = [(scan.time, scan.mz, scan.intensity) for scan in twin]
    assert_holds(data / "lcms/files/LB12HL_AB.mzXML.gz", scans)


def test_andi_ms_is_a_total_ion_current_unless_its_spectra_are_asked_for(tmp_path):
    scans = [(minute, MZ, HEIGHTS) for minute in range(1, 9)]
    assert_holds(path := andi_ms(tmp_path / "run", scans), scans)
    assert (spectra_format(path), spectra_format(path, untargeted=True)) == (None, "ANDI-MS")
    [trace] = read_traces(path)
    assert list(trace.signal) == [HEIGHTS.sum()] * 8
    assert "ms: {untargeted: true}" in trace.notes[0]


def test_each_transition_is_a_channel(tmp_path):
    path = srm(tmp_path / "run.mzML", [(300.1, 100 + i, 1 + i / 10, 1e4) for i in range(10)])
    traces = read_traces(path)
    assert spectra_format(path) is None
    assert [trace.channel for trace in traces] == [f"300.1>{100 + i}" for i in range(10)]
    apexes = [trace.time[trace.signal.argmax()] for trace in traces]
    assert apexes == pytest.approx(1 + np.arange(10) / 10, abs=0.01)
    assert [trace.channel for trace in read_traces(path, ["300.1>103"])] == ["300.1>103"]


def test_real_transitions_read_as_in_pyopenms(data):
    oms = pytest.importorskip("pyopenms")
    path = data / "lcms/files/srm_hormones.mzML"
    oms.MzMLFile().load(str(path), experiment := oms.MSExperiment())
    for trace, theirs in zip(read_traces(path), experiment.getChromatograms()[1:], strict=True):
        np.testing.assert_allclose([60 * trace.time, trace.signal], theirs.get_peaks(), rtol=1e-6)


def channels(tmp_path, kinds, wanted=None):
    """The scans of each channel, in a run whose scans have these functions and further terms."""
    write_mzml(
        path := tmp_path / "run.mzML", [(i, *FEW[0][1:], "+", 1, *k) for i, k in enumerate(kinds)]
    )
    with spooled(path, None, wanted) as spools:
        return {name: (list(spool.time), spool.notes) for name, spool in spools.items()}


def test_series_of_scans(tmp_path):
    first, second, lock = (1,), (2,), (3,)
    assert channels(tmp_path, [lock, *[first] * 9]) == {"positive": ([*range(1, 10)], ())}
    assert channels(tmp_path, [first] * 4 + [second] * 4) == {"positive": ([*range(8)], ())}
    times, notes = channels(tmp_path, [first, second] * 4)["positive"]
    assert times == [0, 2, 4, 6] and "function 2" in notes[0]
    faims = [(0, term(1001581, "FAIMS compensation voltage", v)) for v in (-45.0, -60.0)] * 3
    both = {"positive -45 V": ([0, 2, 4], ()), "positive -60 V": ([1, 3, 5], ())}
    assert channels(tmp_path, faims) == channels(tmp_path, faims, ["positive"]) == both
    assert list(channels(tmp_path, faims, ["positive -60 V"])) == ["positive -60 V"]


def test_a_real_lock_spray_scan_is_left_out(data):
    with spooled(data / "lcms/files/waters_lock_spray.mzML", None, None) as spools:
        assert (spools["positive"].time.size, spools["positive"].references) == (50, 1)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_runs_give_sound_scans_or_a_clear_error(tmp_path):
    path, rng, read = tmp_path / "run", random.Random(0), 0
    seeds = [recoded(path, *codec, FEW).read_bytes() for codec in CODECS.items()]
    seeds += 3 * [write(path, FEW).read_bytes() for write in (mzxml, andi_ms)]
    for _ in range(ROUNDS):
        path.write_bytes(damaged(rng.choice(seeds), rng))
        try:
            with spooled(path, None, None) as spools:
                for spool in spools.values():
                    points = spool.read(0, np.inf)
                    assert np.isfinite(points.mz).all() and (points.intensity > 0).all()
                    read += 1
        except InputError as error:
            assert str(path) in str(error)
    assert 0.03 * ROUNDS < read < 0.9 * ROUNDS
    seed = srm(tmp_path / "srm.mzML", [(300, 100, 1, 1e4)], points=9).read_bytes()
    assert sum(check(path, damaged(seed, rng)) for _ in range(ROUNDS // 4))
