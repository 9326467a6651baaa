"""Take from `/tf_static` the mountings, and the origins of poses, that a file does not give."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import Any

from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.survey import Mounting
from adamhe_ros.robots.own_axes import POSE_GROUPS, idle_sources
from adamhe_ros.robots.static_transforms import StaticTransforms
from adamhe_ros.sensors.decoding.anchors import Anchors, Detection
from adamhe_ros.sensors.messages import parts_of
from adamhe_ros.sensors.quantities import DIRECTIONS
from adamhe_ros.sensors.reading import SECOND, Unreadable
from adamhe_ros.sensors.source import RobotSource

START_SECONDS, START_MESSAGES = 5.0, 2000  # that are kept, to be used again with a mounting
UNJOINED = "no mounting"
Found = dict[tuple[str, str], Mounting]  # by the sensor, and "mounting" or "origin"


def sensor_frame(message: Any) -> str:
    """Return the frame that moves with a message's sensor. A pose's header names the world."""
    if isinstance(message, Detection):
        return str(getattr(getattr(message, "header", None), "frame_id", "")).lstrip("/")
    if hasattr(message, "child_frame_id"):
        return str(message.child_frame_id).lstrip("/")
    if any(hasattr(message, name) for name in ("pose", "point", "quaternion")):
        return ""
    return str(getattr(getattr(message, "header", None), "frame_id", "")).lstrip("/")


def pose_frame(message: Any) -> str:
    """Return the frame of a message's pose, if it has one."""
    has_pose = hasattr(message, "header") and {"position", "orientation"} <= set(parts_of(message))
    return str(message.header.frame_id).lstrip("/") if has_pose else ""


class MountingSearch:
    """Joins each sensor's frame to the robot's. The first chain that does so counts.

    A sensor with `fields` or `convention: ned` is left alone, since those settle its axes.
    """

    def __init__(self, kind: Kind) -> None:
        self._idle = idle_sources(kind.parameters)
        self.sources = {**kind.sources, **self._idle}
        self.unheard = {
            name
            for name, each in self.sources.items()
            if isinstance(each, RobotSource)
            and not (each.is_mounted or each.is_ned)
            and (each.sees(*DIRECTIONS) or not (each.fields or each.anchors))
        }
        self._base = kind.parameters["output.base_frame"].lstrip("/") if self.unheard else ""
        self._transforms = StaticTransforms()
        self._frames: dict[str, str] = {}  # of the sensors that are not joined yet
        self._parameters = kind.parameters
        self._world = kind.parameters.given.get("output.world_frame", "").lstrip("/")
        self._origins: dict[str, str] = {}  # the frames of poses that are not joined to that yet

    @property
    def is_over(self) -> bool:
        """Whether no more can be found."""
        return not (self.unheard or self._frames or self._origins)

    def hear(self, name: str, message: Any) -> Found:
        """Take a sensor's first message, and return what is newly known."""
        source = self.sources[name]
        if isinstance(source, RobotSource) and source.has_anchors:
            try:
                message, *_ = Anchors(source).split(message)
            except ValueError:  # it is unreadable or sees no anchor, so the next one must tell
                return {}
        self.unheard.discard(name)
        if (frame := sensor_frame(message)) not in ("", self._base):
            self._frames[name] = frame
        if self._may_have_origin(name) and (frame := pose_frame(message)) not in ("", self._world):
            self._origins[name] = frame
        return self._found()

    def add(self, transforms: Any) -> Found:
        """Take a `TFMessage`, and return the same."""
        self._transforms.add(transforms)
        return self._found()

    def unjoined(self) -> dict[str, Finding]:
        """Return by sensor why `/tf_static` gives no mounting, where one is to be expected."""
        known, found = self._transforms.frames, {}
        for name, frame in self._frames.items() if known else ():
            if frame in known:
                text = (
                    f"{name}: /tf_static does not join its frame {frame} to {self._base}, so it is "
                    f"taken as upright. The top of its tree is {self._transforms.root(frame)}. "
                    f"Check output.base_frame, or give sensors.{name}.mounting."
                )
            else:
                text = f"{name}: /tf_static lacks its frame {frame}, so it is taken as upright."
            found[name] = Finding(text, problem=frame in known)
        for name in sorted(self._idle.keys() & {*self.unheard, *self._frames}):
            found[name] = Finding(
                f"{name} is not used: what its own_axes measure depends on its mounting, which is "
                f"not known. Join its messages' frame to {self._base} on /tf_static, or give "
                f"sensors.{name}.mounting."
            )
        return found

    def _may_have_origin(self, name: str) -> bool:
        p, key = self._parameters, f"sensors.{name}"
        settled_by = ("relative", "differential", "origin.position", "origin.rotation")
        channels = set(self.sources[name].channels)
        is_pose = channels & set(chain(*POSE_GROUPS)) and channels.isdisjoint(DIRECTIONS)
        return bool(self._world and is_pose and not any(p[f"{key}.{e}"] for e in settled_by))

    def _found(self) -> Found:
        found = {}
        for section, frames, parent in (
            ("mounting", self._frames, self._base),
            ("origin", self._origins, self._world),
        ):
            for name, frame in list(frames.items()):
                if mounting := self._transforms.mounting(frame, parent):
                    del frames[name]
                    found[name, section] = mounting
        return found


