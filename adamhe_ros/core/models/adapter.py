"""Integrate and differentiate a user's `Model`, with its estimated parameters as states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, as_names, as_numbers, as_positive, one_of, refuse
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Constants, Dynamics, Observation, time_constant
from adamhe_ros.core.models.custom import Model, Parameter

MAX_INTEGRATION_STEPS = 100  # in one stage
LONGEST_STEP = 0.3  # the longest Runge-Kutta step, in time constants
RELATIVE_STEP = 1e-7  # of forward differences


class AdaptedModel(Dynamics):
    """A `Model` as the window sees it. The state is the model's, then the estimated parameters."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.is_continuous = _check(model)
        self._own = len(model.states)
        self._fixed = {name: each.value for name, each in model.parameters.items()}
        self._estimated = {name: each for name, each in model.parameters.items() if each.variance}
        drifting = {name: each.drift for name, each in self._estimated.items() if each.drift}
        names = (*model.states, *self._estimated)
        self.states = as_names("model.states", names, len(names), "x")
        self.noises = (*model.states, *drifting)
        self.inputs, self.outputs = tuple(model.inputs), tuple(model.outputs)
        self.angles = tuple(i for i, name in enumerate(self.states) if name in model.angles)
        self.output_angles = tuple(i for i, name in enumerate(self.outputs) if name in model.angles)
        self.constants = Constants(
            tuple(each.value for each in self._estimated.values()),
            tuple(each.variance for each in self._estimated.values()),
            tuple(drifting.values()),
        )
        self.sample_time = model.sample_time
        self._G = np.eye(len(names))[:, [names.index(name) for name in self.noises]]
        self._jacobian_columns = [[*model.states, *model.parameters].index(name) for name in names]
        # Differences need each variable's scale: a parameter may well be 1e-8.
        self._scales = np.concatenate([np.ones(self._own), np.sqrt(self.constants.variances)])
        self.confine(*self.state_box())

    def state_box(self) -> tuple[Array, Array]:
        lower, upper = super().state_box()
        lower[self._own :] = [each.lower for each in self._estimated.values()]
        upper[self._own :] = [each.upper for each in self._estimated.values()]
        return lower, upper

    def confine(self, lower: Array, upper: Array) -> None:
        self._lower, self._upper = lower, upper

    def longest_step(self, x: Array, u: Array) -> float:
        jacobian = self.linearize("derivative", x, u, ())[1]
        return max(time_constant(jacobian[:, : self._own]), self.sample_time or 0.0)

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        return _AdaptedObservation(self, outputs, **options)

    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        n = len(self.states)
        following, D = X.copy(), np.tile(np.hstack([np.eye(n), self._G]), (len(X), 1, 1))
        for k, (x, u, w) in enumerate(zip(X, U, W, strict=True)):
            if self.is_continuous:
                following[k], D[k] = self._integrate(x, u, w, float(dt[k]))
            else:
                own = slice(self._own)
                following[k, own], D[k, own, :n] = self.linearize("step", x, u, self.angles)
                following[k] += self._G @ w
        return following, D[:, :, :n], D[:, :, n:]

    def linearize(
        self, name: str, x: Array, u: Array, angles: Sequence[int]
    ) -> tuple[Array, Array]:
        """Return the value of the model's function `name`, and its Jacobian by the whole state."""
        rows = len(self.outputs) if name == "measure" else self._own
        # A root or a logarithm of a bounded state must never see the other side of the bound.
        x = np.minimum(np.maximum(x, self._lower), self._upper)
        value = self._call(name, x, u, (rows,))
        jacobian, known = np.empty((rows, len(x))), 0
        if hasattr(self._model, f"{name}_jacobian"):
            sizes = (rows * self._own, rows * (self._own + len(self._fixed)))
            given = self._call(f"{name}_jacobian", x, u, sizes).reshape(rows, -1)
            known = self._own if given.shape[1] == self._own else len(x)
            jacobian[:, :known] = given[:, self._jacobian_columns[:known]]
        for i in range(known, len(x)):
            moved = x.copy()
            step = RELATIVE_STEP * max(abs(x[i]), self._scales[i])
            moved[i] += step if x[i] + step <= self._upper[i] else -step
            change = wrap(self._call(name, moved, u, (rows,)) - value, angles)
            jacobian[:, i] = change / (moved[i] - x[i])
        if not math.isfinite(value.sum() + jacobian.sum()):
            raise ModelError(f"{type(self._model).__name__}.{name} is not finite at {x.tolist()}")
        return value, jacobian

    def _call(self, name: str, x: Array, u: Array, sizes: tuple[int, ...]) -> Array:
        values = dict(zip(self._estimated, x[self._own :].tolist(), strict=True))
        p = SimpleNamespace(**(self._fixed | values))
        try:
            returned = getattr(self._model, name)(x[: self._own].copy(), u.copy(), p)
            result = np.array(returned, dtype=float).reshape(-1)
        except Exception as error:
            where = f"{type(self._model).__name__}.{name}"
            raise ModelError(f"{where} raised {type(error).__name__}: {error}") from error
        if result.size not in sizes:
            where = f"{type(self._model).__name__}.{name}"
            raise ModelError(f"{where} returned {result.size} values, expected {sizes[0]}")
        return result

    def _integrate(self, x: Array, u: Array, w: Array, dt: float) -> tuple[Array, Array]:
        """Return the state after dt, and its Jacobian by (x, w), by classical Runge-Kutta."""
        n, rate_noise = len(x), self._G @ w

        def slope(S: Array, known: tuple[Array, Array] | None = None) -> Array:
            """Return the rates of the state in column 0, and of its sensitivities."""
            value, jacobian = known or self.linearize("derivative", S[:, 0], u, ())
            rates = np.zeros_like(S)
            rates[: self._own] = jacobian @ S
            rates[: self._own, 0] = value
            rates[:, 0] += rate_noise
            rates[:, 1 + n :] += self._G
            return rates

        if not dt:
            return x, np.eye(n, n + len(w))
        first = self.linearize("derivative", x, u, ())
        longest = self._model.integration_step or min(
            LONGEST_STEP * time_constant(first[1][:, : self._own]),
            1.1 * (self.sample_time or abs(dt) / 2),
        )
        steps = min(math.ceil(abs(dt) / longest - 1e-6), MAX_INTEGRATION_STEPS) or 1
        S = np.hstack([x[:, None], np.eye(n), np.zeros_like(self._G)])
        for k in range(steps):
            h = dt / steps
            k1 = slope(S, None if k else first)
            k2 = slope(S + h / 2 * k1)
            k3 = slope(S + h / 2 * k2)
            S = S + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(S + h * k3))
        return S[:, 0], S[:, 1:]


