"""From a source's messages or rows, of whatever type, to readings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.decoding.field_paths import FieldError, FieldPath, parse_field_path
from adamhe_ros.sensors.decoding.unpacking import Numbers, View
from adamhe_ros.sensors.reading import SECOND, Reading, Unreadable

RowDecoder = Callable[[int | None, list[float]], Reading]  # takes a stamp and the cells


class ColumnChoices(NamedTuple):
    """Where a table may hold a group of values, best first."""

    key: str  # the parameter that names the columns
    usual: Sequence[str]  # the columns to report as missing
    names: Sequence[Sequence[str]]
    fields: Sequence[Sequence[str]]  # as paths in a message, for a table exported from a topic
    are_fields_given: bool = False


class Decoder(ABC):
    """Turns one source's messages, or its cells in a table, into readings."""

    usual_type: str | None = None  # to subscribe with, before a publisher shows its own

    def __init__(self, source: Source) -> None:
        self._uses_stamp = source.use_stamp
        self._stamp_parts = Numbers(["header.stamp.sec", "header.stamp.nanosec"])
        self._unstamped: type | None = None  # a type that is known to have no stamp

    @abstractmethod
    def __call__(self, message: Any) -> Reading:
        """Return a message's reading, or raise `Unreadable`."""

    def read(self, message: Any) -> Reading:
        """Do the same, for what may be an `Unreadable` in place of a message."""
        if isinstance(message, Unreadable):
            raise message
        return self(message)

    def readings(self, message: Any) -> Sequence[Reading]:
        """Do the same for a message that may hold any number of readings, as of several markers."""
        return [self.read(message)]

    @abstractmethod
    def column_choices(self) -> list[ColumnChoices]:
        """Return where a table may hold the values, and then whatever else a reading needs."""

    def channel_columns(self, columns: Sequence[str]) -> Sequence[str]:
        """Return those of the columns that were found whose units the channels have."""
        return columns

    def row_decoder(self, columns: Sequence[str]) -> RowDecoder:
        """Return a decoder of the cells under the columns that were found."""
        return Reading

    def _stamp(self, message: Any) -> int | None:
        """Return the header's stamp, which is 0 if it was never set."""
        if not self._uses_stamp or type(message) is self._unstamped:
            return None
        try:
            seconds, nanoseconds = self._stamp_parts(message)
        except AttributeError:
            if isinstance(message, View):
                self._unstamped = type(message)
            return None
        return int(seconds) * SECOND + int(nanoseconds)


class Fields:
    """The numbers at some field paths of a message."""

    def __init__(self, key: str, texts: Sequence[str]) -> None:
        try:
            self._paths: list[FieldPath] = [parse_field_path(text) for text in texts]
        except ConfigurationError as error:
            raise ConfigurationError(f"{key}: {error}") from None

    def __call__(self, message: Any) -> list[float]:
        """Return them in order, or raise `Unreadable`."""
        paths = self._paths
        message = _as_configured(message, paths[0].text)
        try:
            if len(paths) == 1:
                return paths[0].read(message)
            return [value for path in paths for value in path.read(message)]
        except FieldError as error:
            raise Unreadable(str(error)) from None


def elements(array: str, size: int) -> list[Sequence[str]]:
    """Return the ways to spell the paths of an array's elements."""
    indexed = [f"{array}[{i}]" for i in range(size)]
    return [indexed, [array]] if size == 1 else [indexed]


def _as_configured(message: Any, path: str) -> Any:
    """Let paths that were written for a Twist serve a TwistStamped, and the other way round."""
    if path.startswith(("linear.", "angular.")):
        return getattr(message, "twist", message)
    if path.startswith("twist.") and hasattr(message, "angular"):
        return SimpleNamespace(twist=message)
    return message
