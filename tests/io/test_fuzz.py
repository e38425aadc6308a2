"""Any bytes give a sound result or an InputError. PEAKLOOM_FUZZ sets how many are tried."""

import os
import random
import re
from contextlib import suppress
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.errors import InputError
from peakloom.io.read import read_traces
from peakloom.io.records import read_facts
from peakloom.io.spectra import holds_only_spectra, read_spectra
from peakloom.runtime.drafts import draft_tables
from peakloom.runtime.header_columns import header_cells
from peakloom.runtime.load import load_study
from tests.io import instruments, samples, test_layouts, test_spectra
from tests.io.test_read import SAME, WIDE

ROUNDS = int(os.environ.get("PEAKLOOM_FUZZ", 1500))
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#&'*,-.09:;[]e{}|\xff"),
    *(b"nan", b"1e999", b"\n\n", b"9" * 400, b"\xff\xff\xff\x7f", b"!!int ", b"[PDA 3D]\n"),
    *(b"Time\n", b"time", b"\xc2\xb2", b"\xd9\xa3", b"null", b"? ", b"<<: ", b"~x/"),
]
SHEET = b'sample,path,group,role,mass\n001,run,a,sample,1.5\n"b, c",run,b,qc,2\n'
CONFIG = b"""samples: sheet
time_range: [1, 2e1]
channels: &c [210, UV]
compounds: compounds
normalise: [total_area, {column: mass}]
compare: {further: [{by: group, factors: [mass]}]}
align:
  reference: 001
"""


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        # Headers matter most, and come first.
        start = int(len(data) * rng.random() ** rng.choice([1, 4]))
        end = start + rng.choice([0, 1, 1, 4, 30, len(data)])
        copied = bytes(data[rng.randrange(len(data) + 1) :][: rng.randrange(60)])
        patch = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(4), copied])
        data[start : rng.choice([end, start + len(patch)])] = patch
    return bytes(data)


