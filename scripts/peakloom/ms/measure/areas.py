"""Measure each feature on its re-extracted ion trace.

The traces lie end to end in one array, and an index below is a place in that array.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.core.peaks import Flag
from peakloom.core.trace import Floats, Ints
from peakloom.ms.measure.extract import Boxes, unmix
from peakloom.ms.measure.flanks import local_baselines
from peakloom.ms.measure.overlap import share
from peakloom.ms.records import Extracted, IonFeatures, MsRun, Targets
from peakloom.ms.spans import spans

_MOST_PEAKS = 8  # in one fit
_FLANK_MISFIT = 0.2  # how far a fitted neighbour's flank may be off, as a share of it
_FLANK_SCANS = (5, 48)


@dataclass(frozen=True, eq=False)
class Shapes:
    """What was integrated: feature `k` is `own[offsets[k]:offsets[k + 1]]` at those `time`s.

    `signal` is the whole ion trace there, and `baseline` its baseline.
    """

    offsets: Ints
    time: Floats
    signal: Floats
    baseline: Floats
    own: Floats


def measure(
    run: MsRun,
    features: IonFeatures,
    targets: Targets,
    boxes: Boxes,
    summed: Floats,
    threshold: float,
) -> tuple[Extracted, Shapes]:
    """Integrate each feature above a local baseline; overlapping ones share the signal by a fit.

    `threshold` is the signal-to-noise ratio at which `area_limit` is given. Where the run has no
    scans at a feature's apex, that limit and the standard error are infinite.

    With y the feature's own signal, dt the scan interval and p the proportional noise,

        area    = sum of y dt
        area_se = sqrt(sum of (p y dt)² + noise² sum of dt² + (baseline's error * sum of dt)²),

    or the error of the fit if that is larger.
    """
    count, box, width, seen = len(features), boxes.box, features.width, targets.peak >= 0
    traces, spilled = unmix(summed, boxes) if run.profile else (summed, np.zeros(summed.size))
    steps, offsets = np.gradient(run.time), boxes.offsets
    shift = (offsets[:-1] - boxes.first)[box]
    own_first = run.time.searchsorted(targets.rt - features.lead) + shift
    own_stop = run.time.searchsorted(targets.rt + features.trail) + shift
    groups, first, stop = _groups(own_first, own_stop, targets.rt, box)
    reach = np.clip(2 * width / np.median(steps), *_FLANK_SCANS).astype(int)
    floor = np.interp(boxes.mz, run.axis.nodes, run.trace_noise)[box]
    level, slope, noise, level_se = local_baselines(traces, boxes, first, stop, reach, floor)

    k, index = spans(first, stop)
    bounds, scan = np.r_[0, np.cumsum(stop - first)], index - shift[k]
    time, dt, signal = run.time[scan], steps[scan], traces[index]
    baseline = level[k] + slope[k] * (index - first[k])
    own, fit_se = signal - baseline, np.zeros(count)
    flags = targets.ambiguous * int(Flag.AMBIGUOUS_MATCH)
    rt_sd = np.where(seen, 0.1 * width, np.hypot(targets.rt_sd, 0.05 * width))
    for group in groups:
        at = slice(bounds[group[0]], bounds[group[0] + 1])
        point_sd = np.hypot(noise[group[0]], run.proportional * own[at])
        parts, fit_se[group], failed = share(
            time[at], own[at].copy(), point_sd, targets.rt[group], rt_sd[group], width[group]
        )
        flags[group] |= int(Flag.INTEGRATED) * failed
        own[spans(bounds[group], bounds[group + 1])[1]] = parts.ravel()

    def total(values: Floats) -> Floats:
        return np.bincount(k, values, count).astype(float, copy=False)

    area = total(own * dt).clip(0)
    rt, height = apexes(k, time, own, targets.rt, np.where(seen, 0.5, 0.3) * width, width)
    inside = (index >= own_first[k]) & (index < own_stop[k])
    variance = total((run.proportional * own * dt) ** 2) + noise**2 * total(inside * dt**2)
    # Under a neighbour in time or m/z, that neighbour's noise counts too.
    top = np.exp(-(((time - rt[k]) / width[k]) ** 2) / 0.08)
    others = total(top * (signal - baseline - own + spilled[index])) / total(top).clip(1e-300)
    noise = np.hypot(noise, run.proportional * others)
    fit_se = np.hypot(fit_se, _FLANK_MISFIT * others * width)
    plain_se = np.sqrt(variance + (level_se * total(inside * dt)) ** 2)
    snr = np.where(area > 0, height / noise, 0)
    cut_off = total(own * ((scan == 0) | (scan == run.time.size - 1))) > 0.05 * height
    outside = (total(inside.astype(float)) < 2) | (rt < run.time[0]) | (rt > run.time[-1])
    flags |= int(Flag.TRUNCATED) * (outside | (cut_off & (snr >= 3)))
    flags |= int(Flag.UNRESOLVED) * ((fit_se > 0.25 * area) & (fit_se > 3 * plain_se))
    unknown = np.where(outside, np.inf, 0)
    found = Extracted(
        rt=rt,
        height=height,
        area=area,
        area_se=np.maximum(plain_se, fit_se) + unknown,
        area_limit=threshold * noise * 1.0645 * width + unknown,  # a Gaussian's area
        snr=snr,
        flags=flags,
        mz_low=boxes.low[box],
        mz_high=boxes.high[box],
        start=run.time[(first - shift).clip(0, run.time.size - 1)],
        end=run.time[(stop - 1 - shift).clip(0, run.time.size - 1)],
    )
    return found, Shapes(bounds, time, signal, baseline, own)


def _groups(first: Ints, stop: Ints, rt: Floats, box: Ints) -> tuple[list[Ints], Ints, Ints]:
    """The groups of peaks whose limits overlap, and for each peak the limits of its group."""
    order = np.lexsort((rt, box))
    reached = np.maximum.accumulate(stop[order])[:-1]
    apart = np.minimum.accumulate(first[order][::-1])[::-1][1:] >= reached
    edges = np.r_[0, np.flatnonzero(apart) + 1, order.size]
    waiting = [order[edges[i] : edges[i + 1]] for i in np.flatnonzero(np.diff(edges) > 1)]
    groups: list[Ints] = []
    first, stop = first.copy(), stop.copy()
    while waiting:
        group = waiting.pop()
        if group.size <= _MOST_PEAKS:
            first[group], stop[group] = first[group].min(), stop[group].max()
            if group.size > 1 and stop[group[0]] > first[group[0]]:
                groups.append(group)
            continue
        # A fit's cost grows steeply with its peaks, so a long chain is cut at its widest gap.
        cut = 1 + int(np.diff(rt[group]).argmax())
        border = (first[group[cut]] + stop[group[cut - 1]]) // 2
        for limits in (first, stop):
            limits[group[:cut]] = np.minimum(limits[group[:cut]], border)
            limits[group[cut:]] = np.maximum(limits[group[cut:]], border)
        waiting += [group[:cut], group[cut:]]
    return groups, first, stop


def apexes(
    peak: Ints, time: Floats, signal: Floats, near: Floats, reach: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """The time and height of each peak's top within `reach` of `near`, by a local parabola.

    The parabola is fitted by least squares, with Gaussian weights of 0.2 widths' deviation.
    """
    for _round in range(2):
        x = (time - near[peak]) / width[peak]
        close = np.flatnonzero(np.abs(x) < 1)
        x, owner, y = x[close], peak[close], signal[close]
        term, moments, right = np.exp(-x * x / 0.08), [], []
        for power in range(5):
            moments.append(np.bincount(owner, term, near.size))
            right += [np.bincount(owner, term * y, near.size)] if power < 3 else []
            term = term * x
        normal = np.array(moments).T[:, np.add.outer(range(3), range(3))] + 1e-7 * np.eye(3)
        level, slope, bend = np.linalg.solve(normal, np.array(right).T[..., None])[..., 0].T
        most = reach / width / 2
        move = np.where(bend < 0, slope / np.where(bend < 0, -2 * bend, 1), 0).clip(-most, most)
        near = near + move * width
    return near, (level + move * (slope + move * bend)).clip(0)
