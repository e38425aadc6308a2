from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.ms.measure.reextract import extract_file
from peakloom.ms.records import IonFeatures, MsRun, Placed, Reextracted
from peakloom.runtime.job import job, progress

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    runs = store.load(snakemake.input.runs, MsRun)
    placed = store.load(snakemake.input.placed, Placed, runs.keys())
    features = {key.channel: f for key, f in store.stream(snakemake.input.features, IonFeatures)}
    samples = sorted({key.sample for key in runs})
    measured: dict[Key, Reextracted] = {}
    for sample in progress(samples, len(samples), "Extracting features"):
        found = extract_file(
            snakemake.params.files[sample][0],
            {channel: runs[Key(sample, channel)] for channel in features},
            features,
            {channel: placed[Key(sample, channel)] for channel in features},
            **snakemake.params.settings,
        )
        measured |= {Key(sample, channel): record for channel, record in found.items()}
    store.save(snakemake.output.measured, measured)
