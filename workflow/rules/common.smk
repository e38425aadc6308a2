# The checked config and sheet, and the input functions that the rules share.
import json
import sys
from functools import cache
from pathlib import Path

from snakemake.settings.types import RerunTrigger

from peakloom.chromatograms.edits.table import read_edits
from peakloom.core.errors import InputError
from peakloom.io.sniff import spectra_format
from peakloom.ms.extra import is_ms_study, require
from peakloom.paths import ROOT
from peakloom.preflight import analysis_problems
from peakloom.quantify.inputs import listing
from peakloom.runtime.batches import BATCH_NAME, kept_batches, recall_batches, remember_batches
from peakloom.runtime.checksums import Checksums
from peakloom.runtime.config import stated_settings
from peakloom.runtime.load import TABLE_KEYS, load_study
from peakloom.runtime.mark import STATE
from peakloom.runtime.resources import batch_size
from peakloom.runtime.saved_method import METHOD, measuring_settings, under_method
from peakloom.runtime.source import config_source
from peakloom.runtime.stamp import stamp
from peakloom.simulate.demo.recipe import demo_traces

SHEET = "results/work/sheet.parquet"
CHECKED = "results/work/checked.json"
PLAN, MODEL = "results/work/align/plan.zip", "results/work/fit/model.zip"
EFFECTS = "results/work/measured/edits.json"
ENV = str(ROOT / "envs" / "peakloom.yaml")
DEMO_TRACES = demo_traces()
IS_MODULE = getattr(workflow.modifier, "parent_modifier", None) is not None


def refuse_study(message):
    """Stop before any job. Snakemake would dress any other exception as a traceback."""
    sys.exit(f"Peakloom cannot start this study:\n{message}")


try:
    _path, _overrides = config_source(
        config, workflow.overwrite_configfiles, workflow.config_settings.config
    )
    config, _sheet = load_study(_path, ".", _overrides, DEMO_TRACES, analysis_problems)
    _untargeted = config["ms"]["untargeted"]
    IS_MS = is_ms_study({s.sample: spectra_format(s.path, _untargeted) for s in _sheet.samples})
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

# The main process hashes what has changed. Cluster jobs only look up their own files.
_checksums = Checksums(STATE / "checksums.json")
if workflow.is_main_process:
    _checksums.refresh(path for sample in _sheet.samples for path in sample.paths)
    remember_batches(STATE / "batches.json", BATCHES)
    for note in [*_sheet.notes, *_notes]:
        logger.warning(f"Peakloom: {note}")


wildcard_constraints:
    batch=BATCH_NAME,


def work(stage, suffix="zip"):
    """The work files of a stage, one for each batch."""
    return [f"results/work/{stage}/{batch}.{suffix}" for batch in BATCHES]


def checksum(path):
    """A digest of a user's file or folder. As a param, it reruns a rule when the content changes."""
    return stamp("demo/demo") if path in DEMO_TRACES else _checksums.of(str(path))


def notice_changes(wildcards):
    """Keep the rerun triggers that a profile may have turned off.

    Raw files, settings and code are tracked as params, and samples as the set of inputs. This is an
    input function that names no file, since the triggers are not yet set while a Snakefile is read.
    """
    settings, needed = workflow.dag_settings, {RerunTrigger.PARAMS, RerunTrigger.INPUT}
    if not needed <= set(settings.rerun_triggers):
        if IS_MODULE:  # More triggers could rerun the other workflow's own rules.
            refuse_study(
                "A changed raw file or setting would go unnoticed. Add `params` and `input` to "
                "the triggers, as in `--rerun-triggers mtime params input`."
            )
        settings.rerun_triggers = frozenset({*settings.rerun_triggers, *needed})
    return []


def input_checksums(wildcards):
    """Every input's checksum; None for the demo's traces, which may not exist yet."""
    tables = [*map(config.get, TABLE_KEYS), config["ms"]["labels"]]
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
    return listing(config["compounds"], config["standards"])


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


def main_results(wildcards):
    """What every target makes, so that none leaves an old export or figure beside new tables."""
    tables = ("areas", "features", "samples", "stats/kruskal", "stats/posthoc")
    return [
        *(f"results/{name}.parquet" for name in tables),
        *REPORT,
        METHOD,
        "results/provenance.json",
    ]


def needs_traces(target):
    """An input function for a target that a study of mass spectra does not have."""
    return lambda wildcards: refuse_study(
        f"The target `{target}` works on plain chromatograms, and this is a study of mass spectra."
    )
