"""The check that a pressure is in pascals."""

from __future__ import annotations

from adamhe_ros.fusion.findings import Finding
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.sensors.pressure import (
    AIR_HEIGHT,
    AIR_POWER,
    SEA_LEVEL_PRESSURE,
    WATER_DENSITIES,
    height_of,
)

UNITS = {"millibars": 100.0, "kilopascals": 1e3, "psi": 6894.757, "bars": 1e5}  # in Pa
THINNEST_AIR, THINNEST_WATER = 5e3, 5e4  # Pa, below which a run is not expected to start
USUAL_AIR, USUAL_WATER = (5e4, 1.1e5), (9e4, 1.2e8)  # Pa
VOTES = 5  # by which readings of one kind must outnumber the others


class PressureUnitCheck:
    """Of a sensor of the height alone. Its first readings decide."""

    def __init__(self, source: InertialSource, suspicions: Suspicions) -> None:
        self._source, self._suspicions, self._votes = source, suspicions, 0
        self._in_water = source.medium in WATER_DENSITIES
        self._highest = height_of(THINNEST_WATER if self._in_water else THINNEST_AIR, source.medium)
        self._vacuum = height_of(0.0, source.medium) if self._in_water else AIR_HEIGHT
        self._finding: Finding | None = None

    def hear(self, height: float) -> None:
        """Take a reading, with its `scale` and `offset` applied."""
        if abs(self._votes) < VOTES:
            self._finding = self._mistake(height) if height > self._highest else None
            self._votes += 1 if self._finding else -1
        elif self._finding:
            self._suspicions.explain(self._source.name, self._finding)

    def _mistake(self, height: float) -> Finding | None:
        """In either medium, a wrong unit scales how far the height is below that of a vacuum."""
        source, vacuum = self._source, self._vacuum
        (scale,), (offset,) = source.correction or ([1.0], [0.0])
        share = 1 - (height - offset) / scale / vacuum if scale else 0.0
        if not 0 < share < 1:
            return None
        power = 1.0 if self._in_water else AIR_POWER
        value = SEA_LEVEL_PRESSURE * share ** (1 / power)
        lowest, highest = USUAL_WATER if self._in_water else USUAL_AIR
        unit = next((name for name, size in UNITS.items() if lowest < value * size < highest), "")
        if not unit:
            return None
        factor, key = UNITS[unit] ** power, source.key
        text = (
            f"{source.name} reads a pressure of {value:.4g}, which is too low for pascals. In "
            f"{unit} it would be at z = {height_of(value * UNITS[unit], source.medium):.1f} m. If "
            f"that is right, send pascals, or set {key}.scale: {round(factor, 6)} and "
            f"{key}.offset: {vacuum * (1 - factor):.2f}."
        )
        if self._in_water:
            text += (
                f" If it is in pascals above the air's pressure, set only offset: {-vacuum:.2f}."
            )
        # Such a gauge is sound if it is relative, and near the surface it reads the same.
        return Finding(text, not (self._in_water and source.relative), (source.name,))
