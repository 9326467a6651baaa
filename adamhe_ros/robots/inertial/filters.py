"""The estimator, and beside it hypotheses of the heading for as long as that is unknown."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome, Status
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired, wrap
from adamhe_ros.core.models.base import signal_over
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.running.gating import Judge
from adamhe_ros.core.running.recovery import NUMERICAL_ERRORS
from adamhe_ros.robots.inertial.hypotheses import BRISK, Hypotheses
from adamhe_ros.robots.inertial.model import RigidModel
from adamhe_ros.robots.inertial.states import VELOCITY, YAW

HEADINGS = 12
FOUND, LOST = 0.2, 0.7  # radians: deviations of the heading at which a search ends and begins
WIDENING = 2.0  # of the covariance that a search ends with: it linearised far from the truth
FASTEST_REVERSE = 6.0  # m/s, beyond which a car is more likely to face the other way


class Measurement(NamedTuple):
    """What the estimator is given."""

    sensor: str
    time: float
    values: Array
    covariance: Array | None  # None for the sensor's own
    context: Array


class Filters:
    """While there are `hypotheses`, they give the estimate and judge the measurements.

    The estimator follows them all the same, so that its history is whole. Once they agree, it
    goes on from what they have found.
    """

    def __init__(
        self,
        estimator: Estimator,
        belief: Belief,
        is_trial: bool,
        can_search: bool,
        is_car: bool,
        sees_speed: bool,
    ) -> None:
        """A trial leaves the estimator untouched, since it will be made again from its start."""
        assert isinstance(estimator.model, RigidModel)
        self._estimator, self._model = estimator, estimator.model
        self._is_trial, self.can_search, self._is_car = is_trial, can_search, is_car
        self._in_world = not (is_car or sees_speed)
        self.hypotheses: Hypotheses | None = None
        self._time = belief.time
        self.restart(belief.state, belief.covariance)
        if not is_trial:
            estimator.advance(belief.time)

    @property
    def is_searching(self) -> bool:
        """Whether the heading is still unknown."""
        return self.hypotheses is not None and len(self.hypotheses.states) > 1

    @property
    def belief(self) -> Belief:
        """The newest one, without solving."""
        return self.hypotheses.belief() if self.hypotheses else self._estimator.belief

    def state_at(self, time: float) -> Array:
        """Return the state a little before or after the newest one."""
        (now, x, _), model = self.belief, self._model
        if time == now:
            return x
        u = signal_over(model.signal, now, time) if model.signal else np.zeros(0)
        return model.step(x, u, np.zeros(len(model.noises)), time - now)[0]

    def estimate(self) -> Estimate:
        """Return the newest estimate, solving first if that is due."""
        estimate = self._estimator.estimate()
        if not self.hypotheses:
            return estimate
        time, x, P = self.hypotheses.belief()
        x = self._estimator.within_bounds(x[None], P.diagonal()[None])[0]
        return replace(
            estimate, time=time, state=x, covariance=repaired(P), status=Status.OK, detail=""
        )

    def advance(self, time: float) -> None:
        """End a stage, and see whether a search is to begin or to end."""
        self._time = time
        if not self._is_trial:
            self._estimator.advance(time)
        if self.hypotheses:
            self._guarded(self._review)
        elif self.can_search and (belief := self.belief).covariance[YAW, YAW] > LOST**2:
            self.restart(belief.state, belief.covariance)

    def add(self, measurement: Measurement, judge: Judge) -> Innovation:
        """Take a measurement if the judge allows it."""
        name, time, values, covariance, context = measurement
        self._time, found = max(self._time, time), None
        if self.hypotheses:
            found = self._guarded(lambda: self._try(measurement, judge))
        if self._is_trial:
            return found or Innovation(Outcome.INVALID, "its values are too large")
        verdict = judge if found is None else lambda _: found.outcome == Outcome.USED
        own = self._estimator.add(
            name, time, values, covariance=covariance, context=context, judge=verdict
        )
        return found or own

    def restart(self, state: Array, covariance: Array, trust: float = 0.0) -> None:
        """Go on from a new belief. `trust` is the logarithm of the odds for its own heading."""
        is_lost = self.can_search and covariance[YAW, YAW] > LOST**2
        self.hypotheses = None
        if is_lost or self._is_trial:
            belief, signals = Belief(self._time, state, covariance), [self._model.signal]
            self.hypotheses = Hypotheses(
                self._model, signals, belief, HEADINGS if is_lost else 1, is_lost and self._in_world
            )
            self.hypotheses.weights[1:] -= trust
        if not self._is_trial:
            self._estimator.set_state(state, repaired(covariance))

    def release(
        self,
        states: Sequence[int],
        variances: Sequence[float],
        values: Callable[[Array], Array] | None,
        refines: bool,
    ) -> None:
        """Forget what is known of some states. `values` gives their new ones, from rows of all."""

        def changed(X: Array, P: Array) -> tuple[Array, Array]:
            X, P = X.copy(), P.copy()
            if values:
                X[:, states] = values(X)
            P[:, states] = P[:, :, states] = 0.0
            P[:, states, states] = variances
            return X, P

        if bank := self.hypotheses:
            bank.states, bank.covariances = changed(bank.states, bank.covariances)
        if not self._is_trial:
            _, x, P = self._estimator.belief
            X, covariances = changed(x[None], P[None])
            self._estimator.set_state(X[0], repaired(covariances[0]), refines=refines)

    def _try(self, measurement: Measurement, judge: Judge) -> Innovation:
        bank, (name, time, values, covariance, context) = self.hypotheses, measurement
        assert bank
        sensor: Sensor = self._estimator.sensor(name)
        bank.predict(time, self._estimator.process_covariance)
        R = sensor.covariance if covariance is None else covariance
        contexts = context[None].repeat(len(bank.states), 0)
        found = bank.compare(sensor.observation, time, values, R, contexts)
        assert found.residual is not None
        weight = sensor.weight(found.squared_distance, found.residual)
        is_gated = found.squared_distance > sensor.thresholds[found.channels]
        found = replace(
            found, outcome=Outcome.REJECTED if is_gated else Outcome.USED, weight=weight
        )
        if not judge(found):
            return replace(found, outcome=Outcome.REJECTED)
        bank.correct(weight)
        return replace(found, outcome=Outcome.USED)

    def _review(self) -> None:
        bank = self.hypotheses
        assert bank
        bank.predict(self._time, self._estimator.process_covariance)
        if self._is_car:
            bank.weigh((bank.states[:, VELOCITY.start] < -FASTEST_REVERSE).astype(float))
        if self._is_trial:
            return
        _, x, P = bank.belief()
        # The estimator's error of linearisation is the speed times the heading's variance.
        speed = float(np.linalg.norm(x[VELOCITY])) if self._in_world else 0.0
        if P[YAW, YAW] * max(speed / BRISK, 1.0) < FOUND**2:
            self.hypotheses = None
            P = P if self._is_car else WIDENING * P  # a car's search ends as soon as it moves
            self._estimator.set_state(wrap(x, self._model.angles), repaired(P), refines=True)

    def _guarded(self, action: Callable[[], Innovation | None]) -> Innovation | None:
        """Do something with the hypotheses. If their numbers fail, the estimator goes on alone."""
        try:
            with np.errstate(all="ignore"):
                return action()
        except NUMERICAL_ERRORS:
            self.hypotheses = self.hypotheses if self._is_trial else None
            return None
