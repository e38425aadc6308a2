from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.io import store
from peakloom.job import job
from peakloom.separate.common import Detected, find_common
from peakloom.trace import Key

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    peaks = find_common(store.load(snakemake.input.detected, Detected))
    store.save(snakemake.output[0], {Key(peak.name, peak.channel): peak for peak in peaks})
