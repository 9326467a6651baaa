"""The sensors of position: whose frame is the world's, and how far each can be trusted."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.robots.drafting.candidate import LEAST_VARIANCES, Candidate
from adamhe_ros.robots.drafting.ranges import Trilateration, by_anchor, trilaterate
from adamhe_ros.robots.drafting.streams import FIXES, POSES, RANGES
from adamhe_ros.robots.drafting.velocities import VelocitySensors
from adamhe_ros.robots.roles import INDEPENDENT, has_own_origin
from adamhe_ros.robots.traces import FEWEST_PARTS, Trace, best_delay
from adamhe_ros.sensors.errors import CAMERA_ERRORS, MAX_ANCHORS
from adamhe_ros.sensors.quantities import PLACES

GATE, CAUCHY_SCALE = 0.9999, 3.0
SLOWEST_GATED = 2.5  # Hz
SAME_FRAME = 1.0  # metres between two tracks, beyond five deviations of their noise
IN_VIEW = 1.0  # seconds, within which two bearings of one landmark differ mostly by the turn
SOUND_SHARE = 0.98  # of those differences; the others may be of a wrong landmark
SHOWN = 0.1  # of a prior's variance, below which ranges alone show an unknown
# Slow errors do not show as scatter, and an IMU would take them for motion.
LEAST_BESIDE_IMU = {FIXES: 0.01, POSES: 1e-4, RANGES: 0.03}
# A receiver that scatters by more than so many metres has no RTK, and so is off for minutes.
PRECISE_FIX, FIX_WANDER = 0.04, 1.0
HIDDEN_OFFSET = 0.04  # m², of an error that all ranges share, as from the way that a tag faces


class PositionSensor:
    """A sensor of positions, fixes or ranges, with the track that it gives by itself."""

    def __init__(self, sensor: Candidate) -> None:
        self.sensor, self.anchors = sensor, {}
        self.wander = 0.0  # the variance of its slow error, as far as other sensors show it
        self.turn_slip = 0.0  # the variance that the heading gains a second, as bearings show it
        self._fit: Trilateration | None = None
        if sensor.what == RANGES:
            for name, channel in reversed(sensor.channels.items()):
                self.anchors = by_anchor(sensor.stream, name)
                noises = [each.noise() for each in self.anchors.values()]
                channel.variance = float(np.mean(noises or [0.25]))
            if list(sensor.channels) == ["range"] and not sensor.stream.ids:
                self._fit = trilaterate(self.anchors, self.variance)
            self._track = self._fit.track if self._fit else None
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
        if not (self.track and other.track):
            return FIXES not in (self.sensor.what, other.sensor.what)
        return self.sensor.what == other.sensor.what == FIXES or self._is_near(other, False)

    def is_made_from(self, raw: PositionSensor) -> bool:
        """Tell whether it is a filter's output, which keeps to the path of fixes or of ranges."""
        if self.sensor.what != POSES or raw.sensor.what == POSES or not (self.track and raw.track):
            return False
        has_moved = np.abs(raw.track.values - raw.track.values[0]).max() > 3 * self._allowed(raw)
        is_named = self.sensor.stream.is_called(*INDEPENDENT)
        return bool(has_moved and not is_named and self._is_near(raw, raw.sensor.what == FIXES))

    def _allowed(self, other: PositionSensor) -> float:
        levers = abs(self.sensor.lever - other.sensor.lever)
        return SAME_FRAME + levers + 5 * math.sqrt(self.variance + other.variance)

    def _is_near(self, other: PositionSensor, may_be_shifted: bool) -> bool:
        assert self.track
        assert other.track
        apart = self.track.values - other.track(self.track.times)
        return bool(np.median(np.abs(apart - may_be_shifted * apart.mean())) < self._allowed(other))

    def match_turns(self, motion: VelocitySensors) -> None:
        """Find the delay of bearings, which swing back as the robot turns, and the turns' slip."""
        sensor, turned, velocity = self.sensor, motion.turned(), motion.velocity()
        if "bearing" not in sensor.channels or not turned:
            return
        ranges = by_anchor(sensor.stream, "range") if "range" in sensor.channels else {}
        rows = [np.zeros((0, 4))]
        for anchor, each in by_anchor(sensor.stream, "bearing").items():
            passing = np.full(len(each), np.nan)  # the rate at which driving swings it
            if velocity and anchor in ranges:
                speeds = velocity(each.times) / ranges[anchor](each.times)
                passing = (np.exp(1j * each.values) * speeds.conj()).imag
            rows.append(np.c_[each.times[:-1], each.times[1:], np.diff(each.values), passing[1:]])
        pairs = np.vstack(rows)
        starts, ends, swings, passing = pairs[pairs[:, 1] - pairs[:, 0] < IN_VIEW].T
        swings = swings - np.nan_to_num(passing) * (ends - starts)

        def costs(delay: float) -> Array:
            turns = turned(ends - delay) - turned(starts - delay)
            return np.abs(swings - np.sign(np.sign(swings) @ turns) * turns)

        sensor.shift(delay := best_delay(costs), motion.turns[0])
        if len(errors := costs(delay)[np.isfinite(passing)]) >= FEWEST_PARTS:
            squares = np.minimum(errors, np.quantile(errors, SOUND_SHARE)) ** 2
            excess = squares.mean() - 2 * sensor.channels["bearing"].variance
            self.turn_slip = float(excess / np.mean(ends - starts))

    def complete(self, draft: Draft, has_speed: bool, in_space: bool) -> None:
        """Set its noise, its loss and its calibrations."""
        sensor = self.sensor
        if self.is_relative:
            sensor.settings["relative"] = True, "its poses have an origin of their own"
        is_stated = any(len(each.stated) for each in sensor.channels.values())
        if sensor.what == FIXES and not is_stated and self.variance > PRECISE_FIX**2:
            self.wander = max(self.wander, FIX_WANDER)
        for name in sensor.channels.keys() & {*PLACES, "range"} if in_space else ():
            channel = sensor.channels[name]
            channel.variance = max(channel.variance, LEAST_BESIDE_IMU[sensor.what])
        if sensor.what == RANGES:
            self._complete_ranges(draft, has_speed, in_space)
        else:
            sensor.settings["loss"] = "huber", ""
            self._write_wander()
        # In space, a receiver's jumps are too many times its scatter for a gate. And after one
        # slow position is rejected, an IMU has drifted too far for the next.
        if not in_space or (sensor.what == POSES and sensor.stream.rate > SLOWEST_GATED):
            sensor.settings["gate"] = GATE, ""

    def guess_start(self, draft: Draft) -> None:
        """Start where the ranges say. One alone places nothing, so estimates would be wild."""
        if self._fit:
            first = self._fit.track.values[:3]
            start = [round(float(np.median(each)), 2) for each in (first.real, first.imag)]
            why = "where this recording starts; the search for the pose begins here"
            draft.set("initial.near", start, why)

    def _write_wander(self) -> None:
        """What a receiver states beyond its scatter is a slow error too, unless that is used."""
        sensor, wanders = self.sensor, []
        for name, each in sensor.ordered().items():
            stated = float(np.median(each.stated)) if len(each.stated) else 0.0
            is_slow = sensor.what == FIXES and stated > 4 * each.variance and not sensor.believed
            wanders.append(rounded(max(self.wander * (name in PLACES), stated * is_slow)))
        if any(wanders) and not self.is_relative:
            sensor.settings["wander.variance"] = wanders, "the slow part of its error"

    def _complete_ranges(self, draft: Draft, has_speed: bool, in_space: bool) -> None:
        sensor, fit, count = self.sensor, self._fit, len(self.anchors)
        why = "a reflection or a wrong anchor is far off"
        sensor.settings["loss"] = "cauchy", why
        sensor.settings["loss_scale"] = CAUCHY_SCALE, ""
        if "range" not in sensor.channels:
            return
        sensor.calibrate += CAMERA_ERRORS * (
            "bearing" in sensor.channels and (has_speed or in_space)
        )
        if in_space and len(sensor.channels) == 1:
            sensor.settings["loss"] = "cauchy_above", "reflections make some ranges far too long"
            del sensor.settings["loss_scale"]
        if in_space:  # with fewer anchors, offsets look like another position
            sensor.calibrate += ["range_offset", "anchor_offsets"] * (4 < count <= MAX_ANCHORS // 4)
        else:
            if has_speed or (fit and fit.doubts[:2].max() < SHOWN):
                sensor.calibrate += ["range_scale", "range_offset"]
            elif fit:
                sensor.calibrate.append("range_offset")
                why = "the ranges hardly show it, so it only widens the covariance"
                draft.set("initial.variance.range_offset", HIDDEN_OFFSET, why)
            sensor.calibrate += ["anchor_offsets"] * (3 - 2 * has_speed < count <= MAX_ANCHORS // 4)
            if not has_speed:
                channel = sensor.channels["range"]
                channel.variance = max(channel.variance, fit.variance if fit else 0.0)
            self._write_height(draft)
        if "anchor_offsets" in sensor.calibrate:
            draft.set("model.anchors", max(draft.values.get("model.anchors", 0), count))

    def _write_height(self, draft: Draft) -> None:
        sensor, fit = self.sensor, self._fit
        if "mounting.position" in sensor.settings or not any(each[2] for each in self.anchors):
            return
        if fit and fit.doubts[2] < SHOWN:
            height = round(float(fit.shared[2]), 2)
            sensor.settings["mounting.position"] = [0.0, 0.0, height], "its height, from the ranges"
        else:
            key = f"sensors.{sensor.stream.name}.mounting.position"
            draft.notes.append(f"The ranges do not show the antenna's height. Give it in {key}.")


def in_one_frame(sensors: list[Candidate], draft: Draft) -> list[PositionSensor]:
    """Return the sensors that can share one world, with the one that defines it first.

    All sensors of a stream that turns out to be a filter's output are taken off the list.
    """
    order = RANGES, POSES, FIXES
    _drop_unsurveyable(sensors, draft)
    places = [PositionSensor(each) for each in sensors if each.what in order]
    for place in places[:]:
        if raw := next((each for each in places if place.is_made_from(each)), None):
            why = f"it keeps to {raw.sensor.stream.topic}, so it is taken for a filter's output"
            draft.left_out[place.sensor.stream.topic] = why
            sensors[:] = [each for each in sensors if each.stream is not place.sensor.stream]
            places.remove(place)
    places.sort(
        key=lambda e: (
            e.is_relative,
            order.index(e.sensor.what),
            -len(e.sensor.channels),
            e.variance,
        )
    )
    kept = places[:1]
    for each in places[1:]:
        if not each.is_relative and not each.agrees_with(kept[0]):
            if "yaw" not in each.sensor.channels:
                why = f"it is in another frame than {kept[0].sensor.stream.topic}"
                draft.left_out[each.sensor.stream.topic] = why
                sensors[:] = [other for other in sensors if other is not each.sensor]
                continue
            each.is_relative = True
        kept.append(each)
    return kept


def _drop_unsurveyable(sensors: list[Candidate], draft: Draft) -> None:
    """Anchors with no places need a way to map them from the start, and no other world."""
    for sensor in [each for each in sensors if each.stream.ids and each.what == RANGES]:
        others = [each for each in sensors if each is not sensor]
        is_placed = any(
            each.what in (FIXES, RANGES)
            or (each.what == POSES and not PositionSensor(each).is_relative)
            for each in others
        )
        if is_placed or not (len(sensor.channels) > 1 or any("vx" in e.channels for e in others)):
            why = "no anchors are known; add it with a few in `anchors`, and `tune` surveys others"
            draft.left_out[sensor.stream.topic], sensors[:] = why, others
        else:
            draft.notes.append(
                f"Only one of the {len(sensor.stream.ids)} anchors of {sensor.stream.name} has a "
                "place. Replace it by any that you have measured, and `adamhe tune` finds the rest."
            )
