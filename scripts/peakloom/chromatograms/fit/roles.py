"""Which peaks a stretch is fitted with. Each gets one role, and its priors follow from that."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from peakloom.chromatograms.fit.least_squares import (
    APEX,
    FORM,
    HEIGHT,
    LINE,
    PER_PEAK,
    WIDTH,
    Problem,
)
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.points import BlockPoints
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.compiled import compiled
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
        return (self.member >= 0).nonzero()[0]

    @cached_property
    def members(self) -> Ints:
        """The places of those features in the cluster's model."""
        return np.asarray(self.member[self.known])

    @cached_property
    def is_concealed(self) -> Bools:
        return np.asarray(self.role == int(Role.CONCEALED))

    def pick(self, by_member: np.ndarray, unmatched: float) -> np.ndarray:
        """Each peak's entry of one of the cluster's arrays."""
        if self.known.size == self.role.size:
            return np.asarray(by_member[self.member])
        return np.asarray(np.append(by_member, unmatched)[self.member])


def assign_roles(stretch: Stretch, cluster: ClusterModel) -> Roles:
    """A shoulder that is no feature is taken for its neighbour's shape, and gets no role."""
    run = stretch.run
    listed = zip(cluster.features.tolist(), cluster.split_off.tolist(), strict=True)
    member_of = {feature: k for k, (feature, split_off) in enumerate(listed) if not split_off}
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

    start = run.detected.start[stretch.peaks[0]]
    end = run.detected.end[stretch.peaks[-1]]
    for member, feature in enumerate(cluster.features.tolist()):
        undetected = cluster.split_off[member] or run.peak_of[feature] < 0
        possible = undetected and cluster.concealable[member] and not run.lacked[feature]
        if possible and start < run.predicted[feature] + cluster.offset[member] < end:
            rows.append((Role.CONCEALED, member, -1))
    return Roles(*np.array(rows).T.copy())


def set_priors(
    problem: Problem, roles: Roles, cluster: ClusterModel, points: BlockPoints, unknowns: Floats
) -> None:
    """Set the prior precision of each of a block's `unknowns`."""
    greatest = CONCEALED_HEIGHT * roles.pick(cluster.tallest, 0)
    height_sd = np.where(roles.is_detected, FREE_HEIGHT * points.top, greatest)
    form_sd = FORM_SD[roles.role]
    form_sd[roles.known, 0] = cluster.place_sd[roles.members]
    _set_precision(problem, unknowns, roles.role, height_sd, form_sd, cluster.run_sd)
    problem.precision[-LINE:] = 1 / (points.line_sd**2 + (LOST_FEET * points.top) ** 2)


@compiled
def _set_precision(
    problem: Problem,
    unknowns: Floats,
    role: Ints,
    height_sd: Floats,
    form_sd: Floats,
    run_sd: Floats,
) -> None:
    """The first column of `form_sd`, and the first entry of `run_sd`, are in widths."""
    narrowest = np.inf
    for k in range(role.size):
        width = np.exp(problem.expected[k, WIDTH])
        narrowest = min(narrowest, width)
        problem.precision[PER_PEAK * k + HEIGHT] = 1 / height_sd[k] ** 2
        for j in range(FORM):
            place = PER_PEAK * k + APEX + j
            sd = form_sd[k, j] * (1 if j else width)
            problem.precision[place] = _touch(sd, STRAYING_DOF[role[k]], unknowns[place])
    for j in range(FORM):
        place = PER_PEAK * role.size + j
        sd = run_sd[j] * (1 if j else narrowest)
        problem.precision[place] = _touch(sd, STRAYING_DOF[0], unknowns[place])


@compiled
def _touch(sd: float, dof: float, departure: float) -> float:
    """The precision of the normal prior that touches Student's t at the present departure, as in
    Lange et al. (1989)."""
    return (dof + 1) / (dof * sd**2 + departure**2)
