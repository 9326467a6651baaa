"""Read a serialised message where it lies, for the node and for bags alike.

Libraries build an object for every nested field, though a sensor needs a few numbers. Their places
depend only on the message's *shape*: the lengths of its texts and sequences. A topic has few
shapes, so the places are worked out once for each, and a message is a `View` of its bytes.
"""

import struct
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from operator import attrgetter, itemgetter
from typing import Any, List  # noqa: UP035 (Cython 0.29 cannot subscript the usual one)

import numpy as np

from adamhe_ros.sensors.decoding.message_types import (
    ADDED_FIELDS,
    SEQUENCE,
    TEXT,
    MessageType,
    undecodable,
)
from adamhe_ros.sensors.reading import Unreadable

MOST_SHAPES = 256  # that are remembered
_CDR_ORDERS, _CDR_START = {b"\0\0": ">", b"\0\1": "<"}, 4
# Of each field: an offset, a start and an end, or a list of places.
Places = List[Any]  # noqa: UP006


class View:
    """A message whose fields are read when they are asked for. Arrays of numbers are NumPy's."""

    def __init__(self, data: bytes, places: Places) -> None:
        self._data, self._places = data, places

    def __dir__(self) -> list[str]:
        return [each.name for each in _layout(self)[0].fields]


class Unpacker:
    """Makes views of one type's messages, in CDR or as ROS 1 lays them out."""

    def __init__(self, kind: MessageType, is_cdr: bool = True, may_be_longer: bool = False) -> None:
        """Live, a message `may_be_longer` than its type: DDS lets a newer version add fields."""
        self._padding = b""
        added = ADDED_FIELDS.get(kind.name)
        if is_cdr and added:
            kind = kind._replace(fields=(*(e for e in kind.fields if e.name != added.name), added))
            self._padding = bytes(struct.calcsize(str(added.kind)))
        self._kind, self._is_cdr = kind, is_cdr
        self._slack = np.inf if may_be_longer else 3 * is_cdr + len(self._padding)
        self._shapes: dict[int, tuple[Callable[[bytes], Any], Any, type[View], Places]] = {}

    def __call__(self, data: bytes) -> View | Unreadable:
        """Return the message, or in its place what says why there is none."""
        if self._padding:
            data += self._padding
        shape = self._shapes.get(len(data))
        if shape is None or shape[0](data) != shape[1]:
            shape = self._find_shape(data)
            if shape is None:
                return undecodable(self._kind.name)
        return shape[2](data, shape[3])

    def _find_shape(self, data: bytes) -> Any:
        try:
            walk = _Walk(data, self._is_cdr)
            places = walk.message(self._kind)
        except (KeyError, struct.error):
            return None
        if not 0 <= len(data) - walk.at <= self._slack:
            return None
        if len(self._shapes) >= MOST_SHAPES:
            self._shapes.clear()
        lengths, view = _reader(walk.order, tuple(walk.lengths)), _view(self._kind, walk.order)
        self._shapes[len(data)] = lengths, lengths(data), view, places
        return self._shapes[len(data)]


class Numbers:
    """Reads the numbers at some dotted paths of any message, and then those of some arrays."""

    def __init__(self, singles: Sequence[str], arrays: Sequence[str] = ()) -> None:
        self._paths = [*singles, *arrays]
        self._singles, self._arrays = list(map(attrgetter, singles)), list(map(attrgetter, arrays))
        self._readers: dict[int, tuple[Callable[[bytes], Any], Places]] = {}  # by the places' id
        self._read: Any = None
        self._places: Any = None  # which that is for

    def __call__(self, message: Any) -> list[Any]:
        """Return them in order, or raise `AttributeError`."""
        if not isinstance(message, View):
            row = [get(message) for get in self._singles]
            for get in self._arrays:
                row += np.asarray(get(message)).tolist()
            return row
        if message._places is not self._places:
            self._read, self._places = self._reader_of(message), message._places
        return list(self._read(message._data))

    def _reader_of(self, view: View) -> Any:
        known = self._readers.get(id(view._places))
        if known is None:
            if len(self._readers) >= MOST_SHAPES:
                self._readers.clear()
            wanted = [each for path in self._paths for each in _numbers_at(view, path)]
            known = _reader(_layout(view)[1], tuple(wanted)), view._places
            self._readers[id(view._places)] = known
        return known[0]


