from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io.tables import read_table
from peakloom.quantify.chosen import find_chosen
from peakloom.report.group_figures import (
    write_calibration_figure,
    write_class_figure,
    write_group_figures,
)
from peakloom.report.results import read_results
from peakloom.report.trace_figures import write_trace_figures
from peakloom.report.views import read_views
from peakloom.runtime.job import job
from peakloom.stats.settings import CompareSettings

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    files = dict(snakemake.input.items())
    results = read_results(files, snakemake.params.order)
    settings = snakemake.params.settings
    compare = CompareSettings(**settings["compare"])
    chosen = find_chosen(results.features, settings["features"])
    view = read_views(files, results, compare.alpha)[0]
    folder = Path(snakemake.output[0]).parent
    write_trace_figures(results, view, snakemake.input.traces, snakemake.input.warps, folder)
    write_group_figures(results, view, folder, chosen, compare.second_factor(list(results.sheet)))
    if "class_sums" in files:
        write_class_figure(results, view, files, folder)
    if settings["calibrated"]:
        write_calibration_figure(
            results, read_table(files["curves"]), read_table(files["points"]), folder
        )
    for path in settings["unmade"]:
        Path(path).unlink(missing_ok=True)