def as_parameters(found: Found) -> dict[str, list[float]]:
    """Return mountings by their dotted keys."""
    return {
        f"sensors.{name}.{section}.{part}": [round(each, 9) + 0.0 for each in values]
        for (name, section), mounting in found.items()
        for part, values in (("position", mounting.position), ("rotation", mounting.rotation))
    }


def described(name: str, section: str, mounting: Mounting, kind: Kind) -> str:
    """Return a sentence that tells the user of a mounting, which the kind has been given."""
    position, rotation = (
        [round(each, 4) + 0.0 for each in part] for part in (mounting.position, mounting.rotation)
    )
    what = (
        f"{name} is mounted" if section == "mounting" else f"The frame of {name}'s poses is placed"
    )
    text = f"{what} by /tf_static: position {position}, rotation {rotation}."
    if (key := f"sensors.{name}.fuse") in kind.derived:
        text += f" So its chosen axes give {', '.join(kind.derived[key] or ['nothing to fuse'])}."
    return text


class LiveMountings:
    """A mounting is built into the model, so a running fusion is built anew when one is found.

    Just after the start it is then given its messages again. Later it keeps only its pose.
    """

    def __init__(
        self,
        fusion: Fusion,
        inform: Callable[[str], None],
        prepare: Callable[[], None] = lambda: None,
    ) -> None:
        """`prepare` is called on a fusion that is new, and is about to start over."""
        self._prepare = prepare
        self._fusion, self._inform, self.search = fusion, inform, MountingSearch(fusion.kind)
        self._early_messages: list[tuple[str, Any, int | None]] | None = []
        self._heard: set[str] = set()
        self._is_reported = False  # whether the findings say what the search lacks

    def hear(self, name: str, message: Any, receipt: int | None) -> None:
        """Take a message that the fusion is about to get."""
        if self.search.is_over:
            self._early_messages = None
            return
        if name in self.search.unheard and not isinstance(message, Unreadable):
            self._fusion.findings.end((name, UNJOINED))
            self._mount(self.search.hear(name, message))
        if name in self._fusion.sources:
            self._heard.add(name)
        if early := self._early_messages:
            span = abs(receipt - first) if receipt and (first := early[0][2]) else 0
            if span > START_SECONDS * SECOND or len(early) >= START_MESSAGES:
                self._early_messages = None
        if self._early_messages is not None:
            self._early_messages.append((name, message, receipt))
        elif not self._is_reported:  # no sooner, since /tf_static may come in parts
            self._is_reported = True
            for sensor, finding in self.search.unjoined().items():
                self._fusion.findings.begin((sensor, UNJOINED), finding)

    def add(self, transforms: Any) -> None:
        """Take a `TFMessage`."""
        self._mount(self.search.add(transforms))

    def end_start(self) -> None:
        """Note that the messages alone no longer give the estimate, as after `set_pose`."""
        self._early_messages = None

    def _mount(self, found: Found) -> None:
        fusion, early = self._fusion, self._early_messages
        self._is_reported = False
        for name in (name for name, section in found if section == "mounting"):
            fusion.findings.end((name, UNJOINED))
        if early is None:
            found = {key: e for key, e in found.items() if any((*e.position, *e.rotation))}
        if not found:
            return
        old, estimate = fusion.kind, fusion.estimator.estimate()
        fusion.rebuild(type(old)(fusion.parameters.changed(as_parameters(found))))
        for key, mounting in found.items():
            self._inform(described(*key, mounting, fusion.kind))
        if early is not None:
            self._prepare()
            for each in early:
                if each[0] in fusion.sources:
                    fusion.receive(*each)
            return
        if old.earth and (earth := fusion.kind.earth):
            earth.datum, earth.altitude = old.earth.datum, old.earth.altitude
        misread = {name for (name, at), e in found.items() if at == "origin" or any(e.rotation)}
        if misread & self._heard:
            self._inform("The estimator starts again, since it has used wrong axes so far.")
        elif old.body:
            fusion.set_pose(old.body.motion(estimate)[0])
