"""Read and prepare a file of a batch, so that a bad one does not cost the others' work."""

from collections.abc import Sequence
from dataclasses import replace

from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, prepare
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.preprocess.transitions import prepare_transitions
from peakloom.core.errors import InputError
from peakloom.core.injection import InstrumentRecord
from peakloom.core.trace import Trace
from peakloom.io.read import Run, run_name
from peakloom.io.traces import read_run
from peakloom.runtime.bad_samples import TRACE_FAULTS, describe_fault


def prepare_run(
    traces: Sequence[Trace], settings: PreprocessSettings, time_range: Sequence[float] | None = None
) -> list[Prepared]:
    """The channels of one run. Transitions are prepared together, and other signals one by one."""
    if all(trace.targeted for trace in traces):
        return prepare_transitions(traces, settings, time_range)
    return [prepare(trace, settings, time_range=time_range) for trace in traces]


def prepare_file(
    path: Run,
    settings: PreprocessSettings,
    channels: Sequence[str | float] | None,
    time_unit: str,
    time_range: Sequence[float] | None,
    spectra: Sequence[float] | None = None,
    flow_rate: float | None = None,
) -> tuple[list[Prepared], str]:
    """A file's prepared traces, or none and the reason why it cannot be used."""
    try:
        traces = read_run(path, channels, time_unit, spectra, flow_rate)
    except InputError as error:
        return [], str(error)
    try:
        return prepare_run(traces, settings, time_range), ""
    except TRACE_FAULTS as error:
        return [], f"{run_name(path)}: {describe_fault(error)}"


def detach_record(prepared: Prepared) -> tuple[Prepared, InstrumentRecord]:
    """The trace without what else its file said, so that no stage that measures can see that."""
    trace = prepared.trace
    record = trace.record
    if table := record.vendor_table:
        span = (float(trace.time[0]), float(trace.time[-1]))
        record = replace(record, vendor_table=replace(table, analysed=span))
    return replace(prepared, trace=replace(trace, record=InstrumentRecord())), record
