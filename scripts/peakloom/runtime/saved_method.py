"""A saved method's settings fill in what the config leaves out, and overrule nothing unsaid."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from peakloom.core.errors import InputError
from peakloom.io.messages import refuse, shown
from peakloom.io.method_file import RESTORE, SPECTRA, describe_migration, read_method
from peakloom.runtime.bad_samples import Signal, odd_samples
from peakloom.runtime.columns import find_column
from peakloom.runtime.schema import as_yaml, config_schema, with_defaults

METHOD = "results/method.json"
# All that bears on an area. `time_unit` describes the files, and so stays the study's.
MEASURING = ("time_range", "channels", "spectra", "preprocess", "detect", "align", "fit", "ms")
# This describes the files too.
_OF_THE_FILES = "ms.untargeted"


def measuring_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """The sections that bear on an area. The library only suggests names, and so is left out."""
    ms = {key: value for key, value in config["ms"].items() if key != "library"}
    return {key: config[key] for key in MEASURING} | {"ms": ms}


def saved_settings(path: str | Path, content: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in a method's `content`, checked as a config's are."""
    from peakloom.runtime.config import config_with_problems  # slow to import, for most jobs

    saved = {key: value for key, value in content["settings"].items() if key in MEASURING}
    config, problems = config_with_problems(None, saved | {"samples": "none"})
    refuse([f"{path}: it is damaged: {p.removeprefix('config: ')} {RESTORE}" for p in problems])
    return measuring_settings(config)


def under_method(
    config: Mapping[str, Any], stated: Mapping[str, Any], columns: Iterable[str], is_ms: bool
) -> tuple[dict[str, Any], list[Signal], list[str]]:
    """The config with its `saved_method`'s settings, the signals that a run must have, and notes.

    `stated` is the part of `config` that the user wrote, and `columns` are the sheet's.
    """
    path = config["saved_method"]
    if Path(os.path.realpath(METHOD)).parent in Path(os.path.realpath(path)).parents:
        raise InputError(
            f"saved_method is {shown(path, 200)}, which a run would replace. Copy it out of "
            "results/ with `peakloom freeze`."
        )
    content = read_method(path)
    if (content["kind"] == SPECTRA) != is_ms:
        kinds = ["chromatograms", "mass spectra"]
        raise InputError(
            f"{path}: it is a method for {kinds[not is_ms]}, and the sheet lists {kinds[is_ms]}. "
            "Name another, or remove `saved_method`."
        )
    saved = saved_settings(path, content)
    notes = _reconcile(config, stated, saved, content["format_version"])
    if saved["align"]["within"] not in columns:
        saved["align"]["within"] = None
    # The method holds the labelled regions, so their sheet need not exist.
    saved["ms"] |= {"untargeted": config["ms"]["untargeted"], "labels": None}
    saved["ms"]["library"] = config["ms"]["library"]
    return {**config, **saved}, method_signals(content), [*describe_migration(path), *notes]


def disagreements(
    config: Mapping[str, Any], saved: Mapping[str, Any]
) -> dict[str, tuple[Any, Any]]:
    """The config's value and the method's, for each setting in which they differ."""
    theirs = _flat(measuring_settings(saved))
    return {
        name: (value, theirs[name])
        for name, value in _flat(measuring_settings(config)).items()
        if not _agree(name, value, theirs[name])
    }


def _agree(name: str, first: Any, second: Any) -> bool:
    if name == "ms.labels":  # A path has many spellings.
        return bool(first) == bool(second)
    if name == "align.within" and first and second:  # So has a column's name.
        return find_column(first, [second]) is not None
    return bool(first == second)


def _reconcile(
    config: Mapping[str, Any], stated: Mapping[str, Any], saved: Mapping[str, Any], version: int
) -> list[str]:
    """Refuse a config that contradicts its method, and note what else the method changes."""
    path = config["saved_method"]
    defaults = _flat(with_defaults({}, config_schema()))
    # A key with nothing after it is as good as left out, unless nothing is its default.
    nullable = {name for name, value in defaults.items() if value is None}
    named = {name for name, value in _flat(stated).items() if value is not None or name in nullable}
    problems = []
    notes = []
    supplied = []
    for name, (value, theirs) in disagreements(config, saved).items():
        if name == _OF_THE_FILES:
            continue
        clash = f"{name} is {_spelt(value)}, but {path} was saved with {_spelt(theirs)}."
        remedy = "Remove the setting, or remove `saved_method` to learn afresh."
        if name not in named:
            supplied.append(f"{name} is {_spelt(theirs)}")
        # Peakloom 0.2.0, which wrote version 1, ran such a study, so it must still run.
        elif version == 1 and value == defaults[name]:
            notes.append(f"{clash} The method's value applies. {remedy}")
        else:
            problems.append(f"{clash} {remedy}")
    refuse(problems)
    if supplied:
        notes.append(f"{path} has settings that the config leaves out: {'; '.join(supplied)}.")
    return notes


def _spelt(value: Any) -> str:
    return shown(value) if isinstance(value, str) else as_yaml(value)


def method_signals(content: Mapping[str, Any]) -> list[Signal]:
    return [
        Signal("", one["channel"], one["unit"], one.get("wavelength"), one["stated_name"])
        for one in content["channels"]
    ]


def unlike_method(signals: Iterable[Signal], saved: Iterable[Signal]) -> list[dict[str, str]]:
    """As `odd_samples`, but with more votes for the method's signals than there are samples."""
    signals, saved = list(signals), list(saved)
    voters = range(len({signal.sample for signal in signals}) + 1)
    # A sheet allows no control character in a name.
    votes = [signal._replace(sample=f"\0{n}") for n in voters for signal in saved]
    return [
        odd | {"message": odd["message"].replace("the study has", "the saved method has", 1)}
        for odd in odd_samples([*signals, *votes])
    ]


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        inner = value.items() if isinstance(value, Mapping) else [("", value)]
        flat |= {f"{key}.{name}".rstrip("."): item for name, item in inner}
    return flat
