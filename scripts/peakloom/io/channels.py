"""The channels of a file as it holds them, and the choice among them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader, VendorTable
from peakloom.core.trace import Floats
from peakloom.io.messages import listed, shown, suggestion
from peakloom.io.sniff import names_transition

# A diode array's wavelengths are seldom whole numbers, and lie about 1.2 nm apart.
WAVELENGTH_TOLERANCE = 0.7
# More than this is a spectrum, which nobody means to analyse at every wavelength.
MOST_UNCHOSEN = 8

_NUMBER = r"(\d{3}(?:[.,]\d+)?)"
_BARE = rf"(?:a|abs|uv|x)?[ _]?{_NUMBER}"
_WAVELENGTH = re.compile(rf"^{_BARE}$|(?<![\d.]){_NUMBER}[ _(\[]*nm|sig={_NUMBER.replace(',', '')}")
# UNICORN calls a wavelength that is switched off "UV 3_0", and a baseline "UV_CUT_TEMP@100,BASEM".
# Only whole words count, since a signal's name may hold "expression" or "template".
_AUXILIARY_WORDS = (
    "flow(?:rate|ratio)?(?![ _-]?thr)|press(?:ure)?|conc(?:entration)?|gradient|temp(?:erature)?"
    "|valves?|path(?:length)?|ratio|basem|baseline"
)
_AUXILIARY = re.compile(rf"(?i)(?<![a-z])(?:{_AUXILIARY_WORDS})(?![a-z])|%|^ph\b|_0$")
_NAMELESS = re.compile(r"|signal|value|intensity|absorbance|response|counts|y|column \d+")


@dataclass(frozen=True, eq=False)
class Channel:
    """Times and values before any mending.

    `time_unit` is empty if the file does not state it, and `mL` if `time` is a volume. `promised`
    is the number of points that the header announces. `aliases` are the channel's further names.
    `spectral` marks one wavelength of a full spectrum, which gives way to the recorded signals.
    `stated` is the name if it surely tells the signal: a mere heading may be a sample's name.
    `injection` is the sample's name in the header, and whatever else there tells its run.
    `targeted` marks an SRM transition: each was set up on purpose, so none needs choosing.
    `keeps_name` marks a channel whose name stands in the results even if it is the only one.
    `auxiliary` marks a curve of the pumps or the like, which is analysed only if it is chosen.
    `header`, `vendor_table`, `flow_rate` and `file` become the trace's `record`.
    """

    name: str
    time: Floats
    signal: Floats
    unit: str = ""
    time_unit: str = ""
    wavelength: float | None = None
    aliases: tuple[str, ...] = ()
    promised: int = 0
    notes: tuple[str, ...] = ()
    spectral: bool = False
    stated: str = ""
    injection: tuple[str, ...] = ()
    targeted: bool = False
    keeps_name: bool = False
    auxiliary: bool = False
    header: RunHeader = field(default_factory=RunHeader)
    vendor_table: VendorTable | None = None
    flow_rate: float | None = None
    file: str = ""


def wavelength_in(name: str) -> float | None:
    """The wavelength that a name such as `254`, `UV 254 nm` or `Sig=254,4` gives."""
    match = _WAVELENGTH.search(name.strip().lower())
    return float(match[match.lastindex or 0].replace(",", ".")) if match else None


def is_auxiliary(name: str) -> bool:
    """Whether a curve of this name describes the run, as its pressure does, and holds no peaks."""
    return bool(_AUXILIARY.search(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)))


def without_auxiliary(channels: Sequence[Channel]) -> list[Channel]:
    """The signals, each with a note of the curves that were left out. All, if none is a signal."""
    signals = [channel for channel in channels if not channel.auxiliary]
    left_out = [channel.name for channel in channels if channel.auxiliary]
    if not (signals and left_out):
        return list(channels)
    note = (
        f"its curves {listed(left_out, len(left_out))} seem to hold no peaks by their names, and "
        "are not analysed; choose with `channels`"
    )
    return [replace(channel, notes=(*channel.notes, note)) for channel in signals]


def label(wanted: str | float) -> str:
    """How a choice in `channels` is written in the results."""
    return wanted if isinstance(wanted, str) else f"{wanted:.10g}"


def matching(channels: Sequence[Channel], wanted: str) -> list[Channel]:
    """The channels that answer to `wanted`: by name, else by an alias, else by wavelength."""
    key = name_key(wanted)
    found = [c for c in channels if name_key(c.name) == key]
    found = found or [c for c in channels if key in map(name_key, c.aliases)]
    number = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:nm)?", wanted.strip().lower())
    if found or not number:
        return found
    offsets = {c: abs(c.wavelength - float(number[1])) for c in channels if c.wavelength}
    nearest = min([*offsets.values(), WAVELENGTH_TOLERANCE])
    found = [c for c, offset in offsets.items() if offset == nearest]
    return [c for c in found if c.wavelength == found[0].wavelength]


def recorded(channels: Sequence[Channel]) -> list[Channel]:
    """The channels that are not part of a spectrum, or all if there are no others."""
    return [channel for channel in channels if not channel.spectral] or list(channels)


def choose(channels: Sequence[Channel], wanted: Sequence[str | float] | None) -> list[Channel]:
    """The `wanted` channels under the names asked for. With no choice made, all of a few."""
    if wanted:
        names = list(dict.fromkeys(map(label, wanted)))
        chosen = [one(channels, name, alone=len(names) == 1) for name in names]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"two of {listed(names)} are the same channel. Choose it once.")
        return [_renamed(channel, name) for channel, name in zip(chosen, names, strict=True)]
    channels = recorded(channels)
    if all(channel.targeted or channel.keeps_name for channel in channels):
        return channels
    if len(channels) == 1:
        return [_renamed(channels[0], "")]
    channels = without_auxiliary(channels)
    if len(channels) == 1:
        return channels
    names = [channel.name for channel in channels]
    if len(channels) > MOST_UNCHOSEN:
        raise InputError(
            f"it holds {len(names)} channels ({listed(names, 6)}). Choose some with `channels`."
        )
    note = f"all {len(names)} channels ({listed(names)}) are analysed; choose with `channels`"
    return [replace(channel, notes=(*channel.notes, note), stated="") for channel in channels]


def _renamed(channel: Channel, name: str) -> Channel:
    """Its wavelength is dropped if `name` already fixes that, or if it may be a sample's number."""
    unchecked = wavelength_in(name) or re.fullmatch(_BARE, channel.name.lower())
    wavelength = None if unchecked else channel.wavelength
    # A choice vouches for the channels that answer to it, whatever else they are called.
    stated = "" if name and not _is_nameless(channel) else channel.stated
    return replace(channel, name=name, wavelength=wavelength, stated=stated)


