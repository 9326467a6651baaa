"""The Gaussian over a chain, and expectation propagation along it."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array, Mask
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.linalg import inverse
from adamhe_ros.core.models.base import Shift
from adamhe_ros.core.noise.truncation import match_all, sweep
from adamhe_ros.core.solvers.base import Solver
from adamhe_ros.core.window.chain.active_set import bounded_optimum
from adamhe_ros.core.window.chain.system import BoundedRows, Chain, System
from adamhe_ros.core.window.optimum import Optimum
from adamhe_ros.core.window.stages import PRECISION, PULL

SWEPT_FACTORS, SWEPT_STAGES = 36, (2, 20)  # about so many of the newest are matched one by one
SETTLED = 0.3  # standard deviations by which the older factors may still move their values
MAX_ROUNDS, DAMPING = 12, 0.7


class ChainPosterior:
    """See `Posterior`. `origin` is the trajectory that the chain's states deviate from.

    New data move the newest factors most, and those depend on each other, so they are swept as in
    a short window. The older ones are all matched at once, from their marginals.
    """

    _system: System | None
    _mean: Array | None
    _pulls: Array | None

    def __init__(
        self,
        chain: Chain,
        origin: Array,
        plus: Shift,
        precision: Array,
        factors: Array | None,
        shift: Array | None,
    ) -> None:
        self._chain, self._origin, self._plus, self._shift = chain, origin, plus, shift
        self._prior = inverse(precision)
        self._factors = factors if factors is not None and len(factors) else None
        self._last: tuple[Array, Array] | None = None
        self._forget()

    @property
    def system(self) -> System:
        """The chain with the factors as they were before any sweep."""
        if self._system is None:
            tau = None if self._factors is None else self._factors[:, PRECISION].copy()
            self._system = System(self._chain, self._prior, self._shift, tau)
        return self._system

    def match(self) -> tuple[int, float]:
        if self._factors is None:
            return 0, 0.0
        stages = len(self._origin)
        swept = np.clip(SWEPT_FACTORS * stages // len(self._factors), *SWEPT_STAGES)
        first = max(stages - int(swept), 0)
        is_new = np.concatenate(
            [np.repeat(e.stages >= first, e.width) for e in self._chain.bounded]
        )
        outside, depth, matched = self._match_at_once(~is_new, SETTLED)
        more, deeper = self._sweep(first, is_new)
        self._factors[~is_new, :2] = matched  # these act from the next solve on
        return outside + more, max(depth, deeper)

    def settle(self, tolerance: float) -> None:
        """Match all factors, until none moves its value by more than so many deviations."""
        if self._factors is not None:
            self._match_at_once(np.ones(len(self._factors), bool), tolerance)

    def mean(self) -> Array:
        if self._mean is None:
            self._mean = self.system.solve(self._pulls)[0]
        return self._mean

    def last_state(self) -> tuple[Array, Array]:
        if self._last is None:
            x = self._chain.split(self.mean())[0]
            self._last = self._plus(self._origin[-1], x[-1]), self.system.block(-1)
        return self._last

    def state_covariance(self, stage: int) -> Array:
        return self.system.block(stage)

    def noise_covariance(self, steps: int) -> Array:
        return self.system.joint(len(self._origin) - steps, [], np.eye(self._chain.G.shape[2]))

    def optimum(self, states: Region, solver: Solver | None, guess: Array) -> Optimum:
        chain, stages = self._chain, len(self._origin)
        if not (chain.bounded or states.count):
            return Optimum(self.mean(), guess)
        factors = np.zeros((len(guess), 2))
        if self._factors is not None:
            factors[: len(self._factors)] = self._factors[:, :2]
        if states.count:
            chain = chain._replace(bounded=[*chain.bounded, self._state_rows(states)])
        return bounded_optimum(
            chain, self._prior, self._shift, factors, guess, stages * states.count
        )

    def information_on_first(self) -> tuple[Array, Array]:
        """Return the precision and the pull that all but the prior put on the first δx."""
        N, mu = -self.system.block(0, of_state=False), self.system.solve(self._pulls)[1][0]
        solved = np.linalg.solve(np.eye(len(N)) - N.dot(self._prior), np.c_[N, mu])
        precision = (solved[:, :-1] + solved[:, :-1].T) / 2
        return precision, solved[:, -1] + precision.dot(self._chain.gaps[0])

    def _state_rows(self, states: Region) -> BoundedRows:
        """Return the bounds on every stage's state."""
        stages = len(self._origin)
        variances = (states.rows.dot(self.last_state()[1]) * states.rows).sum(axis=1)
        limits = np.tile(np.array([states.lower, states.upper]).T, (stages, 1))
        return BoundedRows(
            states.rows, self._origin.dot(states.rows.T), np.arange(stages), limits, variances
        )

    def _forget(self) -> None:
        """Start from the factors as they are now."""
        self._system = self._mean = None
        self._pulls = None if self._factors is None else self._factors[:, PULL].copy()

    def _match_at_once(self, chosen: Mask, tolerance: float) -> tuple[int, float, Array]:
        """Repeat while that moves the values much. Return too the factors of the last round."""
        factors = self._factors
        assert factors is not None
        limits = self._chain.limits()[:, chosen]
        for count in range(MAX_ROUNDS):
            means = self._chain.bounded_values(self.mean())[chosen]
            old = factors[chosen, :2]
            found = match_all(means, self.system.bounded_variances()[chosen], limits, old)
            # Neighbours that all move at once overshoot.
            matched = old + DAMPING * (found.factors - old)
            if found.largest_move < tolerance or count == MAX_ROUNDS - 1:
                break
            factors[chosen, :2] = matched
            self._forget()
        return found.outside, found.depth, matched

    def _sweep(self, first: int, is_new: Mask) -> tuple[int, float]:
        chain, factors, n = self._chain, self._factors, self._origin.shape[1]
        assert factors is not None
        assert self._pulls is not None
        on_states = [(np.eye(n)[None], np.array([len(self._origin) - 1]))]
        on_noises = np.zeros((0, chain.G.shape[2]))
        for each in chain.bounded:
            if each.is_on_noises:
                on_noises = each.rows
            else:
                newest = slice(int(each.stages.searchsorted(first)), None)
                on_states.append((each.rows[newest], each.stages[newest]))
        z = self.mean()
        means = np.concatenate((chain.split(z)[0][-1], chain.bounded_values(z)[is_new]))
        joint = np.zeros((len(means) + 1,) * 2, order="F")
        joint[1:, 1:], joint[1:, 0] = self.system.joint(first, on_states, on_noises), means
        old = factors[is_new, :2]
        precisions, pulls = old.T.tolist()
        limits = [(0.0, lower, upper) for lower, upper in chain.limits()[:, is_new].T.tolist()]
        found = sweep(joint, limits, precisions, pulls)
        new = factors[is_new, :2] = np.array([precisions, pulls]).T
        state = self._plus(self._origin[-1], joint[1 : n + 1, 0])
        self._last = state, joint[1 : n + 1, 1 : n + 1]
        # The old factorisation still gives the mean, with the change of the factors as a pull.
        change = new - old
        self._pulls[is_new] += change[:, PULL] - change[:, PRECISION] * joint[n + 1 :, 0]
        self._mean = None
        return found
