"""Read whole runs from the work files, which hold a record for each trace."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import TypeVar

from peakloom.chromatograms.align.panel import choose_panel
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.guide import Run
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Key
from peakloom.io import store

T = TypeVar("T")


def by_run(records: Iterable[tuple[Key, T]]) -> Iterator[tuple[str, dict[str, T]]]:
    """Each sample with its records by channel. A sample's records must follow each other."""
    for sample, group in groupby(records, lambda record: record[0].sample):
        yield sample, {key.channel: record for key, record in group}


def load_panel(
    traces: store.Paths, peaks: store.Paths, skipped: Collection[str], size: int
) -> dict[str, Run]:
    """Up to `size` runs that are not `skipped`, drawn by the peaks of all their channels."""
    kept = {key for key in store.keys(peaks) if key.sample not in skipped}
    runs = by_run(store.stream(peaks, Peaks, kept))
    panel = choose_panel({sample: Peaks.join(list(run.values())) for sample, run in runs}, size)
    wanted = {key for key in kept if key.sample in panel}
    found = store.load(peaks, Peaks, wanted)
    prepared = store.load(traces, Prepared, wanted)
    detected = dict(by_run((key, (prepared[key], found[key])) for key in found))
    return {sample: detected[sample] for sample in panel}
