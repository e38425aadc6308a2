from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.align.warp import Warp
from peakloom.io import store
from peakloom.job import job
from peakloom.preprocess.prepared import Prepared
from peakloom.separate.common import CommonPeak
from peakloom.separate.profiles import cut_profiles
from peakloom.trace import Key

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    peaks = list(store.load(snakemake.input.peaks, CommonPeak).values())
    profiles = cut_profiles(
        peaks[int(snakemake.wildcards.part) :: snakemake.params.settings["parts"]],
        store.stream(snakemake.input.prepared, Prepared),
        store.load(snakemake.input.warps, Warp),
    )
    store.save(snakemake.output[0], {Key(p.peak.name, p.peak.channel): p for p in profiles})
