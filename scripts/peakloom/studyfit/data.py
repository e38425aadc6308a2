"""What stays fixed while a trace is fitted: its points, and the baseline's splines and anchors."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from peakloom.preprocess.prepared import Prepared
from peakloom.studyfit.banded import Columns, combine
from peakloom.trace import Bools, Floats

# A dip is bridged, and the bridge given this weight so that no peak can grow there unseen.
BRIDGE_TRUST = 0.2


@dataclass(frozen=True, eq=False)
class Data:
    """`usable` points were really measured; `trust` scales each point's weight.

    The coefficients of the baseline's `splines` are held to `anchor`, the first baseline, within
    the standard deviations `leeway`.
    """

    time: Floats
    signal: Floats
    usable: Bools
    trust: Floats
    splines: Columns
    anchor: Floats
    leeway: Floats

    @staticmethod
    def of(prepared: Prepared, knot_spacing: float) -> "Data":
        time = prepared.trace.time
        cells = int(np.clip(np.ptp(time) / knot_spacing, 1, max(time.size // 8, 1)))
        step = np.ptp(time) / cells * (1 + 1e-9)
        knots = time[0] + step * np.arange(-3, cells + 4)
        middles = knots[2 : cells + 5]
        signal = np.where(prepared.dips, prepared.baseline + prepared.smooth, prepared.trace.signal)
        return Data(
            time=time,
            signal=signal - prepared.steps,
            usable=~(prepared.clipped | prepared.dips),
            trust=np.where(prepared.dips, BRIDGE_TRUST, 1.0) * ~prepared.clipped,
            splines=cubic_splines(time, knots),
            anchor=np.interp(middles, time, prepared.baseline - prepared.steps),
            leeway=_leeway(prepared, middles, int(4 * step / prepared.trace.step) | 1),
        )

    def baseline(self, coefficients: Floats) -> Floats:
        return combine(self.splines, coefficients, self.time.size)


def cubic_splines(time: Floats, knots: Floats) -> Columns:
    """The cubic B-splines on evenly spaced knots, each on the four cells that it covers."""
    borders = np.searchsorted(time, knots)
    first, size = borders[:-4], borders[4:] - borders[:-4]
    offset = np.cumsum(size) - size
    points = np.arange(size.sum()) + np.repeat(first - offset, size)
    x = np.abs(time[points] - np.repeat(knots[2:-2], size)) / (knots[1] - knots[0])
    outer, inner = np.maximum(2 - x, 0), np.maximum(1 - x, 0)
    return Columns(first, size, offset, (outer * outer * outer - 4 * inner * inner * inner) / 6)


def _leeway(prepared: Prepared, middles: Floats, reach: int) -> Floats:
    """The first baseline is surest where the signal comes down to it and no tall peak is near."""
    valleys = np.abs(minimum_filter1d(prepared.smooth, reach))
    tops = np.abs(maximum_filter1d(prepared.smooth, reach))
    doubt = 5 * prepared.noise.floor + 0.3 * valleys + 0.003 * tops
    leeway = np.interp(middles, prepared.trace.time, doubt)
    leeway[[0, -1]] *= 100  # these knots lie outside the trace
    return leeway
