from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io.tables import read_table
from peakloom.report.group_figures import write_calibration_figure, write_group_figures
from peakloom.report.results import read_results
from peakloom.report.trace_figures import write_trace_figures
from peakloom.report.views import read_views
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    files = dict(snakemake.input.items())
    results = read_results(files, snakemake.params.order)
    view = read_views(files, results, snakemake.params.settings["alpha"])[0]
    folder = Path(snakemake.output[0]).parent
    write_trace_figures(results, view, snakemake.input.traces, snakemake.input.warps, folder)
    write_group_figures(results, view, folder)
    if snakemake.params.settings["calibrated"]:
        write_calibration_figure(
            results, read_table(files["curves"]), read_table(files["points"]), folder
        )
    else:
        # No longer an output, so Snakemake would leave an earlier run's curves beside the rest.
        for suffix in ("png", "svg"):
            (folder / f"calibration.{suffix}").unlink(missing_ok=True)
