"""Place a trace that holds only a few of the study's compounds, such as a standard or a blank.

Correlation would pull its peaks onto the tallest ones nearby. Here any apex of the reference is as
good a partner as another unless it is a mere ripple, and the study's drift decides between them.

The trace is late by shift + tilt x, where x runs from -1 to 1 along it. On a grid of both,

    log posterior = log prior + sum over apexes of log(NO_PARTNER + s exp(-d² / 2 rest²)),

where d is the distance from the moved apex to the reference's nearest, and s = min(1, MINOR_RATIO
times the partner's height over the apex's), with a weaker reference scaled up to the trace.
NO_PARTNER is raised to the chance of meeting some apex by accident, or RIPPLE_ODDS times that for
a minor apex, which is mostly a ripple of its run alone. The prior is Student's t, with the scales
in `DriftSd`. The placement is the mode.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.align.profile import MINOR_RATIO, Profile
from peakloom.chromatograms.align.retention import OUTLIER, USUAL_SCATTER
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.trace import Floats, Ints

NO_PARTNER = 0.01  # the likelihood of a compound that the reference lacks
RIPPLE_ODDS = 4.0  # that the reference lacks a minor apex, since few of those repeat
AMBIGUOUS_ABOVE = 0.03  # the probability of other partners above which a placement is ambiguous
FEW_WIDTHS = 4.0  # how far a compound may move between runs that have no other peak to deny it
DRIFT_DOF = 3  # of Student's t: a sequence now and then has one run far out
MOST_APEXES = 20  # the tallest so many fix a shift and a tilt, and bound the work
MOST_SHIFTS = 400  # that are tried on each side of zero, which bounds the work too
STEEPEST = 6  # standard deviations: the largest tilt that is tried, in steps of half of one


@dataclass(frozen=True)
class DriftSd:
    """How the study's runs differ, as standard deviations in minutes.

    `shift` is of the whole run, `tilt` of its ends against its middle, and `rest` of what is left.
    """

    shift: float
    tilt: float
    rest: float


def find_nearest(candidates: Floats, times: Floats) -> Ints:
    """For each time, the index of the closest of the sorted `candidates`."""
    return np.searchsorted((candidates[1:] + candidates[:-1]) / 2, times)


def nearest(candidates: Floats, times: Floats) -> Floats:
    """The closest of the sorted `candidates` to each time."""
    return np.asarray(candidates[find_nearest(candidates, times)])


def place(
    sample: Profile, reference: Profile, clock: Warp, drift: DriftSd, max_shift: float, width: float
) -> Warp:
    """Shift and tilt a trace onto the study's clock.

    Args:
        sample: the trace.
        reference: the trace whose apexes are the partners.
        clock: the warp from the reference's clock to the study's.
        drift: how much the study's runs drift.
        max_shift: the largest shift to try, in minutes.
        width: the typical peak width, in minutes.

    Returns:
        The warp. It is ambiguous if the trace's main apexes could as well have other partners.
    """
    if not (sample.apexes.size and reference.apexes.size):
        return Warp.identity(sample.span)
    used = sample.tallest(MOST_APEXES)
    apexes = sample.apexes[used]
    main = sample.main[used]
    # Late peaks drift more than early ones, so a study that shifts can tilt too.
    tilt_sd = max(drift.tilt, drift.shift / 2)
    shifts = _grid(max_shift, drift.rest / 2, MOST_SHIFTS)
    tilts = _grid(min(STEEPEST * tilt_sd, max_shift), drift.rest, 2 * STEEPEST)
    shift, tilt = (axis.ravel() for axis in np.meshgrid(shifts, tilts))

    lever = np.interp(apexes, sample.span, [-1, 1])
    partners = clock.to_study(reference.apexes)
    moved = apexes - shift[:, None] - tilt[:, None] * lever
    partner = find_nearest(partners, moved)
    # The reference may be a weaker run, or hold a giant that this one lacks. In a method that was
    # saved without heights the size is NaN, and every partner is as good as another.
    strength = np.maximum(sample.heights.max() / reference.heights.max(), 1)
    size = strength * reference.heights[partner] / sample.heights[used]
    likelihood = np.exp(-0.5 * ((moved - partners[partner]) / drift.rest) ** 2)
    likelihood *= np.fmin(MINOR_RATIO * size, 1)
    paired = likelihood > NO_PARTNER
    chance = partners.size * np.sqrt(2 * np.pi) * drift.rest / np.ptp(sample.span)
    no_partner = np.maximum(chance * np.where(main, 1, RIPPLE_ODDS), NO_PARTNER)

    squares = (shift / drift.shift) ** 2 + (tilt / tilt_sd) ** 2
    prior = (1 + squares / DRIFT_DOF) ** -(1 + DRIFT_DOF / 2)
    log_posterior = np.log(prior) + np.log(no_partner + likelihood).sum(axis=1)
    best = np.argmax(log_posterior)
    posterior = np.exp(log_posterior - log_posterior[best])

    # A rival gives an apex another partner, or gives one to a run that nothing else holds in place.
    differs = paired & np.where(paired[best], partner != partner[best], not paired[best].any())
    # Matching chooses between partners that are close together, so those make no rival warp.
    differs &= np.abs(moved - moved[best]) > width / 2
    is_rare = abs(shift[best]) > max(width, OUTLIER * drift.shift)
    if is_rare and apexes.size == 1 < reference.main.sum():
        # Where one peak alone claims so rare a shift, the reference may lack its compound.
        differs |= ~paired & paired[best]
    # The doubt is the whole run's only if it concerns the greater part of its main peaks.
    is_rival = np.average(differs[:, main], axis=1, weights=sample.heights[used][main]) > 0.5
    ambiguous = posterior[is_rival].sum() > AMBIGUOUS_ABOVE * posterior.sum()
    late = shift[best] + tilt[best] * np.array([-1, 1])
    return Warp(sample.span + late, sample.span, np.nan, bool(ambiguous))


def estimate_drift(
    reference: Profile, delays: Floats, samples: Sequence[Profile], width: float
) -> DriftSd:
    """Split the runs' delays at the reference's landmarks into a shift, a tilt and the rest.

    Args:
        reference: the trace that the others were warped to.
        delays: (warped runs, grid points) how much later than the reference each is, in minutes.
        samples: all the runs, which give a rough idea where fewer than three could be warped.
        width: the typical peak width, in minutes.
    """
    least = USUAL_SCATTER * width
    if len(delays) < 3:
        gaps = [_usual_gap(sample, reference) for sample in samples if sample.apexes.size]
        # The median distance is two thirds of a normal distribution's standard deviation.
        shift = max(1.5 * float(np.median(gaps or [0])), np.abs(delays).max(initial=0) / 2, least)
        return DriftSd(shift, shift / 2, 2 * least)
    late = np.array([np.interp(reference.landmarks, reference.grid, delay) for delay in delays])
    late -= np.median(late, axis=0)
    shifts = late.mean(axis=1, keepdims=True)
    lever = np.interp(reference.landmarks, reference.span, [-1, 1])
    lever -= lever.mean()
    # The ridge keeps landmarks that lie close together from implying a steep tilt.
    tilts = (late - shifts) @ lever[:, None] / (lever @ lever + 0.1)
    rest = late - shifts - tilts * lever
    return DriftSd(max(_rms(shifts), least), _rms(tilts), float(np.hypot(_rms(rest), least)))


def _grid(limit: float, step: float, most: int) -> Floats:
    """Even values from -`limit` to `limit`, zero among them, at `most` so many on each side."""
    count = int(min(np.ceil(limit / step), most))
    return np.arange(-count, count + 1) * (limit / count)


def _usual_gap(sample: Profile, reference: Profile) -> float:
    """The median distance from the sample's apexes to the reference's nearest."""
    if not reference.apexes.size:
        return 0.0
    gaps = np.abs(sample.apexes - nearest(reference.apexes, sample.apexes))
    return float(np.quantile(gaps, 0.5, method="lower"))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
