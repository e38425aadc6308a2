"""A method for mass spectra, and its file, whose fields docs/saved-methods.md lists."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakloom.chromatograms.align.retention import SMOOTH, RetentionModel
from peakloom.chromatograms.method.suitability import SuitedRange
from peakloom.core.errors import InputError
from peakloom.core.trace import Bools, Floats, Key
from peakloom.io.fields import (
    NOT_NEGATIVE,
    NUMBER,
    PAIR,
    POSITIVE,
    TRUTH,
    WHOLE,
    Fields,
    Form,
    as_rows,
    column,
)
from peakloom.io.messages import about
from peakloom.io.method_file import SPECTRA, read_method, write_method
from peakloom.ms.align.drift import AnchorIons, DriftModel
from peakloom.ms.align.match import IonList, KnownIons
from peakloom.ms.detect.descriptors import NAMES
from peakloom.ms.detect.scatter import Scatter
from peakloom.ms.records import UNIT, IonFeatures, Validation

WHOLE_STUDY = Key("", "")
_COUNT = Form(kind=int, above=-1)
_SCALES = ("rt_sd", "mz_sd", "width", "max_shift")


@dataclass(frozen=True, eq=False)
class ChannelList:
    """One polarity. A feature with an empty name is extracted, and was never found."""

    channel: str
    ions: IonList
    suited: SuitedRange
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SpectraMethod:
    """`profile` is None if no run told. `examples` are the labelled regions of the filter."""

    channels: tuple[ChannelList, ...]
    profile: bool | None
    examples: tuple[Floats, Bools] | None
    validation: Validation | None
    scatter: Scatter | None = None

    @property
    def features(self) -> dict[Key, IonFeatures]:
        return {Key("", own.channel): own.ions.features for own in self.channels}

    def named(self, features: pd.DataFrame) -> "SpectraMethod":
        """With the names in a table of `feature`, `channel` and `place`."""
        name = features.set_index(["channel", "place"])["feature"].to_dict()
        channels = tuple(
            replace(own, names=tuple(name.get((own.channel, k), "") for k in range(len(own.names))))
            for own in self.channels
        )
        return replace(self, channels=channels)


def save_spectra_method(
    path: str | Path, method: SpectraMethod, settings: Mapping[str, Any]
) -> None:
    sieve = None
    if method.examples and method.validation:
        examples = as_rows(dict(zip(("descriptors", "keep"), method.examples, strict=True)))
        sieve = asdict(method.validation) | {"examples": examples}
    write_method(
        path,
        SPECTRA,
        settings,
        [_channel_as_json(own) for own in method.channels],
        profile=method.profile,
        centroid_step=method.scatter and asdict(method.scatter),
        filter=sieve,
    )


def load_spectra_method(path: str | Path) -> SpectraMethod:
    """Raises `InputError` for a file that is damaged, newer or of another kind."""
    whole = Fields(read_method(path))
    with about(path):
        if whole.text("kind") != SPECTRA:
            raise InputError("it is a method for chromatograms. Name one for mass spectra.")
        channels = tuple(map(_channel_from, whole.children("channels")))
        names = [name for own in channels for name in own.names if name]
        if len(set(names)) < len(names) or len({own.channel for own in channels}) < len(channels):
            whole.refuse("channels", "gives two features or channels one name")
        profile = bool(whole.array("profile", TRUTH)) if whole.has("profile") else None
        scatter = examples = validation = None
        if whole.has("centroid_step"):
            step = whole.child("centroid_step")
            scatter = Scatter(step.number("ppm", POSITIVE), step.number("power", NOT_NEGATIVE))
        if whole.has("filter"):
            examples, validation = _filter_from(whole.child("filter"))
    return SpectraMethod(channels, profile, examples, validation, scatter)


def _filter_from(sieve: Fields) -> tuple[tuple[Floats, Bools], Validation]:
    rows = sieve.children("examples")
    keep = column(rows, "keep", TRUTH)
    validation = Validation(*(int(sieve.array(f.name, _COUNT)) for f in fields(Validation)))
    if not (0 < validation.keep == keep.sum() and 0 < validation.discard == (~keep).sum()):
        sieve.refuse("examples", "does not fit the counts of labels")
    return (column(rows, "descriptors", Form((len(NAMES),))), keep), validation


def _channel_as_json(own: ChannelList) -> dict[str, Any]:
    ions, count = own.ions, len(own.names)
    known = as_rows(vars(ions.known))
    rows = as_rows({"name": np.array(own.names, object)} | vars(ions.features))
    bumps = as_rows(vars(ions.known.take(slice(count, None))) | {"heir": ions.heir})
    return {
        "channel": own.channel,
        "unit": UNIT,
        "stated_name": "",
        "suits": own.suited.as_json(),
        # The mass and the width stand in both.
        "features": [row | more for row, more in zip(rows, known[:count], strict=True)],
        "bumps": bumps,
        "drift": _drift_as_json(ions.drift),
    }


def _channel_from(channel: Fields) -> ChannelList:
    rows, bumps = channel.children("features"), channel.children("bumps")
    drift, heir = _drift_from(channel.child("drift")), column(bumps, "heir", WHOLE)
    if heir.max(initial=-1) >= len(rows):
        channel.refuse("bumps", "names a feature that is not there")
    terms = 1 + drift.loading_sd.size
    forms = dict.fromkeys(("mz", "width", "count"), POSITIVE)
    forms |= {"log_area": NUMBER, "log_area_sd": NOT_NEGATIVE}
    forms |= {"retention": Form((terms,)), "covariance": Form((terms, terms))}
    known = KnownIons(**{name: column(rows + bumps, name, form) for name, form in forms.items()})
    features = IonFeatures(
        *(column(rows, f.name, NUMBER if f.name == "rt" else POSITIVE) for f in fields(IonFeatures))
    )
    return ChannelList(
        channel.text("channel"),
        IonList(features, known, heir, drift),
        SuitedRange.read(channel.child("suits")),
        tuple(row.text("name") for row in rows),
    )


def _drift_as_json(drift: DriftModel) -> dict[str, Any]:
    anchors, content = dict(vars(drift.anchors)), {name: getattr(drift, name) for name in _SCALES}
    if model := drift.retention:
        anchors |= {name: getattr(model, name) for name in ("centre", "scatter", "loadings")}
        content |= {name: getattr(model, name).tolist() for name in ("span", "drift_sizes")}
        content |= {name: getattr(drift, name).tolist() for name in ("weight_mean", "weight_sd")}
        content |= {"rank": model.rank}
    return content | {"anchors": as_rows(anchors)}


def _drift_from(drift: Fields) -> DriftModel:
    rows, scales = drift.children("anchors"), [drift.number(name, POSITIVE) for name in _SCALES]
    anchors = AnchorIons(
        *(column(rows, f.name, NUMBER if f.name == "rt" else POSITIVE) for f in fields(AnchorIons))
    )
    if not (rows and drift.has("rank")):
        return DriftModel(anchors, None, np.empty(0), np.empty(0), *scales)
    rank = int(drift.array("rank", _COUNT))
    mean = drift.array("weight_mean", Form((SMOOTH + rank,)))
    model = RetentionModel(
        span=drift.array("span", PAIR),
        drift_sizes=drift.array("drift_sizes", Form((4,))),
        centre=column(rows, "centre", NUMBER),
        loadings=column(rows, "loadings", Form((rank,))),
        scatter=column(rows, "scatter", POSITIVE),
    )
    sd = drift.array("weight_sd", Form(mean.shape, above=0))
    return DriftModel(anchors, model, mean, sd, *scales)
