"""The measures that limits apply to, as USP <621> and Ph. Eur. 2.2.46 define them.

Each function takes rows of `gather_peaks`, and gives rows with a `value` and a `remark`. Where the
value is NaN, the remark says why.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from peakloom.analyses.peak_shape import suitability
from peakloom.quantify.limit_table import Limit
from peakloom.report.limits.peaks import RUN

# Any two points lie on a line, and any three on a parabola, whatever the detector does.
_LEVELS_TO_JUDGE = {"linear": 3, "proportional": 3, "power": 3, "quadratic": 4}
_NO_AMOUNT = "it has no curve, lies off its curve, or lacks its internal standard"
_WHY_MISSING = {
    "amount": _NO_AMOUNT,
    "recovery_pct": _NO_AMOUNT,
    "area_pct": "the peak counts towards no total",
    "resolution": "the width of the peak, or of an adjacent one, cannot be read",
    "tailing": "noise or a neighbour hides the peak at 5 % of its height, or it has too few points",
    "plates": "noise or a neighbour hides the peak at half its height, or it has too few points",
    "snr": "no stretch of five peak widths shows the noise alone",
}
_FROM_AREAS = ("amount", "recovery_pct", "area_pct", "rsd_pct")


def add_shares(peaks: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Add `area_pct`, its detection limit `area_pct_limit`, and whether a peak is `reported`.

    area % = 100 (A / F) / sum(A / F), with the response factors F. By the normalisation procedure,
    the sum leaves out the peaks at or below the reporting `threshold`, itself an area %.
    """
    runs = [peaks[name] for name in RUN]
    counted = peaks["corrected"].where(peaks["counted"])
    whole = counted.groupby(runs).transform("sum")
    reported = peaks["detected"] & ~(100 * peaks["corrected"] <= threshold * whole)
    total = counted.where(reported).groupby(runs).transform("sum")
    # The top of a clipped peak is a guess, and so is every share of a total that holds it.
    clipped = (counted.notna() & _flagged(peaks, "clipped")).groupby(runs).transform("any")
    total = total.where((total > 0) & ~clipped)
    return peaks.assign(
        reported=reported,
        total_clipped=clipped,
        area_pct=100 * counted / total,
        area_pct_limit=100 * peaks["corrected_limit"].where(peaks["counted"]) / total,
    )


def find_short_runs(peaks: pd.DataFrame) -> pd.DataFrame:
    """A row for each run that does not cover a peak which counts in another. It has no total."""
    seen = peaks["feature"][peaks["detected"] & peaks["counted"]]
    unseen = peaks["feature"].isin(seen) & ~peaks["detected"] & _flagged(peaks, "truncated")
    short = peaks.loc[unseen, ["sample"]].drop_duplicates()
    return short.assign(remark="the run does not cover a peak that other runs hold")


def measure_peaks(peaks: pd.DataFrame, limit: Limit) -> pd.DataFrame:
    """A measure that each peak has by itself. `peaks` holds whole runs, with their shares."""
    measure = limit.measure
    remark = pd.Series("", peaks.index, object)
    if measure == "resolution":
        value, remark = _measure_resolution(peaks)
    elif measure == "recovery_pct":
        value = 100 * peaks["amount"] / peaks["nominal"].where(peaks["nominal"] > 0)
        remark[~(peaks["nominal"] > 0)] = "`standards` gives the run no nominal amount above 0"
    else:
        value = peaks[measure]
    if measure == "area_pct":
        remark[peaks["total_clipped"]] = "a peak of the total saturates the detector"
    if measure in _FROM_AREAS:
        value = value.mask(_is_cut(peaks))
        remark[_is_cut(peaks)] = "the peak saturates the detector, or is cut off"
    value = value.where(peaks["detected"])
    remark[~peaks["detected"]] = "not detected"
    remark[value.isna() & (remark == "")] = _WHY_MISSING.get(measure, "")

    if measure in ("amount", "area_pct") and not limit.min > 0:
        if np.isnan(limit.threshold):
            remark[~peaks["detected"]] += " (to let an absent peak pass, give a threshold)"
        else:
            bounded = ~peaks["detected"] & peaks[f"{measure}_limit"].notna()
            value = value.mask(bounded, peaks[f"{measure}_limit"])
            remark[bounded] = "not detected: the value is the detection limit"
    flags = peaks["flags"]
    if measure in ("amount", "recovery_pct"):
        flags = (flags + "," + peaks["amount_flags"]).str.strip(",")
    return peaks.assign(value=value, remark=remark, flags=flags.where(peaks["detected"], ""))


def _flagged(peaks: pd.DataFrame, pattern: str) -> pd.Series:
    return peaks["flags"].str.contains(pattern).astype(bool)


def _is_cut(peaks: pd.DataFrame) -> pd.Series:
    return _flagged(peaks, "clipped|truncated")


