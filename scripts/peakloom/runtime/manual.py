"""Write the reference of config keys from the schemas: `python -m peakloom.runtime.manual FILE`."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from peakloom.runtime.schema import config_schema
from peakloom.runtime.sheet import sheet_schema

Schema = Mapping[str, Any]

INTRODUCTION = """\
# Config

<!-- `make docs` writes this page from workflow/schemas/. Edit the schemas. -->

A study is a folder with `config/config.yaml`, and every path is relative to that folder. `samples`
is the only required key. A key under a heading below is indented under that heading's name:

```yaml
samples: samples.tsv
time_range: [2, 30]
detect:
  prominence: 8
```

The `config.yaml` and `samples.tsv` in this folder are the demo's.

If you deployed the workflow with snakedeploy, its library must be installed beside Snakemake,
even with `--sdm conda`. The first run stops and prints the `pip install` command to give."""

KINDS = {
    "string": "text",
    "number": "number",
    "integer": "whole number",
    "boolean": "`true`, `false`",
    "array": "list",
    "object": "section",
}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def config_manual() -> str:
    """The whole page, in Markdown."""
    schema = config_schema()
    sections = {key: rule for key, rule in schema["properties"].items() if _is_section(rule)}
    parts = [INTRODUCTION, "## Top level", _table(schema, "Key")]
    for key, rule in sections.items():
        parts += [f"## `{key}`", rule["description"], _table(rule, "Key")]
    sheet = sheet_schema()
    parts += ["## The sample sheet", sheet["description"], _table(sheet, "Column")]
    return "\n\n".join(parts) + "\n"


def _is_section(rule: Schema) -> bool:
    return "properties" in rule and "default" not in rule


def _table(schema: Schema, heading: str) -> str:
    rows = [[heading, "Values", "Default", "Meaning"], ["---"] * 4, *_rows(schema)]
    return "\n".join(_line(row) for row in rows)


def _rows(schema: Schema, prefix: str = "") -> Iterator[list[str]]:
    for key, rule in schema["properties"].items():
        if not _is_section(rule):
            default = "required" if key in schema.get("required", ()) else _code(rule["default"])
            yield [f"`{prefix}{key}`", _values(rule), default, rule["description"]]
        elif schema is not config_schema():
            yield from _rows(rule, f"{prefix}{key}.")


def _values(rule: Schema) -> str:
    if "enum" in rule:
        return ", ".join(_code(choice) for choice in rule["enum"] if choice is not None)
    if alternatives := rule.get("anyOf") or rule.get("oneOf"):
        return ", ".join(filter(None, map(_values, alternatives)))
    kinds = rule.get("type", [])
    named = [
        KINDS[kind] for kind in ([kinds] if isinstance(kinds, str) else kinds) if kind in KINDS
    ]
    bounds = [f"{sign} {rule[bound]}" for bound, sign in BOUNDS.items() if bound in rule]
    return f"{' or '.join(named)} {' and '.join(bounds)}".strip()


def _code(value: Any) -> str:
    if value is None:
        return "unset"
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(config_manual(), encoding="utf-8")
