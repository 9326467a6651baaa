"""Pass measurements of the pose to the estimator, and reset it when it has gone wrong."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from adamhe_ros.core.estimate import Belief, Innovation
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired, wrap
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.planar.checks.disputes import (
    ERRATIC_WAIT,
    SHORTEST_RUN,
    PoseDisputes,
    PoseStream,
)
from adamhe_ros.robots.planar.feed import Feed, Message
from adamhe_ros.robots.planar.pose_finder import PoseFinder
from adamhe_ros.robots.planar.reckoning import DeadReckoning
from adamhe_ros.robots.planar.relative import POSE, RelativeFrame
from adamhe_ros.robots.planar.states import MOTIONS
from adamhe_ros.sensors.source import RobotSource

UNPLACED_VARIANCE = 1e4  # m², above which the first fix is where the robot starts
LONGEST_REJECTION = 3.0  # seconds, of a disagreement that has grown slowly
ANCHORING_SECONDS = 1.0  # over which a restarted sensor's new origin is averaged
IGNORED_WEIGHT = 0.1  # of a robust loss


class PoseCorrector:
    """Decides between the estimate and a sensor of position, heading or range."""

    def __init__(
        self,
        estimator: Estimator,
        initial: Belief,
        sources: Mapping[str, RobotSource],
        reckoning: DeadReckoning,
        feed: Feed,
        findings: Findings,
        top_speed: float | None,
    ) -> None:
        self._estimator, self._initial, self._findings = estimator, initial, findings
        self._reckoning, self._feed = reckoning, feed
        self.disputes = PoseDisputes(findings, top_speed)
        pose_sensors = {n: s for n, s in sources.items() if set(s.channels) - set(MOTIONS)}
        self.frames = {
            n: RelativeFrame(s, estimator.state_names)
            for n, s in pose_sensors.items()
            if s.relative
        }
        absolute = [name for name in pose_sensors if name not in self.frames]
        self._speed_sensors = {name for name, source in sources.items() if "vx" in source.channels}
        can_search = self._speed_sensors and any(
            POSITIONS & set(pose_sensors[name].channels) for name in absolute
        )
        self._finder = PoseFinder(estimator, initial, reckoning, absolute) if can_search else None
        self._anchoring: dict[str, tuple[float, int]] = {}  # until when, and the poses so far
        # Times, each with the `alignment` and the belief then.
        self._history: deque[tuple[float, float, Belief]] = deque(maxlen=120)
        self._is_unplaced = estimator.belief.covariance[0, 0] > UNPLACED_VARIANCE

    @property
    def is_searching(self) -> bool:
        """Whether the pose is still unknown."""
        return bool(self._finder and self._finder.is_searching)

    @property
    def alignment(self) -> float:
        """The estimate's heading less the dead-reckoned one."""
        return float(self._estimator.belief.state[2]) - self._reckoning.now.yaw

    def measure(self, message: Message, discount: float) -> Innovation:
        """Take a measurement of the pose, with its variance multiplied by `discount`."""
        source, variances, anchor = message.source, message.variances, message.anchor
        variances = variances * message.samples if message.samples > 1 else variances
        # Disputes go by when a message came, so that a late sensor counts in them too.
        time = max(message.time, self._reckoning.newest)
        if self._is_unplaced and not source.relative:
            self._start_at(message)
        stream, judged = self.disputes.stream(source, anchor and tuple(anchor)), []

        def judge(found: Innovation) -> bool:
            judged.append(found)
            if source.name in self._anchoring:
                return False
            _, x, P = self._estimator.belief
            if discount > 1 and found.residual is not None:  # a jump is judged by the plain noise
                distance = np.nansum(found.residual**2 / (variances + P[0, 0] + P[1, 1]))
                found = replace(
                    found, squared_distance=max(float(distance), found.squared_distance)
                )
            return self.disputes.judge(stream, time, found, variances, float(x[3]))

        counted = message.widened(message.noise * discount) if discount > 1 else message
        innovation = self._feed.add(counted, judge)
        if not judged:
            return innovation
        found = judged[0] if message.samples > 1 else innovation  # a mean counts as one sample
        if source.relative:
            self._follow_relative(message, stream, found)
        else:
            self._follow_absolute(message, stream, found)
        return innovation

    def remember(self, now: float) -> None:
        """Keep the heading and the calibrations, in case a fault is about to bend them."""
        self._history.append((now, self.alignment, self._estimator.belief))

    def undo_odometry(self, since: float, now: float, error: float) -> None:
        """Take back what a wrong speed has done since a time, in `error` metres of motion."""
        self._undo(since, now, error, stops=True)

    def undo_heading(self, since: float, now: float, error: float) -> None:
        """Take back what a heading has done since a time, which is now `error` radians off."""
        way = self._reckoning.now.distance - self._reckoning.at(since).distance
        self._undo(since, now, error * way / 2, stops=False)

    def correct_heading(self, now: float, error: float, name: str) -> None:
        """Take an error out of the heading, which the track of a sensor's fixes has shown."""
        self._shift_states({2: -error}, {2: (error / 4) ** 2})
        text = (
            f"The heading was {abs(math.degrees(error)):.0f} degrees off the direction in which "
            f"{name} sees the robot drive, so it was corrected. If this repeats, check the yaw "
            "rate's sensor."
        )
        self._report_move(now, ("heading", name), text, ())

    def _undo(self, since: float, now: float, error: float, stops: bool) -> None:
        """Go back to the heading and the calibrations of a time, and doubt the position."""
        if not self._history:
            return
        _, alignment, before = next(
            (e for e in reversed(self._history) if e[0] <= since), self._history[0]
        )
        motion, (_, x, P) = len(self._estimator.model.outputs), self._estimator.belief
        x = np.concatenate([x[:motion], before.state[motion:]])
        x[2] = alignment + self._reckoning.now.yaw
        variances = np.concatenate([P.diagonal()[:motion], before.covariance.diagonal()[motion:]])
        variances[:2] += error**2
        variances[2] = max(variances[2], before.covariance[2, 2])
        if stops:
            x[3 : motion - 1] = 0.0
            variances[3 : motion - 1] += (error / (now - since)) ** 2
        self._estimator.set_state(x, np.diag(variances))
        self.disputes.settle(now)

    def _start_at(self, message: Message) -> None:
        """Put an unknown position at the first fix, however far from the origin that is."""
        seen = dict(zip(message.source.channels, message.values, strict=True))
        place = (
            message.anchor[:2] if message.anchor else [seen.get(name, math.nan) for name in "xy"]
        )
        _, x, P = self._estimator.belief
        if not np.abs(place).max() < 1e12:
            return
        self._is_unplaced = False
        if np.abs(np.subtract(place, x[:2])).max() > math.sqrt(P[0, 0]) / 10:
            self._estimator.set_state([*place, *x[2:]], repaired(P))
            for frame in self.frames.values():
                frame.release()

    def _follow_absolute(self, message: Message, stream: PoseStream, found: Innovation) -> None:
        """Search for the pose, or reset it, if this sensor has kept contradicting the estimate."""
        source, time, finder = message.source, self._reckoning.newest, self._finder
        if finder:
            then = message.time - message.age
            finder.record(source.name, then, message.values, message.variances, message.anchor)
            if finder.is_searching:
                if finder.search(time):
                    self.disputes.settle(time)
                    for frame in self.frames.values():
                        frame.release()
                return
        since = self.disputes.disagrees_since(source.name, time, found, message.relock_after)
        if (
            message.relock_after
            and self._fixes_stand_still(stream)
            and self.disputes.may_reset_to(stream, time)
        ):
            self._reset_to(message, found)
            self.disputes.settle(time, source.name)
            return
        since = stream.since if stream.is_jump and message.relock_after else since
        if since == math.inf or not self.disputes.may_reset_to(stream, time):
            return
        before = self._estimator.belief.state
        rejected_for = time - stream.since if stream.count else 0.0
        if finder and source.sees(*POSITIONS):
            if source.has_anchors:
                wait = ERRATIC_WAIT
            else:
                wait = 0.0 if stream.is_jump else LONGEST_REJECTION
            is_forced = stream.count >= SHORTEST_RUN and rejected_for >= wait
            if not finder.relocate(time, since - (time - message.time), is_forced):
                return
        elif stream.count or found.weight < IGNORED_WEIGHT:
            self._reset_to(message, found)
        else:
            return
        x, y, yaw = wrap(self._estimator.belief.state - before, (2,))[:3].tolist()
        cause = (
            "the robot was moved, or the sensor's frame was"
            if stream.is_jump
            else "dead reckoning has failed, or a noise is set too low"
        )
        text = (
            f"{source.name} kept contradicting the estimate, so the pose was found again, "
            f"{math.hypot(x, y):.3g} m and {abs(math.degrees(yaw)):.0f} degrees away. Either "
            f"{cause}."
        )
        self._report_move(time, (source.name, "relocked"), text, (source.name,))

    def _fixes_stand_still(self, stream: PoseStream) -> bool:
        """Tell whether rejected fixes stay where they were while the estimate drives on."""
        channels = stream.source.channels
        if stream.is_jump or stream.count < 2 or not {"x", "y"} <= set(channels):
            return False
        change, x = stream.run[-1] - stream.run[-2], self._estimator.belief.state
        growth = complex(change[channels.index("x")], change[channels.index("y")])
        driven = x[3] * cmath.exp(1j * x[2]) * stream.interval
        return bool(abs(growth + driven) < abs(driven) / 2)

    def _follow_relative(self, message: Message, stream: PoseStream, found: Innovation) -> None:
        """Move a relative sensor's frame once it keeps disagreeing, and never the estimate."""
        name, time = message.source.name, self._reckoning.newest
        frame = self.frames[name]
        assert found.residual is not None
        residual = np.nan_to_num(found.residual)
        if name in self._anchoring:
            until, count = self._anchoring.pop(name)
            count = 1 if found.squared_distance > 100 else count + 1
            frame.shift(residual / count)
            if time < until:
                self._anchoring[name] = until, count
            return
        since = self.disputes.disagrees_since(name, time, found, message.relock_after)
        is_ignored = stream.count or found.weight < IGNORED_WEIGHT
        if stream.is_jump:
            if stream.count < SHORTEST_RUN:
                return
            text = (
                f"{name} jumped by {stream.amount()}, as it does when it restarts. Its poses are "
                "now taken relative to its new origin."
            )
        elif is_ignored and time - since >= LONGEST_REJECTION:
            text = (
                f"{name} drifted away from the other sensors. Its poses are now taken relative to "
                "the current estimate."
            )
        else:
            return
        self._findings.event((name, "anchored"), Finding(text, True, (name,)))
        frame.shift(residual)
        self.disputes.settle(time, name)
        if self._speed_sensors - {name}:  # or else nothing could bridge that time
            self._anchoring[name] = time + ANCHORING_SECONDS, 1

    def _reset_to(self, message: Message, found: Innovation) -> None:
        """Move the parts of the pose that a sensor sees to what it says, and keep the rest."""
        assert found.residual is not None
        changes, variances = {}, {}
        channels, residuals = message.source.channels, found.residual.tolist()
        for name, residual, variance in zip(
            channels, residuals, message.variances.tolist(), strict=True
        ):
            if math.isnan(residual):
                continue
            if name in POSE:
                changes[POSE.index(name)], variances[POSE.index(name)] = residual, variance
            elif name in POSITIONS:
                variances |= dict.fromkeys((0, 1), 4 * residual**2 + variance)
        if not self._speed_sensors and {0, 1} & set(variances):
            variances[3] = self._initial.covariance[3, 3]
        self._shift_states(changes, variances)

    def _shift_states(self, changes: Mapping[int, float], variances: Mapping[int, float]) -> None:
        """Add to some states, and give some new variances with no correlation. Both by index."""
        x, P = self._estimator.belief.state.copy(), repaired(self._estimator.belief.covariance)
        x[list(changes)] += list(changes.values())
        at = list(variances)
        P[at] = P[:, at] = 0.0
        P[at, at] = np.maximum(list(variances.values()), 1e-12)
        self._estimator.set_state(x, P)

    def _report_move(
        self, now: float, subject: tuple[str, str], text: str, blamed: tuple[str, ...]
    ) -> None:
        self._findings.event(subject, Finding(text, True, blamed))
        self.disputes.settle(now)
        self._history.clear()
        for frame in self.frames.values():
            frame.release()
