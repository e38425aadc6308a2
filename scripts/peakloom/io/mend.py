"""Make a sound trace of a channel, saying what was mended and refusing what cannot be."""

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.injection import InstrumentRecord
from peakloom.core.trace import Bools, Floats, Ints, Trace
from peakloom.io import limits
from peakloom.io.channels import Channel, several_runs

PER_MINUTE = {"min": 1.0, "s": 60.0, "ms": 60_000.0, "h": 1 / 60}
# A step this many times longer than those around it is a gap.
GAP = 3.5
MOST_IN_GAPS = 0.2
# A longer run whose file states no unit is more likely to be in seconds.
LONG_RUN = 300.0
# Beyond this share of the points, disorder or repeats point to a misread table, not to a slip.
_FEW = 0.05
_LARGEST = 1e30


def mend(channel: Channel, time_unit: str) -> Trace:
    """`channel` in minutes, finite and in order. `time_unit` holds if the file states none."""
    limits.check_points(len(channel.time))
    notes = list(channel.notes)
    if channel.promised > len(channel.time):
        notes.append(cut_short(channel))
    time = in_minutes(channel, time_unit)
    signal = channel.signal
    for step in (_drop_missing, _put_in_order, _merge_repeats):
        time, signal, note = step(time, signal)
        notes.append(note)
        if len(time) < limits.FEWEST_POINTS:
            raise InputError(
                f"it has only {len(time)} usable points, and a chromatogram needs at least "
                f"{limits.FEWEST_POINTS}. Export the whole trace."
            )
    if not channel.targeted:  # A method may record an ion only in some segments of the run.
        notes.append(_gaps(time))
    if not channel.time_unit and time_unit == "min" and time[-1] > LONG_RUN:
        notes.append(
            f"it states no unit of time, and would end at {time[-1]:,.0f} minutes; "
            "set `time_unit` if its times are in s or ms"
        )
    said = tuple(filter(None, notes))
    record = InstrumentRecord(channel.header, channel.vendor_table, channel.flow_rate, channel.file)
    return Trace(
        time,
        signal,
        channel.name,
        channel.unit,
        said,
        channel.wavelength,
        channel.stated,
        record=record,
        targeted=channel.targeted,
    )


def in_minutes(channel: Channel, time_unit: str) -> Floats:
    """The channel's times. `time_unit` holds if the file states none."""
    return channel.time / PER_MINUTE[channel.time_unit or time_unit]


def usable(values: Floats) -> Bools:
    """Which of `values` were measured. Instruments write such as 3.4e38 for an overload."""
    return np.abs(values) < _LARGEST


def cut_short(channel: Channel) -> str:
    """The message for a channel that holds fewer points than its header announces."""
    held = len(channel.time)
    return f"cut short: its header promises {channel.promised} points, but it holds {held}"


def _drop_missing(time: Floats, signal: Floats) -> tuple[Floats, Floats, str]:
    good = usable(time) & usable(signal)
    if good.all():
        return time, signal, ""
    first = time[max(np.argmin(good) - 1, 0) :][:3]
    place = f", the first near {first[np.isfinite(first)][0]:.4g} min" if good[0] else ""
    note = f"missing or infinite values (NaN) were left out at {np.sum(~good)} points{place}"
    return time[good], signal[good], note


def _put_in_order(time: Floats, signal: Floats) -> tuple[Floats, Floats, str]:
    steps = np.diff(time)
    if (steps >= 0).all():
        return time, signal, ""
    if (steps <= 0).all():
        return time[::-1], signal[::-1], "unsorted times: they run backwards, and were sorted"
    back = int(np.argmax(steps < 0))
    place = f"{time[back + 1]:.6g} min follows {time[back]:.6g} min"
    if np.mean(time < np.maximum.accumulate(time)) > _FEW:
        # One run in a shuffled order still has a steady rate; two runs, or a signal, have not.
        distinct = np.unique(np.column_stack([time, signal]), axis=0)[:, 0]
        if _starts_anew(time) and len(distinct) > (1 + _FEW) * np.argmax(steps < 0):
            raise several_runs((), f"Its times start anew: {place}.")
        short, long = np.quantile(np.diff(distinct), [_FEW, 1 - _FEW])
        if long >= 2 * short:
            raise InputError(
                f"its times are unsorted ({place}), and do not sort into one run. "
                "Keep one run in a file, with time as its first column."
            )
    order = np.argsort(time, kind="stable")
    return time[order], signal[order], f"unsorted times were sorted ({place})"


def _starts_anew(time: Floats) -> bool:
    """Whether `time` is a few rising stretches, each of which covers most of the whole."""
    back = np.flatnonzero(np.diff(time) < 0)
    spans = time[np.r_[back, -1]] - time[np.r_[0, back + 1]]
    return len(back) < _FEW * len(time) and bool((spans > np.ptp(time) / 2).all())


def _merge_repeats(time: Floats, signal: Floats) -> tuple[Floats, Floats, str]:
    repeated = np.diff(time) == 0
    if not repeated.any():
        return time, signal, ""
    distinct, index, counts = np.unique(time, return_inverse=True, return_counts=True)
    place = f"the first at {time[np.argmax(repeated)]:.6g} min"
    if np.mean(repeated & (np.diff(signal) != 0)) > _FEW and not _rounded(signal, counts):
        raise InputError(
            f"{repeated.sum()} of its times are repeated with other values ({place}). "
            "Give each channel a column of its own, and write times with all their decimals."
        )
    note = f"repeated times were averaged at {repeated.sum()} points, {place}"
    return distinct, np.bincount(index, signal) / counts, note


def _rounded(signal: Floats, counts: np.ndarray) -> bool:
    """Whether repeats come from times written with too few digits, not from interleaved channels.

    In one channel a point is most like its neighbour; in several, like the next of its own.
    """
    lag = max(int(np.median(counts)), 2)
    if lag > 20 or len(signal) < 10 * lag:
        return False
    return bool(np.abs(np.diff(signal)).mean() < 1.1 * np.abs(signal[lag:] - signal[:-lag]).mean())


def gaps_in(time: Floats) -> Ints:
    """The last point before each gap."""
    steps = np.diff(time)
    long = np.flatnonzero(steps > GAP * np.median(steps))
    if not len(long):
        return long
    # A detector may change its rate within a run, so each step is judged by both its sides.
    padded = np.pad(steps, 5, constant_values=np.median(steps))
    before, after = (np.median(padded[long[:, None] + np.arange(5) + o], axis=1) for o in (0, 6))
    return np.asarray(long[steps[long] > GAP * np.maximum(before, after)])


def _gaps(time: Floats) -> str:
    steps = np.diff(time)
    gaps = gaps_in(time)
    if not len(gaps):
        return ""
    widest = gaps[np.argmax(steps[gaps])]
    place = f"from {time[widest]:.6g} to {time[widest + 1]:.6g} min"
    share = steps[gaps].sum() / (time[-1] - time[0])
    if share > MOST_IN_GAPS:
        raise InputError(
            f"gaps take up {share:.0%} of its run, the widest {place}. Export the whole trace."
        )
    which = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the widest"
    return f"it has {which} {place}; check any peak there"
