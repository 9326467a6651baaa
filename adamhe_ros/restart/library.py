"""Save an estimator's state, and start another from it."""

from __future__ import annotations

import math
import os
import time as clock
import warnings
from pathlib import Path

import numpy as np

from adamhe_ros.core.arrays import Array, refuse
from adamhe_ros.core.errors import ConfigurationError, EstimatorWarning
from adamhe_ros.core.estimate import Estimate, Status
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.restart.state_file import SavedState, read_state, write_state
from adamhe_ros.robots.model import RobotModel


def save_state(estimator: Estimator, path: str | os.PathLike[str]) -> None:
    """Write the newest estimate, and the learnt levels of noise, to a state file.

    An earlier state file is replaced, all or nothing. Any other file raises `ConfigurationError`.
    """
    write_state(resolved(path), captured(estimator, estimator.estimate()))


def load_state(
    estimator: Estimator, path: str | os.PathLike[str], *, time: float | None = None
) -> None:
    """Forget all data, and go on from a state file that `save_state` or the node wrote.

    The saved estimate holds at its own time, or at `time` if your clock has another origin now. The
    next measurement's stamp then tells how long the pause was. States go by name: if the file is
    damaged or of another model, what fits is used, with an `EstimatorWarning`. If nothing does,
    this raises `ConfigurationError`.
    """
    saved, names = read_state(resolved(path)), estimator.state_names
    if not saved.state.keys() & names:
        raise ConfigurationError(f"{path} is damaged, or has none of the states {', '.join(names)}")
    if time is not None and not math.isfinite(time):
        raise refuse("time", time, "a number of seconds")
    if lost := [*saved.damaged, *sorted(saved.state.keys() ^ names)]:
        warnings.warn(f"{path} was used without {', '.join(lost)}", EstimatorWarning, stacklevel=2)
    estimator.reset()
    restore_learnt(estimator, saved)
    estimator.set_state(*merged(estimator, saved))
    if (time := saved.time if time is None else time) is not None:
        estimator.advance(time)


def resolved(path: str | os.PathLike[str]) -> Path:
    """Return the file that a user means."""
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 (Path's may raise)


def captured(estimator: Estimator, estimate: Estimate) -> SavedState:
    """Return an estimate, with all else that its estimator has learnt."""
    model = estimator.model
    heard = model.anchors_heard if isinstance(model, RobotModel) else {}
    return SavedState(
        time=None if estimate.status == Status.WAITING else float(estimate.time),
        system_time=clock.time(),
        anchors={model.states[i]: e[np.isfinite(e).all(axis=1)].tolist() for i, e in heard.items()},
        process_noise_levels=_learnt(model.noises, estimate.process_noise_level),
        sensor_noise_levels={
            name: _learnt(estimator.observation(name).names, levels)
            for name, levels in estimate.measurement_noise_level.items()
        },
        state=dict(zip(model.states, estimate.state.tolist(), strict=True)),
        covariance=repaired(estimate.covariance).tolist(),
    )


def merged(estimator: Estimator, saved: SavedState) -> tuple[Array, Array]:
    """Return a new estimator's state and covariance, with the saved states in place of its own."""
    saved, (_, x, P) = saved.with_states(estimator.state_names), estimator.belief
    at, x, P = list(map(estimator.state_names.index, saved.state)), x.copy(), P.copy()
    if at:
        P[at] = P[:, at] = 0.0
        x[at], P[np.ix_(at, at)] = list(saved.state.values()), saved.covariance
    return x, repaired(P)


def restore_learnt(estimator: Estimator, saved: SavedState) -> None:
    """Give a new estimator the levels of its noises, and the order of its anchors."""
    model = estimator.model
    estimator.start_levels(saved.process_noise_levels, saved.sensor_noise_levels)
    for first, heard in model.anchors_heard.items() if isinstance(model, RobotModel) else ():
        if anchors := saved.anchors.get(model.states[first], ())[: len(heard)]:
            heard[: len(anchors)], heard[len(anchors) :] = anchors, np.nan


def _learnt(names: tuple[str, ...], levels: Array) -> dict[str, float]:
    return {name: e for name, e in zip(names, levels.tolist(), strict=True) if e != 1}
