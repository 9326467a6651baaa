"""The Gaussian over a chain, by one sweep each way. See `chain.py` for the symbols.

The backward sweep gathers what each stage and all later ones say of its unknowns, as an
information matrix and a pull. Given the state before it, a stage is then

    y[k] = closed[k] x[k - 1] + offsets[k] + roots[k]ᵀ e,  with e a standard Gaussian,

and the forward sweep follows that. Both add squares only, and no state's covariance is inverted.
So a prior may know next to nothing, a sensor may be next to perfect, and a state may have no noise.

A Gaussian factor stands in for each bound (see `truncation.py`). The forward sweep can match each
to its cut in turn, which is expectation propagation.
"""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import decompositions, matrices, truncation, views
from adamhe_ros.core.kernel.chain import Chain

MOST_PENDING = 32  # factors, whose changes of a covariance are added at once


class Posterior:
    """Its results are views into arrays that the next `solve` overwrites.

    `means` and `covariances` are those of y by stage. After `match`, `outside` counts the values
    that lay outside their bounds without their factors, `depth` is how far the furthest did, and
    `largest_move` is the largest change of a mean or a deviation. The last two are in deviations.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, self.stages, self.is_open_ended, self.is_stale = chain, 0, False, False
        self.outside, self.depth, self.largest_move = 0, 0.0, 0.0
        self.has_noises, self.fixed_noises = False, 0
        self.swept = -1  # stands for what the last sweep was of, if it had no factor
        self.is_repeated = self.has_shortcut = self.is_spread = False
        self.arrays: dict[str, Any] = {}
        self._make_arrays(0, 0)

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, (self.chain,), (self.stages, self.is_stale, self.arrays)

    def __setstate__(self, state: tuple[int, bool, dict[str, Any]]) -> None:
        self.stages, self.is_stale, self.arrays = state
        self._bind()

    @property
    def means(self) -> Array:
        """The mean of each y."""
        return self.arrays["mean"][: self.stages]

    @property
    def covariances(self) -> Array:
        """The covariance of each y, after `spread` or `match`. It may be that of x alone."""
        if not self.is_spread:
            self.spread(False)
        return self.arrays["covariance"][: self.stages]

    def solve(self, prior: Array, shift: Array | None, factors: Array | None) -> None:
        """As `sweep`, for NumPy's arrays and all stages."""
        nothing = views.corner(self.chain.gaps, 0, 0)
        moved = nothing if shift is None else views.of(shift)
        self.sweep(views.of(prior), moved, nothing if factors is None else views.of(factors), -1, 0)

    def sweep(
        self, prior: Array, shift: Array, factors: Array, steps: int, fixed_noises: int
    ) -> None:
        """Find the means, under a prior of this covariance whose mean is moved by `shift`.

        `factors` has a precision and a pull for each of the first bounds, or NaN for a process
        noise's that is new. Unless `steps` is -1, only so many are taken, and nothing is measured
        at the state that they lead to. The last `fixed_noises` are held at zero. `shift` and
        `factors` may have no rows.
        """
        chain, n = self.chain, self.chain.n
        views.require(prior.shape[0] == n and prior.shape[1] == n and steps < chain.stages)
        views.require(chain.stages > 0 and (not shift.shape[0] or shift.shape[1] == n))
        self.is_open_ended, self.stages = steps >= 0, steps + 1 if steps >= 0 else chain.stages
        views.require(0 <= fixed_noises <= chain.q)
        self.fixed_noises = fixed_noises
        self._reserve()
        given = self._count_factors(factors)
        for b in range(chain.bounds):
            self.precisions[b] = self.pulls[b] = 0.0
            if b < given:
                self.precisions[b] = views.entry(factors, b, 0)
                self.pulls[b] = views.entry(factors, b, 1)
                if self.precisions[b] != self.precisions[b]:
                    self._guess_factor(b)
        matrices.copy(views.line(chain.gaps, 0), self.start)
        matrices.add(shift, views.corner(self.start, shift.shape[0], n), 1.0)
        decompositions.factorise(prior, self.prior_root, True)
        self.gather()
        self.find_means()

    def refresh(self) -> None:
        """Bring the means up to date. After `match`, only the last has seen every new factor."""
        if self.is_stale:
            self.gather()
            self.find_means()

    def spread(self, with_noises: bool) -> None:
        """Find the covariances."""
        for k in range(self.stages):
            self._spread_stage(k, with_noises)
        self.has_noises, self.is_spread = with_noises, True

    def spread_last(self) -> None:
        """Find the last state's covariance. The others are found when they are needed."""
        n, last = self.chain.n, self.stages - 1
        if not (self.is_repeated and last > 1):
            self.spread(False)
            return
        through, added = views.at(self.shortcut, 0), views.at(self.shortcut, 1)
        P = views.corner(views.at(self.covariance, last), n, n)
        if not self.has_shortcut:  # the last state is `through` times the first, and a noise
            matrices.clear(views.at(self.covariance, 0))
            matrices.copy(views.corner(views.at(self.closed, 1), n, n), through)
            for k in range(1, last + 1):
                self._spread_stage(k, False)
                if k > 1:
                    matrices.multiply(views.corner(views.at(self.closed, k), n, n), through, added)
                    matrices.copy(added, through)
            matrices.copy(P, added)
        self._spread_stage(0, False)
        matrices.copy(added, P)
        first = views.corner(views.at(self.covariance, 0), n, n)
        matrices.add_sandwich(through, first, P, self.work)
        self.has_shortcut, self.is_spread = True, False

    def match(self, factors: Array) -> None:
        """As `match_factors`, for NumPy's."""
        self.match_factors(views.of(factors))

    def match_factors(self, factors: Array) -> None:
        """Find the covariances, and update each factor in place on the way, oldest first."""
        chain, given = self.chain, self._count_factors(factors)
        self.outside, self.depth, self.largest_move, self.pending = 0, 0.0, 0.0, 0
        self.has_noises = self.is_spread = True
        for k in range(self.stages):
            if k:
                self._carry_mean(k)
            self._spread_stage(k, True)
            b = chain.first_bound[k]
            while b >= 0:
                if b < given:
                    self._match_factor(b, k)
                    views.put(factors, b, 0, self.precisions[b])
                    views.put(factors, b, 1, self.pulls[b])
                b = chain.next_bound[b]
            self._settle_factors(k)

    def write_covariance(self, stage: int, out: Array) -> None:
        """Set a matrix to the covariance of one x."""
        views.require(0 <= stage < self.stages)
        if not self.is_spread and stage < self.stages - 1:
            self.spread(False)
        matrices.copy(
            views.corner(views.at(self.covariance, stage), self.chain.n, self.chain.n), out
        )
        matrices.symmetrise(out)
        matrices.require_finite(out)

    def respond(self, gaps: Array, pulls: Array) -> None:
        """Find the means again, with these gaps and these g in place of the chain's."""
        n, steps, forces = self.chain.n, views.of(gaps), views.of(pulls)
        views.require(steps.shape[0] == forces.shape[0] == self.stages)
        views.require(steps.shape[1] == forces.shape[1] == n)
        self._start_pulls(forces)
        self._sweep_means(views.line(steps, 0), steps)

    def first_in_prior(self) -> Array:
        """Return how far the first state is from its prior's mean, in the prior's deviations."""
        n, arrays = self.chain.n, self.arrays
        rest = arrays["pull"][0, :n] - arrays["information"][0, :n, :n].dot(arrays["start"][0])
        return arrays["first_whitener"].T.dot(arrays["first_root"][:, :n].dot(rest))

    def log_determinant(self) -> float:
        """Return that of the unknowns' precision, with the first state counted in its prior's."""
        n, total = self.chain.n, 0.0
        for i in range(n):
            total += math.log(views.row(self.first_whitener, i)[i])
        for k in range(1, self.stages):
            for i in range(self.chain.q):
                total += math.log(views.row(views.at(self.roots, k), i)[n + i])
        return -2 * total

    def gather(self) -> None:
        """Sweep the information matrices backwards, with the factors' precisions."""
        self._check_chain()
        chain, n, q, work = self.chain, self.chain.n, self.chain.q, self.work
        self.is_stale = self.has_noises = False
        swept = (chain.structure() * (chain.stages + 1) + self.stages) * 2 + self.is_open_ended
        swept = swept * (q + 1) + self.fixed_noises
        for b in range(chain.bounds):
            swept = -1 if self.precisions[b] != 0.0 else swept
        # They do not depend on the prior, so a plant whose steps are all alike needs them once.
        self.is_repeated, self.swept = swept == self.swept >= 0, -1
        self.has_shortcut = self.has_shortcut and self.is_repeated
        for k in range(-1 if self.is_repeated else self.stages - 1, -1, -1):
            total = views.at(self.information, k)
            on_state = views.corner(total, n, n)
            matrices.clear(total)
            if not (self.is_open_ended and k == self.stages - 1):
                matrices.copy(views.at(chain.H, k), on_state)
            if k + 1 < self.stages:
                closed, later = views.at(self.closed, k + 1), views.at(self.information, k + 1)
                of_state, of_noise = views.corner(closed, n, n), views.part(closed, n, 0, q, n)
                matrices.add_sandwich(
                    views.turned(of_state), views.corner(later, n, n), on_state, work
                )
                matrices.add_sandwich(
                    views.turned(of_noise), views.part(later, n, n, q, q), on_state, work
                )
            b = chain.first_bound[k]
            while b >= 0:
                if self.precisions[b] != 0.0 and self._is_taken(b):
                    matrices.add_outer(views.line(chain.rows, b), total, self.precisions[b])
                b = chain.next_bound[b]
            if k:
                self._close_step(k)
        self.swept = swept
        self._close_prior()

    def find_means(self) -> None:
        """Sweep the pulls backwards and the means forwards."""
        chain = self.chain
        measured = self.stages - self.is_open_ended
        self._start_pulls(views.corner(chain.g, measured, chain.n))
        for b in range(chain.bounds):
            if (self.precisions[b] != 0.0 or self.pulls[b] != 0.0) and self._is_taken(b):
                k, pull = chain.stage_of[b], self.pulls[b] - self.precisions[b] * chain.offsets[b]
                for i in range(chain.n + chain.q):
                    views.row(self.pull, k)[i] += pull * views.row(chain.rows, b)[i]
        self._sweep_means(self.start, chain.gaps)

    def value(self, b: int) -> float:
        """Return the mean of a bounded value."""
        row, mean = views.line(self.chain.rows, b), views.line(self.mean, self.chain.stage_of[b])
        return self.chain.offsets[b] + matrices.dot(row, mean)

    def variance(self, b: int) -> float:
        """Return the variance of a bounded value. Its covariance with y is left in `vectors[0]`."""
        row, shared = views.line(self.chain.rows, b), views.line(self.vectors, 0)
        matrices.multiply(row, views.at(self.covariance, self.chain.stage_of[b]), shared)
        for i in range(self.pending):
            weight = matrices.dot(row, views.line(views.at(self.changes, 0), i))
            matrices.add(views.line(views.at(self.changes, 1), i), shared, weight)
        return matrices.dot(row, shared)

    def _check_chain(self) -> None:
        views.require(self.stages <= self.chain.stages and self.chain.bounds <= self.room)

    def _count_factors(self, factors: Array) -> int:
        self._check_chain()
        views.require(
            factors.shape[0] <= self.chain.bounds and (factors.shape[1] > 1 or not factors.shape[0])
        )
        return factors.shape[0]

    def _is_taken(self, b: int) -> bool:
        beyond = self.chain.stage_of[b] - self.stages + 1
        return beyond < 0 or (beyond == 0 and (self.chain.is_on_noise[b] or not self.is_open_ended))

    def _guess_factor(self, b: int) -> None:
        """Match a noise's factor as if there were no data, since older ones are matched first."""
        chain, k, variance = self.chain, self.chain.stage_of[b], 0.0
        for i in range(chain.q):
            weight = (
                views.row(chain.rows, b)[chain.n + i] / views.row(chain.scales, k)[i] if k else 0.0
            )
            variance += weight * weight / views.row(chain.precision, i)[i]
        self.precisions[b] = self.pulls[b] = 0.0
        if variance > 0.0:
            tau, nu, _ = truncation.matched_factor(
                1 / variance, 0.0, chain.lower[b], chain.upper[b]
            )
            self.precisions[b], self.pulls[b] = tau, nu

    def _scratch(self, which: int, rows: int, columns: int) -> Array:
        return views.corner(views.at(self.spare, which), rows, columns)

    def _close_step(self, k: int) -> None:
        """Find how a step's noise answers the state before it, given the later data."""
        chain, n, q = self.chain, self.chain.n, self.chain.q
        A, G, total = views.at(chain.A, k), views.at(chain.G, k), views.at(self.information, k)
        for i in range(q):
            for j in range(q):
                scale = views.row(chain.scales, k)[i] * views.row(chain.scales, k)[j]
                views.row(views.at(self.information, k), n + i)[n + j] += (
                    views.row(chain.precision, i)[j] * scale
                )
        for i in range(n + q - self.fixed_noises, n + q):
            views.row(views.at(self.information, k), i)[i] *= 1e60
        wide, tall, square = self._scratch(0, q, n), self._scratch(1, n, q), self._scratch(2, q, q)
        matrices.multiply(views.turned(G), views.corner(total, n, n), wide)
        matrices.copy(views.turned(wide), tall)
        matrices.copy(views.part(total, n, n, q, q), square)
        matrices.add_product(views.turned(G), tall, square, 1.0)
        root, closed = views.at(self.roots, k), views.at(self.closed, k)
        whitener = views.part(root, 0, n, q, q)
        decompositions.whiten(square, whitener)
        matrices.copy(views.turned(G), wide)
        matrices.multiply(whitener, wide, views.corner(root, q, n))

        of_state, of_noise = views.corner(closed, n, n), views.part(closed, n, 0, q, n)
        carried = self._scratch(2, n, q)
        matrices.multiply(views.turned(A), tall, carried)
        matrices.copy(views.turned(carried), of_noise)
        matrices.multiply(whitener, of_noise, wide)
        matrices.clear(of_noise)
        matrices.add_product(views.turned(whitener), wide, of_noise, -1.0)
        matrices.copy(A, of_state)
        matrices.add_product(G, of_noise, of_state, 1.0)

    def _close_prior(self) -> None:
        n = self.chain.n
        root, whitener = (
            views.turned(self.prior_root),
            self.first_whitener,
        )
        later, square = views.corner(views.at(self.information, 0), n, n), self._scratch(0, n, n)
        matrices.clear(square)
        matrices.add_sandwich(root, later, square, self.work)
        for i in range(n):
            views.row(views.at(self.spare, 0), i)[i] += 1.0
        decompositions.whiten(square, whitener)
        matrices.copy(root, square)
        matrices.multiply(whitener, square, views.corner(self.first_root, n, n))

    def _root(self, k: int) -> Array:
        return views.at(self.roots, k) if k else self.first_root

    def _start_pulls(self, on_states: Array) -> None:
        pulls = self.pull
        matrices.clear(views.corner(pulls, self.stages, pulls.shape[1]))
        matrices.copy(on_states, views.corner(pulls, on_states.shape[0], on_states.shape[1]))

    def _sweep_means(self, start: Array, gaps: Array) -> None:
        n, rest, white = self.chain.n, views.line(self.vectors, 0), views.line(self.vectors, 1)
        for k in range(self.stages - 1, -1, -1):
            offset, pull = views.line(self.offsets, k), views.line(self.pull, k)
            total, root = views.at(self.information, k), self._root(k)
            matrices.clear(offset)
            matrices.copy(views.part(gaps, k, 0, 1, n) if k else start, views.corner(offset, 1, n))
            matrices.copy(pull, rest)
            matrices.add_applied(views.corner(total, n, n), offset, rest, -1.0)
            matrices.clear(white)
            matrices.add_applied(root, rest, white, 1.0)
            matrices.add_applied(views.turned(root), white, offset, 1.0)
            if k:
                matrices.copy(pull, rest)
                matrices.add_applied(total, offset, rest, -1.0)
                back = views.turned(views.at(self.closed, k))
                matrices.add_applied(back, rest, views.line(self.pull, k - 1), 1.0)
        for k in range(self.stages):
            self._carry_mean(k)

    def _carry_mean(self, k: int) -> None:
        mean = views.line(self.mean, k)
        matrices.copy(views.line(self.offsets, k), mean)
        if k:
            matrices.add_applied(views.at(self.closed, k), views.line(self.mean, k - 1), mean, 1.0)

    def _spread_stage(self, k: int, with_noises: bool) -> None:
        n, root = self.chain.n, self._root(k)
        size = root.shape[1] if with_noises else n
        root = views.corner(root, root.shape[0], size)
        P = views.corner(views.at(self.covariance, k), size, size)
        matrices.clear(P)
        matrices.add_symmetric(views.turned(root), root, P)
        if k:
            closed = views.corner(views.at(self.closed, k), size, n)
            before = views.corner(views.at(self.covariance, k - 1), n, n)
            matrices.add_sandwich(closed, before, P, self.work)

    def _match_factor(self, b: int, k: int) -> None:
        chain, variance, mean = self.chain, self.variance(b), self.value(b)
        if not (variance > 0.0 and variance * self.precisions[b] < 1.0):
            return
        precision, pull = 1.0 / variance - self.precisions[b], mean / variance - self.pulls[b]
        if not precision > 0.0:
            return
        tau, nu, depth = truncation.matched_factor(precision, pull, chain.lower[b], chain.upper[b])
        if depth > 0.0:
            self.outside, self.depth = self.outside + 1, max(self.depth, depth)
        if tau == self.precisions[b] and nu == self.pulls[b]:
            return
        self.precisions[b], self.pulls[b], self.is_stale = tau, nu, True
        move, ratio = (pull + nu) / (precision + tau) - mean, 1.0 / ((precision + tau) * variance)
        change = abs(move) / math.sqrt(variance) + abs(1.0 - math.sqrt(ratio))
        self.largest_move = max(self.largest_move, change)
        for i in range(chain.n + chain.q):
            views.row(self.mean, k)[i] += views.row(self.vectors, 0)[i] * move / variance
        shared, at = views.line(self.vectors, 0), self.pending
        matrices.copy(shared, views.line(views.at(self.changes, 0), at))
        matrices.scale(shared, (ratio - 1.0) / variance)
        matrices.copy(shared, views.line(views.at(self.changes, 1), at))
        self.pending += 1
        if self.pending == self.changes.shape[1]:
            self._settle_factors(k)

    def _settle_factors(self, k: int) -> None:
        """Add what the `pending` factors change in a stage's covariance, in one product."""
        if self.pending:
            size, count, self.pending = self.chain.n + self.chain.q, self.pending, 0
            left = views.turned(views.corner(views.at(self.changes, 0), count, size))
            right = views.corner(views.at(self.changes, 1), count, size)
            matrices.add_symmetric(left, right, views.at(self.covariance, k))

    def _reserve(self) -> None:
        """Have room for the stages, and for the chain's bounds as they are now."""
        if self.stages > self.mean.shape[0]:
            self._make_arrays(max(self.stages, self.mean.shape[0] * 5 // 4), self.chain.bounds)
        elif self.chain.bounds > self.room:
            self.arrays["factors"] = np.zeros((2, self.chain.bounds * 5 // 4))
            self._bind()

    def _make_arrays(self, stages: int, bounds: int) -> None:
        n, q = self.chain.n * (stages > 0), self.chain.q * (stages > 0)  # no room until it is used
        size = n + q
        shapes = {
            "information": (stages, size, size),
            "covariance": (stages, size, size),
            "closed": (stages, size, n),
            "roots": (stages, q, size),
            "pull": (stages, size),
            "offsets": (stages, size),
            "mean": (stages, size),
            "start": (1, n),
            "prior_root": (n, n),
            "first_root": (n, size),
            "factors": (2, bounds),
            "first_whitener": (n, n),
            "shortcut": (2, n, n),
            "work": (size, 2 * size),
            "spare": (3, max(n, q), max(n, q)),
            "vectors": (2, size),
            "changes": (2, min(size, MOST_PENDING), size),
        }
        for name, shape in shapes.items():
            self.arrays[name] = np.zeros(shape)
        self.swept = -1
        self._bind()

    def _bind(self) -> None:
        arrays, factors = self.arrays, views.of(self.arrays["factors"])
        self.information, self.pull = views.stack(arrays["information"]), views.of(arrays["pull"])
        self.closed, self.roots = views.stack(arrays["closed"]), views.stack(arrays["roots"])
        self.mean, self.covariance = views.of(arrays["mean"]), views.stack(arrays["covariance"])
        self.start, self.prior_root = views.of(arrays["start"]), views.of(arrays["prior_root"])
        self.first_root, self.offsets = views.of(arrays["first_root"]), views.of(arrays["offsets"])
        self.first_whitener, self.work = (
            views.of(arrays["first_whitener"]),
            views.of(arrays["work"]),
        )
        self.shortcut, self.spare = views.stack(arrays["shortcut"]), views.stack(arrays["spare"])
        self.vectors, self.room = views.of(arrays["vectors"]), factors.shape[1]
        self.changes, self.pending = views.stack(arrays["changes"]), 0
        self.precisions, self.pulls = views.row(factors, 0), views.row(factors, 1)
