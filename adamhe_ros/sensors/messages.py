"""Where each standard type of message keeps its quantities, and those as a row of numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

from adamhe_ros.sensors.decoding.unpacking import Numbers, View

NOT_MEASURED = 1e6  # drivers mark an axis that they do not measure with a variance this large
NOTHING_MEASURED = -1  # or all of a covariance's axes, with this as its first entry
STATUS_NO_FIX, STATUS_UNKNOWN = -1, -2  # of a NavSatFix. The second is its default since Jazzy.


class Covariance(NamedTuple):
    """A row-major matrix in a message, or a lone variance."""

    path: str
    size: int = 3
    axes: tuple[int, ...] = (0, 1, 2)  # the rows of a quantity's own axes
    is_known: str = ""  # the path of a number that is zero if the matrix means nothing


class Part(NamedTuple):
    """One quantity in a message."""

    quantity: str
    paths: tuple[str, ...]  # for each of its axes
    covariance: Covariance | None = None
    conditions: tuple[str, ...] = ()  # the paths of what `is_valid` takes, as numbers or arrays
    is_valid: Callable[..., Any] | None = None

    @property
    def numbers(self) -> list[str]:
        """The paths of all single numbers that it needs."""
        path, size, _, is_known = self.covariance or Covariance("")
        return list(filter(None, [*self.paths, *self.conditions, is_known, path * (size == 1)]))

    def within(self, path: str) -> Part:
        """Return the same part of a message that lies at a path in another."""

        def moved(*paths: str) -> tuple[str, ...]:
            return tuple(each and f"{path}.{each}" for each in paths)

        if stated := self.covariance:
            own, is_known = moved(stated.path, stated.is_known)
            stated = stated._replace(path=own, is_known=is_known)
        return Part(
            self.quantity, moved(*self.paths), stated, moved(*self.conditions), self.is_valid
        )

    def fits(self, message: Any) -> bool:
        """Tell whether a message has all of its fields."""
        path, size, *_ = self.covariance or Covariance("", 1)
        try:
            attrgetter(*self.numbers)(message)
            return size == 1 or len(attrgetter(path)(message)) == size * size
        except (AttributeError, TypeError):
            return False


def _vector(quantity: str, path: str, covariance: Covariance | None = None) -> Part:
    axes = "xyzw" if quantity == "orientation" else "xyz"
    return Part(quantity, tuple(f"{path}.{axis}" for axis in axes), covariance)


def _stated(quantity: str, path: str) -> Part:
    return _vector(quantity, path, Covariance(f"{path}_covariance"))


def _pair(fields: dict[str, str], prefix: str, covariance: str = "") -> tuple[Part, ...]:
    """Return a pose's or a twist's two quantities, which share a covariance."""
    return tuple(
        _vector(quantity, prefix + name, Covariance(covariance, 6, axes) if covariance else None)
        for (quantity, name), axes in zip(fields.items(), [(0, 1, 2), (3, 4, 5)], strict=True)
    )


_POSE = {"position": "position", "orientation": "orientation"}
_TWIST = {"velocity": "linear", "angular_velocity": "angular"}
_STATED_POSE = _pair(_POSE, "pose.pose.", "pose.covariance")
_STATED_TWIST = _pair(_TWIST, "twist.twist.", "twist.covariance")
_IMU = (
    _stated("orientation", "orientation"),
    _stated("angular_velocity", "angular_velocity"),
    _stated("acceleration", "linear_acceleration"),
)
_FIX = Part(
    "geodetic",
    ("latitude", "longitude", "altitude"),
    Covariance("position_covariance", axes=(1, 0, 2), is_known="position_covariance_type"),
    ("status.status",),
    lambda status: status != STATUS_NO_FIX,
)
_RANGE = Part(
    "range",
    ("range",),
    Covariance("variance", 1, (0,)),
    ("min_range", "range", "max_range"),
    lambda least, value, most: (most <= least) | ((least <= value) & (value <= most)),
)

# By the type's name, without its package. Of two parts with the same paths, the fuller is first.
MESSAGES: dict[str, Sequence[Part]] = {
    "Odometry": (*_STATED_POSE, *_STATED_TWIST),
    "Imu": _IMU,
    "NavSatFix": [_FIX],
    "Range": [_RANGE, _RANGE._replace(covariance=None)],  # Humble's has no variance
    "PoseWithCovarianceStamped": _STATED_POSE,
    "PoseWithCovariance": _pair(_POSE, "pose.", "covariance"),
    "PoseStamped": _pair(_POSE, "pose."),
    "Pose": _pair(_POSE, ""),
    "TwistWithCovarianceStamped": _STATED_TWIST,
    "TwistWithCovariance": _pair(_TWIST, "twist.", "covariance"),
    "TwistStamped": _pair(_TWIST, "twist."),
    "Twist": _pair(_TWIST, ""),
    "PointStamped": [_vector("position", "point")],
    "QuaternionStamped": [_vector("orientation", "quaternion")],
    "MagneticField": [_stated("magnetic_field", "magnetic_field")],
    "FluidPressure": [Part("pressure", ("fluid_pressure",), Covariance("variance", 1, (0,)))],
}
# The pose in one element of any detector's message; see `decoding/anchors.py`.
DETECTION = _pair({"marker": "position", "orientation": "orientation"}, "marker.")
# Types that can be fused once a user has given what no recording holds, by how their names start.
NEEDING_SETTINGS = {
    "raw wheels need `track` or `wheelbase`; see the guide to robots": ("JointState", "Ackermann"),
    "markers need their places in `anchors`; see the guide to landmarks": (
        "AprilTag",
        "Aruco",
        "Fiducial",
    ),
}


def parts_of(message: Any, among: Iterable[Part] | None = None) -> dict[str, Part]:
    """Return a message's parts, by quantity. They go by its fields, so a like type serves too.

    So does a standard message within another. Of two that have one quantity, the first counts.
    """
    found: dict[str, Part] = {}
    for part in chain(*MESSAGES.values()) if among is None else among:
        if part.quantity not in found and part.fits(message):
            found[part.quantity] = part
    for path, inner in inner_messages(message) if among is None else ():
        for part in parts_of(inner, chain(*MESSAGES.values())).values():
            found.setdefault(part.quantity, part.within(path))
    return found


def field_names(message: Any) -> list[str]:
    """Return those of a message of rclpy's, of a bag's or of plain Python's, in order."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = message.__dir__() if isinstance(message, View) else getattr(message, "__dict__", ())
    return [name for name in names if name[0] != "_" and not name.isupper()]  # nor constants


