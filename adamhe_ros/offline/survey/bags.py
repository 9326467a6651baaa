"""Read every topic of a bag that may be a robot's sensor."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import chain

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.survey import Series, Stream
from adamhe_ros.offline.bags import Bag, BagMessage
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.survey.markers import MarkerTopic
from adamhe_ros.offline.survey.roles import why_left_out
from adamhe_ros.offline.survey.streams import MOST_MESSAGES, Contents, RawStream
from adamhe_ros.offline.survey.wheels import TYPES as WHEEL_TYPES
from adamhe_ros.offline.survey.wheels import WheelTopic
from adamhe_ros.robots.static_transforms import StaticTransforms
from adamhe_ros.sensors.columns import recognise
from adamhe_ros.sensors.decoding.anchors import array_of
from adamhe_ros.sensors.decoding.recipe import picker
from adamhe_ros.sensors.geometry.frames import is_rotation
from adamhe_ros.sensors.messages import (
    MESSAGES,
    NEEDING_SETTINGS,
    NOT_MEASURED,
    NOTHING_MEASURED,
    MessageRows,
    Part,
    field_names,
    inner_messages,
    parts_of,
)
from adamhe_ros.sensors.reading import Unreadable, nanoseconds

BASE_FRAMES = ("base_link", "base_footprint")
# Their other types are images, maps, plans and the like.
STANDARD_PACKAGES = {
    f"{e}_msgs" for e in ("std", "sensor", "nav", "geometry", "visualization", "tf2")
}


class _Topic:
    """Gathers one topic's messages as plain numbers."""

    def __init__(self, name: str, message_type: str, own: Sequence[Part] = ()) -> None:
        """`own` are the parts of a type that is not standard."""
        self.name, self.type, self._own = name, message_type, own
        self._parts: list[Part] = []  # which the first message decides
        self._stamps, self._receipts = array("q"), array("q")
        self._numbers = array("d")
        self._frames: list[str] = []
        self.child = ""  # the child_frame_id of an odometry

    def __len__(self) -> int:
        return len(self._stamps)

    @property
    def frame(self) -> str:
        """The one that most of its headers name."""
        return Counter(self._frames).most_common(1)[0][0] if self._frames else ""

    def add(self, item: BagMessage) -> None:
        message, header = item.message, getattr(item.message, "header", None)
        if not self._parts:
            self._choose_parts(message)
        self._numbers.extend(self._pick(self._rows(message)))
        self._stamps.append(nanoseconds(header.stamp) if header else 0)
        self._receipts.append(item.receipt_time)
        self._frames.append(header.frame_id.lstrip("/") if header else "")
        self.child = getattr(message, "child_frame_id", "").lstrip("/")

    def raw_stream(self, transforms: StaticTransforms, base: str) -> RawStream:
        numbers = np.reshape(self._numbers, (len(self), -1)).T if self._parts else ()
        columns = dict(zip(self._kept, numbers, strict=True)) if self._parts else {}
        series = {each.quantity: self._series(each, columns) for each in self._parts}
        anchors = self._anchors(transforms, base) if "range" in series else {}
        if anchors:
            places = [anchors.get(frame, (np.nan,) * 3) for frame in self._frames]
            series["anchor"] = Series(np.array(places))
        # A pose's header names the world, and a range's its anchor.
        sensor_frame = self.child if "position" in series or anchors else self.frame
        stream = Stream(
            self.name,
            self.name,
            self.type,
            np.zeros(0),
            series,
            frame=self.frame,
            sensor_frame=sensor_frame,
            mounting=transforms.mounting(sensor_frame, base)
            if sensor_frame and sensor_frame != base
            else None,
            anchors=anchors,
        )
        return RawStream(stream, np.array(self._stamps), np.array(self._receipts))

    def _choose_parts(self, example: object) -> None:
        standard = self._own or MESSAGES[self.type.rpartition("/")[2]]
        found = parts_of(example, standard)
        # One that does not fit is read all the same, so that the error names the field.
        self._parts = list(({each.quantity: each for each in standard} | found).values())
        rows = self._rows = MessageRows(self._parts)
        diagonals = (rows.variances(each.covariance) for each in self._parts if each.covariance)
        self._kept = sorted({*rows.places.values(), *chain(*diagonals)})
        self._pick = picker(self._kept)

    def _series(self, part: Part, columns: Mapping[int, Array]) -> Series:
        """`columns` are the numbers that were kept, by their places in a row."""
        rows = self._rows
        values = np.column_stack([columns[i] for i in rows.at(part.paths)])
        variances = np.zeros_like(values[:, :3])
        if stated := part.covariance:
            variances = np.column_stack([columns[i] for i in rows.variances(stated)])
            variances[columns[rows.places[stated.path]] == NOTHING_MEASURED] = NOTHING_MEASURED
            if stated.is_known:
                variances[columns[rows.places[stated.is_known]] == 0] = 0.0
        if part.is_valid:
            values[~part.is_valid(*(columns[i] for i in rows.at(part.conditions)))] = np.nan
        unmeasured = (variances < 0) | (variances >= NOT_MEASURED)
        if part.quantity == "orientation":
            values[unmeasured.all(axis=1) | ~np.array(list(map(is_rotation, values.tolist())))] = (
                np.nan
            )
        else:
            if part.quantity == "geodetic":
                values[~values[:, :2].any(axis=1)] = np.nan  # no fix yet
            values[unmeasured] = np.nan
        if part.quantity == "geodetic" and not part.covariance:  # fields that were found by name
            values = np.pad(values, ((0, 0), (0, 3 - len(part.paths))), constant_values=np.nan)
            return Series(values, None, (*part.paths, "")[:3], (1.0,) * 3)
        return Series(values, np.where(unmeasured, np.nan, variances))

    def _anchors(self, transforms: StaticTransforms, base: str) -> dict[str, tuple[float, ...]]:
        """Return the places of those of its frames that are fixed to the world."""
        places = {
            frame: transforms.mounting(frame, root)
            for frame in sorted(set(self._frames))
            if (root := transforms.root(frame)) not in (frame, transforms.root(base))
        }
        return {frame: place.position for frame, place in places.items() if place}


