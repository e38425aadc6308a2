"""Which peaks a stretch is fitted with. Each gets one role, and its priors follow from that."""

from enum import IntEnum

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
from peakloom.chromatograms.fit.stretches import MatchedRun, Stretch
from peakloom.core.compiled import compiled
from peakloom.core.trace import Bools, Floats, Ints


class Role(IntEnum):
    """A feature that has none of these roles in a stretch takes nothing from it."""

    APEX = 0  # a feature that shows an apex in this run
    SHOULDER = 1  # a feature that shows only a shoulder
    CONCEALED = 2  # a feature that shows neither, but is known to lie beneath its neighbours
    UNMATCHED = 3  # an apex that is no feature


# By role, the standard deviations of a peak's own departure in log width, front and tail. A
# feature's are small, because a form that is free in each run would hand misfit to the neighbours.
FORM_SD = np.array([[0.005, 0.005, 0.01]] * 3 + [[0.2, 0.1, 0.15]])
UNMATCHED_PLACE_SD = 0.3  # in widths, about the detected apex. A feature has its `place_sd`.
# By role, the degrees of freedom of Student's t. An apex is in plain sight, and may be far from its
# feature's form. A peak without one must not stray to mend a neighbour.
STRAYING_DOF = np.array([3.0, 30.0, 1000.0, 3.0])
FREE_HEIGHT = 100  # times the signal's top: so wide a prior leaves a detected peak's height free
CONCEALED_HEIGHT = 2  # the prior sd of a concealed peak's height, over its feature's greatest
LOST_FEET = 0.01  # of the signal's top: a baseline between feet may cut off tails this high


class Roles:
    """For each fitted peak: its `role`, its place in the cluster's model (`member`), and its
    `detected` peak. Either place may be -1.

    `known` lists the peaks that are features, and `members` their places in the cluster's model.
    """

    def __init__(self, role: Ints, member: Ints, detected: Ints) -> None:
        self.role = role
        self.member = member
        self.detected = detected
        self.is_detected: Bools = detected >= 0
        self.is_concealed: Bools = ~self.is_detected
        self.known: Ints = (member >= 0).nonzero()[0]
        self.members: Ints = member[self.known]

    def __len__(self) -> int:
        return self.role.size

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
    roles = Roles(*np.array(rows).T.copy())
    if run.spectra or rows[-1][0] != Role.CONCEALED:
        return roles
    return hand_over(roles, _expect_levels(run, cluster, roles))


def _expect_levels(run: MatchedRun, cluster: ClusterModel, roles: Roles) -> Floats:
    """As `level` of `hand_over`, for Gaussians at the features' learned places. Each is as tall as
    the apex in question, if it has ever been. One that would not make half of that apex has no
    claim, so a compound that overload has moved far keeps its peak."""
    place = run.predicted[cluster.features] + cluster.offset
    away = (place[:, None] - run.detected.rt[roles.detected]) / cluster.width[:, None]
    top = run.detected.height[roles.detected]
    level = np.minimum(cluster.tallest[:, None], top) * np.exp(-4 * np.log(2) * away**2)
    return np.where(level > top / 2, level, 0)[roles.member]


def hand_over(roles: Roles, level: Floats) -> Roles:
    """Give each feature's detected peak to any concealed one that is higher there.

    Matching knows only apexes, which overlap moves. The feature that loses its peak is concealed in
    turn. `level[j, k]` is the signal of peak j at the detected apex of peak k.
    """
    member = roles.member.copy()
    rivals = roles.is_concealed.nonzero()[0].tolist()
    for k in roles.known[roles.is_detected[roles.known]].tolist():
        highest = max([k, *rivals], key=level[:, k].item)
        if highest != k:
            member[[k, highest]] = member[[highest, k]]
            rivals.remove(highest)
    if np.array_equal(member, roles.member):
        return roles
    return Roles(roles.role, member, roles.detected)


def set_priors(
    problem: Problem, roles: Roles, cluster: ClusterModel, points: BlockPoints, unknowns: Floats
) -> None:
    """Set the prior precision of each of a block's `unknowns`."""
    _set_precision(
        problem.precision,
        problem.expected,
        unknowns,
        roles.role,
        roles.pick(cluster.tallest, 0),
        roles.pick(cluster.place_sd, UNMATCHED_PLACE_SD),
        cluster.run_sd,
        points.top,
        points.line_sd,
    )


@compiled
def _set_precision(
    precision: Floats,
    expected: Floats,
    unknowns: Floats,
    role: Ints,
    tallest: Floats,
    place_sd: Floats,
    run_sd: Floats,
    top: float,
    line_sd: Floats,
) -> None:
    """`tallest` and `place_sd` are those of each peak's feature. The rest are the cluster's and
    the points'."""
    narrowest = np.inf
    for k in range(role.size):
        width = np.exp(expected[k, WIDTH])
        narrowest = min(narrowest, width)
        is_concealed = role[k] == Role.CONCEALED.value
        height_sd = CONCEALED_HEIGHT * tallest[k] if is_concealed else FREE_HEIGHT * top
        precision[PER_PEAK * k + HEIGHT] = 1 / height_sd**2
        for j in range(FORM):
            place = PER_PEAK * k + APEX + j
            sd = FORM_SD[role[k], j - 1] if j else place_sd[k] * width
            precision[place] = _touch(sd, STRAYING_DOF[role[k]], unknowns[place])
    for j in range(FORM):
        place = PER_PEAK * role.size + j
        sd = run_sd[j] * (1 if j else narrowest)
        precision[place] = _touch(sd, STRAYING_DOF[Role.APEX.value], unknowns[place])
    for j in range(LINE):
        precision[j - LINE] = 1 / (line_sd[j] ** 2 + (LOST_FEET * top) ** 2)


@compiled
def _touch(sd: float, dof: float, departure: float) -> float:
    """The precision of the normal prior that touches Student's t at the present departure, as in
    Lange et al. (1989)."""
    return (dof + 1) / (dof * sd**2 + departure**2)
