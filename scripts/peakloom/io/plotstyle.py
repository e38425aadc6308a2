"""The one look of Peakloom's figures.

    with style():
        figure = new_figure(width=WIDE, height=3)
        axes = figure.subplots()
        axes.set(xlabel=label("Retention time", "min"), title=safe(sample))
        save(figure, "results/figures/traces")

Colours and labels can be imported without matplotlib, which is loaded only to draw.
"""

import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from peakloom.io.atomic import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colour-blind safe set, without its pale yellow, then three of Paul Tol's.
PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00",
    "#56B4E9", "#332288", "#882255", "#999933", "#000000",
)  # fmt: skip
INK, GREY, FAINT, ALERT = "#1F2933", "#8A939E", "#E4E7EB", "#D55E00"
MARKERS = "osD^vPX"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
# A journal's column and page widths, in inches.
NARROW, WIDE = 3.5, 7.2
# So many letters fit beside a panel that is two inches high.
UPRIGHT_LETTERS = 34

_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "legend.frameon": False,
    "image.cmap": SEQUENTIAL,
    "savefig.dpi": 200,
    "svg.fonttype": "none",  # text stays editable, and is much quicker to write
    "svg.hashsalt": "peakloom",  # the same figure gives the same file
}


@contextmanager
def style() -> Iterator[None]:
    """Make, draw and save figures inside this block."""
    import matplotlib
    from cycler import cycler

    settings: Any = _RC | {"axes.prop_cycle": cycler(color=PALETTE)}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # A name in a script that the font lacks is boxes in the PNG, and right in the SVG.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def new_figure(width: float = WIDE, height: float = 3.0) -> "Figure":
    """A figure, in inches, that lays itself out and needs no screen."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def placeholder(reason: str) -> "Figure":
    """A figure that says why it is empty: every study writes the same files."""
    figure = new_figure(WIDE, 0.6)
    figure.text(0.5, 0.5, reason, ha="center", va="center", color=GREY)
    return figure


def save(figure: "Figure", stem: str | Path) -> None:
    """Write `stem`.png and `stem`.svg. Either suffix on `stem` is ignored."""
    stem = str(stem).removesuffix(".png").removesuffix(".svg")
    # Left to itself, each savefig lays the figure out and draws it twice.
    if (engine := figure.get_layout_engine()) and figure.axes:
        engine.execute(figure)
    figure.set_layout_engine(None)
    with atomic(f"{stem}.png") as scratch:
        figure.savefig(scratch, pil_kwargs={"compress_level": 3})
    with atomic(f"{stem}.svg") as scratch:
        figure.savefig(scratch, metadata={"Date": None})


def colours(levels: Iterable[str]) -> dict[str, str]:
    """A colour for each distinct level, in sorted order, so that all figures agree."""
    return {name: PALETTE[i % len(PALETTE)] for i, name in enumerate(sorted(set(levels)))}


def safe(text: object, limit: int = 40) -> str:
    """A user's text as matplotlib will show it literally, cut to `limit` characters."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    if len(shown) > limit:
        shown = f"{shown[: limit // 2]}…{shown[-(limit - 1 - limit // 2) :]}"
    # Legends drop a label that starts with an underscore; a zero-width space keeps it.
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def upright(text: str) -> str:
    """A user's text as the label of a low panel's y axis, on as many lines as that takes."""
    return textwrap.fill(safe(text, 3 * UPRIGHT_LETTERS), UPRIGHT_LETTERS, break_long_words=False)


def label(quantity: str, unit: str | None = None) -> str:
    """An axis label such as `Signal (pA)`. Pass it through `safe` if it holds a user's text."""
    return f"{quantity} ({unit})" if unit else quantity
