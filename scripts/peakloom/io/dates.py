"""Dates of injection, whose day and month are told apart only by evidence or by the user."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from peakloom.core.injection import RunHeader

# Where the year, the month and the day stand among a date's three numbers.
DATE_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_MONTH_NAMES = (
    "jan|feb|mar mär mrz|apr|may mai|jun|jul|aug|sep|oct okt|nov|dec dez"  # English and German
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?: ?[-+]?\d{1,4})?")
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d))?")
_AFTERNOON = re.compile(r"\bp\.? ?m\b|\dpm\b|下午|午後|오후")
_MORNING = re.compile(r"\ba\.? ?m\b|\dam\b|上午|午前|오전")
_NUMBERS = re.compile(r"(?<![\d:])(\d{1,4})[-/.年] ?(\d\d?)[-/.月] ?(\d{1,4})(?![\d:])")
_DAY_MONTH = re.compile(r"(?<![\d:])(\d\d?)[-/. ]+([a-zä]{3})[a-z]*[-/., ]+(\d{4}|\d\d)(?![\d:])")
_MONTH_DAY = re.compile(r"([a-zä]{3})[a-z]*[. ]+(\d\d?),? +(\d{4})")
# No chromatography data system is older, so a year of two digits below this is of this century.
_PIVOT_YEAR = 70


@dataclass(frozen=True)
class Acquisitions:
    """When each run of a study was injected.

    `acquired` is as in `2021-04-06 02:30:20`, or as the file has it where that is in doubt.
    `run_order` counts from 1, and is None for a run without a time, or for all if the order is in
    doubt. `doubtful` is a date that can be read in two ways, if there is one.
    """

    acquired: tuple[str, ...]
    run_order: tuple[int | None, ...]
    doubtful: str = ""


def settle_dates(headers: Sequence[RunHeader], order: str | None = None) -> Acquisitions:
    """Read the headers' dates together, so that one such as 26/05/2017 settles the rest.

    `order` is a key of `DATE_ORDERS`, if the user has said which it is.
    """
    readings = [read_date(header.acquired) for header in headers]
    others = [read_date(text) for header in headers for text in header.other_dates]
    orders = [order] if order else list(DATE_ORDERS)
    # Files of several computers may fit no one order, and then each speaks only for itself.
    orders = [o for o in orders if all(o in ways for ways in readings + others if ways)] or orders
    possible = [{ways[o] for o in orders if o in ways} or set(ways.values()) for ways in readings]
    acquired = [
        _written(min(times), header.acquired) if len(times) == 1 else header.acquired
        for header, times in zip(headers, possible, strict=True)
    ]
    doubtful = next((h.acquired for h, t in zip(headers, possible, strict=True) if len(t) > 1), "")
    timed = [i for i, header in enumerate(headers) if possible[i] and _has_clock(header.acquired)]
    sequences = {
        tuple(sorted(timed, key=lambda i: readings[i].get(one) or min(possible[i])))
        for one in orders
    }
    distinct = len({headers[i].acquired for i in timed})
    # Runs that all bear one time were stamped when they were exported.
    settled = len(sequences) == 1 and (distinct > 1 or len(timed) == 1)
    places = {run: place for place, run in enumerate(sequences.pop(), 1)} if settled else {}
    return Acquisitions(tuple(acquired), tuple(map(places.get, range(len(headers)))), doubtful)


def read_date(text: str) -> dict[str, datetime]:
    """The local time that `text` gives under each of `DATE_ORDERS` that it can have."""
    text = text.lower().strip()
    if stamp := _STAMP.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*stamp.groups())
    # An unknown word beside the clock may mean the afternoon.
    foreign = re.search(r"[^\x00-\x7fä年月日]", text)
    if foreign and not (_MORNING.search(text) or _AFTERNOON.search(text)):
        return {}
    readings = {}
    for order, (year, month, day) in _days(text).items():
        century = 0 if year >= 100 else 1900 if year >= _PIVOT_YEAR else 2000
        with suppress(ValueError):
            readings[order] = datetime(century + year, month, day, *_clock(text))
    return readings


def _days(text: str) -> dict[str, tuple[int, ...]]:
    if (named := _DAY_MONTH.search(text)) and named[2] in _MONTHS:
        return dict.fromkeys(DATE_ORDERS, (int(named[3]), _MONTHS[named[2]], int(named[1])))
    if (named := _MONTH_DAY.search(text)) and named[1] in _MONTHS:
        return dict.fromkeys(DATE_ORDERS, (int(named[3]), _MONTHS[named[1]], int(named[2])))
    if not (found := _NUMBERS.search(text)):
        return {}
    parts = found.groups()
    if len(parts[0]) == 4:
        return dict.fromkeys(DATE_ORDERS, tuple(map(int, parts)))
    return {
        order: tuple(int(parts[place]) for place in places)
        for order, places in DATE_ORDERS.items()
        if len(parts[places[0]]) in (2, 4)
    }


def _clock(text: str) -> tuple[int, int, int]:
    clock = _CLOCK.search(text)
    hour, minute, second = map(int, clock.groups("0")) if clock else (0, 0, 0)
    if _AFTERNOON.search(text):
        return hour % 12 + 12, minute, second
    return hour % 12 if _MORNING.search(text) else hour, minute, second


def _has_clock(text: str) -> bool:
    return bool(_CLOCK.search(text) or _STAMP.fullmatch(text))


def _written(time: datetime, text: str) -> str:
    return time.isoformat(" ") if _has_clock(text) else time.date().isoformat()
