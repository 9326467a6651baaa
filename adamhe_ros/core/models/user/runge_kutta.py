"""Classical Runge-Kutta for the states, with one Jacobian a step for their sensitivities.

The Jacobian is that of the step's middle. The sensitivities are then of second order, which is
within a percent, for a quarter of the work.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.user.traced import Callables

# Of exp(M), and of its mean over the step, in the powers of M.
_SERIES = np.array([[1, 1, 1 / 2, 1 / 6, 1 / 24], [1, 1 / 2, 1 / 6, 1 / 24, 0]])


class Steps(NamedTuple):
    """K stages, integrated. Over each, dx/dt = f(x, u) + r with a constant r."""

    ends: Array  # (K, n)
    A: Array  # by the first state
    R: Array  # by r


def explicit_steps(
    path: Callables, own: int, n: int, stages: list[list[float]], count: int
) -> tuple[list[float], Array, list[int]]:
    """Take `count` steps through each stage, which is given as x, u, r and its duration.

    Return where they end, the J of every step, and the stages in which the
    slopes swung so widely that J says nothing.
    """
    ends, middles, swung = _loop(own, n, len(stages[0]) - 2 * n - 1)(*path, stages, count)
    return ends, np.ndarray((len(stages) * count, n, 1 + n), float, middles)[:, :, 1:], swung


def runge_kutta(
    path: Callables, own: int, n: int, stages: list[list[float]], count: int, dt: Array
) -> tuple[Steps, list[float]]:
    """Return the stages in `count` steps each, and each one's longest step in time constants."""
    ends, J, swung = explicit_steps(path, own, n, stages, count)
    h = (dt if count == 1 else dt.repeat(count) / count)[:, None, None]
    powers = np.empty((5, *J.shape))
    powers[0] = _identity(n)
    _, M, square, cube, fourth = powers
    np.multiply(J, h, M)
    np.matmul(M, M, square)
    np.matmul(square, M, cube)
    np.matmul(square, square, fourth)
    A, R = _SERIES.dot(powers.reshape(5, -1)).reshape(2, *J.shape)
    # The twelfth root of the trace of |M³|⁴ is close above the largest eigenvalue of M, whatever
    # the units, at a tenth of the cost.
    np.abs(cube, cube)
    np.matmul(cube, cube, square)
    traces = (square * square.transpose(0, 2, 1)).reshape(len(stages), -1).dot(_ones(count * n * n))
    reach = [(each / count) ** (1 / 12) for each in traces.tolist()]
    for k in swung:
        reach[k] = max(reach[k], 1.0) if reach[k] == reach[k] else math.inf
    return chained(ends, A, R * h, count), reach


def chained(ends: list[float], A: Array, R: Array, count: int) -> Steps:
    """Join the sensitivities of each stage's `count` steps."""
    whole_A, whole_R = A[::count], R[::count]
    for s in range(1, count):
        whole_A, whole_R = A[s::count] @ whole_A, A[s::count] @ whole_R + R[s::count]
    return Steps(np.array(ends).reshape(len(whole_A), -1), whole_A, whole_R)


@functools.cache
def _ones(size: int) -> Array:
    return np.ones(size)


@functools.cache
def _identity(n: int) -> Array:
    return np.eye(n)


_LOOP = """
def loop(value, linear, stages, count):
    ends, middles, swung = [], [], []
    for {x}, {u}{r}, duration in stages:
        h = duration / count
        half, quarter, sixth = h / 2.0, h / 4.0, h / 6.0
        for _ in range(count):
            {a}, = value({x}, {u})
            {b}, = value({second}, {u})
            {c}, = value({third}, {u})
            {d}, = value({fourth}, {u})
            middles += linear({middle}, {u}), padding
            if {swings}:
                swung.append(len(ends) // {n})
            {x}, = {last},
        ends += {x},
    return ends, b"".join(middles), swung
"""


@functools.cache
def _loop(own: int, n: int, inputs: int) -> Callable[..., Any]:
    """Write the loop out for these sizes. On so few numbers, that is five times NumPy's speed."""

    def each(of_state: str, of_parameter: str = "", between: str = ", ") -> str:
        forms = [of_state] * own + [of_parameter] * (n - own) * bool(of_parameter)
        return between.join(form.replace("#", str(i)) for i, form in enumerate(forms))

    text = _LOOP.format(
        **{slope: each(f"{slope}#") for slope in "abcd"},
        n=n,
        x=each("x#", "x#"),
        r=each("r#", "r#"),
        u="".join(f"u{i}, " for i in range(inputs)),
        second=each("x# + half * (a# + r#)", "x# + half * r#"),
        third=each("x# + half * (b# + r#)", "x# + half * r#"),
        fourth=each("x# + h * (c# + r#)", "x# + h * r#"),
        middle=each("x# + quarter * (a# + b#) + half * r#", "x# + half * r#"),
        last=each("x# + sixth * (a# + 2.0 * (b# + c#) + d#) + h * r#", "x# + h * r#"),
        swings=each(
            "(b# - a#) * (c# + c# - b# - a#) < 0.0 and abs(h * (c# - b#)) > 0.01 * abs(x#)",
            between=" or ",
        ),
    )
    scope: dict[str, Any] = {"padding": bytes(8 * (n - own) * (1 + n))}
    exec(compile(text, "<Runge-Kutta>", "exec"), scope)
    loop: Callable[..., Any] = scope["loop"]
    return loop
