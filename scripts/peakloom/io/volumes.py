"""Traces against the volume of eluent, which the flow rate turns into traces against time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.core.errors import InputError
from peakloom.io.channels import Channel, is_auxiliary
from peakloom.io.header import field_number

# Stands in `Channel.time_unit` for an axis of volume.
MILLILITRES = "mL"
# A pump holds its flow far better than this, so a larger departure is another setting.
_SAME_FLOW = 0.05
# The flow may differ over this share of the volume, as it does while the pump starts and stops.
_UNSTEADY = 0.1
_FLOW_FIELD = re.compile(
    r"(?i)\W*flow(?: ?rate)?\W*?(?:ml/min\W+?([\d.,]*\d)|([\d.,]*\d)\W*ml/min)\W*"
)


def state_flow(channels: Sequence[Channel], above: Sequence[str] = ()) -> list[Channel]:
    """`channels` with the flow rate that their curve of flow, or a field `above` them, states."""
    if not any(channel.time_unit == MILLILITRES for channel in channels):
        return list(channels)
    fields = (field for line in above if (field := _FLOW_FIELD.fullmatch(line[:200])))
    rate = next((field_number(field[1] or field[2]) for field in fields), 0.0)
    notes: tuple[str, ...] = ()
    for curve in filter(_is_flow, channels):
        # Each point counts by the volume that it stands for, so a pause counts for nothing.
        volumes = np.diff(curve.time, prepend=curve.time[:1])
        flowing = (curve.signal > 0) & (volumes > 0) & np.isfinite(curve.signal + volumes)
        if flowing.any():
            flows = curve.signal[flowing]
            median = np.quantile(flows, 0.5, weights=volumes[flowing], method="inverted_cdf")
            rate = float(f"{median:.3g}")
            departs = np.abs(flows / rate - 1) > _SAME_FLOW
            if np.average(departs, weights=volumes[flowing]) > _UNSTEADY:
                notes = ("its flow changes within the run: its volumes hold, but not its times",)
            break
    if not rate > 0:
        return list(channels)
    return [
        replace(c, flow_rate=rate, notes=c.notes + notes) if c.time_unit == MILLILITRES else c
        for c in channels
    ]


def mark_auxiliary(channels: Sequence[Channel]) -> list[Channel]:
    """A protein chromatograph exports a dozen curves that describe the run and hold no peaks."""
    return [
        replace(c, auxiliary=True) if c.time_unit == MILLILITRES and is_auxiliary(c.name) else c
        for c in channels
    ]


def _is_flow(channel: Channel) -> bool:
    """Whether this is the flow through the column. A sample pump has a curve too."""
    name = channel.name.lower()
    return channel.unit.lower() == "ml/min" and "flow" in name and "sample" not in name


def needs_flow_rate(channel: Channel) -> bool:
    """Whether only the user can say how `channel` runs in time."""
    return channel.time_unit == MILLILITRES and not channel.flow_rate


def convert_volumes(channels: Sequence[Channel], flow_rate: float | None) -> list[Channel]:
    """`channels` against time = volume / flow rate. `flow_rate`, in mL/min, overrides theirs."""
    if flow_rate is not None and not 0 < flow_rate < np.inf:
        raise InputError(f"flow_rate is {flow_rate:g}. Give it in mL/min, such as 0.5.")
    return [_convert(channel, flow_rate or channel.flow_rate) for channel in channels]


def _convert(channel: Channel, flow_rate: float | None) -> Channel:
    if channel.time_unit != MILLILITRES:
        return replace(channel, flow_rate=flow_rate) if flow_rate else channel
    if not flow_rate:
        raise InputError(
            "its axis is a volume and not a time, and it states no flow rate. Set `flow_rate` in "
            "mL/min (for `inspect`, --flow-rate), or export the trace against time."
        )
    notes = channel.notes
    if channel.flow_rate and abs(channel.flow_rate / flow_rate - 1) > _SAME_FLOW:
        notes += (f"it states {channel.flow_rate:g} mL/min, but `flow_rate` holds",)
    volume = channel.time
    signal = channel.signal
    # While the pump stands, the detector goes on recording at one volume.
    starts = np.flatnonzero(np.diff(volume, prepend=np.nan) != 0)
    if 0 < len(starts) < len(volume):
        signal = np.add.reduceat(signal, starts) / np.diff(starts, append=len(volume))
        volume = volume[starts]
    time = volume / flow_rate
    # The rows that were merged were not lost.
    promised = max(channel.promised - len(channel.time) + len(time), 0)
    return replace(
        channel,
        promised=promised,
        time=time,
        signal=signal,
        time_unit="min",
        flow_rate=flow_rate,
        notes=notes,
    )
