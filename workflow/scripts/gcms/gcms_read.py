from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.detect.apexes import DetectSettings
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings
from peakloom.core.trace import Key
from peakloom.gcms.scans import try_reading
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.job import job, progress
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.params.settings
    output = snakemake.output
    files = dict(sorted(snakemake.params.files.items()))
    settings = (PreprocessSettings(**given["preprocess"]), DetectSettings(**given["detect"]))
    done = shared_out(
        lambda path: try_reading(path, given["time_range"], *settings),
        [path for path, _checksum in files.values()],
        snakemake.threads,
    )
    problems = []
    with store.writing(output.scans) as add_scans, store.writing(output.outlines) as add_outline:
        for sample, read in progress(zip(files, done, strict=True), len(files), "reading"):
            if isinstance(read, str):
                problems.append({"sample": sample, "message": read})
            else:
                add_scans(Key(sample, ""), read[0])
                add_outline(Key(sample, ""), read[1])
    write_json(output.problems, problems)
