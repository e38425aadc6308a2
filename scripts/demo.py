from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.demo.recipe import DEMO_FOLDER, demo_recipe
from peakloom.demo.simulate import write_traces
from peakloom.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    write_traces(DEMO_FOLDER, demo_recipe())
