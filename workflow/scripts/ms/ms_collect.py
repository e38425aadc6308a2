import json
from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.tables import main, ms
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.io.tables import write_result, write_table
from peakloom.ms.align.saved import SpectraMethod
from peakloom.ms.collect.tables import collect
from peakloom.ms.records import IonFeatures, MsRun, Placed, Reextracted
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, output = snakemake.input, snakemake.output
    tables = collect(
        store.stream(given.runs, MsRun),
        {key.channel: features for key, features in store.stream(given.features, IonFeatures)},
        store.load(given.placed, Placed),
        store.load(given.measured, Reextracted),
        json.loads(Path(given.checked).read_bytes()),
        saved=[own for _, m in store.stream(given.saved, SpectraMethod) for own in m.channels],
        **snakemake.params.settings,
    )
    for name in ("areas", "features", "samples"):
        table = getattr(tables, name).drop(columns="place", errors="ignore")
        write_result(output[name], table, main.TABLES[name], tables.units, complete=False)
    write_result(output.sources, tables.sources, ms.TABLES["sources"])
    write_result(output.steps, tables.steps, ms.TABLES["transformations"])
    write_table(output.ions, tables.ions)
    write_table(output.places, tables.features[["feature", "channel", "place", "mz", "ion_group"]])
    write_json(output.estimated, tables.estimated)
