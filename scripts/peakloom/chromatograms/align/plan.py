"""Choose the reference and the warping parameters from a panel of runs, then warp any trace.

A trace that shows the reference's pattern is warped by correlation (`cow`). Any other is only
shifted and tilted (`sparse`). Either warp is used only if the apexes bear it out (`agreement`).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.agreement import (
    LARGEST_PATTERN,
    MOST,
    agrees_less,
    centre_on_apexes,
    correlation,
    count_met,
    covers_reference,
    is_confirmed,
    is_mismatched,
    met_by_chance,
)
from peakloom.chromatograms.align.cow import rigid_shift, similarity_indices, warping_effect
from peakloom.chromatograms.align.listed import Window, place_standard
from peakloom.chromatograms.align.profile import CowParameters, Profile, make_profile, warp_onto
from peakloom.chromatograms.align.sparse import DriftSd, estimate_drift, place
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.errors import InputError
from peakloom.core.peaks import Peaks

POINTS_PER_WIDTH = 5  # of the grid: enough to draw a peak
GRID_SIZES = (16, 100_000)  # the fewest points that hold a warp, and the most that are worth it
PANEL = 32  # traces among which the reference is chosen
TRIAL_TRACES = 10  # traces on which each segment length and slack is tried
SEGMENTS = (32, 16, 8, 4)  # peak widths: the segment lengths that are tried
SLACKS = (0.2, 0.4, 0.8)  # peak widths: the slacks that are tried
MAX_STRETCH = 1 / 8  # of a segment: more would change the shapes of peaks
MAX_SHIFT = 1 / 12  # of the run's length, unless `align.max_shift` is set
AS_GOOD = 0.003  # of the warping effect, which is at most 2: no reason for a looser warp
FEWEST_LANDMARKS = 3  # that make a pattern whatever their heights
PAIR_ALIKE = 0.9  # the correlation that two peaks reach only at the reference's spacing
Detected = tuple[Prepared, Peaks]


@dataclass(frozen=True)
class AlignSettings:
    """The config's `align` section."""

    method: str
    reference: str | None
    within: str | None
    max_shift: float | None
    segment: float | None
    slack: float | None


@dataclass(frozen=True, eq=False)
class Target:
    """A trace that others are aligned to, and its own way onto the study's clock."""

    level: str
    sample: str
    profile: Profile
    clock: Warp


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is needed to warp one more trace.

    Attributes:
        method: `cow` or `none`.
        reference: the target that serves the whole study.
        levels: a target for each level of `align.within` that has a trace like the reference.
        cow_params: the limits of a warp.
        drift: how much the study's runs drift.
        width: the typical peak width, in minutes.
    """

    method: str
    reference: Target
    levels: tuple[Target, ...]
    cow_params: CowParameters
    drift: DriftSd
    width: float


def plan_alignment(
    traces: Mapping[str, Detected],
    settings: AlignSettings,
    level_of: Mapping[str, str] | None = None,
) -> Plan:
    """Learn how to warp a study's traces. Its clock is the median run's, not the reference's.

    Args:
        traces: the panel's traces and their detected peaks by sample, in the panel's order.
        settings: the config's `align` section.
        level_of: each sample's level of `align.within`, if that is set.
    """
    width = typical_width(list(traces.values()))
    start = min(prepared.trace.time[0] for prepared, _ in traces.values())
    end = max(prepared.trace.time[-1] for prepared, _ in traces.values())
    grid = np.linspace(
        start, end, int(np.clip((end - start) / width * POINTS_PER_WIDTH, *GRID_SIZES))
    )
    profiles = {name: make_profile(*traces[name], grid) for name in traces}
    name = settings.reference or choose_reference(profiles)
    if name not in profiles:
        raise InputError(f"align.reference: {name!r} is not a readable sample. Name another.")
    reference = profiles[name]
    alike = [sample for sample in profiles.values() if _shows_pattern(sample, reference)]
    if settings.method == "none":
        alike = []
    max_shift = settings.max_shift or MAX_SHIFT * max(end, end - start)
    cow_params = choose_cow_params(reference, alike[:TRIAL_TRACES], width, max_shift, settings)

    identity = Warp.identity(reference.span)
    warps = []
    for sample in alike:
        warp = _warp_by_correlation(reference, sample, cow_params, width) or identity
        if covers_reference(warp, sample, reference, width):
            warps.append(warp)
    delays = np.array([warp.to_own(grid) - grid for warp in warps])
    median_run = np.maximum.accumulate(grid + np.median(delays, axis=0)) if warps else grid
    target = Target("", name, reference, Warp(grid, median_run, 1.0))
    drift = estimate_drift(reference, delays, list(profiles.values()), width)
    plan = Plan(settings.method, target, (), cow_params, drift, width)
    return replace(plan, levels=_level_targets(plan, profiles, level_of or {}))


def align(
    prepared: Prepared,
    peaks: Peaks,
    plan: Plan,
    level: str | None = None,
    windows: Sequence[Window] = (),
    held: Collection[str] = (),
) -> Warp:
    """Warp one trace onto the study's clock, by way of its level's target if it has one.

    Args:
        prepared: the trace.
        peaks: its detected peaks.
        plan: what `plan_alignment` learned.
        level: the trace's level of `align.within`.
        windows: where the named compounds elute.
        held: the names of the compounds that the trace holds, if it is a standard.
    """
    reference = plan.reference
    sample = make_profile(prepared, peaks, reference.profile.grid)
    target = next((target for target in plan.levels if target.level == level), reference)
    warp = _find_warp(plan, target if _shows_pattern(sample, target.profile) else reference, sample)
    if plan.method != "none":
        warp = place_standard(warp, peaks, windows, held, plan.cow_params.max_shift)
    similarity = correlation(sample.warped(warp), reference.profile.warped(reference.clock))
    return replace(warp, similarity=similarity)


def typical_width(traces: list[Detected]) -> float:
    """The median peak width of the traces that have peaks, in minutes."""
    widths = [prepared.width for prepared, peaks in traces if len(peaks)]
    return float(np.median(widths or [prepared.width for prepared, _ in traces]))


def choose_reference(profiles: Mapping[str, Profile]) -> str:
    """The trace with the highest similarity index, among those that hold most of the compounds."""
    counts = np.array([sample.landmarks.size for sample in profiles.values()])
    # A few dirty runs must not set the bar, unless the others have no pattern at all.
    usual = np.quantile(counts, 0.8, method="higher")
    rich = np.flatnonzero(counts >= MOST * (usual if usual >= FEWEST_LANDMARKS else counts.max()))
    names = [list(profiles)[i] for i in rich]
    indices = similarity_indices(np.array([profiles[name].values for name in names]))
    # Two traces always tie, and rounding must not choose between them.
    return names[int(np.argmax(indices >= indices.max() - 1e-9))]


def choose_cow_params(
    reference: Profile,
    samples: list[Profile],
    width: float,
    max_shift: float,
    settings: AlignSettings,
) -> CowParameters:
    """The stiffest segment length and slack whose warping effect is as good as the best."""
    trials = [
        CowParameters(float(segment), float(slack), float(max_shift))
        for segment in ([settings.segment] if settings.segment else np.multiply(SEGMENTS, width))
        for slack in ([settings.slack] if settings.slack else np.multiply(SLACKS, width))
    ]
    trials = sorted(trials, key=lambda trial: trial.slack / trial.segment)
    trials = [trial for trial in trials if trial.slack <= MAX_STRETCH * trial.segment] or trials[:1]
    if len(samples) < 2:
        return trials[0]
    before = np.array([sample.values for sample in samples])
    effects = []
    for trial in trials:
        after = [sample.warped(warp_onto(reference, sample, trial)) for sample in samples]
        effects.append(warping_effect(before, np.array(after)))
    return trials[int(np.argmax(np.array(effects) >= max(effects) - AS_GOOD))]


def _level_targets(
    plan: Plan, profiles: Mapping[str, Profile], level_of: Mapping[str, str]
) -> tuple[Target, ...]:
    """Each level's most typical trace, if that can be warped to the reference by correlation."""
    targets = []
    for level in sorted({level_of[name] for name in profiles if name in level_of}):
        members = {name: profiles[name] for name in profiles if level_of.get(name) == level}
        best = choose_reference(members)
        if _shows_pattern(members[best], plan.reference.profile):
            clock = _find_warp(plan, plan.reference, members[best])
            targets.append(Target(level, best, members[best], clock))
    return tuple(targets)


