from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.align.panel import choose_panel
from peakloom.align.plan import Plan, align
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.job import job, progress
from peakloom.peaks.table import Peaks
from peakloom.preprocess.prepared import Prepared
from peakloom.study.bad_samples import skipped_samples
from peakloom.studyfit.estimates import estimates
from peakloom.studyfit.measure import FitSettings, learn_model
from peakloom.trace import Key

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings, level_of = FitSettings(**snakemake.params.settings), snakemake.params.levels
    plans = store.load(snakemake.input.plan, Plan)
    skipped = skipped_samples(snakemake.input.checked)
    samples = [key.sample for key in store.keys(snakemake.input.peaks) if key.sample not in skipped]
    panel, models = choose_panel(samples, settings.panel), {}
    for study, plan in progress(plans.items(), len(plans), "learning, channel by channel"):
        chosen = {Key(sample, study.channel) for sample in panel}
        peaks = store.load(snakemake.input.peaks, Peaks, chosen)
        # Warping these few traces again spares waiting for all the others' warps.
        located = [
            (trace, peaks[key], align(trace, peaks[key], plan, level_of.get(key.sample)))
            for key, trace in store.load(snakemake.input.traces, Prepared, chosen).items()
        ]
        models[study] = learn_model(located, settings)
    store.save(snakemake.output.model, models)
    store.save(snakemake.output.retention, {key: m.features.retention for key, m in models.items()})
    estimated = {key.channel: estimates(plans[key], model) for key, model in models.items()}
    write_json(snakemake.output.estimated, estimated)
