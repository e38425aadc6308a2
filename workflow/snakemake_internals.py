"""All that Peakloom uses of Snakemake beyond what its manual documents.

`workflow` is the object of that name in a Snakefile. tests/workflow/test_internals.py tries these
on the installed Snakemake, so look there first when a new version comes out.
"""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from snakemake import cli
from snakemake.persistence.db import DbPersistence
from snakemake.persistence.file import FilePersistence
from snakemake.settings.types import PersistenceBackend, RerunTrigger, SharedFSUsage
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from peakloom.runtime.cluster import OTHER, SLURM

# Raw files, settings and code are tracked as params, and samples as the set of inputs.
_NEEDED_TRIGGERS = frozenset({RerunTrigger.PARAMS, RerunTrigger.INPUT})

# These are for the launcher.


def parse_arguments(words: list[str]) -> tuple[ArgumentParser, Namespace]:
    """Snakemake's parser, and the arguments with their profiles applied."""
    return cli.parse_args(words)


def execute(parser: ArgumentParser, args: Namespace) -> bool:
    """Do what the arguments ask, and say whether it succeeded."""
    return cli.args_to_api(args, parser)


def executor_traits(args: Namespace) -> Any:
    """The chosen executor's `CommonSettings`, as the interface for executors defines them."""
    return ExecutorPluginRegistry().get_plugin(args.executor or "local").common_settings


def would_share_files(args: Namespace) -> bool:
    """Whether jobs on a cluster would see the same files as the run."""
    is_declared = SharedFSUsage.INPUT_OUTPUT in args.shared_fs_usage
    return is_declared and not executor_traits(args).implies_no_shared_fs


def add_logger(args: Namespace, handler: type) -> None:
    """Have this run use a logger plugin that is not installed as a package."""
    plugin = ModuleType("snakemake_logger_plugin_peakloom")
    vars(plugin)["LogHandler"] = handler
    LoggerPluginRegistry().register_plugin(plugin.__name__, plugin)
    args.logger = ["peakloom"]


# These work as soon as a Snakefile is read.


def is_module(workflow: Any) -> bool:
    """Whether another workflow is importing this one."""
    return workflow.modifier.parent_modifier is not None


def is_main_process(workflow: Any) -> bool:
    """Whether this is the run itself. A cluster's job reads the Snakefile too."""
    return workflow.is_main_process


def config_arguments(workflow: Any) -> tuple[list[Path], Mapping[str, Any] | None]:
    """What was given to `--configfile`, and to `--config`."""
    return workflow.overwrite_configfiles, workflow.config_settings.config


def pass_on_requests(workflow: Any, former: str, merged: str) -> None:
    """Give the rule `merged`, before it is defined, the threads and resources set for `former`.

    Of two numbers the larger holds. Otherwise what `merged` has already stays.
    """
    threads = workflow.resource_settings._parsed_overwrite_threads
    if former in threads:
        threads[merged] = _larger(threads.get(merged), threads[former])
    resources = workflow.resource_settings._parsed_overwrite_resources
    if former in resources:
        requests = resources.setdefault(merged, resources[former].copy())
        for name, request in resources[former].items():
            requests[name] = _larger(dict(requests.items()).get(name), request)


def _larger(first: Any, second: Any) -> Any:
    if first is None:
        return second
    are_numbers = str(first.raw).isdecimal() and str(second.raw).isdecimal()
    return second if are_numbers and int(second.raw) > int(first.raw) else first


@dataclass(frozen=True)
class StoredRecords:
    """Snakemake's locks and its records of outputs, in whichever backend this run has chosen."""

    workflow: Any

    def is_locked(self) -> bool:
        return any(self._open()._read_locks())

    def can_lock(self) -> bool:
        """Snakemake reads the path to its locks as a pattern, which braces can make invalid."""
        try:
            self.is_locked()
        except re.error:
            return False
        return True

    def unlock(self) -> None:
        self._open().cleanup_locks()

    def end_times(self, outputs: Iterable[str]) -> dict[str, float]:
        store = self._open()
        records = {output: store._read_record(output) for output in outputs}
        return {output: one.endtime for output, one in records.items() if one and one.endtime}

    def _open(self) -> Any:
        # The run's own store does not exist yet while a Snakefile is read.
        settings = self.workflow.workflow_settings
        if settings.persistence_backend == PersistenceBackend.DB:
            return DbPersistence(db_url=settings.persistence_backend_db_url or None)
        return FilePersistence()


# These work only once the jobs are being planned, as in an input function.


def named_targets(workflow: Any) -> set[str]:
    """The rules and files that the command line asks for."""
    settings = workflow.dag_settings
    return set(map(str, [*settings.targets, *settings.forcerun, *settings.until]))


def local_cores(workflow: Any) -> int | None:
    """The cores of a run on one machine. None on a cluster."""
    given = workflow.resource_settings
    return None if given.nodes or workflow.remote_exec else given.cores


def shares_files(workflow: Any) -> bool:
    """Whether the jobs see the same files as the run."""
    return SharedFSUsage.INPUT_OUTPUT in workflow.storage_settings.shared_fs_usage


def has_needed_triggers(workflow: Any) -> bool:
    """Whether a change of params or of the set of inputs reruns a job."""
    return set(workflow.dag_settings.rerun_triggers) >= _NEEDED_TRIGGERS


def add_needed_triggers(workflow: Any) -> None:
    workflow.dag_settings.rerun_triggers = _NEEDED_TRIGGERS.union(workflow.rerun_triggers)


def pass_on_choices(workflow: Any, former: str, merged: str) -> None:
    """Have `--forcerun` and `--omit-from` act on the rule `merged` where they name `former`."""
    if former in workflow.dag_settings.forcerun:
        workflow.dag.forcerules.add(workflow.get_rule(merged))
    if former in workflow.dag_settings.omit_from:
        workflow.dag.omitrules.add(merged)


# These work only in `onstart`.


def is_touching(workflow: Any) -> bool:
    """Whether the jobs only date their outputs anew, as with `--touch`."""
    return workflow.touch


def planned_outputs(workflow: Any) -> list[str]:
    """Every output that the targets need, whether it is made again or not."""
    return [str(path) for job in workflow.dag.jobs for path in job.output]


def pending_outputs(workflow: Any) -> list[str]:
    """The outputs that this run will make."""
    return [str(path) for job in workflow.dag.needrun_jobs() for path in job.output]


def describe_cluster(workflow: Any) -> str:
    """Where the jobs run, in the terms of `runtime.cluster`. SLURM's jobs all get one name."""
    if not workflow.non_local_exec:
        return ""
    executor = workflow.scheduler._executor
    is_slurm = type(executor).__module__ == "snakemake_executor_plugin_slurm"
    name = getattr(executor, "run_uuid", None)
    return SLURM + name if is_slurm and name else OTHER
