"""How a state moves, as the compiled loops ask it. And what the steps of all robots share.

A robot gives its states' `links`, a row of whole numbers each. The first is the noise that drives
the state, or -1. `fading` has the seconds in which each state fades, or zero.
"""

import math

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.kernel import chain as chains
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


class Steps:
    """The results of K steps: where each ends, and its Jacobians by the state and the noise."""

    def __init__(self, count: int, n: int, q: int) -> None:
        self.results = np.empty((count, n)), np.zeros((count, n, n)), np.zeros((count, n, q))
        self.ends, self.A, self.G = self.results

    def drive(self, X: Array, W: Array, dt: Array, links: Indices, fading: Array) -> None:
        """Start each step: every state stays, or fades, and its noise adds to it."""
        count, n, q = self.G.shape[0], self.G.shape[1], self.G.shape[2]
        chains.require(X.shape[0] == W.shape[0] == dt.shape[0] == count and W.shape[1] == q)
        chains.require(X.shape[1] == links.shape[0] == fading.shape[0] == n)
        for i in range(n):
            noise = links[i, 0]
            chains.require(noise < q)
            for j in range(1, links.shape[1]):
                chains.require(links[i, j] < n)
            for k in range(count):
                self.A[k, i, i] = math.exp(min(-dt[k] / fading[i], 700.0)) if fading[i] else 1.0
                self.ends[k, i] = self.A[k, i, i] * X[k, i]
                if noise >= 0:
                    self.ends[k, i] += W[k, noise] * dt[k]
                    self.G[k, i, noise] = dt[k]
