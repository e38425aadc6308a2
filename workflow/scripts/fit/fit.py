from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.fit.measure import FitSettings, Located, measure
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.summary import Summary, by_channel, summarise
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.stages import is_targeted, measure_run
from peakloom.chromatograms.transitions.work_files import by_run
from peakloom.core.peaks import Peaks, TraceFit
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.runtime.job import job, progress
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings = FitSettings(**snakemake.params.settings)
    models = {k.channel: m for k, m in store.load(snakemake.input.model, StudyModel).items()}
    peaks, warps = store.load(snakemake.input.peaks, Peaks), store.load(snakemake.input.warps, Warp)

    def fitted(item: tuple[Key, Prepared]) -> tuple[Key, TraceFit, Summary]:
        key, trace = item
        fit = measure(trace, peaks[key], warps[key], models[key.channel], settings)
        return key, fit, summarise(key.sample, trace, warps[key], fit)

    def fit_run(item: tuple[str, dict[str, Located]]) -> list[tuple[Key, TraceFit, Summary]]:
        sample, run = item
        parts = []
        for channel, fit in measure_run(run, models, settings).items():
            trace, _peaks, warp = run[channel]
            summary = summarise(sample, trace, warp, fit, models[channel].features)
            parts.append((Key(sample, channel), fit, summary))
        return parts

    traces = store.stream(snakemake.input.traces, Prepared, warps)  # a skipped sample has no warp
    done: Iterator[tuple[Key, TraceFit, Summary]]
    if is_targeted(models):
        runs = by_run((key, (trace, peaks[key], warps[key])) for key, trace in traces)
        done = chain.from_iterable(shared_out(fit_run, runs, snakemake.threads))
    else:
        done = shared_out(fitted, traces, snakemake.threads)
    summaries = []
    with store.writing(snakemake.output.fits) as add:
        for key, fit, summary in progress(done, len(warps), "fit"):
            add(key, fit)
            summaries.append((key, summary))
    store.save(snakemake.output.summary, {Key("", c): s for c, s in by_channel(summaries).items()})
