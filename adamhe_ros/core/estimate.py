"""What an estimator returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from adamhe_ros.core.arrays import Array


class Status:
    """The values of `Estimate.status`. With every one, the estimate is finite and within bounds."""

    OK = "ok"
    WAITING = "waiting"  # nothing is measured yet: this is the prior
    REJECTED = "rejected"  # a gate rejected the measurement: this is a prediction
    INVALID_INPUT = "invalid_input"  # the measurement or the input was unusable
    SOFTENED = "softened"  # the bounds and the data contradict each other
    RELOCKED = "relocked"  # the data kept contradicting the estimate, so it started again
    SOLVER_FAILED = "solver_failed"
    MODEL_FAILED = "model_failed"


class Outcome:
    """The values of `Innovation.outcome`: what became of a measurement."""

    USED = "used"
    LATE = "late"  # older than the window
    REJECTED = "rejected"  # by the gate
    INVALID = "invalid"


class Belief(NamedTuple):
    """The state at a time, as a Gaussian."""

    time: float
    state: Array
    covariance: Array


@dataclass(frozen=True)
class Estimate:
    """The state at `time`, given every measurement so far."""

    time: float
    state: Array
    covariance: Array  # of the error of `state`
    status: str
    detail: str  # the cause, if the status is not "ok"
    arrival_covariance: Array  # the weight P of the last solve; not an uncertainty
    forgetting_factor: float  # the α that gave that P
    safeguard_active: bool  # whether the safeguard changed that arrival cost
    active_bounds: int
    process_noise_level: Array  # the learnt variances, as multiples of the configured ones
    measurement_noise_level: Mapping[str, Array] = field(default_factory=dict)  # by learning sensor


Changed = TypeVar("Changed", bound=Estimate)


def changed(estimate: Estimate, kind: type[Changed], **fields: object) -> Changed:
    """Return what `dataclasses.replace` would, in a fifth of its time. It may be a subclass."""
    found = object.__new__(kind)
    vars(found).update(vars(estimate), **fields)
    return found


def with_covariance(estimate: Estimate, covariance: Array) -> Estimate:
    """Return an estimate of the same kind with another covariance."""
    return changed(estimate, type(estimate), covariance=covariance)


@dataclass(frozen=True)
class Innovation:
    """A measurement against its prediction. Without a prediction, `channels` is zero."""

    outcome: str
    detail: str = ""
    missing: int = 0  # channels that were NaN or infinite
    channels: int = 0
    residual: Array | None = None  # measured minus predicted, NaN where missing
    squared_distance: float = 0.0  # normalised; with the right noises it averages `channels`
    log_determinant: float = 0.0  # of the residual's covariance
    weight: float = 1.0  # from the robust loss
    relocked: bool = False  # it ended a run of outliers, and the estimator reset to it
    is_wild: bool = False  # it was rejected as far beyond anything plausible
    readmitted: int = 0  # wild values just before it that it confirms, and that are now used


@dataclass(frozen=True)
class SmoothedRun:
    """The state at every stage of a run, given all of its measurements, earlier and later."""

    times: Array  # (K,); after a reset they start again
    states: Array  # (K, n)
    covariances: Array  # (K, n, n)


@dataclass(frozen=True)
class Trajectory:
    """The whole window of the last solve."""

    times: Array  # (N + 1,)
    states: Array  # (N + 1, n)
    process_noises: Array  # (N, q)
    measurement_noises: Mapping[str, Array]  # by sensor, one row a measurement, NaN where missing
