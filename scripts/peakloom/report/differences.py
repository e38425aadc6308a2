"""The significant differences of a comparison, best measured first."""

from collections.abc import Sequence
from dataclasses import dataclass

from peakloom.report.findings import cautions
from peakloom.report.results import QUANTIFIABLE, Results
from peakloom.report.views import Pair, View, feature_order

IMPRECISE = f"areas uncertain by over {100 / QUANTIFIABLE:g} %"


@dataclass(frozen=True)
class Difference:
    """A feature by its row, the pair of groups that shows its difference best, and any doubt."""

    feature: int
    pair: Pair
    caution: str


def differences(results: Results, view: View) -> list[Difference]:
    if not view.pairs:
        return []
    order, strongest, doubts = feature_order(results, view), view.strongest_pair, cautions(results)
    found = []
    for f in order[view.significant[order]].tolist():
        pair = view.pairs[strongest[f]]
        partly = "not detected in some runs" * bool(pair.censored[f] and not pair.side[f])
        said = [IMPRECISE * bool(view.imprecise[f]), doubts[f], partly]
        found.append(Difference(f, pair, "; ".join(filter(None, said))))
    return found


def once_each(results: Results, found: Sequence[Difference]) -> list[Difference]:
    """The first difference of each compound, without those of its other ions."""
    first: dict[int, Difference] = {}
    for one in found:
        first.setdefault(results.compound_of[one.feature], one)
    return list(first.values())
