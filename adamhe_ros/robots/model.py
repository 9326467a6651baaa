"""What the models of all robots share: slow states, a compiled motion, and what sensors ask."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.sensors.errors import SlowState, Terms, constants_of


class RobotModel(Dynamics):
    """A rigid body. Its own states and noises come first, and then those of the `slow` states."""

    is_continuous = takes_any_rate = True
    motion: Motion
    error_terms: Terms
    fusable: Sequence[str]  # the channels that its sensors may have
    held: Collection[str] = ()  # those of them that hold through a stage, and so end one
    blocks: Mapping[str, Sequence[str]] = {}  # whose states differ from `states.BLOCKS`
    lever: Sequence[float] | Array = (0.0, 0.0, 0.0)  # the point whose velocity is its state
    context_size = 0  # the least that its sensors take

    def __init__(
        self, states: Sequence[str], noises: Sequence[str], slow: Mapping[str, SlowState]
    ) -> None:
        self.states, self.constants = (*states, *slow), constants_of(slow)
        self.noises = (*noises, *(name for name, each in slow.items() if each.drift))
        self.anchors_heard: dict[int, Array] = {}  # by the first of the states that they share
        self._fading = np.array([slow[e].fading if e in slow else 0.0 for e in self.states])

    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        return self.motion.transition(X, U[:, : self.motion.m], W, dt)

    def holds_through_stage(self, channels: Collection[str]) -> bool:
        """Tell whether a sensor of these channels sees only what is constant within a stage."""
        return set(channels) <= set(self.held)

    def _links(self, first_driven: int, *links: Mapping[str, str]) -> Indices:
        """Return the kernel's table: each state's own noise, and then its state in each mapping."""
        index = {name: i for i, name in enumerate(self.states)}
        noises = {e: i for i, e in enumerate(self.noises) if index.get(e, -1) >= first_driven}
        rows = [[noises.get(e, -1), *(index.get(to.get(e, ""), -1) for to in links)] for e in index]
        return np.array(rows, np.intp)
