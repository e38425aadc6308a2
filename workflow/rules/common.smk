# The checked config and sheet, and the input functions that the rules share.
import json
import sys
from functools import cache
from pathlib import Path

from peakloom.chromatograms.edits.table import read_edits
from peakloom.core.errors import InputError
from peakloom.gcms.preflight import check_settings, is_deconvolved
from peakloom.io.sniff import (
    holds_targets,
    is_electron_impact,
    names_transition,
    report_files,
    spectra_format,
)
from peakloom.ms.extra import is_ms_study, require
from peakloom.paths import ROOT, SNAKEFILE
from peakloom.preflight import analysis_problems
from peakloom.quantify.inputs import listing, relations
from peakloom.runtime.batches import BATCH_NAME, kept_batches, recall_batches, remember_batches
from peakloom.runtime.checksums import Checksums
from peakloom.runtime.config import stated_settings
from peakloom.runtime.cluster import NEEDS_SHARED_FILES
from peakloom.runtime.load import TABLE_KEYS, load_study
from peakloom.runtime.mark import STATE
from peakloom.runtime.resources import SURVEYED_RUNS, batch_size
from peakloom.runtime.saved_method import METHOD, measuring_settings, under_method
from peakloom.runtime.source import config_source
from peakloom.runtime.stamp import stamp
from peakloom.simulate.demo.recipe import demo_traces

# The library's own copy is taken, since this file may have been fetched alone from a repository.
sys.path.append(str(SNAKEFILE.parent))
import snakemake_internals as internals

SHEET = "results/work/sheet.parquet"
CHECKED = "results/work/checked.json"
PLAN, MODEL = "results/work/align/plan.zip", "results/work/fit/model.zip"
EFFECTS = "results/work/measured/edits.json"
ENV = str(ROOT / "envs" / "peakloom.yaml")
DEMO_TRACES = demo_traces()
IS_MODULE = internals.is_module(workflow)
IS_MAIN_PROCESS = internals.is_main_process(workflow)


def refuse_study(message):
    """Stop before any job. Snakemake would dress any other exception as a traceback."""
    sys.exit(f"Peakloom cannot start this study:\n{message}")


def tell(note):
    """Give the user a note, which `peakloom run` knows by its first word."""
    logger.warning(f"Peakloom: {note}")


try:
    _path, _overrides = config_source(config, *internals.config_arguments(workflow))
    config, _sheet = load_study(_path, ".", _overrides, DEMO_TRACES, analysis_problems)
    _untargeted = config["ms"]["untargeted"]
    IS_GCMS = is_deconvolved(config)
    check_settings(config, IS_GCMS)
    IS_MS = not IS_GCMS and is_ms_study(
        {s.sample: spectra_format(s.path, _untargeted) for s in _sheet.samples}
    )
    # Electron-impact runs that are analysed ion by ion.
    IS_IMPACT = IS_MS and any(is_electron_impact(s.path) for s in _sheet.samples[:SURVEYED_RUNS])
    if IS_MS:
        require()
    if IS_MS and config["edits"]:
        raise InputError("`edits` go by time alone, so they cannot name ions. Remove the setting.")
    SAVED_SIGNALS = []
    _notes = []
    if config["saved_method"]:
        _stated = stated_settings(_path, _overrides)
        config, SAVED_SIGNALS, _notes = under_method(config, _stated, _sheet.columns, IS_MS)
except InputError as error:
    refuse_study(error)

# Snakemake compares params as text, so the order of keys must not follow the user's.
config = json.loads(json.dumps(config, sort_keys=True))
SAMPLES = {sample.sample: sample for sample in _sheet.samples}
# With a saved method, old runs need no more work, so new ones get batches of their own.
_before = recall_batches(STATE / "batches.json") if config["saved_method"] else {}
BATCHES = kept_batches(SAMPLES, batch_size(config["batch_size"], IS_MS), _before)
# The stage whose fits are final.
FITS = "edited" if config["edits"] else "fit"
# Edits go by the method's names, so with them the method needs a job of its own before `collect`.
COLLECT_SAVES_METHOD = not (IS_MS or IS_GCMS or config["saved_method"] or config["edits"])

# The main process hashes what has changed. Cluster jobs only look up their own files.
_checksums = Checksums(STATE / "checksums.json")
if IS_MAIN_PROCESS:
    _checksums.refresh(path for sample in _sheet.samples for path in sample.paths)
    remember_batches(STATE / "batches.json", BATCHES)
    for note in [*_sheet.notes, *_notes]:
        tell(note)


wildcard_constraints:
    batch=BATCH_NAME,


def work(stage, suffix="zip"):
    """The work files of a stage, one for each batch."""
    return [f"results/work/{stage}/{batch}.{suffix}" for batch in BATCHES]


def checksum(path):
    """A digest of a user's file or folder. As a param, it reruns a rule when the content changes."""
    return stamp("demo/demo") if path in DEMO_TRACES else _checksums.of(str(path))


