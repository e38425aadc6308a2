"""How areas become quantities and amounts. Imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from peakloom.quantify.inputs import CompoundTable, read_compound_table

CONFIG_KEYS = ("normalise", "compounds", "standards", "quantify")
DILUTION_COLUMN, ORDER_COLUMN = "dilution", "run_order"
# These take the scale from a sample's own peaks, which removes any factor common to them all.
SELF_SCALING = ("total_area", "pqn")
# With one left out, three remain: the fewest that tell a line from scatter.
FEWEST_QC = 4
# The distinct amounts that each curve needs. One alone gives a line through the origin.
LEVELS_NEEDED = {"linear": 1, "quadratic": 3, "power": 2}


class Step(NamedTuple):
    """One normalisation. `name` is its compound or sheet column, if it takes one."""

    method: str
    name: str = ""


@dataclass(frozen=True)
class QuantifySettings:
    """`compounds` and `standards` are the paths of those tables.

    `front` and `wash` are each `auto`, `none` or a time in minutes.
    """

    normalise: tuple[Step, ...]
    compounds: str | None
    standards: str | None
    calibration: str
    weights: str
    blank_ratio: float
    front: str | float
    wash: str | float
    ion_ratio_tolerance: float
    background: str

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "QuantifySettings":
        given = config["normalise"]
        steps = tuple(
            Step(step) if isinstance(step, str) else Step(*next(iter(step.items())))
            for step in (given if isinstance(given, list) else [given])
            if step != "none"
        )
        return cls(steps, config["compounds"], config["standards"], **config["quantify"])

    @cached_property
    def compound_table(self) -> CompoundTable:
        """The table of `compounds`, which is read once. It is empty if the study has none."""
        return read_compound_table(self.compounds) if self.compounds else CompoundTable([], [])

    @property
    def applied(self) -> list[Step]:
        """The steps that are not redundant, in the order in which they act.

        Dividing by a mass after `pqn` would correct for the specimen's size twice.
        """
        scaling = [step for step in self.normalise if step.method in SELF_SCALING][-1:]
        methods = ["drift"] if scaling else ["internal_standard", "drift", "column"]
        return scaling + [s for method in methods for s in self.normalise if s.method == method]

    def named(self, method: str) -> list[str]:
        """The names that the steps of one method take."""
        return [step.name for step in self.normalise if step.method == method]
