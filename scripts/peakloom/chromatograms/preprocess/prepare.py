"""The preprocessing stage, for one trace."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.preprocess.artefacts import find_clipped, remove_spikes, with_domes
from peakloom.chromatograms.preprocess.baseline import draw_baseline
from peakloom.chromatograms.preprocess.candidates import (
    Candidate,
    Table,
    list_rows,
    make_table,
    take_rows,
    typical_width,
)
from peakloom.chromatograms.preprocess.curvature import find_candidates
from peakloom.chromatograms.preprocess.feet import Cluster
from peakloom.chromatograms.preprocess.filters import (
    bin_means,
    bin_starts,
    denoise,
    median,
)
from peakloom.chromatograms.preprocess.noise import (
    baseline_noise,
    quiet_blocks,
    resolution,
    rounding_bias,
    with_signal_noise,
)
from peakloom.chromatograms.preprocess.prepared import ClusterMap, Noise, Prepared
from peakloom.chromatograms.preprocess.ripple import Limits
from peakloom.chromatograms.preprocess.spectra import net_spectra, unsaturated
from peakloom.chromatograms.preprocess.thresholds import (
    BEYOND_CHANCE,
    BROAD,
    CERTAIN,
    CLEAR,
    NEGLIGIBLE,
    SLIGHT,
)
from peakloom.chromatograms.preprocess.time_range import restrict
from peakloom.chromatograms.preprocess.valleys import WINDOW
from peakloom.core.errors import InputError
from peakloom.core.maxima import find_crossings, find_maxima
from peakloom.core.trace import Bools, Floats, Ints, Trace

MIN_POINTS = 16
# Averaging leaves a typical peak and the narrowest one this many points above half height.
POINTS_PER_PEAK = 12
POINTS_PER_NARROWEST = 7
ENOUGH_POINTS = 1200  # fewer than this save no time
SPIKE_WIDTH = 6  # points: among peaks narrower than this, a jump of two points may be a peak
BLANK_WIDTHS = 200  # a trace without peaks is taken to have room for this many
BLANK_POINTS = 4  # the fewest that each of those is taken to have above half height
TAILING = 2  # the most that a tail widens a peak at half height; beyond that, it is a cluster
SMOOTHING = 0.2  # peak widths
LONGEST_SMOOTHING = 1 / 4  # of the trace: any more would leave nothing of its course
LONG_STRETCH = 3  # peak widths: within one, a correlation of 0.7 is hardly told from one of 0.9
SLOW_MARGIN = 1.4  # real noise has more slow wander than one correlation can describe


@dataclass(frozen=True)
class PreprocessSettings:
    """The config's `preprocess` section."""

    peak_width: float | None
    smoothing: float | None
    baseline: str
    baseline_window: float | None
    invert: bool


def _better_range(trace: Trace, start: float, end: float) -> str:
    first, last = trace.time[[0, -1]]
    early, late = np.divide([start, end], 60)
    if start > last > early and late > first:
        return f"Give it in minutes, as in `time_range: [{early:.4g}, {late:.4g}]`."
    return f"Widen it, as in `time_range: [{first:.4g}, {last:.4g}]`."


def _points_within(trace: Trace, time_range: Sequence[float] | None) -> Bools:
    """Which points lie within `time_range`. They must be enough to analyse."""
    start, end = time_range or (-np.inf, np.inf)
    keep = (trace.time >= start) & (trace.time <= end)
    if keep.sum() < MIN_POINTS:
        span = (
            f"runs from {trace.time[0]:.4g} to {trace.time[-1]:.4g} min and has {keep.sum()} points"
        )
        within = f" within time_range [{start}, {end}]" if time_range else ""
        remedy = _better_range(trace, start, end) if time_range else "Export it again."
        raise InputError(
            f"the trace {span}{within}; at least {MIN_POINTS} points are needed. {remedy}"
        )
    return keep


def crop(trace: Trace, time_range: Sequence[float] | None) -> Trace:
    """The part of a trace within `time_range`, which must hold enough points to analyse."""
    keep = _points_within(trace, time_range)
    spectra = trace.spectra
    if spectra and not keep.all():
        spectra = replace(spectra, absorbance=spectra.absorbance[keep])
    return replace(trace, time=trace.time[keep], signal=trace.signal[keep], spectra=spectra)


