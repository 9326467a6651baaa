"""Keep an arrival cost near the moment-matched one, which cannot diverge."""

import math

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival import updates
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.kernel import decompositions, matrices, views
from adamhe_ros.core.kernel.motion import Motion

# All three are ratios, so the guard depends neither on units nor on the origin.
MIN_RATIO = 0.2  # of P, against the moment-matched arrival covariance; lower fails short windows
MAX_RATIO = 1.0
MAX_DISTANCE = 0.3  # standard deviations of the moment-matched smoothed state


class Safeguard:
    """Guards the priors of the user's `n` states. Any others are hidden, and those are flat."""

    def __init__(self, motion: Motion, n: int) -> None:
        self._motion, self._n = motion if motion.n == n else Motion(n, 0, 0), n
        self._squares, self._work = matrices.Buffer(4 * n, n), matrices.Buffer(n, 2 * n)
        self._vectors = matrices.Buffer(2, n)

    def guard(self, prior: Prior, reference: Prior, smoothed: Belief) -> Prior:
        """Return `prior` itself if it is safe, or else the nearest one that is.

        `reference` is the moment-matched arrival cost, and `smoothed` the moment-matched estimate
        of the same state from the whole window.
        """
        n = self._n
        P = self._near(prior.covariance, views.corner(views.of(reference.covariance), n, n))
        mean, spread = views.corner(views.of(smoothed.state), 1, n), views.of(smoothed.covariance)
        away, white = (
            views.span(self._vectors.view, 0, 0, n),
            views.span(self._vectors.view, 1, 0, n),
        )
        state = prior.state
        self._motion.minus(views.of(state), mean, away)
        decompositions.whiten(views.corner(spread, n, n), self._square(0))
        matrices.clear(white)
        matrices.add_applied(self._square(0), away, white, 1.0)
        distance = math.sqrt(matrices.dot(white, white))
        if not distance <= MAX_DISTANCE:
            state = matrices.copied_vector(mean)
            if math.isfinite(distance):
                matrices.scale(away, MAX_DISTANCE / distance)
                self._motion.plus(mean, away, views.of(state))
        if P is prior.covariance and state is prior.state:
            return prior
        # An α above 1 is constant trace shrinking P again, which the floor has just undone.
        return updates.prior_of(state, P, min(prior.forgetting_factor, 1.0))

    def _near(self, P: Array, reference: Array) -> Array:
        """Return P, or a copy whose ratios to the reference are clipped in every direction."""
        root, whitener = self._square(0), self._square(1)
        ratios, axes, is_clipped = self._square(2), self._square(3), False
        matrices.copy(views.of(P), ratios)
        if not (matrices.is_finite(ratios) and decompositions.factorise(reference, root, False)):
            return matrices.copied(reference)
        decompositions.whiten(reference, whitener)
        matrices.transform(whitener, ratios, self._work.view)
        decompositions.diagonalise(ratios, axes)
        for i in range(self._n):
            ratio = views.entry(ratios, i, i)
            is_clipped = is_clipped or not MIN_RATIO <= ratio <= MAX_RATIO
            views.put(ratios, i, i, min(ratio, MAX_RATIO) if ratio > MIN_RATIO else MIN_RATIO)
        if not is_clipped:
            return P
        matrices.multiply(root, axes, whitener)
        matrices.transform(whitener, ratios, self._work.view)
        return matrices.copied(ratios)

    def _square(self, which: int) -> Array:
        return views.part(self._squares.view, which * self._n, 0, self._n, self._n)
