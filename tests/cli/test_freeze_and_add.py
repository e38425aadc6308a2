import openpyxl
import pytest

from peakloom.cli import main
from peakloom.io.method_file import TRACES, write_method
from peakloom.runtime.config import load_config
from peakloom.runtime.sheet import read_sheet

CHANNEL = {"channel": "", "unit": "", "wavelength": None, "stated_name": ""}


@pytest.fixture
def study(tmp_path):
    for name in ("config/config.yaml", "runs/a.csv", "runs/b.csv", "later/a.csv", "later/é.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("samples: sheet")
    write_method(tmp_path / "results/method.json", TRACES, {}, [CHANNEL])
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("unset", ["", "saved_method: null  # later\r\n", "saved_method:\r\n"])
def test_freezing_keeps_the_config_as_it_was_written(study, encoding, unset):
    path, rest = study / "config/config.yaml", "# café\r\nsamples: sheet # ours"
    path.write_bytes((unset + rest).encode(encoding))
    assert main(["freeze", str(study)]) == 0
    assert load_config(path)["saved_method"] == "config/method.json"
    text = path.read_bytes().decode(encoding)
    assert rest in text and ("# later" in text) == ("# later" in unset)
    assert (study / "config/method.json").read_bytes() == (
        study / "results/method.json"
    ).read_bytes()


def test_freezing_replaces_no_earlier_method(study):
    (study / "config/method.json").write_text("last year's")
    assert main(["freeze", str(study)]) == main(["freeze", str(study)]) == 0
    assert load_config(study / "config/config.yaml")["saved_method"] == "config/method_2.json"
    assert (study / "config/method.json").read_text() == "last year's"


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("samples: sheet\ntime_range: [1, 2]", "time_range has changed"),
        ("{samples: sheet}", "Set `saved_method: config/method.json`"),
    ],
)
def test_a_config_that_cannot_be_frozen_is_left_alone(study, capsys, config, message):
    (study / "config/config.yaml").write_text(config)
    assert main(["freeze", str(study)]) == 1
    assert message in capsys.readouterr().err
    assert (study / "config/config.yaml").read_text() == config


@pytest.mark.parametrize(
    ("learned", "config", "message"),
    [
        ({"time_range": [1, 2]}, "", "time_range has changed"),
        ({"fit": {"method": "valley"}}, "fit: {method: study}", "fit.method has changed"),
        ({"ms": {"labels": "a.csv", "untargeted": True}}, "", "ms.untargeted has changed"),
    ],
)
def test_a_setting_that_went_back_to_its_default_needs_a_run(
    study, capsys, learned, config, message
):
    write_method(study / "results/method.json", TRACES, learned, [CHANNEL])
    (study / "config/config.yaml").write_text(f"samples: sheet\n{config}")
    assert main(["freeze", str(study)]) == 1
    assert message in capsys.readouterr().err
    assert not (study / "config/method.json").exists()


def test_another_spelling_of_a_column_or_a_path_is_no_change(study):
    learned = {"align": {"within": "Batch"}, "ms": {"labels": "a.csv"}}
    write_method(study / "results/method.json", TRACES, learned, [CHANNEL])
    config = "samples: sheet\nalign: {within: batch}\nms: {labels: ./a.csv}"
    (study / "config/config.yaml").write_text(config)
    assert main(["freeze", str(study)]) == 0


def test_a_study_must_run_before_it_is_frozen(study, capsys):
    (study / "results/method.json").unlink()
    assert main(["freeze", str(study)]) == 1
    assert "First give: peakloom run" in capsys.readouterr().err


def added(study):
    assert main(["add", str(study), *map(str, sorted(study.glob("*/*.csv")))]) == 0
    return [(s.sample, s.path, s.group) for s in read_sheet(study / "sheet", study).samples]


def expected(study):
    rows = [("a", "runs/a.csv", "x"), ("a_later", "later/a.csv", "all")]
    rows += [("é", "later/é.csv", "all"), ("b", "runs/b.csv", "all")]
    return [(name, str(study / path), group) for name, path, group in rows]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_new_files_are_appended_as_the_sheet_is_written(study, encoding):
    before = "Título\r\n;Group;mass;Sample;path\r\n1;x;1,5;a;runs\\a.csv".encode(encoding)
    (study / "sheet").write_bytes(before)
    assert added(study) == added(study) == expected(study)
    assert (study / "sheet").read_bytes().startswith(before)


def test_new_files_are_appended_to_a_workbook(study):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet()
    for row in (["sample", "group", "path"], ["a", "x", "runs/a.csv"]):
        sheet.append(row)
    book.save(study / "sheet")
    assert added(study) == expected(study)
