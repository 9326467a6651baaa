"""How a state moves, as the compiled loops ask it. And what the steps of all robots share."""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.kernel import matrices, views


class Motion:
    """x+ = f(x, u, w, dt), with n states, m inputs and q noises. A model overrides `step`.

    States that are not flat, such as an attitude, also override `plus`, `minus` and `transport`.
    Jacobians and covariances are then those of the changes that these take and give. No result may
    be written over an argument.
    """

    def __init__(self, n: int, m: int, q: int, is_flat: bool = True) -> None:
        self.n, self.m, self.q, self.is_flat = n, m, q, is_flat

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        """Set f, df/dx and df/dw, each of them whole. dt may be negative."""
        raise NotImplementedError

    def plus(self, x: Array, change: Array, out: Array) -> None:
        """Set the state that a change moves x to."""
        matrices.copy(x, out)
        matrices.add(change, out, 1.0)

    def minus(self, x: Array, origin: Array, out: Array) -> None:
        """Set the change that takes `origin` to x."""
        matrices.copy(x, out)
        matrices.add(origin, out, -1.0)

    def transport(self, change: Array, T: Array) -> None:
        """Set the matrix that takes the error of a state to the error of that state moved on."""
        matrices.set_identity(T)

    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        """Return f (K, n), df/dx (K, n, n) and df/dw (K, n, q) of K steps, for NumPy."""
        n, m, q, count = self.n, self.m, self.q, len(dt)
        given = np.concatenate((X, U, W, dt[:, None]), axis=1)
        found = np.empty((count, n)), np.empty((count * n, n)), np.empty((count * n, q))
        rows, ends = views.of(given), views.of(found[0])
        A, G = views.of(found[1]), views.of(found[2])
        views.require(X.shape[1] == n and W.shape[1] == q and rows.shape[1] == n + m + q + 1)
        for k in range(count):
            self.step(
                views.span(rows, k, 0, n),
                views.span(rows, k, n, m),
                views.span(rows, k, n + m, q),
                views.entry(rows, k, n + m + q),
                views.span(ends, k, 0, n),
                views.part(A, k * n, 0, n, n),
                views.part(G, k * n, 0, n, q),
            )
        return found[0], found[1].reshape(count, n, n), found[2].reshape(count, n, q)

    def combined(self, X: Array, Y: Array, is_plus: bool) -> Array:
        """Return `plus` or `minus` of NumPy's states or rows of states, which may be broadcast."""
        given = np.concatenate(np.broadcast_arrays(X, Y), axis=-1)
        found = np.empty((*given.shape[: given.ndim - 1], self.n))
        rows, out, n = views.of(given), views.of(found), self.n
        views.require(rows.shape[1] == 2 * n)
        for k in range(rows.shape[0]):
            x, y = views.span(rows, k, 0, n), views.span(rows, k, n, n)
            if is_plus:
                self.plus(x, y, views.span(out, k, 0, n))
            else:
                self.minus(x, y, views.span(out, k, 0, n))
        return found

    def transports(self, changes: Array) -> Array:
        """Return `transport` of each of NumPy's rows."""
        given, n = np.ascontiguousarray(changes), self.n
        found = np.empty((len(given) * n, n))
        rows, out = views.of(given), views.of(found)
        views.require(rows.shape[1] == n)
        for k in range(rows.shape[0]):
            self.transport(views.span(rows, k, 0, n), views.part(out, k * n, 0, n, n))
        return found.reshape(-1, n, n)


class RobotMotion(Motion):
    """`links` has a row of whole numbers for each state: the noise that drives it, then states.

    -1 stands for none. `fading` has the seconds in which each state fades, or zero.
    """

    def __init__(self, m: int, q: int, is_flat: bool, links: Indices, fading: Array) -> None:
        Motion.__init__(self, len(links), m, q, is_flat)
        views.require(len(fading) == self.n and links[:, 0].max() < q)
        views.require(links[:, 1:].max(initial=0) < self.n)
        self._arrays, self._width = (links.flatten(), np.array(fading, float)), links.shape[1]
        self._links = views.indices(self._arrays[0])
        self._fading = views.row(views.of(self._arrays[1]), 0)
        self.arguments: tuple[Any, ...] = ()  # of a subclass, from which a copy is made

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.arguments

    def link(self, state: int, column: int) -> int:
        """Return one entry of `links`."""
        return self._links[state * self._width + column]

    def drive(self, x: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        """Start a step: every state stays, or fades, and its noise adds to it."""
        matrices.clear(A)
        matrices.clear(G)
        after = views.row(end, 0)
        for i in range(self.n):
            noise, fading = self.link(i, 0), self._fading[i]
            kept = math.exp(min(-dt / fading, 700.0)) if fading else 1.0
            after[i] = kept * views.entry(x, 0, i)
            views.put(A, i, i, kept)
            if noise >= 0:
                after[i] += views.entry(w, 0, noise) * dt
                views.put(G, i, noise, dt)
