"""What an optional target contributes to the report. It is stored as `section.json`."""

import json
import posixpath
from dataclasses import asdict, dataclass
from pathlib import Path

from peakloom.io.atomic import write_json


@dataclass(frozen=True)
class Exhibit:
    """A PNG figure or a Parquet table, by its path relative to the section's file.

    `rows` is a pandas query, if the page shows only those rows. The workbook then leaves it out.
    """

    path: str
    caption: str
    rows: str = ""

    def locate(self, section: str) -> str:
        """Its path as a reader is told it, for the section of this name."""
        return posixpath.normpath(f"{section}/{self.path}")


@dataclass(frozen=True)
class Section:
    """All text is plain text: the report escapes it."""

    title: str
    summary: tuple[str, ...]
    attention: tuple[str, ...] = ()
    figures: tuple[Exhibit, ...] = ()
    tables: tuple[Exhibit, ...] = ()
    methods: str = ""


def write_section(path: str | Path, section: Section) -> None:
    write_json(path, asdict(section))


def read_section(path: str | Path) -> Section:
    stored = json.loads(Path(path).read_text(encoding="utf-8"))
    return Section(
        title=stored["title"],
        summary=tuple(stored["summary"]),
        attention=tuple(stored["attention"]),
        figures=tuple(Exhibit(**entry) for entry in stored["figures"]),
        tables=tuple(Exhibit(**entry) for entry in stored["tables"]),
        methods=stored["methods"],
    )
