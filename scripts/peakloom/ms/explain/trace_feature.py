"""Find one feature of one sample in the work files, and draw its lineage."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.io.messages import shown
from peakloom.io.plotstyle import placeholder, save, style
from peakloom.io.tables import read_table
from peakloom.ms.explain.lineage import draw, retrace
from peakloom.ms.records import IonFeatures, MsRun, Placed


def trace_feature(
    feature: str | None,
    files: Mapping[str, str],
    runs: Sequence[str],
    placed: Sequence[str],
    paths: Mapping[str, str],
    noise_threshold: float,
    stem: str | Path,
) -> str | None:
    """Draw a feature, by default the largest, in the sample where it is largest; give the title.

    `files` names the study's `areas`, `places` and `features`; `paths` each raw file.
    """
    areas = read_table(files["areas"], ["sample", "channel", "feature", "area", "status"])
    place_of = read_table(files["places"]).set_index("feature")["place"]
    lists = {key.channel: own for key, own in store.stream(files["features"], IonFeatures)}
    # A peak that the list lacks has another place in each run.
    sizes = areas["channel"].map({channel: len(own) for channel, own in lists.items()})
    listed = areas["feature"].map(place_of).astype(int) < sizes.astype(int)
    areas = areas[listed & (areas["status"] != "not_detected")]
    if feature is not None:
        areas = areas[areas["feature"] == feature]
        if areas.empty:
            raise InputError(
                f"No run holds a feature {shown(feature)}; see results/features.parquet."
            )
    elif areas.empty:
        with style():
            save(placeholder("No feature was found."), stem)
        return None
    best = areas.loc[areas["area"].idxmax()]
    key, place = Key(best["sample"], best["channel"]), int(place_of[best["feature"]])
    own = store.load(placed, Placed, {key})[key]
    features, targets = own.wanted(lists[key.channel]), own.targets
    run = store.load(runs, MsRun, {key})[key]
    title = f"{best['feature']} (m/z {features.mz[place]:.4f}) in {key.sample}"
    lineage = retrace(
        paths[key.sample], key.channel, run, features, targets, place, noise_threshold
    )
    draw(lineage, title, stem)
    return title
