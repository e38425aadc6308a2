import csv

import numpy as np
import pytest

from peakloom.core.errors import InputError
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.ms.align.sieve import read_labels, train
from peakloom.ms.align.study import plan_study
from peakloom.ms.detect.descriptors import NAMES
from peakloom.ms.detect.run import process_file
from peakloom.ms.explain.gallery import choose_cards, write_gallery, write_sheet
from tests.ms.simulated import write_mzml
from tests.ms.studies import plain_scans, run_settings

KEY = Key("<b>=1+1", "positive")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Fifteen large peaks below m/z 200.5, and fifteen small ones above."""
    peaks = [(200.02 + i / 30, 0.5 + i % 7 / 4, 1e6 if i < 15 else 3e3) for i in range(30)]
    write_mzml(path := tmp_path_factory.mktemp("sieve") / "run.mzML", plain_scans(peaks))
    return process_file(path, run_settings())["positive"][0]


def filled_sheet(path, run, label):
    write_sheet(path, choose_cards([(KEY, run)]))
    rows = list(csv.reader(path.read_text().splitlines()))
    # As a spreadsheet saves it in much of Europe.
    lines = [rows[0], *([*row[:4], label(float(row[2]))] for row in rows[1:])]
    path.write_text("\r\n".join(";".join(line).replace(".", ",") for line in lines), "utf-8-sig")
    return str(path)


def test_the_forest_follows_the_labels(run, tmp_path):
    store.save(archive := tmp_path / "runs.zip", {KEY: run})
    labels = filled_sheet(
        tmp_path / "labels.csv", run, lambda mz: "Keep" if mz < 200.5 else "discard"
    )
    ruled, learned = (plan_study([archive], sheet, None) for sheet in (None, labels))
    assert (len(ruled.features[Key("", "positive")]), ruled.validation) == (30, None)
    assert list(learned.features[Key("", "positive")].mz < 200.5) == [True] * 15
    assert (learned.validation.error, learned.validation.lost) == (0, 0)


def test_the_error_is_measured_on_labels_not_trained_on():
    rng = np.random.default_rng(0)
    descriptors, keep = rng.random((150, len(NAMES))), rng.random(150) < 0.5
    sieve, validation = train(descriptors, keep, 150, "labels.csv")
    assert (sieve(descriptors) == keep).mean() > 0.95
    assert 0.35 < validation.error < 0.65


def test_too_few_or_unknown_labels_are_refused(run, tmp_path):
    store.save(archive := tmp_path / "runs.zip", {KEY: run})
    with pytest.raises(InputError, match="0 discard"):
        plan_study([archive], filled_sheet(tmp_path / "a.csv", run, lambda mz: "keep"), None)
    with pytest.raises(InputError, match=r"line 2: .* not 'maybe'"):
        read_labels(filled_sheet(tmp_path / "b.csv", run, lambda mz: "maybe"))


def test_a_filled_sheet_is_never_overwritten(run, tmp_path):
    path = tmp_path / "labels.csv"
    assert write_sheet(path, []) and write_sheet(path, choose_cards([(KEY, run)]))
    filled_sheet(path, run, lambda mz: "keep")
    before = path.read_bytes()
    assert not write_sheet(path, [])
    assert path.read_bytes() == before


def test_the_gallery_shows_each_region_and_names_as_text(run, tmp_path):
    write_gallery(page := tmp_path / "gallery.html", choose_cards([(KEY, run)]))
    assert page.read_text("utf-8").count("&lt;b&gt;=1+1") == len(run.regions) >= 30
