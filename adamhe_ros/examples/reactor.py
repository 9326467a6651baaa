"""The batch reactor 2A → B of Haseltine and Rawlings (2005), as a discrete model."""

from __future__ import annotations

from typing import Any

from adamhe_ros import Model, Parameter


class Reactor(Model):
    """Partial pressures of A and B, of which only the sum is measured."""

    states = ("p_a", "p_b")
    outputs = ("y",)
    parameters = {"rate": Parameter(0.16)}
    sample_time = 0.1

    def step(self, x: Any, u: Any, p: Any) -> list[float]:
        """Solve dp_a/dt = -2 k p_a² and dp_b/dt = k p_a² over one sample."""
        p_a = x[0] / (1 + 2 * p.rate * self.sample_time * x[0])
        return [p_a, x[1] + (x[0] - p_a) / 2]

    def measure(self, x: Any, u: Any, p: Any) -> list[float]:
        """Return the total pressure."""
        return [x[0] + x[1]]
