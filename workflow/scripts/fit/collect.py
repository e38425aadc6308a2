import json
from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.collect import collect
from peakloom.chromatograms.edits.apply import Change
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.fit.summary import Summary, by_channel
from peakloom.chromatograms.method.saved import load_method, save_method
from peakloom.chromatograms.method.work_files import assemble_method
from peakloom.core.tables.main import TABLES
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.io.tables import write_result
from peakloom.runtime.bad_samples import skipped_samples
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, params, changes = snakemake.input, snakemake.params, dict[str, list[Change]]()
    for path in given.changes:
        for channel, *change in json.loads(Path(path).read_bytes()):
            changes.setdefault(channel, []).append(Change(*change))
    files = dict(given.items())
    summaries = by_channel(store.stream(given.summaries, Summary))
    if "method" not in files:
        files["method"] = snakemake.output.method
        save_method(files["method"], assemble_method(params.settings, files, summaries))
    measured = collect(
        summaries,
        load_method(files["method"]),
        skipped_samples(given.checked),
        params.is_saved,
        Listing(params.compounds, {}),
        [Edit(**row) for row in params.edits],
        changes,
    )
    for name in ("areas", "features", "samples", "spectra"):
        table = getattr(measured, name)
        write_result(snakemake.output[name], table, TABLES[name], measured.units, complete=False)
    write_json(snakemake.output.edits, measured.edits)
