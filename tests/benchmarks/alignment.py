"""Predict left-out times in a designed experiment: the retention model against warping."""

import numpy as np

from peakloom.chromatograms.align.assign import APEX_ERROR
from peakloom.chromatograms.align.match import match
from peakloom.chromatograms.align.plan import AlignSettings, align, plan_alignment
from peakloom.chromatograms.align.retention import fit_retention
from peakloom.chromatograms.align.tracks import find_features
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, prepare
from peakloom.runtime.schema import defaults
from tests.simulations.designed import experiment, traces


def left_out_errors(design):
    """Root mean square errors in minutes, of the model and of the warps, against the true times.

    A tenth of the matched peaks are hidden from the retention model. The warps saw them all.
    """
    runs = {}
    for name, trace in traces(design):
        prepared = prepare(trace, PreprocessSettings(**defaults("preprocess")))
        runs[name] = prepared, detect(prepared, DetectSettings(**defaults("detect")))
    plan = plan_alignment(runs, AlignSettings(**defaults("align")))
    peaks, warps = [run[1] for run in runs.values()], [align(*run, plan) for run in runs.values()]
    features = find_features(peaks, warps, plan.width)
    matches = [match(*run, features) for run in zip(peaks, warps, strict=True)]
    found = np.array([np.r_[p.rt, np.nan][m.peak] for p, m in zip(peaks, matches, strict=True)])
    true = design.rt.loc[list(runs)].to_numpy()
    expected = np.array([m.expected.mean for m in matches])
    feature = np.median(np.abs(true[:, :, None] - expected[:, None]), axis=0).argmin(axis=1)

    hidden = np.random.default_rng(design.seed).random(found.shape) < 0.1
    given, errors = np.where(hidden, np.nan, found), APEX_ERROR * features.width + 0 * expected
    model = fit_retention(given, errors, features.retention.centre, features.width)
    by_model = np.array([model.predict(*run).mean for run in zip(given, errors, strict=True)])
    on_study = np.mean([warp.to_study(row) for warp, row in zip(warps, true, strict=True)], axis=0)
    by_warp = np.array([warp.to_own(on_study) for warp in warps])
    misses = (by_model[:, feature] - true, by_warp - true)
    return [float(np.sqrt(np.mean(miss[hidden[:, feature]] ** 2))) for miss in misses]


if __name__ == "__main__":
    print("seed  model (min)  warping (min)  ratio")
    for seed in range(5):
        model, warping = left_out_errors(experiment(seed))
        print(f"{seed:4}  {model:11.4f}  {warping:13.4f}  {model / warping:5.2f}")
