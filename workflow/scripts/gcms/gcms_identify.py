from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.tables.gcms import TABLES
from peakloom.gcms.identify import list_entries, search_library
from peakloom.gcms.msp import read_msp, write_msp
from peakloom.gcms.section import describe_study
from peakloom.io.section import write_section
from peakloom.io.tables import read_table, write_result
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    output = snakemake.output
    library = snakemake.params.library
    features = read_table(snakemake.input.features)
    spectra = read_table(snakemake.input.mass_spectra)
    found = search_library(features, spectra, read_msp(library[0]) if library else [])
    write_msp(output.msp, list_entries(features, spectra))
    write_result(output.matches, found.matches, TABLES["matches"])
    write_result(output.match_spectra, found.spectra, TABLES["mass_spectra"])
    write_section(output.section, describe_study(features, found.matches, bool(library)))
