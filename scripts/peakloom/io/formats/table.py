"""Any table of a time column and signal columns, with or without headings."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import numbers
from peakloom.io.channels import Channel, wavelength_in
from peakloom.io.formats.foreign import unrecognised
from peakloom.io.formats.grid import Grid, read_grid, split
from peakloom.io.formats.headings import (
    Heading,
    axis_field,
    axis_unit,
    could_be_times,
    heading,
    is_axis_field,
    is_time,
    is_time_heading,
    is_volume,
    names_detector,
    not_time,
    rises,
    stated_by,
    time_unit,
    time_unit_of,
)
from peakloom.io.messages import shown

_HEADING_LINES = 4
# A time step may be written in the unit of its times, or in a finer one.
_STEP_UNITS = (1, 60, 1000, 60_000)
_CHANNEL_FIELD = re.compile(r'(?i)[#" ]*(?:channel|detector|signal)(?: name)?[" ]*[:=\t,;]+(.*)')


def read_table(lines: Sequence[str], first_line: int = 1) -> list[Channel]:
    """A channel for each signal column in `lines`, which start at line `first_line`."""
    grid = read_grid(lines, first_line)
    heads, notes = _headings(grid)
    columns = list(grid.values.T)
    clock = _time_column(heads, columns)
    unit = (time_unit if _is_volume_field(heads) else axis_unit)(heads[clock], grid.above)
    if not (unit or is_time(heads[clock], columns[clock]) or could_be_times(columns[clock])):
        raise unrecognised("no column is headed as time, and the first holds no times")
    notes += grid.notes
    if not unit and (unknown := heads[clock].unit or axis_field(grid.above)):
        notes += (f"its unit of time, {shown(unknown)}, is unknown: `time_unit` holds",)
    if clock and not heads[clock].text:
        notes += ("its first column was taken for row numbers, and its second for time",)
    axes = _axes(heads, columns, clock)
    units = {i: time_unit(heads[i], ()) or unit for i in set(axes.values())}
    channels = [
        _channel(heads[i], grid.columns[i], columns[axis], columns[i], units[axis], notes)
        for i, axis in axes.items()
    ]
    if not channels:
        raise InputError("it has a time column but no signal. Export the signal too.")
    channels = [channel for channel in channels if not _is_step(channel)] or channels
    return [_as_stated(channels[0], grid.above)] if len(channels) == 1 else channels


def _axes(heads: list[Heading], columns: list[Floats], clock: int) -> dict[int, int]:
    """The signal columns, each with the column that holds its times."""
    count = len(columns)
    unheaded = not any(head.text for head in heads)
    if unheaded and count > 2 and count % 2 == 0 and all(map(_ticks, columns[::2])):
        return {i: i - 1 for i in range(1, count, 2)}
    times = {i for i in range(count) if i == clock or is_time(heads[i], columns[i])}
    if is_volume(heads[clock]):
        times |= {i for i in range(count) if is_volume(heads[i]) and could_be_times(columns[i])}
    signals_first = count > 2 and count % 2 == 0 and times == set(range(1, count, 2))
    if signals_first and not (_labels_rows(columns[0]) or is_volume(heads[0])):
        return {i - 1: i for i in sorted(times)}
    axes, axis = {}, clock
    for i, (head, values) in enumerate(zip(heads, columns, strict=True)):
        if i in times:
            # Straight after another, it is the same clock in a second unit.
            axis = i if i > clock and (i - 1 not in times or head == heads[clock]) else axis
        elif is_volume(head) and not (np.diff(values) < 0).any():
            if i + 1 < count and np.isfinite(values).sum() != np.isfinite(columns[axis]).sum():
                raise not_time(head.text)  # It is the axis of the next curve.
        elif not (_is_duration(head) or (i < clock and _labels_rows(values))):
            axes[i] = axis
    return axes


def _ticks(values: Floats) -> bool:
    """Whether `values` rise as evenly as times do."""
    steps = np.diff(values[np.isfinite(values)])
    return rises(values) and bool(steps.max() < 2 * steps.min())


def _is_volume_field(heads: list[Heading]) -> bool:
    """Whether the headings are a field such as "Volume, 10" over bare numbers."""
    value = heads[-1].text
    return len(heads) == 2 and numbers.is_number(value) and (wavelength_in(value) or 0) < 190


def _is_step(channel: Channel) -> bool:
    """Whether a column holds the time from each point to the next, as Chromeleon's second does."""
    values, steps = channel.signal[1:], np.diff(channel.time)
    if not (known := np.isfinite(values + steps)).all():
        values, steps = values[known], steps[known]
    if len(steps) < 2 or not 0 < values[0] <= values.max() < 2 * values.min():
        return False
    # Rounded times differ unevenly, and then only their mean tells.
    steps = steps.mean() if np.ptp(values) == 0 else steps
    return any(np.allclose(values, unit * steps, rtol=0.02, atol=0) for unit in _STEP_UNITS)