def inner_messages(message: Any, depth: int = 2) -> Iterator[tuple[str, Any]]:
    """Yield the messages within one, each with its path."""
    for name in field_names(message) if depth else ():
        if name != "header" and field_names(inner := getattr(message, name)):
            yield name, inner
            yield from ((f"{name}.{path}", e) for path, e in inner_messages(inner, depth - 1))


def paths_of(quantity: str) -> list[tuple[str, ...]]:
    """Return the paths of a quantity's axes in any message."""
    return list({e.paths: None for e in chain(*MESSAGES.values()) if e.quantity == quantity})


class MessageRows(Numbers):
    """Turns messages that have some parts into rows: the single numbers, and then the matrices."""

    def __init__(self, parts: Iterable[Part]) -> None:
        parts = list(parts)
        numbers = list(dict.fromkeys(path for each in parts for path in each.numbers))
        stated = (each.covariance for each in parts if each.covariance)
        matrices = {each.path: each.size for each in stated if each.size > 1}
        super().__init__(numbers, list(matrices))
        self.places = {path: i for i, path in enumerate(numbers)}  # a matrix has its first entry's
        self.size = len(numbers)
        for path, size in matrices.items():
            self.places[path], self.size = self.size, self.size + size * size

    def at(self, paths: Iterable[str]) -> list[int]:
        """Return the places of some numbers."""
        return [self.places[path] for path in paths]

    def variances(self, covariance: Covariance) -> list[int]:
        """Return the places of a quantity's variances."""
        first, step = self.places[covariance.path], covariance.size + 1
        return [first + axis * step for axis in covariance.axes]
