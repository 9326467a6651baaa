"""What a sensor on a planar robot sees: pose, velocities, or the range to an anchor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, as_names, one_of, refuse
from adamhe_ros.core.models.base import Observation

RATES = ("vx", "vy", "yaw_rate")
QUANTITIES = ("x", "y", "yaw", *RATES, "range")
ANCHOR_OFFSETS = "anchor_offsets"
PIVOT_OFFSET = "pivot_offset"  # how far x, y lie ahead of the point that the robot turns about
CALIBRATIONS = {  # each with its neutral value
    "gyro_bias": 0.0,
    "wheel_scale": 1.0,
    "yaw_rate_scale": 1.0,
    PIVOT_OFFSET: 0.0,
    "range_scale": 1.0,
    "range_offset": 0.0,
    ANCHOR_OFFSETS: 0.0,
}
# reading = scale x true value + offset
SCALES = {
    "vx": "wheel_scale",
    "vy": "wheel_scale",
    "yaw_rate": "yaw_rate_scale",
    "range": "range_scale",
}
OFFSETS = {"yaw_rate": "gyro_bias", "range": "range_offset"}


class PlanarObservation(Observation):
    """Velocities are along the robot's axes. A range's context is its anchor's x, y and height."""

    def __init__(
        self,
        states: Sequence[str],
        anchor_slots: dict[tuple[float, ...], int],
        quantities: Sequence[str],
        position: Sequence[float] = (0.0, 0.0, 0.0),
        calibrate: Sequence[str] = (),
    ) -> None:
        self.names = as_names("fuse", quantities, len(quantities), "")
        for name in self.names:
            one_of("fuse", name, [each for each in QUANTITIES if each != "vy" or each in states])
        self.angles = tuple(i for i, name in enumerate(self.names) if name == "yaw")
        self.is_rate = set(self.names) <= set(RATES)
        self.paces = bool(set(self.names) & set(RATES))
        self.context_size = 3 if "range" in self.names else 0
        self._lever, self._height = complex(position[0], position[1]), position[2]

        usable = {
            table[name] for table in (SCALES, OFFSETS) for name in self.names if name in table
        }
        usable |= {ANCHOR_OFFSETS} if "range" in self.names else set()
        usable |= {PIVOT_OFFSET} if "vx" in self.names else set()
        for name in calibrate:
            if name not in usable:
                listed = ", ".join(sorted(usable)) or "none"
                expected = f"calibrations of {', '.join(self.names)}: {listed}"
                raise refuse("calibrate", repr(name), expected)
        self._scales, self._offsets = (
            [
                (row, states.index(table[name]))
                for row, name in enumerate(self.names)
                if table.get(name) in calibrate
            ]
            for table in (SCALES, OFFSETS)
        )
        own = [i for i, name in enumerate(states) if name.startswith("anchor_offset_")]
        self._anchor_states = own if ANCHOR_OFFSETS in calibrate else []
        self._anchor_slots = anchor_slots

        # The part that is linear in the state. Off the centre, turning adds to the velocities.
        self._H = np.array([[float(name == state) for state in states] for name in self.names])
        for row, name in enumerate(self.names):
            swing = {"vx": -self._lever.imag, "vy": self._lever.real}.get(name, 0.0)
            self._H[row, states.index("yaw_rate")] += swing

    def complete_context(self, context: Array) -> Array:
        """Append a 1 for the state that is this anchor's own offset, and a 0 for the others."""
        slots = self._anchor_slots
        slot = slots.get(key := tuple(context.tolist()))
        if slot is None and len(slots) < len(self._anchor_states):
            slot = slots[key] = len(slots)
        return np.append(context, [float(i == slot) for i in range(len(self._anchor_states))])

    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        Y, H = X.dot(self._H.T), self._H[None].repeat(len(X), axis=0)
        if not self.is_rate and (self._lever or self.context_size):
            self._locate(X, context, Y, H)
        for row, state in self._scales:
            H[:, row] *= X[:, state, None]
            H[:, row, state] = Y[:, row]
            Y[:, row] *= X[:, state]
        for row, state in self._offsets:
            Y[:, row] += X[:, state]
            H[:, row, state] = 1.0
        if self._anchor_states:
            row, own = self.names.index("range"), slice(self._anchor_states[0], None)
            Y[:, row] += (X[:, own] * context[:, 3:]).sum(axis=1)
            H[:, row, own] = context[:, 3:]
        return Y, H

    def _locate(self, X: Array, context: Array, Y: Array, H: Array) -> None:
        """Fill in the rows that depend on where the sensor is."""
        arm = self._lever * np.exp(1j * X[:, 2])
        for row, name in enumerate(self.names):
            if name == "x":
                Y[:, row] += arm.real
                H[:, row, 2] = -arm.imag
            elif name == "y":
                Y[:, row] += arm.imag
                H[:, row, 2] = arm.real
            elif name == "range":
                dx, dy = X[:, 0] + arm.real - context[:, 0], X[:, 1] + arm.imag - context[:, 1]
                distance = np.hypot(np.hypot(dx, dy), context[:, 2] - self._height) + 1e-12
                Y[:, row] = distance
                H[:, row, 0], H[:, row, 1] = dx / distance, dy / distance
                H[:, row, 2] = (dy * arm.real - dx * arm.imag) / distance
