"""Notice a sensor that repeats its last value under fresh stamps, or sends zeros when lost."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence

from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.witnesses import SPEED, TURN, Witness, Witnesses
from adamhe_ros.robots.planar.states import RATES
from adamhe_ros.sensors.source import RobotSource

CHANCE = 1e-9  # that a live sensor repeats itself so often, below which it is frozen
SHORTEST_FREEZE = 0.5  # seconds
REPORT_AFTER = 1.5  # seconds of being set aside
FLOOR, SHARE, NOISE_DEVIATIONS = 0.03, 0.3, 4.0  # of a difference that contradicts it
RESTING = 1e-6  # below which a rate is a zero with a rounding error
LEAP = 0.2  # m/s, from rest in one message
SMALLEST_RANGE = 0.1  # rad/s, of a gyro
MEMORY = 100  # samples
RANGE_REPEATS, KEPT_ANCHORS = 3, 64
# The channels that stand or fall together, and what shows that they should have changed.
GROUPS = dict.fromkeys(("vx", "vy", "x", "y", "range"), SPEED) | {"yaw_rate": TURN, "yaw": TURN}
NOUNS = {"yaw": "heading", "range": "range"}


class _ChannelHistory:
    """How one channel has changed from message to message."""

    def __init__(self) -> None:
        self.value = self.step = math.nan
        self.repeats, self.since, self.largest = 0, 0.0, 0.0
        self.repeat_share = self.reversal_share = 0.0
        self._count = 0

    def add(self, time: float, value: float) -> None:
        step = value - self.value
        if step == 0:
            self.repeats += 1
            return
        if self.value:  # zeros are what wheels at rest send
            self._count = min(self._count + 1, MEMORY)
            share = self.repeats / (self.repeats + 1)
            self.repeat_share += (share - self.repeat_share) / self._count
            self.reversal_share += ((step * self.step < 0) - self.reversal_share) / self._count
        self.largest = max(self.largest, abs(value))
        self.value, self.step, self.repeats, self.since = value, step, 0, time

    @property
    def was_noisy(self) -> bool:
        """Whether it went up and down, as no smooth simulation does, and seldom stayed."""
        return self._count >= 20 and self.reversal_share > 0.25 and self.repeat_share < 0.3

    @property
    def is_unusual(self) -> bool:
        """Whether it has stayed for a few messages, which it seldom did before."""
        return self.repeats >= RANGE_REPEATS and self._count >= 5 and self.repeat_share < 0.1

    @property
    def is_at_limit(self) -> bool:
        """Whether it stays at the largest size that it has had, and that is no mere noise."""
        return abs(self.value) >= max(0.99 * self.largest, SMALLEST_RANGE)

    def is_improbable(self, time: float) -> bool:
        """Tell whether a noisy channel has stayed for longer than chance allows."""
        chance = max(self.repeat_share * 2, 0.1) ** self.repeats
        return self.was_noisy and chance < CHANCE and time - self.since >= SHORTEST_FREEZE


class FreezeDetector:
    """Follows one sensor. A value that stays is frozen if another sensor shows that it cannot be.

    A rate that is not zero is also frozen if it was noisy before. A robot never stands that still.
    """

    def __init__(self, source: RobotSource, witnesses: Witnesses, findings: Findings) -> None:
        self._source, self._witnesses, self._findings = source, witnesses, findings
        self._histories = {name: _ChannelHistory() for name in source.channels if name in GROUPS}
        self._ranges: dict[Hashable, _ChannelHistory] = {}  # by anchor
        self._since = math.inf
        self._reported: set[str] = set()  # channels
        self._stuck_at = -math.inf  # when its speed last froze
        self._is_news = self._is_turned_by_hand = False
        self._subject, self._by_hand = (source.name, "frozen"), (source.name, "turned by hand")

    def hear(
        self,
        time: float,
        seen: Mapping[str, float],
        anchor: Hashable,
        samples: Sequence[Sequence[float]],
    ) -> None:
        """Take a message's values. If they are a mean, its samples show better how they change."""
        if "range" in seen:
            if anchor not in self._ranges and len(self._ranges) >= KEPT_ANCHORS:
                self._ranges.clear()
            self._histories["range"] = self._ranges.setdefault(anchor, _ChannelHistory())
        for i, name in enumerate(self._source.channels):
            if name in seen and (history := self._histories.get(name)):
                for value in [each[i] for each in samples] or [seen[name]]:
                    history.add(time, value)

    def frozen(self, time: float, seen: Mapping[str, float], is_explained: bool) -> list[str]:
        """Return the channels of the message just heard that are not to be used.

        If they are known to be wrong (`is_explained`), zeros do not mean that the wheels stand.
        """
        if is_explained:
            self._findings.withdraw(self._by_hand)
        staying = [
            name
            for name, value in seen.items()
            if (history := self._histories.get(name))
            and (history.repeats or (not value and name in RATES))
        ]
        if not staying and self._since == math.inf:
            return []
        found: dict[str, Witness | None] = {}
        for name in staying:
            if name == "vy" or (name in ("x", "y") and not {"x", "y"} & set(seen) <= set(staying)):
                continue
            if name == "range" and not self._histories[name].is_unusual:
                continue  # a range can stay while the robot drives past its anchor
            is_stuck = (
                name in RATES
                and abs(seen[name]) > RESTING
                and (len(staying) == len(seen) or "vx" not in seen)
                and self._histories[name].is_improbable(time)
            )
            if is_stuck and name == "vx" and self._histories[name].since > self._stuck_at:
                self._stuck_at, self._is_news = self._histories[name].since, True
            # A pose that has missed some motion is still wrong when the robot stops.
            is_stuck = is_stuck or (name not in RATES and name in self._reported)
            if (witness := self._contradiction(name, time)) or is_stuck:
                found[name] = witness
        if self._is_turned_by_hand and abs(seen.get("vx", 0.0)) > LEAP:
            self._report_missed_distance(time, seen["vx"])
        self._report(time, found, len(staying) == len(seen) and not is_explained)
        return [*found, *["vy"] * ("vx" in found and "vy" in seen)]

    @property
    def is_reported(self) -> bool:
        """Whether it has been frozen for long enough to be a problem."""
        return bool(self._reported)

    def newly_stuck(self) -> float | None:
        """Return since when its speed has been frozen, once for each time that it freezes."""
        is_news, self._is_news = self._is_news, False
        return self._stuck_at if is_news else None

    def close(self) -> None:
        """End its findings."""
        self._findings.end(self._subject)
        self._findings.end(self._by_hand)
        self._is_turned_by_hand = False

    def _contradiction(self, name: str, time: float) -> Witness | None:
        """Return another sensor's witness that is alive, and sees what this channel denies."""
        history = self._histories[name]
        own = history.value if name in RATES else 0.0
        others = self._witnesses.of(GROUPS[name], time)
        if name == "yaw":  # any yaw rate will do, fused or not, and an IMU's own too
            others += [e for e in self._witnesses.all if e.channel == "yaw_rate" and not e.is_fused]
        for other in others:
            signal, end = other.signal, min(other.signal.end, time)
            if (
                (other.name == self._source.name and not (name == "yaw" and other.is_gyro))
                or not signal.is_alive(time)
                or (signal.lag > SHORTEST_FREEZE and end < history.since + SHORTEST_FREEZE)
                or time - other.doubted_at < 1.0
                or (name in RATES and not signal.has_changed)
            ):
                continue
            # A steady rate is compared at once; a level needs time to show through its noise.
            span = max(0.2, 2 * signal.interval) if signal.is_rate else 1.0
            if signal.is_rate and name in RATES and abs(signal.value - own) < FLOOR:
                continue
            rate = signal.change(end - span, end) / span
            limit = FLOOR + NOISE_DEVIATIONS * signal.deviation(span) / span
            if abs(rate - own) > limit + SHARE * min(abs(rate), abs(own)):
                return other
        return None

    def _report_missed_distance(self, time: float, speed: float) -> None:
        """Correct the finding: a robot that drives at speed now was not just turned by hand."""
        name = self._source.name
        text = (
            f"{name} sent zeros while the robot turned for {time - self._since:.1f} s, and then "
            f"{speed:.2g} m/s at once. It seems to have been frozen, so it has missed the "
            "distance driven in that time."
        )
        self._is_turned_by_hand = False
        self._findings.withdraw(self._by_hand)
        self._findings.event((name, "lost way"), Finding(text, True, (name,)))

    def _report(self, time: float, found: Mapping[str, Witness | None], is_whole: bool) -> None:
        if not found:
            self._since, self._reported = math.inf, set()
            self.close()
            return
        self._since = min(self._since, time)
        if time - self._since < REPORT_AFTER:
            return
        name, (channel, other) = self._source.name, next(iter(found.items()))
        history = self._histories[channel]
        is_wheels = "vx" in self._source.channels
        if (
            list(found) == ["yaw_rate"]
            and is_wheels
            and other
            and not (history.value and history.is_improbable(time))
        ):
            if is_whole and not history.value:
                text = (
                    f"{other.name} saw the robot turn while {name} stood still, as when it is "
                    f"turned by hand. The estimate followed {other.name}."
                )
                self._findings.begin(self._by_hand, Finding(text, False, (name,)))
                self._is_turned_by_hand = True
            return
        what = (
            f"has sent {channel} = {history.value:.4g}"
            if channel in RATES
            else f"has repeated its {NOUNS.get(channel, 'position')}"
        )
        other_name = other and (other.label if other.name == name else other.name)
        against = f", while {other_name} shows a different motion" if other else ""
        cause = "It seems to be frozen or lost, so it is"
        if channel == "yaw_rate" and not is_wheels and history.is_at_limit:
            cause = "It has never read more, so it seems to be saturated: widen its range. It is"
        text = (
            f"{name} {what} for {time - history.since:.1f} s{against}. {cause} set aside until its "
            "values change."
        )
        self._reported = set(found)
        self._findings.begin(self._subject, Finding(text, True, (name,), sets_aside=True))
