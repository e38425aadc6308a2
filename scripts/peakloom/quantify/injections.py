"""Point out the chromatograms whose injection went wrong, by comparing them with the others.

This needs the sheet: a blank or a standard lacks the samples' peaks by design.
"""

import numpy as np
import pandas as pd

from peakloom.core.trace import Bools, Floats
from peakloom.io.messages import in_channels
from peakloom.quantify.grid import AreaGrid

MOST = 0.75  # the share of the runs, or of a run's peaks, that counts as nearly all
MAJOR = 0.05  # of the largest area: smaller peaks come and go with the noise
FEWEST_RUNS = 3  # other runs, to say what is usual
EMPTY = 0.05  # of the usual area: no more than the carry-over from the run before
RARE = 0.1  # of the runs: where more are empty, that is a result, as at the start of a reaction
STEADY = 0.2  # of the usual area: how much a peak of the eluent varies
WEAKER = 10.0  # times less than the next weakest run, at the least: samples do vary by less
FEWEST_TWINS = 3  # one or two new neighbours may well be compounds
TWIN_REACH = 3.0  # peak widths: a void or a strong solvent splits a band by no more
TWIN_SHARE = 0.1  # of the two areas together: a smaller twin is no gross error

FAILED = (
    "it lacks the peaks that the other samples have, so its injection may have failed "
    "(exclude it, or give it the role `blank` if it is one)"
)
DOUBLED = (
    "most of its peaks are doubled where other runs have one, so each area is only a part "
    "(check the column's inlet and the sample's solvent)"
)


def injection_warnings(grid: AreaGrid, areas: pd.DataFrame) -> list[list[str]]:
    """The warnings for each row of `grid`. `areas` is the long table that it was made from."""
    warnings: list[list[str]] = [[] for _ in range(len(grid.sheet))]
    area = np.where(grid.detected, grid.area, 0)
    rt, width = (_as_matrix(grid, areas[name]) for name in ("rt", "width"))
    compared = grid.role("sample") | grid.role("qc")
    failed = compared.copy()
    doubled: dict[int, list[str]] = {}
    for columns in grid.channels():
        channel = grid.features["channel"].iloc[columns[0]]
        columns = columns[grid.retained()[columns]]
        columns = columns[np.argsort(grid.features["rt"].to_numpy()[columns], kind="stable")]
        cells = np.ix_(np.flatnonzero(compared), columns)
        # A failed injection is empty in every channel.
        failed[compared] &= _find_empty(area[cells], grid.area_limit[cells])
        if "qualifiers" in grid.features:  # A targeted study reports no twin.
            continue
        is_doubled = _find_doubled(area[:, columns], rt[:, columns], width[:, columns])
        for row in np.flatnonzero(is_doubled).tolist():
            doubled.setdefault(row, []).append(channel)
    for row in np.flatnonzero(failed & bool(len(grid.features))).tolist():
        warnings[row].append(FAILED)
    for row, channels in doubled.items():
        warnings[row].append(in_channels(DOUBLED, channels, grid.features["channel"].nunique()))
    return warnings


def _as_matrix(grid: AreaGrid, column: pd.Series) -> Floats:
    matrix = np.full(grid.area.shape, np.nan)
    matrix[grid.cells] = column.to_numpy(float)
    return matrix


def _find_empty(area: Floats, limit: Floats) -> Bools:
    """The runs that lack nearly all of the usual peaks.

    `area` and its detection `limit` are runs by features, in order of time. A run at the low end of
    a series is not empty: its step from the next run is within the range of the others.
    """
    empty = np.zeros(len(area), bool)
    if len(area) <= FEWEST_RUNS or not area.size:
        return empty
    usual = np.median(area, axis=0)
    major = usual > MAJOR * usual.max()
    # One compound that a run lacks is a result, and no fault.
    if major.sum() < 2:
        return empty
    # A peak that is not detected may be as large as the limit. One outside the run is NaN.
    relative = np.maximum(area, limit)[:, major] / usual[major]
    # The first peak may be the injection front, and one that never changes is of the eluent.
    of_sample = np.abs(relative - 1).max(axis=0) > STEADY
    of_sample[0] = False
    if not of_sample.any():
        return empty
    empty = relative[:, of_sample].max(axis=1) < EMPTY
    level = np.median(relative[:, of_sample], axis=1)
    # A sample of another kind lacks the usual peaks too, but has as much of its own.
    empty &= area[:, ~major].sum(axis=1) < MAJOR * usual.sum() + usual[~major].sum()
    others = level[~empty & (level > 0)]
    if not others.size:
        return np.zeros(len(area), bool)
    empty &= level < others.min() / max(WEAKER, others.max() / others.min())
    return np.asarray(empty & (empty.sum() <= max(RARE * len(area), 2)))


def _find_doubled(area: Floats, rt: Floats, width: Floats) -> Bools:
    """The runs in which nearly every major peak has a twin that other runs lack.

    All three are runs by features, in order of time. The area is 0 where a peak is not detected.
    """
    doubled = np.zeros(len(area), bool)
    for run in range(len(area)):
        major = np.flatnonzero(area[run] > MAJOR * area[run].max(initial=0))
        first = major[:-1]
        second = major[1:]
        close = rt[run, second] - rt[run, first] < TWIN_REACH * np.maximum(
            width[run, first], width[run, second]
        )
        if close.sum() < FEWEST_TWINS:
            continue
        first = first[close]
        second = second[close]
        together = area[:, first] + area[:, second]
        lesser = np.minimum(area[:, first], area[:, second])
        whole_elsewhere = np.any(
            (lesser < TWIN_SHARE / 2 * together) & (together > MAJOR * together[run]), axis=0
        )
        twins = whole_elsewhere & (lesser[run] > TWIN_SHARE * together[run])
        if twins.sum() < FEWEST_TWINS:
            continue
        # The fault divides every band in the same proportion, which unrelated compounds do not.
        share = area[run, first] / together[run]
        twins &= np.abs(share - np.median(share[twins])) < TWIN_SHARE
        in_twins = np.union1d(first[twins], second[twins])
        doubled[run] = twins.sum() >= FEWEST_TWINS and in_twins.size >= MOST * major.size
    return doubled
