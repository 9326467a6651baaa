"""A linearised window, loaded into the kernel's chain, and the way back to states and noises.

Its unknowns z have a row for each stage: the state's deviation, then the noise that leads to it.
The bounds stand in one order throughout: each sensor's measurements, the steps, then the states.
"""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.chain import Chain
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window import linearization
from adamhe_ros.core.window.linearization import Linearization, SensorRows


class Problem:
    """It holds until its linearisation changes, and must then be loaded again."""

    def __init__(self, linear: Linearization, states: Region | None = None) -> None:
        self.linear, self.has_measurement_bounds, self.state_bounds = linear, False, 0
        n = self.linear.n
        self.chain, self._hidden = Chain(n, self.linear.q), linear.model.hidden
        self._states = matrices.Buffer(0, 2 + n) if states is None else states.table
        self._first, self._turn = matrices.Buffer(n, n), matrices.Buffer(n, n)
        self._vectors, self._work = matrices.Buffer(2, n), matrices.Buffer(n, 2 * n)

    def load(self, noise: ProcessNoise) -> None:
        """Fill the chain, with all bounds."""
        linear, chain, bounds = self.linear, self.chain, noise.bounds.view
        self._load_chain(noise.information.view, noise.longest)
        for rows in linear.sensors:
            for k in range(rows.count if rows.sensor.bounds else 0):
                self._bound_measurement(rows, k)
        self.has_measurement_bounds = chain.bounds > 0
        for k in range(1, linear.count):
            for i in range(bounds.shape[0]):
                chain.add_bound(k, views.span(bounds, i, 0, bounds.shape[1]), linear.n, 0.0)
        for k in range(linear.count):
            chain.bound_state(k, self._states.view, linear.state(k))
        self.state_bounds = linear.count * self._states.view.shape[0]

    def load_unbounded(self, precision: Array) -> None:
        """Fill the chain, with the inverse of a process covariance, and without any bound."""
        self._load_chain(views.of(precision), None)

    def solve(self, posterior: Posterior, covariance: Array, factors: Array, steps: int) -> None:
        """Solve under the prior whose mean the window was linearised with. See `Posterior`."""
        nothing = views.corner(self._vectors.view, 0, 0)
        posterior.sweep(self._about_first_stage(views.of(covariance)), nothing, factors, steps, 0)

    def solve_plainly(self, posterior: Posterior, prior: Prior, start: Array, steps: int) -> None:
        """Solve without factors, and with any hidden states at zero, under another prior.

        `start` is the mean of the prior that the window was linearised with.
        """
        n, own = self.linear.n, self.linear.n - self._hidden
        x, shift = views.span(self._vectors.view, 0, 0, n), views.span(self._vectors.view, 1, 0, n)
        matrices.clear(x)
        matrices.take(prior.state, views.corner(x, 1, own))
        self.linear.motion.minus(x, views.of(start), shift)
        matrices.clear(self._first.view)
        matrices.take(prior.covariance, views.corner(self._first.view, own, own))
        P, nothing = self._about_first_stage(self._first.view), views.corner(x, 0, 0)
        posterior.sweep(P, shift, nothing, steps, self._hidden)

    def at_first_stage(self, covariance: Array) -> Array:
        """Return a prior's covariance about the point of linearisation, as the kernel takes it."""
        return matrices.copied(self._about_first_stage(views.of(covariance)))

    def state(self, posterior: Posterior, stage: int) -> tuple[Array, Array]:
        """Return the mean and covariance of one state."""
        n, motion = self.linear.n, self.linear.motion
        x, P = np.empty(n), np.empty((n, n))
        mean, covariance = views.of(x), views.of(P)
        posterior.write_covariance(stage, covariance)
        change = views.corner(views.line(posterior.mean, stage), 1, n)
        motion.plus(self.linear.state(stage), change, mean)
        matrices.require_finite(mean)
        if not motion.is_flat:
            motion.transport(change, self._turn.view)
            matrices.transform(self._turn.view, covariance, self._work.view)
        return x, P

    def states(self, z: Array) -> Array:
        """Return the state of every stage."""
        linear, n, unknowns = self.linear, self.linear.n, self._checked(z)
        found = np.empty((linear.count, n))
        out = views.of(found)
        for k in range(linear.count):
            change = views.span(unknowns, k, 0, n)
            linear.motion.plus(linear.state(k), change, views.span(out, k, 0, n))
        return found

    def noises(self, z: Array) -> Array:
        """Return the process noises, one row a step."""
        return z[1:, self.chain.n :]

    def measurement_noises(self, z: Array) -> list[Array]:
        """Return each sensor's noises, with zeros for missing channels."""
        found, unknowns = [], self._checked(z)
        for rows in self.linear.sensors:
            found.append(np.empty((rows.count, rows.m)))
            out = views.of(found[len(found) - 1])
            for k in range(rows.count):
                self._find_noise(rows, k, unknowns, views.span(out, k, 0, rows.m))
        return found

    def newest_noise(self, sensor: str, z: Array) -> Array:
        """Return the last row of one sensor's `measurement_noises`."""
        for rows in self.linear.sensors:
            if rows.sensor.name == sensor:
                found = np.empty(rows.m)
                self._find_noise(rows, rows.count - 1, self._checked(z), views.of(found))
                return found
        raise KeyError(sensor)

    def weighted_noise(self, z: Array, stage: int) -> Array:
        """Return the noises of one stage's measurements, scaled down by their robust loss."""
        size = 0
        for rows in self.linear.sensors:
            size += rows.m * rows.at.count(stage)
        found = np.empty(size)
        out, size = views.of(found), 0
        for rows in self.linear.sensors:
            for k in range(rows.count):
                if rows.at[k] == stage:
                    noise, size = views.span(out, 0, size, rows.m), size + rows.m
                    self._find_noise(rows, k, z, noise)
                    matrices.scale(noise, views.entry(rows.table.view, k, linearization.WEIGHT))
        return found

    def second_state(self, first: Array) -> Array:
        """Return where a first state goes in one step, without noise."""
        linear, n = self.linear, self.linear.n
        away, change = (
            views.span(self._vectors.view, 0, 0, n),
            views.span(self._vectors.view, 1, 0, n),
        )
        found = np.empty(n)
        linear.motion.minus(first, linear.state(0), away)
        matrices.copy(linear.gap(1), change)
        matrices.add_applied(linear.slope(0), away, change, 1.0)
        linear.motion.plus(linear.state(1), change, views.of(found))
        return found

    def reweigh(self, z: Array) -> float:
        """Find each robust weight from its residual. Return the largest change in any pull."""
        largest, unknowns = 0.0, self._checked(z)
        for rows in self.linear.sensors:
            if rows.sensor.loss is None:
                continue
            m, table = rows.m, rows.table.view
            self._vectors.reserve(2, m)
            noise, white = (
                views.span(self._vectors.view, 0, 0, m),
                views.span(self._vectors.view, 1, 0, m),
            )
            for k in range(rows.count):
                self._find_noise(rows, k, unknowns, noise)
                matrices.clear(white)
                matrices.add_applied(rows.whitener(k), noise, white, 1.0)
                squared = matrices.dot(white, white)
                weight = rows.sensor.loss.weight(squared, noise)
                views.put(table, k, linearization.NEW_WEIGHT, weight)
                change = weight - views.entry(table, k, linearization.WEIGHT)
                largest = max(largest, change * change * squared)
        return math.sqrt(largest)

    def _load_chain(self, precision: Array, longest: Array | None) -> None:
        linear, chain, path = self.linear, self.chain, self.linear.path.view
        chain.begin(linear.count, precision, linear.gap(0))
        most = views.corner(precision, 0, 0) if longest is None else views.of(longest)
        for k in range(1, linear.count):
            chain.set_step(k, linear.slope(k - 1), linear.gain(k - 1), linear.gap(k))
            duration = views.entry(path, k, 0) - views.entry(path, k - 1, 0)
            chain.set_noise(k, linear.level(k), duration if linear.is_continuous else 1.0, most)
        for rows in linear.sensors:
            table = rows.table.view
            for k in range(rows.count):
                weight = views.entry(table, k, linearization.WEIGHT)
                chain.gather(rows.error(k), rows.whitener(k), weight)
                if k + 1 == rows.count or not views.entry(table, k + 1, linearization.IS_ALIKE):
                    chain.add_gathered(rows.at[k], rows.jacobian(k))

    def _bound_measurement(self, rows: SensorRows, k: int) -> None:
        """A bound is lifted where one of its channels is missing, or it has been waived."""
        n, m, error, bounds = self.linear.n, rows.m, rows.error(k), rows.sensor.limits.view
        self._vectors.reserve(2, 2 + n)
        bound = views.span(self._vectors.view, 0, 0, 2 + n)
        for i in range(bounds.shape[0]):
            is_lifted, offset = views.entry(rows.table.view, k, linearization.WAIVED) > 0, 0.0
            for j in range(m):
                value, share = views.entry(error, 0, j), views.entry(bounds, i, 2 + j)
                is_lifted = is_lifted or (value != value and share != 0.0)
                offset += share * value if value == value else 0.0
            matrices.clear(bound)
            row = views.span(bounds, i, 2, m)
            matrices.add_product(row, rows.jacobian(k), views.span(bound, 0, 2, n), -1.0)
            views.put(bound, 0, 0, -matrices.INFINITY if is_lifted else views.entry(bounds, i, 0))
            views.put(bound, 0, 1, matrices.INFINITY if is_lifted else views.entry(bounds, i, 1))
            self.chain.add_bound(rows.at[k], bound, 0, offset)

    def _about_first_stage(self, covariance: Array) -> Array:
        if self.linear.motion.is_flat:
            return covariance
        views.require(covariance.shape[0] == covariance.shape[1] == self.linear.n)
        matrices.copy(covariance, self._first.view)
        self.linear.find_way_back(0, self._turn.view)
        matrices.transform(self._turn.view, self._first.view, self._work.view)
        return self._first.view

    def _checked(self, z: Array) -> Array:
        unknowns = views.of(z)
        views.require(unknowns.shape[0] >= self.linear.count and unknowns.shape[1] >= self.linear.n)
        return unknowns

    def _find_noise(self, rows: SensorRows, k: int, z: Array, out: Array) -> None:
        for i in range(rows.m):
            error = views.entry(rows.error(k), 0, i)
            views.put(out, 0, i, error if error == error else 0.0)
        matrices.add_applied(rows.jacobian(k), views.span(z, rows.at[k], 0, rows.n), out, -1.0)


def multipliers_of(posterior: Posterior) -> Array:
    """Return the gradient of the log-likelihood by each stage's gap."""
    arrays, stages, n = posterior.arrays, posterior.stages, posterior.chain.n
    information, x = arrays["information"][:stages, :n, :n], posterior.means[:, :n, None]
    return arrays["pull"][:stages, :n] - (information @ x)[:, :, 0]
