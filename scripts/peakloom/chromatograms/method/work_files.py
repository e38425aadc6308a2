"""Put a study's method together from the work files of its rules."""

from collections.abc import Mapping
from typing import Any

from peakloom.chromatograms.align.plan import Plan
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.summary import Summary
from peakloom.chromatograms.method.saved import Method
from peakloom.io import store
from peakloom.runtime.bad_samples import read_signals, skipped_samples


def assemble_method(
    settings: dict[str, Any], files: Mapping[str, Any], summaries: Mapping[str, Summary]
) -> Method:
    """The method that a study has learned.

    Args:
        settings: the sections of the config that bear on an area.
        files: the paths of `plan`, `model` and `checked`, and a list of paths of `signals`.
        summaries: each channel's fits, before any edit.
    """
    skipped = skipped_samples(files["checked"])
    plans = store.load(files["plan"], Plan)
    models = store.load(files["model"], StudyModel)
    learned = {key.channel: (plans[key], model) for key, model in models.items()}
    signals = [signal for signal in read_signals(files["signals"]) if signal.sample not in skipped]
    return Method.of(settings, learned, summaries, signals)
