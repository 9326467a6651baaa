"""Run all comparisons between a planar robot's sensors."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import product

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.robots.frame_names import Frames
from adamhe_ros.robots.planar.checks.compass import CompassCheck
from adamhe_ros.robots.planar.checks.conflicts import MotionConflicts
from adamhe_ros.robots.planar.checks.disputes import CARRYING_SPEED
from adamhe_ros.robots.planar.checks.frozen import FreezeDetector
from adamhe_ros.robots.planar.checks.message_checks import MessageChecks
from adamhe_ros.robots.planar.checks.ratios import RatioCheck
from adamhe_ros.robots.planar.checks.straight_driving import StraightDrivingCheck
from adamhe_ros.robots.planar.checks.track import TrackCheck
from adamhe_ros.robots.planar.checks.witnesses import PLACE, SPEED, TURN, Witness, Witnesses
from adamhe_ros.robots.planar.feed import Message
from adamhe_ros.robots.planar.reckoning import DeadReckoning
from adamhe_ros.robots.planar.states import RATES
from adamhe_ros.sensors.quantities import ANCHORED
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

SPEED_CHANGE = 1.0  # m/s by which a speed may have changed before it is found frozen
LONGEST_SPIKE = 5  # wild values in a row that say nothing about their sensor's unit
# The channel that a witness is read from, by each channel that stands or falls with it.
WITNESS_OF = {
    "vx": "vx",
    "vy": "vx",
    "yaw_rate": "yaw_rate",
    "yaw": "yaw",
    "x": "x",
    "y": "x",
    **dict.fromkeys(ANCHORED, "x"),
}


class CrossCheck:
    """Takes every message, says which values to set aside, and reports wrong settings."""

    def __init__(
        self,
        estimator: Estimator,
        sources: Mapping[str, RobotSource],
        frames: Frames,
        reckoning: DeadReckoning,
        findings: Findings,
        top_speed: float | None,
    ) -> None:
        self._estimator, self._sources = estimator, sources
        self._reckoning, self._findings = reckoning, findings
        self.witnesses = witnesses = Witnesses()
        self._freezes = {n: FreezeDetector(s, witnesses, findings) for n, s in sources.items()}
        self._messages = {n: MessageChecks(s, frames, findings) for n, s in sources.items()}
        fastest = max(top_speed or 0.0, CARRYING_SPEED)
        self._conflicts = MotionConflicts(witnesses, reckoning.heading, findings, fastest)
        self._ratios = RatioCheck(witnesses, findings, self._bias)
        self._tracks: dict[tuple[Witness, Witness], TrackCheck] = {}
        self._straights: dict[tuple[Witness, Witness], StraightDrivingCheck] = {}
        self._compasses: dict[tuple[Witness, Witness], CompassCheck] = {}
        self._aside: dict[str, set[str]] = {}  # channels by sensor, as of the last review
        self._spikes: Counter[str] = Counter()

    def set_aside(
        self,
        source: RobotSource,
        time: float,
        seen: Mapping[str, float],
        anchor: Hashable,
        samples: Sequence[Sequence[float]],
    ) -> set[str]:
        """Return the channels of a message that are not to be used."""
        freeze = self._freezes[source.name]
        freeze.hear(time, seen, anchor, samples)
        frozen = freeze.frozen(time, seen, self._messages[source.name].is_twist_wrong)
        for channel in frozen:
            if witness := self.witnesses.get(source.name, WITNESS_OF[channel]):
                witness.doubted_at = time
                witness.was_frozen |= freeze.is_reported
        return self._aside.get(source.name, set()).union(frozen)

    def hear(
        self,
        message: Message,
        seen: Mapping[str, float],
        usable: Mapping[str, float],
        reading: Reading,
        is_wild: bool,
        is_disputed: bool,
    ) -> None:
        """Take a message's values as they came, those of them that were usable, and its reading."""
        source, time, witnesses = message.source, message.time, self.witnesses
        self._spikes[source.name] = self._spikes[source.name] + 1 if is_wild else 0
        if 0 < self._spikes[source.name] <= LONGEST_SPIKE:
            return
        if self._freezes[source.name].is_reported:
            seen = usable
        now, last = self._reckoning.newest, self._reckoning.now
        heading = (self._reckoning.at(time) if time < last.time else last).yaw
        witnesses.hear(source, time, seen, heading, message.age)
        if "x" in seen and "y" in seen:
            noise = math.sqrt(message.variances[source.channels.index("x")])
            witnesses.hear_position(source, time, complex(seen["x"], seen["y"]), noise)
        elif "range" in seen and message.anchor and math.isfinite(sum(message.anchor)):
            noise = math.sqrt(message.variances[source.channels.index("range")])
            witnesses.hear_range(
                source, time, self._true_range(source, seen["range"]), message.anchor, noise
            )
        rates = {}
        for channel in seen:
            if witness := witnesses.get(source.name, WITNESS_OF[channel]):
                witness.used_at = now if channel in usable else witness.used_at
                witness.is_geodetic = reading.is_geodetic
                witness.signal.lag = max(now - time, 0.0)
                if channel in RATES:
                    rates[witness.channel] = witness.signal
                elif is_disputed:
                    witness.doubted_at = time
        if unfused := self._messages[source.name].check(time, reading.message, rates):
            witnesses.hear(source, time, unfused, heading)

    def review(self, now: float) -> list[tuple[float, float]]:
        """Compare the sensors.

        For each speed that is newly found wrong against the fixes, return since when it was, and
        the error of position that it has caused.
        """
        verdicts = self._conflicts.review(now, self._ratios.misscaled)
        self._ratios.review()
        for gyro in self.witnesses.all:
            if gyro.is_gyro and self._ratios.is_confirmed(gyro):
                self._messages[gyro.name].trust_gyro()
        has_gyro = any(e.is_gyro and now - e.used_at < 0.5 for e in self.witnesses.all)
        self._aside = {}
        disturbed = [each.heading for each in self._compasses.values() if each.is_aside]
        skidding = self._ratios.skidding if has_gyro else ()
        for witness in (*self._conflicts.aside, *skidding, *disturbed):
            channels = {name for name, own in WITNESS_OF.items() if own == witness.channel}
            self._aside.setdefault(witness.name, set()).update(
                channels & set(witness.source.channels)
            )
        stuck = [each.newly_stuck() for each in self._freezes.values()]
        has_fixes = any(not e.source.relative for e in self.witnesses.of(PLACE, now))
        return [(at, SPEED_CHANGE * (now - at)) for at in stuck if at and has_fixes] + [
            (each.since, each.error)
            for each in verdicts
            if each.witness.quantity == SPEED and each.against.quantity == PLACE
        ]

    def review_turns(self) -> list[tuple[float, float]]:
        """Compare each gyro with the others. Return since when, and how far, a heading is off."""
        witnesses, findings, explained = self.witnesses, self._findings, self._ratios.misscaled
        for pair in product((each for each in witnesses.all if each.is_gyro), witnesses.all):
            gyro, other = pair
            if pair in self._straights or pair in self._compasses:
                continue
            if other.channel == "yaw_rate" and other.is_odometry:
                self._straights[pair] = StraightDrivingCheck(gyro, other, witnesses, findings)
            elif other.is_compass:
                self._compasses[pair] = CompassCheck(other, gyro, witnesses, findings)
        for straights in self._straights.values():
            straights.review(explained)
        return [found for each in self._compasses.values() if (found := each.review(explained))]

    def heading_error(self, now: float, alignment: float) -> tuple[float, str] | None:
        """Check the fixes' tracks. Return any heading error that one shows, and its sensor."""
        found = None
        has_heading = any(
            e.channel == "yaw" and not e.source.relative for e in self.witnesses.of(TURN, now)
        )
        for place in self.witnesses.of(PLACE, now):
            for speed in self.witnesses.of(SPEED, now):
                track = self._tracks.get((place, speed))
                if track is None:
                    track = self._tracks[place, speed] = TrackCheck(
                        place, speed, self.witnesses, self._reckoning.heading, self._findings
                    )
                track.compare_speeds()
                if now - speed.doubted_at < 0.5 or {place, speed} & self._conflicts.aside.keys():
                    track.interrupt(now)
                elif (error := track.review(alignment, self._ratios.misscaled)) and not has_heading:
                    found = error, place.name
        return found

    def close(self) -> None:
        """End the findings about faults, since the run starts again."""
        self._conflicts.close()
        for checks in (self._freezes, self._straights, self._compasses):
            for each in checks.values():
                each.close()

    def _calibration(self, source: RobotSource, name: str, neutral: float) -> float:
        if name not in source.errors:
            return neutral
        at = self._estimator.state_names.index(source.errors[name])
        return float(self._estimator.belief.state[at])

    def _bias(self, name: str) -> float:
        return self._calibration(self._sources[name], "gyro_bias", 0.0)

    def _true_range(self, source: RobotSource, distance: float) -> float:
        scale = max(self._calibration(source, "range_scale", 1.0), 0.1)
        return (distance - self._calibration(source, "range_offset", 0.0)) / scale