def read_bag(
    bag: Bag, warn: Callable[[str], None], progress: Callable[[float], None] | None
) -> Contents:
    """Return a bag's contents. A topic that is left out for its name or type is never read."""
    contents, static_topics = Contents(), set()
    topics: dict[str, _Topic | MarkerTopic | WheelTopic] = {}
    for name, message_type in bag.topics.items():
        short = message_type.rpartition("/")[2]
        if name.rpartition("/")[2] == "tf_static" and short.lower() == "tfmessage":
            static_topics.add(name)
        elif (topic := _topic_for(bag, name)) is None:
            hints = (why for why, starts in NEEDING_SETTINGS.items() if short.startswith(starts))
            contents.left_out[name] = next(hints, "not a type that shows a robot's motion")
        elif why := why_left_out(name, short == "Imu"):
            contents.left_out[name] = why
        else:
            topics[name] = topic
    transforms, total = StaticTransforms(), bag.count([*topics, *static_topics]) or 0
    for count, item in enumerate(bag.messages([*topics, *static_topics])):
        if progress and total and not count % 1000:
            progress(count / total)
        try:
            if item.topic in static_topics:
                transforms.add(item.message)
                continue
            topics[item.topic].add(item)
        except AttributeError as error:
            problem = f"{item.topic} is not laid out as the standard {item.type}: {error}"
            raise RecordingError(f"{bag.path}: {problem}") from None
        if len(topics[item.topic]) >= MOST_MESSAGES:
            warn(f"only the part up to message {MOST_MESSAGES:,} of {item.topic} is looked at")
            break
    contents.base_frame, contents.odom_frame = _frames(list(topics.values()), transforms)
    for name, topic in topics.items():
        if isinstance(found := topic.raw_stream(transforms, contents.base_frame), str):
            contents.left_out[name] = found
        else:
            contents.raw_streams.append(found)
    return contents


def _topic_for(bag: Bag, name: str) -> _Topic | MarkerTopic | WheelTopic | None:
    """Return what gathers a topic, if its type may be a sensor's."""
    message_type = bag.topics[name]
    package, short = message_type.partition("/")[0], message_type.rpartition("/")[2]
    if short in MESSAGES:
        return _Topic(name, message_type)
    if package in STANDARD_PACKAGES and short not in ("TFMessage", "JointState"):
        return None
    try:
        message = next(bag.messages([name], unreadable=True)).message
    except (RecordingError, StopIteration):  # as when the bag lacks the type's definition
        return None
    if isinstance(message, Unreadable):
        return None
    if short.startswith(WHEEL_TYPES):
        return WheelTopic(name, message_type)
    if own := _own_parts(message):
        return _Topic(name, message_type, own)
    return MarkerTopic(name, message_type) if array_of(message) else None


def _own_parts(message: object) -> list[Part]:
    """Return the standard messages within a type of a user's own, and any fields of a fix."""
    parts = parts_of(message)
    for path, inner in [("", message), *((f"{at}.", e) for at, e in inner_messages(message))]:
        columns = [
            column
            for name in field_names(inner)
            if isinstance(getattr(inner, name), int | float) and (column := recognise(name, ""))
            if column.scale == 1 and column.quantity in ("geodetic", "altitude")
        ]
        axes = {e.axis if e.quantity == "geodetic" else 2: path + e.name for e in reversed(columns)}
        if {0, 1} <= axes.keys():
            parts.setdefault("geodetic", Part("geodetic", tuple(axes[i] for i in sorted(axes))))
    return list(parts.values())


def _frames(
    topics: list[_Topic | MarkerTopic | WheelTopic], transforms: StaticTransforms
) -> tuple[str, str]:
    """Return the robot's frame and its odometry frame, as far as the bag names them."""
    odometries = sorted((each for each in topics if each.child), key=len, reverse=True)
    children = [each.child for each in odometries]
    named = [*children, *sorted(transforms.frames), *(each.frame for each in topics)]
    usual = (frame for frame in named if frame.rpartition("/")[2] in BASE_FRAMES)
    carried = [*children, *(each.frame for each in topics if each.type.endswith("Imu"))]
    roots = (transforms.root(frame) for frame in carried if frame in transforms.frames)
    base = next(usual, "") or next(roots, "") or next((e for e in children if "base" in e), "")
    odometries.sort(key=lambda each: each.child != base)
    return base, next((each.frame for each in odometries if "odom" in each.frame), "")
