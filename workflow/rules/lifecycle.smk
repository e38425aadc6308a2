# What happens before a run's first job and after its last.
from peakloom.runtime.analyses import set_aside_unasked
from peakloom.runtime.interpreter import use_plain_executable
from peakloom.runtime.lifecycle import Lifecycle

use_plain_executable(STATE)
_records = internals.StoredRecords(workflow)
if IS_MAIN_PROCESS and "{" in str(Path.cwd()) and not _records.can_lock():
    refuse_study(f"Snakemake cannot work in {Path.cwd()}, because of its braces. Rename it.")
_lifecycle = Lifecycle(_records)
if IS_MAIN_PROCESS and (_news := _lifecycle.recover()):
    tell(_news)


def begin_run():
    planned = internals.planned_outputs(workflow)
    try:
        if internals.is_touching(workflow):
            _lifecycle.start([], planned)
            return
        cluster = internals.describe_cluster(workflow)
        _lifecycle.start(internals.pending_outputs(workflow), planned, cluster)
    except InputError as error:
        refuse_study(error)
    if config["analyses"] is not None and (note := set_aside_unasked(asked_analyses(), planned)):
        tell(note)


onstart:
    begin_run()


onsuccess:
    print(f"\n{_lifecycle.end(succeeded=True)}\n", file=sys.stderr)


onerror:
    print(f"\n{_lifecycle.end(succeeded=False)}\n", file=sys.stderr)
