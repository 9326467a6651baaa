"""Integrate one stage that is stiff or not smooth, forwards in time.

The states come from LSODA, or from short explicit steps where it stalls at a kink. The
sensitivities follow the same steps by an implicit rule, which no slope can upset.
"""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.models.user.runge_kutta import Steps, explicit_steps
from adamhe_ros.core.models.user.traced import Callables

RELATIVE_ERROR, NOISE_SHARE = 1e-6, 1e-3  # what a step of LSODA may be off by
OFFSET_SHARE, FINEST_ERROR = 1e-2, 1e-12  # of the noise, that the first may reach; and its least
QUICK_STEPS, MOST_STEPS = 300, 5000  # of LSODA, before and after short explicit steps are tried
DEAD_MODE = 8.0  # time constants in a stage, after which a mode's shape no longer matters
LONGEST_STEP = 0.2  # in time constants of the other modes, for the sensitivities' sake
SHORT_STEPS = 64
FEW_STEPS, FEW_STEPS_ERROR = 4, 0.1  # on a bound; and the share of the noise that they may be off


class HardStage(NamedTuple):
    """The problem dx/dt = f(x, u) + r. f has a row for each entry of `noise`, and no more."""

    path: Callables
    x: Array
    u: list[float]
    rate: Array
    duration: float
    noise: Array  # the deviations that the process noise adds over the stage
    box: tuple[Array, Array]


def integrate(stage: HardStage) -> Steps | None:
    """Return the stage, or nothing if no method is sound for it."""
    return (
        _on_bound(stage)
        or _adaptive(stage, QUICK_STEPS)
        or _short_steps(stage, SHORT_STEPS)
        or _adaptive(stage, MOST_STEPS)
        or _short_steps(stage, 16 * SHORT_STEPS)
    )


def _on_bound(stage: HardStage) -> Steps | None:
    """A state that lies on its bound, as in an empty tank, has only to stay within its noise."""
    room = np.minimum(stage.x - stage.box[0], stage.box[1] - stage.x)[: len(stage.noise)]
    if not (room < stage.noise).any():
        return None
    return _short_steps(stage, FEW_STEPS, FEW_STEPS_ERROR * stage.noise)


def _adaptive(stage: HardStage, most: int) -> Steps | None:
    from scipy.integrate import odeint

    value, u, own = stage.path.value, stage.u, len(stage.noise)
    rate, drifts = stage.rate[:own].tolist(), stage.rate[own:].tolist()
    constants = stage.x[own:].tolist()
    times: list[float] = []
    points: list[list[float]] = []

    def slope(x: Array, t: float) -> list[float]:
        point = x.tolist() + [c + r * t for c, r in zip(constants, drifts, strict=True)]
        while times and times[-1] >= t:  # what stays are the steps that were accepted
            del times[-1], points[-1]
        times.append(t)
        points.append(point)
        return [f + r for f, r in zip(value(*point, *u), rate, strict=True)]

    modes = np.linalg.eigvals(_jacobians(stage, [stage.x.tolist()])[0]) * stage.duration
    alive = np.abs(modes[modes.real > -DEAD_MODE]).max(initial=0.0)
    # A state far from its origin, such as a pressure in pascals, needs more digits.
    share = OFFSET_SHARE * stage.noise / (np.abs(stage.x[:own]) + stage.noise)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found, report = odeint(
                slope,
                stage.x[:own],
                [0.0, stage.duration],
                tcrit=[stage.duration],
                rtol=np.clip(share, FINEST_ERROR, RELATIVE_ERROR),
                atol=NOISE_SHARE * stage.noise,
                hmax=stage.duration / np.clip(alive / LONGEST_STEP, 4, most / 4),
                mxstep=most,
                full_output=True,
            )
        is_whole = "successful" in report["message"] and len(points) > 1
        if not (is_whole and np.isfinite(found).all()):
            return None
        J = _jacobians(stage, points)
    except ModelError:  # perhaps only where a trial step has led
        return None
    end = stage.x + stage.rate * stage.duration
    end[:own] = found[-1]
    return _steps(stage, end, (J[1:] + J[:-1]) / 2, np.diff(times))


def _short_steps(stage: HardStage, count: int, allowed: Array | None = None) -> Steps | None:
    """At a root's zero, or under dry friction, explicit steps chatter about the solution.

    That is sound if one step more changes the end by less than `allowed`, or else than the process
    noise would.
    """
    own, n = len(stage.noise), len(stage.x)
    row = [[*stage.x.tolist(), *stage.u, *stage.rate.tolist(), stage.duration]]
    try:
        end, J, _ = explicit_steps(stage.path, own, n, row, count)
        again = explicit_steps(stage.path, own, n, row, count + 1)[0]
    except ModelError:
        return None
    if allowed is None:
        start = np.abs(stage.path.value(*stage.x.tolist(), *stage.u))
        allowed = stage.noise / 2 + 0.01 * start * stage.duration
    if not ((np.abs(np.subtract(end, again))[:own] <= allowed).all() and math.isfinite(J.sum())):
        return None
    return _steps(stage, np.array(end), J, np.full(count, stage.duration / count))


def _jacobians(stage: HardStage, points: list[list[float]]) -> Array:
    """Return J over all n states. Beyond a bound f is as on it, so it has no slope."""
    (lower, upper), n = stage.box, len(stage.x)
    found = np.frombuffer(b"".join([stage.path.linear(*each, *stage.u) for each in points]))
    J, X = np.zeros((len(points), n, n)), np.array(points)
    J[:, : len(stage.noise)] = found.reshape(len(points), -1, 1 + n)[:, :, 1:]
    return np.nan_to_num(J) * ((lower <= X) & (upper >= X))[:, None]


def _steps(stage: HardStage, end: Array, J: Array, lengths: Array) -> Steps:
    """Join the steps' sensitivities, each by exp(M) ≈ (I - M + M²/2)⁻¹."""
    n, h = len(end), lengths[:, None, None]
    M, identity = J * h, np.eye(n)
    mean = identity - M / 2
    A = np.linalg.inv(identity - M @ mean)
    parts: Array = np.concatenate((A, h * (A @ mean)), axis=2)  # [A | R]
    while len(parts) > 1:
        first, second = parts[:-1:2], parts[1::2]
        joined = second[:, :, :n] @ first
        joined[:, :, n:] += second[:, :, n:]
        parts = np.concatenate((joined, parts[2 * len(joined) :]))
    # A step can overshoot a bound that the flow itself does not cross.
    inside, f = np.clip(end, *stage.box), stage.rate.copy()
    f[: len(stage.noise)] += stage.path.value(*inside.tolist(), *stage.u)
    return Steps(np.where((end - inside) * f <= 0, inside, end), parts[0, :, :n], parts[0, :, n:])
