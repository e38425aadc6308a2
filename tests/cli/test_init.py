import re
from pathlib import Path

import pytest

from peakloom.cli import main
from peakloom.runtime.config import load_config
from peakloom.runtime.load import load_study
from peakloom.runtime.schema import config_schema
from tests.io import samples

FILES = ["raw/001.csv", 'raw/a "b", é.txt', "raw/=x.csv", "day2/001.csv", "raw/v7.D/DAD1A.ch"]


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in map(Path, FILES):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(samples.agilent())


@pytest.mark.parametrize("study", ["new/study", "raw", "."])
def test_a_new_study_loads(study):
    assert main(["init", study, *FILES, "raw/v7.D", FILES[0]]) == 0
    _, sheet = load_study(Path(study, "config/config.yaml"), study)
    names = ["001_raw", 'a "b", é', "x", "001_day2", "v7_v7.D", "v7_raw"]
    assert [sample.sample for sample in sheet.samples] == names
    for sample, file in zip(sheet.samples, [*FILES, "raw/v7.D"], strict=True):
        assert Path(sample.path).samefile(file)


def shown_settings(text, **written):
    """The keys that a config's comments set, which must all be at their defaults."""
    path = Path("uncommented.yaml")
    path.write_text(re.sub("(?m)^# ", "", text), "utf-8")
    assert load_config(path) == load_config(None, {"samples": "samples.tsv", **written})
    return re.findall(r"(?m)^ *(\w+): ", path.read_text("utf-8"))


@pytest.mark.parametrize(
    ("content", "present", "absent"),
    [
        ("time,UV,RI\n" + samples.rows(",", "{0}|{1}|{1}"), {"channels", "time_unit"}, {"basis"}),
        ("time (min),UV\n" + samples.rows(",", "{0}|{1}"), {"invert"}, {"channels", "time_unit"}),
        ("<mzML></mzML>", {"signal_to_noise"}, {"invert", "time_unit"}),
    ],
    ids=["channels", "one channel", "spectra"],
)
def test_the_config_holds_the_dozen_settings_that_suit_the_files(content, present, absent):
    Path("run.txt").write_text(content)
    main(["init", "study", "run.txt"])
    text = Path("study/config/config.yaml").read_text("utf-8")
    keys = set(shown_settings(text, analyses=[]))
    assert present <= keys and not absent & keys
    assert "\nanalyses: []\n" in text
    assert 10 <= len(keys) <= 14 and text.count("\n") <= 50
    assert "peakloom settings" in text


def test_the_settings_command_shows_the_rest(capsys):
    assert main(["settings"]) == 0
    text = capsys.readouterr().out
    assert "basis" in shown_settings(text)
    assert re.findall(r"(?m)^(?:# )?(\w+):", text) == [*config_schema()["properties"]]
    main(["settings", "fit"])
    assert re.findall(r"(?m)^# (\w+):", capsys.readouterr().out) == ["fit"]


@pytest.mark.parametrize("existing", ["samples.tsv", "config/config.yaml"])
def test_nothing_is_overwritten(existing, capsys):
    Path("study/config").mkdir(parents=True)
    Path("study", existing).write_text("mine")
    assert main(["init", "study", FILES[0]]) == 1
    assert [p.read_text() for p in Path("study").rglob("*.*")] == ["mine"]
    assert "already exists" in capsys.readouterr().err


def test_nothing_is_written_for_missing_files(capsys):
    assert main(["init", "study", "gone.csv", "day2"]) == 1
    assert not Path("study").exists()
    assert re.search(r"gone\.csv is missing.*\nday2 is a folder", capsys.readouterr().err)
