"""workflow/snakemake_internals.py, on the installed Snakemake. These fail if Snakemake changes."""

import ast
import json
import re
from inspect import getsource

import pytest
from snakemake_executor_plugin_slurm import Executor

from tests.studies import ROOT, run

HEAD = f"""
import json, os, signal, sys
sys.path.append({str(ROOT / "workflow")!r})
import snakemake_internals as internals

def show(**facts):
    print("FACTS", json.dumps(facts, default=str), file=sys.stderr)
"""
RULES = """
rule last:
    input: "made.txt", lambda wildcards: planning() or []
    output: "last.txt"
    shell: "touch {output}"

rule first:
    output: "made.txt"
    shell: "touch {output}"
"""
IDLE = "def planning(): pass"


def facts_of(folder, code, *args):
    """What a small workflow with this code shows, and all that it printed."""
    (folder / "Snakefile").write_text(HEAD + code + RULES)
    printed = run(folder, *args, snakefile=folder / "Snakefile", check=False).stdout
    shown = [json.loads(line) for line in re.findall(r"(?m)^FACTS (.*)", printed)]
    return {name: fact for facts in shown for name, fact in facts.items()}, printed


def test_the_command_line_and_the_plan_can_be_read(tmp_path):
    code = """
show(module=internals.is_module(workflow), main=internals.is_main_process(workflow))
show(config=internals.config_arguments(workflow))

def planning():
    show(targets=sorted(internals.named_targets(workflow)), cores=internals.local_cores(workflow))
    show(shares=internals.shares_files(workflow), triggers=internals.has_needed_triggers(workflow))

onstart:
    show(planned=sorted(internals.planned_outputs(workflow)))
    show(pending=internals.pending_outputs(workflow), touch=internals.is_touching(workflow))
    show(cluster=internals.describe_cluster(workflow))
"""
    (tmp_path / "made.txt").touch()
    (tmp_path / "more.yaml").write_text("a: 1")
    options = ["--configfile", tmp_path / "more.yaml", "--config", "size=2"]
    facts, printed = facts_of(tmp_path, code, "last.txt", *options, "--rerun-triggers", "mtime")
    assert facts == {
        "module": False,
        "main": True,
        "config": [[str(tmp_path / "more.yaml")], {"size": 2}],
        "targets": ["last.txt"],
        "cores": 2,
        "shares": True,
        "triggers": False,
        "planned": ["last.txt", "made.txt"],
        "pending": ["last.txt"],
        "touch": False,
        "cluster": "",
    }, printed


def test_a_module_knows_that_it_is_one(tmp_path):
    (tmp_path / "inner.smk").write_text(HEAD + "show(module=internals.is_module(workflow))")
    code = f'{IDLE}\nmodule inner:\n    snakefile: "inner.smk"\nuse rule * from inner\n'
    assert facts_of(tmp_path, code, "--dry-run")[0] == {"module": True}


@pytest.mark.parametrize("backend", ["file", "db"])
def test_a_killed_runs_locks_and_records_are_found_in_each_backend(tmp_path, backend):
    options = ["--persistence-backend", backend]
    facts_of(tmp_path, IDLE, "first", *options)
    facts_of(tmp_path, f"{IDLE}\nonstart:\n    os.kill(os.getpid(), signal.SIGKILL)\n", *options)
    code = f"""{IDLE}
records = internals.StoredRecords(workflow)
show(before=records.is_locked(), times=records.end_times(["made.txt", "last.txt"]))
records.unlock()
show(after=records.is_locked())
"""
    facts, printed = facts_of(tmp_path, code, *options)
    made = (tmp_path / "made.txt").stat().st_mtime
    assert facts == {"before": True, "times": {"made.txt": made}, "after": False}, printed
    assert (tmp_path / "last.txt").exists()


def test_slurms_executor_still_names_its_jobs_as_we_expect():
    assert Executor.__module__ == "snakemake_executor_plugin_slurm"
    assert "self.run_uuid =" in getsource(Executor.__post_init__)


def test_nothing_else_reaches_into_snakemake():
    documented = {"workflow.current_basedir", "workflow.source_path", "workflow.rst"}
    for path in [ROOT / "workflow/Snakefile", *ROOT.glob("workflow/rules/*.smk")]:
        text = path.read_text()
        assert set(re.findall(r"\bworkflow\.\w+", text)) <= documented, path
        assert set(re.findall(r"(?:from|import) (snakemake\.\S+)", text)) <= {"snakemake.utils"}
    launcher = ast.parse((ROOT / "workflow/launch.py").read_text())
    modules = {node.module for node in ast.walk(launcher) if isinstance(node, ast.ImportFrom)}
    assert {name for name in modules if name.startswith("snakemake.")} == {"snakemake.utils"}
