"""What the window needs of a model: its linearisation, at many points at once."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from adamhe_ros.core.arrays import Array, as_names, one_of, refuse
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.sight import Sight
from adamhe_ros.core.limits import MAX_DIMENSION


class Signal(Protocol):
    """What drives a model too fast to be an input that holds for a step, such as an IMU."""

    def over(self, starts: Array, ends: Array) -> Array:
        """Return its summary over each step, which the model gets as u. A step may go back."""

    def forget(self, before: float) -> None:
        """Take note that no step will reach further back than this."""


class Observation(ABC):
    """The function h of one sensor, in y = h(x, u, context) + v."""

    names: tuple[str, ...]
    angles: tuple[int, ...] = ()  # channels whose residual wraps
    context_size = 0  # known values that come with each measurement, such as an anchor's position
    is_rate = False  # it sees only what is constant within a stage, such as a velocity
    ends_stages = True  # its stamps may end a stage
    sees_inputs = False  # h may depend on u; its context is then the input in force at the stamp
    sight: Sight | None = None  # h itself, if compiled loops can call it

    @abstractmethod
    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        """Return h, of shape (M, m), and dh/dx, of shape (M, m, n), at M points."""

    def inputs_seen(self, U: Array, context: Array) -> Array:
        """Return the inputs at the stamps where they are known, and else those of the steps."""
        return context if context.shape[-1] else U


@dataclass(frozen=True)
class Constants:
    """Slow states that a model adds after the ones that the user gives a prior and noise for."""

    values: tuple[float, ...] = ()
    variances: tuple[float, ...] = ()
    drifts: tuple[float, ...] = ()  # covariances of the process noises that are added for them


class Dynamics(ABC):
    """The function f in x+ = f(x, u, w, dt), and the outputs that sensors can choose from.

    In a discrete model w has the process covariance Q. In a continuous one w is a rate that
    holds for the step, Q is its density, and its covariance is Q / dt.

    States that are not flat, such as an attitude, have a `plus` and a `minus` of their own.
    Jacobians and covariances are then those of the changes that these take and give.
    """

    states: tuple[str, ...]
    noises: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...]
    angles: tuple[int, ...] = ()  # states that wrap
    constants = Constants()
    hidden = 0  # the last states, and as many noises, that the user never sees
    takes_any_rate = False  # whether `sample_time` says nothing of how often its sensors sample
    dead_reckoned: tuple[str, ...] = ()  # states that no sensor sees; see `window/drift.py`
    is_linear = False
    is_continuous = False
    is_flat = True  # whether `plus` and `minus` are + and -
    # f itself, if compiled loops can call it. `longest_step` is then a constant. This and the
    # sensors' `sight` are of the first edition.
    motion: Motion | None = None
    signal: Signal | None = None  # in place of inputs
    sample_time: float | None = None  # of a discrete model; the default step of a continuous one
    learns_convergence = False  # Gauss-Newton may stop early, by how fast it has lately converged
    linear_range: Array | float = 0.0  # a change of each state that needs no new linearisation
    edition: object = None  # the newest, once the user has changed the model; see `editions.py`
    complaints: Mapping[str, str] = {}  # mistakes in a user's model that it has worked around

    @property
    def slow_states(self) -> int:
        """How many of the last states are constants or biases, which `dead_reckoned` is about."""
        return len(self.constants.values)

    @property
    def slow_noises(self) -> int:
        """How many of the last noises are the drifts of constants or of hidden states."""
        return len(self.constants.drifts)

    @abstractmethod
    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        """Return f (K, n), df/dx (K, n, n) and df/dw (K, n, q) for K steps. dt may be negative."""

    def step(self, x: Array, u: Array, w: Array, dt: float) -> tuple[Array, Array, Array]:
        """Return `transition` of a single step."""
        following, A, G = self.transition(x[None], u[None], w[None], np.array([dt]))
        return following[0], A[0], G[0]

    @abstractmethod
    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        """Return the measurement function of a sensor that sees these outputs."""

    def without_hidden(self, X: Array, W: Array) -> tuple[Array, Array]:
        """Return copies of a trajectory's states and noises, as the user knows them."""
        return X.copy(), W.copy()

    def plus(self, X: Array, change: Array) -> Array:
        """Return a state, or rows of states, moved by a change."""
        return X + change

    def minus(self, X: Array, origin: Array) -> Array:
        """Return the change that takes `origin` to X."""
        return X - origin

    def transport(self, changes: Array) -> Array:
        """Return the matrices that take an error of a state to the error of that state moved on.

        There is one for each row of changes. Only a model that is not flat is asked.
        """
        return np.tile(np.eye(changes.shape[1]), (len(changes), 1, 1))

    def transported(self, covariance: Array, change: Array) -> Array:
        """Return the covariance of a state that `plus` has moved by a change."""
        if self.is_flat:
            return covariance
        T = self.transport(change[None])[0]
        return T.dot(covariance).dot(T.T)

    def longest_step(self, x: Array, u: Array) -> float:
        """Return for how long one constant noise is a fair model, if this one is continuous."""
        return math.inf

    def count_steps(self, x: Array, u: Array, duration: float) -> int:
        """Return into how many steps a continuous model splits a positive duration."""
        return max(math.ceil(duration / self.longest_step(x, u)), 1)

    def realign(self, X: Array, old: Array, new: Array) -> Array:
        """Return a trajectory that ended at `old`, moved so that it ends at `new`."""
        return X + (new - old)

    def state_box(self) -> tuple[Array, Array]:
        """Return the lower and upper bounds that the model itself puts on its states."""
        return np.full(len(self.states), -np.inf), np.full(len(self.states), np.inf)

    def confine(self, lower: Array, upper: Array) -> None:  # noqa: B027 (optional)
        """Take note of the box that the states are bounded to."""

    def expect_noise(self, covariance: Array) -> None:  # noqa: B027 (optional)
        """Take note of the process covariance, beside which a small error does not matter."""

    def expect_spread(self, deviations: Array) -> None:  # noqa: B027 (optional)
        """Take note of the states' standard deviations, which give the scale of a small step."""

    def set_reach(self, reach: Array) -> None:  # noqa: B027 (optional)
        """Take note of what an entry of 1 in each hidden state adds to the noises."""

    def refresh(self) -> None:  # noqa: B027 (optional)
        """Begin a new `edition` if the user has changed the model."""

    def as_of(self, edition: Any) -> AbstractContextManager[None]:
        """Return a context in which the model and its sensors are those of an earlier `edition`."""
        return nullcontext()

    def check_size_limits(self) -> None:
        """Refuse a model that is too large, before anything is allocated for it."""
        for kind in ("states", "noises", "inputs", "outputs"):
            if (count := len(getattr(self, kind))) > MAX_DIMENSION:
                raise refuse("model", f"{count} {kind}", f"at most {MAX_DIMENSION}")

    def output_indices(self, outputs: Sequence[str]) -> list[int]:
        """Return where each name stands among the model's outputs."""
        as_names("fuse", outputs, len(outputs), "y")
        return [self.outputs.index(one_of("fuse", name, self.outputs)) for name in outputs]


def time_constant(jacobian: Array) -> float:
    """Return the shortest time constant of dx/dt = J x."""
    fastest = float(np.abs(np.linalg.eigvals(jacobian)).max())
    return 1 / fastest if fastest > 1e-9 else math.inf


def signal_over(signal: Signal, start: float, end: float) -> Array:
    """Return a signal's summary over a single step."""
    return signal.over(np.array([start]), np.array([end]))[0]
