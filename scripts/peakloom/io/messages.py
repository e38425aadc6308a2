"""The parts that messages about bad input are made of."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from peakloom.core.errors import InputError

MOST_PROBLEMS = 50


# Takes the setting that suits the file.
TOTAL_IONS_ONLY = (
    "it holds mass spectra, of which only the total ion current is read; "
    "`ms: {{{}: true}}` analyses the spectra"
)


@contextmanager
def about(path: str | Path) -> Iterator[None]:
    """Name `path` in any `InputError` from the block, and turn failures to open it into one."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be opened ({error.strerror or error}).") from None


def shown(text: object, width: int = 60) -> str:
    """A user's text in quotes, shortened, with nothing in it that a terminal would act on."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def listed(names: Sequence[object], most: int = 12) -> str:
    """The first few of `names`, in quotes."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(shown(name) for name in names[:most]) + more


def in_channels(note: str, channels: Sequence[str], total: int) -> str:
    """A note about a run, led by its `channels` unless it holds for all `total` of them."""
    if len(channels) == total:
        return note
    return f"in channel{'s' * (len(channels) > 1)} {listed(channels, 4)}, {note}"


def closest(word: str, known: Iterable[str]) -> str | None:
    """The one of `known` that `word` is most likely a misspelling of."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=0.7)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the closest of `known`; or nothing."""
    match = closest(word, known)
    return f" Did you mean {shown(match)}?" if match else ""


def refuse(problems: Sequence[str]) -> None:
    """Raise all `problems` at once, one to a line, if there are any."""
    if problems:
        rest = len(problems) - MOST_PROBLEMS
        more = [f"... and {rest} more problems."] if rest > 0 else []
        raise InputError("\n".join([*problems[:MOST_PROBLEMS], *more]))
