"""The paper's model, with an input: x+ = A x + B u + G w and y = C x + D u + v."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import Array, as_matrix, as_names, as_numbers, as_positive, refuse
from adamhe_ros.core.kernel.linear import LinearMotion, LinearSight
from adamhe_ros.core.limits import MAX_DIMENSION
from adamhe_ros.core.models.base import Observation, time_constant
from adamhe_ros.core.models.editions import Changeable

KEPT_STEPS = 2048  # lengths of step whose matrices are kept


class _Matrices:
    """One edition of a linear model."""

    def __init__(self, A: Array, B: Array, G: Array, C: Array, D: Array) -> None:
        self.motion, self.C, self.D = np.hstack([A, B, G]), C.copy(), D.copy()
        self.time_constant = time_constant(A)
        self._steps: dict[float, Array] = {}

    def discretized(self, dt: float) -> Array:
        """Return [A B G] of a step through which u and w are held."""
        if (step := self._steps.get(dt)) is None:
            from scipy.linalg import expm  # which other models do without

            if len(self._steps) >= KEPT_STEPS:
                self._steps.clear()
            n, width = self.motion.shape
            step = self._steps[dt] = expm(np.pad(self.motion * dt, ((0, width - n), (0, 0))))[:n]
        return step


class LinearObservation(Observation):
    """Rows of C and D."""

    def __init__(self, model: LinearModel, names: Sequence[str]) -> None:
        self._model, self.names, self._rows = model, tuple(names), model.output_indices(names)
        self._read(model.in_use)
        self.sees_inputs = bool(model.is_direct[self._rows].any())
        self.sight = LinearSight(self.C, self.D if self.sees_inputs else self.D[:, :0])

    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        if self._model.in_use is not self._edition:
            self._read(self._model.in_use)
        Y = X.dot(self.C.T)
        if self.sees_inputs:
            Y += self.inputs_seen(U, context).dot(self.D.T)
        return Y, self.C[None].repeat(len(X), axis=0)

    def _read(self, edition: _Matrices) -> None:
        self._edition, self.C, self.D = edition, edition.C[self._rows], edition.D[self._rows]


class LinearModel(Changeable[_Matrices]):
    """A linear model. Matrices are nested, or flat and row-major.

    G defaults to the identity, and B and D to zero. With `continuous`, the matrices give dx/dt
    instead of the next state, and are discretised exactly for each step. The attributes `A`, `B`,
    `C`, `D` and `G` may be changed between samples, and then apply from the next one on.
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
        self.is_direct = np.array(self.D.any(axis=1))  # whether each output sees the inputs
        self._shapes = {name: getattr(self, name).shape for name in "ABGCD"}
        self._content = self._current_content()
        if not continuous:
            self.motion = LinearMotion(self.A.copy(), self.B.copy(), self.G.copy())
        self._begin(_Matrices(self.A, self.B, self.G, self.C, self.D))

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

    def refresh(self) -> None:
        try:
            if self._current_content() == self._content:
                return
        except AttributeError:  # a matrix has been replaced by a list
            pass
        for name, shape in self._shapes.items():
            if 0 not in shape or np.size(getattr(self, name)):
                matrix = as_matrix(f"model.{name}", getattr(self, name), rows=shape[0])
                if matrix.shape != shape:
                    raise refuse(
                        f"model.{name}", f"the shape {matrix.shape}", f"{shape}, as before"
                    )
                if getattr(getattr(self, name), "shape", None) != shape:
                    setattr(self, name, matrix)
        A, B, G, C, D = (np.array(getattr(self, name), float) for name in "ABGCD")
        if D[~self.is_direct].any():
            expected = "such rows to stay zero: make the model with a D that is not zero there"
            raise refuse("model.D", "a change in a row that was zero", expected)
        self._content = self._current_content()
        self._supersede(_Matrices(A, B, G, C, D))

    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        edition = self.in_use
        if self.is_continuous:
            steps = [edition.discretized(step) for step in dt.tolist()]
            M = np.array(steps).reshape(len(X), *edition.motion.shape)
        else:
            M = edition.motion[None].repeat(len(X), axis=0)
        following = (M @ np.concatenate((X, U, W), axis=1)[:, :, None])[:, :, 0]
        return following, M[:, :, : len(self.states)], M[:, :, -len(self.noises) :]

    def step(self, x: Array, u: Array, w: Array, dt: float) -> tuple[Array, Array, Array]:
        M = self.in_use.discretized(dt) if self.is_continuous else self.in_use.motion
        return M.dot(np.concatenate((x, u, w))), M[:, : len(x)], M[:, -len(w) :]

    def longest_step(self, x: Array, u: Array) -> float:
        return self.in_use.time_constant

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        return LinearObservation(self, outputs, **options)

    def _current_content(self) -> tuple[bytes, ...]:
        A, B, G, C, D = self.A, self.B, self.G, self.C, self.D
        return A.tobytes(), B.tobytes(), G.tobytes(), C.tobytes(), D.tobytes()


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
