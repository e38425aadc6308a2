from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.align.plan import Plan, align
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.guide import guide_run
from peakloom.chromatograms.transitions.stages import is_targeted, windows_of
from peakloom.chromatograms.transitions.work_files import by_run
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.runtime.bad_samples import skipped_samples
from peakloom.runtime.job import job
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    plans, peaks = store.load(snakemake.input.plan, Plan), store.load(snakemake.input.peaks, Peaks)
    level_of, skipped = snakemake.params.levels, skipped_samples(snakemake.input.checked)
    listing = Listing(**snakemake.params.listing)
    saved = store.load(snakemake.input.model, StudyModel)

    def warped(item: tuple[Key, Prepared]) -> tuple[Key, Warp]:
        (key, trace), study = item, Key("", item[0].channel)
        known = (
            level_of.get(key.sample),
            saved[study].features.windows if saved else listing.windows(key.channel),
            listing.held.get(key.sample, ()),
        )
        return key, align(trace, peaks[key], plans[study], *known)

    kept = {key for key in peaks if key.sample not in skipped}
    traces = store.stream(snakemake.input.traces, Prepared, kept)
    models = {key.channel: model for key, model in saved.items()}
    if is_targeted(models):
        warps: dict[Key, Warp] = {}
        for sample, run in by_run((key, (trace, peaks[key])) for key, trace in traces):
            guided = guide_run(run, windows_of(models), listing.held.get(sample, ()))
            warps |= {Key(sample, channel): warp for channel, warp in guided.items()}
    else:
        warps = dict(shared_out(warped, traces, snakemake.threads))
    store.save(snakemake.output.warps, warps)
