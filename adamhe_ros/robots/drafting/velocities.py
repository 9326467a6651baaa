"""The sensors of speed and of turning: their signs, units and delays, and which one leads."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.robots.drafting.candidate import LEAST_VARIANCES, Candidate
from adamhe_ros.robots.drafting.streams import GYRO, WHEELS
from adamhe_ros.robots.planar.model import PROCESS_VARIANCES
from adamhe_ros.robots.planar.states import RATES
from adamhe_ros.robots.sensors import STANDSTILL_SPEED
from adamhe_ros.robots.traces import Comparison, Trace

DEGREE = math.pi / 180
FASTEST_TURN = 20.0  # rad/s, above which a ground robot's gyro must be in degrees
BACKUP_RATIO, LARGEST_BACKUP = 1e4, 4.0  # a second yaw rate's variance, over the gyro's and as such
RESTING_SHARE, LARGEST_REST = 0.02, 0.1  # of the cruising speed
RATE_GATE = 0.99999
SHORTEST_REST, LEAST_BIAS = 2.0, 1e-3  # seconds that show a gyro's bias, and rad/s


class VelocitySensors:
    """Makes the sensors of velocities agree, and knows the best one for speed and for turns."""

    def __init__(self, sensors: Sequence[Candidate]) -> None:
        self.sensors = [each for each in sensors if each.channels.keys() & set(RATES)]
        self.speeds = [each for each in self.sensors if "vx" in each.channels]
        self.turns = [each for each in self.sensors if "yaw_rate" in each.channels]
        for each in self.turns:
            if np.percentile(np.abs(each["yaw_rate"].despiked().values), 99) > FASTEST_TURN:
                each.correct("yaw_rate", "it turns in degrees a second", DEGREE)
        for each in self.turns[1:]:
            _match_turn(each, self.turns[0])
        for each in self.speeds[1:]:
            gain = _compared(self.speeds[0], each, "vx").gain()
            if gain and gain < 0:
                each.correct("vx", f"its speed is opposite to {self.speeds[0].stream.name}'s", -1.0)
        # A gyro does not slip, and of two gyros the one that drifts less is better.
        self.turns.sort(key=lambda e: (e.what != GYRO, e.what == GYRO and _random_walk(e)))
        for name, (first, *others) in self._leading():
            for each in (
                each for each in others if not each.delay and each is not self.time_reference
            ):
                each.shift(_compared(first, each, name).delay(), first)
        for each in self.sensors:
            if "vy" in each.channels and not _moves_sideways(each):
                del each.channels["vy"]

    def _leading(self) -> list[tuple[str, list[Candidate]]]:
        found = [("yaw_rate", self.turns), ("vx", self.speeds)]
        return [(name, sensors) for name, sensors in found if sensors]

    @property
    def time_reference(self) -> Candidate:
        """The sensor against whose stamps the delays are measured."""
        return (self.turns or self.sensors)[0]

    def velocity(self) -> Trace | None:
        """Return the leading sensor's velocity as complex numbers: forward, and to the left."""
        if not self.speeds:
            return None
        sensor = self.speeds[0]
        forward = sensor["vx"].despiked()
        sideways = sensor["vy"](forward.times) if "vy" in sensor.channels else 0.0
        return Trace(forward.times, forward.values + 1j * sideways)

    def turned(self) -> Trace | None:
        """Return the heading that the leading yaw rate adds up to."""
        return self.turns[0]["yaw_rate"].integral() if self.turns else None

    def complete(self, draft: Draft, sees_position: bool, sees_heading: bool) -> None:
        """Set how fast the velocities change, and each sensor's weight and calibrations."""
        for name in RATES:
            if sensor := next(
                (e for e in (*self.turns, *self.sensors) if name in e.channels), None
            ):
                variance = max(_process_variance(sensor[name]), PROCESS_VARIANCES[name])
                why = "from its fastest changes" * (name == "vx")
                draft.set(f"noise.process_variance.{name}", rounded(variance), why)
        for each in self.sensors:
            each.settings["gate"] = RATE_GATE, ""
        for each in self.turns[1:]:
            self._make_backup(each)
        if self.speeds:
            wheels = self.speeds[0]
            if (standstill := _standstill(wheels)) > STANDSTILL_SPEED:
                wheels.settings["standstill"] = rounded(standstill), "above what it reads at rest"
            wheels.calibrate += ["wheel_scale", "pivot_offset"] * sees_position
        if self.turns:
            turn, is_seen = self.turns[0], sees_position or sees_heading
            turn.calibrate += ["gyro_bias"] * (is_seen or (turn.what == GYRO and bool(self.speeds)))
            turn.calibrate += ["yaw_rate_scale"] * (is_seen and turn.what != GYRO)
            if turn.what == GYRO and self.speeds and (size := _bias_size(turn, self.speeds[0])):
                why = "from what the gyro reads at rest"
                draft.set("initial.variance.gyro_bias", rounded(size), why)

    def _make_backup(self, sensor: Candidate) -> None:
        """Let wheels, which skid, or a second gyro count only while the first is silent."""
        gyro, channel = self.turns[0], sensor.channels["yaw_rate"]
        channel.variance = max(channel.variance, _compared(gyro, sensor, "yaw_rate").disagreement())
        if gyro.what == GYRO and sensor.what in (GYRO, WHEELS):
            least = max(gyro.channels["yaw_rate"].variance, LEAST_VARIANCES["yaw_rate"])
            channel.variance = max(channel.variance, min(BACKUP_RATIO * least, LARGEST_BACKUP))
            sensor.noise_reason = f"its yaw rate is only a backup for {gyro.stream.name}'s"


