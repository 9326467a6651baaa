"""Two heaters on one board, as a continuous model whose parameters are estimated."""

from __future__ import annotations

from typing import Any

from adamhe_ros import Model, Parameter

HEAT_CAPACITY = 2.0  # J/K, of each heater
OUTER_AREA, SHARED_AREA = 1e-3, 2e-4  # m²
RADIATION = 0.9 * 5.67e-8  # emissivity times the Stefan-Boltzmann constant
KELVIN = 273.15


class Heater(Model):
    """An energy balance of APMonitor's Temperature Control Lab, in °C and percent of full power."""

    states = ("heater_1", "heater_2", "sensor_1", "sensor_2")
    inputs = ("power_1", "power_2")
    outputs = ("temperature_1", "temperature_2")
    parameters = {
        "transfer": Parameter(10.0, 25.0, lower=1.0, upper=30.0, drift=1e-4),  # W/(m² K)
        "gain_1": Parameter(0.01, 2.5e-5, lower=0.001, upper=0.03),  # W/%
        "gain_2": Parameter(0.0075, 2.5e-5, lower=0.001, upper=0.03),
        "lag": Parameter(15.0, 50.0, lower=3.0, upper=60.0),  # s, of the thermistors
        "ambient": Parameter(23.0, 9.0, lower=10.0, upper=35.0),
    }

    def derivative(self, x: Any, u: Any, p: Any) -> list[float]:
        """Balance electric power against convection and radiation."""

        def flow(source: float, sink: float) -> float:  # W/m²
            radiated = RADIATION * ((source + KELVIN) ** 4 - (sink + KELVIN) ** 4)
            return p.transfer * (source - sink) + radiated

        heater_1, heater_2, sensor_1, sensor_2 = x.tolist()
        across = SHARED_AREA * flow(heater_1, heater_2)
        return [
            (p.gain_1 * u[0] - OUTER_AREA * flow(heater_1, p.ambient) - across) / HEAT_CAPACITY,
            (p.gain_2 * u[1] - OUTER_AREA * flow(heater_2, p.ambient) + across) / HEAT_CAPACITY,
            (heater_1 - sensor_1) / p.lag,
            (heater_2 - sensor_2) / p.lag,
        ]

    def measure(self, x: Any, u: Any, p: Any) -> Any:
        """Return the two thermistors."""
        return x[2:]
