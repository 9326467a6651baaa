"""A linearised window, loaded into the kernel's chain, and the way back to states and noises.

Its unknowns z have a row for each stage: the state's deviation, then the noise that leads to it.
The bounds stand in one order throughout: each sensor's measurements, the steps, then the states.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.kernel.chain import Chain
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.linearization import Linearization, SensorRows


class Problem:
    """Valid until another problem is loaded into its chain."""

    __slots__ = ("chain", "has_measurement_bounds", "linear", "state_bounds")

    def __init__(
        self,
        linear: Linearization,
        noise: ProcessNoise | Array,
        states: Region | None = None,
        chain: Chain | None = None,
    ) -> None:
        """With only the inverse of the process covariance as `noise`, nothing is bounded."""
        self.linear, self.has_measurement_bounds, self.state_bounds = linear, False, 0
        self.chain = chain = chain or Chain(*linear.G.shape[1:])
        chain.set_steps(linear.A, linear.G, linear.gaps, linear.origin)
        for data, stages, H, errors, weights in linear.sensors:
            chain.add_measurements(stages, H, errors, data.whiteners, weights)
        if isinstance(noise, np.ndarray):
            chain.set_noise(noise, linear.levels, linear.durations, None)
            return
        chain.set_noise(noise.precision, linear.levels, linear.durations, noise.longest)
        for each in linear.sensors:
            if (region := each.data.sensor.region).count:
                offsets = np.nan_to_num(each.errors).dot(region.rows.T)
                chain.bound_states(each.stages, -region.rows @ each.H, offsets, each.limits())
                self.has_measurement_bounds = True
        if noise.region.count:
            chain.bound_noises(noise.region.rows, noise.region.limits)
        if states and states.count:
            count, X = chain.stages, linear.states
            offsets = np.zeros((count, states.count)) if X is None else X.dot(states.rows.T)
            chain.bound_states(np.arange(count), states.rows[None], offsets, states.limits)
            self.state_bounds = offsets.size

    def solve_plainly(
        self, posterior: Posterior, prior: Prior, start: Array, steps: int = -1
    ) -> None:
        """Solve without factors, and with any hidden states at zero, under another prior.

        `start` is the mean of the prior that the window was linearised with.
        """
        model = self.linear.model
        prior = prior.extended(model.hidden, 0.0)
        P, shift = self.at_first_stage(prior.covariance), model.minus(prior.state, start)
        posterior.solve(P, shift, None, steps, model.hidden)

    def state(self, posterior: Posterior, stage: int) -> tuple[Array, Array]:
        """Return the mean and covariance of one state."""
        x, P = posterior.state(stage)
        X, model = self.linear.states, self.linear.model
        return (x, P) if X is None else (model.plus(X[stage], x), model.transported(P, x))

    def at_first_stage(self, covariance: Array) -> Array:
        """Return a prior's covariance about the point of linearisation, as the kernel takes it."""
        model = self.linear.model
        return covariance if model.is_flat else model.transported(covariance, -self.linear.gaps[0])

    def deviations(self, z: Array) -> Array:
        """Return each stage's δx."""
        return z[:, : self.chain.n] + self.linear.origin

    def states(self, z: Array) -> Array:
        """Return the state of every stage."""
        X = self.linear.states
        return self.deviations(z) if X is None else self.linear.model.plus(X, self.deviations(z))

    def noises(self, z: Array) -> Array:
        """Return the process noises, one row a step."""
        return z[1:, self.chain.n :]

    def measurement_noises(self, z: Array) -> list[Array]:
        """Return each sensor's noises, with zeros for missing channels."""
        return [self.noises_of(rows, z)[0] for rows in self.linear.sensors]

    def noises_of(self, rows: SensorRows, z: Array) -> tuple[Array, Array]:
        """Return one sensor's noises, and the square of each in standard deviations."""
        return self.chain.noises_left(z, rows.stages, rows.H, rows.errors, rows.data.whiteners)

    def weighted_noise(self, z: Array, stage: int) -> Array:
        """Return the noises of one stage's measurements, scaled down by their robust loss."""
        parts = []
        for rows in self.linear.sensors:
            noises, stages = self.noises_of(rows, z)[0], rows.stages.tolist()
            if rows.data.sensor.loss:
                noises *= rows.weights[:, None]
            parts.append(noises[bisect_left(stages, stage) : bisect_right(stages, stage)].ravel())
        return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])

    def second_state(self, first: Array) -> Array:
        """Return where a first state goes in one step, without noise."""
        X, A, _, gaps, *_, model = self.linear
        if X is None:
            return gaps[1] + A[0].dot(first)
        return model.plus(X[1], gaps[1] + A[0].dot(model.minus(first, X[0])))

    def reweigh(self, z: Array) -> float:
        """Set each robust weight from its residual. Return the largest change in any pull."""
        largest = 0.0
        for rows in self.linear.sensors:
            if (loss := rows.data.sensor.loss) and len(rows.stages):
                noises, squared = self.noises_of(rows, z)
                rows.data.weights[:] = loss.weights(squared, noises)
                largest = max(largest, ((rows.data.weights - rows.weights) ** 2 * squared).max())
        return float(largest) ** 0.5


def multipliers_of(posterior: Posterior) -> Array:
    """Return the gradient of the log-likelihood by each stage's gap."""
    arrays, stages, n = posterior.arrays, posterior.stages, posterior.chain.n
    information, x = arrays["information"][:stages, :n, :n], posterior.means[:, :n, None]
    return arrays["pull"][:stages, :n] - (information @ x)[:, :, 0]
