"""Parquet files, through pyarrow."""

from __future__ import annotations

from collections.abc import Generator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from adamhe_ros.offline.tables.typed_values import line_of


def parquet_lines(file: IO[bytes], mark: str) -> Generator[str, None, None]:
    """Yield the columns' names, and then a line for each row."""
    parquet = pq.ParquetFile(file)
    yield line_of(_flat(parquet.schema_arrow.empty_table()).column_names, mark)
    for batch in parquet.iter_batches(batch_size=4096, use_threads=False):
        columns = map(_values, _flat(pa.Table.from_batches([batch])).columns)
        for row in zip(*columns, strict=True):
            yield line_of(row, mark)


def _flat(table: Any) -> Any:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _values(column: Any) -> list[object]:
    """Times are never Python's own, which would lose the nanoseconds."""
    kind = column.type
    if pa.types.is_duration(kind):
        counts = column.cast(pa.int64()).to_pylist()
        return [None if count is None else f"{count} {kind.unit}" for count in counts]
    if pa.types.is_timestamp(kind) and kind.tz:
        times = column.cast(pa.timestamp(kind.unit)).cast(pa.string()).to_pylist()
        return [time and f"{time}Z" for time in times]
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        if pa.types.is_float32(kind) or pa.types.is_decimal(kind):  # 0.1, not 0.10000000149
            column = column.cast(pa.string()).cast(pa.float64())
        return [None if value is None else float(value) for value in column.to_pylist()]
    try:
        return column.cast(pa.string()).to_pylist()
    except pa.ArrowException:  # such as a list, which matters only if it is asked for
        return [str(kind)] * len(column)