class _FieldOfView:
    """Reads one field of a `View`, as a property would."""

    def __init__(self, index: int, kind: Any, length: int | None, order: str) -> None:
        self._index, self._is_text = index, kind == TEXT
        self._nested: Any = _view(kind, order) if isinstance(kind, MessageType) else None
        self._is_array = length is not None
        self._unpack: Any = None
        self._dtype: Any = None
        if self._nested is None and not self._is_text:
            self._unpack, self._dtype = (
                struct.Struct(order + kind).unpack_from,
                np.dtype(order + kind),
            )

    def __get__(self, message: Any, owner: Any) -> Any:
        if message is None:
            return self
        data, place = message._data, message._places[self._index]
        if not self._is_array:
            return self._one(data, place)
        if self._unpack is not None:
            return np.frombuffer(data[place[0] : place[1]], self._dtype)
        return [self._one(data, each) for each in place]

    def _one(self, data: bytes, place: Any) -> Any:
        if self._unpack is not None:
            return self._unpack(data, place)[0]
        if self._is_text:
            return data[place[0] : place[1]].decode(errors="replace")
        return self._nested(data, place)


class _Walk:
    """Goes through a message's bytes, and notes where the `lengths` stand that make its shape."""

    def __init__(self, data: bytes, is_cdr: bool) -> None:
        self._data, self._is_cdr = data, is_cdr
        self.order, self.at = (_CDR_ORDERS[data[:2]], _CDR_START) if is_cdr else ("<", 0)
        self.lengths = [(0, "H")] * is_cdr  # the byte order is a part of the shape

    def message(self, kind: MessageType) -> Places:
        self.at += self._is_cdr and not kind.fields  # CDR sends a byte for an empty message
        return [self._field(kind, length) for _, kind, length in kind.fields]

    def _field(self, kind: str | MessageType, length: int | None) -> Any:
        if length is None:
            if isinstance(kind, MessageType):
                return self.message(kind)
            if kind != TEXT:
                return self._take(kind, 1)
            start = self._take("B", self._length())
            return start, self.at - self._is_cdr  # without the closing zero
        count = self._length() if length == SEQUENCE else length
        if isinstance(kind, MessageType) or kind == TEXT:
            return [self._field(kind, None) for _ in range(count)]
        return self._take(kind, count), self.at

    def _take(self, code: str, count: int) -> int:
        size = struct.calcsize(code)
        start = self.at + ((_CDR_START - self.at) % size if self._is_cdr and count else 0)
        self.at = start + size * count
        return start

    def _length(self) -> int:
        at = self._take("I", 1)
        self.lengths.append((at, "I"))
        length: int = struct.unpack_from(f"{self.order}I", self._data, at)[0]
        if length > len(self._data) - self.at:
            raise struct.error("a length goes beyond the end")
        return length


@lru_cache(MOST_SHAPES)
def _reader(order: str, numbers: tuple[tuple[int, str], ...]) -> Callable[[bytes], Any]:
    """Return what reads some numbers in one call, given the offset and the code of each."""
    rising, layout, end = sorted(set(numbers)), order, 0
    for offset, code in rising:
        layout, end = f"{layout}{offset - end}x{code}", offset + struct.calcsize(code)
    unpack = struct.Struct(layout).unpack_from
    if list(numbers) == rising:
        return unpack
    pick = itemgetter(*map(rising.index, numbers))
    return lambda data: pick(unpack(data))


def _numbers_at(message: View, path: str) -> list[tuple[int, str]]:
    """Return the offset and the code of a number, or of each in an array."""
    *outer, name = path.split(".")
    for each in outer:
        message = getattr(message, each)
    for field, place in zip(_layout(message)[0].fields, message._places, strict=True):
        code = field.kind
        if field.name == name and isinstance(code, str) and code != TEXT:
            start, end = (place, place + 1) if field.length is None else place
            return [(offset, code) for offset in range(start, end, struct.calcsize(code))]
    raise AttributeError(f"it has no number {path}")


@cache
def _view(kind: MessageType, order: str) -> type[View]:
    namespace: dict[str, Any] = {"__slots__": (), "_layout": (kind, order)}
    for index, field in enumerate(kind.fields):
        namespace[field.name] = _FieldOfView(index, field.kind, field.length, order)
    return type(kind.name.replace("/", "__"), (View,), namespace)


def _layout(view: Any) -> tuple[MessageType, str]:
    """Return a view's type of message, and its order of bytes."""
    return view._layout  # type: ignore[no-any-return]
