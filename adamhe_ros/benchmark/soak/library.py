"""Long runs through the library, with faults now and then."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from itertools import islice

from adamhe_ros.benchmark.soak import robot
from adamhe_ros.benchmark.soak.report import SoakRecord
from adamhe_ros.benchmark.suite import Progress
from adamhe_ros.core.estimate import Outcome, Status
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.status import OUTCOMES
from adamhe_ros.kinds import build_estimator, make_kind
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.plants.paper_plant import stream
from adamhe_ros.sensors.reading import SECOND, Reading

SEED = 0
FEWEST_SAMPLES = 10_000  # enough for every span of both runs to hold all the faults
ROBOT_SHARE, FEWEST_LAPS = 0.1, 5
PERIOD = 500  # samples between the plant's bursts of faults
RECOVERED_AFTER = 350  # samples into a period, from which the estimate is scored
# What is measured instead, by the sample of a period. The last is far outside the bounds.
FAULTS = {k: [math.nan] for k in range(10, 30)}
FAULTS |= {40: [math.inf], 45: [1e300], 50: [], 55: [1.0, 2.0], 70: [1e3]}
UNUSED = {Status.REJECTED: Outcome.REJECTED, Status.INVALID_INPUT: Outcome.INVALID}


def soak_library(samples: int, progress: Progress) -> list[SoakRecord]:
    """Share the samples between the robot, in whole laps, and the paper's plant."""
    lap = sum(len(messages) for _, messages in islice(robot.ticks(SEED), robot.TICKS))
    laps = max(round(ROBOT_SHARE * samples / lap), FEWEST_LAPS)
    return [
        _plant(samples - laps * lap, progress),
        _robot("Robot, Fusion", laps, robot.CLOCK_JUMPS, progress),
    ]


def soak_hours(hours: float, progress: Progress) -> SoakRecord:
    """Drive the robot with no jump of the clock, so that no reset frees what has piled up."""
    laps = max(round(3600 * hours * SECOND / robot.LAP), FEWEST_LAPS)
    return _robot(f"Robot, {hours:g} h on end", laps, {}, progress)


def _plant(samples: int, progress: Progress) -> SoakRecord:
    parameters = load_parameters(shipped_config("benchmark.yaml"))
    estimator = build_estimator(parameters | {"arrival_cost": {}})  # the default method
    record = SoakRecord("Plant, update()", os.getpid())
    for k, (state, y) in enumerate(progress(islice(stream(SEED), samples), samples, "plant")):
        estimate = estimator.update(FAULTS.get(k % PERIOD, y))
        record.sent += 1
        record.outcomes[UNUSED.get(estimate.status, Outcome.USED)] += 1
        record.check(estimate.state, estimate.covariance)
        if k % PERIOD >= RECOVERED_AFTER:
            record.score(math.dist(estimate.state, state))
        record.reach(k + 1, samples)
    return record


def _robot(title: str, laps: int, jumps: Mapping[int, int], progress: Progress) -> SoakRecord:
    fusion, record = Fusion(make_kind(robot.parameters())), SoakRecord(title, os.getpid())
    ticks = robot.ticks(SEED, jumps)
    for lap in progress(range(laps), laps, "robot"):
        for now, messages in islice(ticks, robot.TICKS):
            for sensor, stamp, values in messages:
                record.sent += 1
                for output in fusion.receive(sensor, Reading(stamp, values), now):
                    state = output.estimate.state
                    record.check(state, output.estimate.covariance)
                    if (error := robot.position_error(output.stamp, *state[:2])) is not None:
                        record.score(error)
        record.reach(lap + 1, laps)
    for health in fusion.health(now)[1:]:
        record.outcomes.update({name: int(health.values[name]) for name in OUTCOMES})
    return record
