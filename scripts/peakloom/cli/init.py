"""`peakloom init`: start a study."""

import argparse
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.io.channels import MOST_UNCHOSEN, recorded
from peakloom.io.dates import DATE_ORDERS
from peakloom.io.formats.srm import compound_named
from peakloom.io.injections import Injection, injections
from peakloom.io.messages import about, listed, refuse, shown
from peakloom.io.read import is_run_folder, run_channels
from peakloom.io.records import read_facts
from peakloom.io.sniff import is_electron_impact, spectra_format
from peakloom.io.spectra import holds_only_spectra
from peakloom.runtime.drafts import draft_tables
from peakloom.runtime.header_columns import HeaderCells, describe_suggestions, header_cells
from peakloom.runtime.schema import defaults
from peakloom.runtime.source import CONFIG
from peakloom.runtime.template import (
    FIRST_GROUP,
    SHEET_NAME,
    FilesSeen,
    first_config,
    sample_names,
    sheet_text,
)

# Enough to show a wrong choice of files at once. The run itself reads them all.
_FILES_TRIED = 20
_DRAFTED = {
    "compounds": "from the vendor's named peaks. To use it, check it",
    "standards": "for the runs that the headers call standards. To use it, fill it in",
}
_FROM_TRANSITIONS = "from each transition's tallest peak. To use it, check its names and times"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("study", type=Path, help="the study's folder, made if it is missing")
    parser.add_argument("files", type=Path, nargs="+", metavar="file", help="a run, or its folder")
    add_dates_argument(parser)


def add_dates_argument(parser: argparse.ArgumentParser) -> None:
    """Add the option that says how the headers write their dates."""
    parser.add_argument(
        "--dates", choices=list(DATE_ORDERS), help="how to read 4/6/2021, if no file shows it"
    )


def main(args: argparse.Namespace) -> None:
    """Write the config and the sheet, unless either exists."""
    config, sheet = args.study / CONFIG, args.study / SHEET_NAME
    taken = [path for path in (config, sheet) if os.path.lexists(path)]
    kept = "already exists, and is kept. Edit it, use `peakloom add`, or choose a new folder."
    runs = chosen_runs(args.files, [f"{path} {kept}" for path in taken])
    seen = _look_at(runs[:_FILES_TRIED])
    channels = seen.channels
    facts = [read_facts(run.files) for run in runs]
    cells = header_cells([run.header for run in facts], args.dates)
    by_volume = any(run.needs_flow_rate for run in facts)
    settings = first_config(replace(seen, channels=_few(channels), needs_flow_rate=by_volume))
    contents = {sheet: sheet_text(runs, args.study, cells), config: settings}
    with about(args.study):
        config.parent.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(content)
    print(f"Wrote {config} and {sheet}.")
    print(f"Every sample is in the group '{FIRST_GROUP}': fill in the sheet's group column.")
    tell_of_headers(cells)
    drafts = draft_tables(dict(zip(sample_names(runs), facts, strict=True)))
    _write_drafts(args.study, drafts, _DRAFTED)
    if seen.transitions and "compounds" not in drafts:
        _write_drafts(args.study, _draft_from_transitions(runs), {"compounds": _FROM_TRANSITIONS})
    if by_volume:
        print("The files' axis is a volume. You must set `flow_rate`, in mL/min.")
    if seen.electron_impact:
        print("The files hold electron-impact spectra, so the config sets `ms.deconvolve`.")
    elif channels:
        spectral = len(channels) > MOST_UNCHOSEN and _only_spectra(runs[0])
        need = "must" if len(channels) > MOST_UNCHOSEN and not spectral else "may"
        print(f"The files hold the channels {listed(channels, 6)}. You {need} set `channels`.")
    print(f"Then: peakloom run {shlex.quote(str(args.study))}")


def tell_of_headers(cells: HeaderCells) -> None:
    """Print what the user should check in the columns that came from the headers."""
    for warning in cells.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for sentence in describe_suggestions(cells):
        print(sentence)


def _write_drafts(study: Path, drafts: Mapping[str, str], advice: Mapping[str, str]) -> None:
    """The config does not name a draft, so that nothing of the vendor's applies unchecked."""
    for key, content in drafts.items():
        path = study / f"{key}.tsv"
        if os.path.lexists(path):
            print(f"{path} is kept, so no draft of it was written.")
            continue
        with about(path), path.open("x", encoding="utf-8") as file:
            file.write(content)
        print(f"Drafted {path} {advice[key]}, and set `{key}: {path.name}` in the config.")


def _draft_from_transitions(runs: Sequence[Injection]) -> dict[str, str]:
    """From runs all through the list, since the first are often blanks."""
    # These load SciPy, which other studies need not wait for.
    from peakloom.chromatograms.preprocess.batch import prepare_file
    from peakloom.chromatograms.preprocess.prepare import PreprocessSettings
    from peakloom.chromatograms.transitions.draft import draft_compounds

    settings = PreprocessSettings(**defaults("preprocess"))
    tried = runs[:: -(-len(runs) // _FILES_TRIED)]
    prepared = [prepare_file(run.files, settings, None, "min", None)[0] for run in tried]
    kept = {
        run: traces for run, traces in enumerate(prepared) if traces and traces[0].trace.targeted
    }
    if not kept:
        return {}
    names = {one.name: compound_named(one) for one in run_channels(tried[min(kept)].files)}
    return {"compounds": draft_compounds(list(kept.values()), names)}


def chosen_runs(files: Sequence[Path], problems: Sequence[str] = ()) -> list[Injection]:
    """The runs that files hold. Unusable files are refused together with any other `problems`."""
    files = list({os.path.abspath(file): file for file in files}.values())  # noqa: PTH100
    refuse([*problems, *filter(None, map(_problem, files))])
    runs, doubts = injections(files)
    for doubt in doubts:
        print(f"Warning: {doubt}", file=sys.stderr)
    return runs


def _only_spectra(run: Injection) -> bool:
    with suppress(InputError):
        return holds_only_spectra(run.files)
    return False


def _problem(file: Path) -> str | None:
    if not str(file).isprintable() or str(file) != str(file).rstrip():
        return f"{shown(file, 200)} has a name that a sheet cannot hold. Rename it."
    if not os.path.exists(file):  # noqa: PTH110  (Path.exists raises on an overlong name)
        return f"{file} is missing. Check its path."
    if file.is_dir() and not is_run_folder(file):
        return f"{file} is a folder, but no run. Name the files in it, as in {file}/*.csv."
    return None


def _look_at(runs: Sequence[Injection]) -> FilesSeen:
    """What these runs show of the study. Unreadable files get a warning."""
    names: list[str] = []
    transitions = False
    traces, unit_unstated = [run for run in runs if not spectra_format(run.files[0])], False
    for run in traces:
        try:
            channels = recorded(run_channels(run.files))
        except InputError as error:
            print(f"Warning: {error}", file=sys.stderr)
        else:
            unit_unstated |= any(not channel.time_unit for channel in channels)
            transitions |= all(channel.targeted for channel in channels)
            names += [
                channel.name
                for channel in channels
                if len(channels) > 1 and not (channel.targeted or channel.auxiliary)
            ]
    seen = FilesSeen(not traces, list(dict.fromkeys(names)), unit_unstated, transitions=transitions)
    return replace(seen, electron_impact=all(is_electron_impact(run.files[0]) for run in runs))


def _few(names: Sequence[str]) -> Sequence[str]:
    return names if len(names) <= MOST_UNCHOSEN else [*names[:3], "...", names[-1]]
