"""A line of `ros2 topic echo --csv` to the message that a bag would have given."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from adamhe_ros.offline.tables.cells import clean
from adamhe_ros.offline.tables.numbers import is_number

_BOOLEANS = {"True": True, "False": False}
_store = cache(get_typestore)


def parsers(name: str) -> list[Callable[[str], Any]]:
    """Return a parser for each version of a standard type. It raises ValueError for a misfit."""
    stores = map(_store, (Stores.LATEST, Stores.ROS2_HUMBLE))
    return [partial(_parse, store, name) for store in stores if name in store.types]


def _parse(store: Any, name: str, line: str) -> Any:
    cells = deque(clean(line).split(","))
    count = len(cells)
    try:
        message = _message(store, name, cells)
        if not cells:
            return message
    except (IndexError, KeyError, ValueError, OverflowError):
        pass
    raise ValueError(f"its {count} cells are not those of a {name}")


def _message(store: Any, name: str, cells: deque[str]) -> Any:
    values: list[Any] = []
    length = 0  # of the list before, as a JointState has as many positions as names
    for _, (kind, detail) in store.fielddefs[name][1]:
        if kind == Nodetype.ARRAY:
            values.append(_list(store, detail[0], cells, detail[1]))
        elif kind != Nodetype.SEQUENCE:
            values.append(_value(store, (kind, detail), cells))
        elif values and not cells[0]:  # an empty list is an empty cell, unless it comes first
            values.append(_list(store, detail[0], cells, 0))
            cells.popleft()
        elif _is_numeric(detail[0]):
            values.append(_list(store, detail[0], cells, length or len(cells)))
        else:
            values.append(items := [])
            while cells and cells[0] and not is_number(cells[0]):
                items.append(_value(store, detail[0], cells))
            length = len(items)
    return store.types[name](*values)


def _is_numeric(element: Any) -> bool:
    return bool(element[0] == Nodetype.BASE and element[1][0] != "string")


def _list(store: Any, element: Any, cells: deque[str], length: int) -> Any:
    values = [_value(store, element, cells) for _ in range(length)]
    return np.array(values) if _is_numeric(element) else values


def _value(store: Any, element: Any, cells: deque[str]) -> Any:
    kind, detail = element
    if kind == Nodetype.NAME:
        return _message(store, detail, cells)
    cell, base = cells.popleft(), detail[0]
    if base == "string":
        if is_number(cell) and "." in cell:
            raise ValueError
        return cell
    if base == "bool":
        return _BOOLEANS[cell]
    return float(cell) if base.startswith("float") else int(cell)
