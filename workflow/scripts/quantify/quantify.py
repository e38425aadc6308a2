import json
from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.injection import InstrumentRecord
from peakloom.core.tables import stats
from peakloom.core.tables.main import TABLES
from peakloom.core.tables.transitions import QUALIFIERS
from peakloom.core.tables.vendor import VENDOR_PEAKS
from peakloom.io import store
from peakloom.io.section import write_section
from peakloom.io.tables import read_table, read_units, text_table, write_result, write_table
from peakloom.quantify.excluded import with_excluded
from peakloom.quantify.instrument import add_volumes, list_injections
from peakloom.quantify.results import quantify, result_units
from peakloom.quantify.settings import QuantifySettings
from peakloom.quantify.transitions_section import transitions_section
from peakloom.quantify.vendor import compare_with_vendor
from peakloom.runtime.job import job
from peakloom.stats.settings import CompareSettings
from peakloom.stats.study import STUDY_COLUMNS, compare_study

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings = QuantifySettings.from_config(snakemake.params.settings)
    outputs = dict(snakemake.output.items())
    test_files = {name: outputs.pop(name) for name in snakemake.params.tests}
    sheet = text_table(snakemake.params.rows)
    write_table(outputs.pop("sheet"), sheet)
    areas = read_table(snakemake.input.areas)
    records = store.load(snakemake.input.records, InstrumentRecord)
    write_table(outputs.pop("injections"), list_injections(sheet, records))
    features = add_volumes(read_table(snakemake.input.features), records, areas["sample"].unique())
    samples = read_table(snakemake.input.samples)
    tables = quantify(areas, features, with_excluded(samples, sheet), sheet, settings)
    units = result_units(read_units(snakemake.input.areas), tables.curves, settings)
    if path := outputs.pop("vendor_peaks", None):
        write_result(path, compare_with_vendor(tables.areas, records), VENDOR_PEAKS, units)
    if "transitions" in outputs:
        channels = json.loads(Path(snakemake.input.estimated).read_bytes())
        tolerance = settings.ion_ratio_tolerance
        section = transitions_section(tables.features, tables.qualifiers, channels, tolerance)
        write_section(outputs.pop("transitions"), section)
        write_result(outputs.pop("qualifiers"), tables.qualifiers, QUALIFIERS, units)
    for name, path in outputs.items():
        write_result(path, getattr(tables, name), TABLES[name], units)

    # The tests take the tables as they are stored, so that anyone can repeat them from the files.
    stored = snakemake.output
    tests = compare_study(
        read_table(stored.areas, STUDY_COLUMNS),
        read_table(stored.features),
        read_table(stored.curves),
        read_table(stored.sheet),
        CompareSettings(**snakemake.params.compare),
    )
    for name, path in test_files.items():
        schema = stats.TABLES[name.removeprefix("further_").removeprefix("class_")]
        write_result(path, tests[name], schema, read_units(stored.areas))
