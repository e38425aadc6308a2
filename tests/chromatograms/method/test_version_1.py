"""A method that version 0.2.0 saved still opens, and measures runs by today's model.

`version_1.json` is that version's `results/method.json`, learned from `RUNS` with `COMPOUNDS`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from peakloom import fit_study
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.in_memory import measure_with
from peakloom.chromatograms.method.saved import load_method, save_method
from peakloom.chromatograms.method.version_1 import SHAPE_PARAMS, draw_old_shape
from tests.simulations.peaks import at, peak, study

PATH = Path(__file__).with_name("version_1.json")
PEAKS = [(1.5, 1), (3, 2), (3.1, 1), (5, 2)]
TIMES = [time + 0.025 for time, _ in PEAKS]
RUNS = {"samples": 5, "rate": 2, "end": 6}
COMPOUNDS = [("main", 5.02, 0.1, ""), ("absent", 4.0, 0.1, "")]


def test_its_features_keep_their_names_places_and_windows():
    [stored] = json.loads(PATH.read_text())["channels"]
    assert json.loads(PATH.read_text())["format_version"] == 1
    method = load_method(PATH)
    features = measure_with(study(PEAKS, **RUNS)[0], method).features.fillna({"compound": ""})
    for column, key in (("feature", "name"), ("compound", "compound"), ("rt", "rt")):
        assert features[column].tolist() == [row[key] for row in stored["features"]]
    windows = method.channels[""].model.features.windows
    assert [(w.name, w.rt, w.tolerance, "") for w in windows] == COMPOUNDS
    assert method.settings["fit"]["method"] == "study"


def test_new_runs_are_measured_well_and_one_warning_says_that_areas_differ():
    traces, true = study(PEAKS, seed=1, **RUNS)
    with pytest.warns(UserWarning) as caught:
        table = fit_study(traces, saved_method=PATH)
    assert ["measured again" in str(warning.message) for warning in caught] == [True]
    np.testing.assert_allclose(at(table, TIMES), true, rtol=0.03)
    assert (np.abs(at(table, TIMES) - true) < 3 * at(table, TIMES, "area_se")).all()


def test_it_takes_edits_and_is_saved_in_todays_format(tmp_path):
    traces, true = study(PEAKS, seed=2, **RUNS)
    save_method(tmp_path / "new.json", load_method(PATH))
    edits = [Edit("merge", 2.9, 3.3, line=2)]
    old, new = (measure_with(traces, load_method(p), edits) for p in (PATH, tmp_path / "new.json"))
    assert old.areas.equals(new.areas)
    np.testing.assert_allclose(at(old.areas, [3.05])[:, 0], true[:, 1:3].sum(axis=1), rtol=0.02)


def test_the_old_shape_without_parameters_is_scipys_emg():
    """The format defines it so for a long tail, with a time constant of exp(tail) / 4."""
    time = np.linspace(-10, 60, 7001)
    emg = peak(time, 0, 1, 1, np.exp(3) / 4)
    upper = time[emg >= emg.max() / 2]
    found = draw_old_shape(np.zeros(SHAPE_PARAMS), 3, (time - time[emg.argmax()]) / np.ptp(upper))
    np.testing.assert_allclose(found / found.max(), emg / emg.max(), atol=0.01)
