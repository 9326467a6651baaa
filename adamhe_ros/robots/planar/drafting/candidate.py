"""A sensor that is being drafted: what it reads in the robot's frame, and its settings so far."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.fusion.survey import Series, Stream
from adamhe_ros.robots.roles import weigh_stated_noise
from adamhe_ros.robots.traces import FEWEST_PARTS, Trace
from adamhe_ros.sensors.quantities import PLANAR_CHANNELS

# No sensor is drafted as better than this, though simulated ones are.
LEAST_VARIANCES = {"x": 1e-4, "y": 1e-4, "range": 1e-4, "yaw": 1e-5, "vx": 1e-5, "vy": 1e-5}
LEAST_VARIANCES |= {"yaw_rate": 1e-6, "bearing": 1e-6, "marker_x": 1e-4, "marker_y": 1e-4}


@dataclass
class Channel:
    """One quantity. Its trace has the sensor's `scale` and `offset` applied."""

    trace: Trace
    variance: float
    stated: Array  # the messages' own variances, where they have any
    column: str = ""
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, times: Array, values: Array, series: Series, axis: int) -> Channel | None:
        """Return values that come mainly from one axis of a series, if there are enough."""
        trace = Trace.of(times, values)
        if len(trace) < FEWEST_PARTS:
            return None
        stated = np.zeros(0) if series.variances is None else series.variances[:, axis]
        channel = cls(trace, trace.noise(), stated[np.nan_to_num(stated) > 0])
        if series.columns:
            channel.column, channel.scale = series.columns[axis], series.scales[axis]
        return channel


@dataclass
class Candidate:
    """The channels of one stream that would be one sensor."""

    stream: Stream
    what: str  # as in "a gyro"
    part: str  # its name among the stream's sensors
    channels: dict[str, Channel] = field(default_factory=dict)
    settings: dict[str, tuple[Any, str]] = field(default_factory=dict)  # each with its reason
    calibrate: list[str] = field(default_factory=list)
    lever: complex = 0j  # its place on the robot: x + iy
    delay: float = 0.0
    noise_reason: str = ""  # why its variances are not simply the measured ones
    _reasons: dict[str, list[str]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Trace:
        trace = self.channels[name].trace
        return Trace(trace.times - self.delay, trace.values)

    def correct(self, name: str, why: str, scale: float = 1.0, offset: float = 0.0) -> None:
        """Scale and shift one channel."""
        channel = self.channels[name]
        channel.trace = Trace(channel.trace.times, channel.trace.values * scale + offset)
        channel.scale, channel.offset = channel.scale * scale, channel.offset * scale + offset
        channel.variance *= scale**2
        self._reasons.setdefault("offset" if scale == 1 else "scale", []).append(why)

    def shift(self, delay: float, reference: Candidate) -> None:
        """Take its stamps to be this much later than another sensor's."""
        if delay:
            self.delay += delay
            self.settings["delay"] = (
                round(self.delay, 2),
                f"measured against {reference.stream.name}",
            )

    def write(self, draft: Draft) -> None:
        """Add it to the draft."""
        names = [name for name in PLANAR_CHANNELS if name in self.channels]
        channels = [self.channels[name] for name in names]
        key = draft.add_sensor(self.stream, self.what, self.part)
        draft.set(f"{key}.fuse", names)
        if all(columns := [each.column for each in channels]):
            draft.set(f"{key}.columns", columns)
        for setting, neutral in (("scale", 1.0), ("offset", 0.0)):
            values = [rounded(getattr(each, setting), 7) for each in channels]
            if set(values) != {neutral}:
                usual = (
                    "converts to ROS's units and axes" if setting == "scale" else "makes east zero"
                )
                draft.set(
                    f"{key}.{setting}", values, "; ".join(self._reasons.get(setting, [usual]))
                )
        self._write_noise(draft, key, names)
        if self.calibrate:
            draft.set(f"{key}.calibrate", self.calibrate)
        for setting, (value, why) in self.settings.items():
            draft.set(f"{key}.{setting}", value, why)

    def _write_noise(self, draft: Draft, key: str, names: list[str]) -> None:
        channels = [self.channels[name] for name in names]
        variances = [max(self.channels[name].variance, LEAST_VARIANCES[name]) for name in names]
        draft.set(f"{key}.covariance", [rounded(each) for each in variances], self.noise_reason)
        pairs = zip(channels, variances, strict=True)
        weigh_stated_noise(draft, key, [(each.stated, variance) for each, variance in pairs])
