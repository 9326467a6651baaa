"""The newest state's mean and covariance, which Kalman steps keep up to date between solves."""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.kalman import Filter
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.models.base import Dynamics, signal_over
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.gaps import MANY_STEPS, predict_far
from adamhe_ros.core.window.inputs import InputHistory
from adamhe_ros.core.window.steps import step_through

ROBOT_STEPS = 1000  # through any gap, since its steps are exact at any length


class RunningBelief:
    """A step that fails leaves it as it was."""

    def __init__(self, model: Dynamics, inputs: InputHistory) -> None:
        n, q = len(model.states), len(model.noises)
        self.model, self._inputs, self._has_inputs, self.time = (
            model,
            inputs,
            bool(inputs.size),
            0.0,
        )
        self.filter = Filter(model.motion or Motion(n, inputs.size, q))
        self._has_motion = model.motion is not None
        self.is_continuous, self._sample_time = model.is_continuous, model.sample_time or 0.0
        self._longest = (
            model.longest_step(np.zeros(n), np.zeros(inputs.size)) if model.motion else 0.0
        )
        self._moments, self._sound = matrices.Buffer(1 + q, q), matrices.Buffer(1 + n, n)
        self.last_steps = 0  # of the last prediction
        self._published: Belief | None = None

    def get(self) -> Belief:
        """Return it for NumPy. That is the same object until it changes."""
        if self._published is None:
            x, P = matrices.copied_vector(self.filter.x.view), matrices.copied(self.filter.P.view)
            self._published = tuple.__new__(Belief, (self.time, x, P))
        return self._published

    def set(self, time: float, state: Array, covariance: Array) -> None:
        """Replace it by NumPy's arrays."""
        matrices.take(state, self.filter.x.view)
        matrices.take(covariance, self.filter.P.view)
        self.restamp(time)

    def restamp(self, time: float) -> None:
        """Give it another time, and leave it as it is."""
        self.time, self._published = time, None

    def is_compiled(self) -> bool:
        """Tell whether the model's steps need no Python."""
        return self._has_motion and self.model.edition is None

    def count_steps(self, duration: float) -> int:
        """Return how many steps of the model cover a duration, near this belief."""
        if not duration:
            return 0
        if not self.is_continuous:
            return round(duration / self._sample_time) if self._sample_time else 1
        if self._longest:
            return 1 if abs(duration) <= self._longest else math.ceil(abs(duration) / self._longest)
        start, end = min(self.time, self.time + duration), max(self.time, self.time + duration)
        x = matrices.copied_vector(self.filter.x.view)
        return self.model.count_steps(x, self._inputs.over(start, end), abs(duration))

    def predict(self, noise: ProcessNoise, time: float) -> None:
        """Carry it to another time. Only a continuous model can go back."""
        start, steps, kalman = self.time, self.count_steps(time - self.time), self.filter
        self.last_steps = steps
        if steps > MANY_STEPS and time > start and not self.model.takes_any_rate:
            with np.errstate(all="ignore"):
                _, x, P = predict_far(self.model, noise, self._inputs, self.get(), time, steps)
            self.set(time, x, P)
            return
        count, q = min(steps, ROBOT_STEPS), self._moments.view.shape[1]
        w, Q = views.corner(self._moments.view, 1, q), views.part(self._moments.view, 1, 0, q, q)
        self._keep(True)
        try:
            if count > 0:
                dt = (time - start) / count
                noise.write_moments(dt, w, Q)
                for k in range(count):
                    end = time if k + 1 == count else start + (k + 1) * dt
                    self.step(w, start + k * dt, end)
                    matrices.copy(kalman.moved.view, kalman.x.view)
                    kalman.propagate(Q)
            self._check()
        except Exception:
            self._keep(False)
            raise
        self.restamp(time)

    def predicted(self, noise: ProcessNoise, belief: Belief, time: float) -> Belief:
        """Replace it by another belief, carry that to a time, and return it."""
        self.set(belief.time, belief.state, belief.covariance)
        self.predict(noise, time)
        return self.get()

    def step(self, w: Array, start: float, end: float) -> None:
        """Have the filter's `moved`, `A` and `G` hold a step from its state, which may go back."""
        kalman, model = self.filter, self.model
        x, ahead, A, G = kalman.x.view, kalman.moved.view, kalman.A.view, kalman.G.view
        if not self.is_compiled():
            state, noise = matrices.copied_vector(x), matrices.copied_vector(w)
            found = step_through(model, self._inputs, state, noise, start, end)
            matrices.take(found[0], ahead)
            matrices.take(found[1], A)
            matrices.take(found[2], G)
            return
        u: Any = None
        if model.signal is not None:
            u = signal_over(model.signal, start, end)
        elif self._has_inputs:
            u = self._inputs.over(min(start, end), max(start, end))
        drive = views.corner(x, 1, 0) if u is None else views.of(u)
        views.require(drive.shape[1] == kalman.motion.m)
        kalman.motion.step(x, drive, w, end - start, ahead, A, G)

    def correct(self, weight: float, box: Array) -> None:
        """Use the measurement that its filter last compared, and stay within a box."""
        self._keep(True)
        try:
            self.filter.correct(weight)
            self._check()
        except Exception:
            self._keep(False)
            raise
        matrices.clip(self.filter.x.view, box)
        self._published = None

    def _keep(self, is_stored: bool) -> None:
        sound, n = self._sound.view, self.filter.n
        matrices.exchange(views.corner(sound, 1, n), self.filter.x.view, is_stored)
        matrices.exchange(views.part(sound, 1, 0, n, n), self.filter.P.view, is_stored)

    def _check(self) -> None:
        matrices.require_finite(self.filter.x.view)
        matrices.require_finite(self.filter.P.view)