def _shows_pattern(sample: Profile, reference: Profile) -> bool:
    """Whether the trace shows enough of the reference's pattern to be aligned by correlation."""
    counts = (sample.landmarks.size, reference.landmarks.size)
    if not (sample.values.any() and reference.values.any()):
        return False
    if counts == (2, 2):
        # A pair is known by its spacing, wherever it is.
        reach = int(MAX_STRETCH * reference.grid.size)
        moved = np.roll(sample.values, -rigid_shift(reference.values, sample.values, reach))
        return correlation(reference.values, moved) > PAIR_ALIKE
    # Minor landmarks come and go with a run's strength, so a whole pattern of them is enough.
    return min(counts) >= FEWEST_LANDMARKS and counts[0] >= MOST * min(counts[1], LARGEST_PATTERN)


def _find_warp(plan: Plan, target: Target, sample: Profile) -> Warp:
    """The warp from the sample's clock to the study's, by way of the target's."""
    identity = Warp.identity(sample.span)
    if plan.method == "none":
        return identity
    reference = target.profile
    warp = _choose_warp(plan, target, sample)
    if agrees_less(warp, sample, reference.warped(target.clock)):
        warp = replace(identity, ambiguous=warp.ambiguous)
    if is_mismatched(warp, sample, reference, target.clock, plan.width):
        return replace(identity, ambiguous=True, mismatched=True)
    return warp


def _choose_warp(plan: Plan, target: Target, sample: Profile) -> Warp:
    """The free warp if its bends are needed, and otherwise a line, which only shifts and tilts.

    Where samples share few of their compounds, a free warp bends to put unrelated ones together. So
    it must make most apexes meet, or else clearly more than the line does.
    """
    reference = target.profile
    partners = target.clock.to_study(reference.apexes)
    free = _warp_by_correlation(reference, sample, plan.cow_params, plan.width)
    free = free and replace(free, study=target.clock.to_study(free.study))
    met = count_met(free, sample, partners, plan.width) if free else 0.0
    if free and met >= MOST * min(sample.apexes.size, partners.size):
        return free
    line = place(sample, reference, target.clock, plan.drift, plan.cow_params.max_shift, plan.width)
    enough = count_met(line, sample, partners, plan.width) + met_by_chance(sample)
    return free if free and met >= enough else line


def _warp_by_correlation(
    reference: Profile, sample: Profile, cow_params: CowParameters, width: float
) -> Warp | None:
    """The warp onto the reference's clock. None if the trace lacks the reference's pattern, or if
    its apexes do not bear the warp out."""
    if not _shows_pattern(sample, reference):
        return None
    warp = centre_on_apexes(warp_onto(reference, sample, cow_params), sample, reference, width)
    return warp if is_confirmed(warp, sample, reference, width) else None
