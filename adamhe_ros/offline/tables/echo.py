"""What `ros2 topic echo --csv` prints: a message a line, its fields in order and with no header."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from adamhe_ros.core.optional import needs
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.file import TextFile
from adamhe_ros.offline.tables.options import IF_WRONG, TableOptions
from adamhe_ros.offline.tables.spans import Span, span_of
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.decoding.field_paths import parse_field_path
from adamhe_ros.sensors.reading import SECOND, nanoseconds

_STAMPED = re.compile(r"[0-9]+,[0-9]{1,9},([A-Za-z/_][^,]*)?,")
# What the command itself says between the messages.
_NOTICE = re.compile(r"\s*$|WARNING|Could not|A message was lost|\s+total count|---|\[[A-Z]+\]")
_MOST_NOTICES = 1000  # before the first message
# These are told apart by their cells. Of two with the same cells, the first is the likelier.
_USUAL_TYPES = (
    "nav_msgs/msg/Odometry",
    *(f"sensor_msgs/msg/{name}" for name in ("Imu", "NavSatFix", "MagneticField")),
    *(f"geometry_msgs/msg/{name}WithCovarianceStamped" for name in ("Pose", "Twist")),
    *(f"geometry_msgs/msg/{name}Stamped" for name in ("Pose", "Twist", "Point", "Vector3")),
    *(f"geometry_msgs/msg/{name}Stamped" for name in ("Wrench", "Accel")),
    *(f"sensor_msgs/msg/{name}" for name in ("Range", "Temperature", "FluidPressure")),
    *(f"sensor_msgs/msg/{name}" for name in ("RelativeHumidity", "Illuminance", "JointState")),
)


class Echo(TextFile):
    """One topic's file."""

    def __init__(self, path: Path, options: TableOptions, warn: Callable[[str], None]) -> None:
        super().__init__(path, options, warn)
        self._parse: Callable[[str], Any] = str
        self._step = 0  # nanoseconds between messages that have no stamp
        self._first = next((line for _, line in self._lines(_MOST_NOTICES)), "")
        self.position = 0

    def recognise(self, source: Source, sample_time: float | None) -> bool:
        """Tell whether the file holds echoed messages, and if so find their type."""
        first = self._first
        if not (_STAMPED.match(first) or (source.type and re.match(r"[-0-9]|\w+,[0-9]", first))):
            return False
        types = [source.type] if source.type else _USUAL_TYPES
        fits = [fit for name in types for fit in _fit(name, first, source)]
        if not fits and not _STAMPED.match(first):
            return False
        advice = f"name it with --set {source.key}.type=PACKAGE/msg/NAME"
        if not fits:
            raise RecordingError(
                f"{self.path}: it looks like the output of `ros2 topic echo --csv`, but its "
                f"{first.count(',') + 1} cells do not fit {source.type or 'a usual type'}"
                f"{' with these fields' * bool(source.fields)}; if the type is a standard one, "
                f"{advice} and echo with --full-length; otherwise record a bag"
            )
        name, self._parse = fits[0]
        if any(other != name for other, _ in fits):
            self._warn(f"reading its lines as {name}; {IF_WRONG}, {advice}")
        if not hasattr(self._parse(first), "header"):
            if not sample_time:
                raise RecordingError(
                    f"{self.path}: a {name} has no stamp, and `ros2 topic echo` adds none; record "
                    "a bag or, for a plant whose messages are evenly spaced, set model.sample_time"
                )
            self._step = round(sample_time * SECOND)
        return True

    def messages(self) -> Iterator[tuple[int, Any]]:
        """Yield each message with its time: its stamp, or else its number times the sample time."""
        for count, (number, line) in enumerate(self._lines()):
            try:
                message = self._parse(line)
            except ValueError as error:
                if line.endswith("\n"):
                    raise RecordingError(f"{self.path}: line {number}: {error}") from None
                self._warn(f"line {number}: the file looks cut off, so that line is left out")
                continue
            yield count * self._step if self._step else nanoseconds(message.header.stamp), message

    def span(self, most_rows: int | None) -> Span:
        """Return the time that the messages cover; see `span_of`."""
        times = (time for time, _ in self.messages())
        return span_of(self, times, most_rows, is_named=True, is_set=False)

    def _lines(self, most: int | None = None) -> Iterator[tuple[int, str]]:
        with self._naming_the_file():
            lines = (line for block in self._blocks(self._sheets[0]) for line in io.StringIO(block))
            yield from (e for e in enumerate(islice(lines, most), 1) if not _NOTICE.match(e[1]))


def open_echo(
    path: Path,
    source: Source,
    options: TableOptions,
    sample_time: float | None,
    warn: Callable[[str], None],
) -> Echo | None:
    """Open a file that is no table with a header, if it holds echoed messages."""
    try:
        echo = Echo(path, options, warn)
    except RecordingError:
        return None
    return echo if echo.recognise(source, sample_time) else None


def _fit(name: str, line: str, source: Source) -> Iterator[tuple[str, Callable[[str], Any]]]:
    """Yield a parser for each version of a type that the line fits."""
    with needs("rosbags", "reading the output of `ros2 topic echo`"):
        from adamhe_ros.offline.tables.echo_messages import parsers
    for parse in parsers(name):
        with suppress(ValueError):
            message = parse(line)
            for field in () if source.type else source.fields:
                parse_field_path(field).read(message)
            yield name, parse
