import json
from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io.atomic import write_json
from peakloom.report.account import read_account
from peakloom.report.export import export_csv
from peakloom.report.group_figures import write_result_figures
from peakloom.report.page import Sources, write_page
from peakloom.report.results import read_results
from peakloom.report.workbook import export_workbook
from peakloom.runtime.job import job
from peakloom.runtime.provenance import provenance

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    output = snakemake.output
    files = dict(given.items())
    config = snakemake.params.settings
    order = snakemake.params.order

    figures = Path(output.figures[0]).parent
    if "class_sums" in files:
        files["class_figure"] = figures / "classes.png"
    for path in snakemake.params.unmade:
        Path(path).unlink(missing_ok=True)

    results = read_results(files, order, given.suitability)
    sections = list(given.sections)
    if config["limits"]:
        from peakloom.report.limits.section import write_limits  # Nothing else here needs SciPy.

        sections.insert(
            0, write_limits(Path(output.page).parent, results, files, given.fits, config)
        )

    account = read_account(files, results, config["compare"]["alpha"], sections)
    write_result_figures(account, files, config, figures)
    sources = Sources(files, given.sketches, given.ions)
    write_page(output.page, account, sources, config, Path.cwd().name)
    write_json(output.summary, account.summary())
    export_csv(account, Path(output.wide[0]).parent)
    export_workbook(account, output.workbook)

    estimated = json.loads(Path(given.estimated).read_bytes())
    edits = json.loads(Path(files["edits"]).read_bytes()) if "edits" in files else []
    write_json(output.provenance, provenance(config, estimated, snakemake.params.files, edits))
