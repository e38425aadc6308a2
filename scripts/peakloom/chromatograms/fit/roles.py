"""Which peaks a stretch is fitted with. Each gets one role, and its priors follow from that."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from peakloom.chromatograms.fit.least_squares import APEX, FORM, HEIGHT, LINE, PER_PEAK
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.points import BlockPoints
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Bools, Floats, Ints


class Role(IntEnum):
    """A feature that has none of these roles in a stretch takes nothing from it."""

    APEX = 0  # a feature that shows an apex in this run
    SHOULDER = 1  # a feature that shows only a shoulder
    CONCEALED = 2  # a feature that shows neither, but is known to lie beneath its neighbours
    UNMATCHED = 3  # an apex that is no feature


# By role, the standard deviations of a peak's own departure in apex (widths), log width, front and
# tail. A feature's are small, because a form that is free in each run would hand misfit to the
# neighbours. Its apex has the cluster's `place_sd` instead of the zero here.
FORM_SD = np.array([[0, 0.005, 0.005, 0.01]] * 3 + [[0.3, 0.2, 0.1, 0.15]])
# By role, the degrees of freedom of Student's t. An apex is in plain sight, and may be far from its
# feature's form. A peak without one must not stray to mend a neighbour.
STRAYING_DOF = np.array([3.0, 30.0, 1000.0, 3.0])
FREE_HEIGHT = 100  # times the signal's top: so wide a prior leaves a detected peak's height free
CONCEALED_HEIGHT = 2  # the prior sd of a concealed peak's height, over its feature's greatest
LOST_FEET = 0.01  # of the signal's top: a baseline between feet may cut off tails this high


@dataclass(frozen=True, eq=False)
class Roles:
    """For each fitted peak: its `role`, its place in the cluster's model (`member`), and its
    `detected` peak. Either place may be -1."""

    role: Ints
    member: Ints
    detected: Ints

    def __len__(self) -> int:
        return self.role.size

    @cached_property
    def is_detected(self) -> Bools:
        return self.detected >= 0

    @cached_property
    def known(self) -> Ints:
        """The peaks that are features."""
        return np.flatnonzero(self.member >= 0)

    @cached_property
    def members(self) -> Ints:
        """The places of those features in the cluster's model."""
        return np.asarray(self.member[self.known])

    def pick(self, by_member: np.ndarray, unmatched: float) -> np.ndarray:
        """Each peak's entry of one of the cluster's arrays."""
        picked = np.full(self.role.size, unmatched, by_member.dtype)
        picked[self.known] = by_member[self.members]
        return picked


def assign_roles(stretch: Stretch, cluster: ClusterModel) -> Roles:
    """A shoulder that is no feature is taken for its neighbour's shape, and gets no role."""
    run = stretch.run
    features = cluster.features.tolist()
    member_of = {features[k]: k for k in np.flatnonzero(~cluster.split_off).tolist()}
    rows = []
    for peak in stretch.peaks.tolist():
        member = member_of.get(int(run.feature_of[peak]), -1)
        has_apex = run.has_apex[peak]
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


def find_prior_variance(
    roles: Roles, cluster: ClusterModel, points: BlockPoints, width: Floats, unknowns: Floats
) -> Floats:
    """The prior variance of each of a block's `unknowns`. `width` is each peak's, in minutes.

    Student's t enters as the normal prior that touches it at the present departure d. Its variance
    is (dof * sd^2 + d^2) / (dof + 1), as in Lange et al. (1989).
    """
    variance = np.empty(unknowns.size)
    of_peaks = variance[: -FORM - LINE].reshape(-1, PER_PEAK)
    departure = unknowns[: -FORM - LINE].reshape(-1, PER_PEAK)[:, APEX:]
    form_sd = FORM_SD[roles.role]
    form_sd[roles.known, 0] = cluster.place_sd[roles.members]
    form_sd[:, 0] *= width
    dof = STRAYING_DOF[roles.role, None]
    of_peaks[:, APEX:] = (dof * form_sd**2 + departure**2) / (dof + 1)

    greatest = CONCEALED_HEIGHT * roles.pick(cluster.tallest, 0)
    of_peaks[:, HEIGHT] = np.where(roles.is_detected, FREE_HEIGHT * points.top, greatest) ** 2

    run_sd = cluster.run_sd * [width.min(), 1, 1, 1]
    dof = STRAYING_DOF[Role.APEX]
    variance[-FORM - LINE : -LINE] = (dof * run_sd**2 + unknowns[-FORM - LINE : -LINE] ** 2) / (
        dof + 1
    )
    variance[-LINE:] = points.line_sd**2 + (LOST_FEET * points.top) ** 2
    return variance
