"""The records of one table that holds every source, or of a folder with a table a topic."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, dropwhile, islice, takewhile
from operator import itemgetter
from pathlib import Path

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.records import Record, between
from adamhe_ros.offline.source_columns import ceded_columns, refuse_other_units, source_columns
from adamhe_ros.offline.tables import Row, Table, TableOptions, find_table, open_table
from adamhe_ros.offline.tables.echo import Echo, open_echo
from adamhe_ros.offline.tables.spans import refuse_wrong_units
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.decoding.decoder import RowDecoder
from adamhe_ros.sensors.reading import SECOND

LOOKAHEAD = 4  # rows that must all lie well before a time for it to be taken as wrong
_SourceColumns = tuple[Source, list[str]]


class TableRecording:
    """See `Recording`."""

    def __init__(self, excerpt: Excerpt, fusion: Fusion, warn: Callable[[str], None]) -> None:
        path, self._excerpt, self._fusion = excerpt.path, excerpt, fusion
        options = TableOptions(**fusion.parameters.section("table"))
        self._threshold = round(fusion.parameters["time.jump_threshold"] * SECOND)
        self._decoders = {name: fusion.kind.decoder(name) for name in fusion.sources}
        self._ranks = {name: _rank(source, fusion) for name, source in fusion.sources.items()}
        self._has_lone_sensor = sum(not each.is_input for each in fusion.sources.values()) == 1
        sources: defaultdict[Path, list[Source]] = defaultdict(list)
        for source in sorted(fusion.sources.values(), key=lambda each: self._ranks[each.name]):
            sources[find_table(path, source.topic) if path.is_dir() else path].append(source)
        self.paths = list(sources)
        self._tables: dict[Table, list[_SourceColumns]] = {}
        self._echoes: dict[Echo, list[Source]] = {}
        self._ceded: dict[str, set[str]] = {}
        for file, sharing in sources.items():
            table = _open(file, sharing, options, row_spacing(fusion), warn)
            if isinstance(table, Echo):
                self._echoes[table] = sharing
                continue
            parts = self._tables[table] = [
                (source, source_columns(table, source, sharing, self._decoders))
                for source in sharing
            ]
            self._ceded |= ceded_columns(table, parts, self._decoders, warn)
            for source, columns in parts:
                if fusion.kind.body and f"{source.key}.scale" not in fusion.parameters.given:
                    refuse_other_units(table, source, columns, self._decoders[source.name])
        spans = [partial(table.span, _columns(parts)) for table, parts in self._tables.items()]
        echoes = [echo.span for echo in self._echoes]
        refuse_wrong_units([*spans, *echoes], row_spacing(fusion), bool(fusion.kind.body))

    def __iter__(self) -> Iterator[Record]:
        streams = [self._stream(table, parts) for table, parts in self._tables.items()]
        streams += [self._echoed(echo, sharing) for echo, sharing in self._echoes.items()]
        # A merge looks only at each table's next row, so a late row stays late.
        merged = ((key[0], record) for key, record in heapq.merge(*streams, key=itemgetter(0)))
        for first in islice(merged, 1):
            limits = self._excerpt.limits(first[0])
            yield from between(chain([first], merged), *limits, self._fusion)

    def progress(self) -> float:
        files: list[Table | Echo] = [*self._tables, *self._echoes]
        return sum(each.position for each in files) / sum(each.size for each in files)

    def _echoed(
        self, echo: Echo, sharing: list[Source]
    ) -> Iterator[tuple[tuple[int, int], Record]]:
        rank = self._ranks[sharing[0].name]
        for time, message in echo.messages():
            for source in sharing:
                is_stamped = source.use_stamp and hasattr(message, "header")
                yield (time, rank), Record(source.name, None if is_stamped else time, message)

    def _stream(
        self, table: Table, parts: list[_SourceColumns]
    ) -> Iterator[tuple[tuple[int, int], Record]]:
        plan, start = [], 0
        for source, columns in parts:
            own = slice(start, start := start + len(columns))
            keeps_empty = self._has_lone_sensor and not source.is_input
            decode = self._decoders[source.name].row_decoder(columns)
            if any(is_ceded := [table.header(e) in self._ceded[source.name] for e in columns]):
                decode = _without(is_ceded, decode)
            plan.append((source, own, keeps_empty, decode))
        rank = self._ranks[parts[0][0].name]
        rows = table.rows(_columns(parts))
        for arrival, (time, receipt, cells) in with_arrival(rows, self._threshold):
            for source, own, keeps_empty, decode in plan:
                reading = decode(time if source.use_stamp or receipt is None else None, cells[own])
                if keeps_empty or not all(map(math.isnan, reading.values)):
                    yield (arrival, rank), tuple.__new__(Record, (source.name, receipt, reading))


def _without(is_ceded: list[bool], decode: RowDecoder) -> RowDecoder:
    """Return a decoder to which some cells are always empty."""
    return lambda stamp, cells: decode(
        stamp, [math.nan if gone else cell for gone, cell in zip(is_ceded, cells, strict=True)]
    )


def row_spacing(fusion: Fusion) -> float | None:
    """Return the seconds between rows that have no times. A robot's sensors have no one rate."""
    return None if fusion.kind.body else fusion.estimator.model.sample_time


def _columns(parts: list[_SourceColumns]) -> list[str]:
    return [column for _, columns in parts for column in columns]


def _open(
    path: Path,
    sharing: list[Source],
    options: TableOptions,
    spacing: float | None,
    warn: Callable[[str], None],
) -> Table | Echo:
    try:
        return open_table(path, warn, options, spacing)
    except RecordingError:
        if not (echo := open_echo(path, sharing[0], options, spacing, warn)):
            raise
    if len(topics := sorted({source.topic for source in sharing})) > 1:
        raise RecordingError(
            f"{path}: `ros2 topic echo` gives one topic, and {', '.join(topics)} are needed; "
            "give a folder with a file for each, named after its topic"
        )
    return echo


def with_arrival(rows: Iterable[Row], threshold: int) -> Iterator[tuple[int, Row]]:
    """Pair each row with when it arrived: at its time, unless the rows after it rule that out."""
    ahead: deque[tuple[int, Row]] = deque()

    def oldest() -> tuple[int, Row]:
        time, row = found = ahead.popleft()
        # With one row left, that row may just as well be late.
        if len(ahead) > 1 and time > ahead[-1][0] + threshold and time > max(t for t, _ in ahead):
            return ahead[0][0], row
        return found

    for row in rows:
        ahead.append((row.time if row.receipt_time is None else row.receipt_time, row))
        if len(ahead) > LOOKAHEAD:
            yield oldest()
    while ahead:
        yield oldest()


def rows_within(excerpt: Excerpt, tables: Sequence[Iterator[Row]]) -> Sequence[Iterator[Row]]:
    """Return the rows of each of a recording's tables that arrive within an excerpt."""
    if excerpt.is_whole:
        return tables
    arrivals = [with_arrival(rows, SECOND) for rows in tables]
    firsts = [list(islice(each, 1)) for each in arrivals]
    start, end = excerpt.limits(min((time for time, _ in chain(*firsts)), default=0))
    begun = (
        dropwhile(lambda e: e[0] < start, chain(*e)) for e in zip(firsts, arrivals, strict=True)
    )
    return [map(itemgetter(1), takewhile(lambda e: e[0] <= end, each)) for each in begun]


def _rank(source: Source, fusion: Fusion) -> int:
    """Order the sources of one time: rates bring the state up to it, and inputs act from it on."""
    if source.is_input:
        return 2
    return 0 if fusion.estimator.observation(source.name).is_rate else 1
