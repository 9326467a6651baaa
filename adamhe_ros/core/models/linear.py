"""The paper's model, with an input: x+ = A x + B u + G w and y = C x + D u + v."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from adamhe_ros.core.arrays import Array, as_matrix, as_names, as_numbers, as_positive, refuse
from adamhe_ros.core.limits import MAX_DIMENSION
from adamhe_ros.core.models.base import Dynamics, Observation, time_constant

KEPT_STEPS = 2048  # lengths of step whose matrices are kept


class LinearObservation(Observation):
    """Rows of C and D."""

    def __init__(self, names: Sequence[str], C: Array, D: Array) -> None:
        self.names, self.C, self.D = tuple(names), C, D
        self.sees_inputs = bool(D.any())

    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        Y = X.dot(self.C.T)
        if self.sees_inputs:
            Y += self.inputs_seen(U, context).dot(self.D.T)
        return Y, self.C[None].repeat(len(X), axis=0)


class LinearModel(Dynamics):
    """A time-invariant linear model. Matrices are nested, or flat and row-major.

    G defaults to the identity, and B and D to zero. With `continuous`, the matrices give dx/dt
    instead of the next state, and are discretised exactly for each step.
    """

    is_linear = True

    def __init__(
        self,
        A: ArrayLike,
        C: ArrayLike,
        *,
        G: ArrayLike | None = None,
        B: ArrayLike | None = None,
        D: ArrayLike | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        sample_time: float | None = None,
        continuous: bool = False,
    ) -> None:
        size = as_numbers("model.A", A).size
        n = math.isqrt(size)
        if states is not None and size != len(states) ** 2:
            expected = f"{len(states) ** 2}: a square matrix for the {len(states)} model.states"
            raise refuse("model.A", f"{size} values", expected)
        if n * n != size or not 0 < n <= MAX_DIMENSION:
            expected = f"a square matrix of 1 to {MAX_DIMENSION} rows"
            raise refuse("model.A", f"{size} values", expected)
        self.A = as_matrix("model.A", A, rows=n)
        self.C = as_matrix("model.C", C, columns=n)
        self.G = np.eye(n) if G is None else as_matrix("model.G", G, rows=n)
        self.B, self.D = _input_matrices(B, D, n, len(self.C))
        self.states = as_names("model.states", states, n, "x")
        self.noises = as_names("model.G", None, self.G.shape[1], "w")
        self.inputs = _channels("model.inputs", inputs, self.B.shape[1], "u")
        self.outputs = _channels("model.outputs", outputs, len(self.C), "y")
        if sample_time is not None:
            self.sample_time = as_positive("model.sample_time", sample_time)
        self.is_continuous = continuous
        self._time_constant = time_constant(self.A)
        self._matrices = np.hstack([self.A, self.B, self.G])
        self._steps: dict[float, Array] = {}

    @classmethod
    def from_state_space(cls, system: Any, **options: Any) -> LinearModel:
        """Return a `StateSpace` of SciPy or python-control. `options` add to it, as G or names."""
        if not is_state_space(system):
            raise refuse("model", type(system).__name__, "a StateSpace")
        found: dict[str, Any] = {"continuous": not system.dt}
        if system.dt and system.dt is not True:  # True is discrete, with no step stated
            found["sample_time"] = system.dt
        if np.size(system.B):
            found |= {"B": system.B, "D": system.D}
        if hasattr(system, "state_labels"):
            if system.dt is None and "continuous" not in options:
                raise refuse("model", "a StateSpace with dt=None", "dt=0 or a sample time")
            for kind in ("state", "input", "output"):
                found[f"{kind}s"] = getattr(system, f"{kind}_labels")
        return cls(system.A, system.C, **found | options)

    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        if self.is_continuous:
            steps = [self._discretized(step) for step in dt.tolist()]
            M = np.array(steps).reshape(len(X), *self._matrices.shape)
        else:
            M = self._matrices[None].repeat(len(X), axis=0)
        following = (M @ np.concatenate((X, U, W), axis=1)[:, :, None])[:, :, 0]
        return following, M[:, :, : len(self.states)], M[:, :, -len(self.noises) :]

    def step(self, x: Array, u: Array, w: Array, dt: float) -> tuple[Array, Array, Array]:
        M = self._discretized(dt) if self.is_continuous else self._matrices
        return M.dot(np.concatenate((x, u, w))), M[:, : len(x)], M[:, -len(w) :]

    def longest_step(self, x: Array, u: Array) -> float:
        return self._time_constant

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        rows = self.output_indices(outputs)
        return LinearObservation(outputs, self.C[rows], self.D[rows], **options)

    def _discretized(self, dt: float) -> Array:
        """Return [A B G] of a step through which u and w are held."""
        if (step := self._steps.get(dt)) is None:
            if len(self._steps) >= KEPT_STEPS:
                self._steps.clear()
            n, width = self._matrices.shape
            step = self._steps[dt] = expm(np.pad(self._matrices * dt, ((0, width - n), (0, 0))))[:n]
        return step


def is_state_space(system: object) -> bool:
    """Tell a `StateSpace` by its attributes, so that neither library is imported."""
    return all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt"))


def _input_matrices(
    B: ArrayLike | None, D: ArrayLike | None, n: int, m: int
) -> tuple[Array, Array]:
    if B is None:
        direct = np.zeros((m, 0)) if D is None else as_matrix("model.D", D, rows=m)
        return np.zeros((n, direct.shape[1])), direct
    driving = as_matrix("model.B", B, rows=n)
    shape = m, driving.shape[1]
    if D is None or not as_numbers("model.D", D).any():  # such as the usual 0
        return driving, np.zeros(shape)
    if (direct := as_matrix("model.D", D, rows=m)).shape != shape:
        expected = f"{m} x {shape[1]}: a row an output, and a column for each of model.B's"
        raise refuse("model.D", f"a {m} x {direct.shape[1]} matrix", expected)
    return driving, direct


def _channels(key: str, names: Sequence[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    """Name a lone channel `y`, and several `y1`, `y2`, ..."""
    return (prefix,) if names is None and size == 1 else as_names(key, names, size, prefix)
