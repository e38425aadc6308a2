"""Find and parse the block of numbers in delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import limits, numbers
from peakloom.io.decimals import parse_decimals
from peakloom.io.formats.foreign import unrecognised
from peakloom.io.messages import shown

# In order of preference. A space stands for any run of white space.
_DELIMITERS = "\t;| ,"
_SAMPLED = 24
_MOST_TITLE_LINES = 2000


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` has a column for each position in `columns`. `above` holds the lines before it."""

    above: list[str]
    delimiter: str
    columns: list[int]
    values: Floats
    notes: tuple[str, ...]


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line."""
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def join(cells: Sequence[str], delimiter: str) -> str:
    """The line that `split` takes apart into `cells`."""
    quoted = (c.replace('"', "") for c in cells)
    return delimiter.join(f'"{c}"' if delimiter in c or delimiter + c == " " else c for c in quoted)


def read_grid(lines: Sequence[str], first_line: int = 1) -> Grid:
    """The numbers in `lines`, the first of which is line `first_line` of its file."""
    delimiter, columns = layout(lines)
    start = _first_row(lines, delimiter, columns)
    end = len(lines)
    while not _ends_table(split(lines[end - 1], delimiter), columns):
        end -= 1
    body = list(lines[start:end])
    values = _parse_plain(body, delimiter, columns)
    if values is None:
        columns, values = _parse_any(body, delimiter, columns, first_line + start)
    rest = [line for line in lines[end:] if line.strip(_DELIMITERS + '"')]
    notes = (f"text after the numbers was passed over, from {shown(rest[0])}",) if rest else ()
    return Grid(list(lines[:start]), delimiter, columns, values, notes)


def sample(lines: Sequence[str]) -> list[str]:
    """Lines from all over the file, so that neither a title nor a footer speaks for it."""
    count = min(_SAMPLED, len(lines))
    places = (i * (len(lines) - 1) // max(count - 1, 1) for i in range(count))
    return [line for i in places if len(line := lines[i] or lines[i - 1]) < 1_000_000]


def layout(lines: Sequence[str]) -> tuple[str, list[int]]:
    """The delimiter that gives the most rows of numbers, and the columns that hold them."""
    tried = sample(lines)
    best, best_score = None, (0, 0)
    for delimiter in (d for d in _DELIMITERS if any(d in line for line in tried)):
        if delimiter == " " and 2 * sum(", " in line for line in tried) > len(tried):
            continue
        rows = [split(line, delimiter) for line in tried]
        if max(map(len, rows)) > limits.COLUMNS:
            raise InputError(
                f"it has more than {limits.COLUMNS:,} columns. Give each point a row of its own."
            )
        found = [[i for i, cell in enumerate(row) if numbers.is_number(cell)] for row in rows]
        pairs = [(row, places) for row, places in zip(rows, found, strict=True) if len(places) > 1]
        score = (len(pairs), -sum(sum(map(bool, row)) > len(places) for row, places in pairs))
        if score > best_score:
            votes = Counter(i for _, places in pairs for i in places)
            columns = sorted(i for i, count in votes.items() if 2 * count >= len(pairs))
            best, best_score = (delimiter, columns), score
    if best is None or len(best[1]) < 2:
        example = next((line for line in tried[len(tried) // 2 :] if line.strip()), "")
        raise InputError(
            "it has no columns of numbers for time and signal"
            + (f"; a typical line is {shown(example)}" if example else "")
            + ". Export the chromatogram's raw data as text or CSV."
        )
    return best


def _is_row(cells: list[str], columns: list[int]) -> bool:
    picked = [cells[i] for i in columns if i < len(cells)]
    return (
        bool(picked)
        and numbers.is_number(picked[0])
        and all(numbers.is_number(cell) or numbers.is_missing(cell) for cell in picked)
    )


def _ends_table(cells: list[str], columns: list[int]) -> bool:
    """Whether a row has a time: in the first column, or in that of a curve that lasts longer."""
    held = [i for i in columns if i < len(cells) and cells[i]]
    return _is_row(cells, columns[:1]) or (len(held) > 1 and not cells[0] and _is_row(cells, held))


def _first_row(lines: Sequence[str], delimiter: str, columns: list[int]) -> int:
    # pandas heads unnamed columns 0, 1 and so on.
    cells = split(lines[0], delimiter)
    top = int(cells == [str(i) for i in range(len(cells))])
    for start in range(top, min(len(lines), _MOST_TITLE_LINES)):
        cells = split(lines[start], delimiter)
        if _is_row(cells, columns) and any(cells[columns[0] + 1 :]):
            break
    else:
        raise InputError(
            f"no row of numbers begins in its first {_MOST_TITLE_LINES} lines. "
            "Remove what stands above the time and signal columns."
        )
    # Rows with a time but a bad or empty signal belong to the table, and must not hide its header.
    while start > top and len(before := split(lines[start - 1], delimiter)) == len(cells):
        time = before[columns[0]]
        if not (numbers.is_number(time) or (time and numbers.is_missing(time))):
            break
        start -= 1
    return start


def _parse_plain(body: list[str], delimiter: str, columns: list[int]) -> Floats | None:
    """The quick way, for full rows of numbers whose decimal mark shows in a sample of them."""
    sampled = [split(line, delimiter) for line in sample(body)]
    mark = numbers.decimal_mark(row[i] for row in sampled for i in columns if i < len(row))
    # Chromeleon has no step to give for the first point.
    body = [body[0].replace("n.a.", "nan"), *body[1:]]
    text = "\n".join(body)
    if delimiter != "," and "," in text:
        if not mark or not numbers.all_fit(text, delimiter, mark):
            return None
        text = numbers.plain(text, mark)
        body = text.split("\n")
    elif mark != "." and "." in text:
        return None
    unused = [cell for i, cell in enumerate(sampled[0]) if i not in columns]
    if not unused and (values := parse_decimals(text, delimiter)) is not None:
        return values if values.shape[1] == len(columns) else None
    try:
        values = np.loadtxt(
            body,
            delimiter=None if delimiter == " " else delimiter,
            usecols=columns if unused else None,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return None
    # A row with more cells than the rest, or a column that is mostly empty, needs the careful way.
    if unused and (
        delimiter == " "
        or text.count(delimiter) != len(values) * (len(sampled[0]) - 1)
        or any(numbers.is_missing(cell) or numbers.is_number(cell) for cell in unused)
    ):
        return None
    return values if values.shape[1] == len(columns) else None


def _parse_any(
    body: Sequence[str], delimiter: str, columns: list[int], first_line: int
) -> tuple[list[int], Floats]:
    numbered = {
        line: cells
        for line, text in enumerate(body, first_line)
        if any(cells := split(text, delimiter))
        and (not text.startswith("#") or numbers.is_missing(cells[0]))
    }
    lines, rows = list(numbered), list(numbered.values())
    width = _width(numbered, delimiter)
    table = {i: [row[i] if i < len(row) else "" for row in rows] for i in range(width)}
    # A channel sampled more slowly than the others leaves most of its cells empty.
    columns = [i for i in table if i in columns or _holds_numbers(table[i])]
    mark = _decimal_mark([table[i] for i in columns], delimiter)
    return columns, np.column_stack([_parse_column(table[i], mark, lines) for i in columns])


def _width(rows: dict[int, list[str]], delimiter: str) -> int:
    widths = Counter(map(len, rows.values()))
    width = max(widths, key=lambda w: (widths[w], w))
    if len(widths) > 1:
        for line, row in rows.items():
            # Without a fixed delimiter, a short row does not show which cell it lacks.
            if any(row[width:]) or (delimiter == " " and 1 < len(row) < width):
                _check_one_table(rows, delimiter)
                raise InputError(
                    f"line {line} ({shown(delimiter.join(row))}) has {len(row)} cells, where most "
                    f"have {width}. Save it with a delimiter that no number or name contains."
                )
    return width


def _check_one_table(rows: dict[int, list[str]], delimiter: str) -> None:
    """Rows differ in width because of their delimiter only if no text parts them into sections."""
    texts = [line for line, row in rows.items() if re.match(r"\W*[^\W\d]{2}", row[0])]
    # If most rows open with text, that is a column of names.
    if texts and 2 * len(texts) < len(rows):
        text = shown(delimiter.join(rows[texts[0]]))
        raise unrecognised(f"line {texts[0]} ({text}) parts it into tables of different widths")


def _holds_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in dict.fromkeys(cells) if not numbers.is_missing(cell)]
    return bool(filled) and all(map(numbers.is_number, filled))


def _decimal_mark(columns: list[list[str]], delimiter: str) -> str | None:
    if mark := numbers.decimal_mark(cell for cells in columns for cell in cells):
        return mark
    # Every number could be read either way, but times can tell: they have decimals throughout,
    # or rise under only one reading, as 999 and 1,000 do.
    times = [cell for cell in columns[0] if numbers.is_number(cell)]
    rising = [m for m in ".," if (np.diff([numbers.parse_number(t, m) for t in times]) > 0).all()]
    for mark in ".,":
        if rising == [mark] or all(mark in cell for cell in times):
            return mark
    for cells in columns:
        numbers.check_not_grouped(cells)
    doubtful = next((cell for cells in columns for cell in cells if "." in cell), None)
    if doubtful and delimiter == ";":
        raise InputError(numbers.ambiguous(doubtful))
    return None


def _parse_column(cells: list[str], mark: str | None, lines: list[int]) -> Floats:
    mark = numbers.decimal_mark(cells) or mark
    values = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = numbers.parse_number(cell, mark)
        except InputError as error:
            raise InputError(f"line {lines[cells.index(cell)]}: {error}") from None
    return np.array([values[cell] for cell in cells])
