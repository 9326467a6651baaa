"""A sensor of the pose against the estimate: reject its jumps, or reset the estimate to it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.sensors.quantities import MARKER, WRAPPED
from adamhe_ros.sensors.source import RobotSource

JUMP, AGREEMENT = 5.0, 3.5  # standard deviations
WILD = 30.0  # the same, of a value that is worth a finding even with a gate or a loss set for it
WILD_UNDER_CAUCHY = 300.0
SHORTEST_RUN, REPORT_AFTER = 3, 1.0  # messages and seconds, before a run is more than an outlier
# Seconds for which a jump is rejected. Within these, as long as the robot needs to go that far.
SHORTEST_WAIT, LONGEST_WAIT, LONGEST_BOUNDED_WAIT = 5.5, 8.0, 12.0
ERRATIC_WAIT = 30.0  # if its fixes do not even agree with each other
CARRYING_SPEED = 2.0  # m/s, where the speed has no bounds
RETURN_WITHIN = 300.0  # seconds after a jump that was followed, in which it may be undone at once
MAX_STREAMS = 256


@dataclass(eq=False)
class PoseStream:
    """The recent residuals of one sensor's pose, or of its range to one anchor."""

    source: RobotSource
    is_length: Array  # which channels are in metres; the others of the pose are headings
    is_pose: Array
    residual: Array | None = None  # the last one that was used
    usual_change: Array | float = 0.0
    deviation: float = 0.0  # of its position, or else of its heading
    used_at: float = -math.inf
    agreed_at: float = -math.inf
    agreed_since: float = math.inf
    interval: float = 0.0
    run: list[Array] = field(default_factory=list)  # the last residuals that were not used
    count: int = 0  # of those
    since: float = math.inf
    is_jump: bool = False
    is_wild: bool = False
    wait: float = 0.0
    followed: tuple[float, Array] | None = None  # the last jump that was followed, and when

    def size(self, residual: Array) -> float:
        """Return a residual's length in metres or, if it has none, in radians."""
        return float(np.linalg.norm(residual * (self.is_length if self.is_length.any() else 1)))

    def amount(self) -> str:
        """Return the last residual that was not used, in words."""
        residual = self.run[-1]
        metres = float(np.linalg.norm(residual * self.is_length))
        degrees = math.degrees(float(np.abs(residual * (1 - self.is_length)).max()))
        parts = [f"{metres:.3g} m"] * bool(self.is_length.any())
        return " and ".join(parts + [f"{degrees:.0f} degrees"] * self.source.sees(*WRAPPED))


