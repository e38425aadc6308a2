"""`peakloom add`: append runs to a study's sample sheet."""

import argparse
import os
import shlex
from collections.abc import Iterator, Sequence
from itertools import chain, count
from pathlib import Path

from peakloom.cli.init import add_dates_argument, chosen_runs, tell_of_headers
from peakloom.io.amend import append_rows
from peakloom.io.delimited import as_seen, read_user_table
from peakloom.io.injections import Injection
from peakloom.io.messages import listed, shown
from peakloom.io.records import read_facts
from peakloom.runtime.config import load_config
from peakloom.runtime.header_columns import HEADER_COLUMNS, header_cells
from peakloom.runtime.sheet import locate, sheet_schema, sheet_with_problems
from peakloom.runtime.source import study_config
from peakloom.runtime.template import FIRST_GROUP, path_cell, sample_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("study", type=Path, help="the folder that holds config/config.yaml")
    parser.add_argument("files", type=Path, nargs="+", metavar="file", help="a run, or its folder")
    parser.add_argument("--group", default=FIRST_GROUP, help="the new runs' group (%(default)s)")
    add_dates_argument(parser)


def main(args: argparse.Namespace) -> None:
    """Files that the sheet lists already are passed over, so a whole folder can be given again."""
    config, study = load_config(study_config(args.study)), shlex.quote(str(args.study))
    path = locate(config["samples"], args.study)
    table = read_user_table(path, sheet_schema()["required"], HEADER_COLUMNS)
    sheet = sheet_with_problems(path, args.study)[0]
    known = {
        os.path.realpath(file) for row in (*sheet.samples, *sheet.excluded) for file in row.paths
    }
    files = [file for file in args.files if os.path.realpath(file) not in known]
    if len(files) < len(args.files):
        print(f"{path} already lists {len(args.files) - len(files)} of the files.")
    if not (runs := chosen_runs(files) if files else []):
        return
    names = list(_free_names(runs, set(table.text("sample"))))
    listed_runs = list(zip(table.text("acquired"), table.text("run_order"), strict=True))
    cells = header_cells([read_facts(run.files).header for run in runs], args.dates, listed_runs)
    rows = [
        {"sample": name, "path": path_cell(run, args.study), "group": args.group}
        | {column: cell for column, cell in row.items() if column in table.columns}
        for name, run, row in zip(names, runs, cells.rows, strict=True)
    ]
    append_rows(table, rows)
    print(f"Added {listed(names)} to {path}, in the group {shown(args.group)}.")
    if lacking := [column for column in cells.columns if column not in table.columns]:
        print(f"The sheet has no columns for what else the headers give: {', '.join(lacking)}.")
    tell_of_headers(cells.within(table.columns))
    print("Fill in their groups, and any other columns.")
    if not config["saved_method"]:
        print(f"To keep the earlier runs' areas as they are, first give: peakloom freeze {study}")
    print(f"Then: peakloom run {study}")


def _free_names(runs: Sequence[Injection], taken: set[str]) -> Iterator[str]:
    """As `init` tells names apart: by the folder, and then by a number."""
    for name, run in zip(sample_names(runs), runs, strict=True):
        longer = f"{name}_{run.files[0].absolute().parent.name}"
        choices = chain([name, longer], (f"{longer}_{n}" for n in count(2)))
        yield (free := next(choice for choice in map(as_seen, choices) if choice not in taken))
        taken.add(free)