def _as_stated(channel: Channel, above: list[str]) -> Channel:
    """A table's only channel, with the name that a field such as "Detector: RID" gives it."""
    fields = (field[1].strip('\t;,:" ') for line in above if (field := _CHANNEL_FIELD.match(line)))
    stated = next(filter(names_detector, fields), "")
    if not stated or stated in channel.aliases:
        return channel
    return replace(channel, stated=stated, aliases=(*channel.aliases, stated))


def _channel(
    head: Heading, place: int, time: Floats, signal: Floats, unit: str, notes: tuple[str, ...]
) -> Channel:
    name = head.name or f"column {place + 1}"
    if re.fullmatch(r"[1-9][0-9]*[.,][0-9]+(?:[eE][+-]?[0-9]{1,2})?", name):
        name = f"{float(name.replace(',', '.')):.10g}"
    # Beside longer columns, a short one ends in rows that hold nothing.
    if (empty := np.isnan(time) & np.isnan(signal)).any():
        time, signal = time[~empty], signal[~empty]
    aliases = (head.text,) if head.text else ()
    nm, stated = wavelength_in(name), stated_by(name)
    return Channel(name, time, signal.copy(), head.unit, unit, nm, aliases, 0, notes, stated=stated)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter != " " or '"' in line:
        return split(line, delimiter)
    line = line.lstrip("# ")
    if re.search(r"\S(?:\t|  )", line.strip()):
        return re.split(r"\s*\t\s*|\s{2,}", line.strip())
    return re.findall(
        r"(?i)(?:(?:retention|elution|ret\.?) )?\S+(?: [(\[][^)\]]*[)\]]| nm\b)?", line
    )


def _headings(grid: Grid) -> tuple[list[Heading], tuple[str, ...]]:
    """Each column's heading, with its unit from any row below; and a note on rows left unread."""
    rows = [_cells(line, grid.delimiter) for line in grid.above[-200:]]
    rows = [row for row in rows if any(row) and not is_axis_field(row)]
    # Unreadable first rows, such as those of a detector that starts late, lie under the header.
    broken = takewhile(lambda row: any(map(numbers.is_number, row)), reversed(rows))
    rows = rows[-_HEADING_LINES - len(list(broken)) :]
    timed = [i for i, row in enumerate(rows) if any(map(is_time_heading, row))]
    # A field such as "Run time, 30" is no header, though "Time, 254" is if the table follows it.
    timed = [i for i in timed if i == len(rows) - 1 or not _is_field(*rows[i : i + 2])]
    garbled = list(takewhile(lambda row: _is_garbled(row, grid, len(rows) == 1), rows[::-1]))[::-1]
    last = len(rows) - len(garbled) - 1
    for index in [*reversed(timed), last] if last >= 0 else reversed(timed):
        if (names := _aligned(rows[index], grid, index in timed)) is not None:
            below = _aligned(rows[index + 1], grid, False) if index + 1 < len(rows) else None
            under = rows[index + 1 :]
            lost = [row for row in under if row in garbled or any(map(numbers.is_number, row))]
            units = _units_over(names, rows[:index], grid) if lost or below is None else below
            return [heading(*pair) for pair in zip(names, units, strict=True)], _left_out(lost)
    return [heading("")] * len(grid.columns), _left_out(garbled)


