from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.align.panel import choose_panel
from peakloom.chromatograms.align.plan import Plan, align
from peakloom.chromatograms.fit.estimates import estimates
from peakloom.chromatograms.fit.measure import FitSettings, learn_model
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.stages import learn_channels
from peakloom.chromatograms.transitions.work_files import load_panel
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.bad_samples import skipped_samples
from peakloom.runtime.job import job, progress

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings = FitSettings(**snakemake.params.settings)
    level_of = snakemake.params.levels
    plans, listing = store.load(snakemake.input.plan, Plan), Listing(**snakemake.params.listing)
    skipped, models = skipped_samples(snakemake.input.checked), {}
    keys = [key for key in store.keys(snakemake.input.peaks) if key.sample not in skipped]
    if listing.relations:
        runs = load_panel(snakemake.input.traces, snakemake.input.peaks, skipped, settings.panel)
        learned = learn_channels(runs, listing, settings)
        models = {Key("", channel): model for channel, model in learned.items()}
    left = {study: plan for study, plan in plans.items() if study not in models}
    for study, plan in progress(left.items(), len(left), "learning, channel by channel"):
        own, windows = (
            {k for k in keys if k.channel == study.channel},
            listing.windows(study.channel),
        )
        peaks = {k.sample: found for k, found in store.stream(snakemake.input.peaks, Peaks, own)}
        panel = [Key(sample, study.channel) for sample in choose_panel(peaks, settings.panel)]
        traces, located = store.load(snakemake.input.traces, Prepared, set(panel)), []
        for key in panel:
            # Warping these few traces again spares waiting for all the others' warps.
            run, held = (traces[key], peaks[key.sample]), listing.held.get(key.sample, ())
            located.append((*run, align(*run, plan, level_of.get(key.sample), windows, held)))
        models[study] = learn_model(located, settings, windows)
    store.save(snakemake.output.model, models)
    estimated = {key.channel: estimates(plans[key], model) for key, model in models.items()}
    write_json(snakemake.output.estimated, estimated)
