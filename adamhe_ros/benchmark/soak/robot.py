"""A robot that drives round and round, and meets the same faults on every lap."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.sensors.reading import SECOND

LAP, TICK = 20 * SECOND, SECOND // 50
TICKS = LAP // TICK
START = 50_000_000 * LAP  # the clock's first reading
RECOVERED_AFTER = 16 * SECOND  # into a lap, from when the estimate should have recovered
RADIUS = 3.0  # metres
# Each sensor's quantities, its standard deviation, and the ticks between its messages.
SENSORS = {
    "odom": (["vx", "yaw_rate"], 0.05, 2),
    "imu": (["yaw_rate"], 0.02, 1),
    "position": (["x", "y"], 0.1, 10),
}
# By the tick of a lap. Whole laps, so that the truth is a function of the stamp alone.
CLOCK_JUMPS = {50: -2 * LAP, 600: 360 * LAP}


class Message(NamedTuple):
    """What a sensor says, stamped in nanoseconds."""

    sensor: str
    stamp: int
    values: list[float]


def parameters() -> dict[str, Any]:
    """Return the estimator's parameters, by dotted name."""
    values: dict[str, Any] = {"model.type": "planar", "horizon": 5}
    for name, (quantities, deviation, _) in SENSORS.items():
        sensor = {"fuse": quantities, "covariance": deviation**2, "gate": 0.99999}
        values |= {f"sensors.{name}.{key}": value for key, value in sensor.items()}
    return values


def truth(time: int) -> dict[str, float]:
    """Return the robot's state on its circle, along which it speeds up and slows down."""
    phase = math.tau * (time % LAP) / LAP
    yaw, rate = phase + 0.2 * math.sin(2 * phase), math.tau * (1 + 0.4 * math.cos(2 * phase))
    rate *= SECOND / LAP
    x, y = RADIUS * math.sin(yaw), RADIUS * (1 - math.cos(yaw))
    return {"x": x, "y": y, "vx": RADIUS * rate, "yaw_rate": rate}


def position_error(stamp: int, x: float, y: float) -> float | None:
    """Return an estimate's distance from the truth, or None if it is among the faults."""
    if stamp % LAP < RECOVERED_AFTER:
        return None
    true = truth(stamp)
    return math.hypot(x - true["x"], y - true["y"])


def ticks(seed: int, jumps: Mapping[int, int] = CLOCK_JUMPS) -> Iterator[tuple[int, list[Message]]]:
    """Yield, for ever, the clock's reading and the messages that arrive then."""
    random, offset = np.random.default_rng(seed), START
    for k in count():
        tick = k % TICKS
        offset += jumps.get(tick, 0)
        now, messages = offset + k * TICK, []
        for sensor, (quantities, deviation, every) in SENSORS.items():
            if tick % every == 0:
                stamp = now - _delay(sensor, tick)
                true = truth(stamp)
                values = [true[name] + deviation * random.standard_normal() for name in quantities]
                messages += _spoiled(Message(sensor, stamp, values), tick)
        yield now, messages


def _delay(sensor: str, tick: int) -> int:
    if sensor == "position" and 300 <= tick < 350:
        return SECOND // 5  # inside the window
    if sensor == "odom" and tick in (360, 370, 380):
        return 5 * SECOND  # older than the window can reach back
    return 0


def _spoiled(message: Message, tick: int) -> list[Message]:
    """Return what arrives instead of a sound message."""
    if 400 <= tick < 475 or (message.sensor == "imu" and 475 <= tick < 550):
        return []
    if tick == 560:
        return [message, message]
    if garbage := {570: math.nan, 580: math.inf, 590: 1e300, 650: 50.0}.get(tick):
        return [message._replace(values=[garbage] * len(message.values))]
    if message.sensor == "imu" and tick in (660, 670):
        return [message._replace(stamp=0 if tick == 660 else message.stamp + 86_400 * SECOND)]
    return [message]
