"""The config, checked against its schema and with the defaults filled in."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from peakloom.io.messages import closest, listed, refuse, shown, suggestion
from peakloom.runtime.schema import as_yaml, config_schema, example, with_defaults
from peakloom.runtime.settings_file import Word, read_settings

Schema = Mapping[str, Any]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KINDS = {
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "array": "a list, as in [a, b]",
    "object": "a section of indented settings",
}
_BOUNDS = {
    "minimum": "at least {}",
    "maximum": "at most {}",
    "exclusiveMinimum": "above {}",
    "exclusiveMaximum": "below {}",
    "minItems": "a list of at least {}",
    "maxItems": "a list of at most {}",
    "uniqueItems": "a list without repeats",
    "minLength": "filled in",
}


def load_config(
    path: str | Path | None, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The settings in the YAML file at `path`, under `overrides` and over the defaults.

    Raises one `InputError` that lists every problem.
    """
    config, problems = config_with_problems(path, overrides)
    refuse(problems)
    return config


def config_with_problems(
    path: str | Path | None, overrides: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], list[str]]:
    """The config with defaults in place of its bad settings, and what is wrong with it."""
    schema = config_schema()
    written, problems = read_settings(path) if path else ({}, [])
    given = _typed(_merged(written, overrides or {}), schema)
    errors = list(Draft202012Validator(schema).iter_errors(given))
    found = [problem for error in errors for problem in _described(error)]
    bad = {error.path[0] for error in errors if error.path}
    sound = {key: given[key] for key in schema["properties"] if key in given and key not in bad}
    config = with_defaults(sound, schema)
    if config["time_range"] and config["time_range"][0] >= config["time_range"][1]:
        found.append(_reversed_range(config["time_range"]))
    return config, problems + [f"{path or 'config'}: {p}" for p in dict.fromkeys(found)]


