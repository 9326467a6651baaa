"""What the horizon asks of a window's problem, whether it is solved densely or as a chain.

The bounded noises stand in one order throughout: each sensor's measurements, then the steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.solvers.base import Solver
from adamhe_ros.core.window.data import SensorData
from adamhe_ros.core.window.optimum import Optimum


class Measurements(Protocol):
    """One sensor's part of a problem."""

    @property
    def data(self) -> SensorData: ...

    @property
    def missing(self) -> NDArray[np.bool_]: ...

    @property
    def weights(self) -> Array:
        """The robust weights that the problem was built with."""


class Posterior(Protocol):
    """The Gaussian over a problem's unknowns z, in which factors stand in for the noise bounds."""

    def match(self) -> tuple[int, float]:
        """Update the factors in place, by expectation propagation. Return as `sweep` does."""

    def mean(self) -> Array:
        """Return the mean of z."""

    def last_state(self) -> tuple[Array, Array]:
        """Return the mean and covariance of the newest state."""

    def state_covariance(self, stage: int) -> Array:
        """Return the covariance of one state, as it was before `match`."""

    def noise_covariance(self, steps: int) -> Array:
        """Return the joint covariance of the newest noises."""

    def optimum(self, states: Region, solver: Solver, guess: Array) -> Optimum:
        """Return its maximum within the bounds, given the multipliers that they last had."""


class Problem(Protocol):
    """A linearised window. How z holds its unknowns is the problem's own business."""

    @property
    def sensors(self) -> Sequence[Measurements]: ...

    @property
    def has_measurement_bounds(self) -> bool: ...

    def posterior(
        self, precision: Array, factors: Array | None = None, shift: Array | None = None
    ) -> Posterior:
        """Add a prior, whose mean lies `shift` from the one that the problem was built about."""

    def leading(self, count: int) -> tuple[Problem, Indices]:
        """Return the problem of the data that leave with the first `count` stages.

        Its last state is the one that then comes first. Also return which bounded noises it has.
        """

    def states(self, z: Array) -> Array:
        """Return the state of every stage."""

    def noises(self, z: Array) -> Array:
        """Return the process noises, one row a step."""

    def measurement_noises(self, z: Array) -> list[Array]:
        """Return each sensor's noises, with zeros for missing channels."""

    def weighted_noise(self, z: Array, stage: int) -> Array:
        """Return the noises of one stage's measurements, scaled down by their robust loss."""

    def transition(self, stage: int) -> Array:
        """Return the Jacobian of a stage's state by the first one."""

    def second_state(self, first: Array) -> Array:
        """Return where a first state goes in one step, without noise."""


def reweigh(problem: Problem, z: Array) -> float:
    """Set each robust weight from its residual. Return the largest change in any pull."""
    largest = 0.0
    for block, noises in zip(problem.sensors, problem.measurement_noises(z), strict=True):
        if (loss := block.data.sensor.loss) and len(noises):
            white = (block.data.whiteners @ noises[:, :, None])[:, :, 0]
            squared = (white * white).sum(axis=1)
            block.data.weights[:] = loss.weigh(squared, noises)
            largest = max(largest, ((block.data.weights - block.weights) ** 2 * squared).max())
    return float(largest) ** 0.5