def _compared(reference: Candidate, other: Candidate, name: str) -> Comparison:
    return Comparison(reference[name].despiked().integral(), other[name].despiked().integral())


def _match_turn(sensor: Candidate, reference: Candidate) -> None:
    gain = _compared(reference, sensor, "yaw_rate").gain()
    if gain and gain < 0:
        sensor.correct("yaw_rate", f"it turns opposite to {reference.stream.name}", -1.0)
    if gain and not 1 / 20 < abs(gain) < 20:
        larger = sensor if abs(gain) > 1 else reference
        larger.correct("yaw_rate", "it turns in degrees a second", DEGREE)


def _random_walk(gyro: Candidate) -> float:
    return gyro.channels["yaw_rate"].variance * gyro["yaw_rate"].interval


def _moves_sideways(sensor: Candidate) -> bool:
    """Tell whether `vy` is more than noise, and more than the swing of a sensor in turns."""
    side = sensor["vy"].despiked()
    if "vx" not in sensor.channels:
        return True
    left = side.values
    if "yaw_rate" in sensor.channels:
        turn = sensor["yaw_rate"](side.times)
        left = left - turn * (turn @ left) / (turn @ turn + 1e-12)
    least = 4 * sensor.channels["vy"].variance + 1e-3 * np.mean(sensor["vx"].values ** 2)
    return bool(np.mean(left**2) > least)


def _process_variance(rate: Trace) -> float:
    """Return a variance a second by which its largest changes are two standard deviations."""
    span, smooth = max(rate.interval, 0.1), rate.despiked()
    changes = smooth(smooth.times + span) - smooth.values
    return float(np.percentile(changes**2, 99.9)) / span / 4


def _bias_size(gyro: Candidate, wheels: Candidate) -> float:
    """Return a variance of which the gyro's bias at rest is half a deviation, if it ever rests.

    With a wider one, a jump of the fixes is taken for a bias, and bends the heading for long.
    """
    rate, level = gyro["yaw_rate"], max(_standstill(wheels), STANDSTILL_SPEED)
    moving = [np.abs(wheels[name](rate.times)) for name in RATES if name in wheels.channels]
    resting = rate.values[np.max(moving, axis=0) < level]
    if len(resting) * rate.interval < SHORTEST_REST:
        return 0.0
    chance = gyro.channels["yaw_rate"].variance / len(resting)
    return float(max(4 * (np.median(resting) ** 2 + chance), LEAST_BIAS**2))


def _standstill(wheels: Candidate) -> float:
    """Return a level above what the wheels read in the seconds in which they do not move on."""
    speed = wheels["vx"]
    cruising = float(np.percentile(np.abs(speed.values), 95))
    starts = np.unique(np.floor(speed.times / max(1.0, 3 * speed.interval)), return_index=True)[1]
    values = np.array([wheels[name](speed.times) for name in RATES if name in wheels.channels])
    means = np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=len(speed))
    peaks = np.maximum.reduceat(np.abs(values).max(axis=0), starts)
    peaks = peaks[np.abs(means).max(axis=0) < RESTING_SHARE * min(cruising, 1.0)]
    level = 1.5 * float(np.percentile(peaks, 75)) if len(peaks) > 1 else 0.0
    return min(level, LARGEST_REST * cruising)
