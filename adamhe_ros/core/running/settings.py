"""An estimator's arguments, checked against each other and against the limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core import limits
from adamhe_ros.core.arrays import (
    Array,
    as_count,
    as_covariance,
    as_positive,
    as_vector,
    one_of,
    refuse,
)
from adamhe_ros.core.arrival import METHODS
from adamhe_ros.core.arrival.base import ArrivalCost, Prior
from adamhe_ros.core.bounds import Bounds, Region
from adamhe_ros.core.labels import in_order
from adamhe_ros.core.linalg import block_diagonal
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.custom import Model
from adamhe_ros.core.models.linear import LinearModel, is_state_space
from adamhe_ros.core.models.noise_means import ERROR_DRIFT, ERROR_VARIANCE, WithNoiseMeans
from adamhe_ros.core.models.user.adapter import AdaptedModel
from adamhe_ros.core.noise.levels import ANY_LEVEL, NoiseAdaptation
from adamhe_ros.core.noise.moments import implied_means
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.solvers import make_solver
from adamhe_ros.core.window.data import WindowOptions
from adamhe_ros.core.window.threads import THREADED_MATRIX, THREADED_PROBLEM

SHORT_STEP = 0.01  # seconds, for a continuous model that says nothing of its steps


class Settings:
    """What stays the same while an estimator runs, and is shared by the copies of a run.

    The user's vectors and matrices cover the model's own states and noises. Those of its
    constants, such as estimated parameters, are appended here.
    """

    def __init__(self, model: Dynamics | Model, horizon: int, period: float, solver: str) -> None:
        if not isinstance(model, (Dynamics, Model)):
            if not is_state_space(model):
                expected = "a LinearModel, a PlanarModel, a Model or a StateSpace"
                raise refuse("model", type(model).__name__, expected)
            model = LinearModel.from_state_space(model)
        self.own = model = AdaptedModel(model) if isinstance(model, Model) else model
        self.model = model  # with the hidden states, once `set_learning` has added any
        self._one_sided: list[list[int]] = []  # the noises that share each hidden state
        model.check_size_limits()
        self.horizon = as_count("horizon", horizon, 1, limits.MAX_HORIZON)
        n, q = len(model.states), len(model.noises)
        is_small = horizon <= 500 and n + horizon * q <= limits.MAX_DENSE_UNKNOWNS
        if not is_small and (size := horizon * n * max(n, q)) > limits.MAX_CHAIN_SIZE:
            found = (
                f"{horizon}, which makes a window of {size} (horizon x states x states or noises)"
            )
            raise refuse("horizon", found, f"at most {limits.MAX_CHAIN_SIZE}")
        as_positive("stage_period", period, zero=True)
        self.stage_period = period if model.is_continuous else 0.0
        step = model.sample_time or period or SHORT_STEP
        self._usual_step = step if model.is_continuous else None
        self.own_states = len(model.states) - len(model.constants.values)
        self._own_noises = len(model.noises) - len(model.constants.drifts)
        self._solver = make_solver(solver)
        self.sensors: dict[str, Sensor] = {}  # as they are tuned now

    def set_prior(self, state: ArrayLike, covariance: ArrayLike) -> None:
        """Check the initial state and its covariance."""
        constants = self.model.constants
        names = self.model.states[: self.own_states]
        x = as_vector("initial.state", in_order("initial.state", state, names), len(names))
        covariance = in_order("initial.covariance", covariance, names)
        P = as_covariance("initial.covariance", covariance, len(names))
        self.prior = Prior(np.append(x, constants.values), block_diagonal(P, *constants.variances))

    def set_bounds(
        self, state: Bounds | None, process: Bounds | None, sensed: Bounds | None
    ) -> None:
        """Check the bounds on states, process noises and measurement noises."""
        model, free = self.model, np.full(len(self.model.noises), np.inf)
        self.states = Region.check("bounds.state", state, self.own_states).within(
            *model.state_box()
        )
        self.states.require_room("bounds.state")
        self.own_region = self.states  # without the hidden states
        model.confine(self.states.box_lower, self.states.box_upper)
        for i in model.angles:
            if self.states.rows[:, i].any():
                found = f"a bound on {model.states[i]}"
                raise refuse("bounds.state", found, "none on an angle that wraps")
        noises = Region.check("bounds.process_noise", process, self._own_noises)
        self._noises = noises.within(-free, free)
        self._outputs = Region.check("bounds.measurement_noise", sensed, len(model.outputs))

    def set_method(
        self, arrival_cost: ArrivalCost | str, safeguard: bool, iterations: int, lateness: float
    ) -> None:
        """Check the arrival cost, once the bounds are set."""
        if isinstance(arrival_cost, str):
            arrival_cost = METHODS[one_of("arrival_cost.method", arrival_cost, METHODS)]()
        if not isinstance(arrival_cost, ArrivalCost):
            raise refuse("arrival_cost.method", repr(arrival_cost), "a name or an ArrivalCost")
        length = arrival_cost.window_length(self.horizon, len(self.model.noises))
        length = as_count(f"{type(arrival_cost).__name__}.window_length", length, 1, 10**9)
        longest = _longest_accurate_window(self.model)
        length = min(length, longest)
        bounds = self.states.count + self._noises.count + self._outputs.count
        if (rows := bounds * length) > limits.MAX_BOUND_ROWS:
            raise refuse("bounds", f"{rows} in a window", f"at most {limits.MAX_BOUND_ROWS}")
        self.safeguard = safeguard
        guarded = safeguard and arrival_cost.can_diverge
        self.follows_reference = guarded or arrival_cost.estimates_mean
        iterations = as_count("max_iterations", iterations, 1, 1000)
        as_positive("max_lateness", lateness, zero=True)
        longest = min(longest, limits.MAX_CHAIN_SIZE // len(self.model.states) ** 2)
        self.method = WindowOptions(
            arrival_cost, guarded, length, iterations, self._solver, lateness, longest
        )

    @property
    def may_start_threads(self) -> bool:
        """Whether a solve calls BLAS on matrices for which it would."""
        n, q = len(self.model.states), len(self.model.noises)
        is_dense = self._solver is not None and n + self.method.length * q >= THREADED_PROBLEM
        return is_dense or max(n, q) >= THREADED_MATRIX

    def set_learning(self, covariance: ArrayLike, adaptation: NoiseAdaptation | None) -> None:
        """Choose the noises whose level is learnt, and give the one-sided ones their hidden states.

        A one-sided noise learns even without an `adaptation`, since a wrong level would bias the
        estimate. The methods that are as the paper prints them stay so.
        """
        if not isinstance(adaptation, NoiseAdaptation | None):
            raise refuse("noise_adaptation", repr(adaptation), "a NoiseAdaptation or None")
        model, Q = self.model, self._checked_noise(covariance)
        is_fixed = adaptation and adaptation.is_fixed
        self._learning = list(range(len(Q))) if adaptation and not is_fixed else []
        if self.follows_reference and self._noises.count and not is_fixed:
            found = np.flatnonzero(
                implied_means(Q / (self._usual_step or 1.0), self._noises)
            ).tolist()
            self._learning = self._learning or found
            # Noises that outnumber the outputs cannot be told apart.
            self._one_sided = [found] if len(found) > len(model.outputs) else [[i] for i in found]
        if hidden := len(self._one_sided):
            self.model = WithNoiseMeans(model, self._one_sided)
            self.prior = self.with_hidden(self.prior)
            self.states, self._noises = (
                each.extended(hidden) for each in (self.states, self._noises)
            )
        self._adaptation = (adaptation or ANY_LEVEL) if self._learning else None

    def with_hidden(self, prior: Prior) -> Prior:
        """Return a prior of the user's states, with the initial one of the hidden states."""
        return prior.extended(len(self._one_sided), ERROR_VARIANCE)

    def process_noise(self, covariance: ArrayLike) -> ProcessNoise:
        """Check a process covariance."""
        Q = block_diagonal(self._checked_noise(covariance), *[ERROR_DRIFT] * len(self._one_sided))
        learning = self._adaptation, self._learning, self._one_sided
        return ProcessNoise(Q, self._noises, self._usual_step, *learning, self.model.slow_noises)

    def _checked_noise(self, covariance: ArrayLike) -> Array:
        key, names = "noise.process_covariance", self.own.noises[: self._own_noises]
        Q = as_covariance(key, in_order(key, covariance, names), len(names))
        return block_diagonal(Q, *self.own.constants.drifts)

    def sensor_region(self, name: str, outputs: Sequence[str], bounds: Bounds | None) -> Region:
        """Return a sensor's own bounds, or else those of the outputs that it sees."""
        if bounds is None and set(outputs) <= set(self.own.outputs):
            return self._outputs.select(self.own.output_indices(outputs))
        return Region.check(f"sensors.{name}.bounds", bounds, len(outputs))


def _longest_accurate_window(model: Dynamics) -> int:
    """Return how long a window of an unstable plant can be before rounding swamps its start."""
    if isinstance(model, LinearModel) and not model.is_continuous:
        growth = np.abs(np.linalg.eigvals(model.A)).max()
        if growth > 1.001:
            return max(1, int(np.log(limits.MAX_GROWTH) / np.log(growth)))
    return limits.MAX_HORIZON
