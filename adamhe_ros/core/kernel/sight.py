"""What a sensor sees, as the compiled loops ask it."""

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import views


class Sight:
    """y = h(x, context), with m channels and n states. A sensor overrides `observe`.

    The context is what comes with each measurement, such as an anchor's place.
    """

    def __init__(self, m: int, n: int, context_size: int = 0) -> None:
        self.m, self.n, self.context_size = m, n, context_size

    def observe(self, x: Array, context: Array, y: Array, H: Array) -> None:
        """Set h and dh/dx, each of them whole. The context has at least `context_size` entries."""
        raise NotImplementedError

    def linearize(self, X: Array, contexts: Array) -> tuple[Array, Array]:
        """Return h (M, m) and dh/dx (M, m, n) at M points, for NumPy."""
        m, n, count = self.m, self.n, len(X)
        given = np.concatenate((X, contexts), axis=1)
        found = np.empty((count, m)), np.empty((count * m, n))
        rows, Y, H = views.of(given), views.of(found[0]), views.of(found[1])
        views.require(X.shape[1] == n and rows.shape[1] >= n + self.context_size)
        for k in range(count):
            x, context = views.span(rows, k, 0, n), views.span(rows, k, n, rows.shape[1] - n)
            self.observe(x, context, views.span(Y, k, 0, m), views.part(H, k * m, 0, m, n))
        return found[0], found[1].reshape(count, m, n)
