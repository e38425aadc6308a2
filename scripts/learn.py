from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.align.panel import channels_of, choose_panel
from peakloom.align.plan import Plan
from peakloom.align.warp import Warp
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.job import job
from peakloom.peaks.table import Peaks
from peakloom.preprocess.prepared import Prepared
from peakloom.studyfit.estimates import estimates
from peakloom.studyfit.measure import FitSettings, learn_model
from peakloom.trace import Key

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings, keys = FitSettings(**snakemake.params.settings), store.keys(snakemake.input.warps)
    panel, models = choose_panel([key.sample for key in keys], settings.panel), {}
    for channel in channels_of(keys):
        chosen = {Key(sample, channel) for sample in panel}
        traces = store.load(snakemake.input.traces, Prepared, chosen)
        peaks = store.load(snakemake.input.peaks, Peaks, chosen)
        warps = store.load(snakemake.input.warps, Warp, chosen)
        located = [(traces[key], peaks[key], warps[key]) for key in traces]
        models[Key("", channel)] = learn_model(located, settings)
    store.save(snakemake.output.model, models)
    store.save(snakemake.output.retention, {key: m.features.retention for key, m in models.items()})
    plans = store.load(snakemake.input.plan, Plan)
    estimated = {key.channel: estimates(plans[key], model) for key, model in models.items()}
    write_json(snakemake.output.estimated, estimated)
