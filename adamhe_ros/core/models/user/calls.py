"""One function of a user's model, by plain calls and forward differences."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, suggestion
from adamhe_ros.core.errors import ModelError, described
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.custom import Model

RELATIVE_STEP = 1e-7  # of forward differences
Point = Sequence[float]  # the model's n states, estimated parameters included, then its inputs


class ParameterValues(SimpleNamespace):
    """The argument `p`."""

    def __getattr__(self, name: str) -> Any:
        hint = suggestion(name, vars(self))
        raise AttributeError(f"the model has no parameter {name!r}{hint}")


class PlainFunction:
    """`derivative`, `step` or `measure`, as a function of the numbers of a `Point`.

    A point is first moved into the box of the states: a root or a logarithm of a bounded state
    must never see the other side of the bound.
    """

    def __init__(self, model: Model, name: str, lower: Array, upper: Array) -> None:
        self.model, self.name = model, name
        names = model.outputs if name == "measure" else model.states
        self.rows, self.size, self._own = len(names), len(lower), len(model.states)
        self.arguments = self.size + len(model.inputs)
        self.has_jacobian = hasattr(model, f"{name}_jacobian")
        self._angles = [i for i, each in enumerate(names) if each in model.angles]
        if name == "derivative":
            self._angles = []
        self._box: list[tuple[float, float]] = list(
            zip(lower.tolist(), upper.tolist(), strict=True)
        )
        self.bounds = [(i, *each) for i, each in enumerate(self._box) if np.isfinite(each).any()]
        self._values = {key: each.value for key, each in model.parameters.items()}
        self._estimated = [key for key, each in model.parameters.items() if each.variance]
        self._columns = [*range(self._own)]
        self._columns += [self._own + list(self._values).index(key) for key in self._estimated]
        # Differences need each variable's scale: a parameter may well be 1e-8.
        self._scales = [1.0] * self._own
        self._scales += [math.sqrt(model.parameters[key].variance) for key in self._estimated]
        self._last: tuple[Point | None, ParameterValues] = None, ParameterValues()

    def value(self, *point: float) -> list[float]:
        """Return the function's rows."""
        inside = self.clipped(point)
        found = self._call(self.name, inside, (self.rows,))
        if not math.isfinite(sum(found)):
            raise self._not_finite(self.name, inside)
        return found

    def linear(self, *point: float) -> bytes:
        """Return the matrix [value | Jacobian by the n states], as doubles row by row."""
        inside, name, sizes = self.clipped(point), self.name, (self.rows,)
        value, given = self.value(*inside), self.given_jacobian(inside)
        columns, steps, known = [value], [], given.shape[1]
        for i in range(known, self.size):
            x, (lower, upper) = inside[i], self._box[i]
            step = RELATIVE_STEP * max(abs(x), self._scales[i])
            inside[i] = x + step if x + step <= upper else max(x - step, lower)
            columns.append(self._call(name, inside, sizes))
            steps.append(inside[i] - x or math.inf)  # equal bounds leave no room, and no slope
            inside[i] = x
        found = np.array(columns)
        changes = found[1:]
        changes -= found[0]
        wrap(changes, self._angles)
        matrix = found.T
        matrix[:, 1:] /= steps
        if known:
            matrix = np.concatenate((matrix[:, :1], given, matrix[:, 1:]), axis=1)
        if not math.isfinite(matrix.sum()):
            raise self._not_finite(name if np.isfinite(given).all() else f"{name}_jacobian", inside)
        return matrix.tobytes()

    def given_jacobian(self, inside: Point) -> Array:
        """Return the first columns of the Jacobian, as far as the user has written them."""
        if not self.has_jacobian:
            return np.empty((self.rows, 0))
        sizes = (self.rows * self._own, self.rows * (self._own + len(self._values)))
        return self.known_columns(np.array(self._call(f"{self.name}_jacobian", inside, sizes)))

    def known_columns(self, entries: Array) -> Array:
        """Return a user's Jacobian without the columns of the fixed parameters."""
        given = entries.reshape(self.rows, -1)
        return given if given.shape[1] == self._own else given[:, self._columns]

    def clipped(self, point: Point) -> list[float]:
        """Return a point within the box."""
        inside = list(point)
        for i, lower, upper in self.bounds:
            if not lower <= inside[i] <= upper:
                inside[i] = min(max(inside[i], lower), upper)
        return inside

    def parameters(self, estimated: Sequence[Any]) -> ParameterValues:
        """Return `p`, given the values of the estimated parameters."""
        p = ParameterValues()
        values = vars(p)
        values.update(self._values)
        values.update(zip(self._estimated, estimated, strict=False))
        return p

    def _call(self, name: str, inside: Point, sizes: tuple[int, ...]) -> list[float]:
        own, size = self._own, self.size
        estimated, last = inside[own:size], self._last
        if estimated != last[0]:
            last = self._last = estimated, self.parameters(estimated)
        numbers = np.array(inside)
        try:
            returned = getattr(self.model, name)(numbers[:own], numbers[size:], last[1])
            found: list[float] = np.array(returned, float).ravel().tolist()
        except Exception as error:
            if error.__traceback__ and not error.__traceback__.tb_next:
                raise self.fault(
                    f"must take x, u and p, and return numbers: {error}", name
                ) from error
            where = f"{type(self.model).__name__}.{name}"
            raise ModelError(f"{where} raised {described(error)}") from error
        if returned is None or len(found) not in sizes:
            count = "nothing" if returned is None else f"{len(found)} values"
            raise self.fault(f"returned {count}, expected {sizes[0]}", name)
        return found

    def _not_finite(self, name: str, inside: Point) -> ModelError:
        return self.fault(f"is not finite at {list(inside[: self.size])}", name)

    def fault(self, what: str, name: str = "") -> ModelError:
        """Return an error about the function, or its Jacobian, with its file and line."""
        name = name or self.name
        code = getattr(getattr(self.model, name), "__code__", None)
        place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        return ModelError(f"{type(self.model).__name__}.{name} {what}{place}")
