"""The most probable point of a chain within its bounds, by Newton steps on a stiff penalty.

A bound that is active acts as one more measurement, a very precise one, so each step is one
factorisation of the band. Started from the bounds that were active last time, a few steps do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.window.chain.system import Chain, System
from adamhe_ros.core.window.optimum import CONTRADICTION, NOISE_SOFTNESS, STATE_SOFTNESS, Optimum

STIFFNESS = 1e9  # of an active bound, times the precision of what it bounds
GENTLE_STIFFNESSES = 1e1, 1e3, 1e5, 1e7  # to approach it by, where full steps go round in circles
FULL_STEPS, MAX_STEPS = 10, 60
FEASIBLE = 1e-3  # standard deviations by which a bound may be broken
NEGLIGIBLE = 1e-6  # the same, of a force that has the wrong sign
ROUNDING = 1e-14  # of a value, which between equal bounds can put it on either side


class _Point(NamedTuple):
    unknowns: Array
    values: Array  # that are bounded
    forces: Array  # with which the data push each of them; positive is upwards


class _Penalised:
    """A chain, with a cost of stiffness x excess² / 2 on each bounded value."""

    def __init__(self, chain: Chain, prior: Array, shift: Array | None, factors: Array) -> None:
        self._chain, self._prior, self._shift, self._factors = chain, prior, shift, factors
        self._lower, self._upper = chain.limits()
        parts = [np.broadcast_to(e.variances, (len(e.stages), e.width)) for e in chain.bounded]
        self.variances = np.concatenate([part.ravel() for part in parts]) + 1e-200

    def excess(self, values: Array) -> Array:
        """Return by how much each value is above its upper bound, or, if negative, below."""
        return values - np.minimum(np.maximum(values, self._lower), self._upper)

    def step(self, sides: Array, stiffness: Array) -> _Point:
        """Return the minimum if the bounds on these sides, and no others, are broken."""
        targets = np.where(sides > 0, self._upper, self._lower)
        is_active = (sides != 0) & np.isfinite(targets)
        targets, tau = np.where(is_active, targets, 0.0), stiffness * is_active
        system = System(self._chain, self._prior, self._shift, self._factors[:, 0] + tau)
        z = system.solve(self._factors[:, 1] + tau * targets)[0]
        values = self._chain.bounded_values(z)
        return _Point(z, values, tau * (values - targets))

    def minimise(self, sides: Array, stiffness: Array, is_damped: bool) -> _Point | None:
        """Return the minimum, or None if it was not reached."""
        point = newton = self.step(sides, stiffness)
        for _ in range(MAX_STEPS if is_damped else FULL_STEPS):
            unbalanced = stiffness * self.excess(newton.values) - newton.forces
            size = np.abs(newton.forces) + 1 / np.sqrt(self.variances)
            rounding = ROUNDING * stiffness * np.abs(newton.values)
            if (np.abs(unbalanced) <= NEGLIGIBLE * size + rounding).all():
                return newton
            newton = self.step(np.sign(self.excess(point.values)), stiffness)
            point = self._best_between(point, newton, stiffness) if is_damped else newton
        return None

    def _best_between(self, start: _Point, end: _Point, stiffness: Array) -> _Point:
        """Search the line by bisection. Values and forces are linear along it."""
        move, push = end.values - start.values, end.forces - start.forces
        low, high = 0.0, 1.0
        for _ in range(30):
            t = (low + high) / 2
            slope = move.dot(
                stiffness * self.excess(start.values + t * move) - start.forces - t * push
            )
            low, high = (t, high) if slope < 0 else (low, t)
        return _Point(*(a + high * (b - a) for a, b in zip(start, end, strict=True)))


def bounded_optimum(
    chain: Chain, prior: Array, shift: Array | None, factors: Array, guess: Array, on_states: int
) -> Optimum:
    """Return the optimum. If bounds contradict, the last `on_states` are broken the least."""
    problem = _Penalised(chain, prior, shift, factors)
    deviations = np.sqrt(problem.variances)

    def solve(stiffness: Array, sides: Array) -> _Point | None:
        if point := problem.minimise(sides, stiffness / problem.variances, is_damped=False):
            return point
        for gentle in (*GENTLE_STIFFNESSES, STIFFNESS):
            softer = np.minimum(stiffness, gentle) / problem.variances
            point = problem.minimise(sides, softer, is_damped=True)
            if point is None:
                return None
            sides = np.sign(point.forces)
        return point

    point, status = solve(np.full(len(guess), STIFFNESS), np.sign(guess)), (Status.OK, "")
    if point is None or (np.abs(problem.excess(point.values)) > FEASIBLE * deviations).any():
        softness = np.full(len(guess), NOISE_SOFTNESS)
        softness[len(guess) - on_states :] = STATE_SOFTNESS
        point, status = solve(softness**-2, np.zeros(len(guess))), (Status.SOFTENED, CONTRADICTION)
    if point is None:
        free = problem.step(np.zeros(len(guess)), deviations)
        return Optimum(
            free.unknowns, free.forces, Status.SOLVER_FAILED, "the active bounds did not settle"
        )
    return Optimum(point.unknowns, point.forces * deviations, *status)
