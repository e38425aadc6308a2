from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.io import store
from peakloom.job import job, progress
from peakloom.separate.clusters import separate
from peakloom.separate.common import Detected
from peakloom.separate.profiles import Profiles
from peakloom.separate.separation import ClusterSettings
from peakloom.trace import Key

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings = ClusterSettings(**snakemake.params.settings)
    detected = store.load(snakemake.input.detected, Detected)
    source, found = snakemake.input.profiles, {}
    for key, one in progress(store.stream(source, Profiles), len(store.keys(source)), "clusters"):
        found[key] = separate(one, [detected[Key(s, key.channel)] for s in one.samples], settings)
    store.save(snakemake.output[0], found)
