"""Whether whole profiles differ: permutational analysis of variance (PERMANOVA).

With the distances d between the specimens, G is the matrix -d² / 2, centred in rows and columns.
A term that adds the orthonormal columns Q to the design explains the sum of squares tr(Qᵀ G Q), and

    R² = tr(Qᵀ G Q) / tr G,    F = (tr(Qᵀ G Q) / df) / (residual sum of squares / df_residual).

The terms are those of the linear model, each given the others (type II). For p, the specimens
are permuted freely. This is Anderson's test in the form for any design, as in adonis2 of R's vegan.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.tables.schema import typed
from peakloom.core.tables.stats import PERMANOVA
from peakloom.core.trace import Floats
from peakloom.stats.compare import build_model, lay_out, split_levels
from peakloom.stats.design import Term, added_by, basis
from peakloom.stats.settings import CompareSettings, Comparison
from peakloom.stats.units import Observations, find_untested

# The work grows with the square of the specimens and with the parameters. These limits keep it to
# seconds. The smaller number of permutations still places a p of 0.05 to within 0.007.
PERMUTATIONS, FEWER_PERMUTATIONS = 9999, 999
MANY_SPECIMENS, MOST_SPECIMENS, MOST_PARAMETERS = 100, 1000, 100
_CELLS = 1_000_000  # of permuted columns that are held at a time
_ROUNDING = 1e-9


def compare_profiles(
    values: pd.DataFrame, sheet: pd.DataFrame, settings: CompareSettings
) -> pd.DataFrame:
    """The table `stats/permanova`. The arguments are those of `compare_all`."""
    # Ties are a device of the rank tests. A distance needs the values themselves.
    if settings.not_detected == "tied":
        settings = replace(settings, not_detected="estimate")
    data, features = lay_out(values, sheet, settings)
    tested = find_untested(features) == ""
    rows = [
        {"comparison": comparison.name, "level": level, "distance": settings.distance} | row
        for comparison in settings.comparisons(list(sheet.columns))
        for level, part in split_levels(data, comparison)
        for row in _test_level(part, tested, comparison, settings.distance)
    ]
    table = pd.DataFrame(rows).reindex(columns=list(PERMANOVA.columns))
    return typed(table.assign(significant=table["p"] < settings.alpha), PERMANOVA.dtypes)


def _test_level(
    data: Observations, tested: np.ndarray, comparison: Comparison, distance: str
) -> Iterator[dict[str, Any]]:
    remark = ""
    if len(data.sheet) > MOST_SPECIMENS:
        remark = f"A random {MOST_SPECIMENS:,} of the {len(data.sheet):,} specimens were tested."
        data = data.take(np.random.default_rng(0).permutation(len(data.sheet)) < MOST_SPECIMENS)
    kept = tested & np.isfinite(data.values).all(axis=0) & ~data.absent.all(axis=0)
    model = build_model(data.sheet, comparison)
    sizes = {"n": len(data.sheet), "features": int(kept.sum())}
    obstacle = ""
    if data.sheet[comparison.by].nunique() < 2:
        obstacle = "There is only one group."
    elif kept.sum() < 2:
        obstacle = "A profile needs two features that every specimen's run covers."
    elif model.parameters() > MOST_PARAMETERS:
        obstacle = f"The model has over {MOST_PARAMETERS} parameters."
    if obstacle:
        yield from (sizes | {"term": name, "reason": obstacle} for name in model.term_names())
        return
    profiles = data.values[:, kept] if distance == "bray_curtis" else data.logs[:, kept]
    terms = model.terms(np.ones(len(profiles), bool))
    for row in permanova(measure_distances(profiles, distance), terms):
        yield sizes | row | {"reason": row["reason"] or remark}


def measure_distances(profiles: Floats, distance: str) -> Floats:
    """The distances between the rows of `profiles`, which is specimens by features.

    `bray_curtis` is Σ|a - b| / Σ(a + b). `euclidean` first scales each feature to unit variance.
    """
    from scipy.spatial.distance import pdist, squareform  # slow to import, and often not needed

    if distance == "bray_curtis":
        # Two empty profiles give 0 / 0, and are alike.
        return np.asarray(squareform(np.nan_to_num(pdist(profiles, "braycurtis"))))
    varied = profiles[:, np.ptp(profiles, axis=0) > _ROUNDING]
    return np.asarray(squareform(pdist(varied / varied.std(axis=0, ddof=1))))


def permanova(distances: Floats, terms: list[Term]) -> Iterator[dict[str, Any]]:
    """Test each term of a design on the distances between its n specimens (n by n, any unit).

    Gives `term` and `reason`, and as far as possible `df`, `df_residual`, `r_squared`,
    `statistic`, `p` and `permutations`. The permutations are seeded, so p is always the same.
    """
    intercept = np.ones((len(distances), 1))
    gower = -(distances**2) / 2
    gower -= gower.mean(axis=0)
    gower -= gower.mean(axis=1, keepdims=True)
    full = basis(np.hstack([intercept, *(term.columns for term in terms)]))
    df_residual = len(distances) - full.shape[1]
    total = np.trace(gower)
    count = PERMUTATIONS if len(distances) <= MANY_SPECIMENS else FEWER_PERMUTATIONS
    for term in terms:
        added = added_by(term, terms, intercept)[1]
        df = added.shape[1]
        row: dict[str, Any] = {"term": term.name}
        if not df:
            yield row | {"reason": "The term has one level, or cannot be told from the others."}
        elif not df_residual:
            yield row | {"reason": "The model leaves no replicates to test against."}
        elif total <= _ROUNDING**2:
            yield row | {"reason": "The profiles are all the same."}
        else:
            explained, residual = _permute_squares(gower, added, full, count)
            ratio = explained / np.maximum(residual, _ROUNDING * total)
            yield row | {
                "df": df,
                "df_residual": df_residual,
                "r_squared": explained[0] / total,
                "statistic": ratio[0] * df_residual / df,
                "p": np.mean(ratio >= ratio[0] - _ROUNDING * abs(ratio[0])),
                "permutations": count,
                "reason": "",
            }


def _permute_squares(
    gower: Floats, added: Floats, full: Floats, count: int
) -> tuple[Floats, Floats]:
    """The term's and the residual sum of squares: as observed, then under `count` permutations.

    Permuting the design's rows equals permuting G, and moves far fewer numbers.
    """
    size = len(gower)
    orders = np.tile(np.arange(size), (count + 1, 1))
    orders[1:] = np.random.default_rng(0).permuted(orders[1:], axis=1)
    columns = np.hstack([added, full])
    parts = []
    for batch in np.array_split(orders, 1 + orders.size * columns.shape[1] // _CELLS):
        permuted = columns[batch.T].reshape(size, -1)
        parts.append(np.sum(permuted * (gower @ permuted), axis=0).reshape(len(batch), -1))
    squares = np.vstack(parts)
    df = added.shape[1]
    return squares[:, :df].sum(axis=1), np.trace(gower) - squares[:, df:].sum(axis=1)
