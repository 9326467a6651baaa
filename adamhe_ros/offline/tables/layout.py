"""Find a table's delimiter and header among its first lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.cells import (
    BLANK,
    COMMENT_MARKS,
    SPACES,
    Column,
    clean,
    refusal,
    split_line,
)
from adamhe_ros.offline.tables.dates import is_day, is_moment
from adamhe_ros.offline.tables.names import (
    TIME_UNITS,
    find_time_column,
    is_part,
    listed,
    time_columns,
)
from adamhe_ros.offline.tables.numbers import ERROR_VALUE, is_number, stands_for_value
from adamhe_ros.offline.tables.options import NO_TIME_COLUMN
from adamhe_ros.offline.tables.times import NO_TIME

MAX_TITLE_LINES = 200
MAX_COLUMNS = 10_000
_FEW_ROWS = 10  # by which a header is judged

# The comma comes late, since it may be a decimal mark or a part of a name.
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_DATA = re.compile(r"[-+]?[.,]?[0-9](.*[^,;])?|[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}.*")
_CLOCK_UNITS = (*TIME_UNITS, "utc", "hhmmss")  # under a header, these name no column
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}.*")
_UNIT = re.compile(r"[(\[].*[)\]]|(?![-+.,]?[0-9])\S{0,6}")


class _Line(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    """Where a table's parts are. The `sample` is its first rows, each with all its cells."""

    delimiter: str
    columns: tuple[str, ...]
    sample: list[_Line]
    first_line: int = 0
    heading: frozenset[str] = frozenset()  # the lines above that
    time_index: int | None = None  # None if the rows are only counted
    time_label: str = ""
    packed: str = ""  # the form of `PACKED` that the times have, if any

    def cells(self, index: int) -> list[str]:
        """Return a column's first cells, without the empty ones."""
        return [cell for _, cells in self.sample if (cell := cells[index])]

    def sample_columns(self, indices: Iterable[int]) -> dict[int, Column]:
        """Return columns of the first rows."""
        lines = np.array([row.number for row in self.sample])
        cells = {i: np.array([row.cells[i] for row in self.sample], object) for i in indices}
        return {i: Column(self.columns[i], lines, each) for i, each in cells.items()}


def find_layout(lines: list[str], time_column: str) -> Layout:
    """Find the header: by the name of a time column, or else by the values below it.

    The last of the `lines` has no line end, so it may be cut off.
    """
    if not clean("".join(lines)).strip(BLANK):
        raise RecordingError("the file is empty" + " at its start" * (len(lines) > MAX_TITLE_LINES))
    splits = {each: list(_split(lines, each, MAX_TITLE_LINES + _FEW_ROWS)) for each in _DELIMITERS}
    for find in (_named, _unnamed, _lone_column):
        for delimiter, split in splits.items():
            for header in _headers(lines, split, delimiter):
                if layout := find(header, time_column):
                    return _completed(layout, lines)
    raise _explain(splits)


def no_time_column(columns: Sequence[str], name: str = "") -> str:
    """Return the message for a header without a time column."""
    wanted = f"column {name!r}" if name else "time column"
    return f"no {wanted} among {listed(columns)}; name it with --set table.time_column=NAME"


def is_data(cell: str) -> bool:
    """Whether a clean cell starts as a number or a date does."""
    return _DATA.fullmatch(cell) is not None or is_moment(cell)


def is_filler(cells: list[str]) -> bool:
    """Whether a row is empty, a comment or a ruled line."""
    text = "".join(cells)
    if not text.strip("-=+:"):
        return True
    is_value = ERROR_VALUE.fullmatch(cells[0]) and text.strip("#")
    return cells[0].startswith(COMMENT_MARKS) and not is_value


def _split(lines: list[str], delimiter: str, most: int) -> Iterator[_Line]:
    lines = list(lines)
    # With the wrong delimiter a quote can look unclosed. With the right one, reading will say so.
    with suppress(ValueError):
        for at in range(len(lines))[:most]:
            yield _Line(at + 1, split_line(lines, at, delimiter))


def _headers(lines: list[str], split: list[_Line], delimiter: str) -> Iterator[Layout]:
    """Yield each line that may be a header, with a few of the rows below it."""
    rows = [line for line in split if not is_filler(line.cells)]
    for number, cells in split[:MAX_TITLE_LINES]:
        if len(cells) > MAX_COLUMNS:
            raise RecordingError(f"line {number}: more than the limit of {MAX_COLUMNS} columns")
        below = list(islice((row for row in rows if row.number > number), _FEW_ROWS))
        if not (below and (columns := _names(cells, delimiter))):
            continue
        if len(columns) == len(cells) and _have_names(below, lines, len(cells), delimiter):
            columns = ("", *columns)
        widths = [len(row.cells) for row in below[:2]]
        if delimiter == SPACES and len(columns) not in widths:  # a name may have a space
            wide = _names(re.split(r"\s{2,}|\t", clean(lines[number - 1])), SPACES)
            columns = wide if len(wide) in widths else columns
        yield Layout(delimiter, columns, below)


def _have_names(rows: list[_Line], lines: list[str], width: int, delimiter: str) -> bool:
    """Whether rows start with a name that the header leaves out, as R writes them."""
    if any(len(row.cells) != width + 1 for row in rows):
        return False
    labels, texts = [row.cells[0] for row in rows], [lines[row.number - 1] for row in rows]
    is_quoted = all(text[0] == '"' and text.count('"') <= 2 * width for text in texts)
    # Bare numbers may be the times, with a decimal comma or a stray cell after them.
    is_count = labels == [str(i + 1) for i in range(len(rows))]
    is_count &= delimiter != "," or "." in "".join(texts)
    are_words = not any(is_data(label) or not label for label in labels)
    are_names = is_quoted or (len(rows) > 2 and (is_count or are_words))
    return are_names and any(row.cells[-1] for row in rows) and len(set(labels)) == len(rows)


