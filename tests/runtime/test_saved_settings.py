"""What happens where a config and its saved method differ."""

import json

import pytest

from peakloom.core.errors import InputError
from peakloom.io.method_file import TRACES, write_method
from peakloom.runtime.config import load_config, stated_settings
from peakloom.runtime.saved_method import under_method

CHANNEL = {"channel": "", "unit": "", "wavelength": None, "stated_name": ""}
SAVED = {"time_range": [1, 2], "fit": {"method": "valley"}, "preprocess": {"invert": True}}


@pytest.fixture
def resolve(tmp_path):
    def resolve(text, overrides=None, version=2):
        method = tmp_path / "method.json"
        write_method(method, TRACES, SAVED, [CHANNEL])
        content = json.loads(method.read_text()) | {"format_version": version}
        del content["sha256"]
        method.write_text(json.dumps(content))
        path = tmp_path / "config.yaml"
        path.write_text(f"samples: sheet\nsaved_method: {method}\n{text}")
        stated = stated_settings(path, overrides)
        config, _, notes = under_method(load_config(path, overrides), stated, [], is_ms=False)
        return config, notes

    return resolve


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        ("fit: {method: study}", None, "fit.method is 'study', but .* with 'valley'"),
        ("fit: {method: emg}", None, "fit.method is 'emg'"),
        ("fit: {method: valley}", {"fit": {"method": "study"}}, "fit.method is 'study'"),
        ("preprocess: {invert: no}", None, "preprocess.invert is false, but .* with true"),
        ("time_range: null", None, r"time_range is null, but .* with \[1, 2\]"),
        ("ms: {labels: a.csv}", None, "ms.labels is 'a.csv'"),
    ],
)
def test_a_contradiction_is_refused_even_if_it_names_a_default(resolve, text, overrides, message):
    with pytest.raises(InputError, match=message):
        resolve(text, overrides)


@pytest.mark.parametrize("text", ["", "fit:", "fit:\n  method:", "ms: {untargeted: true}"])
def test_what_the_config_leaves_out_comes_from_the_method_with_a_note(resolve, text):
    config, [note] = resolve(text)
    assert (config["time_range"], config["fit"]["method"]) == ([1, 2], "valley")
    assert "time_range is [1, 2]" in note and "fit.method is 'valley'" in note


def test_a_config_that_agrees_draws_no_note(resolve):
    assert resolve("detect: {prominence: 6}", SAVED)[1] == []


def test_a_default_against_a_method_of_version_1_still_runs_and_is_pointed_out(resolve):
    config, notes = resolve("fit: {method: study}", version=1)
    assert config["fit"]["method"] == "valley"
    assert any("fit.method is 'study'" in note and "value applies" in note for note in notes)
    with pytest.raises(InputError, match="'emg'"):
        resolve("fit: {method: emg}", version=1)
