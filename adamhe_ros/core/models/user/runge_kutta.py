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
from adamhe_ros.core.models.user.sensitivities import sensitivities
from adamhe_ros.core.models.user.traced import Callables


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
    A, R, reach = sensitivities(J, dt, count)
    for k in swung:
        reach[k] = max(reach[k], 1.0) if reach[k] == reach[k] else math.inf
    return Steps(np.array(ends).reshape(len(stages), n), A, R), reach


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
