"""The first config and sample sheet of a new study."""

import csv
import io
import json
import os
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakloom.io.injections import Injection
from peakloom.runtime.header_columns import HeaderCells
from peakloom.runtime.schema import as_yaml, config_schema, example
from peakloom.runtime.sheet import BETWEEN_FILES

SHEET_NAME = "samples.tsv"
FIRST_GROUP = "all"
_OPENING = """\
## Only `samples` is required. The other settings are shown with their defaults. To change one,
## remove the "# " before it and before its section. Paths start from the study folder.
"""
_THE_REST = "## `peakloom settings` shows these and all other settings in full.\n"
_FOR_ALL = """
    samples analyses time_range on_bad_sample normalise compounds standards quantify.calibration
    compare.by compare.reference
"""
_FOR_TRACES = "preprocess.invert detect.prominence"
_FOR_SPECTRA = "channels ms.noise_threshold ms.signal_to_noise"


@dataclass(frozen=True)
class FilesSeen:
    """What the first files of a study show. `channels` lists those of files that hold several."""

    spectra: bool = False
    channels: Sequence[str] = ()
    unit_unstated: bool = False
    needs_flow_rate: bool = False
    electron_impact: bool = False
    transitions: bool = False


def first_config(seen: FilesSeen) -> str:
    """A config with the dozen settings that such files most often need, as brief comments."""
    wanted = {*_FOR_ALL.split(), *(_FOR_SPECTRA if seen.spectra else _FOR_TRACES).split()}
    wanted |= {"channels"} if seen.channels else set()
    wanted |= {"time_unit"} if seen.unit_unstated else set()
    wanted |= {"flow_rate"} if seen.needs_flow_rate else set()
    if seen.electron_impact:
        wanted = {*_FOR_ALL.split(), "ms.deconvolve", "ms.library"}
    rules = _brief(config_schema()["properties"], wanted)
    rules["analyses"]["written"] = []
    if seen.electron_impact:
        rules["ms"]["properties"]["deconvolve"]["written"] = True
    elif seen.channels or seen.spectra:
        held = f"These files hold {json.dumps(list(seen.channels), ensure_ascii=False)}."
        told = held if seen.channels else "For example, [positive]."
        rules["channels"]["description"] = f"The channels to analyse. {told}"
    return _text(_OPENING + _THE_REST, rules)


def config_text(name: str | None = None) -> str:
    """A config with every optional setting, or those under `name`, as a comment."""
    rules = config_schema()["properties"]
    return _text(_OPENING, {name: rules[name]} if name else rules)


def _brief(rules: Mapping[str, Any], wanted: set[str], above: str = "") -> dict[str, Any]:
    """The `wanted` of `rules`, each described by its first sentence and its example."""
    chosen = {}
    for name, rule in rules.items():
        if above + name in wanted:
            first = re.split(r"(?<=\.) ", rule["description"])[0]
            unset = "default" in rule and rule["default"] is None
            shown = f" For example, {as_yaml(example(rule))}." if unset else ""
            chosen[name] = {**rule, "description": first + shown}
        elif inner := _brief(rule.get("properties", {}), wanted, f"{above}{name}."):
            chosen[name] = {"properties": inner}
    return chosen


def _text(opening: str, rules: Mapping[str, Any]) -> str:
    blocks = ["\n".join(_setting(name, rule, "")) + "\n" for name, rule in rules.items()]
    return "\n".join([opening, *blocks])


def _comment(text: str, indent: str) -> list[str]:
    start = f"## {indent}"
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(text, 100, initial_indent=start, subsequent_indent=start)


def _setting(name: str, rule: Mapping[str, Any], indent: str) -> Iterator[str]:
    choices = f" One of: {', '.join(map(str, rule['enum']))}." if "enum" in rule else ""
    yield from _comment(rule.get("description", "") + choices, indent)
    if name == "samples":
        yield f"samples: {SHEET_NAME}"
    elif "written" in rule:
        yield f"{indent}{name}: {as_yaml(rule['written'])}"
    elif "default" in rule:
        yield f"# {indent}{name}: {as_yaml(rule['default'])}"
    elif "properties" in rule:
        is_written = any("written" in inner for inner in rule["properties"].values())
        yield f"{'' if is_written else '# '}{indent}{name}:"
        for key, inner in rule["properties"].items():
            yield from _setting(key, inner, indent + "  ")


def sheet_text(runs: Sequence[Injection], study: Path, cells: HeaderCells) -> str:
    """A sheet with a row for each of `runs`, all in one group, and their headers' `cells`."""
    text = io.StringIO()
    columns = cells.columns
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(["sample", "path", "group", *columns])
    for name, run, row in zip(sample_names(runs), runs, cells.rows, strict=True):
        writer.writerow([name, path_cell(run, study), FIRST_GROUP, *map(row.get, columns)])
    return text.getvalue()


def path_cell(run: Injection, study: Path) -> str:
    files = (file.parent.resolve() / file.name for file in run.files)
    path = BETWEEN_FILES.join(os.path.relpath(file, study.resolve()) for file in files)
    # A spreadsheet would take these for the start of a formula.
    return re.sub(r"^(?=[-=+@\s])", "./", path)


def sample_names(runs: Sequence[Injection]) -> list[str]:
    """A name for each run: its own or its file's stem, and as much more as tells them apart."""
    files = [run.files[0] for run in runs]

    def stem(path: Path) -> str:
        return Path(path.name.removesuffix(".gz")).stem

    # Agilent gives every run's signal the same name, in a folder named for the run.
    names = [stem(f.parent if f.parent.suffix.lower() == ".d" else f) for f in files]
    own = [run.name if run.name.isprintable() else "" for run in runs]
    names = [(a or b).lstrip("-=+@ ").strip() or "sample" for a, b in zip(own, names, strict=True)]
    for endings in ([file.absolute().parent.name for file in files], range(1, len(files) + 1)):
        counts = Counter(names)
        names = [
            f"{n}_{end}" if counts[n] > 1 else n for n, end in zip(names, endings, strict=True)
        ]
    return names
