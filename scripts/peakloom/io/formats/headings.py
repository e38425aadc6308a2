"""What a column's heading, or a field above a table, says: an axis, a unit or a detector."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import limits, numbers
from peakloom.io.channels import wavelength_in
from peakloom.io.messages import shown
from peakloom.io.volumes import MILLILITRES

# Times that are written with too few digits repeat, but not more often than this.
_MOST_REPEATS = 50
# Of the steps between times, this share goes one way even if some rows are out of place.
_ONE_WAY = 0.8
_TIME_UNITS = {
    "min": "min|mins|minutes?|minuten|minutos|мин|分",
    "s": "s|secs?|seconds?|sek|sekunden|secondes|segundos|\u0441|\u0441\u0435\u043a|秒",
    "ms": "ms|msecs?|millisecs?|milliseconds?",
    "h": "h|hrs?|hours?",
}
_ANY_UNIT = "|".join(_TIME_UNITS.values())
_TIME = re.compile(
    r"(?:(?:retention|retentions|ret|r|elution|elapsed|run|scan|acquisition) ?)?"
    rf"(?:times?|zeit|temps|tiempo|tempo|tijd|rt)(?: ?(?:in )?(?P<unit>{_ANY_UNIT}))?"
)
# These mean time only in a column that rises: T may be a temperature, and MS a detector.
_PERHAPS_TIME = re.compile(
    rf"t|tr|x|(?:[tx] )?(?:{_ANY_UNIT})|(?:time|rt|t|x|min) ?\d\d?|.+ (?:time|min)|time .+"
)
_VOLUME_UNIT = "ml|µl|ul|l|cv|millilit(?:er|re)s?|column volumes?"
_VOLUME = re.compile(
    r"(?:(?:retention|ret|elution|eluted|accumulated|acc|total|column) ?)?"
    rf"(?:vol|volumes?|volumen)(?: ?(?:in )?(?:{_VOLUME_UNIT}))?(?: \d\d?)?"
    r"|(?:(?:x|v|ve|retention|elution) )?(?:ml|µl|cv|millilit(?:er|re)s?)"
)
_IN_MILLILITRES = re.compile(
    r"(?:\b|vol|volume)(?:ml|millilit(?:er|re)s?)(?: \d\d?)?$|(?<!column )\bvol(?:umes?|umen)?$"
)
_OTHER_AXIS = re.compile(rf"{_VOLUME_UNIT}|nm|nanomet(?:er|re)s?|µs|us")
# As "XUNITS, Time [sec]" and "Time unit: seconds" are, once they are made words.
_AXIS_KEY = r"(?:time|x)(?: ?axis)? ?(?:units?|title|label)"
_AXIS_FIELD = re.compile(rf"{_AXIS_KEY} (.+)")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_DETECTOR = re.compile(
    r"\b(?:uv(?: ?vis)?|dad|pda|vwd|mwd|rid?|refractive index|fld|flr|fluorescence|emission|fid|tcd"
    r"|ecd|elsd|cad|tic|cond|conductivity|anions|cations|pressure)"
    r"(?: ?\d(?: ?[a-h])?| ch ?[a-h1-9])?(?![a-z])"
)


@dataclass(frozen=True)
class Heading:
    """A heading as it is written, and as a name and a unit."""

    text: str
    name: str
    unit: str

    @property
    def words(self) -> str:
        """The name in lower case, without signs."""
        return words(self.name)


def words(text: str) -> str:
    """The words of `text` in lower case, with one space between them."""
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def heading(text: str, below: str = "") -> Heading:
    """Take a heading apart. `below` is the cell under it, which may hold the unit."""
    text = numbers.tidy(text.lstrip("#")[:200]).replace("\u03bc", "µ")
    match = _BRACKETED.fullmatch(text)
    name, unit = (match[1], match[2] or match[3] or "") if match else (text, "")
    if re.search(r"\d\s*nm|^nm$", unit) or numbers.is_number(unit):
        name, unit = text, ""
    return Heading(text, name, unit.strip() or below.strip("()[] -"))


def is_time_heading(text: str) -> bool:
    """Whether `text` can only be the heading of a time column."""
    return bool(_TIME.fullmatch(heading(text).words))


def heads_times(text: str) -> bool:
    """Whether `text` is a heading of times, or a unit of time that no detector is named like."""
    return is_time_heading(text) or time_unit_of(heading(text).words) in ("min", "s")


def is_time(head: Heading, values: Floats) -> bool:
    """Whether the column of `values` under `head` holds times."""
    if _TIME.fullmatch(head.words):
        return True
    hinted = _PERHAPS_TIME.fullmatch(head.words) or re.fullmatch(_ANY_UNIT, head.unit.lower())
    return bool(hinted) and rises(values)


def is_volume(head: Heading) -> bool:
    """Whether `head` names a volume of eluent."""
    named = _VOLUME.fullmatch(head.words) or re.search(r"(?i)_(?:volume|ml|cv)$", head.name)
    return bool(named or re.fullmatch(_VOLUME_UNIT, words(head.unit))) and "inj" not in head.words


def rises(values: Floats) -> bool:
    """Whether each of `values` that is there exceeds the one before."""
    values = values[np.isfinite(values)]
    return len(values) > 1 and bool((values[1:] > values[:-1]).all())


def could_be_times(values: Floats) -> bool:
    """Whether a column without a heading may be an axis, even one that needs mending.

    Times run one way, or they are shuffled and then differ from one another and sort into even
    steps. A signal does neither.
    """
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(values) < limits.FEWEST_POINTS:
        return True
    distinct = np.unique(values)
    if len(distinct) < max(2, len(values) / _MOST_REPEATS):
        return False
    moves = steps[steps != 0]
    if max(np.mean(moves > 0), np.mean(moves < 0)) >= _ONE_WAY:
        return True
    short, long = np.quantile(np.diff(distinct), [1 - _ONE_WAY, _ONE_WAY])
    return bool(len(distinct) > len(values) / 2 and long < 2 * short)


def time_unit_of(word: str) -> str:
    """The unit of time that `word` spells, or nothing."""
    spelt = (u for u, ways in _TIME_UNITS.items() if re.fullmatch(rf"(?:in )?(?:{ways})", word))
    return next(spelt, "")


def not_time(axis: str) -> InputError:
    """The refusal of a trace whose axis is a volume, or anything else but time."""
    what = (
        "a volume and not"
        if is_volume(heading(axis)) or is_volume(Heading("", "", axis))
        else "not"
    )
    return InputError(
        f"its axis is {shown(axis)}, which is {what} a time in min, s or ms. "
        "Export the trace against time, or every curve against mL and set `flow_rate`."
    )


def _volume_unit(axis: str) -> str:
    """`mL`, if `axis` names that unit or a volume with no unit. Any other axis is refused."""
    if _IN_MILLILITRES.search(words(axis)):
        return MILLILITRES
    raise not_time(axis)


def axis_unit(head: Heading, above: Sequence[str]) -> str:
    """As `time_unit`, for a column that may be headed as a volume."""
    return _volume_unit(f"{head.name} {head.unit}") if is_volume(head) else time_unit(head, above)


def time_unit(head: Heading, above: Sequence[str]) -> str:
    """The unit that an axis's heading, or a field above the table, states. It may be `mL`."""
    joined = _TIME.fullmatch(head.words)
    own = [words(head.unit), (joined and joined["unit"]) or "", *head.words.split()[-1:]]
    if unit := next(filter(None, map(time_unit_of, own)), ""):
        return unit
    if _OTHER_AXIS.fullmatch(words(head.unit)):
        return _volume_unit(head.unit)
    if value := axis_field(above):
        if unit := next(filter(None, map(time_unit_of, value.split())), ""):
            return unit
        if _OTHER_AXIS.fullmatch(value.split()[-1]) or _VOLUME.fullmatch(value):
            return _volume_unit(value)
    filled = [said for line in above if (said := words(line[:200]))]
    for number, said in enumerate(filled, 1):
        # "Time, Second" is a field, but "Time, MS" just over the numbers heads them.
        word = (field["unit"] or "") if (field := _TIME.fullmatch(said)) else ""
        if len(word) > 2 or (word and number < len(filled) - 1):
            return time_unit_of(word)
    return ""


def axis_field(above: Sequence[str]) -> str:
    """In words, what the fields above a table say of its axis."""
    fields = (_AXIS_FIELD.fullmatch(words(line[:200])) for line in above)
    return " ".join(field[1] for field in fields if field and field[1] != "time")


def is_axis_field(row: Sequence[str]) -> bool:
    """Whether `row` is one such as "XUNITS, Time [sec]", which heads no columns."""
    return bool(re.fullmatch(_AXIS_KEY, words(row[0]))) and sum(map(bool, row)) == 2


def names_detector(text: str) -> bool:
    """Whether `text` mentions a detector or a wavelength, and so is hardly a sample's name."""
    return bool(_DETECTOR.search(words(text)) or re.search(r"\d{3} ?nm\b", words(text)))


def stated_by(name: str) -> str:
    """The signal that a heading states if it is a detector's name, with or without a wavelength."""
    bare = re.sub(r" ?\d{3}(?: \d+)?(?: ?nm)?$", "", words(name))
    if not _DETECTOR.fullmatch(bare):
        return ""
    nm = wavelength_in(name)
    return f"{bare.upper()} {nm:.0f}" if nm else name
