"""The real `mhe_node` with an IMU of 1 kHz, in real time, with an output for every message."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import islice
from time import sleep, time_ns
from typing import Any

import numpy as np

from adamhe_ros.benchmark.live.harness import TIMEOUT, NodeHarness
from adamhe_ros.benchmark.live.loopback import Loopback
from adamhe_ros.benchmark.soak import robot
from adamhe_ros.benchmark.soak.library import FEWEST_LAPS, SEED
from adamhe_ros.benchmark.soak.node import PARAMETERS, TYPES, to_ros
from adamhe_ros.benchmark.soak.report import SoakRecord
from adamhe_ros.benchmark.soak.robot import LAP, START, TICK, Message
from adamhe_ros.benchmark.suite import Progress
from adamhe_ros.fusion.status import OUTCOMES
from adamhe_ros.nodes.publishers import DEPTH
from adamhe_ros.sensors.reading import SECOND, nanoseconds

STEP = SECOND // 1000


def soak_fast(minutes: float, progress: Progress) -> SoakRecord:
    """Drive laps on the system's clock. Nothing waits for the node, so it may lose messages."""
    laps = max(round(60 * minutes * SECOND / LAP), FEWEST_LAPS)
    with Loopback() as loopback:
        own = {
            "use_sim_time": False,
            "output.rate": 0,
            "state.file": str(loopback.folder / "state"),
        }
        harness = NodeHarness(loopback, robot.parameters() | PARAMETERS | own)
        record = SoakRecord("Robot, mhe_node at 1 kHz", harness.estimator.pid)
        sensors = {e: harness.node.create_publisher(kind, e, DEPTH) for e, kind in TYPES.items()}
        unanswered: deque[tuple[int, int]] = deque()  # stamps, each with when it was sent

        def on_odometry(message: Any, arrived: int) -> None:
            stamp, position = nanoseconds(message.header.stamp), message.pose.pose.position
            while unanswered and unanswered[0][0] <= stamp:
                record.delays.append((arrived - unanswered.popleft()[1]) / SECOND)
            record.check([position.x, position.y])
            if (error := robot.position_error(stamp - shift, position.x, position.y)) is not None:
                record.score(error)

        harness.listen("odometry/filtered", "nav_msgs/msg/Odometry", on_odometry)
        harness.connect(*sensors.values())
        steps, shift = _steps(), time_ns() - START
        for lap in progress(range(laps), laps, "1 kHz"):
            for now, messages in islice(steps, LAP // STEP):
                if now % TICK == TICK // 2:
                    harness.wait(0)
                sleep(max(now + shift - time_ns(), 0) / SECOND)
                if messages and now % TICK:  # a sound sample
                    unanswered.append((now + shift, time_ns()))
                for each in messages:
                    stamp = each.stamp and each.stamp + shift
                    sensors[each.sensor].publish(to_ros(each._replace(stamp=stamp)))
                record.sent += len(messages)
            record.reach(lap + 1, laps)
        harness.wait(TIMEOUT, lambda: sum(map(harness.count, OUTCOMES)) >= record.sent)
        record.outcomes.update({name: harness.count(name) for name in OUTCOMES})
    return record


def _steps() -> Iterator[tuple[int, list[Message]]]:
    """Yield the robot's ticks, and between them further samples of an IMU that is not silent."""
    random, deviation = np.random.default_rng([SEED, 1]), robot.SENSORS["imu"][1]
    for start, messages in robot.ticks(SEED, {}):
        yield start, messages
        is_heard = any(each.sensor == "imu" for each in messages)
        for now in range(start + STEP, start + TICK, STEP):
            rate = robot.truth(now)["yaw_rate"] + deviation * random.standard_normal()
            yield now, [Message("imu", now, [rate])] * is_heard
