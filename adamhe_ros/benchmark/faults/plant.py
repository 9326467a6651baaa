"""The paper's plant as a set-up. Its two states stand for x and y, and it has no heading."""

from __future__ import annotations

import numpy as np

from adamhe_ros.benchmark.faults.scene import Scene, Setup
from adamhe_ros.benchmark.faults.simulator import messages
from adamhe_ros.benchmark.faults.simulator.route import DURATION, Route
from adamhe_ros.benchmark.faults.simulator.streams import Stream
from adamhe_ros.plants.paper_plant import simulate

SAMPLE_TIME = 0.2  # seconds


def _measure_plant(scene: Scene) -> None:
    times = np.arange(0.0, DURATION, SAMPLE_TIME)
    run = simulate(scene.seed, len(times))
    scene.route = Route(times, np.zeros(3), np.zeros((len(times), 2)))
    scene.route.moved[:, :2] = run.states
    stream = Stream(messages.numbers, times, "", data=run.measurements)
    stream["latency"] = 0.0  # its messages have no stamp, so their receipt is their time
    scene.streams["measurement"] = stream


PLANT = Setup("the paper's plant", "benchmark.yaml", {}, changes=[_measure_plant])
