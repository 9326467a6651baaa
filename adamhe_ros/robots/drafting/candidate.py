"""A sensor that is being drafted: what it reads in the robot's frame, and its settings so far."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.fusion.survey import Series, Stream
from adamhe_ros.robots.traces import FEWEST_PARTS, Trace
from adamhe_ros.sensors.quantities import ANGLES, CHANNELS, FORCES, MARKER, PLACES, SPEEDS

# No sensor is drafted as better than this, though simulated ones are.
LEAST_VARIANCES = dict.fromkeys([*PLACES, "range", *MARKER], 1e-4)
LEAST_VARIANCES |= dict.fromkeys([*ANGLES, *SPEEDS], 1e-5) | {"yaw_rate": 1e-6, "bearing": 1e-6}
STEADY_RATIO = 1.5  # between the stated variances of a driver that always states the same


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
    delay_reference: str = ""
    noise_reason: str = ""  # why its variances are not simply the measured ones
    _reasons: dict[str, dict[str, None]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Trace:
        trace = self.channels[name].trace
        return Trace(trace.times - self.delay, trace.values)

    def correct(self, name: str, why: str, scale: float = 1.0, offset: float = 0.0) -> None:
        """Scale and shift one channel."""
        channel = self.channels[name]
        channel.trace = Trace(channel.trace.times, channel.trace.values * scale + offset)
        channel.scale, channel.offset = channel.scale * scale, channel.offset * scale + offset
        channel.variance *= scale**2
        self._reasons.setdefault("offset" if scale == 1 else "scale", {})[why] = None

    def shift(self, delay: float, reference: Candidate) -> None:
        """Take its stamps to be this much later than another sensor's."""
        if delay:
            self.delay, self.delay_reference = self.delay + delay, reference.stream.name

    def ordered(self) -> dict[str, Channel]:
        """Return the channels in the order of `fuse`."""
        return {name: self.channels[name] for name in CHANNELS if name in self.channels}

    @property
    def believed(self) -> bool:
        """Whether its messages' covariance varies, and is not far below its scatter."""
        stating = [each for each in self.channels.values() if len(each.stated)]
        return any(
            np.percentile(e.stated, 99) > STEADY_RATIO * np.percentile(e.stated, 1) for e in stating
        ) and all(np.median(each.stated) > each.variance / 4 for each in stating)

    def write(self, draft: Draft, earliest: Candidate) -> None:
        """Add it to the draft. Its delay counts from the stamps of `earliest`."""
        channels = list(self.ordered().values())
        key = draft.add_sensor(self.stream, self.what, self.part)
        draft.set(f"{key}.fuse", list(self.ordered()))
        if all(columns := [each.column for each in channels]):
            draft.set(f"{key}.{'fields' if self.stream.type else 'columns'}", columns)
        for setting, neutral in (("scale", 1.0), ("offset", 0.0)):
            values = [rounded(getattr(each, setting), 7) for each in channels]
            if set(values) != {neutral}:
                usual = (
                    "converts to ROS's units and axes" if setting == "scale" else "makes east zero"
                )
                draft.set(
                    f"{key}.{setting}", values, "; ".join(self._reasons.get(setting, [usual]))
                )
        if FORCES[2] not in self.channels:  # an IMU's noise is that of the model
            self._write_noise(draft, key)
        if delay := round(self.delay - earliest.delay, 2):
            reference = earliest.stream.name if earliest.delay else self.delay_reference
            draft.set(f"{key}.delay", delay, f"measured against {reference}")
        if self.calibrate:
            draft.set(f"{key}.calibrate", self.calibrate)
        for setting, (value, why) in self.settings.items():
            draft.set(f"{key}.{setting}", value, why)

    def _write_noise(self, draft: Draft, key: str) -> None:
        variances = [max(e.variance, LEAST_VARIANCES[name]) for name, e in self.ordered().items()]
        why = "only for messages without a covariance" if self.believed else self.noise_reason
        draft.set(f"{key}.covariance", [rounded(each) for each in variances], why)
        if not self.believed and any(len(each.stated) for each in self.channels.values()):
            why = "its messages' covariance never changes, or is too small"
            draft.set(f"{key}.use_message_covariance", False, why)
