import json
import zipfile

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from peakloom import InputError, Trace, __version__
from peakloom.io import store, tables
from peakloom.io.atomic import atomic
from peakloom.preprocess.prepared import Noise
from peakloom.trace import Key


def test_records_come_back_whole_sorted_and_selectable(tmp_path):
    traces = {Key(name, "é/1"): Trace(np.arange(3.0), np.ones(3), notes=(name,)) for name in "cab"}
    store.save(tmp_path / "x.zip", traces)
    back = store.load(tmp_path / "x.zip", Trace)
    assert list(back) == store.keys([tmp_path / "x.zip"]) == sorted(traces)
    assert [trace.notes for trace in back.values()] == [("a",), ("b",), ("c",)]
    assert list(store.load(tmp_path / "x.zip", Trace, {Key("b", "é/1")})) == [Key("b", "é/1")]
    with pytest.raises(TypeError, match="does not hold Noise"):
        store.load(tmp_path / "x.zip", Noise)


def test_an_archive_cannot_name_code_outside_peakloom(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.writestr("index", json.dumps([["a", ""]]))
        archive.writestr("0", json.dumps({"module": "os", "class": "getcwd", "fields": {}}))
    with pytest.raises(TypeError, match="not a Peakloom record"):
        store.load(tmp_path / "x.zip", Trace)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "table.csv").write_text("old")
    with pytest.raises(RuntimeError), atomic(path) as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_tables_carry_versions_and_units(tmp_path, monkeypatch):
    path = tmp_path / "t.parquet"
    tables.write_table(path, pd.DataFrame({"rt": [1.0]}), {"rt": "min", "other": "s"})
    assert tables.read_units(path) == {"rt": "min"}
    assert pq.read_schema(path).metadata[b"peakloom_version"].decode() == __version__
    monkeypatch.setattr(tables, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="Upgrade Peakloom"):
        tables.read_table(path)
