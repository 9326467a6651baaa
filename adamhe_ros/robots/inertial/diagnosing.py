"""Pass the readings of a body in space through the diagnosis, and do what that finds."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, cast

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief, Estimate, with_covariance
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.diagnosis.diagnosis import Diagnosis
from adamhe_ros.diagnosis.explanations import MISTAKES, SETS_ASIDE
from adamhe_ros.diagnosis.repeats import StaleValues
from adamhe_ros.diagnosis.tracks import PACE
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.inertial.filters import Measurement
from adamhe_ros.robots.inertial.model import BLIND_DENSITIES, InertialModel, RigidModel
from adamhe_ros.robots.inertial.sensors import IMU_CHANNELS, InertialSource, has_steps
from adamhe_ros.robots.inertial.starts import Starting
from adamhe_ros.robots.inertial.states import ATTITUDE, BIASES, VELOCITY
from adamhe_ros.robots.inertial.steps import Steps
from adamhe_ros.robots.inertial.subject import body_subject, samples_feed, steps_feed
from adamhe_ros.robots.planar.easing import Easing
from adamhe_ros.sensors.geometry.rotations import entries_of

if TYPE_CHECKING:
    from adamhe_ros.robots.inertial.navigator import Message, Navigator

LONGEST_WINDOW = 2.0  # seconds for which the estimator may solve again with a sample


class Diagnosing:
    """Its history begins once the robot is placed, and owes nothing to the estimate after that."""

    def __init__(
        self,
        estimator: Estimator,
        initial: Belief,
        sources: Mapping[str, InertialSource],
        p: Parameters,
        findings: Findings,
        is_continuous: bool,
    ) -> None:
        """If the world frame `is_continuous`, the output catches up with a repair slowly."""
        self._estimator, self._model = estimator, cast("RigidModel", estimator.model)
        is_car = self._model.signal is not None and p["model.nonholonomic"]
        self._starting = Starting(self._model, sources, initial, is_car)
        subject = body_subject(estimator, sources, initial, self._starting, p)
        self._diagnosis = Diagnosis(subject, findings, p["diagnosis.correct"], self._frozen_since)
        self._steps = {name: Steps(each) for name, each in sources.items() if has_steps(each)}
        imu = next((each for each in sources.values() if each.sees("ax")), None)
        self._imu, channels = (imu.name, imu.channels) if imu else ("", IMU_CHANNELS)
        self._axes = [channels.index(name) for name in IMU_CHANNELS if imu]
        self._pick = itemgetter(*map(channels.index, IMU_CHANNELS))
        self._samples, self._variances = samples_feed(self._imu), [0.0] * len(channels)
        rates = [each for each in subject.tracks if each.is_rate and not each.is_derived]
        self._stale = {
            name: StaleValues(own, findings, lambda track, time: None, lambda track, i: math.nan)
            for name in sources
            if (own := [each for each in rates if each.name == name])
        }
        self._easing = Easing(3, 3) if is_continuous else None
        self._is_begun = self._has_begun = self._has_imu_mistake = False
        self._blind, self._blind_at = np.zeros(6), -math.inf  # the noise of axes that are set aside
        self._belief: Callable[[], Belief] = lambda: initial
        self._added, self._is_noisier = np.zeros(0), False  # to the process noise; see `retune`

    @property
    def is_begun(self) -> bool:
        """Whether it hears the readings, and so would find a sensor that is wrongly shut out."""
        return self._is_begun

    @property
    def is_busy(self) -> bool:
        """Whether sensors disagree, and it is yet to say why."""
        return self._is_begun and not self._diagnosis.is_calm()

    @property
    def is_urgent(self) -> bool:
        """Whether `review` would repair the estimate. A better start alone calls for nothing."""
        return self._diagnosis.has_changed and self._diagnosis.is_enacted and self._is_begun

    @property
    def is_enacted(self) -> bool:
        """Whether all that it has found is corrected."""
        return self._diagnosis.is_enacted

    def blames_imu(self, kinds: Collection[str] = (*MISTAKES, *SETS_ASIDE)) -> bool:
        """Tell whether it has an explanation of one of some kinds for the IMU."""
        tracks, account = self._diagnosis.subject.tracks, self._diagnosis.account
        return any(e.kind in kinds and tracks[e.tracks[0]].drives for e in account)

    def retune(self, Q: Array) -> None:
        """Take the covariance of the process noise, as it is configured."""
        self._process, self._added = Q, np.zeros(len(Q))
        for i, at in enumerate(self._axes):
            self._variances[at] = float(Q[i, i]) / PACE

    def forget(self) -> None:
        """Keep only the corrections of the set-up, since the robot is placed anew."""
        self._diagnosis.close()
        if self._is_begun:  # a sensor that stayed set aside might be the one to place it
            self._diagnosis.begin(self._diagnosis.history.origin, self._starting.initial[1:])
        self._is_begun = False

    def restart(self, initial: Belief) -> None:
        """Do the same, since the estimator starts again from a belief."""
        self.forget()
        self._starting.initial, self._belief = initial, lambda: initial
        self._easing = Easing(3, 3) if self._easing else None
        self._blind_at = -math.inf
        for each in self._stale.values():
            each.close()

    def sample(self, time: float, reading: Sequence[float]) -> tuple[float, ...]:
        """Take the IMU's values. Return their true time, and then its axes as they should be.

        One that is set aside reads what it would at a steady velocity, with far more noise.
        """
        name, diagnosis, values = self._imu, self._diagnosis, list(reading)
        if self._is_begun and diagnosis.is_far_ahead(time):
            self.forget()
        if self._is_begun:
            self._stale[name].remove(time, values, ())
            diagnosis.hear(self._samples, time, values, self._variances)
        time, added = diagnosis.correct(name, time, values, self._variances)
        axes = self._pick(values)
        if not (added or math.isnan(sum(axes))):
            return time, *axes
        more = np.array(self._pick(added)) * PACE if added else 0.0
        is_blind, self._blind_at = np.isnan(axes), time
        self._blind = np.maximum(self._blind, np.where(is_blind, BLIND_DENSITIES**2, more))
        self._follow_noise(time)
        return time, *np.where(is_blind, self._steady(), axes).tolist()

    def corrected(self, message: Message, heard: float, context: Array) -> Message | None:
        """Return another sensor's message as it should have been, unless it is set aside.

        It is judged in a context, at the time when that was `heard`.
        """
        source, time, values, covariance, _ = message
        if not self._has_begun:
            return message
        name, diagnosis, own = source.name, self._diagnosis, values.tolist()
        R = self._estimator.sensor(name).covariance if covariance is None else covariance
        variances, missing = R.diagonal().tolist(), sum(map(math.isnan, own))
        if name in self._stale and name != self._imu:
            self._stale[name].remove(time, own, ())
        if self._is_listening(time):
            diagnosis.hear(name, heard, own, variances, context.tolist())
            if name in self._steps and (steps := self._steps[name](time, own, variances)):
                diagnosis.hear(steps_feed(name), *steps)
        if not diagnosis.acts_on(name) and missing == sum(map(math.isnan, own)):
            return message
        time, added = diagnosis.correct(name, time, own, variances)
        if not any(map(math.isfinite, own)):
            return None
        covariance = R + np.diag(added) if added else covariance
        return message._replace(time=time, values=np.array(own), covariance=covariance)

    def assume(self, constraint: Measurement) -> None:
        """Take what is known without a sensor, of the stage that ends at its time."""
        name, time, values, *_ = constraint
        if self._is_listening(time):
            variances = self._estimator.sensor(name).covariance.diagonal()
            self._diagnosis.hear(name, time, values.tolist(), variances.tolist())

    def review(self, time: float, navigator: Navigator) -> None:
        """At the end of a stage, begin the history or repair the estimate, if either is due."""
        diagnosis, placement = self._diagnosis, navigator.placement
        self._belief = lambda: navigator.filters.belief
        if not diagnosis.can_blame:
            return
        if not self._is_begun or diagnosis.is_lost:
            if not placement.unknown and placement.knows_speed():
                diagnosis.begin(time, self._starting.loosened(navigator.filters.belief))
                self._is_begun = self._has_begun = True
            return
        self._follow_noise(time)
        if self.is_urgent:
            self._repair(navigator)

    def published(self, estimate: Estimate) -> Estimate:
        """Return an estimate that covers what the data cannot decide, and has not leapt."""
        estimate = self._easing.eased(estimate) if self._easing else estimate
        if (spread := self._diagnosis.spread) is None:
            return estimate
        return with_covariance(estimate, estimate.covariance + spread)

    def _repair(self, navigator: Navigator) -> None:
        now, before, _ = navigator.filters.belief
        x, P = self._starting.for_estimator(self._diagnosis.repair(now))
        had_mistake, self._has_imu_mistake = self._has_imu_mistake, self.blames_imu(MISTAKES)
        navigator.go_on_from(x, P, self._steps, self._has_imu_mistake and not had_mistake)
        if self._easing:
            self._easing.add(now, before, x)

    def _frozen_since(self) -> dict[int, float]:
        history = self._diagnosis.history
        since = map(history.rows.same_since, range(len(history.slots)))
        return {i: history.origin + each for i, each in enumerate(since) if each < math.inf}

    def _is_listening(self, time: float) -> bool:
        if self._is_begun and self._diagnosis.is_far_ahead(time):
            self.forget()
        return self._is_begun

    def _steady(self) -> Array:
        """Return what the IMU would read if the velocity and the attitude stayed as they are."""
        x, model = self._belief().state, cast("InertialModel", self._model)
        up = np.array(entries_of(x[ATTITUDE].tolist())[6:]) * -model.gravity[2]
        return np.asarray(x[BIASES] + np.append(up, [0.0] * 3))

    def _follow_noise(self, time: float) -> None:
        """Give the estimator the process noise that the account calls for."""
        slip, added = self._diagnosis.slip, np.zeros(len(self._added))
        if not (self._diagnosis.account or self._is_noisier or self._blind_at == time):
            return
        if self._imu:
            self._blind *= time < self._blind_at + LONGEST_WINDOW
            added[:6] = self._blind
            added[:3] += slip[VELOCITY]
        else:
            added[: VELOCITY.stop] = slip[: VELOCITY.stop]
        before, self._added, self._is_noisier = self._added, added, bool(added.any())
        if (added != before).any():
            self._estimator.set_process_covariance(self._process + np.diag(added))
