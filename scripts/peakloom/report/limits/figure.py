"""Each limit's values against its bounds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakloom.io.plotstyle import (
    ALERT,
    FAINT,
    INK,
    PALETTE,
    WIDE,
    new_figure,
    safe,
    save,
    style,
)

ROW_INCHES = 0.44
# The share of an axis that is left free on each side.
MARGIN = 0.15


def draw_limits(checks: pd.DataFrame, verdicts: Sequence[dict[Any, Any]], path: Path) -> None:
    """A strip for each row of `verdicts`, with its rows of `checks`, as PNG and as SVG."""
    with style():
        figure = new_figure(WIDE, ROW_INCHES * len(verdicts) + 0.2)
        # The labels are measured at another resolution than they are saved at, and need room.
        figure.set_layout_engine("constrained", w_pad=0.12)
        strips = figure.subplots(len(verdicts), squeeze=False)[:, 0]
        for axes, verdict in zip(strips, verdicts, strict=True):
            _draw_strip(axes, checks[checks["line"] == verdict["line"]], verdict)
        save(figure, path)


def _draw_strip(axes: Any, checks: pd.DataFrame, verdict: dict[Any, Any]) -> None:
    bounds = checks[["min", "max"]].to_numpy(float)[0]
    drawn = np.r_[checks["value"].to_numpy(float), bounds]
    drawn = drawn[np.isfinite(drawn)]
    margin = MARGIN * (np.ptp(drawn) or abs(drawn[0]) or 1)
    ends = drawn.min() - margin, drawn.max() + margin
    axes.axvspan(*np.where(np.isfinite(bounds), bounds, ends), color=FAINT, lw=0)
    for bound in bounds[np.isfinite(bounds)]:
        axes.axvline(bound, color=INK, lw=0.8)
    for passed, marker, colour in ((True, "o", PALETTE[0]), (False, "X", ALERT)):
        values = checks["value"][checks["passed"] == passed]
        axes.plot(values, np.zeros(len(values)), marker, color=colour, ms=6, mec="white", mew=0.4)
    axes.set(xlim=ends, ylim=(-1, 1), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.tick_params(labelsize=7, length=2, pad=1)
    title = f"{safe(verdict['compound'], 24)}: {verdict['measure']}\n{safe(verdict['limit'])}"
    axes.set_ylabel(title, rotation=0, ha="right", va="center", fontsize=7.5)
    missing = verdict["not_measured"]
    said = verdict["verdict"] + f"\n{missing} not measured" * bool(missing)
    look = {"color": INK} if checks["passed"].all() else {"color": ALERT, "weight": "bold"}
    axes.text(1.015, 0.5, said, transform=axes.transAxes, va="center", **look)
