from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.detect.apexes import DetectSettings
from peakloom.core.errors import InputError
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.ms.detect.run import RunSettings, process_file
from peakloom.ms.detect.scatter import Scatter
from peakloom.runtime.job import job, progress

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, files = snakemake.params.settings, snakemake.params.files
    scatter = store.load(snakemake.input.scatter, Scatter).get(Key("", ""))
    settings = RunSettings(**given | {"detect": DetectSettings(**given["detect"])}, scatter=scatter)
    runs, traces, problems = {}, {}, []
    for sample, (path, _) in progress(files.items(), len(files), "Reading runs"):
        try:
            for channel, (run, trace) in process_file(path, settings).items():
                runs[Key(sample, channel)], traces[Key(sample, channel)] = run, trace
        except InputError as error:
            problems.append({"sample": sample, "message": str(error)})
    store.save(snakemake.output.runs, runs)
    store.save(snakemake.output.traces, traces)
    write_json(snakemake.output.problems, problems)
