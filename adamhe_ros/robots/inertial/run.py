"""One run, from the IMU's first sample on. It begins twice: at once, and with a second of data.

The first sample gives a rough tilt, with which there is an estimate from the start. A second later
gravity has shown the tilt well, and all that has come is taken again from that.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance, as_vector
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome, Status
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import signal_over
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.checks import ImuChecks
from adamhe_ros.robots.inertial.constraints import ON_TRACK, Constraints, is_plausible
from adamhe_ros.robots.inertial.diagnosing import Diagnosing
from adamhe_ros.robots.inertial.filters import Filters
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.navigator import Message, Navigator
from adamhe_ros.robots.inertial.parameters import rigid_bounds, stage_period
from adamhe_ros.robots.inertial.placement import Placement
from adamhe_ros.robots.inertial.pressure import PressureUnitCheck
from adamhe_ros.robots.inertial.sensors import InertialSource, imu_of
from adamhe_ros.robots.inertial.states import (
    ATTITUDE,
    INITIAL_VARIANCES,
    OWN_STATES,
    UNKNOWN_POSITION,
    YAW,
)
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.sensors.geometry.rotations import (
    angles_of_entries,
    entries_of_quaternion,
    exp,
    tilt_of,
)
from adamhe_ros.sensors.quantities import SPEEDS

LEVELLING_SECONDS, LONGEST_SKID, LONGEST_ADRIFT = 1.0, 2.0, 4.0  # seconds


class Run:
    """Takes messages and the ends of stages."""

    def __init__(
        self,
        estimator: Estimator,
        initial: Belief,
        sources: Mapping[str, InertialSource],
        p: Parameters,
        findings: Findings,
        diagnosing: Diagnosing,
    ) -> None:
        assert isinstance(estimator.model, InertialModel)
        self._estimator, self._model, self._initial = estimator, estimator.model, initial
        self._sources, self._findings, self._period = sources, findings, stage_period(p)
        self._region = Region.check("bounds.state", rigid_bounds(p, OWN_STATES), len(OWN_STATES))
        self.is_bounded, self._is_levelled = bool(self._region.count), "initial.state" in p.given
        self._constraints = Constraints(estimator, sources, p)
        self._checks = ImuChecks(estimator, initial, sources, p, findings)
        self._unit_checks = {
            name: PressureUnitCheck(each, self._checks.suspicions)
            for name, each in sources.items()
            if each.channels == ("z",)
        }
        self._diagnosing = diagnosing
        self._relock_after: dict[str, int] = {}
        self._navigator: Navigator | None = None
        self._log: list[Message | float] | None = []  # until the second beginning
        self._start = self._on_track = 0.0
        self._first_force, self._was_searching = np.zeros(3), False
        self._imu = imu_of(sources).name
        self.why_unreliable = f"There is no estimate before the first sample of {self._imu}."
        self.retune(p)

    @property
    def compass_variance(self) -> float:
        """The variance of the yaw that a compass takes from the tilt, which the model lacks."""
        return self._navigator.compass_variance if self._navigator else 0.0

    def belief(self) -> Belief:
        """Return the newest, without a solve."""
        return self._navigator.filters.belief if self._navigator else self._initial

    def retune(self, p: Parameters) -> None:
        """Take the parameters that can change while running."""
        self._relock_after |= {n: p[f"{e.key}.relock_after"] for n, e in self._sources.items()}
        self._constraints.retune(p)

    def begin(self, time: float) -> None:
        """Start at the IMU's newest sample, which is its first."""
        self._start, self._on_track, self._log = time, time, []
        self._first_force = np.array(self._model.signal.recent[-1][1:4])
        self._navigate(self._first_force)

    def resume(self, time: float, held: Estimate) -> None:
        """Start again from gravity, after a time in which the tilt may have been lost."""
        x, variances = self._initial.state.copy(), self._initial.covariance.diagonal().copy()
        kept, largest = [0, 1, 2, YAW], [UNKNOWN_POSITION / 100] * 3 + [np.pi**2 / 3]
        x[kept], reckoned = held.state[kept], np.minimum(held.covariance.diagonal()[kept], largest)
        variances[kept] = np.maximum(variances[kept], reckoned)
        variances[3:5] = INITIAL_VARIANCES["roll"]
        self._initial, self._is_levelled = Belief(time, x, np.diag(variances)), False
        self._estimator.advance(time)
        self._diagnosing.forget()
        self.begin(time)

    def add(self, message: Message) -> Innovation:
        """Take a sensor's message."""
        navigator, source = self._navigator, message.source
        assert navigator
        if source.standstill and source.sees("vx"):
            self._constraints.hear(source, message.time, message.values)
        innovation = navigator.add(message)
        if self._log is not None:
            self._log.append(message)
            return innovation
        if unit_check := self._unit_checks.get(source.name):
            unit_check.hear(float(message.values[0]))
        return innovation

    def end_stage(self, time: float) -> None:
        """End a stage at the newest stamp."""
        if self._log is not None and time - self._start >= LEVELLING_SECONDS:
            self._begin_again(time)
        elif time - self._start >= LONGEST_ADRIFT and self._is_adrift():
            self.resume(time, self.estimate())
        navigator = self._navigator
        assert navigator
        filters = navigator.filters
        filters.advance(time)
        if self._constraints.is_needed:
            means = self._model.signal.means(time - self._period, time)
            for each in self._constraints.measurements(filters.belief, means):
                found = filters.add(each, functools.partial(is_plausible, each.sensor))
                if each.sensor == ON_TRACK or found.outcome == Outcome.USED:
                    self._diagnosing.assume(each)
                if each.sensor == ON_TRACK:
                    self._keep_on_track(time, found, filters)
        if self._log is not None:
            self._log.append(time)
        elif time - self._start >= LEVELLING_SECONDS:  # and so not a stage that is taken again
            self._diagnosing.review(time, navigator)
            self._checks.review(time, filters, self._diagnosing)
        self._say_what_is_unknown(time, navigator)

    def estimate(self) -> Estimate:
        """Return the newest estimate, solving first if that is due."""
        assert self._navigator
        estimate = self._navigator.estimate()
        if self._log is not None:
            return replace(estimate, status=Status.WAITING, detail=self.why_unreliable)
        return estimate

    def set_pose(self, pose: Pose) -> None:
        """Put the robot at a position and a heading. Gravity knows its tilt better.

        A height of zero with no variance is that of a 2-D pose, as RViz sends, and is not taken.
        """
        navigator = self._navigator
        if navigator and self._log is not None:
            self._begin_again(navigator.filters.belief.time)
            navigator = self._navigator
        time, x, P = navigator.filters.belief if navigator else self._initial
        is_flat = pose.position[2] == 0 and pose.covariance[2, 2] == 0
        places, x, P = [0, 1] if is_flat else [0, 1, 2], x.copy(), P.copy()
        axes, yaw = [*places, YAW], angles_of_entries(entries_of_quaternion(pose.orientation))[2]
        turn = exp(np.array([[0.0, 0.0, yaw - x[YAW]]]))[0]
        x[axes] = as_vector("set_pose", [*pose.position[: len(places)], yaw], len(axes))
        P[ATTITUDE], P[axes] = turn.dot(P[ATTITUDE]), 0.0
        P[:, ATTITUDE], P[:, axes] = P[:, ATTITUDE].dot(turn.T), 0.0
        given = pose.covariance[np.ix_(axes, axes)] + np.eye(len(axes)) * INITIAL_VARIANCES["x"]
        P[np.ix_(axes, axes)] = as_covariance("set_pose", given, len(axes))
        self._diagnosing.forget()
        if navigator:
            navigator.filters.restart(x, P)
            navigator.placement.start_again()
        else:
            self._initial = Belief(time, x, P)

    def _is_adrift(self) -> bool:
        """Tell whether the tilt drifts with the gyro's bias, for want of a first position."""
        assert self._navigator
        return "x" in self._navigator.placement.unknown and not any(
            each.sees("vx", "roll") or (each.relative and each.sees("x"))
            for each in self._sources.values()
        )

    def _keep_on_track(self, time: float, found: Innovation, filters: Filters) -> None:
        """Ride out a skid. One that does not end is an error of the estimate, which would grow."""
        if found.outcome == Outcome.USED or time < self._on_track + LONGEST_SKID:
            self._on_track = time if found.outcome == Outcome.USED else self._on_track
            return
        self._on_track = time
        filters.release([7, 8], [1.0, 1.0], lambda X: np.zeros(2), False)
        text = (
            "The IMU shows the robot moving sideways or vertically for seconds, against "
            "model.nonholonomic. Check that, the IMU's mounting and the noise of the wheels."
        )
        self._checks.suspicions.event("off track", Finding(text))

    def _navigate(self, up: Array) -> None:
        """Start from the first sample's time, with the world's z along `up` then."""
        x, P = self._initial.state.copy(), self._initial.covariance
        if not self._is_levelled:
            x[3:5] = tilt_of(up.tolist())
        estimator, is_trial = self._estimator, self._log is not None
        can_search = any(each.shows_heading for each in self._sources.values())
        belief, is_car = Belief(self._start, x, P), self._constraints.is_nonholonomic
        sees_speed = any(each.sees(*SPEEDS) for each in self._sources.values())
        filters = Filters(estimator, belief, is_trial, can_search, is_car, sees_speed)
        placement = Placement(estimator, filters, (self._region.box_lower, self._region.box_upper))
        suspicions = Suspicions(self._findings, True) if is_trial else self._checks.suspicions
        self._navigator = Navigator(
            estimator, filters, belief, self._relock_after, suspicions, placement, self._diagnosing
        )

    def _begin_again(self, time: float) -> None:
        log, self._log, record = self._log or [], None, self._model.signal
        end = min(time, record.recent[-1][0])
        up = self._first_force
        if end > self._start:
            up = signal_over(record, self._start, end)[imu.VELOCITY] / (end - self._start)
        self._navigate(up)
        self._checks.begin(up)
        self._constraints.forget()
        for event in log:
            if isinstance(event, Message):
                self.add(event)
            else:
                self.end_stage(event)

    def _say_what_is_unknown(self, time: float, navigator: Navigator) -> None:
        is_searching = navigator.filters.is_searching
        if self._log is not None:
            self.why_unreliable = "The tilt is rough until gravity has been measured for a second."
        elif self._checks.is_faulty:
            self.why_unreliable = f"Do not use the estimate until {self._imu} is set up correctly."
        elif navigator.placement.unknown:
            self.why_unreliable = "The position is unknown until a sensor gives it."
        elif is_searching:
            self.why_unreliable = (
                "The heading is unknown until a sensor gives it, or the robot speeds up, slows "
                "down or turns."
            )
        else:
            self.why_unreliable = ""
        if self._was_searching and not is_searching and self._log is None:
            text = f"The heading was unknown until {self._findings.elapsed:.1f} s."
            self._findings.event("heading found", Finding(text, False))
        self._was_searching = is_searching and time > self._start + LEVELLING_SECONDS
