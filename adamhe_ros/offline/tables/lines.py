"""Pick the rows from the lines below a header, and leave out what stands around them."""

from __future__ import annotations

import pickle
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.cells import BLANK, SPACES, Integers, clean, refusal, split_line
from adamhe_ros.offline.tables.layout import Layout, is_data, is_filler
from adamhe_ros.offline.tables.numbers import stands_for_value
from adamhe_ros.offline.tables.times import NO_TIME

_MAX_FOOTER_LINES = 20


class Lines(NamedTuple):
    """Consecutive rows, each a line with at least the header's cells."""

    texts: list[str]
    numbers: Integers
    places: Integers  # among all samples, of which a row of empty cells is one
    is_ended: bool  # or else it is the file's last line alone, which may be cut off


class RowFinder:
    """Goes through a table once. Most lines are told by one pattern, and only the rest split."""

    def __init__(self, layout: Layout, reads_first: bool, warn: Callable[[str], None]) -> None:
        """Unless a value is read from the first column, a row may start like a comment."""
        self._layout, self._warn, self._width = layout, warn, len(layout.columns)
        self._start = r"(?!\s*[#%/])" * reads_first
        self._footer: list[tuple[int, str]] = []  # lines with no time; an error if a row follows
        self._has_short_rows = False

    def __call__(self, blocks: Iterable[str]) -> Iterator[Lines]:
        """Yield the rows in blocks of text that start with the file."""
        first, count, first_empty = 1, 0, 0
        for block in blocks:
            if self._layout.time_index is not None and not block.strip(BLANK):
                first += block.count("\n")
                continue
            lines = block.split("\n")
            above = min(max(self._layout.first_line - first, 0), len(lines))
            lines[:above] = "#" * above
            is_row, is_empty = self._sort(lines, first, '"' in block)
            numbers = np.flatnonzero(is_row) + first
            if self._footer and (numbers > self._footer[0][0]).any():
                raise RecordingError(self._footer[0][1])
            first_empty = first_empty or (int(is_empty.argmax()) + first) * bool(is_empty.any())
            if self._layout.time_index is None and first_empty and (numbers > first_empty).any():
                self._warn(f"line {first_empty}: empty rows count as samples without values")
            places = count + np.cumsum(is_row | is_empty)
            texts, end = list(compress(lines, is_row.tolist())), len(numbers) - int(is_row[-1])
            for part, is_ended in ((slice(end), True), (slice(end, None), False)):
                if texts[part]:
                    yield Lines(texts[part], numbers[part], places[is_row][part] - 1, is_ended)
            first, count = first + len(lines) - 1, int(places[-1])
        if self._footer:
            self._warn(f"{self._footer[0][1]}; the table is taken to end above that line")

    def _sort(self, lines: list[str], first: int, has_quotes: bool) -> np.ndarray:
        """Return which lines are rows, after mending them, and which have only empty cells."""
        is_row = np.fromiter(map(self._usual(has_quotes).fullmatch, lines), bool, len(lines))
        is_empty, last, delimiter = np.zeros_like(is_row), len(lines) - 1, self._layout.delimiter
        for at in np.flatnonzero(~is_row).tolist():
            if not lines[at].strip(BLANK):
                is_empty[at] = at < last and lines[at].count(delimiter) >= self._width - 1
                continue
            try:
                is_row[at] = self._mend(lines, at, first + at)
            except ValueError as error:
                if at < last or first + at == self._layout.first_line:
                    earlier = [text for _, text in self._footer]
                    raise RecordingError([*earlier, f"line {first + at}: {error}"][0]) from None
                self._warn(cut_off(f"line {first + at}: {error}"))
        if has_quotes:  # a line inside a quoted cell may have looked like a row
            is_row &= np.array(lines, object) != "#"
        return np.array([is_row, is_empty])

    def _usual(self, has_quotes: bool) -> re.Pattern[str]:
        """Return the pattern of a row with all its cells, and a digit where its time starts."""
        delimiter, before = self._layout.delimiter, self._layout.time_index or 0
        gap = re.escape(delimiter)
        rest = cell = f'[^{gap}"]*' if has_quotes else f"[^{gap}]*"
        start, end = "", f"[{gap} ]*"
        if delimiter == SPACES:  # a date and its time of day are one cell
            gap, cell, start, end = "[ \t]+", r'[^\s"]+', "[ \t]*", "[ \t]*"
            rest = r'[^\s"]*(?! [0-9]+:)'
        time = f" *[-+]?[0-9]{rest}"
        if has_quotes:
            cell, time = f'(?:"[^"]*"|{cell})', f'(?:"[-+]?[0-9][^"]*"|{time})'
        cells = [cell] * before + [time] + [cell] * (self._width - 1 - before)
        return re.compile(self._start + start + gap.join(cells) + end)

    def _mend(self, lines: list[str], at: int, number: int) -> bool:
        """Tell whether an unusual line is a row, and if so write it as a usual one."""
        layout, index = self._layout, self._layout.time_index
        cells = split_line(lines, at, layout.delimiter)
        if is_filler(cells) or clean(lines[at]) in layout.heading:  # a resumed log repeats that
            return False
        missing = self._width - len(cells)
        cells += [""] * missing
        if not (any(map(stands_for_value, cells)) if index is None else is_data(cells[index])):
            cause, index = "is not a number" if index is None else NO_TIME, index or 0
            error = refusal(number, cells[index], layout.columns[index], cause)
            self._footer.append((number, str(error)))
            if len(self._footer) > _MAX_FOOTER_LINES:
                raise RecordingError(self._footer[0][1])
            return False
        problem = f"expected {self._width} cells like the header, found {self._width - missing}"
        if any(cells[self._width :]):
            advice = "; with decimal commas, separate cells with semicolons"
            raise ValueError(problem + advice * (layout.delimiter == ","))
        # Between spaces, nothing shows which cell is the absent one.
        if missing > 0 and (at == len(lines) - 1 or layout.delimiter == SPACES):
            raise ValueError(problem)
        if missing > 0 and not self._has_short_rows:
            self._has_short_rows = True
            self._warn(f"line {number}: {problem}; the last cells of short rows count as empty")
        lines[at] = layout.delimiter.join('"' + cell.replace('"', "'") + '"' for cell in cells)
        return True


def cut_off(problem: object) -> str:
    """Return the warning for a last line that cannot be read."""
    return f"{problem}; the file looks cut off, so that line is left out"


def backwards(blocks: Iterable[Lines]) -> Iterator[tuple[float, Lines]]:
    """Yield rows from last to first, by way of a temporary file, with the share that is done."""
    starts = []
    with TemporaryFile() as spool:
        for texts, numbers, places, is_ended in blocks:
            starts.append(spool.tell())
            pickle.dump(Lines(texts[::-1], numbers[::-1], places[::-1], is_ended), spool)
        for done, start in enumerate(reversed(starts), 1):
            spool.seek(start)
            yield done / len(starts), pickle.load(spool)
