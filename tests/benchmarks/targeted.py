"""The lipid study's areas against its authors' and Skyline's, and its CPU against the release's.

Each version goes from the files to results/areas.parquet on one core. Before that it runs one
transition twice: once to compile its loops, and once to show what starting the jobs costs.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml

from tests.simulations.transitions import score_lipids
from tests.studies import DATA, ROOT, copy_study, released_code

LIPIDS = DATA / "mrm" / "lipids"
TARGET = 0.2


def measure(root, compounds):
    """The CPU seconds and the areas of these rows of the compounds, by the code in `root`."""
    environment = os.environ | {"PYTHONPATH": str(root / "scripts")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        study = copy_study(LIPIDS, Path(folder, "study"))
        compounds.to_csv(study / "compounds.tsv", sep="\t", index=False)
        with (study / "config/config.yaml").open("a") as config:
            yaml.safe_dump({"channels": compounds["channel"].tolist()}, config)
        command = [sys.executable, "-P", "-m", "snakemake", "results/areas.parquet", "--cores", "1"]
        command += ["--snakefile", root / "Snakefile", "--directory", study]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, env=environment, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return sum(after[:2]) - sum(before[:2]), pd.read_parquet(study / "results/areas.parquet")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every so many transitions")
    everything = pd.read_csv(LIPIDS / "compounds.tsv", sep="\t")
    compounds = everything[:: parser.parse_args().every]
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, root in (("released", released_code(Path(folder), "0.2.0")), ("now", ROOT)):
            start = [measure(root, compounds[:1])[0] for _turn in range(2)][-1]
            seconds, areas = measure(root, compounds)
            each = (seconds - start) / (len(compounds) - 1)
            rows[name] = score_lipids(LIPIDS, areas) | {
                "features": areas["feature"].nunique(),
                "cpu_seconds": seconds,
                "cpu_seconds_for_one": start,
                "cpu_seconds_for_all": start + each * (len(everything) - 1),
            }
    table = pd.DataFrame(rows)
    print(f"{len(compounds)} of {len(everything)} transitions. The last row is scaled up to all.")
    print(table.assign(ratio=table["now"] / table["released"]).round(2).to_string())
    print(f"Targets: gross_pct at most Skyline's, cv_pct at most the truth's + 1, CPU {TARGET}.")


if __name__ == "__main__":
    main()