def check(path, data):
    path.write_bytes(data)
    try:
        traces = read_traces(path)
    except InputError as error:
        assert str(path) in str(error)
        return 0
    for trace in traces:
        assert trace.time.shape == trace.signal.shape
        assert np.isfinite(trace.signal).all() and np.isfinite(trace.time).all()
        assert (np.diff(trace.time) > 0).all()
    return 1


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_traces(tmp_path):
    book = samples.workbook(tmp_path / "book", Data=zip(samples.TIME, samples.SIGNAL, strict=True))
    andi = samples.andi(tmp_path / "andi", actual_sampling_interval=1.0)
    seeds = [*SAME.values(), WIDE, book.read_bytes(), *[andi.read_bytes()] * 4]
    seeds = [seed.encode() if isinstance(seed, str) else seed for seed in seeds]
    rng = random.Random(0)
    read = sum(check(tmp_path / "run", damaged(rng.choice(seeds), rng)) for _ in range(ROUNDS))
    assert 0.1 * ROUNDS < read < 0.9 * ROUNDS


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_vendor_files(data, tmp_path):
    names = ["VARIAN1.CDF", "chemstation_130.ch", "chromeleon_period.txt", "dad1.uv"]
    seeds = [(data / "formats" / name).read_bytes() for name in names]
    rng = random.Random(0)
    assert sum(check(tmp_path / "run", damaged(rng.choice(seeds), rng)) for _ in range(ROUNDS // 8))


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_layouts(tmp_path):
    seeds = [*test_layouts.ONE.values(), *(text for text, *_ in test_layouts.TWO.values())]
    seeds = [seed.encode() for seed in seeds]
    seeds += [samples.agilent_gc(b"81"), samples.agilent_gc(), samples.openlab()] * 2
    rng, rounds = random.Random(0), ROUNDS // 2
    read = sum(check(tmp_path / "run", damaged(rng.choice(seeds), rng)) for _ in range(rounds))
    assert 0.1 * rounds < read < 0.9 * rounds


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_spectra(tmp_path):
    seeds = [s.encode() if isinstance(s, str) else s for s in test_spectra.ONLY.values()]
    rng, read = random.Random(0), 0
    for _ in range(ROUNDS // 10):
        path = samples.save(tmp_path / "run", damaged(rng.choice(seeds), rng))
        with suppress(InputError):
            holds_only_spectra(path)
            if spectra := read_spectra(path):
                assert spectra.absorbance.shape == (len(spectra.time), len(spectra.wavelength))
                assert (np.diff(spectra.time) > 0).all() and np.isfinite(spectra.absorbance).all()
                read += 1
    assert read


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("name", ["labsolutions_multichannel.lcd", "labsolutions.gcd"])
def test_damaged_compound_files(data, tmp_path, name):
    whole, rng, read = (data / "more_formats" / name).read_bytes(), random.Random(0), 0
    # Most of such a file is never read, and a byte more or less spoils it all.
    marks = (b"\xd0\xcf", b"RC\0\0", b"<DII", "Chromatogram Ch".encode("utf-16-le"))
    places = [match.start() for mark in marks for match in islice(re.finditer(mark, whole), 9)]
    for _ in range(ROUNDS // 60):
        content = bytearray(whole)
        for start in rng.sample([0, *places], 2):
            at = start + rng.randrange(128)
            content[at : at + 4] = rng.choice([rng.randbytes(4), bytes(4), b"\xff\xff\xff\x7f"])
        read += check(tmp_path / "run", rng.choice([content] * 4 + [damaged(whole, rng)]))
    assert 0 < read < ROUNDS // 60


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_instrument_exports(tmp_path):
    seeds = [instruments.JASCO, instruments.PEAKSIMPLE, instruments.GCMSSOLUTION]
    seeds += [instruments.labsolutions("a", "4/6/2021 2:30:20 AM"), instruments.akta(0.5)]
    rng = random.Random(0)
    rounds = ROUNDS // 2
    read = 0
    for _ in range(rounds):
        read += check(tmp_path / "run", damaged(rng.choice(seeds).encode(), rng))
        facts = read_facts([tmp_path / "run"])
        assert len(header_cells([facts.header]).rows) == 1
        assert all(text.endswith("\n") for text in draft_tables({"run": facts}).values())
    assert 0.1 * rounds < read < 0.9 * rounds


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_damaged_folders(tmp_path):
    chemstation = instruments.chemstation(tmp_path / "a.D")
    samples.save(chemstation / "Report.TXT", instruments.REPORT)
    files = [*sorted(instruments.waters(tmp_path / "a.raw").iterdir()), chemstation / "Report.TXT"]
    rng = random.Random(0)
    read = 0
    for file in files * (ROUNDS // 30):
        whole = file.read_bytes()
        file.write_bytes(damaged(whole, rng))
        with suppress(InputError):
            for trace in read_traces(file.parent, rng.choice([None, [254]])):
                read += 1
                assert np.isfinite(trace.signal).all()
                assert (np.diff(trace.time) > 0).all()
        file.write_bytes(whole)
    assert read


@given(st.binary() | st.text('0123456789.,;\t \n-e"').map(str.encode))
def test_any_bytes(tmp_path_factory, content):
    check(tmp_path_factory.getbasetemp() / "any", content)


def test_damaged_sheets_and_configs(tmp_path):
    files = {
        "config": CONFIG,
        "sheet": SHEET,
        "compounds": b"compound;rt;tolerance\na;1,5;0,1\n",
        "run": b"",
    }
    rng, loaded = random.Random(0), 0
    for _ in range(ROUNDS // 2):
        victim = rng.choice(["config", "config", "sheet", "compounds"])
        for name, content in files.items():
            (tmp_path / name).write_bytes(damaged(content, rng) if name == victim else content)
        with suppress(InputError):
            loaded += bool(load_study(tmp_path / "config", tmp_path)[1].samples)
    assert 0 < loaded < ROUNDS // 2
