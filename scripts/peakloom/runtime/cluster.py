"""A cluster's jobs outlive the run that sent them, and would write over a later run's files."""

import subprocess

# How a run describes its cluster: this and its jobs' name, or any other text. Empty is no cluster.
SLURM = "slurm "
OTHER = "other"
NEEDS_SHARED_FILES = (
    "The jobs must see the study's folder, and with this executor or `--shared-fs-usage` they do "
    "not. Run on one machine, or on a cluster with a shared file system."
)
_PATIENCE_S = 60


def jobs_left(cluster: str) -> int | None:
    """How many of a run's jobs are queued or running. None if there is no way to tell."""
    if not cluster.startswith(SLURM):
        return None if cluster else 0
    query = ["squeue", "--all", "--noheader", "--format=%i", f"--name={cluster[len(SLURM) :]}"]
    try:
        answer = subprocess.run(query, capture_output=True, check=True, timeout=_PATIENCE_S)
    except (OSError, subprocess.SubprocessError):
        return None
    return len(answer.stdout.split())


def still_running(cluster: str, jobs: int) -> str:
    """What to do about the `jobs` that an earlier run still has on SLURM."""
    return (
        f"An earlier run still has {jobs} job{'s' * (jobs > 1)} on the cluster. Wait, or if that "
        f"run was killed, give `scancel --name {cluster[len(SLURM) :]}`. Then run again."
    )
