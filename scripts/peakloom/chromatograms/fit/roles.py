"""Which peaks a stretch is fitted with. Each gets one role, and its priors follow from that."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Bools, Ints


class Role(IntEnum):
    """A feature that has none of these roles in a stretch takes nothing from it."""

    APEX = 0  # a feature that shows an apex in this run
    SHOULDER = 1  # a feature that shows only a shoulder
    CONCEALED = 2  # a feature that shows neither, but is known to lie beneath its neighbours
    UNMATCHED = 3  # an apex that is no feature


@dataclass(frozen=True, eq=False)
class Roles:
    """For each fitted peak: its `role`, its place in the cluster's model (`member`), and its
    `detected` peak. Either place may be -1."""

    role: Ints
    member: Ints
    detected: Ints

    def __len__(self) -> int:
        return self.role.size

    @property
    def is_detected(self) -> Bools:
        return self.detected >= 0


def assign_roles(stretch: Stretch, cluster: ClusterModel) -> Roles:
    """A shoulder that is no feature is taken for its neighbour's shape, and gets no role."""
    run = stretch.run
    features = cluster.features.tolist()
    member_of = {features[k]: k for k in np.flatnonzero(~cluster.split_off).tolist()}
    rows = []
    for peak in stretch.peaks.tolist():
        member = member_of.get(int(run.feature_of[peak]), -1)
        has_apex = run.valley_ratio[peak] < 1
        if member >= 0:
            rows.append((Role.APEX if has_apex else Role.SHOULDER, member, peak))
        elif has_apex:
            rows.append((Role.UNMATCHED, -1, peak))
    if not rows:
        tallest = stretch.peaks[np.argmax(run.detected.height[stretch.peaks])]
        rows.append((Role.UNMATCHED, -1, int(tallest)))

    time = run.predicted[cluster.features] + cluster.offset
    inside = time > run.detected.start[stretch.peaks[0]]
    inside &= time < run.detected.end[stretch.peaks[-1]]
    undetected = cluster.split_off | (run.peak_of[cluster.features] < 0)
    concealed = inside & undetected & cluster.concealable & ~run.lacked[cluster.features]
    rows += [(Role.CONCEALED, member, -1) for member in np.flatnonzero(concealed).tolist()]
    return Roles(*np.array(rows).T)
