# Which optional analyses a run makes. Each hands the report a file results/NAME/section.json.
from peakloom.runtime.analyses import find_made, list_analyses, note_missing_key, note_unkept

# A study of mass spectra has no plain chromatograms to separate or to measure shapes in.
ANALYSES = ["retention"] if IS_MS or IS_GCMS else list_analyses()
if _unsuited := [name for name in config["analyses"] or [] if name not in ANALYSES]:
    refuse_study(
        f"`analyses` names {', '.join(_unsuited)}, for plain chromatograms, and this is a study "
        "of mass spectra. Keep only retention in that list."
    )

if IS_MAIN_PROCESS and config["analyses"] is None and (_made := find_made(ANALYSES)):
    tell(note_missing_key(_made))
# Snakemake does not run a module's `onstart`, which would set such results aside.
if IS_MAIN_PROCESS and IS_MODULE and config["analyses"] is not None:
    if _unkept := [name for name in find_made(ANALYSES) if name not in config["analyses"]]:
        tell(note_unkept(_unkept))


def asked_analyses():
    """Those that the config or the command line names. Without the key, also those made before."""
    targets = internals.named_targets(workflow)
    asked = {*(config["analyses"] or []), *targets}
    asked |= {Path(path).parts[1] for path in targets if Path(path).parts[:-2] == ("results",)}
    # A cluster's job is not told the targets. But by then the run has set all others aside.
    if config["analyses"] is None or not (IS_MAIN_PROCESS or IS_MODULE):
        asked.update(find_made(ANALYSES))
    return [name for name in ANALYSES if name in asked]


def sections(wildcards):
    """The further sections of the report."""
    kinds = {"ms": IS_MS, "gcms": IS_GCMS, "transitions": IS_SRM}
    names = [*(kind for kind in kinds if kinds[kind]), *asked_analyses()]
    names = ["course", *names] if config["course"]["along"] else names
    return [f"results/{name}/section.json" for name in names]
