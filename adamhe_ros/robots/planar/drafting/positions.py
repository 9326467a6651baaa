"""The sensors of position: whose frame is the world's, and what their track shows of the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.robots.planar.drafting.candidate import LEAST_VARIANCES, Candidate
from adamhe_ros.robots.planar.drafting.from_streams import FIXES, POSES, RANGES
from adamhe_ros.robots.planar.drafting.trilateration import by_anchor, trilaterate
from adamhe_ros.robots.roles import has_own_origin
from adamhe_ros.robots.traces import Trace
from adamhe_ros.sensors.errors import MAX_ANCHORS

GATE, CAUCHY_SCALE = 0.9999, 3.0
SAME_FRAME = 1.0  # metres between two tracks, beyond five deviations of their noise


class PositionSensor:
    """A sensor of positions, fixes or ranges, with the track that it gives by itself."""

    def __init__(self, sensor: Candidate) -> None:
        self.sensor, self.anchors = sensor, {}
        self._track: Trace | None
        if sensor.what == RANGES:
            for name, channel in reversed(sensor.channels.items()):
                self.anchors = by_anchor(sensor.stream, name)
                channel.variance = float(
                    np.mean([e.noise() for e in self.anchors.values()] or 0.25)
                )
            is_ranged = list(sensor.channels) == ["range"]
            self._track = trilaterate(self.anchors, self.variance) if is_ranged else None
        else:
            self._track = Trace(sensor["x"].times, sensor["x"].values + 1j * sensor["y"].values)
        self.is_relative = sensor.what == POSES and self._has_own_origin()

    @property
    def variance(self) -> float:
        """The variance of its white noise."""
        name = next(iter(self.sensor.channels))
        return max(self.sensor.channels[name].variance, LEAST_VARIANCES[name])

    @property
    def track(self) -> Trace | None:
        """Its positions, once its delay is taken off."""
        return self._track and Trace(self._track.times - self.sensor.delay, self._track.values)

    def _has_own_origin(self) -> bool:
        sensor = self.sensor
        if (is_own := has_own_origin(sensor.stream)) is not None:
            return is_own
        start = [abs(sensor[name].values[0]) for name in sensor.channels]
        return "yaw" in sensor.channels and max(start) < 0.1 + 4 * math.sqrt(self.variance)

    def agrees_with(self, other: PositionSensor) -> bool:
        """Tell whether two tracks are in one frame, as far as they show."""
        ours, theirs = self.track, other.track
        if not (ours and theirs):
            return FIXES not in (self.sensor.what, other.sensor.what)
        apart = np.median(np.abs(ours.values - theirs(ours.times)))
        allowed = SAME_FRAME + abs(self.sensor.lever - other.sensor.lever)
        is_alike = self.sensor.what == other.sensor.what == FIXES
        return is_alike or bool(apart < allowed + 5 * math.sqrt(self.variance + other.variance))

    def complete(self, draft: Draft, has_speed: bool) -> None:
        """Set its loss and its calibrations."""
        sensor = self.sensor
        if self.is_relative:
            sensor.settings["relative"] = True, "its poses have an origin of their own"
        if sensor.what == RANGES:
            sensor.settings["loss"] = "cauchy", "a reflection or a wrong anchor is far off"
            sensor.settings["loss_scale"] = CAUCHY_SCALE, ""
        else:
            sensor.settings["loss"] = "huber", ""
        if "range" in sensor.channels:
            if has_speed or len(self.anchors) > 3:
                sensor.calibrate += ["range_scale", "range_offset"]
                sensor.calibrate += ["range_depth"] * ("bearing" in sensor.channels)
            if has_speed and 1 < len(self.anchors) <= MAX_ANCHORS // 4:
                sensor.calibrate.append("anchor_offsets")
                draft.set(
                    "model.anchors", max(draft.values.get("model.anchors", 0), len(self.anchors))
                )
            if any(place[2] for place in self.anchors):
                key = f"sensors.{sensor.stream.name}.mounting.position"
                draft.notes.append(
                    f"Give the place and the height of the ranging antenna in {key}."
                )
        sensor.settings["gate"] = GATE, ""


def in_one_frame(sensors: Sequence[Candidate], draft: Draft) -> list[PositionSensor]:
    """Return the sensors that can share one world, with the one that defines it first."""
    order = RANGES, POSES, FIXES
    places = [PositionSensor(each) for each in sensors if each.what in order]
    places.sort(key=lambda e: (e.is_relative, order.index(e.sensor.what), e.variance))
    kept = places[:1]
    for each in places[1:]:
        if not each.is_relative and not each.agrees_with(kept[0]):
            if "yaw" not in each.sensor.channels:
                why = f"it is in another frame than {kept[0].sensor.stream.topic}"
                draft.left_out[each.sensor.stream.topic] = why
                continue
            each.is_relative = True
        kept.append(each)
    return kept


def guess_start(place: PositionSensor, draft: Draft) -> None:
    """Start among the anchors. One range places nothing, so the first estimates would be wild."""
    if track := place.track:
        first = track.values[:3]
        start = complex(np.median(first.real), np.median(first.imag))
        why = "where this recording starts; the search for the pose begins here"
        draft.set("initial.near", [round(start.real, 2), round(start.imag, 2)], why)
