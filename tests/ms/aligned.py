"""Learn a list of features from runs' peaks, and place the same runs on it."""

from types import SimpleNamespace

from peakloom.ms.align.match import learn_list, place_run


def align(runs, max_shift):
    listed = learn_list(runs, max_shift)
    targets = [place_run(listed, run).targets.take(slice(len(listed.features))) for run in runs]
    return SimpleNamespace(features=listed.features, targets=targets)
