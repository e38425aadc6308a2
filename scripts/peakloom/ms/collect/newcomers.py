"""Make features of the peaks that the list lacks, so that all runs have the same rows.

Such a peak was extracted only from a run that showed it by itself. Any other run has no area, and
the error and the detection limit of the run in which the peak is largest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from peakloom.core.trace import Ints, Key
from peakloom.ms.records import SAME_ION, Extracted, IonFeatures, Placed, Reextracted, Targets
from peakloom.ms.spans import near


@dataclass(frozen=True, eq=False)
class Completed:
    """In each channel, the newcomers follow the features of the list."""

    features: dict[str, IonFeatures]
    placed: dict[Key, Placed]
    measured: dict[Key, Reextracted]


def with_newcomers(
    features: Mapping[str, IonFeatures],
    placed: Mapping[Key, Placed],
    measured: Mapping[Key, Reextracted],
) -> Completed:
    whole = Completed(dict(features), dict(placed), dict(measured))
    for channel, listed in features.items():
        keys, own = sorted(key for key in measured if key.channel == channel), len(listed)
        run = np.repeat(np.arange(len(keys)), [len(placed[key].extra) for key in keys])
        if not run.size:
            continue
        extra = IonFeatures.join([placed[key].extra for key in keys])
        founder = _founders(extra, run)
        new = np.unique(founder)
        new = new[np.lexsort((extra.mz[new], extra.rt[new]))]
        place = np.empty(run.size, int)
        place[new] = own + np.arange(new.size)
        whole.features[channel] = IonFeatures.join([listed, extra.take(new)])
        largest = Extracted.join([measured[key].table.take(slice(own, None)) for key in keys])
        absent = _absent(extra.take(new), largest.take(new))
        for i, key in enumerate(keys):
            goes = np.r_[:own, place[founder[run == i]]]
            whole.placed[key], whole.measured[key] = _spread(
                placed[key], measured[key], goes, *absent
            )
    return whole


def _founders(extra: IonFeatures, run: Ints) -> Ints:
    """For each peak, the largest of its kind. That takes the nearest from every other run."""
    i, j = near(extra.mz, SAME_ION * extra.spread, extra.mz)
    apart = np.abs(extra.rt[i] - extra.rt[j]) / extra.width[i]
    pairs = np.flatnonzero((apart < 1) & (run[i] != run[j]))
    pairs = pairs[np.lexsort((apart[pairs], i[pairs], -extra.size[i[pairs]]))]
    founder, free, served = np.arange(run.size), np.ones(run.size, bool), set()
    for one, other in zip(i[pairs].tolist(), j[pairs].tolist(), strict=True):
        if founder[one] == one and free[other] and (one, run[other]) not in served:
            founder[other], free[[one, other]] = one, False
            served.add((one, run[other]))
    return founder


def _absent(new: IonFeatures, largest: Extracted) -> tuple[Targets, Extracted]:
    """The rows of a run that does not show the newcomers."""
    zero, unknown, none = np.zeros(len(new)), np.full(len(new), np.nan), np.zeros(len(new), int)
    box = dict.fromkeys(("mz_low", "mz_high", "start", "end"), unknown)
    error = np.minimum(largest.area_se, largest.area_limit)
    table = Extracted(new.rt, zero, zero, error, largest.area_limit, zero, none, **box)
    return Targets(new.mz, new.rt, unknown, none - 1, none > 0), table


def _spread(
    placed: Placed, measured: Reextracted, goes: Ints, no_target: Targets, no_area: Extracted
) -> tuple[Placed, Reextracted]:
    """Put each of the run's rows where it `goes`, and those of absence everywhere else."""
    source = np.r_[: goes.size - len(placed.extra), goes.size + np.arange(len(no_area))]
    source[goes] = np.arange(goes.size)
    table = Extracted.join([measured.table, no_area]).take(source)
    traces = replace(measured.traces, feature=goes[measured.traces.feature])
    targets = Targets.join([placed.targets, no_target]).take(source)
    return replace(placed, targets=targets), Reextracted(table, traces)
