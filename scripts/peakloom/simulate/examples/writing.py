"""Write an example study, from the true areas of its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io.atomic import atomic
from peakloom.simulate.demo.recipe import Compound, demo_recipe, trace_path
from peakloom.simulate.demo.traces import simulate_areas, write_trace, write_tsv

Row = Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Example:
    """`areas` gives each sample's true areas (mAU·min), for the peaks at the times `rt` (min).

    `sheet` has a row for each sample, without its path. `tables` are further files by their names,
    and `config` is the text of the config. `instrument` overrides fields of the demo's recipe.
    """

    rt: Sequence[float]
    areas: Mapping[str, Floats]
    sheet: Sequence[Row]
    tables: Mapping[str, Sequence[Row]]
    config: str
    instrument: Mapping[str, Any] = field(default_factory=dict)


def write_example(folder: str | Path, example: Example, seed: int) -> None:
    """Record the runs as the demo's instrument would. truth.tsv keeps each peak's true area."""
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is already there. Name a new folder for the example.")
    compounds = tuple(Compound(rt, 0) for rt in example.rt)
    recipe = replace(
        demo_recipe(),
        seed=seed,
        duration=max(example.rt) + 1.5,
        drift=0.02,
        variation=0.005,
        compounds=compounds,
    )
    recipe = replace(recipe, **example.instrument)
    truth: list[Row] = []
    for sample, areas in example.areas.items():
        run = simulate_areas(recipe, sample, areas)
        write_trace(trace_path(sample, str(folder)), run.trace)
        peaks = zip(run.rt, run.area, strict=True)
        truth += [{"sample": sample, "rt": rt, "area": area} for rt, area in peaks]
    sheet = [
        {"sample": row["sample"], "path": trace_path(str(row["sample"])), **row}
        for row in example.sheet
    ]
    tables: dict[str, Sequence[Row]] = {"samples.tsv": sheet, "truth.tsv": truth, **example.tables}
    for name, rows in tables.items():
        header = list(dict.fromkeys(column for row in rows for column in row))
        write_tsv(folder / name, header, ([row.get(c, "") for c in header] for row in rows))
    with atomic(folder / "config" / "config.yaml") as scratch:
        scratch.write_text(example.config, encoding="utf-8")
