from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.plan import Plan
from peakloom.chromatograms.fit.summary import Summary, by_channel
from peakloom.chromatograms.method.saved import load_method
from peakloom.core.tables import gcms, main
from peakloom.gcms.learn import Deconvolution
from peakloom.gcms.measure import MainIons
from peakloom.gcms.saved import save_deconvolution
from peakloom.gcms.tables import build_method, collect_compounds, name_compounds, tabulate_main_ions
from peakloom.io import store
from peakloom.io.tables import write_result, write_table
from peakloom.quantify.inputs import read_compounds
from peakloom.runtime.bad_samples import skipped_samples
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    output = snakemake.output
    params = snakemake.params
    [model] = store.load(given.model, Deconvolution).values()
    summary = by_channel(store.stream(given.summaries, Summary))[""]
    if params.is_saved:
        method = load_method(given.method)
    else:
        [plan] = store.load(given.plan, Plan).values()
        method = build_method(params.settings, plan, model, summary)
    listed = read_compounds(params.compounds[0]) if params.compounds else []
    method = name_compounds(method, model, [(c.name, c.rt, c.tolerance, c.mz) for c in listed])
    if not params.is_saved:
        save_deconvolution(output.method, method, model)

    skipped = skipped_samples(given.checked)
    tables = collect_compounds(summary, method, model, skipped, params.is_saved)
    for name in ("areas", "features", "samples", "spectra"):
        table = getattr(tables.measured, name)
        write_result(output[name], table, main.TABLES[name], tables.measured.units, complete=False)
    write_result(output.mass_spectra, tables.mass_spectra, gcms.TABLES["mass_spectra"])
    runs = ((key.sample, ions) for key, ions in store.stream(given.ions, MainIons))
    write_table(output.ions, tabulate_main_ions(tables, runs))
