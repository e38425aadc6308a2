from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.fit.measure import FitSettings, measure
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.summary import Summary, by_channel, summarise
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks, TraceFit
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.runtime.job import job, progress
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings = FitSettings(**snakemake.params.settings)
    models = store.load(snakemake.input.model, StudyModel)
    peaks, warps = store.load(snakemake.input.peaks, Peaks), store.load(snakemake.input.warps, Warp)

    def fitted(item: tuple[Key, Prepared]) -> tuple[Key, TraceFit, Summary]:
        key, trace = item
        fit = measure(trace, peaks[key], warps[key], models[Key("", key.channel)], settings)
        return key, fit, summarise(key.sample, trace, warps[key], fit)

    traces = store.stream(snakemake.input.traces, Prepared, warps)  # a skipped sample has no warp
    done = shared_out(fitted, traces, snakemake.threads)
    summaries = []
    with store.writing(snakemake.output.fits) as add:
        for key, fit, summary in progress(done, len(warps), "fit"):
            add(key, fit)
            summaries.append((key, summary))
    store.save(snakemake.output.summary, {Key("", c): s for c, s in by_channel(summaries).items()})
