"""Find a table's delimiter and header among its first lines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.dates import FORMS, is_day, is_moment
from adamhe_ros.offline.tables.names import (
    TIME_UNITS,
    find_time_column,
    is_part,
    listed,
    time_columns,
)
from adamhe_ros.offline.tables.numbers import clean, is_error_value, is_number, stands_for_value
from adamhe_ros.offline.tables.options import NO_TIME_COLUMN
from adamhe_ros.offline.tables.splitting import COMMENT_MARKS, SPACES, split_lines

MAX_TITLE_LINES = 200
MAX_COLUMNS = 10_000
_ROWS_WITH_NAMES = 10  # lines that show whether the rows have names

# The comma comes late, since it may be a decimal mark or a part of a name.
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_DATA = re.compile(r"[-+]?[.,]?[0-9](.*[^,;])?|[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}.*")
_CLOCK_UNITS = (*TIME_UNITS, "utc", "hhmmss")  # under a header, these name no column
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}.*")
_UNIT = re.compile(r"[(\[].*[)\]]|(?![-+.,]?[0-9])\S{0,6}")


class _Line(NamedTuple):
    number: int
    cells: list[str]


_Splits = dict[str, list[_Line]]  # the first lines, as each delimiter would split them


@dataclass(frozen=True)
class Layout:
    """Where a table's parts are. ``sample`` holds the cells of its first rows."""

    delimiter: str
    columns: tuple[str, ...]
    time_index: int | None  # None if the rows are only counted
    time_label: str
    first_line: int
    sample: list[list[str]]
    packed: str = ""  # the form of `PACKED` that the times have, if any
    _cells: dict[int, list[str]] = field(default_factory=dict, init=False, compare=False)

    def cells(self, index: int) -> list[str]:
        """Return a column's first cells, without the empty ones."""
        if index not in self._cells:
            self._cells[index] = [cell for row in self.sample if (cell := _cell(row, index))]
        return self._cells[index]

    def refusal(self, index: int, cell: str, error: ValueError) -> ValueError:
        """Return an error that names a cell and its column."""
        column, text = self.columns[index], clean(cell)
        if not text:
            return ValueError(f"the column {column!r} is empty")
        return ValueError(f"{text[:60]!r} in the column {column!r} {error}")


def find_layout(lines: list[str], time_column: str) -> Layout:
    """Find the header: by the name of a time column, or else by the values below it."""
    if not any(map(clean, lines)):
        raise RecordingError("the file is empty" + " at its start" * (len(lines) > MAX_TITLE_LINES))
    splits = {delimiter: _split(lines, delimiter) for delimiter in _DELIMITERS}
    layout = _named_layout(lines, splits, time_column)
    if layout is None and time_column.casefold() in ("", NO_TIME_COLUMN):
        layout = _unnamed_layout(lines, splits, has_time=not time_column)
    if layout is None:
        raise _explain(splits, time_column)
    return layout


def no_time_column(columns: Sequence[str], name: str = "") -> str:
    """Return the message for a header without a time column."""
    wanted = f"column {name!r}" if name else "time column"
    return f"no {wanted} among {listed(columns)}; name it with --set table.time_column=NAME"


def _named_layout(lines: list[str], splits: _Splits, time_column: str) -> Layout | None:
    """The header is the line that names a time column and has a time below that name."""
    for delimiter, split in splits.items():
        for position, (number, cells) in enumerate(split[:MAX_TITLE_LINES]):
            if len(cells) > MAX_COLUMNS:
                raise RecordingError(f"line {number}: more than the limit of {MAX_COLUMNS} columns")
            columns = _header(lines, split[position:], delimiter)
            if len(columns) < 2 or not (candidates := time_columns(columns, time_column)):
                continue
            if delimiter == SPACES and re.search("[,;|]", columns[candidates[0]]):
                continue
            below = [line for line in split[position + 1 :] if not is_filler(line.cells)]
            has_units = bool(below) and not any(map(is_data, below[0].cells))
            lower = _names(below[0].cells) if has_units else ()
            if time_columns([e for e in lower if e.lower() not in _CLOCK_UNITS], time_column):
                continue
            rows = below[1:] if has_units else below
            if not (rows and is_data(_cell(rows[0].cells, candidates[0]))):
                continue
            if delimiter == SPACES and len(columns) != len(rows[0].cells):
                columns = _names(re.split(r"\s{2,}|\t", lines[number - 1].strip()), SPACES)
                if len(columns) != len(rows[0].cells):
                    continue
            index = find_time_column(columns, time_column)
            if index is None:
                continue
            if not time_column and all(is_day(_cell(e.cells, index)) for e in rows[:3]):
                index = _clock_beside(columns, rows[0].cells, index)
            unit = _cell(below[0].cells, index) if has_units else ""
            label = f"{columns[index]} ({unit.strip('()[]')})" if unit else columns[index]
            sample = [line.cells for line in rows if is_data(_cell(line.cells, index))]
            return Layout(delimiter, columns, index, label, rows[0].number, sample)
    return None


def _header(lines: list[str], split: list[_Line], delimiter: str) -> tuple[str, ...]:
    """Return the names in the first line, after an empty one if R has named the rows below it."""
    header, rows = split[0], split[1:_ROWS_WITH_NAMES]
    names = _names(header.cells, delimiter)
    if not rows or any(not len(names) == len(header.cells) == len(e.cells) - 1 for e in rows):
        return names
    labels, texts = [clean(row.cells[0]) for row in rows], [lines[e.number - 1] for e in rows]
    is_quoted = all(text[0] == '"' and text.count('"') <= 2 * len(names) for text in texts)
    # Bare numbers may be the times, with a decimal comma or a stray cell after them.
    is_count = len(rows) > 2 and labels == [str(i + 1) for i in range(len(rows))]
    is_count &= delimiter != "," or "." in "".join(texts)
    are_names = (
        is_quoted or is_count or (len(rows) > 2 and not any(is_data(e) or not e for e in labels))
    )
    fills_last = any(clean(row.cells[-1]) for row in rows)
    return ("", *names) if are_names and fills_last and len(set(labels)) == len(rows) else names


