"""What a user can say about a table when the file itself does not."""

from __future__ import annotations

import io
from dataclasses import dataclass
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from adamhe_ros.core.arrays import suggestion
from adamhe_ros.core.errors import ConfigurationError

NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": 86400 * 10**9,
}
PACKED = ("hhmmssfff", "hhmmssff", "hhmmss", "hhmm")  # times of day, as the digits of a number
NO_TIME_COLUMN = "none"  # as the time column's name
IF_WRONG = "if that is wrong"  # these words mark a warning as only a note of what was guessed


@dataclass(frozen=True)
class TableOptions:
    """The parameters ``table.<option>``. An empty one is worked out from the file."""

    time_column: str = ""
    time_unit: str = ""
    decimal: str = ""
    encoding: str = ""
    date_order: str = ""
    time_zone: str = ""
    sheet: str = ""

    def __post_init__(self) -> None:
        """Refuse a value that is not one of an option's choices."""
        for name, choices in (
            ("time_unit", (*NANOSECONDS, *PACKED)),
            ("decimal", (".", ",")),
            ("date_order", ("dmy", "mdy", "ymd")),
        ):
            if (value := getattr(self, name)) not in ("", *choices):
                raise ConfigurationError(
                    f"table.{name}: found {value!r}, expected {' or '.join(map(repr, choices))}"
                )
        _zone(self.time_zone)
        try:
            io.TextIOWrapper(io.BytesIO(), encoding=self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise ConfigurationError(
                f"table.encoding: found {self.encoding!r}, expected a name such as utf-8 or cp1251"
            ) from None

    @property
    def zone(self) -> tzinfo | None:
        """The zone of the times that name none."""
        return _zone(self.time_zone)


def _zone(name: str) -> tzinfo | None:
    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones())
        raise ConfigurationError(
            f"table.time_zone: found {name!r:.80}{hint}, expected a place such as Europe/Berlin, "
            "or an offset such as +01:00"
        ) from None
