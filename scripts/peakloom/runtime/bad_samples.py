"""What a study does about samples that could not be used."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from peakloom.core.errors import InputError
from peakloom.core.injection import InstrumentRecord
from peakloom.core.trace import Key, Trace
from peakloom.io.channels import MOST_UNCHOSEN, name_key
from peakloom.io.messages import shown

# A fault of the numerics in one trace is no reason to lose the rest of the study.
TRACE_FAULTS = (ArithmeticError, LookupError, MemoryError, ValueError)

_CHOOSE = "Export the same signal from every run, or choose those that all hold with `channels`."
_ONE_UNIT = "Export all in one unit."
_ONE_FLOW = "Set `flow_rate`, so that all runs are compared by volume."
_SAME_FLOW = 0.01
_JOIN = (
    f"{_CHOOSE} If each channel has a file, list an injection's files in one `path`, divided by |."
)


class Signal(NamedTuple):
    """What a file states of one of its traces."""

    sample: str
    channel: str
    unit: str
    wavelength: float | None
    name: str = ""

    @staticmethod
    def of(sample: str, trace: Trace) -> "Signal":
        return Signal(sample, trace.channel, trace.unit, trace.wavelength, trace.stated)


def describe_fault(error: Exception) -> str:
    """Why a sample cannot be used, from one of `TRACE_FAULTS`."""
    if isinstance(error, InputError):
        return str(error)
    return (
        f"its peaks could not be measured ({type(error).__name__}: {error}). "
        "Please report this, with the file."
    )


def read_signals(paths: Iterable[str | Path]) -> list[Signal]:
    return [Signal(*signal) for path in paths for signal in json.loads(Path(path).read_bytes())]


def odd_samples(signals: Iterable[Signal]) -> list[dict[str, str]]:
    """The `{sample, message}` of each sample whose channels, units or wavelengths are unusual."""
    stated = {Key(s.sample, s.channel): s for s in signals}
    held: dict[str, list[str]] = {}
    for sample, channel in sorted(stated):
        held.setdefault(sample, []).append(channel)
    odd = _outvoted(_describe_channels(held), _CHOOSE)
    for channel in sorted({key.channel for key in stated}):
        signal = f"channel {shown(channel)}" if channel else "a signal"
        here = {
            k.sample: v for k, v in stated.items() if k.channel == channel and k.sample not in odd
        }
        spelt = {name_key(s.name): shown(s.name) for s in here.values()}
        # A file that states no wavelength, no name or no unit is taken on trust.
        nm = {k: f"{signal} at {s.wavelength:.0f} nm" for k, s in here.items() if s.wavelength}
        odd |= _outvoted(nm, _CHOOSE)
        here = {k: s for k, s in here.items() if k not in odd}
        names = {k: f"the channel {spelt[name_key(s.name)]}" for k, s in here.items() if s.name}
        odd |= _outvoted(names, _JOIN)
        units = {k: s.unit.replace(" ", "") for k, s in here.items() if s.unit and k not in odd}
        odd |= _outvoted({k: f"{signal} in {shown(unit)}" for k, unit in units.items()}, _ONE_UNIT)
    return [{"sample": sample, "message": message} for sample, message in odd.items()]


def odd_flow_rates(
    records: Mapping[Key, InstrumentRecord], known: Iterable[dict[str, str]] = ()
) -> list[dict[str, str]]:
    """The `{sample, message}` of each sample, not `known` to be bad, that states an unusual flow.

    At another flow the same volume is another time, and the same amount another area.
    """
    bad = {problem["sample"] for problem in known}
    rates = {
        k.sample: r.flow_rate for k, r in records.items() if r.flow_rate and k.sample not in bad
    }
    usual = median_low(rates.values()) if rates else 0.0
    # A flow that the pump measured differs a little from run to run.
    rates = {s: usual if abs(rate / usual - 1) < _SAME_FLOW else rate for s, rate in rates.items()}
    odd = _outvoted({s: f"a flow of {rate:g} mL/min" for s, rate in rates.items()}, _ONE_FLOW)
    return [{"sample": sample, "message": message} for sample, message in odd.items()]


def _outvoted(has: Mapping[str, str], remedy: str) -> dict[str, str]:
    """A message for each sample that lacks what the samples most often have."""
    kinds = Counter(has[sample] for sample in sorted(has)).most_common(2)
    if len(kinds) < 2:
        return {}
    (usual, most), (other, fewer) = kinds
    if most == fewer:
        first, second = (min(s for s in has if has[s] == kind) for kind in (usual, other))
        raise InputError(
            f"Sample {shown(first)} has {usual} and sample {shown(second)} has {other}, and "
            f"neither is the more common. {remedy}"
        )
    return {
        sample: f"it has {own}, but the study has {usual}. {remedy}"
        for sample, own in has.items()
        if own != usual
    }


def _describe_channels(held: Mapping[str, list[str]]) -> dict[str, str]:
    """Of many channels, as in an SRM method, only those that some sample lacks are named."""
    common = set.intersection(*map(set, held.values())) if held else set()
    if len(common) <= MOST_UNCHOSEN:
        return {sample: _described(channels) for sample, channels in held.items()}
    further = {s: ", ".join(repr(c) for c in held[s] if c not in common) for s in held}
    return {s: f"{len(common)} common channels and {further[s] or 'no other'}" for s in held}


def _described(channels: list[str]) -> str:
    names = ", ".join(map(repr, channels))
    return "a single channel" if len(channels) == 1 else f"the channels {names}"


def skipped_samples(checked: str | Path) -> dict[str, str]:
    """Why each sample is left out, from the file that holds the result of `samples_to_skip`."""
    return {bad["sample"]: bad["message"] for bad in json.loads(Path(checked).read_bytes())}


def samples_to_skip(
    problems: Iterable[dict[str, str]], on_bad_sample: str, samples: int
) -> list[dict[str, str]]:
    """The `{sample, message}` of each unusable sample, if the study may go on without them."""
    bad = sorted(problems, key=lambda problem: problem["sample"])
    if not bad or (on_bad_sample == "skip" and len(bad) < samples):
        return bad
    if len(bad) < samples:
        remedy = (
            "The other samples' work is kept. Mend or remove these, or set "
            "`on_bad_sample: skip` in the config, and run again."
        )
    else:
        remedy = "No sample is left to analyse. Mend the files or the config, and run again."
    causes = [f"  - {problem['sample']}: {problem['message']}" for problem in bad]
    raise InputError(
        "\n".join([f"{len(bad)} of {samples} samples could not be used:", *causes, remedy])
    )