def _named(header: Layout, time_column: str) -> Layout | None:
    """Take a header that names a time column, and has a time below that name."""
    columns, rows, units = header.columns, header.sample, _Line(0, [])
    if len(columns) < 2 or not (candidates := time_columns(columns, time_column)):
        return None
    if not any(map(is_data, rows[0].cells)):
        units, *rows = rows
    lower = [name for name in _names(units.cells) if name.lower() not in _CLOCK_UNITS]
    if time_columns(lower, time_column) or not (rows and is_data(rows[0].cell(candidates[0]))):
        return None
    is_misaligned = len(columns) != len(rows[0].cells) or re.search("[,;|]", columns[candidates[0]])
    if header.delimiter == SPACES and is_misaligned:
        return None
    index = find_time_column(columns, time_column) or 0
    if not time_column and all(is_day(row.cell(index)) for row in rows[:3]):
        index = _clock_beside(columns, rows[0], index)
    unit = units.cell(index).strip("()[]")
    label = f"{columns[index]} ({unit})" if unit else columns[index]
    return replace(header, sample=rows, time_index=index, time_label=label)


def _clock_beside(columns: Sequence[str], row: _Line, date: int) -> int:
    """Return the column with the time of day that belongs to a column of days, or else that one."""
    others = ["" if i == date else name for i, name in enumerate(columns)]
    clocks = [i for i in range(len(columns)) if _CLOCK.fullmatch(row.cell(i))]
    hours = [i for i, name in enumerate(others) if is_part(name, "h", "")]
    return next((i for i in (*time_columns(others), *clocks, *hours) if is_data(row.cell(i))), date)


def _unnamed(header: Layout, time_column: str, fewest: int = 2) -> Layout | None:
    """Take a line of words that has rows of as many values below it."""
    columns, rows = header.columns, header.sample
    if len(columns) < fewest or any(is_number(name) or is_moment(name) for name in columns):
        return None
    if len(rows) > 1 and _are_units(rows[0].cells):
        rows = rows[1:]
    first = rows[0].cells
    if (
        not any(stands_for_value(cell) or is_moment(cell) for cell in first)
        or not len(_names(first)) <= len(columns) <= len(first)
        or (header.delimiter == SPACES and re.search("[,;|]", "".join(columns)))
    ):
        return None
    if time_column.casefold() == NO_TIME_COLUMN:
        return replace(header, sample=rows)
    for index in time_columns(columns, time_column) if fewest > 1 else ():
        raise refusal(rows[0].number, first[index], columns[index], NO_TIME)
    clocks = [i for i in range(len(columns)) if is_moment(first[i])]
    stands_still = any(len({row.cell(i) for row in rows}) < len(rows) / 2 for i in clocks)
    if time_column or len(clocks) > 1 or stands_still:
        raise RecordingError(no_time_column(columns, time_column))
    label = columns[clocks[0]] if clocks else ""
    return replace(header, sample=rows, time_index=next(iter(clocks), None), time_label=label)


def _lone_column(header: Layout, time_column: str) -> Layout | None:
    """It has no delimiter, and any that it lacks will do."""
    return _unnamed(header, time_column, 1) if header.delimiter == "\t" else None


def _are_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) and not all(map(stands_for_value, filter(None, cells)))


def _completed(layout: Layout, lines: list[str]) -> Layout:
    """Return a layout with all the first rows as its sample."""
    first, index, width = layout.sample[0].number, layout.time_index, len(layout.columns)
    split = list(_split(lines, layout.delimiter, len(lines)))
    # The last line may be cut off, so it counts only if it ends in a number that is not the time.
    is_whole = index != width - 1 and is_number(split[-1].cell(width - 1))
    if first < len(split) == len(lines) and not is_whole:
        split.pop()
    sample = [
        _Line(row.number, row.cells + [""] * (width - len(row.cells)))
        for row in islice(split, first - 1, None)
        if not is_filler(row.cells) and (index is None or is_data(row.cell(index)))
    ]
    heading = frozenset(map(clean, lines[: first - 1]))
    return replace(layout, sample=sample, first_line=first, heading=heading)


def _names(cells: list[str], delimiter: str = "") -> tuple[str, ...]:
    names = [" ".join(cell.split()) for cell in cells]
    if names and names[0].startswith(COMMENT_MARKS):
        names[0] = names[0].lstrip("#%/ ")
        # NumPy writes "# time y", where the mark is no column; a spreadsheet's "#" is one.
        if not names[0] and delimiter == SPACES:
            del names[0]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _explain(splits: dict[str, list[_Line]]) -> RecordingError:
    """Return the likeliest reason why no header was found."""
    for split in splits.values():
        rows = [row for row in split if len(_names(row.cells)) > 1]
        first = next((i for i, row in enumerate(rows) if any(map(is_data, row.cells[:2]))), None)
        if first == 0:
            return RecordingError("no header: add a first line of column names, such as time,y")
        if first:
            header, row = rows[first - 1 : first + 1]
            return RecordingError(
                f"line {header.number} has {len(header.cells)} names and the first row "
                f"{len(row.cells)} cells; give each column a name that is no number, and separate "
                "names and cells in the same way, such as with commas"
            )
        if rows and time_columns(_names(rows[-1].cells)):
            return RecordingError("there is a header but no rows with a time")
    return RecordingError(
        "not a table: expected a header such as time,y and rows of numbers, separated by commas, "
        "semicolons, tabs or spaces"
    )