def verbatim(value):
    """A param that holds users' text. Snakemake would take its braces for wildcards."""
    return lambda wildcards: value


def outputs_of(name):
    """An input function for the outputs of a rule that is defined further on."""
    return lambda wildcards: list(getattr(rules, name).output)


def check_options(wildcards):
    """Refuse or amend those of Snakemake's options under which the results would be wrong.

    This is an input function that names no file. The options are not yet set while a Snakefile is
    read, and no handler runs before Snakemake has decided what to do.
    """
    if IS_MAIN_PROCESS and not internals.shares_files(workflow):
        refuse_study(NEEDS_SHARED_FILES)
    # More triggers could rerun an importing workflow's own rules.
    if IS_MODULE and not internals.has_needed_triggers(workflow):
        refuse_study(
            "A changed raw file or setting would go unnoticed. Add `params` and `input` to "
            "the triggers, as in `--rerun-triggers mtime params input`."
        )
    internals.add_needed_triggers(workflow)
    for former, merged in MERGED_RULES.items():
        internals.pass_on_choices(workflow, former, merged)
    return []


def input_checksums(wildcards):
    """Every input's checksum; None for the demo's traces, which may not exist yet."""
    tables = [*map(config.get, TABLE_KEYS), config["ms"]["labels"], config["ms"]["library"]]
    paths = [*filter(None, tables), *(path for s in SAMPLES.values() for path in s.paths)]
    return {path: None if path in DEMO_TRACES else checksum(path) for path in sorted(paths)}


def sheet_rows(wildcards=None):
    """The sheet as read, sorted by sample."""
    return _sheet.rows()


def alignment_levels(wildcards):
    """Each sample's level of the column that `align.within` names, for one batch or for all."""
    column, batch = config["align"]["within"], wildcards.get("batch")
    rows = {row["sample"]: row for row in sheet_rows(wildcards)} if column else {}
    return {name: row[column] for name, row in rows.items() if not batch or name in BATCHES[batch]}


@cache
def _listing():
    qc = {name for name, sample in SAMPLES.items() if sample.role == "qc"}
    listed = listing(config["compounds"], config["standards"], qc)
    return listed | ({"relations": relations(config["compounds"])} if IS_TARGETED else {})


def _is_of_transitions():
    """Whether the runs are SRM or SIM. A few are asked, since one may be damaged."""
    rows = listing(config["compounds"], None)["compounds"]
    for channels in ([row[-1] for row in rows], [signal.channel for signal in SAVED_SIGNALS]):
        if channels and all(map(names_transition, channels)):
            return True
    return any(holds_targets(sample.path) for sample in _sheet.samples[:5])


IS_SRM = not (IS_MS or IS_GCMS) and _is_of_transitions()
IS_TARGETED = IS_SRM and bool(config["compounds"])


def named_compounds(wildcards):
    """Where the user's compounds elute, and which of them each standard holds."""
    if not config["saved_method"]:
        return _listing()
    # The method has the windows, and another batch's standards must not rerun this one.
    held, own = _listing()["held"], BATCHES[wildcards.batch]
    return {"compounds": [], "held": {name: held[name] for name in own if name in held}}


def saved_method(wildcards):
    return [config["saved_method"], checksum(config["saved_method"])]


def edit_rows(wildcards):
    """The edits as read. A reason changes no fit, so the batches do not get it."""
    rows = [vars(edit) for edit in read_edits(config["edits"])] if config["edits"] else []
    return [row | {"reason": ""} for row in rows] if wildcards.get("batch") else rows


def simulated_files(wildcards):
    """A batch's demo traces, which a rule makes. Users' files are tracked by `raw_checksums`.

    As inputs, thousands of files would each be looked up whenever Snakemake picks the next job.
    """
    paths = (SAMPLES[name].path for name in BATCHES[wildcards.batch])
    return [ancient(path) for path in paths if path in DEMO_TRACES]


def raw_checksums(wildcards):
    """A batch's `{sample: [path, checksum]}`, as a param. Both are lists for several files."""
    files = {name: SAMPLES[name].paths for name in BATCHES[wildcards.batch]}
    return {
        name: [list(paths), [*map(checksum, paths)]] if paths[1:] else [*paths, checksum(*paths)]
        for name, paths in files.items()
    }


def report_checksums(wildcards):
    """Those of the vendor's reports that lie beside a batch's files, in their `.D` folders."""
    paths = (path for name in BATCHES[wildcards.batch] for path in SAMPLES[name].paths)
    return [checksum(report) for path in paths for report in report_files(path)]


def main_results(wildcards):
    """What every target makes, so that none leaves an old export or figure beside new tables."""
    tables = ("areas", "features", "samples", "stats/kruskal", "stats/posthoc")
    return [*(f"results/{name}.parquet" for name in tables), *REPORT, METHOD]


def needs_traces(target):
    """An input function for a target that a study of mass spectra does not have."""
    return lambda wildcards: refuse_study(
        f"The target `{target}` works on plain chromatograms, and this is a study of mass spectra."
    )