def _measure_resolution(peaks: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The lesser of the resolutions from the two adjacent peaks: 1.18 Δt / (w₁ + w₂)."""
    width = peaks["measured_width"].fillna(peaks["width"])
    width = width.mask(_is_cut(peaks) | _flagged(peaks, "unresolved"))
    places = pd.Series(np.arange(len(peaks)), peaks.index)
    runs = [peaks[name] for name in RUN]
    neighbours = places.where(peaks["reported"] & ~peaks["ignored"]).groupby(runs)
    sides = neighbours.shift(1).groupby(runs).ffill(), neighbours.shift(-1).groupby(runs).bfill()

    resolutions = []
    times = []
    for side in sides:
        place = side.fillna(0).to_numpy(int)
        rt = peaks["rt"].to_numpy()[place]
        apart = np.abs(peaks["rt"].to_numpy() - rt)
        resolution = suitability.resolution(apart, width.to_numpy() + width.to_numpy()[place])
        resolutions.append(np.where(side.isna(), np.inf, resolution))
        times.append(rt)
    value = pd.Series(np.minimum(*resolutions), peaks.index)
    nearer = np.where(resolutions[0] <= resolutions[1], *times)
    remark = pd.Series([f"from the peak at {rt:.2f} min" for rt in nearer], peaks.index, object)
    remark[value.isna()] = ""
    remark[np.isinf(value)] = "the run has no other peak"
    return value.mask(np.isinf(value)), remark


def measure_unnamed(peaks: pd.DataFrame, limit: Limit) -> pd.DataFrame:
    """Each unnamed peak above the threshold. A run that has none gets a row for its area % too."""
    rows = measure_peaks(peaks, limit)
    rows = rows[(rows["compound"] == "") & rows["counted"] & rows["reported"]]
    remarks = zip(rows["rt"], rows["remark"], strict=True)
    rows = rows.assign(remark=[f"at {t:.2f} min{why and ': '}{why}" for t, why in remarks])
    if limit.measure != "area_pct":
        return rows
    clean = [
        row
        for row, run in _describe_runs(peaks, limit, needs_main=False)
        if not ((run["compound"] == "") & run["counted"] & run["reported"]).any()
    ]
    for row in clean:
        row["remark"] = row["remark"] or "no unnamed peak to report"
    return pd.concat([rows, pd.DataFrame(clean)], ignore_index=True) if clean else rows


def measure_impurities(peaks: pd.DataFrame, limit: Limit) -> pd.DataFrame:
    """In each run, the sum of the area % of all reported peaks but the main compounds'."""
    rows = []
    for row, run in _describe_runs(peaks, limit, needs_main=True):
        summed = run[run["counted"] & run["reported"] & ~run["main"]]
        row["flags"] = _join_flags(summed)
        if not row["remark"] and _is_cut(summed).any():
            row |= {"value": np.nan, "remark": "a peak of the sum is cut off"}
        if not row["remark"]:
            main = ", ".join(run["compound"][run["main"]])
            peaks_summed = f"{len(summed)} peak{'s' * (len(summed) != 1)}"
            row |= {"value": summed["area_pct"].sum(), "remark": f"{peaks_summed} besides {main}"}
        rows.append(row)
    return pd.DataFrame(rows)


def _describe_runs(
    peaks: pd.DataFrame, limit: Limit, needs_main: bool
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each run with a row whose value is 0, or whose remark says why it cannot be called clean."""
    for (sample, channel), run in peaks.groupby(RUN):
        main = run[run["main"]]
        detection_limit = run["area_pct_limit"].dropna()
        why = ""
        if needs_main and main.empty:
            why = "no main compound is named in this channel"
        elif len(main) and not main["detected"].any():
            why = "the main compound was not detected"
        elif run["total_clipped"].any():
            why = "a peak of the total saturates the detector"
        elif detection_limit.empty:
            why = "the run has no peaks to take a share of"
        elif detection_limit.median() > limit.max:
            why = f"a peak as large as {detection_limit.median():.2g} % could be lost in the noise"
        value = np.nan if why else 0.0
        yield {"sample": sample, "channel": channel, "value": value, "remark": why}, run


def _join_flags(peaks: pd.DataFrame) -> str:
    return ",".join(sorted({flag for flags in peaks["flags"] for flag in flags.split(",")} - {""}))


def measure_repeatability(peaks: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    """RSD = 100 s / mean of one feature's responses in the runs `names`, with n - 1 in s."""
    response = peaks["response"].mask(_is_cut(peaks)).set_axis(peaks["sample"]).reindex(names)
    row = {"sample": ", ".join(names), "value": np.nan, "flags": _join_flags(peaks)}
    if response.isna().any():
        lost = ", ".join(response.index[response.isna()])
        return row | {"remark": f"the peak or its internal standard was not measured in {lost}"}
    if len(names) < 2:
        return row | {"remark": "the run has no replicate"}
    value = 100 * response.std(ddof=1) / response.mean()
    return row | {"value": value, "remark": f"{len(names)} injections"}


def measure_linearity(curves: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """Each curve's coefficient of determination, if it has a level more than it has terms."""
    levels = curves["feature"].map(points[points["used"]].groupby("feature")["amount"].nunique())
    enough = levels >= curves["model"].map(_LEVELS_TO_JUDGE).astype(float)
    remark = np.select(
        [curves["c1"].isna(), ~enough],
        ["no curve could be fitted", "the standards have too few levels to test the curve"],
        "",
    )
    return curves[["feature"]].assign(value=curves["r_squared"].where(enough), remark=remark)
