"""What to compare, and how. Imports nothing heavy, so that it can be checked before any job."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from peakloom.runtime.columns import find_column
from peakloom.runtime.schema import config_schema, with_defaults

REPLICATE_COLUMN = "replicate_of"


@dataclass(frozen=True)
class Comparison:
    """Compare the levels of the sheet column `by`, in each level of `within` apart."""

    by: str
    within: str | None
    reference: str | None
    factors: Sequence[str]
    covariates: Sequence[str]
    interactions: bool

    @property
    def name(self) -> str:
        return self.by if self.within is None else f"{self.by} within {self.within}"

    @property
    def keys(self) -> list[str]:
        """The sheet columns that a sample must have filled to be compared."""
        return [self.by] if self.within is None else [self.by, self.within]

    @property
    def columns(self) -> list[str]:
        """Every sheet column that the comparison uses."""
        return [*self.keys, *self.factors, *self.covariates]

    def spelt_as(self, columns: Sequence[str]) -> "Comparison":
        """The same comparison, with its columns spelt as in the sheet."""

        def spelt(name: str) -> str:
            return find_column(name, columns) or name

        return Comparison(
            by=spelt(self.by),
            within=None if self.within is None else spelt(self.within),
            reference=self.reference,
            factors=[spelt(name) for name in self.factors],
            covariates=[spelt(name) for name in self.covariates],
            interactions=self.interactions,
        )

    def ordered(self, levels: Iterable[str]) -> list[str]:
        """The distinct levels: the reference, then numbers by value, then text."""
        return sorted(set(levels), key=lambda level: (level != self.reference, *_key(level)))


def _key(level: str) -> tuple[float, str]:
    try:
        number = float(level)
    except ValueError:
        return float("inf"), level
    return (number if abs(number) < float("inf") else float("inf")), level


@dataclass(frozen=True)
class CompareSettings:
    """The config's `compare` section, as in `CompareSettings(**config["compare"])`."""

    by: str
    reference: str | None
    factors: Sequence[str]
    covariates: Sequence[str]
    interactions: bool
    further: Sequence[Mapping[str, Any]]
    replicates: str | None
    not_detected: str
    posthoc: str
    correction: str
    alpha: float
    distance: str

    def comparisons(self, columns: Sequence[str]) -> list[Comparison]:
        """The main comparison and then the further ones, for a sheet with these columns."""
        main = Comparison(
            self.by, None, self.reference, self.factors, self.covariates, self.interactions
        )
        entry = config_schema()["properties"]["compare"]["properties"]["further"]["items"]
        further = [Comparison(**with_defaults(given, entry)) for given in self.further]
        return [comparison.spelt_as(columns) for comparison in (main, *further)]

    def second_factor(self, columns: Sequence[str]) -> str | None:
        """The first column of categories that any comparison uses besides the main `by`."""
        comparisons = self.comparisons(columns)
        names = [name for c in comparisons for name in (*c.keys, *c.factors)]
        return next((name for name in names if name != comparisons[0].by), None)

    def replicate_column(self, columns: Sequence[str]) -> str | None:
        return find_column(self.replicates or REPLICATE_COLUMN, columns)
