"""The most probable point of a chain within its bounds, by an augmented Lagrangian.

A bound that is active acts as one more measurement, a very precise one, so each Newton step is one
sweep each way. Started from the bounds that were active last time, a few steps do. The multipliers
then take out the little by which such a measurement gives way.

Each value is counted in the deviation that it has without bounds, so nothing depends on units.
"""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import views
from adamhe_ros.core.kernel.posterior import Posterior

SOLVED, SOFTENED, FAILED = range(3)
# When the bounds contradict each other, breaking one by this many standard deviations costs as
# much as moving the estimate by one. Bounds on noises are broken before those on states.
NOISE_SOFTNESS, STATE_SOFTNESS = 1e-1, 1e-3

STIFFNESS, HIGHEST_STIFFNESS = 1e6, 1e10  # of an active bound, times the precision of its value
GENTLEST_STIFFNESS, STIFFENING = 1e0, 1e2  # to approach it by, where full steps go round in circles
FULL_STEPS, DAMPED_STEPS, ROUNDS = 10, 60, 12
EXACT, FEASIBLE = 1e-9, 1e-3  # deviations by which a bound is broken: the aim, and the limit
NEGLIGIBLE = 1e-6  # the same, of a force that has the wrong sign
ROUNDING = 1e-14  # of a value, which between equal bounds can put it on either side


def is_within_bounds(posterior: Posterior, first: int) -> bool:
    """Tell whether a solved posterior's means break none of the bounds from `first` on."""
    chain = posterior.chain
    views.require(posterior.stages == chain.stages and first >= 0)
    for b in range(first, chain.bounds):
        if not chain.lower[b] <= posterior.value(b) <= chain.upper[b]:
            return False
    return True


def move_within_bounds(posterior: Posterior, multipliers: Array, on_states: int) -> int:
    """Move a solved posterior's means to the optimum, and say how that went.

    `multipliers` are positive at an upper bound. They come as a guess, and are replaced. If bounds
    contradict each other, the last `on_states` are broken the least.
    """
    count, given = posterior.chain.bounds, views.of(multipliers)
    views.require(given.shape[1] == count and count <= posterior.room)
    views.require(posterior.stages == posterior.chain.stages)
    search = _Search(posterior)
    outcome = SOLVED
    for b in range(count):
        search.sides[b] = views.entry(given, 0, b)
    if not search.meet_bounds():
        for b in range(count):
            softness = NOISE_SOFTNESS if b < count - on_states else STATE_SOFTNESS
            search.ceilings[b] = 1.0 / (softness * softness)
            search.sides[b] = search.multipliers[b] = 0.0
        outcome = SOFTENED if search.settle(HIGHEST_STIFFNESS) else FAILED
    if outcome == FAILED:
        for b in range(count):
            search.sides[b] = 0.0
        search.step()
    for b in range(count):
        views.put(given, 0, b, search.forces[b] * search.deviations[b])
    return outcome


