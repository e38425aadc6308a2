"""`peakloom freeze`: keep the method that a study last learned."""

import argparse
import re
import shlex
from itertools import count
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.io.amend import as_written, rewriting, with_lines
from peakloom.io.atomic import atomic
from peakloom.io.messages import about
from peakloom.io.method_file import read_method
from peakloom.runtime.config import load_config
from peakloom.runtime.saved_method import METHOD, disagreements, saved_settings
from peakloom.runtime.settings_file import read_settings
from peakloom.runtime.source import CONFIG, study_config

KEY = "saved_method"
_UNSET = re.compile(rf"(?<![^\r\n\ufeff]){KEY}[ \t]*:[ \t]*?(?:[ \t](?:~|null|Null|NULL))?(?=\s|$)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("study", type=Path, help="the folder of a study that has been run")


def main(args: argparse.Namespace) -> None:
    """Copy the method into config/, under a name that replaces no other, and set the key."""
    path, learned = study_config(args.study), args.study / METHOD
    config, run = load_config(path), f"peakloom run {shlex.quote(str(args.study))}"
    if config[KEY]:
        print(f"{path} already names the saved method {config[KEY]}, and is unchanged.")
        print(f"To learn afresh, remove its line `{KEY}`, and give: {run}")
        return
    if not learned.is_file():
        raise InputError(f"{learned} is missing. First give: {run}")
    changed = disagreements(config, saved_settings(learned, read_method(learned)))
    if not config["ms"]["labels"]:  # The method holds the labelled regions, so their sheet may go.
        changed.pop("ms.labels", None)
    if changed:
        verb = "have" if len(changed) > 1 else "has"
        raise InputError(
            f"{', '.join(changed)} {verb} changed since the last run. Put the settings of that run "
            f"in {path}, or first give: {run}"
        )
    content = learned.read_bytes()
    names = (CONFIG.with_name(f"method{f'_{n}' * (n > 1)}.json") for n in count(1))
    name = next(name for name in names if _free_for(args.study / name, content))
    with about(args.study / name), atomic(args.study / name) as scratch:
        scratch.write_bytes(content)
    _set_key(path, name.as_posix())
    print(f"Saved the method as {args.study / name}, and set `{KEY}` in {path}.")
    print("From now on, more runs change no area and no name. Add them with `peakloom add`.")


def _free_for(path: Path, content: bytes) -> bool:
    return not path.exists() or (path.is_file() and path.read_bytes() == content)


def _set_key(path: Path, value: str) -> None:
    line, wanted = f"{KEY}: {value}", read_settings(path)[0] | {KEY: value}
    with rewriting(path) as scratch:
        text, codec, line_end = as_written(path.read_bytes())
        text, replaced = _UNSET.subn(line, text, 1)
        text = text if replaced else with_lines(text, f"{line}\n", line_end)
        scratch.write_bytes(text.encode(codec, "surrogateescape"))
        try:
            sound = read_settings(scratch) == (wanted, [])
        except InputError:
            sound = False
        if not sound:
            raise InputError(f"the method is saved, but no line can be added here. Set `{line}`.")
