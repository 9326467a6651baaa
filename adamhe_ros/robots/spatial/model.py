"""A rigid body in space, whose velocities are constant within a stage and wander between stages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from adamhe_ros.core.kernel.inertial import FreeMotion
from adamhe_ros.core.models.base import Observation
from adamhe_ros.robots.inertial.model import RigidModel
from adamhe_ros.robots.inertial.states import ATTITUDE
from adamhe_ros.sensors.errors import SPATIAL_ERRORS, SlowState
from adamhe_ros.sensors.quantities import ANCHORED, ANGLES, DERIVED, FORCES, PLACES, RATES, SPEEDS

OWN_STATES = (*PLACES, *ANGLES, *SPEEDS, *RATES)
ERRORS = {name: each for name, each in SPATIAL_ERRORS.items() if each.channels != FORCES}


class SpatialModel(RigidModel):
    """States: position, attitude, velocity, rate, and then the `slow` ones.

    Each of its own has a noise: slip along the world's axes and about the body's, and then the
    accelerations along the body's.
    """

    outputs, held = OWN_STATES, (*SPEEDS, *RATES)
    fusable = tuple(dict.fromkeys((*OWN_STATES, *ANCHORED, *DERIVED)))
    sample_time = 0.05
    error_terms = ERRORS

    def __init__(
        self,
        slow: Mapping[str, SlowState],
        relative: Sequence[str] = (),
        dead_reckoned: Sequence[str] = (),
    ) -> None:
        super().__init__(OWN_STATES, OWN_STATES, slow, relative, dead_reckoned)
        links = self._links(0)
        links[ATTITUDE] = -1
        self.motion = FreeMotion(len(self.noises), links, self._fading, self._frame_states)

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        """Every sensor ends stages, since one velocity could not fit a long one."""
        return super().observation(outputs, **options, ends_stages=True)