class _Search:
    """A chain with a cost of stiffness (excess + multiplier / stiffness)² / 2 on each value.

    `values` and `forces` are those of the last Newton point, and a force is positive if the data
    push upwards. The `held` ones are those of the point that the search stands at.
    """

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.count = posterior, posterior.chain.bounds
        self._numbers = np.zeros((11, self.count))
        rows = views.of(self._numbers)
        self.deviations, self.multipliers = views.row(rows, 0), views.row(rows, 1)
        self.own_precisions, self.own_pulls = views.row(rows, 2), views.row(rows, 3)
        self.stiffness, self.ceilings = views.row(rows, 4), views.row(rows, 5)
        self.sides, self.values = views.row(rows, 6), views.row(rows, 7)
        self.forces, self.held_values = views.row(rows, 8), views.row(rows, 9)
        self.held_forces = views.row(rows, 10)
        self.posterior.spread(True)
        for b in range(self.count):
            self.deviations[b] = math.sqrt(max(self.posterior.variance(b), 1e-200))
            self.own_precisions[b] = self.posterior.precisions[b]
            self.own_pulls[b] = self.posterior.pulls[b]
            self.ceilings[b] = HIGHEST_STIFFNESS

    def meet_bounds(self) -> bool:
        """Find the optimum, and tell whether it is within the bounds."""
        stiffness, last, worst = STIFFNESS, 1e300, 1e300
        for _ in range(ROUNDS):
            if not self.settle(stiffness):
                return False
            worst = 0.0
            for b in range(self.count):
                excess = abs(self._excess(b, self.values[b])) - ROUNDING * abs(self.values[b])
                worst = max(worst, excess / self.deviations[b])
                self.multipliers[b] = self.forces[b]
            is_slow = worst > last / 10
            if worst < EXACT or (is_slow and stiffness >= HIGHEST_STIFFNESS):
                break
            last, stiffness = worst, stiffness * STIFFENING if is_slow else stiffness
        return worst < FEASIBLE

    def settle(self, stiffness: float) -> bool:
        """Find the minimum at a stiffness, and tell whether it was reached."""
        if self._minimise(stiffness, False):
            return True
        gentle = GENTLEST_STIFFNESS
        while gentle < stiffness:
            gentle *= STIFFENING
            if not self._minimise(gentle, True):
                return False
        return True

    def step(self) -> None:
        """Find the minimum if the bounds on `sides`, and no others, are broken."""
        posterior, chain, is_changed = self.posterior, self.posterior.chain, False
        for b in range(self.count):
            precision, pull = self.own_precisions[b], self.own_pulls[b]
            target = chain.upper[b] if self.sides[b] > 0.0 else chain.lower[b]
            if self.sides[b] != 0.0 and math.isfinite(target):
                precision += self.stiffness[b]
                pull += self.stiffness[b] * target - self.multipliers[b]
            else:
                self.sides[b] = 0.0
            is_changed = is_changed or precision != posterior.precisions[b]
            posterior.precisions[b], posterior.pulls[b] = precision, pull
        if is_changed:
            posterior.gather()
        posterior.find_means()
        for b in range(self.count):
            self.values[b], self.forces[b] = posterior.value(b), 0.0
            if self.sides[b] != 0.0:
                excess = self.values[b] - (chain.upper[b] if self.sides[b] > 0 else chain.lower[b])
                self.forces[b] = self.stiffness[b] * excess + self.multipliers[b]

    def _minimise(self, stiffness: float, is_damped: bool) -> bool:
        for b in range(self.count):
            variance = self.deviations[b] * self.deviations[b]
            self.stiffness[b] = min(stiffness, self.ceilings[b]) / variance
        for count in range(DAMPED_STEPS if is_damped else FULL_STEPS):
            self.step()
            if self._is_balanced():
                return True
            share = self._best_share() if is_damped and count else 1.0
            for b in range(self.count):
                self.held_values[b] = (1 - share) * self.held_values[b] + share * self.values[b]
                self.held_forces[b] = (1 - share) * self.held_forces[b] + share * self.forces[b]
                self.sides[b] = self._resistance(b, self.held_values[b])
        return False

    def _excess(self, b: int, value: float) -> float:
        """Return by how much a value is above its upper bound, or, if negative, below its lower."""
        chain = self.posterior.chain
        return value - min(max(value, chain.lower[b]), chain.upper[b])

    def _resistance(self, b: int, value: float) -> float:
        """Return the force that the cost holds against a value."""
        return self.stiffness[b] * self._excess(b, value + self.multipliers[b] / self.stiffness[b])

    def _is_balanced(self) -> bool:
        for b in range(self.count):
            value, force, deviation = self.values[b], self.forces[b], self.deviations[b]
            allowed = NEGLIGIBLE * (abs(force) + 1.0 / deviation)
            allowed += ROUNDING * self.stiffness[b] * (abs(value) + deviation)
            if not abs(self._resistance(b, value) - force) <= allowed:
                return False
        return True

    def _best_share(self) -> float:
        """Search the line to the Newton point by bisection. Values and forces are linear on it."""
        low, high = 0.0, 1.0
        for _ in range(40):
            share, slope = (low + high) / 2, 0.0
            for b in range(self.count):
                move = self.values[b] - self.held_values[b]
                force = (1 - share) * self.held_forces[b] + share * self.forces[b]
                slope += move * (self._resistance(b, self.held_values[b] + share * move) - force)
            if slope < 0.0:
                low = share
            else:
                high = share
        return high