def _units_over(names: list[str], rows: list[list[str]], grid: Grid) -> list[str]:
    """The last of `rows` if it has a unit over each of `names`, and that of an axis over time."""
    cells = (_aligned(rows[-1], grid, False) if rows else None) or [""] * len(names)
    axes = [
        cell.strip("()[]") for name, cell in zip(names, cells, strict=True) if is_time_heading(name)
    ]
    stated = any(time_unit_of(axis) or axis.lower() == "ml" for axis in axes)
    return cells if stated and not re.search(r"\d", "".join(cells)) else [""] * len(names)


def _left_out(rows: list[list[str]]) -> tuple[str, ...]:
    return tuple(f"the row {shown(' '.join(row))} is unreadable, and left out" for row in rows)


def _is_garbled(row: list[str], grid: Grid, alone: bool) -> bool:
    """Whether a row above the table is more like a damaged row of numbers than like headings."""
    if len(row) <= grid.columns[-1]:
        return False
    cells = [row[i] for i in grid.columns]
    numbered = cells == [str(i) for i in grid.columns]  # as pandas heads unnamed columns
    if numbered or not cells[0] or any(map(is_time, map(heading, cells), grid.values.T)):
        return False
    values = [cell for cell in cells[1:] if numbers.is_number(cell)]
    if re.match(r"\W*\d", cells[0]) and any(cells[1:]):
        return True
    # A word may head a row of wavelengths, or end a list of fields as "Vial, 3" does.
    meant = all(wavelength_in(value) or (value.isdigit() and not alone) for value in values)
    return bool(values) and not (meant and re.fullmatch(r"\D*[^\W\d]{2}\D*", cells[0]))


def _is_field(row: list[str], below: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if len(filled) != 2 or not filled[1][0].isdigit():
        return False
    return not (wavelength_in(filled[1]) and len(below) == len(row))


def _aligned(row: list[str], grid: Grid, timed: bool) -> list[str] | None:
    """The cells of `row` that stand over the columns of numbers, if it fits them."""
    filled = [cell for cell in row if cell]
    if len(filled) == len(grid.columns) and len(row) != grid.columns[-1] + 1:
        return filled
    if len(row) == grid.columns[-1] and _counts(grid.values[:, 0]) and len(row) > 1:
        row = ["", *row]  # R gives its row names no heading.
    if len(row) > grid.columns[-1]:
        cells = [row[i] for i in grid.columns]
        if timed and not any(map(is_time_heading, cells)):
            _check_other_clock(next(filter(is_time_heading, row)), cells, grid)
        # A title in a spreadsheet is padded with empty cells.
        return cells if any(cells[1:]) or timed else None
    if timed and len(filled) > 1 and grid.delimiter in ", ":
        raise InputError(
            f"its header ({shown(','.join(row))}) has {len(row)} cells, but its rows have more. "
            "If the numbers hold commas or spaces, divide the columns by semicolons or tabs."
        )
    return None


def _check_other_clock(unread: str, cells: list[str], grid: Grid) -> None:
    """Refuse to take a signal for time because the real time column holds no numbers."""
    if not any(map(is_time, map(heading, cells), grid.values.T)):
        raise InputError(
            f"its column {shown(unread)} does not hold plain numbers. "
            "Write times as minutes or seconds from the injection."
        )


def _counts(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _labels_rows(values: Floats) -> bool:
    """Whether a column holds scan numbers, or one number for the whole run."""
    return any((np.diff(values) == step).all() for step in (0, 1))


def _is_duration(head: Heading) -> bool:
    """Whether a column is one such as Chromeleon's `Step (s)`, in whatever language."""
    return head.words == "step" or head.unit in ("s", "sec", "min")


def _time_column(headings: list[Heading], columns: list[Floats]) -> int:
    named = (i for i, pair in enumerate(zip(headings, columns, strict=True)) if is_time(*pair))
    numbered = len(columns) > 2 and _counts(columns[0]) and rises(columns[1])
    return next(named, int(numbered and not is_volume(headings[0])))
