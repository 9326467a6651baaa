"""Align a truth that has another frame with a robot's estimates, by a rigid motion in the plane."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.body import Body
from adamhe_ros.fusion.kind import Kind

HEADING_LEVER = 0.1  # metres at which a heading counts as a position: it decides only when parked


class Motion(NamedTuple):
    """Turns the truth about its origin, then shifts it. Points are complex numbers, x + iy."""

    angle: float
    shift: complex
    is_by_start: bool  # whether it makes the first poses equal, or else the error least
    error: float  # the RMS distance in the plane that is left

    def undone(self, x: float, y: float, heading: float) -> tuple[float, float, float]:
        """Return an estimated pose in the truth's frame."""
        at = (complex(x, y) - self.shift) * cmath.exp(-1j * self.angle)
        return at.real, at.imag, math.remainder(heading - self.angle, math.tau)


def can_align(kind: Kind) -> bool:
    """Tell whether a model has a position in the plane."""
    return kind.body is not None and len(kind.model.states[kind.body.position]) >= 2


class Alignment:
    """Sums over pairs of a true and an estimated position, from which the motion follows."""

    def __init__(self, body: Body) -> None:
        self._x, self._heading = body.position.start or 0, body.heading
        self.count = 0
        self._origins = np.zeros(2, complex)  # the first pair, taken off so that no digit is lost
        self._sums = np.zeros(2, complex)
        self._cross = self._turns = 0j
        self._squares, self._first_turn = 0.0, math.nan

    def add(self, truth: Array, states: Array) -> None:
        """Take rows. Those whose true position is not known are left out."""
        pairs = np.array([e[:, self._x] + 1j * e[:, self._x + 1] for e in (truth, states)])
        is_known = np.isfinite(pairs).all(axis=0)
        if not is_known.any():
            return
        pairs, turns = pairs[:, is_known], (states - truth)[is_known, self._heading]
        if not self.count:
            self._origins, self._first_turn = pairs[:, 0], float(turns[0])
        pairs = pairs - self._origins[:, None]
        self.count += len(turns)
        self._sums += pairs.sum(axis=1)
        self._cross += complex(np.vdot(*pairs))
        self._turns += complex(np.exp(1j * turns[np.isfinite(turns)]).sum())
        self._squares += float(np.vdot(pairs, pairs).real)

    def motion(self, is_located: bool) -> Motion:
        """Return the motion, given whether any sensor told the robot where it is.

        If none did, the start defines its frame, and a fit would hide part of the drift. If one
        did, the start is no better known than the rest, so all positions are fitted.
        """
        true, estimated = self._sums.tolist()
        is_by_start = not is_located and math.isfinite(self._first_turn)
        if is_by_start:
            turn, rest = cmath.exp(1j * self._first_turn), 0j
        else:
            centred = self._cross - estimated * true.conjugate() / self.count
            turn = cmath.exp(1j * cmath.phase(centred + HEADING_LEVER**2 * self._turns))
            rest = (estimated - turn * true) / self.count
        squares = self._squares - 2 * (self._cross / turn).real - self.count * abs(rest) ** 2
        shift = complex(self._origins[1] - turn * self._origins[0] + rest)
        error = math.sqrt(max(squares, 0.0) / self.count)
        return Motion(cmath.phase(turn), shift, is_by_start, error)
