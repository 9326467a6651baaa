"""Notice that the estimate is lost, and say from where to start again."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.linalg import invertible, repaired
from adamhe_ros.core.running.screening import Screening
from adamhe_ros.core.running.settings import Settings

NUMERICAL_ERRORS = (ModelError, np.linalg.LinAlgError, ArithmeticError)
OUTLIER_WEIGHT = 0.1  # a measurement with a lower robust weight counts as rejected
SHORTEST_RUN_SECONDS = 0.5  # so that a fast sensor's brief glitch is not taken for a jump
CONTRADICTION_DEVIATIONS = 10.0  # deviations outside a noise bound ...
CONTRADICTION_SOLVES = 10  # ... in this many solves in a row
LARGEST_INFLATION = 1e8  # of a variance at once; more would cost the window its precision
FAILURES_BEFORE_RESET = 10  # before the initial prior is tried in place of the last estimate


class Watchdog:
    """Counts runs of contradicted bounds and of failures, and widens a belief that is lost."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._contradictions = self._failures = 0
        self.held: Belief | None = None  # what to publish for as long as solving fails

    def widen_to_admit(self, belief: Belief, screening: Screening) -> Belief:
        """Widen a belief until it admits the measurement that it kept rejecting.

        The states that the measurement sees are freed. The others go back at most to their
        initial variance, so that a jump in speed does not cost the position.
        """
        initial = self._settings.prior.covariance.diagonal()
        present = ~np.isnan(screening.residual)
        H = screening.jacobian[present]
        H[:, self._settings.own_states :] = 0.0
        jump = np.linalg.pinv(H) @ screening.residual[present]
        ceiling = np.where(H.any(axis=0), np.inf, initial)
        widened = self._inflate(belief, screening.squared_distance, ceiling)
        return self.limit_variances(
            widened._replace(covariance=widened.covariance + np.diag(jump**2))
        )

    def is_contradicted(self, tension: float) -> bool:
        """Count a solve, and tell whether noise bounds alone have long kept it from the data."""
        self._failures, self.held = 0, None
        self._contradictions = self._contradictions + 1 if tension > CONTRADICTION_DEVIATIONS else 0
        return self._contradictions >= CONTRADICTION_SOLVES and self._settings.follows_reference

    def widen_past_bounds(self, belief: Belief, tension: float) -> Belief:
        """Return a wider belief to restart from, once it `is_contradicted`."""
        self._contradictions = 0
        initial = self._settings.prior.covariance.diagonal()
        ceiling = initial.copy()
        ceiling[: self._settings.own_states] = np.inf
        widened = self._inflate(belief, tension**2, ceiling)
        floor = initial * min(tension**2, LARGEST_INFLATION)
        return widened._replace(covariance=widened.covariance + np.diag(np.minimum(floor, ceiling)))

    def after_failure(self, belief: Belief) -> Belief:
        """Return the belief to restart from: the last sound one, less certain each time."""
        self._failures += 1
        held = (self.held or belief)._replace(time=belief.time)
        if self._failures <= FAILURES_BEFORE_RESET:
            held = self.limit_variances(self._inflate(held, 2.0, np.full(len(held.state), np.inf)))
        self.held = held
        if self._failures % FAILURES_BEFORE_RESET:
            return held
        return Belief(belief.time, self._settings.prior.state, self._settings.prior.covariance)

    def doubted(self, held: Belief) -> Belief:
        """Return a held belief as unsure as at the start, since the states have moved meanwhile."""
        model, added = self._settings.model, self._settings.prior.covariance.diagonal().copy()
        added[self._settings.own_states :] = 0.0
        added[[model.states.index(name) for name in model.dead_reckoned]] = 0.0
        P = invertible(repaired(held.covariance + np.diag(added)))
        return self.limit_variances(held._replace(covariance=P))

    def limit_variances(self, belief: Belief) -> Belief:
        """Keep a belief that knows next to nothing fit to be a prior."""
        variances = np.maximum(belief.covariance.diagonal(), 1e-250)
        ceiling = np.full(len(variances), 1e30)
        ceiling[list(self._settings.model.angles)] = np.pi**2
        scales = np.sqrt(np.minimum(ceiling / variances, 1.0))
        P = belief.covariance * scales * scales[:, None]
        return belief._replace(covariance=P + np.diag(1e-9 * P.diagonal()))

    def _inflate(self, belief: Belief, factor: float, ceiling: Array) -> Belief:
        """Add to each variance, so that it grows by `factor` but not past its ceiling."""
        variances = np.abs(belief.covariance.diagonal())
        wanted = np.minimum(variances * min(factor, LARGEST_INFLATION), ceiling)
        added = np.diag(np.maximum(wanted - variances, 1e-9 * variances))
        return belief._replace(covariance=belief.covariance + added)
