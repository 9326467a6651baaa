"""Play a scene through the fusion, and keep what a user would see."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adamhe_ros.benchmark.faults.flying import Sortie
from adamhe_ros.benchmark.faults.scene import Scene
from adamhe_ros.benchmark.faults.simulator.streams import Mask, deliveries
from adamhe_ros.benchmark.inertial.coverage import fly
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.kinds import make_kind
from adamhe_ros.sensors.reading import SECOND

COVERED = 3.0  # standard deviations


@dataclass(frozen=True)
class Run:
    """The estimates of a scene, one row for each of `times`, which are true seconds."""

    scene: Any  # a `Scene` or a `Sortie`
    findings: list[Finding]
    times: Array = field(default_factory=lambda: np.empty(0))
    # Of x, y and yaw. In space, of x, y, z and the angle from the true attitude.
    errors: Array = field(default_factory=lambda: np.empty((0, 3)))
    covariances: Array = field(default_factory=lambda: np.empty((0, 3, 3)))  # of the same
    states: dict[str, Array] = field(default_factory=dict)
    used: dict[str, list[float]] = field(default_factory=dict)  # times of the messages fused

    @property
    def position_errors(self) -> Array:
        """The distance from the truth, in metres."""
        return np.asarray(np.linalg.norm(self.errors[:, :-1], axis=1))

    @property
    def heading_errors(self) -> Array:
        """The angle from the true heading, in radians."""
        return np.abs(self.errors[:, -1])

    @property
    def is_covered(self) -> Mask:
        """Whether the position, and the heading, lie within `COVERED` stated deviations."""
        P, errors = self.covariances, self.errors[:, :-1]
        squares = np.einsum("ki,kij,kj->k", errors, np.linalg.pinv(P[:, :-1, :-1]), errors)
        return np.column_stack([squares, self.errors[:, -1] ** 2 / P[:, -1, -1]]) <= COVERED**2

    @property
    def problems(self) -> list[Finding]:
        """The findings that ask for attention."""
        return [finding for finding in self.findings if finding.problem]


def play(scene: Scene | Sortie) -> Run:
    """Return a scene's run. Parameters that are refused give one problem, and no estimates."""
    if isinstance(scene, Sortie):
        return _flown(scene)
    clock, used = scene.clock, {name: list[float]() for name in scene.streams}

    def observe(name: str, stamp: int, innovation: Innovation) -> None:
        if innovation.outcome == Outcome.USED:
            used[name].append(clock.time(stamp))

    try:
        fusion = Fusion(make_kind(scene.parameters), observe=observe)
    except ConfigurationError as error:
        blamed = tuple(re.findall(r"sensors\.(\w+)", str(error)))
        return Run(scene, [Finding(str(error), True, blamed)])

    outputs, messages = list[Output](), deliveries(scene.streams, clock)
    heard = messages[0].receipt
    for name, message, receipt in messages:
        # A node publishes predictions through a silence. No time passes in a leap of the clock.
        for second in range(1, math.ceil(clock.time(receipt) - clock.time(heard))):
            outputs += filter(None, [fusion.predict(heard + second * SECOND)])
        # Until a second sensor is heard, the first one's clock is taken, even if it is ahead.
        taken = fusion.receive(name, message, receipt)
        outputs += [each._replace(stamp=min(each.stamp, receipt)) for each in taken]
        heard = receipt
    outputs += fusion.flush()

    names = fusion.kind.model.states
    times = np.array([clock.time(output.stamp) for output in outputs])
    rows = np.reshape([output.estimate.state for output in outputs], (len(times), len(names)))
    states = dict(zip(names, rows.T, strict=True))
    poses = np.column_stack([rows[:, :2], states.get("yaw", np.zeros(len(times)))])
    errors = poses - scene.truth(times)
    errors[:, 2] = (errors[:, 2] + math.pi) % math.tau - math.pi
    size = 3 if "yaw" in states else 2
    covariances = np.tile(np.eye(3), (len(times), 1, 1))
    for covariance, output in zip(covariances, outputs, strict=True):
        covariance[:size, :size] = output.estimate.covariance[:size, :size]
    findings = [entry.finding for entry in fusion.findings.history()]
    return Run(scene, findings, times, errors, covariances, states, used)


def _flown(sortie: Sortie) -> Run:
    (times, position, attitude, _, P), fusion = fly(sortie.flight, sortie.tables, sortie.parameters)
    errors = np.column_stack([position, np.linalg.norm(attitude, axis=1)])
    covariances = np.pad(P[:, :3, :3], ((0, 0), (0, 1), (0, 1)))
    covariances[:, 3, 3] = P[:, 3:, 3:].trace(axis1=1, axis2=2)
    return Run(sortie, [e.finding for e in fusion.findings.history()], times, errors, covariances)