def prepare(
    trace: Trace,
    settings: PreprocessSettings,
    known: Noise | None = None,
    time_range: Sequence[float] | None = None,
) -> Prepared:
    """Find a trace's noise and its peaks, and draw the baseline beneath them.

    A trace too short to show its noise needs that `known`, and is then not averaged.
    `trace` holds at least `MIN_POINTS` finite values, in any unit, at times in minutes. Whatever
    `settings` leaves open is estimated from the trace itself. The result is cut to `time_range`, in
    minutes, only at the end.
    """
    wanted = _points_within(trace, time_range)
    # A transition that is prepared here, beside other kinds of signal, is treated as they are.
    trace = replace(trace, targeted=False)
    trace, spectra = unsaturated(trace)
    if settings.invert:
        trace = replace(trace, signal=-trace.signal)
    quantum = resolution(trace.signal)
    floor = (known or baseline_noise(quiet_blocks(trace.signal, 0), quantum)).floor
    signal, spikes = remove_spikes(trace.signal, floor)
    clipped = find_clipped(signal, max(BEYOND_CHANCE * floor, quantum))
    candidates, width = _survey(signal, trace.step, clipped, floor, quantum, settings)
    if spikes and (width or 0) < SPIKE_WIDTH:
        signal = trace.signal
        spikes = 0
        candidates, width = _survey(signal, trace.step, clipped, floor, quantum, settings)

    factor = 1 if known else _averaging_factor(candidates, width, signal.size)
    factor = min(factor, int(wanted.sum()) // MIN_POINTS)
    starts = bin_starts(trace.time, trace.step, factor) if factor > 1 else np.arange(signal.size)
    notes = trace.notes + ((f"removed {spikes} spike(s)",) if spikes else ())
    if factor > 1:
        candidates = _rebinned(candidates, starts, signal.size)
        notes += _note_blips(candidates, np.where(wanted, trace.time, np.nan), starts)
        candidates = take_rows(candidates, candidates.span > 1)
    trace = replace(
        trace, time=bin_means(trace.time, starts), signal=bin_means(signal, starts), notes=notes
    )
    clipped = np.logical_or.reduceat(clipped, starts)
    width = (width or max(signal.size / BLANK_WIDTHS, BLANK_POINTS)) / factor
    bias = rounding_bias(quantum, floor)
    rows = list_rows(candidates)
    prepared = _with_baseline(trace, clipped, rows, width, quantum, bias, settings, known)
    first, last = starts.searchsorted(np.flatnonzero(wanted)[[0, -1]], "right") - 1
    kept = slice(int(first), int(last) + 1)
    prepared = restrict(prepared, kept)
    if spectra:
        edges = np.append(starts, signal.size)[kept.start : kept.stop + 1]
        net = net_spectra(prepared, spectra, edges, -1 if settings.invert else 1)
        prepared = replace(prepared, spectra=net)
    if _only_dips(prepared):
        value = str(not settings.invert).lower()
        note = (
            f"its peaks all point downwards: to measure them, set preprocess: {{invert: {value}}}"
        )
        prepared = replace(prepared, trace=replace(prepared.trace, notes=(*notes, note)))
    return prepared


def _only_dips(prepared: Prepared) -> bool:
    depth = -prepared.corrected[prepared.dips].min(initial=0)
    floor = prepared.noise.floor
    upright = prepared.smooth.max() > max(CLEAR * floor, NEGLIGIBLE * depth)
    return bool(depth > 2 * CERTAIN * floor and not upright)


def _survey(
    signal: Floats,
    step: float,
    clipped: Bools,
    floor: float,
    quantum: float,
    settings: PreprocessSettings,
) -> tuple[Table, float | None]:
    """The peaks and troughs, and the typical peak's width in points if there is any peak."""
    given = settings.peak_width and max(settings.peak_width / step, 2)
    # A moving average has the standard deviation window / sqrt(12).
    finest = (settings.smoothing or 0) / step / np.sqrt(12)
    limits = Limits(floor, quantum, float(np.ptp(signal)))
    candidates = find_candidates(with_domes(signal, clipped), limits, finest)
    return candidates, given or typical_width(candidates)


def _averaging_factor(candidates: Table, width: float | None, size: int) -> int:
    """How many points to average into one. A blank is left whole, as it tells no width."""
    if width is None:
        return 1
    clear = take_rows(candidates, (candidates.sign > 0) & (candidates.significance > CERTAIN))
    least = SLIGHT * clear.area.max(initial=0)
    # A valve's blip is no reason to keep every point of the run.
    widths = clear.width[(BROAD * clear.width > width) | (clear.area > least)]
    factor = min(width / POINTS_PER_PEAK, widths.min(initial=width) / POINTS_PER_NARROWEST)
    return max(min(int(factor), size // ENOUGH_POINTS), 1)


def _rebinned(old: Table, starts: Ints, size: int) -> Table:
    """The candidates, in points of the averaged trace."""
    middles = (starts + np.append(starts[1:], size) - 1) / 2
    places = [old.centre, old.left, old.right]
    centre, left, right = np.interp(places, middles, np.arange(starts.size, dtype=float))
    factor = old.span / np.maximum(right - left, 1)
    return make_table(
        centre,
        left,
        right,
        old.sign,
        old.scale / factor,
        old.bend * factor**2,
        old.noise * factor**2,
        old.steepness * factor,
        old.has_apex,
        old.on_noise,
    )


def _note_blips(candidates: Table, time: Floats, starts: Ints) -> tuple[str, ...]:
    """Name the clear peaks that averaging leaves in one point. `time` is NaN beyond the range."""
    lost = (candidates.span <= 1) & (candidates.significance > CERTAIN) & (candidates.sign > 0)
    if not lost.any():
        return ()
    times = bin_means(time, starts)[np.rint(candidates.centre[lost]).astype(int)]
    places = ", ".join(f"{at:.2f}" for at in times[np.isfinite(times)])
    return (f"blips far narrower than its peaks were left out at {places} min",) if places else ()


def _with_baseline(
    trace: Trace,
    clipped: Bools,
    candidates: list[Candidate],
    width: float,
    quantum: float,
    bias: float,
    settings: PreprocessSettings,
    known: Noise | None,
) -> Prepared:
    """`width` is in points, `quantum` is the signal's resolution and `bias` its rounding error."""
    step = trace.step
    quiet = quiet_blocks(trace.signal, width)
    noise = known or _measure_noise(trace.signal, quiet, width, quantum)
    window = SMOOTHING * width if settings.smoothing is None else settings.smoothing / step
    window = min(window, LONGEST_SMOOTHING * trace.signal.size)
    bend = settings.baseline_window / step if settings.baseline_window else None
    domed = with_domes(trace.signal, clipped)
    baseline = draw_baseline(domed, candidates, noise, width, settings.baseline, bend)
    smooth = denoise(np.where(baseline.dips, 0, trace.signal - baseline.values), window)
    impulse = np.pad([1.0], int(3 * window) + 2)
    damping = min(SLOW_MARGIN * noise.gain(denoise(impulse, window)), 1)
    return Prepared(
        trace=trace,
        baseline=baseline.values,
        smooth=smooth,
        noise=known or with_signal_noise(noise, trace.signal, smooth, quiet),
        width=_half_height_width(smooth, noise, width) * step,
        clipped=clipped,
        dips=baseline.dips,
        baseline_sd=np.hypot(baseline.sd, bias),
        damping=damping,
        wander=baseline.wander,
        outline=_outline(baseline.clusters),
    )


def _measure_noise(signal: Floats, quiet: Floats, width: float, quantum: float) -> Noise:
    """The baseline's noise. `quiet` holds the calmest stretches that are as long as `width`."""
    noise = baseline_noise(quiet, quantum)
    longer = baseline_noise(quiet_blocks(signal, LONG_STRETCH * width), quantum)
    return replace(noise, correlation=min(noise.correlation, longer.correlation))


def _half_height_width(smooth: Floats, noise: Noise, width: float) -> float:
    """The typical full width at half height, in points.

    `width` is that of a Gaussian with the peaks' inflection points, and a tail adds to it.
    """
    reach = int(WINDOW * width) // 2
    maxima = find_maxima(smooth, CERTAIN * noise.floor, CERTAIN * noise.floor, reach)
    apart = maxima.prominence > maxima.height / 2
    if not apart.any():
        return width
    left, right = find_crossings(smooth, maxima, reach)
    return min(max(median((right - left)[apart]), width), TAILING * width)


def _outline(clusters: list[Cluster]) -> ClusterMap:
    peaks = [one for cluster in clusters for one in cluster.peaks]
    return ClusterMap(
        first=np.array([cluster.first for cluster in clusters], np.int64),
        last=np.array([cluster.last for cluster in clusters], np.int64),
        left=np.array([one.left for one in peaks]),
        centre=np.array([one.centre for one in peaks]),
        right=np.array([one.right for one in peaks]),
        scale=np.array([one.scale for one in peaks]),
        noise=np.array([one.noise for one in peaks]),
        height=np.array([one.height for one in peaks]),
        significance=np.array([one.significance for one in peaks]),
    )
