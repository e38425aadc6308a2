import copy
import re
from dataclasses import replace

import numpy as np
import pytest

from peakloom.chromatograms.in_memory import measured_tables
from peakloom.core.emg import emg
from peakloom.core.trace import Trace
from peakloom.io.tables import read_table
from peakloom.report.methods import write_methods
from peakloom.runtime.schema import config_schema

CHOICES = [
    (section, key)
    for section in ("preprocess", "detect", "align", "fit", "compare")
    for key, rule in config_schema()["properties"][section]["properties"].items()
    if "enum" in rule
]


def methods_of(made, estimated=None, **changes):
    config = copy.deepcopy(made.config)
    for name, change in changes.items():
        config[name] = config[name] | change if isinstance(change, dict) else change
    curves = read_table(made.files["curves"])
    return write_methods(config, made.results, made.views, curves, estimated or {})


@pytest.mark.parametrize(("section", "key"), CHOICES)
def test_every_choice_of_method_has_its_own_text_and_references(trial, section, key):
    values = config_schema()["properties"][section]["properties"][key]["enum"]
    written = [methods_of(trial, **{section: {key: value}}) for value in values]
    assert len({" ".join(methods.paragraphs) for methods in written}) == len(values)
    for methods in written:
        cited = dict.fromkeys(re.findall(r"\[(\d+)\]", " ".join(methods.paragraphs)))
        assert list(map(int, cited)) == list(range(1, len(methods.references) + 1))


def test_settings_appear_with_their_values(trial):
    methods = methods_of(
        trial,
        time_range=[2, 30.5],
        normalise=[{"column": "mass"}, "drift", "pqn"],
        align={"reference": "B2", "slack": 0.02},
        compare={"alpha": 0.01},
    )
    text = " ".join(methods.paragraphs)
    for part in ("2 to 30.5 min", "by probabilistic quotients", "sample B2", "slack was 0.02 min"):
        assert part in text
    assert "then by each feature's trend" in text and "each sample's mass" not in text
    assert "below 0.01" in text
    assert "group within batch" in text
    assert any("Dieterle" in work for work in methods.references)


def test_what_the_data_decided_is_described_as_it_happened(trial):
    estimated = {"": {"shape": "learned", "reference": "C1", "retention_components": 2}}
    text = methods_of(trial, estimated).paragraphs[0]
    assert "C1" in text
    assert "principal component" in text
    assert "shape of each cluster was learned" in text


def test_what_was_not_done_is_not_described(calibrated):
    text = " ".join(methods_of(calibrated).paragraphs)
    assert "calibration of =caffeine" in text
    assert "Kruskal" not in text
    assert "normalised" not in text


def test_the_front_and_the_wash_are_described_where_they_hold_features(trial):
    assert "injection front" not in " ".join(methods_of(trial).paragraphs)
    features = trial.results.features
    region = ["front", *[""] * (len(features) - 2), "wash"]
    results = replace(trial.results, features=features.assign(region=region))
    config = trial.config | {"normalise": "pqn", "quantify": trial.config["quantify"] | {"wash": 9}}
    written = write_methods(config, results, trial.views, read_table(trial.files["curves"]), {})
    text = " ".join(written.paragraphs)
    assert "The injection front, recognised in most runs, held 1 feature and was left out" in text
    assert "The wash, set as from 9 min" in text
    assert "fewer plates" in text
    assert "abrupt shift" not in text


def test_inversion_is_described_only_where_it_was_asked_for(trial):
    assert "inverted" not in methods_of(trial).paragraphs[0]
    assert "inverted" in methods_of(trial, preprocess={"invert": True}).paragraphs[0]


@pytest.mark.parametrize("method", ["study", "valley"])
def test_the_stated_rule_gives_the_status_of_every_measured_area(trial, method):
    time, rng = np.linspace(0, 6, 600), np.random.default_rng(0)
    steady = emg(time, 1, 2, 0.05, 0.05) + emg(time, 2, 5, 0.05, 0.05)
    traces = {
        f"s{i}": Trace(time, steady + emg(time, area, 3.5, 0.05, 0.05) + rng.normal(0, 0.02, 600))
        for i, area in enumerate([1, 0.5, 0.1, *np.linspace(0.012, 0.005, 12), 0.002, 0])
    }
    areas = measured_tables(traces, method).areas
    text = methods_of(trial, fit={"method": method}).paragraphs[0]
    limit = float(re.search(r"exceeded (\S+) times the error from noise", text)[1])
    assert ((areas["area"] > areas["area_limit"]) == (areas["status"] != "not_detected")).all()
    # Least squares of a Gaussian in white noise has this error.
    from_noise = 0.02 * np.sqrt(1.5 * areas["width"] * (time[1] - time[0]))
    shown = areas["status"] == "detected"
    assert (areas["area_limit"] / from_noise)[shown].median() == pytest.approx(limit, rel=0.3)
    named = re.findall("not detected|detected|recovered", text)
    assert {name.replace(" ", "_") for name in named} == set(areas["status"])
