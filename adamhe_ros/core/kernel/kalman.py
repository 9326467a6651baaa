"""The two Kalman steps, which carry a belief from message to message between solves."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import decompositions, matrices, views
from adamhe_ros.core.kernel.motion import Motion

# The matrices of a comparison, each with a row a channel, in the sensor's whitened units.
SEEN, SHARED, PREDICTED, NOISE, WHITENER, WHITE, GAIN, SPARE, PARTS = range(9)
JOSEPH_FORM_RATIO = 1e8  # predicted variance over the noise's, from which an update loses digits


def symmetrised(P: Array) -> tuple[Array, bool]:
    """Return the symmetric part of a matrix, and whether that is positive definite."""
    found = np.array(P, float)
    out, root = views.of(found), matrices.Buffer(len(found), len(found))
    views.require(out.shape[0] == out.shape[1])
    matrices.symmetrise(out)
    return found, decompositions.factorise(out, root.view, False)


class Filter:
    """A state x and its covariance P, which Kalman steps change in place without allocating."""

    def __init__(self, motion: Motion) -> None:
        n, size = motion.n, motion.n if motion.n > motion.q else motion.q
        self.motion, self.n, self.m = motion, n, 0
        self.squared_distance = self.log_determinant = 0.0
        self.x, self.P = matrices.Buffer(1, n), matrices.Buffer(n, n)
        self.A, self.G = matrices.Buffer(n, n), matrices.Buffer(n, motion.q)
        self.change, self.moved = matrices.Buffer(1, n), matrices.Buffer(1, n)
        self.square, self.work = matrices.Buffer(n, n), matrices.Buffer(size, 2 * size)
        self.wide = matrices.Buffer(0, 0)

    def predict(self, u: Array, w: Array, Q: Array, dt: float) -> None:
        """Take one step, under a noise with the mean w and the covariance Q."""
        self.motion.step(self.x.view, u, w, dt, self.moved.view, self.A.view, self.G.view)
        matrices.copy(self.moved.view, self.x.view)
        self.propagate(Q)

    def propagate(self, Q: Array) -> None:
        """Set P = A P Aᵀ + G Q Gᵀ, with the A and G that it holds."""
        matrices.transform(self.A.view, self.P.view, self.work.view)
        matrices.add_sandwich(self.G.view, Q, self.P.view, self.work.view)
        matrices.symmetrise(self.P.view)

    def compare(self, H: Array, residual: Array, whitener: Array, noise: Array) -> None:
        """Find a residual's `squared_distance`, and the `log_determinant` of its covariance.

        The whitener of the sensor's noise has zeros for a channel that is missing, whose residual
        is NaN. `noise` is the covariance that is left after whitening, or has no rows if that is I.
        """
        m, n = H.shape[0], self.n
        self.m = m
        self.wide.reserve(PARTS * m, max(m, n + 1))
        plain, seen, shared = self._part(SPARE, n + 1), self._part(SEEN, n), self._part(SHARED, n)
        matrices.copy(H, views.corner(plain, m, n))
        for i in range(m):
            error = views.entry(residual, 0, i)
            views.put(plain, i, n, error if error == error else 0.0)
        matrices.multiply(whitener, plain, self._part(SEEN, n + 1))
        matrices.multiply(seen, self.P.view, shared)
        matrices.copy(
            views.part(self._part(SEEN, n + 1), 0, n, m, 1),
            views.part(self._part(SHARED, n + 1), 0, n, m, 1),
        )
        for i in range(m):
            for j in range(m):
                product = matrices.dot(views.span(seen, i, 0, n), views.span(shared, j, 0, n))
                views.put(self._part(PREDICTED, m), i, j, product)
                own = views.entry(noise, i, j) if noise.shape[0] else 1.0 * (i == j)
                views.put(self._part(NOISE, m), i, j, own)
        self._whiten(1.0)
        self.squared_distance, scale = 0.0, 1.0
        for i in range(m):
            error = views.entry(self._part(WHITE, n + 1), i, n)
            self.squared_distance += error * error
            if views.entry(whitener, i, i) != 0.0:
                scale *= views.entry(self._part(WHITENER, m), i, i) * views.entry(whitener, i, i)
        self.log_determinant = -2 * math.log(max(scale, 1e-300))
        if self.squared_distance != self.squared_distance:
            raise FloatingPointError("a residual is not finite")

    def correct(self, weight: float) -> None:
        """Use the measurement that was last compared, with its noise over a weight."""
        m, n, change, ratio = self.m, self.n, self.change.view, 0.0
        if weight != 1.0:
            self._whiten(weight)
        white = self._part(WHITE, n)
        matrices.multiply(
            views.turned(views.part(self._part(WHITE, n + 1), 0, n, m, 1)), white, change
        )
        for i in range(m):
            ratio += views.entry(self._part(PREDICTED, m), i, i)
        if ratio > JOSEPH_FORM_RATIO:
            self._add_squares(weight)
        else:
            matrices.add_product(views.turned(white), white, self.P.view, -1.0)
        self.motion.plus(self.x.view, change, self.moved.view)
        matrices.copy(self.moved.view, self.x.view)
        if not self.motion.is_flat:
            self.motion.transport(change, self.A.view)
            matrices.transform(self.A.view, self.P.view, self.work.view)

    def _add_squares(self, weight: float) -> None:
        """Correct the covariance in Joseph's form, in which nothing cancels."""
        m, n, P = self.m, self.n, self.P.view
        root, turned = self.square.view, views.corner(self.work.view, n, n)
        gain, spare = self._part(GAIN, n), self._part(SPARE, n)
        matrices.multiply(views.turned(self._part(WHITENER, m)), self._part(WHITE, n), gain)
        decompositions.factorise(P, root, False)
        matrices.multiply(self._part(SEEN, n), root, spare)
        matrices.add_product(views.turned(gain), spare, root, -1.0)
        matrices.copy(views.turned(root), turned)
        matrices.multiply(root, turned, P)
        matrices.multiply(self._part(NOISE, m), gain, spare)
        matrices.add_product(views.turned(gain), spare, P, 1.0 / weight)
        matrices.symmetrise(P)

    def _part(self, which: int, columns: int) -> Array:
        return views.part(self.wide.view, which * self.m, 0, self.m, columns)

    def _whiten(self, weight: float) -> None:
        """Whiten [H P | residual] by the residual's own covariance."""
        m, n = self.m, self.n
        total, whitener = self._part(SPARE, m), self._part(WHITENER, m)
        matrices.copy(self._part(PREDICTED, m), total)
        matrices.add(self._part(NOISE, m), total, 1.0 / weight)
        decompositions.whiten(total, whitener)
        matrices.multiply(whitener, self._part(SHARED, n + 1), self._part(WHITE, n + 1))
