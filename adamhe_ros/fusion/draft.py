"""The settings that a kind of model proposes for a recording, with its reasons."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from adamhe_ros.fusion.survey import Stream

DEFAULT_LATENESS = 3.0  # seconds that a robot allows without `time.max_delay`; a scan matcher fits


@dataclass
class Draft:
    """Parameters by their dotted keys, in the order in which they are to be written."""

    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # by the key of a value or a section
    notes: list[str] = field(default_factory=list)  # sentences that the user should act on
    left_out: dict[str, str] = field(default_factory=dict)  # why, by topic or a part of one
    topics: dict[str, Stream] = field(default_factory=dict)  # what each sensor reads

    def set(self, key: str, value: Any, why: str = "") -> None:
        """Propose a value. `why` becomes its comment."""
        self.values[key] = value
        if why:
            self.comments[key] = why

    def add_sensor(self, stream: Stream, what: str, part: str = "") -> str:
        """Begin a sensor, with its topic and its clock, and return the key of its section.

        `what` says what it is, as in "a gyro". `part` tells a stream's sensors apart.
        """
        name = f"{stream.name}_{part}" if stream.name in self.topics else stream.name
        while name in self.topics:
            name += "_"
        self.topics[name], key = stream, f"sensors.{name}"
        late = f", up to {stream.lateness:.2g} s late" if stream.lateness >= 0.05 else ""
        self.comments[key] = f"{what}, at {stream.rate:.3g} Hz{late}"
        if stream.topic != name:
            self.set(f"{key}.topic", stream.topic)
        if stream.stamp_problem:
            self.set(f"{key}.stamp", "receipt", stream.stamp_problem)
        if 1.5 * stream.lateness > self.values.get("time.max_delay", DEFAULT_LATENESS):
            self.set("time.max_delay", rounded(2 * stream.lateness), f"for {name}")
        return key


def rounded(value: float, digits: int = 2) -> float:
    """Return a value with so many significant digits."""
    return float(f"{value:.{digits}g}") + 0.0
