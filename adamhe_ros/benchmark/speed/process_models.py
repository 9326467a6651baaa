"""Continuous models as process engineers write them, each with its noises and a simulated run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from adamhe_ros import Bounds, Estimator, Model, Parameter
from adamhe_ros.core.arrays import Array
from adamhe_ros.examples.heater import Heater

HORIZON = 10
HOLD = 20  # samples between changes of the inputs
CHARGES = np.linspace(0.0, 1.0, 6)
VOLTAGES = np.array([3.0, 3.55, 3.68, 3.8, 3.98, 4.2])


class StirredReactor(Model):
    """The exothermic reactor of Seborg, Edgar and Mellichamp, in mol/L, kelvin and minutes."""

    states, inputs, outputs = ("concentration", "temperature"), ("coolant",), ("thermometer",)
    parameters = {"transfer": Parameter(2.09, 0.04, lower=0.5, upper=5.0)}
    sample_time = 0.05

    def derivative(self, x: Any, u: Any, p: Any) -> list[float]:
        rate = 7.2e10 * np.exp(-8750.0 / x[1]) * x[0]
        return [1.0 - x[0] - rate, 350.0 - x[1] + 209.2 * rate + p.transfer * (u[0] - x[1])]

    def measure(self, x: Any, u: Any, p: Any) -> list[float]:
        return [x[1]]


class Battery(Model):
    """A cell with one RC pair. It has an `if`, a table and a function of `math`."""

    states, inputs, outputs = ("charge", "polarization"), ("current",), ("voltage",)
    parameters = {"resistance": Parameter(0.05, 4e-4, lower=0.0)}
    sample_time = 1.0

    def derivative(self, x: Any, u: Any, p: Any) -> list[float]:
        efficiency = 0.98 if u[0] < 0 else 1.0
        lag = 20.0 * math.exp(0.5 * x[0])
        return [-efficiency * u[0] / 7200.0, (0.02 * u[0] - x[1]) / lag]

    def measure(self, x: Any, u: Any, p: Any) -> list[float]:
        return [np.interp(x[0], CHARGES, VOLTAGES) - x[1] - p.resistance * u[0]]


class OpaqueBattery(Battery):
    """The same cell behind a conversion to floats, as if it were compiled code."""

    def derivative(self, x: Any, u: Any, p: Any) -> list[float]:
        return super().derivative(x.astype(float), u, p)

    def measure(self, x: Any, u: Any, p: Any) -> list[float]:
        return super().measure(x.astype(float), u, p)


@dataclass(frozen=True)
class Process:
    """A model with what an estimator needs. Noises are variances."""

    model: Model
    start: list[float]
    initial_covariance: list[float]
    process_covariance: list[float]
    measurement_covariance: float
    input_range: tuple[float, float]
    lower: list[float]

    def estimator(self) -> Estimator:
        """Return ours, with its defaults."""
        return Estimator(
            self.model,
            process_covariance=self.process_covariance,
            measurement_covariance=self.measurement_covariance,
            initial_state=self.start,
            initial_covariance=self.initial_covariance,
            state_bounds=Bounds(lower=self.lower),
            horizon=HORIZON,
        )

    def simulate(self, steps: int, seed: int) -> tuple[Array, Array, Array]:
        """Return states, measurements and the inputs that led to them. Parameters are 10% off."""
        model, random, dt = self.model, np.random.default_rng(seed), self.model.sample_time or 1.0
        p = SimpleNamespace(**{name: 1.1 * each.value for name, each in model.parameters.items()})
        U = random.uniform(*self.input_range, (steps, len(model.inputs))).repeat(HOLD, 0)[:steps]
        X, deviations = [np.array(self.start)], np.sqrt(np.array(self.process_covariance) * dt)
        for u in U[1:]:
            flow = solve_ivp(lambda _, x, u=u: model.derivative(x, u, p), (0, dt), X[-1], rtol=1e-8)
            X.append(flow.y[:, -1] + random.normal(0, deviations))
        Y = np.array([model.measure(x, u, p) for x, u in zip(X, U, strict=True)])
        return np.array(X), random.normal(Y, math.sqrt(self.measurement_covariance)), U


def _heater() -> Heater:
    heater = Heater()
    heater.sample_time = 3.0
    return heater


_CELL = [0.7, 0.0], [1e-2, 1e-4], [1e-9, 1e-8], 2.5e-5, (-2.0, 2.4), [0.0, -math.inf]
HEATER = Process(
    _heater(), [23.0] * 4, [1.0] * 4, [1e-2, 1e-2, 1e-4, 1e-4], 0.02, (0, 100), [-math.inf] * 4
)
REACTOR = Process(
    StirredReactor(), [0.88, 324.0], [1e-2, 25.0], [1e-4, 0.1], 0.25, (292, 300), [0.0, 250.0]
)
BATTERY, OPAQUE_BATTERY = Process(Battery(), *_CELL), Process(OpaqueBattery(), *_CELL)
