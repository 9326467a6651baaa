"""How every state of a window responds to the first state and to each step's noise."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array


class StateResponse:
    """Runs x[k+1] = A[k] x[k] + G[k] w[k] + gaps[k+1] for all unknowns at once.

    Under each state's rows, the buffer has constant ones that pick out the next noise and a 1.
    So a step is a single product.
    """

    def __init__(self, steps: int, n: int, q: int) -> None:
        buffer = np.zeros((steps + 1, n + q + 1, n + steps * q + 1))
        buffer[0, :n, :n] = np.eye(n)
        step = np.arange(steps)[:, None]
        buffer[step, n + np.arange(q), n + q * step + np.arange(q)] = 1.0
        buffer[:, -1, -1] = 1.0
        self._sizes, self._states = (steps, n, q), buffer[:, :n]
        self._pairs = list(zip(buffer[:-1], self._states[1:], strict=True))

    def __reduce__(self) -> tuple[type, tuple[int, int, int]]:
        """Copy and pickle by building anew, since copies of the views would not share memory."""
        return StateResponse, self._sizes

    def __call__(self, A: Array, G: Array, gaps: Array) -> Array:
        """Return [Φ | response to the gaps] by stage. The next call overwrites it."""
        self._states[0, :, -1] = gaps[0]
        steps = np.concatenate((A, G, gaps[1:, :, None]), axis=2)
        for step, (previous, following) in zip(steps, self._pairs, strict=True):
            step.dot(previous, following)
        return self._states
