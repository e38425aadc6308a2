"""`peakloom simulate`: write one of the manual's examples, or peaks from a model of the column."""

import argparse
import itertools
import shlex
from typing import Any

from peakloom.core.errors import InputError
from peakloom.simulate.column.elution import Column
from peakloom.simulate.column.gradient import GradientColumn
from peakloom.simulate.column.study import Recording, simulate_traces, write_study
from peakloom.simulate.column.two_site import TwoSiteColumn
from peakloom.simulate.examples.assay import design_assay
from peakloom.simulate.examples.course import design_course
from peakloom.simulate.examples.fingerprint import design_fingerprints
from peakloom.simulate.examples.writing import write_example

EXAMPLES = {"fingerprint": design_fingerprints, "course": design_course, "assay": design_assay}

# Each model's class, and its options with their defaults and help.
MODELS: dict[str, tuple[type[Column], dict[str, tuple[float, str]]]] = {
    "two-site": (
        TwoSiteColumn,
        {
            "ratio": (50.0, "how many times longer a slow site holds a molecule"),
            "prevalence": (0.001, "the share of adsorptions that are on slow sites"),
            "slices": (TwoSiteColumn.slices, "the column's length"),
            "adsorption": (TwoSiteColumn.adsorption, "the chance of adsorbing in a slice"),
            "fast_stay": (TwoSiteColumn.fast_stay, "the mean steps spent on a fast site"),
        },
    ),
    "gradient": (
        GradientColumn,
        {
            "loading": (100, "steps of binding and unbinding; 0 gives an exponential peak"),
            "release": (GradientColumn.release, "the chance a step of leaving the column for good"),
        },
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="a new folder for the study")
    add("--example", choices=EXAMPLES, help="write this example of the manual; takes only --seed")
    add("--model", choices=MODELS, default="two-site", help="default: %(default)s")
    amount = parser.add_mutually_exclusive_group().add_argument
    amount("--molecules", type=int, default=300_000, help="in each trace (default: %(default)s)")
    amount("--exact", action="store_true", help="compute the curve, with no sampling noise")
    add("--replicates", type=int, default=1, help="traces of each column (default: %(default)s)")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add("--step", type=float, default=0.002, help="minutes a step (default: %(default)s)")
    add("--noise", type=float, default=2e-4, help="as a share of the height (default: %(default)s)")
    for model, (_, options) in MODELS.items():
        group = parser.add_argument_group(
            model, "Several values give a column for each combination."
        )
        for name, (default, text) in options.items():
            group.add_argument(
                _flag(name), type=type(default), nargs="+", help=f"{text} (default: {default:g})"
            )


def main(args: argparse.Namespace) -> None:
    if args.example:
        _write_example(args)
        return
    if args.replicates < 1:
        raise InputError(f"--replicates is {args.replicates}. Make it 1 or more.")
    columns = [column for column in _columns(vars(args)) for _ in range(args.replicates)]
    recording = Recording(None if args.exact else args.molecules, args.step, args.noise)
    write_study(args.folder, columns, simulate_traces(columns, recording, args.seed))
    print(f"Wrote {len(columns)} trace(s). Next: peakloom run {shlex.quote(args.folder)} shape")


def _write_example(args: argparse.Namespace) -> None:
    plain = argparse.ArgumentParser()
    add_arguments(plain)
    for name, default in vars(plain.parse_args(["folder"])).items():
        if name not in ("folder", "example", "seed") and getattr(args, name) != default:
            raise InputError(f"{_flag(name)} has no effect on an example. Leave it out.")
    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}. Make it 0 or more.")
    write_example(args.folder, EXAMPLES[args.example](args.seed), args.seed)
    print(f"Wrote the {args.example} example. Next: peakloom run {shlex.quote(args.folder)}")


def _columns(given: dict[str, Any]) -> list[Column]:
    for model, (_, options) in MODELS.items():
        for name in options:
            if model != given["model"] and given[name] is not None:
                raise InputError(
                    f"{_flag(name)} belongs to the {model} model. Add --model {model}."
                )
    kind, options = MODELS[given["model"]]
    values = [given[name] or [default] for name, (default, _) in options.items()]
    return [
        kind(**dict(zip(options, chosen, strict=True))) for chosen in itertools.product(*values)
    ]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
