from dataclasses import replace
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io import store
from peakloom.io.tables import read_table
from peakloom.ms.align.saved import WHOLE_STUDY, SpectraMethod, save_spectra_method
from peakloom.ms.detect.scatter import Scatter
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    method = store.load(given.lists, SpectraMethod)[WHOLE_STUDY].named(read_table(given.places))
    method = replace(method, scatter=store.load(given.scatter, Scatter).get(WHOLE_STUDY))
    save_spectra_method(snakemake.output.method, method, snakemake.params.settings)
