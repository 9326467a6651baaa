"""The robot of `robot.py`, a step at a time, so that a controller can drive it."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import Any

import numpy as np

from adamhe_ros.benchmark.faults.simulator import messages
from adamhe_ros.benchmark.practice import robot
from adamhe_ros.benchmark.practice.faults import FAULTS
from adamhe_ros.sensors.reading import SECOND

RATE = 100  # steps a second
IMU_STEPS, WHEEL_STEPS, FIX_STEPS = 2, 5, 20  # between their messages
ACCELERATIONS = np.array([1.0, 2.0])  # the largest, in m/s² and rad/s²
TOP_SPEEDS = np.array([2.0, 2.0])  # m/s and rad/s
WHEEL_NOISES, GYRO_NOISE, FORCE_NOISE = (0.01, 0.02), 0.005, 0.05  # standard deviations
GRAVITY = 9.81
GYRO_STEP, FIX_JUMP, SPIN, WILD_SPEED = 0.1, 3.0, 2.0, 30.0  # as `FAULTS` describes them


class DrivenRobot:
    """`place` is its true x + iy, and `twist` its true speed and yaw rate."""

    def __init__(self, seed: int, yaw: float = 0.0, fault: str = "none") -> None:
        self.place, self.yaw, self.twist, self.steps = 0j, yaw, np.zeros(2), 0
        self._random, self._fault = np.random.default_rng([seed, 1]), fault
        self._jump = cmath.rect(FIX_JUMP, self._random.uniform(0, math.tau))
        self._sign = self._random.choice([-1, 1])
        self._odom_place, self._odom_yaw, self._gyro = 0j, 0.0, [0.0] * 3
        self._antenna: deque[complex] = deque(maxlen=round(robot.GPS_DELAY * RATE) + 1)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self.steps / RATE

    def step(self, speed: float, yaw_rate: float, start: int) -> list[tuple[str, Any]]:
        """Follow a command for a step. Return what is sent then, stamped from a `start` in ns."""
        wanted = np.clip(np.nan_to_num([speed, yaw_rate]), -TOP_SPEEDS, TOP_SPEEDS)
        change = np.clip(wanted - self.twist, -ACCELERATIONS / RATE, ACCELERATIONS / RATE)
        v, w = (self.twist + change / 2).tolist()
        self.place += cmath.rect(v / RATE, self.yaw + w / RATE / 2)
        self.yaw, self.twist, self.steps = self.yaw + w / RATE, self.twist + change, self.steps + 1
        self._antenna.append(self.place + complex(*robot.ANTENNA[:2]) * cmath.rect(1, self.yaw))
        stamp, sent = start + self.steps * SECOND // RATE, []
        if not (self.steps % IMU_STEPS or self._has("silent_imu")):
            sent.append(("/imu", self._imu(stamp, change[0] * RATE)))
        if not self.steps % WHEEL_STEPS:
            sent.append(("/odom", self._wheels(stamp)))
        if not (self.steps % FIX_STEPS or self._has("outage")):
            sent.append(("/fix", self._fix(stamp)))
        return sent

    def _has(self, fault: str) -> bool:
        onset = robot.OUTAGE[0]
        return self._fault == fault and onset <= self.time < onset + FAULTS[fault].seconds

    def _imu(self, stamp: int, acceleration: float) -> Any:
        """It is upside down."""
        v, w = self.twist.tolist()
        w += robot.GYRO_BIAS + self._sign * GYRO_STEP * self._has("gyro_step")
        rate = self._random.normal([0.0, 0.0, -w], GYRO_NOISE).tolist()
        force = self._random.normal([acceleration, -v * self.twist[1], -GRAVITY], FORCE_NOISE)
        self._gyro = self._gyro if self._has("frozen_gyro") else rate
        header = messages.header(stamp, "imu_link")
        return messages.imu(header, (), self._gyro, force.tolist(), (-1.0, 1e-4, 1e-2))

    def _wheels(self, stamp: int) -> Any:
        noises = self._random.normal(0.0, WHEEL_NOISES) * self.twist.any()
        v, w = ((self.twist + noises) * robot.WHEEL_SCALE).tolist()
        v *= SPIN if self._has("slip") else 1.0
        v = WILD_SPEED if self._has("wild_speed") and not self.steps % (2 * RATE) else v
        self._odom_yaw += w * WHEEL_STEPS / RATE
        self._odom_place += cmath.rect(v * WHEEL_STEPS / RATE, self._odom_yaw)
        pose = self._odom_place.real, self._odom_place.imag, self._odom_yaw
        header = messages.header(stamp, "odom")
        return messages.odometry(header, "base_link", pose, (v, 0.0, 0.0, 0.0, 0.0, w), 1e-3)

    def _fix(self, stamp: int) -> Any:
        place = self._antenna[0] + complex(*self._random.normal(0.0, robot.GPS_NOISE, 2))
        place += self._jump * self._has("gps_jump")
        header = messages.header(stamp, "gps_link")
        return messages.fix(header, (place.real, place.imag), robot.GPS_STATED**2)
