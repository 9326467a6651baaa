"""Integrate a user's `derivative`, each stage by the cheapest method that is sound for it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.models.user.radau import radau
from adamhe_ros.core.models.user.runge_kutta import Steps, chained, explicit_steps, runge_kutta
from adamhe_ros.core.models.user.traced import TracedFunction

MAX_STEPS = 100  # in one stage
LONGEST_STEP = 0.3  # of Runge-Kutta, in time constants
STEP_SLACK = 1.15  # by which a step that is taken already may be longer
STABLE_STEP = 2.5  # in time constants; past it even an `integration_step` is overruled
STIFF_STEPS = 32  # of Runge-Kutta, from which Radau is the cheaper
DEAD_MODE = 8.0  # time constants in a stage, after which a mode's shape no longer matters
RADAU_STEP = 1.0  # in time constants of the other modes
FEWEST_RADAU_STEPS = 4  # which leave 1e-5 of a dead mode
ROUGH_STEPS = 32


class Integrator:
    """Carries states on under dx/dt = f(x, u) + r, with their sensitivities."""

    def __init__(self, derivative: TracedFunction, lower: Array, upper: Array) -> None:
        self._derivative, self._lower, self._upper = derivative, lower, upper
        self._own, self._n = derivative.plain.rows, len(lower)
        model = derivative.plain.model
        self._fixed_step = model.integration_step
        self._step = model.integration_step or 1.1 * (model.sample_time or 0.0)

    def __call__(self, X: Array, U: Array, rates: Array, dt: Array) -> Steps:
        """Integrate K stages. Their durations may be negative."""
        step = self._step
        counts = [
            min(math.ceil(abs(each) / step - 1e-6), MAX_STEPS) or 1 if step else 2
            for each in dt.tolist()
        ]
        return _by_count(self._explicit, counts, X, U, rates, dt)

    def _explicit(self, count: int, X: Array, U: Array, rates: Array, dt: Array) -> Steps:
        """Try Runge-Kutta, and do those stages again whose steps turn out too long."""
        stages = np.concatenate((X, U, rates, dt[:, None]), axis=1).tolist()
        path = self._derivative.checked(stages[-1][: self._derivative.plain.arguments])
        try:
            steps, reach = runge_kutta(path, self._own, self._n, stages, count, dt)
        except ModelError:  # perhaps only where an unstable step has led
            return self._stiff(X, U, rates, dt)
        limit = STABLE_STEP if self._fixed_step else LONGEST_STEP * STEP_SLACK
        if max(reach) <= limit and math.isfinite(sum(reach) + steps.ends.sum()):
            return steps
        is_sound = (np.array(reach) <= limit) & np.isfinite(steps.ends).all(axis=1)
        again = np.flatnonzero(~is_sound)
        wanted = np.ceil(count * np.array(reach)[again] / LONGEST_STEP)
        counts = np.where((count < wanted) & (wanted <= STIFF_STEPS), wanted, 0).astype(int)
        redone = _by_count(self._again, counts.tolist(), X[again], U[again], rates[again], dt[again])
        return _with(steps, again, redone)

    def _again(self, count: int, *stages: Array) -> Steps:
        return self._explicit(count, *stages) if count else self._stiff(*stages)

    def _stiff(self, X: Array, U: Array, rates: Array, dt: Array) -> Steps:
        """Integrate forwards. Backwards a dead mode would explode, so the step is mirrored."""
        durations = np.abs(dt)
        modes = np.linalg.eigvals(self._slopes(X, U)[1]) * durations[:, None]
        alive = np.where(modes.real > -DEAD_MODE, np.abs(modes), 0.0).max(axis=1)
        counts = np.clip(np.ceil(alive / RADAU_STEP), FEWEST_RADAU_STEPS, MAX_STEPS).astype(int)
        ends, A, R = _by_count(self._implicit, counts.tolist(), X, U, rates, durations)
        back = dt < 0
        ends[back], A[back], R[back] = 2 * X[back] - ends[back], 2 * np.eye(self._n) - A[back], -R[back]
        return Steps(ends, A, R)

    def _implicit(self, count: int, X: Array, U: Array, rates: Array, dt: Array) -> Steps:
        """Try Radau. Where Newton's method fails, the model has a kink or a violent start."""
        steps, is_sound = self._radau(np.full(count, 1 / count), X, U, rates, dt)
        if len(left := np.flatnonzero(~is_sound)):
            rough, is_sound = self._rough(X[left], U[left], rates[left], dt[left])
            steps, left = _with(steps, left, rough), left[~is_sound]
        if len(left):
            growing = 0.5 ** np.arange(30.0, 5, -1)
            shares = np.append(growing, np.full(MAX_STEPS, (1 - growing.sum()) / MAX_STEPS))
            fine, is_sound = self._radau(shares, X[left], U[left], rates[left], dt[left])
            steps, left = _with(steps, left, fine), left[~is_sound]
        if len(left):
            name, k = type(self._derivative.plain.model).__name__, left[0]
            raise ModelError(
                f"{name}.derivative cannot be integrated for {dt[k]:.3g} s from {X[k].tolist()}: "
                "it blows up, or is both stiff and not smooth"
            )
        return steps

    def _radau(self, shares: Array, X: Array, U: Array, rates: Array, dt: Array) -> tuple[Steps, Array]:
        try:
            return radau(self._slopes, X, U, rates, dt[:, None] * shares)
        except (ModelError, np.linalg.LinAlgError):
            return _unknown(*X.shape), np.zeros(len(X), bool)

    def _rough(self, X: Array, U: Array, rates: Array, dt: Array) -> tuple[Steps, Array]:
        """Take short explicit steps, for a slope that is steep only at a kink or at a bound.

        Such is a square root at zero. The sensitivities are implicit, so no slope can upset them.
        """
        stages = np.concatenate((X, U, rates, dt[:, None]), axis=1).tolist()
        path = self._derivative.checked(stages[-1][: self._derivative.plain.arguments])
        try:
            ends, M, _ = explicit_steps(path, self._own, self._n, stages, ROUGH_STEPS)
            again, _, _ = explicit_steps(path, self._own, self._n, stages, ROUGH_STEPS + 1)
            # A step can overshoot a bound that the flow itself does not cross.
            inside = np.clip(ends, self._lower, self._upper)
            f = self._slopes(inside, U)[0] + rates
            start = self._slopes(X, U)[0] + rates
            A = np.linalg.inv(np.eye(self._n) - M)
        except (ModelError, np.linalg.LinAlgError):
            return _unknown(*X.shape), np.zeros(len(X), bool)
        sizes = np.abs(X) + np.abs(start * dt[:, None])
        is_sound = (np.abs(ends - again) <= 0.02 * sizes + 1e-2 * np.abs(ends - X)).all(axis=1)
        ends = np.where((ends - inside) * f <= 0, inside, ends)
        return chained(ends, A, A * (dt / ROUGH_STEPS)[:, None, None, None]), is_sound

    def _slopes(self, X: Array, U: Array) -> tuple[Array, Array]:
        """Return f and J over all n states. Beyond a bound f is as on it, so it has no slope."""
        found = np.zeros((len(X), self._n, 1 + self._n))
        found[:, : self._own] = self._derivative.linearize(np.concatenate((X, U), axis=1).tolist())
        return found[:, :, 0], found[:, :, 1:] * ((self._lower <= X) & (self._upper >= X))[:, None]


def _by_count(method: Callable[..., Steps], counts: list[int], *stages: Array) -> Steps:
    """Integrate together the stages that take equally many steps."""
    if len(distinct := set(counts)) == 1:
        return method(counts[0], *stages)
    steps = _unknown(*stages[0].shape)
    for count in distinct:
        rows = np.flatnonzero(np.equal(counts, count))
        _with(steps, rows, method(count, *(each[rows] for each in stages)))
    return steps


def _unknown(stages: int, n: int) -> Steps:
    return Steps(np.empty((stages, n)), np.empty((stages, n, n)), np.empty((stages, n, n)))


def _with(steps: Steps, rows: Array, better: Steps) -> Steps:
    for whole, part in zip(steps, better, strict=True):
        whole[rows] = part
    return steps
