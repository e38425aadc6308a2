"""Signal drift along the order of injection, from the QC samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.numerics import complete_blocks
from peakloom.core.trace import Bools, Floats
from peakloom.io.messages import listed
from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.settings import FEWEST_QC, ORDER_COLUMN
from peakloom.quantify.trend import fit_trend

_CELLS = 100_000  # fitted at a time, since every model holds a copy
_ROUNDING = 1e-9
# The probability of drift that a feature needs, which under 1 steady feature in 20 reaches. Once
# four times as many do, the instrument has drifted, and it need only be likelier than not.
_CLEAR, _WIDESPREAD, _LIKELY = 0.75, 0.2, 0.5
# A QC sample is an outlier if it stands out by this many standard deviations of the others, and
# by more than a sound injection does. The second is a difference of logarithms.
_OUTLIER_SCORE = 5.0
_SOUND_INJECTION = 0.05
# Drift is often steepest at an end, where a step may be this many times the largest other one.
_END_STEP = 2


@dataclass(frozen=True, eq=False)
class SignalDrift:
    """Samples by features: the factor to divide by, and its relative error.

    A QC sample's factor comes from the other QC samples, so their CV is cross-validated. `held`
    marks the runs beyond a feature's first or last QC sample, which get the factor there. A feature
    is `judged` if enough QC samples hold it, and `corrected` if they show drift. `outliers`
    marks the QC samples that were left out of the trend.
    """

    factor: Floats
    relative_error: Floats
    held: Bools
    judged: Bools
    corrected: Bools
    outliers: Bools


def signal_drift(grid: AreaGrid, values: Floats) -> SignalDrift:
    """The drift of `values`, which are the areas after any other correction of the measurement."""
    order = grid.numbers(ORDER_COLUMN)
    usable = grid.role("qc")[:, None] & grid.detected & (values > 0)
    rows = np.flatnonzero(usable.any(axis=1))
    if rows.size < FEWEST_QC and len(grid.features):
        raise InputError(
            f"normalise: drift needs {FEWEST_QC} QC samples, but only {rows.size} were measured "
            "and have peaks that can be normalised. Mend the others, or remove drift."
        )
    rows = rows[np.argsort(order[rows], kind="stable")]
    logs = np.log(np.where(usable, values, np.nan)[rows])
    outliers = np.zeros(order.size, bool)
    while (worst := _find_outlier(order[rows], logs)) is not None:
        outliers[rows[worst]] = True
        rows = np.delete(rows, worst)
        logs = np.delete(logs, worst, axis=0)
    usable[outliers] = False
    trend, variance, chance = np.zeros((3, *values.shape))
    held, overall = np.zeros(values.shape, bool), np.zeros(values.shape[1])
    judged = usable.sum(axis=0) >= FEWEST_QC
    for known, columns in complete_blocks(logs):
        if not judged[columns[0]]:
            continue
        qc = rows[known]
        varied = columns[np.ptp(logs[np.ix_(known, columns)], axis=0) > _ROUNDING]
        nearest = np.select(
            [order < order[qc[0]], order > order[qc[-1]]], [qc[0], qc[-1]], np.arange(order.size)
        )
        held[:, columns] = (nearest != np.arange(order.size))[:, None]
        for part in np.array_split(varied, 1 + varied.size * order.size // _CELLS):
            found = fit_trend(order, qc, logs[np.ix_(known, part)])
            trend[:, part], chance[:, part] = found.mean[nearest], found.chance
            # Where the factor is held, what the trend may have done since counts as error.
            variance[:, part] = found.variance + (found.mean - found.mean[nearest]) ** 2
            trend[np.ix_(qc, part)], chance[np.ix_(qc, part)] = (
                found.left_out,
                found.left_out_chance,
            )
            overall[part] = found.chance
    bar = _LIKELY if np.sum(overall > _CLEAR) > _WIDESPREAD * judged.sum() else _CLEAR
    factor, error = (
        np.where(chance > bar, np.exp(trend), 1),
        np.where(chance > bar, variance**0.5, 0),
    )
    return SignalDrift(factor, error, held & (overall > bar), judged, overall > bar, outliers)


def _find_outlier(order: Floats, logs: Floats) -> int | None:
    """The row of a QC sample that was badly injected, if any. `logs` is QC samples by features.

    Drift, even a step between batches, leaves a QC sample between its two neighbours. A bad
    injection puts most of its features beyond both. The first and the last have one neighbour, and
    must lie further from that than the drift among the others can explain.
    """
    if order.size <= FEWEST_QC:
        return None
    lower = np.minimum(logs[:-2], logs[2:])
    upper = np.maximum(logs[:-2], logs[2:])
    inner = logs[1:-1] - logs[1:-1].clip(lower, upper)
    first = _exceed_steps(order, logs)
    last = _exceed_steps(order[::-1], logs[::-1])
    excess = np.nan_to_num(_row_medians(np.vstack([first, inner, last])))
    # A sound QC sample beside a bad one can stand out too, but only by its own noise.
    worst = int(np.argmax(np.abs(excess)))
    order = np.delete(order, worst)
    others = np.delete(logs, worst, axis=0)
    part = ((order[1:-1] - order[:-2]) / (order[2:] - order[:-2]))[:, None]
    off_the_line = others[1:-1] - (1 - part) * others[:-2] - part * others[2:]
    scatter = 1.48 * _row_medians(np.abs(off_the_line).reshape(1, -1))[0]
    stands_out = abs(excess[worst]) > max(_OUTLIER_SCORE * scatter, _SOUND_INJECTION)
    return worst if stands_out else None


def _exceed_steps(order: Floats, logs: Floats) -> Floats:
    """For each feature, how much of the first step between QC samples is too large for drift."""
    steps = np.diff(logs, axis=0)
    gaps = np.abs(np.diff(order))
    # Over a longer gap, drift goes further.
    others = np.abs(steps[1:]) * np.maximum(gaps[0] / gaps[1:, None], 1)
    allowed = _END_STEP * np.fmax.reduce(others, axis=0)
    return np.asarray(steps[0] - steps[0].clip(-allowed, allowed))


def _row_medians(table: Floats) -> Floats:
    """NaN is passed over, and a row of nothing else gives NaN."""
    return np.asarray(np.ma.median(np.ma.masked_invalid(table), axis=1).filled(np.nan))


def drift_notes(grid: AreaGrid, drift: SignalDrift, before: Floats, after: Floats) -> Iterator[str]:
    """What was corrected and how well, from each feature's QC CV, and what the QCs cannot tell."""
    judged = drift.judged & ~grid.features["internal_standard"].to_numpy()
    if judged.any():
        yield (
            f"The QC samples show drift in {np.sum(drift.corrected & judged)} of {judged.sum()} "
            f"features, and only those were corrected. The median QC CV is "
            f"{np.median(before[judged]):.1f} % before and {np.median(after[judged]):.1f} % after, "
            "cross-validated."
        )
    if drift.outliers.any():
        yield (
            f"Outliers among the QC samples: {listed(list(grid.sheet['sample'][drift.outliers]))}. "
            "An outlier stands out from its neighbours, as a bad injection does. It is left "
            "out of the drift correction, but counts in the QC CV until you exclude it."
        )
    if not drift.judged.all():
        yield (
            f"Drift is not corrected in {listed(list(grid.features['feature'][~drift.judged]))}: "
            f"fewer than {FEWEST_QC} QC samples hold the peak."
        )
    order, studied = grid.numbers(ORDER_COLUMN), grid.role("sample")
    qc = order[grid.role("qc")]
    outside = studied & ((order < qc.min(initial=np.inf)) | (order > qc.max(initial=-np.inf)))
    rule = "Drift is not extrapolated: they get the correction at the nearest QC sample"
    if outside.any():
        names = listed(list(grid.sheet["sample"][outside]))
        yield f"The QC samples do not enclose {names}. {rule}."
    if (partly := drift.held[studied & ~outside].any(axis=0)).any():
        names = listed(list(grid.features["feature"][partly]))
        yield (
            f"The first or last QC samples lack {names}, which leaves runs unenclosed. {rule} that "
            "has the peak."
        )