def stated_settings(
    path: str | Path | None, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """What the user wrote, unchecked and with no default filled in."""
    return _merged(read_settings(path)[0] if path else {}, overrides or {})


def _reversed_range(given: list[float]) -> str:
    right = as_yaml(given[::-1]) if given[0] > given[1] else None
    return f"time_range is {given}. Put the earlier time first.{_example('time_range', right)}"


def _example(place: str, value: str | None = None) -> str:
    """A sentence, with a leading space, that shows the setting at `place` written rightly."""
    rule: Schema = config_schema()
    key = ""
    for step in place.split("."):
        inner = _keys(rule) or _keys(rule.get("items", {}))
        if example(inner.get(step, {})) is None and "properties" not in inner.get(step, {}):
            break
        rule, key = inner[step], step
    if not key:
        return ""
    right = example(rule)
    if right is None:  # a section
        first, inner_rule = next(iter(rule["properties"].items()))
        right = {first: example(inner_rule)}
    return f" For example, `{key}: {value or as_yaml(right)}`."


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if both else value
    return merged


def _branches(rule: Schema) -> list[Schema]:
    """`rule` and each alternative within it."""
    inner = [part for key in ("anyOf", "oneOf", "allOf") for part in rule.get(key, [])]
    if "$ref" in rule:
        target: Any = config_schema()
        for step in rule["$ref"].split("/")[1:]:
            target = target[step]
        inner.append(target)
    return [rule, *(branch for part in inner for branch in _branches(part))]


def _kinds(rule: Schema) -> list[str]:
    stated = [branch.get("type", []) for branch in _branches(rule)]
    return [kind for kinds in stated for kind in ([kinds] if isinstance(kinds, str) else kinds)]


def _choices(rule: Schema) -> list[Any]:
    branches = _branches(rule)
    constants = [branch["const"] for branch in branches if "const" in branch]
    return [choice for branch in branches for choice in branch.get("enum", [])] + constants


def _keys(rule: Schema) -> dict[str, Schema]:
    return {k: v for branch in _branches(rule) for k, v in branch.get("properties", {}).items()}


def _typed(value: Any, rule: Schema) -> Any:
    """`value` in plain types, with each scalar taken as the kind that `rule` asks for."""
    kinds = _kinds(rule)
    if isinstance(value, Mapping):
        keys = _keys(rule)
        others = rule.get("additionalProperties")
        return {
            str(key): _typed(item, keys.get(key, others if isinstance(others, dict) else {}))
            for key, item in value.items()
            # A known key with nothing after it is as good as left out.
            if not (item is None and key in keys and {"default", "properties"} & set(keys[key]))
        }
    items = {"anyOf": [b["items"] for b in _branches(rule) if isinstance(b.get("items"), dict)]}
    if isinstance(value, list | tuple):
        return [_typed(item, items) for item in value]
    may_be_one = not _choices(rule) and all(b.get("minItems", 0) < 2 for b in _branches(rule))
    if value is not None and set(kinds) - {"null"} == {"array"} and may_be_one:
        return [_typed(value, items)]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if type(value) in (int, float) and set(kinds) - {"null"} == {"string"}:
        return str(value)
    return _scalar(value, kinds, _choices(rule)) if isinstance(value, str) else value


def _scalar(text: str, kinds: list[str], choices: list[Any]) -> Any:
    word = text.strip().lower()
    for choice in choices:
        if str(choice).lower() == word:
            return choice
    # Quotes keep a value as text wherever text is allowed.
    if isinstance(text, Word) or "string" not in kinds:
        if {"number", "integer"} & set(kinds) and _NUMBER.fullmatch(word):
            real = float(word)
            number = int(real) if real.is_integer() and abs(real) < 1e15 else real
            # Where a name may stand too, 001 and 1.50 are names.
            if math.isfinite(real) and ("string" not in kinds or str(number) == word):
                return number
        if "boolean" in kinds and word in _TRUTH:
            return _TRUTH[word]
    return str(text)


def _described(error: ValidationError) -> Iterator[str]:
    place = ".".join(str(step) for step in error.absolute_path if isinstance(step, str))
    rule: Any = error.schema
    value: Any = error.instance
    if error.validator == "additionalProperties":
        yield from (_unknown(key, place, rule) for key in value if key not in _keys(rule))
    elif error.validator == "required":
        for key in rule["required"]:
            if key not in value:
                missing = f"{place}.{key}".lstrip(".")
                yield f"{shown(missing)} is missing. Add it.{_example(missing)}"
    elif error.validator in _BOUNDS:
        bound = _BOUNDS[str(error.validator)].format(error.validator_value)
        yield f"{place} must be {bound}, but is {shown(value)}.{_example(place)}"
    elif isinstance(value, dict) and _keys(rule) and set(value) - set(_keys(rule)):
        yield from (_unknown(key, place, rule) for key in value if key not in _keys(rule))
    elif inner := [cause for cause in error.context or [] if cause.relative_path]:
        for cause in inner:
            yield from _described(cause)
    elif error.validator in ("type", "enum", "const", "anyOf", "oneOf"):
        yield _wrong_kind(place, value, rule) + _example(place)
    else:
        yield f"{place}: {error.message[:200]}.{_example(place)}"


def _wrong_kind(place: str, value: Any, rule: Schema) -> str:
    choices = [str(choice) for choice in _choices(rule) if choice is not None]
    forms = [f"{{{key}: ...}}" for key in _keys(rule)] if choices else []
    kinds = [_KINDS[k] for k in _kinds(rule) if k in _KINDS and not (forms and k == "object")]
    wanted = " or ".join(dict.fromkeys([*map(shown, choices), *forms, *kinds]))
    hint = suggestion(value, choices) if isinstance(value, str) else ""
    if "number" in _kinds(rule) and re.fullmatch(r"[\d.]+,[\d,]+", str(value)):
        hint = " Write numbers with a decimal point and no thousands separators."
    return f"{place} must be {wanted}, but is {'empty' if value is None else shown(value)}.{hint}"


def _unknown(key: str, place: str, rule: Schema) -> str:
    siblings = list(_keys(rule))
    top = config_schema()["properties"]
    homes = [section for section, inner in top.items() if key in _keys(inner)]
    if place and key in top:
        hint = " It belongs at the top level: remove its indent."
    elif homes:
        hint = f" It belongs, indented, under {listed(homes)}."
    elif closest(key, siblings):
        hint = suggestion(key, siblings)
    else:
        hint = f" The keys here are {listed(siblings, 40)}."
    return f"unknown key {shown(f'{place}.{key}'.lstrip('.'))}.{hint}"
