"""What is analysed of a run: its chosen signals, or its spectra."""

from collections.abc import Sequence
from dataclasses import replace

from peakloom.core.errors import InputError
from peakloom.core.trace import Spectra, Trace
from peakloom.io import read
from peakloom.io.channels import label, wavelength_in
from peakloom.io.messages import about, shown
from peakloom.io.spectra import bare_number, read_recorded, read_spectra

SOLVENT_CUT_OFF = 210  # nm: below this, the usual eluents and buffers absorb more than the sample


def read_traces(
    path: read.Run,
    channels: Sequence[str | float] | None = None,
    time_unit: str = "min",
    spectra: Sequence[float] | None = None,
    flow_rate: float | None = None,
) -> list[Trace]:
    """The chosen channels of a file, a `.D` folder or an injection's files, as traces in minutes.

    With no `channels`, a file's only channel is named "", and each of a few has its own name. A
    whole spectrum, or its range `spectra` in nm, is one trace, whose `wavelength` is the first of
    `channels`. `time_unit` holds for files that state none. `flow_rate`, in mL/min, turns an
    axis of volume into time. Bad input raises `InputError`. A transition with too few points is
    left out, and named in the first trace's `notes`.
    """
    traces = read_run(path, channels, time_unit, spectra, flow_rate)
    first, *others = (trace for trace in traces if trace.time.size)
    lost = [note for trace in traces if not trace.time.size for note in trace.notes]
    return [replace(first, notes=(*first.notes, *lost)), *others]


def read_run(
    path: read.Run,
    channels: Sequence[str | float] | None,
    time_unit: str,
    spectra: Sequence[float] | None,
    flow_rate: float | None,
) -> list[Trace]:
    """As `read_traces`, but with an empty trace for each transition that has too few points."""
    if channels and not spectra:
        return read.read_traces(path, channels, time_unit, flow_rate)
    read.check_time_unit(time_unit)
    if not spectra and (held := read_recorded(path)) is not None:
        return read.choose_traces(path, held, channels, time_unit, flow_rate)
    whole = read_spectra(path, spectra, time_unit, flow_rate)
    with about(read.run_name(path)):
        if not whole:
            raise InputError("it holds no spectra. Export them too, or remove `spectra`.")
        kept = whole.wavelength >= SOLVENT_CUT_OFF
        kept |= bool(spectra) or 2 * kept.sum() < kept.size
        own = Spectra(whole.wavelength[kept], whole.absorbance[:, kept])
        chosen = _reported(channels, own)
    # Runs are comparable only over the same range, which the workflow checks by this name.
    stated = "{:.0f} to {:.0f} nm".format(*(own.wavelength[[0, -1]] / 5).round() * 5)
    signal = own.absorbance.mean(axis=1)
    return [
        Trace(whole.time, signal, "", whole.unit, whole.notes, chosen, stated, own, whole.record)
    ]


def _reported(channels: Sequence[str | float] | None, spectra: Spectra) -> float | None:
    if not channels:
        return None
    first = channels if isinstance(channels, str | int | float) else channels[0]
    wavelength = wavelength_in(label(first)) or bare_number(label(first))
    low, high = spectra.wavelength[[0, -1]]
    if wavelength is None or not low - 1 <= wavelength <= high + 1:
        raise InputError(
            f"with `spectra`, areas are given at the first of `channels`, and "
            f"{shown(label(first))} is no wavelength from {low:g} to {high:g} nm. "
            "Change or remove `channels`."
        )
    return wavelength
