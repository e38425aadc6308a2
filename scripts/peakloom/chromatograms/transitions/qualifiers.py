"""Measure a qualifier at its quantifier's time, and with its quantifier's shape.

With p the quantifier's peak in this run, scaled to unit area, and y the qualifier's signal less its
baseline and its other peaks, the qualifier's area is

    A = Σ w y / Σ w p,    var A = L Σ w² σ² / (Σ w p)²

where σ² and L describe the noise. The weights w are p blurred, less its mean, over the variance
that the other peaks bring. So this is a matched filter that is blind to an error of the baseline,
and that the noise in p does not bias.
"""

from dataclasses import replace

import numpy as np
import scipy

from peakloom.chromatograms.fit.faint import EDGES, SIGMA
from peakloom.chromatograms.fit.status import mark_present
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.chromatograms.preprocess.transition_widths import BLUR
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Bools, Floats
from peakloom.io.limits import FEWEST_POINTS

ONE_APEX = 0.7  # widths: a peak that is nearer to the quantifier's time could show no second apex


def share_shape(
    fit: TraceFit,
    named: Bools,
    prepared: Prepared,
    feature: int,
    source: TraceFit,
    quantifier: int,
    limit: float,
) -> TraceFit:
    """The fit of a qualifier's trace, with one feature measured by its quantifier's peak.

    Args:
        fit: the fit of the qualifier's trace, in which no peak is `feature` yet.
        named: (peaks,) those of its peaks that are other compounds, and so must stay.
        prepared: that trace.
        feature: the compound's feature in that trace's model.
        source: the fit of the quantifier's trace in the same run.
        quantifier: the compound's feature in that trace's model.
        limit: the detection limit, in standard errors.
    """
    found = np.flatnonzero(source.feature == quantifier)
    if not found.size:
        return fit
    peak = source.peaks.take(found[:1])
    rt = peak.rt[0]
    width = peak.width[0]
    span = slice(*np.searchsorted(fit.trace.time, rt + EDGES[[0, -1]] * width))
    time = fit.trace.time[span]
    if time.size < FEWEST_POINTS:
        return fit
    shape = _unit_shape(source, int(found[0]), time)
    others = np.flatnonzero(named | (np.abs(fit.peaks.rt - rt) > ONE_APEX * width))
    rest = with_peaks(fit, others)
    signal = rest.residual()[span]
    weights = scipy.ndimage.gaussian_filter1d(shape, BLUR * width / fit.trace.step)
    of_others = prepared.noise.variance(rest.total()[span])
    weights = (weights - np.average(weights, weights=1 / of_others)) / of_others
    if not weights @ shape > 0:
        return fit
    weights /= weights @ shape
    area = max(float(weights @ signal), 0.0)
    variance = prepared.noise.variance(prepared.smooth[span]) * prepared.noise.long_run
    cut_off = not fit.trace.time[0] < rt < fit.trace.time[-1]
    measured = replace(
        peak,
        height=peak.height * area / max(peak.area[0], 1e-300),
        area=np.array([area]),
        area_se=np.sqrt([weights**2 @ variance]),
        area_se_shared=np.zeros(1),
        seen=np.array([others.size < len(fit.peaks) and peak.seen[0]]),
        flags=np.array([cut_off * int(Flag.TRUNCATED)]),
    )
    measured = mark_present(prepared, measured, limit)
    return add_peak(rest, measured, feature, span.start, area * shape)


def add_peak(fit: TraceFit, peak: Peaks, feature: int, first: int, curve: Floats) -> TraceFit:
    """The fit with one more peak, whose `curve` begins at the point `first`."""
    joined = TraceFit.of(
        fit.trace,
        fit.baseline,
        Peaks.join([fit.peaks, peak]),
        np.append(fit.first, first),
        [*(fit.component(j) for j in range(len(fit.peaks))), curve],
        np.append(fit.feature, feature),
    )
    return with_peaks(joined, np.argsort(joined.peaks.rt, kind="stable"))


def _unit_shape(fit: TraceFit, j: int, time: Floats) -> Floats:
    """Peak `j` at these times, over its area. If not detected, it is taken to be a Gaussian."""
    peaks = fit.peaks
    if peaks.present[j]:
        curve = np.interp(time, fit.trace.time[fit.span(j)], fit.component(j), left=0, right=0)
        return np.asarray(curve / peaks.area[j])
    sigma = SIGMA * peaks.width[j]
    bell = np.exp(-0.5 * ((time - peaks.rt[j]) / sigma) ** 2)
    return np.asarray(bell / (sigma * np.sqrt(2 * np.pi)))


def with_peaks(fit: TraceFit, which: np.ndarray) -> TraceFit:
    """The fit with only the peaks that these indices select."""
    curves = [fit.component(j) for j in which]
    peaks = fit.peaks.take(which)
    return TraceFit.of(fit.trace, fit.baseline, peaks, fit.first[which], curves, fit.feature[which])
