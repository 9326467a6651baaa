"""Name what gravity and the biases show of the IMU, and what no sensor shows at all."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import signal_over
from adamhe_ros.diagnosis.explanations import MISTAKES
from adamhe_ros.diagnosis.wording import advice
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.diagnosing import Diagnosing
from adamhe_ros.robots.inertial.filters import Filters
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.sensors import InertialSource, imu_of, seen_axes
from adamhe_ros.robots.inertial.states import BIASES
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.sensors.geometry.frames import rotation_matrix, upright_rotation
from adamhe_ros.sensors.gravity import STANDARD_GRAVITY
from adamhe_ros.sensors.quantities import FORCES, PLACES, SPEEDS

ALONG_AN_AXIS = math.cos(math.radians(20))
LARGEST_BIAS = 6.0  # deviations of its prior
REVIEW_INTERVAL = 1.0  # seconds


class ImuChecks:
    """Of one run."""

    def __init__(
        self,
        estimator: Estimator,
        initial: Belief,
        sources: Mapping[str, InertialSource],
        p: Parameters,
        findings: Findings,
    ) -> None:
        assert isinstance(estimator.model, InertialModel)
        self._model, self._findings = estimator.model, findings
        self._initial, self._imu, self._gravity = initial, imu_of(sources), p["model.gravity"]
        self._is_posed = "initial.state" in p.given or any(
            each.sees("roll") and not (each is self._imu or each.relative)
            for each in sources.values()
        )
        self._review_due, self._has_gravity, self._is_left_wrong = -math.inf, False, False
        self.suspicions = Suspicions(findings)
        _note_unseen(sources, p, findings)

    @property
    def is_faulty(self) -> bool:
        """Whether a mistake has been named with which nothing can be relied on."""
        return self._is_left_wrong or not self._has_gravity

    def begin(self, up: Array) -> None:
        """Take the mean specific force of the first second."""
        self._check_gravity(up)
        if not self._has_gravity or self._is_posed:
            return
        axis = int(np.abs(up).argmax())
        if abs(up[axis]) > ALONG_AN_AXIS * np.linalg.norm(up) and (axis != 2 or up[2] < 0):
            source = self._imu
            rotation = upright_rotation(rotation_matrix(*source.rotation).T.dot(up).tolist())
            self._say(
                "mounting",
                f"shows the robot's {'-' * int(up[axis] < 0)}{'xyz'[axis]} axis pointing up at the "
                "start. The yaw that it faces cannot be told from that",
                " Unless the robot did lie so, set",
                {f"{source.key}.mounting.rotation": _numbers(rotation)},
            )

    def review(self, time: float, filters: Filters, diagnosing: Diagnosing) -> None:
        """Look again, at the end of a stage. What the diagnosis has found takes their place."""
        if time < self._review_due:
            return
        self._review_due = time + REVIEW_INTERVAL
        if has_mistake := diagnosing.blames_imu(MISTAKES):
            self._findings.withdraw((self._imu.name, "mounting"))
        self._is_left_wrong = has_mistake and not diagnosing.is_enacted
        self.suspicions.mute(self.is_faulty)
        self._check_biases(filters.belief.state)
        if not self._has_gravity:
            self._check_gravity(signal_over(self._model.signal, time - 1, time)[imu.VELOCITY])

    def _check_biases(self, state: Array) -> None:
        _, x, P = self._initial
        sizes = np.abs(state - x)[BIASES] / np.sqrt(P.diagonal()[BIASES])
        if sizes.max() < LARGEST_BIAS:
            self.suspicions.end("bias")
            return
        at = BIASES.start + int(sizes.argmax())
        name = self._model.states[at]
        text = (
            f"{name} is estimated at {state[at]:.2g}, which is implausible, so the estimate is "
            "too. A sensor is trusted too much, or the IMU is mounted otherwise. If the bias is "
            f"real, raise initial.variance.{name[:-2]}."
        )
        self.suspicions.begin("bias", Finding(text))

    def _check_gravity(self, up: Array) -> None:
        size, source = float(np.linalg.norm(up)), self._imu
        self._has_gravity = 0.6 < size / self._gravity < 1.6
        self.suspicions.mute(self.is_faulty)
        if self._has_gravity:
            self._findings.withdraw((source.name, "gravity"))
            return
        settings = {}
        if 0.85 < size < 1.15 and np.abs(up).max() > 0.7:
            given = source.correction[0] if source.correction else [1.0] * len(source.channels)
            own = zip(given, source.channels, strict=True)
            scales = [s * (STANDARD_GRAVITY if name in FORCES else 1.0) for s, name in own]
            cause, settings = (
                "its accelerations seem to be in g",
                {f"{source.key}.scale": _numbers(scales)},
            )
        elif size < 0.6 * self._gravity:
            cause = (
                "it seems to have gravity removed. Use its raw accelerations, or set "
                f"{source.key}.gravity_removed: true if it gives its orientation too"
            )
        elif source.gravity_removed:
            cause = f"it seems to include gravity. Take {source.key}.gravity_removed out"
        else:
            cause = f"its unit seems to be wrong. Correct it with {source.key}.scale"
        text = f"reads {size:.3g} where gravity is {self._gravity:.3g} m/s²: {cause}"
        self._say("gravity", text, " Set", settings)

    def _say(self, subject: str, text: str, opening: str, settings: dict[str, Any]) -> None:
        name, misleads = self._imu.name, subject != "mounting"
        text = f"{name} {text}.{advice(settings, opening)}"
        finding = Finding(text, True, (name,), misleads=misleads, settings=settings)
        self._findings.begin((name, subject), finding)


def _note_unseen(sources: Mapping[str, InertialSource], p: Parameters, findings: Findings) -> None:
    placed, held = seen_axes(sources, also_relative=True), SPEEDS[1:] * p["model.nonholonomic"]
    unseen = [
        speed
        for axis, speed in zip(PLACES, SPEEDS, strict=True)
        if not (axis in placed or speed in held or any(e.sees(speed) for e in sources.values()))
    ]
    if unseen:
        text = (
            f"No sensor shows {' or '.join(unseen)}, so the IMU's errors add up there without "
            "limit. Fuse a position or a velocity, or on a wheeled vehicle set model.nonholonomic."
        )
        findings.begin("unseen", Finding(text))


def _numbers(values: Sequence[float]) -> list[float]:
    return [round(float(each), 6) + 0.0 for each in values]
