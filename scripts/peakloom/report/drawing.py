"""What the figures share: the key to their colours, titles that fit, and the labels of peaks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from peakloom.core.trace import Floats
from peakloom.io.plotstyle import GREY, NARROW, WIDE, new_figure, safe
from peakloom.report.views import Level

MOST_IN_KEY = 18
LABEL_SIZE, POINT_GAP = 6, 4  # points
# A peak below this share of the tallest gets a label only if it has a name.
WORTH_A_LABEL = 0.01


def make_panels(number: int, across: int, height: float) -> tuple[Figure, Iterator[Axes]]:
    """A figure and its panels, each `height` inches tall, with at most `across` in a row."""
    across = min(number, across)
    down = -(-number // across)
    figure = new_figure(WIDE if across > 1 else NARROW, 0.4 + height * down)
    grid = figure.add_gridspec(down, across)
    return figure, (figure.add_subplot(grid[divmod(k, across)]) for k in range(number))


def state_extent(figure: Figure, shown: int, total: int, what: str) -> None:
    """Say in a corner that the figure shows only a part, if it does."""
    if shown < total:
        figure.suptitle(f"{shown} of {total:,} {what}", x=0.99, ha="right", size=7, color=GREY)


def key_of(figure: Figure, levels: Sequence[Level]) -> None:
    """Name the colours above the figure, unless there are too many to tell apart."""
    if len(levels) <= MOST_IN_KEY:
        columns = min(6 if figure.get_figwidth() >= WIDE else 3, max(len(levels), 1))
        room = figure.get_figwidth() / columns - 0.4
        handles = [Patch(color=one.colour, label=shortened(one.name, room)) for one in levels]
        figure.legend(handles=handles, loc="outside upper right", ncols=columns, handlelength=0.8)


def _inches(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72)


def shortened(text: str, inches: float, size: float = 8) -> str:
    """A user's text, made `safe` and cut in the middle until it is no wider than `inches`."""
    limit = min(len(text), 120)
    while limit > 4 and (width := _inches(safe(text, limit), size)) > inches:
        limit = max(min(int(limit * inches / width), limit - 1), 4)
    return safe(text, limit)


def titled(figure: Figure, titles: Sequence[Sequence[str]]) -> Figure:
    """Lay a figure out for good, with some lines of title for each panel, cut to its width."""
    lines = [[line for line in title if line] for title in titles]
    for axes, own in zip(figure.axes, lines, strict=True):
        axes.set_title("\n".join("X" for _ in own), size=8)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes, own in zip(figure.axes, lines, strict=True):
        room = axes.get_position().width * figure.get_figwidth()
        axes.set_title("\n".join(shortened(line, room) for line in own), size=8)
    return figure


@dataclass(frozen=True)
class Apex:
    """Where a peak's label goes. `height` is above the baseline, and `top` on the axis."""

    name: str
    colour: str
    time: float
    top: float
    height: float
    named: bool


def label_peaks(axes: Axes, apexes: Sequence[Apex], inches: float, tall: float) -> None:
    """Label as many peaks as fit on axes of about this size: named ones, then the tallest."""
    (start, end), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    gap = 1.1 * LABEL_SIZE / 72 / inches * (end - start)
    on_view = [apex for apex in apexes if start + gap / 2 <= apex.time <= end]
    least = WORTH_A_LABEL * max((apex.height for apex in on_view), default=0)
    taken: list[float] = []
    for apex in sorted(on_view, key=lambda apex: (not apex.named, -apex.top, -apex.height)):
        if (apex.named or apex.height > least) and all(abs(apex.time - t) >= gap for t in taken):
            taken.append(apex.time)
            text = shortened(apex.name, tall / 2, LABEL_SIZE)
            ink = tuple(0.75 * part for part in to_rgb(apex.colour))  # pale tints make faint text
            label = axes.annotate(text, (apex.time, apex.top), (0, 2), textcoords="offset points")
            label.set(rotation=90, ha="center", va="bottom", size=LABEL_SIZE, color=ink)
            label.set_in_layout(False)
            headroom = (_inches(text, LABEL_SIZE) + 0.06) / tall
            top = max(top, bottom + (apex.top - bottom) / (1 - headroom))
    axes.set_ylim(bottom, top)


def label_points(axes: Axes, names: Sequence[str], points: Floats) -> None:
    """Label the first points in turn, to the right or left, where laid-out axes have room."""
    dpi, frame = axes.figure.dpi, axes.get_window_extent()
    gap, high = POINT_GAP * dpi / 72, LABEL_SIZE * dpi / 72
    pixels = axes.transData.transform(points)
    taken = [Bbox.from_bounds(x - gap / 2, y - gap / 2, gap, gap) for x, y in pixels]
    for name, point, (x, y) in zip(names, points, pixels, strict=False):
        text = shortened(name, 0.8, LABEL_SIZE)
        wide = _inches(text, LABEL_SIZE) * dpi
        for side, align, left in ((1, "left", x + gap), (-1, "right", x - gap - wide)):
            box = Bbox.from_bounds(left, y - high / 2, wide, high)
            if frame.x0 <= box.x0 and box.x1 <= frame.x1 and not box.count_overlaps(taken):
                taken.append(box)
                label = axes.annotate(
                    text, point, (side * POINT_GAP, 0), textcoords="offset points"
                )
                label.set(ha=align, va="center", size=LABEL_SIZE)
                break