def _clock_beside(columns: Sequence[str], cells: list[str], date: int) -> int:
    """Return the column with the time of day that belongs to a column of days, or else that one."""
    others = ["" if i == date else name for i, name in enumerate(columns)]
    clocks = [i for i, cell in enumerate(cells[: len(columns)]) if _CLOCK.fullmatch(clean(cell))]
    hours = [i for i, name in enumerate(others) if is_part(name, "h", "")]
    found = (i for i in (*time_columns(others), *clocks, *hours) if is_data(_cell(cells, i)))
    return next(found, date)


def _unnamed_layout(lines: list[str], splits: _Splits, has_time: bool) -> Layout | None:
    """The header is the first line of words that has rows of as many values below it."""
    # A lone column has no delimiter, and any that it lacks will do.
    for delimiter, fewest in [*((each, 2) for each in _DELIMITERS), ("\t", 1)]:
        split = splits[delimiter]
        for position in range(min(len(split), MAX_TITLE_LINES)):
            columns = _header(lines, split[position:], delimiter)
            if len(columns) < fewest or any(is_number(c) or is_moment(c) for c in columns):
                continue
            rows = [line for line in split[position + 1 :] if not is_filler(line.cells)]
            if len(rows) > 1 and _are_units(rows[0].cells):
                del rows[0]
            if not rows or not any(stands_for_value(c) or is_moment(c) for c in rows[0].cells):
                continue
            if len(rows[0].cells) < len(columns) or len(_names(rows[0].cells)) > len(columns):
                continue
            if has_time and time_columns(columns):
                return None
            if any(re.search("[,;|]", name) for name in columns) and delimiter == SPACES:
                continue
            sample = [line.cells for line in rows]
            clocks = [i for i in range(len(columns)) if has_time and is_moment(_cell(sample[0], i))]
            if not clocks:
                return Layout(delimiter, columns, None, "", rows[0].number, sample)
            sample = [row for row in sample if is_data(_cell(row, clocks[0]))]
            if len(clocks) > 1 or len({_cell(row, clocks[0]) for row in sample}) < len(sample) / 2:
                raise RecordingError(no_time_column(columns))
            return Layout(delimiter, columns, clocks[0], columns[clocks[0]], rows[0].number, sample)
    return None


def _are_units(cells: list[str]) -> bool:
    are_short = all(_UNIT.fullmatch(clean(cell)) for cell in cells)
    return are_short and not all(stands_for_value(cell) or not clean(cell) for cell in cells)


def is_data(cell: str) -> bool:
    """Whether a cell starts as a number or a date does."""
    return _DATA.fullmatch(clean(cell)) is not None or is_moment(cell)


def is_filler(cells: list[str]) -> bool:
    """Whether a row is empty, a comment or a ruled line."""
    text = "".join(map(clean, cells))
    is_comment = text.startswith(COMMENT_MARKS) and not (
        is_error_value(cells[0]) and text.strip("#")
    )
    return not text.strip("-=+:") or (is_comment and bool(clean(cells[0])))


def _split(lines: list[str], delimiter: str) -> list[_Line]:
    split: list[_Line] = []
    # With the wrong delimiter a quote can look unclosed. With the right one, reading will say so.
    with suppress(RecordingError):
        split.extend(_Line(number, cells) for number, cells, _ in split_lines(lines, delimiter))
    return split


def _names(cells: list[str], delimiter: str = "") -> tuple[str, ...]:
    names = [" ".join(clean(cell).split()) for cell in cells]
    if names and names[0].startswith(COMMENT_MARKS):
        names[0] = names[0].lstrip("#%/ ")
        # NumPy writes "# time y", where the mark is no column; a spreadsheet's "#" is one.
        if not names[0] and delimiter == SPACES:
            del names[0]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _cell(cells: list[str], index: int) -> str:
    return clean(cells[index]) if index < len(cells) else ""


def _explain(splits: _Splits, time_column: str) -> RecordingError:
    """Return the likeliest reason why no header was found."""
    for delimiter, split in splits.items():
        rows = [cells for _, cells in split if len(_names(cells)) > 1]
        first = next((i for i, row in enumerate(rows) if any(map(is_data, row[:2]))), None)
        if first is None:
            if rows and time_columns(_names(rows[-1]), time_column):
                return RecordingError("there is a header but no rows with a time")
            continue
        if first == 0:
            return RecordingError("no header: add a first line of column names, such as time,y")
        columns = _names(rows[first - 1], delimiter)
        if not time_columns(columns, time_column):
            return RecordingError(no_time_column(columns, time_column))
        if delimiter == SPACES and len(columns) != len(rows[first]):
            return RecordingError(
                f"the header has {len(columns)} names and the first row {len(rows[first])} cells; "
                "separate both in the same way, such as with commas"
            )
        index = time_columns(columns, time_column)[0]
        number = next(number for number, cells in split if cells is rows[first])
        return RecordingError(
            f"line {number}: {_cell(rows[first], index)[:60]!r} in the column {columns[index]!r} "
            f"is not a time such as 0.5, {FORMS}"
        )
    return RecordingError(
        "not a table: expected a header such as time,y and rows of numbers, separated by commas, "
        "semicolons, tabs or spaces"
    )