def joined(files: Sequence[Sequence[Channel]]) -> list[Channel]:
    """The channels of an injection's files as those of one file."""
    channels = [
        replace(c, name=c.stated or f"file {number}") if len(own) == 1 and _is_nameless(c) else c
        for number, own in enumerate(files, 1)
        for c in own
    ]
    names = Counter(name_key(channel.name) for channel in channels)
    if twice := [c.name for c in channels if names[name_key(c.name)] > 1]:
        raise InputError(
            f"two of these files hold the channel {shown(twice[0])}. Give each injection a row of "
            "its own, or head each file's signal with its channel's name."
        )
    if len({c.injection for c in channels if any(c.injection)}) > 1:
        note = "the headers of its files name different injections; check the sheet's `path`"
        return [replace(channel, notes=(*channel.notes, note)) for channel in channels]
    return channels


def several_runs(names: Sequence[str] = (), remedy: str = "") -> InputError:
    """The refusal of a file that holds more than one injection."""
    which = f" ({listed(names, 4)})" if names else ""
    return InputError(
        f"it holds several runs{which}. Save each run in a file of its own. {remedy}".strip()
    )


def shown_name(channel: Channel) -> str:
    """The name by which the file knows `channel`, if it has one."""
    return channel.stated if _is_nameless(channel) else channel.name


def _is_nameless(channel: Channel) -> bool:
    return bool(_NAMELESS.fullmatch(channel.name.lower()))


def mark_transitions(channels: Sequence[Channel]) -> list[Channel]:
    """A table whose signals all have names such as `271.2>145.2` is an export of transitions."""
    if all(names_transition(channel.name) for channel in channels):
        return [replace(channel, targeted=True) for channel in channels]
    return list(channels)


def named_apart(channels: Sequence[Channel]) -> list[Channel]:
    """`channels`, with a number after each name that several share."""
    groups: dict[str, list[Channel]] = {}
    for channel in channels:
        groups.setdefault(name_key(channel.name), []).append(channel)
    renamed = {
        c: replace(c, name=f"{c.name} #{number}", aliases=(*c.aliases, c.name))
        for group in groups.values()
        if len(group) > 1
        for number, c in enumerate(group, 1)
    }
    return [renamed.get(channel, channel) for channel in channels]


def name_key(name: str) -> str:
    """What two spellings of a channel's name have in common."""
    return re.sub(r"[\s_-]+", "", name.casefold())


def one(channels: Sequence[Channel], wanted: str, alone: bool) -> Channel:
    """The channel that `wanted` means. If it is wanted `alone`, a nameless one will do."""
    found = matching(recorded(channels), wanted) or matching(channels, wanted)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"channel {shown(wanted)} could be {listed([c.name for c in found])}. Choose by name."
        )
    only = channels[0]
    if alone and len(channels) == 1 and _is_nameless(only):
        note = f"its one channel has no name, and is taken to be {shown(wanted)}"
        return replace(only, notes=(*only.notes, note))
    names = [channel.name for channel in channels]
    hint = "" if wavelength_in(wanted) else suggestion(wanted, names)
    raise InputError(
        f"it has no channel {shown(wanted)}, only {listed(names)}.{hint or ' Change `channels`.'}"
    )
