"""A controller drives on the estimate, while a sensor fails."""

from __future__ import annotations

import cmath
import math

import numpy as np

from adamhe_ros.benchmark.practice.driven import RATE, DrivenRobot
from adamhe_ros.benchmark.practice.faults import FAULTS
from adamhe_ros.benchmark.practice.robot import OUTAGE
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.kinds import make_kind
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.robots.course import Course, oval
from adamhe_ros.robots.recent_motion import ContinuousPath
from adamhe_ros.sensors.geometry.frames import heading
from adamhe_ros.sensors.reading import SECOND

CONFIG, START = "simulated_robot.yaml", 1_700_000_000 * SECOND
SCORED = OUTAGE[0], 2 * OUTAGE[0]  # seconds: from the fault's onset to the end of the drive
OUTPUT_STEPS, TRIALS_PER_SEED = 3, 10


def drive(task: tuple[str, int, bool]) -> list[float]:
    """Return the RMS and the largest cross-track error, and the odom frame's largest step.

    A task is a fault, a seed, and whether the controller is given the true pose instead.
    """
    fault, seed, is_told = task
    robot = DrivenRobot(seed, np.random.default_rng(seed).uniform(-math.pi, math.pi), fault)
    fusion, course = Fusion(make_kind(load_parameters(shipped_config(CONFIG)))), Course(oval())
    odom, command, errors, rows = ContinuousPath(), (0.0, 0.0), [], []
    assert fusion.kind.body
    while robot.time < SCORED[1]:
        sent = robot.step(*command, START)
        now = START + robot.steps * SECOND // RATE
        for topic, message in sent:
            fusion.receive(topic.lstrip("/"), message, now, Wanted.STAGES)
        if robot.steps % OUTPUT_STEPS or not (output := fusion.predict(now)):
            continue
        pose, twist = fusion.kind.body.motion(output.estimate)
        seen = complex(*pose.position[:2]), heading(pose.orientation)
        command = course.steer(*((robot.place, robot.yaw) if is_told else seen))
        odom.add(output.stamp, pose, twist)
        if robot.time >= SCORED[0]:
            errors.append(course.distance(robot.place))
            place = complex(*odom.pose.position[:2])
            rows.append([place, cmath.rect(1, heading(odom.pose.orientation))])
            rows[-1] += [robot.place, cmath.rect(1, robot.yaw)]
    poses = np.array(rows)
    steps = np.diff(poses[:, ::2], axis=0) / poses[:-1, 1::2]  # along the robot's axes
    return [math.sqrt(np.mean(np.square(errors))), max(errors), abs(np.diff(steps)).max()]


def run(request: Request) -> list[Table]:
    """Drive with each fault, on one seed for every 10 trials."""
    seeds = request.thinned(TRIALS_PER_SEED).seeds
    cases = {"no fault, driving on the true pose": ("none", True)}
    cases |= {each.text: (name, False) for name, each in FAULTS.items()}
    tasks = [(fault, seed, is_told) for fault, is_told in cases.values() for seed in seeds]
    found = np.reshape(request.map("drives", drive, tasks), (len(cases), len(seeds), -1))
    rows = [
        [text, f"{each[:, 0].mean():.3f} m", *(f"{e:.3f} m" for e in each[:, 1:].max(axis=0))]
        for text, each in zip(cases, found, strict=True)
    ]
    note = (
        f"`{CONFIG}` on laps of an oval at 1 m/s, seeds {seeds[0]} to {seeds[-1]}. The figures are "
        f"of the {SCORED[1] - SCORED[0]:g} s from the fault's onset. The RMS is the seeds' mean, "
        "and the others their worst. A step is by how much the motion in the odom frame differs "
        "from the true one, between two outputs."
    )
    header = ["Fault", "RMS cross-track error", "Largest", "Largest step of the odom frame"]
    return [Table("closed_loop", "A closed loop", note, header, rows)]
