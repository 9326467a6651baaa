"""A robot's run that keeps its state, as the node's does."""

import math

import numpy as np

from adamhe_ros import load_parameters
from adamhe_ros.benchmark.practice.driven import RATE
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.parameters.checked import flatten
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.restart.keeper import StateKeeper

SECOND = 10**9
START = 1_700_000_000 * SECOND
ROBOT = dict(flatten(load_parameters(shipped_config("simulated_robot.yaml")))) | {"datum": None}
BLIND = {key: value for key, value in ROBOT.items() if not key.startswith("sensors.fix")}
RELATIVE = {
    "sensors.odom.fuse": ["x", "y", "yaw"],
    "sensors.odom.relative": True,
    "sensors.odom.covariance": 1e-3,
    "sensors.odom.calibrate": None,
}


class Run:
    def __init__(self, file, parameters=ROBOT, is_simulated=False):
        self.said = []
        kind = make_kind(parameters | {"state.file": str(file)})
        self.fusion = Fusion(kind, self.said.append)
        self.keeper = StateKeeper(self.fusion, is_simulated)

    def drive(self, robot, seconds, speed=1.0, start=START):
        """Return each estimate's distance from the truth, and its standard deviation."""
        errors = []
        for _ in range(round(seconds * RATE)):
            sent = robot.step(speed, 0.4 * speed * math.sin(robot.time / 2), start)
            self.now = start + robot.steps * SECOND // RATE
            for name, message in ((e[1:], m) for e, m in sent if e[1:] in self.fusion.sources):
                self.keeper.hear(self.now, self.now)
                self.fusion.receive(name, message, self.now)
            if not robot.steps % 10 and (output := self.fusion.predict(self.now)):
                x, P = output.estimate.state, output.estimate.covariance
                errors.append([abs(complex(*x[:2]) - robot.place), P[:2, :2].trace() ** 0.5])
        return np.array(errors)

    def __getitem__(self, name):
        state = self.fusion.predict(self.now).estimate.state
        return state[self.fusion.estimator.state_names.index(name)]


def pause(robot, seconds, speed=0.0):
    for _ in range(round(seconds * RATE)):
        robot.step(speed, 0.0, 0)
