"""The bulky parts of the page: traces, ion traces and the optional sections' exhibits.

Each takes `room` in bytes of the page, and adds a sentence to `omitted` for what does not fit.
"""

import base64
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from peakloom.core.trace import Ints, Key
from peakloom.io.section import Section
from peakloom.io.tables import read_table, read_units
from peakloom.report.codec import Quantised, pack
from peakloom.report.columns import table_columns
from peakloom.report.findings import count
from peakloom.report.results import Results, texts
from peakloom.report.sketch import SHIFT_POINTS, Sketch
from peakloom.report.views import sample_order

TABLE_ROWS = 200
# The script element around a parcel.
WRAPPING = 64


def as_text(data: bytes) -> str:
    return base64.b64encode(data).decode("ascii")


def trace_tree(
    results: Results, sketches: Mapping[Key, Sketch]
) -> tuple[dict[str, Any], list[Sketch]]:
    """An entry for each trace and every warp, and the sketches in the same order."""
    names = texts(results.samples["sample"])
    labels = label_channels(results, {key.channel for key in sketches})
    channels = list(labels)
    entries, ordered = [], []
    shifts: list[tuple[float, ...]] = []
    for turn, row in enumerate(sample_order(results)):
        for channel in channels:
            if (own := sketches.get(Key(names[row], channel))) is not None:
                warp = len(shifts) if own.shift else -1
                entry = {"sample": row, "channel": channel, "turn": turn, "warp": warp}
                entries.append(entry | {"unit": own.unit, "span": own.span, "file": own.file})
                ordered.append(own)
                shifts += [own.shift] * bool(own.shift)
    flat = np.array(shifts).ravel()
    curve = Quantised(flat, np.abs(flat).max(initial=0) / 2000, 1)
    warps = {"points": SHIFT_POINTS, "shifts": curve}
    tree = {"channels": channels, "channelLabels": list(labels.values()), "warps": warps}
    return tree | {"traces": entries, "isTargeted": results.is_targeted}, ordered


def label_channels(results: Results, channels: Collection[str]) -> dict[str, str]:
    """What to call each channel, in the order to offer them. A transition goes by its compounds."""
    compounds: dict[str, list[str]] = {}
    if results.is_targeted:
        columns = (texts(results.features[name]) for name in ("channel", "qualifiers"))
        for name, channel, qualifiers in sorted(zip(results.names, *columns, strict=True)):
            compounds.setdefault(channel, []).append(name)
            for qualifier in filter(None, qualifiers.split(", ")):
                compounds.setdefault(qualifier, []).append(f"{name}, qualifier")
    labels = {
        channel: channel if names == [channel] else f"{'; '.join(names)} ({channel})"
        for channel, names in compounds.items()
        if channel in channels
    }
    return labels | {channel: channel for channel in sorted(channels) if channel not in labels}


def trace_parcels(ordered: Sequence[Sketch], room: float, omitted: list[str]) -> dict[str, str]:
    """As many traces as fit, from the first on."""
    parcels = {}
    for number, own in enumerate(ordered):
        size = own.parcel.size * 4 / 3 + WRAPPING
        if size <= room:
            parcels[f"trace-{number}"] = as_text(own.parcel.tobytes())
            room -= size
    if len(parcels) < len(ordered):
        omitted.append(
            f"{len(parcels):,} of {count(len(ordered), 'trace')} are included with their fits, "
            "taken evenly from the groups. Raise report.size_mb to include more."
        )
    return parcels


def ion_parcels(
    results: Results, paths: Sequence[str | Path], order: Ints, room: float, omitted: list[str]
) -> dict[str, str]:
    """The extracted ion traces of as many features as fit, taken in `order`."""
    if not paths:
        return {}
    ions = pd.concat([pq.read_table(path).to_pandas() for path in paths], ignore_index=True)
    turn = np.full(len(results.samples), len(results.samples))
    turn[sample_order(results)] = np.arange(len(results.measured))
    samples = pd.Index(results.samples["sample"]).get_indexer(ions["sample"])
    rows_of = ions[samples >= 0].groupby("feature").groups
    lists = {name: ions[name].to_numpy() for name in ("time", "signal", "fit") if name in ions}
    ids = texts(results.features["feature"])
    parcels = {}
    for feature in (f for f in order if ids[f] in rows_of):
        rows = rows_of[ids[feature]].to_numpy()
        rows = rows[np.argsort(turn[samples[rows]], kind="stable")]
        tree: dict[str, Any] = {
            "sample": samples[rows].tolist(),
            "offsets": np.cumsum([0, *map(len, lists["time"][rows])]),
        }
        if "mz" in ions:
            tree["mz"] = ions["mz"].to_numpy()[rows].tolist()
        for name, column in lists.items():
            values = np.nan_to_num(np.concatenate(column[rows]))
            tree[name] = Quantised(values, np.ptp(values) / 4000 if values.size else 1, 1)
        text = as_text(pack(tree))
        if (room := room - len(text) - WRAPPING) < 0:
            break
        parcels[f"ion-{feature}"] = text
    if len(parcels) < len(ids):
        omitted.append(f"Ion traces are included for {len(parcels):,} of {len(ids):,} features.")
    return parcels


@dataclass(frozen=True)
class Shown:
    """An optional section, with its figures as (caption, base64 PNG) and its tables as trees."""

    name: str
    section: Section
    figures: list[tuple[str, str]]
    tables: list[dict[str, Any]]


def shown_sections(
    sections: Mapping[Path, Section], room: float, omitted: list[str]
) -> list[Shown]:
    """The sections take turns to add a figure, so that none crowds the others out."""
    folders = list(sections)
    shown = [Shown(folder.name, section, [], []) for folder, section in sections.items()]
    for turn in range(max((len(one.section.figures) for one in shown), default=0)):
        for folder, one in zip(folders, shown, strict=True):
            for figure in one.section.figures[turn : turn + 1]:
                size = (folder / figure.path).stat().st_size * 4 / 3
                if size <= room:
                    one.figures.append(
                        (figure.caption, as_text((folder / figure.path).read_bytes()))
                    )
                    room -= size
    for folder, one in zip(folders, shown, strict=True):
        if lost := len(one.section.figures) - len(one.figures):
            omitted.append(
                f"{one.section.title}: see {one.name}/ for {count(lost, 'more figure')}."
            )
        for exhibit in one.section.tables:
            table = read_table(folder / exhibit.path)
            table = table.query(exhibit.rows) if exhibit.rows else table
            extent = count(len(table), "row")
            if len(table) > TABLE_ROWS:
                extent = f"the first {TABLE_ROWS} of {extent}"
            one.tables.append(
                {
                    "caption": exhibit.caption,
                    "source": f"{exhibit.locate(one.name)}, {extent}",
                    "columns": table_columns(table[:TABLE_ROWS], read_units(folder / exhibit.path)),
                }
            )
    return shown
