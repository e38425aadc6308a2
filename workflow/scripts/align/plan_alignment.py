from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.panel import channels_of, choose_panel
from peakloom.chromatograms.align.plan import PANEL, AlignSettings, plan_alignment
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.transitions.stages import plan_channels
from peakloom.chromatograms.transitions.work_files import load_panel
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.runtime.bad_samples import skipped_samples
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings, level_of = AlignSettings(**snakemake.params.settings), snakemake.params.levels
    skipped, plans = skipped_samples(snakemake.input.checked), {}
    keys = [key for key in store.keys(snakemake.input.peaks) if key.sample not in skipped]
    if snakemake.params.is_targeted:
        [(sample, run)] = load_panel(
            snakemake.input.traces, snakemake.input.peaks, skipped, 1
        ).items()
        plans = {Key("", channel): plan for channel, plan in plan_channels(sample, run).items()}
    for channel in [] if plans else channels_of(keys):
        found = store.load(snakemake.input.peaks, Peaks, {k for k in keys if k.channel == channel})
        peaks = {key.sample: table for key, table in found.items()}
        asked = [sample for sample in peaks if sample == settings.reference]
        panel = [*choose_panel(peaks, PANEL, level_of), *asked]
        traces = store.load(snakemake.input.traces, Prepared, {Key(s, channel) for s in panel})
        detected = {sample: (traces[Key(sample, channel)], peaks[sample]) for sample in panel}
        plans[Key("", channel)] = plan_alignment(detected, settings, level_of)
    store.save(snakemake.output.plan, plans)
