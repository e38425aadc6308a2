"""A method for chromatograms, and its file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakloom.chromatograms.align.plan import Plan
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.summary import Summary
from peakloom.chromatograms.method import encoding
from peakloom.chromatograms.method.catalogue import Catalogue, learn_catalogues
from peakloom.chromatograms.method.suitability import SuitedRange, suited_range
from peakloom.core.errors import InputError
from peakloom.io.fields import Fields
from peakloom.io.messages import about
from peakloom.io.method_file import TRACES, read_method, write_method
from peakloom.runtime.bad_samples import Signal
from peakloom.runtime.saved_method import method_signals, saved_settings


@dataclass(frozen=True, eq=False)
class ChannelMethod:
    signal: Signal
    plan: Plan
    model: StudyModel
    catalogue: Catalogue
    suited: SuitedRange


@dataclass(frozen=True, eq=False)
class Method:
    """`settings` are the sections of the config that bear on an area."""

    settings: dict[str, Any]
    channels: dict[str, ChannelMethod]

    @staticmethod
    def of(
        settings: dict[str, Any],
        learned: Mapping[str, tuple[Plan, StudyModel]],
        summaries: Mapping[str, Summary],
        signals: Iterable[Signal],
    ) -> "Method":
        """From what was learned and measured in each channel, and what the files stated."""
        features = {channel: model.features for channel, (_, model) in learned.items()}
        signals, channels = sorted(signals, key=lambda s: s[:2]), {}
        catalogues = learn_catalogues(summaries, features, signals[0].wavelength)
        for channel, (plan, model) in sorted(learned.items()):
            # The runs agree in whatever they state, but not all need state it.
            stated = zip(*(s[2:] for s in signals if s.channel == channel), strict=True)
            unit, wavelength, name = (next(filter(None, said), said[0]) for said in stated)
            signal, catalogue = Signal("", channel, unit, wavelength, name), catalogues[channel]
            suited = suited_range(summaries[channel], catalogue, model.width)
            channels[channel] = ChannelMethod(signal, plan, model, catalogue, suited)
        return Method(settings, channels)


def save_method(path: str | Path, method: Method, **shared: Any) -> None:
    """`shared` adds entries of JSON's own types to the file."""
    channels = [
        {
            "channel": channel,
            "unit": own.signal.unit,
            "wavelength": own.signal.wavelength,
            "stated_name": own.signal.name,
            "suits": own.suited.as_json(),
            **encoding.features_as_json(own.catalogue, own.model),
            "alignment": encoding.plan_as_json(own.plan),
        }
        for channel, own in method.channels.items()
    ]
    write_method(path, TRACES, method.settings, channels, **shared)


def load_method(path: str | Path) -> Method:
    """Raises `InputError` for a file that is damaged, newer or of another kind."""
    content, channels = read_method(path), {}
    settings, whole = saved_settings(path, content), Fields(content)
    with about(path):
        if content["kind"] != TRACES:
            raise InputError("it is a method for mass spectra. Name one for chromatograms.")
        for signal, fields in zip(method_signals(content), whole.children("channels"), strict=True):
            plan = encoding.plan_from(fields.child("alignment"))
            suited = SuitedRange.read(fields.child("suits"))
            model = encoding.model_from(fields, content["format_version"])
            catalogue = encoding.catalogue_from(fields)
            channels[signal.channel] = ChannelMethod(signal, plan, model, catalogue, suited)
        names = [name for own in channels.values() for name in own.catalogue.name if name]
        if len(set(names)) < len(names) or len(channels) < len(content["channels"]):
            whole.refuse("channels", "gives two features or channels one name")
        held = {(name, c) for c in channels for name in channels[c].model.features.names}
        windows = [w for one in channels.values() for w in one.model.features.windows]
        if any(w.aimed.quantifier and (w.name, w.aimed.quantifier) not in held for w in windows):
            whole.refuse("channels", "lacks the quantifier that a window names")
    return Method(settings, channels)
