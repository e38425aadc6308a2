"""A random choice of regions as a page to look at, and a sheet in which to label them."""

import base64
import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
from PIL import Image

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats, Key
from peakloom.io.atomic import atomic
from peakloom.io.delimited import read_user_table
from peakloom.ms.align.sieve import ADVISED_LABELS, run_code
from peakloom.ms.detect.descriptors import GALLERY, NAMES
from peakloom.ms.records import MsRun
from peakloom.paths import RESOURCES


@dataclass(frozen=True, eq=False)
class Card:
    """One region. `surface` has a row for each m/z and a column for each time."""

    draw: float
    key: Key
    mz: float
    rt: float
    start: float
    end: float
    height: float
    surface: Floats


def choose_cards(runs: Iterable[tuple[Key, MsRun]]) -> list[Card]:
    """A random choice of the study's regions, about half of which the fixed rule would keep."""
    cards: list[Card] = []
    for key, run in runs:
        pictures = run.thumbnails
        regions = run.regions.take(pictures.region)
        heights = regions.descriptors[:, NAMES.index("height")]
        facts = zip(regions.mz, regions.rt, regions.start, regions.end, heights, strict=True)
        for draw, (rows, columns), surface, (mz, rt, start, end, height) in zip(
            pictures.draw, pictures.shape, pictures.surface, facts, strict=True
        ):
            cards.append(
                Card(draw, key, mz, rt, start, end, height, surface[:rows, :columns].astype(float))
            )
        cards = sorted(cards, key=lambda card: (card.draw, card.key))[:GALLERY]
    return cards


def write_gallery(path: str | Path, cards: list[Card]) -> None:
    template = (RESOURCES / "ms" / "gallery.html.j2").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True).from_string(template)
    drawn = [(card, _line(card.surface), _image(card.surface)) for card in cards]
    with atomic(path) as scratch:
        scratch.write_text(page.render(cards=drawn, advised=ADVISED_LABELS), encoding="utf-8")


def write_sheet(path: str | Path, cards: list[Card]) -> bool:
    """Write the empty label sheet, unless someone has written in the one that is there."""
    if Path(path).exists() and _written_in(path):
        return False
    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["number", "run", "mz", "rt", "label"])
        for number, card in enumerate(cards, 1):
            rows.writerow([number, run_code(card.key), f"{card.mz:.4f}", f"{card.rt:.4f}", ""])
    return True


def _written_in(path: str | Path) -> bool:
    if len(Path(path).read_bytes().splitlines()) < 2:
        return False
    try:
        return any(read_user_table(path, required=("label",)).text("label"))
    except InputError:
        return True


def _line(surface: Floats) -> str:
    """The region's ion trace, as the points of an SVG line in a unit square."""
    trace = surface.sum(axis=0)
    x, y = (np.arange(trace.size) + 0.5) / trace.size, 1 - 0.97 * trace / trace.max()
    return " ".join(f"{a:.3f},{b:.3f}" for a, b in zip(x, y, strict=True))


def _image(surface: Floats) -> str:
    png = io.BytesIO()
    Image.fromarray((255 * (1 - np.sqrt(surface[::-1]))).astype(np.uint8)).save(png, "png")
    return base64.b64encode(png.getvalue()).decode()