class PoseDisputes:
    """Decides whether to use each pose, position, heading or range.

    After a sudden jump the sensor is rejected until it comes back. If it stays long enough, or
    another sensor jumps too, the estimate may be reset to it. A disagreement that grows slowly is
    the fault of dead reckoning, and is left to the gate and to the search for the pose.
    """

    def __init__(self, findings: Findings, top_speed: float | None) -> None:
        self._findings, self._top_speed = findings, top_speed
        self._streams: dict[Hashable, PoseStream] = {}
        self._surprises: dict[str, deque[float]] = {}  # their times, and infinity for the others

    def stream(self, source: RobotSource, anchor: Hashable) -> PoseStream:
        """Return the stream of a message."""
        key = source.name, anchor
        if key not in self._streams:
            if len(self._streams) >= MAX_STREAMS:
                del self._streams[min(self._streams, key=lambda k: self._streams[k].used_at)]
            is_length = np.isin(source.channels, ("x", "y", "range", *MARKER)).astype(float)
            self._streams[key] = PoseStream(
                source, is_length, is_length + np.isin(source.channels, WRAPPED)
            )
        return self._streams[key]

    def judge(
        self, stream: PoseStream, time: float, found: Innovation, variances: Array, speed: float
    ) -> bool:
        """Tell whether to use a measurement. `speed` is the estimate's."""
        assert found.residual is not None
        residual = np.where(found.residual == found.residual, found.residual, 0.0) * stream.is_pose
        distance = math.sqrt(found.squared_distance)
        is_used = found.outcome == Outcome.USED
        if stream.is_jump:
            self._follow_jump(stream, time, residual, distance, speed)
        elif distance > JUMP and not stream.count and stream.residual is not None:
            noise = np.maximum(np.sqrt(2 * variances), 1.25 * stream.usual_change)
            if (np.abs(residual - stream.residual) > JUMP / math.sqrt(2) * noise).any():
                self._begin_jump(stream, time, residual)
        if is_used and not stream.is_jump:
            self._accept(stream, time, residual, variances, distance)
            return True
        if not stream.count:
            wild = WILD_UNDER_CAUCHY if stream.source.loss == "cauchy" else WILD
            is_unforeseen = found.outcome == Outcome.USED and stream.source.loss == "none"
            stream.since, stream.is_wild = time, is_unforeseen or distance > wild
        stream.run, stream.count = [*stream.run[-3:], residual], stream.count + 1
        self._report(stream, time)
        return False

    def disagrees_since(self, name: str, time: float, found: Innovation, count: int) -> float:
        """Count a measurement. Return since when its sensor has kept surprising the estimate.

        That is when half of its last 2 x `count` measurements did or, for a slow sensor, all of
        the last few seconds'. Otherwise it is infinity.
        """
        recent = self._surprises.setdefault(name, deque())
        is_surprise = found.squared_distance > AGREEMENT**2 * found.channels
        recent.append(time if is_surprise else math.inf)
        while len(recent) > 2 * count:
            recent.popleft()
        if not (is_surprise and count):
            return math.inf
        last = list(recent)[-SHORTEST_RUN:]
        is_slow = len(last) == SHORTEST_RUN and max(last) == time >= last[0] + count / 5
        return min(recent) if is_slow or sum(map(math.isfinite, recent)) >= count else math.inf

    def may_reset_to(self, stream: PoseStream, time: float) -> bool:
        """Tell whether the estimate may be moved to where a sensor says that the robot is."""
        if self._supporters(stream, time):
            return False
        if not stream.is_jump:
            return True
        if stream.count < SHORTEST_RUN:
            return False
        waited, size = time - stream.since, stream.size(stream.run[-1])
        changes = [stream.size(b - a) for a, b in zip(stream.run, stream.run[1:], strict=False)]
        if max(changes) > 0.4 * size + JUMP * stream.deviation:
            return waited >= ERRATIC_WAIT
        return waited >= (REPORT_AFTER if self._is_confirmed(stream) else stream.wait)

    def settle(self, time: float, name: str = "") -> None:
        """End the disputes, or one sensor's, since the estimate or its frame has been moved."""
        for stream in self._streams.values():
            if name in ("", stream.source.name):
                if stream.is_jump:
                    stream.followed = time, stream.run[-1]
                self._end_run(stream, False)
                stream.residual = None
                self._surprises.pop(stream.source.name, None)

    def is_open(self, name: str) -> bool:
        """Tell whether a sensor's position is in dispute."""
        return any(e.is_jump and e.source.name == name for e in self._streams.values())

    def close(self) -> None:
        """End its findings."""
        for stream in self._streams.values():
            self._end_run(stream, False)

    def _begin_jump(self, stream: PoseStream, time: float, residual: Array) -> None:
        size = stream.size(residual)
        if not stream.is_length.any():
            wait = LONGEST_BOUNDED_WAIT
        elif self._top_speed:
            wait = min(max(size / self._top_speed, SHORTEST_WAIT), LONGEST_BOUNDED_WAIT)
        else:
            wait = min(max(size / CARRYING_SPEED, SHORTEST_WAIT), LONGEST_WAIT)
        # An estimate earns trust by agreeing with the sensor, and loses it while that is silent.
        wait = min(wait, 2 * (stream.used_at - stream.agreed_since))
        wait -= max(time - stream.used_at - LONGEST_WAIT, 0.0) / 10
        if stream.followed and time - stream.followed[0] < RETURN_WITHIN:
            is_return = stream.size(residual + stream.followed[1]) < 0.4 * size
            wait = 0.0 if is_return else SHORTEST_WAIT
        stream.is_jump, stream.wait = True, wait

    def _follow_jump(
        self, stream: PoseStream, time: float, residual: Array, distance: float, speed: float
    ) -> None:
        """End a jump if the sensor is back, or if it was the start of a steady drift."""
        assert stream.residual is not None
        jump = stream.run[-1] - stream.residual
        is_back = stream.size(residual - stream.residual) < stream.size(jump) / 2
        if distance < (AGREEMENT if is_back else 2.0) or (
            is_back and not self._is_far(stream, residual)
        ):
            stream.is_jump = False
        elif stream.count == 1 and stream.is_length.any():
            reach = (abs(speed) + (self._top_speed or CARRYING_SPEED)) * (time - stream.since)
            goes_on = (residual - stream.run[0]).dot(jump) > jump.dot(jump) / 2
            if goes_on and stream.size(jump) < reach + JUMP * stream.deviation:
                stream.is_jump = stream.is_wild = False

    @staticmethod
    def _is_far(stream: PoseStream, residual: Array) -> bool:
        return stream.size(residual) > JUMP * stream.deviation

    def _accept(
        self, stream: PoseStream, time: float, residual: Array, variances: Array, distance: float
    ) -> None:
        if stream.count:
            self._end_run(stream, True)
        elif stream.residual is not None:
            change = np.abs(residual - stream.residual)
            stream.usual_change = stream.usual_change + (change - stream.usual_change) * 0.1
            stream.interval = time - stream.used_at
        counted = stream.is_length if stream.is_length.any() else stream.is_pose
        stream.deviation = math.sqrt((variances * counted).max())
        stream.residual, stream.used_at = residual, time
        if distance < AGREEMENT:
            stream.agreed_at, stream.agreed_since = time, min(stream.agreed_since, time)

    def _end_run(self, stream: PoseStream, is_back: bool) -> None:
        name = stream.source.name
        self._findings.end((name, "dispute"))
        if is_back and stream.is_wild:
            what = "A wild value" if stream.count == 1 else f"A run of {stream.count} wild values"
            text = f"{what} from {name}, {stream.amount()} from the estimate, was not used."
            self._findings.event((name, "wild pose"), Finding(text, True, (name,)))
        stream.run, stream.count, stream.is_jump, stream.is_wild = [], 0, False, False

    def _report(self, stream: PoseStream, time: float) -> None:
        source = stream.source
        if stream.count < SHORTEST_RUN or time - stream.since < REPORT_AFTER or source.relative:
            return
        others = self._supporters(stream, time)
        if not (stream.is_jump or others):
            return
        names = tuple(dict.fromkeys(e.source.name for e in others if e.source is not source))
        text = (
            f"{source.name} {'has jumped to' if stream.is_jump else 'lies'} {stream.amount()} from "
            "the estimate"
        )
        text += f", which {' and '.join(names)} still agrees with" if names else ""
        text += ". It is set aside until it agrees again."
        # One anchor behind an obstacle is everyday, and is what a gate is set for.
        is_problem = not source.has_anchors or stream.is_wild
        blamed = (source.name,) if stream.is_jump else (source.name, *names)
        self._findings.begin(
            (source.name, "dispute"), Finding(text, is_problem, blamed, is_problem)
        )
        stream.is_wild = stream.is_wild and not is_problem

    def _supporters(self, stream: PoseStream, time: float) -> list[PoseStream]:
        """Return the other streams that agree with the estimate, and would have seen the jump."""
        if not stream.run:
            return []
        size, is_position = stream.size(stream.run[-1]), stream.is_length.any()
        peers = [
            other
            for other in self._streams.values()
            if other is not stream
            and not other.source.relative
            and (other.is_length.any() if is_position else other.source.sees(*WRAPPED))
            and time - max(other.used_at, other.since if other.count else 0)
            < max(2.0, 3 * other.interval) + other.count * other.interval
        ]
        agreeing = [
            other
            for other in peers
            if not other.count
            and other.agreed_at >= max(stream.since, other.used_at - 1.0)
            and (size > AGREEMENT * other.deviation or other.is_length.any() != is_position)
        ]
        # A range can agree by chance, so ranges count only in a majority.
        anchors = [each for each in peers if each.source.has_anchors]
        if 2 * sum(each in agreeing for each in anchors) <= len(anchors) + (
            stream.source.has_anchors
        ):
            return [each for each in agreeing if each not in anchors]
        return agreeing

    def _is_confirmed(self, stream: PoseStream) -> bool:
        """Tell whether another sensor has jumped about as far, or two more anchors have."""
        jumped = [
            e
            for e in self._streams.values()
            if e is not stream and e.is_jump and not e.source.relative
        ]
        if stream.source.has_anchors:
            return sum(other.source is stream.source for other in jumped) >= 2
        return any(
            other.source is not stream.source
            and abs(other.size(other.run[-1]) - stream.size(stream.run[-1]))
            < 0.3 * stream.size(stream.run[-1])
            for other in jumped
        )