class _AdaptedObservation(Observation):
    def __init__(self, model: AdaptedModel, outputs: Sequence[str]) -> None:
        self._model, self.names = model, tuple(outputs)
        self._rows = model.output_indices(outputs)
        self.angles = tuple(i for i, row in enumerate(self._rows) if row in model.output_angles)

    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        model = self._model
        points = zip(X, U, strict=True)
        pairs = [model.linearize("measure", x, u, model.output_angles) for x, u in points]
        values, jacobians = (np.array(part) for part in zip(*pairs, strict=True))
        return values[:, self._rows], jacobians[:, self._rows]


def _check(model: Model) -> bool:
    """Refuse a model that is declared wrongly, and tell whether it is continuous."""
    kind = type(model)
    continuous, discrete = kind.derivative is not Model.derivative, kind.step is not Model.step
    if continuous == discrete or kind.measure is Model.measure:
        raise refuse("model.type", kind.__name__, "a class with measure, and derivative or step")
    for key in ("states", "outputs", "inputs"):
        names = getattr(model, key)
        if isinstance(names, str) or (key != "inputs" and not names):
            raise refuse(f"{kind.__name__}.{key}", repr(names), "a list of names")
        as_names(f"{kind.__name__}.{key}", names, len(names), "x")
    for name in model.angles:
        one_of(f"{kind.__name__}.angles", name, (*model.states, *model.outputs))
    for key in ("sample_time", "integration_step"):
        if getattr(model, key) is not None:
            as_positive(f"model.{key}", getattr(model, key))
    for name, parameter in model.parameters.items():
        _check_parameter(f"model.parameters.{name}", parameter)
    return continuous


def _check_parameter(key: str, parameter: object) -> None:
    if not isinstance(parameter, Parameter):
        raise refuse(key, repr(parameter), "a Parameter")
    as_numbers(f"{key}.value", parameter.value)
    as_positive(f"{key}.variance", parameter.variance, zero=True)
    as_positive(f"{key}.drift", parameter.drift, zero=True)
    if parameter.drift and not parameter.variance:
        raise refuse(key, "a drift but no variance", "a variance, without which it is fixed")
    if not parameter.lower <= parameter.value <= parameter.upper:
        expected = f"a value from {parameter.lower:g} to {parameter.upper:g}"
        raise refuse(f"{key}.value", parameter.value, expected)
