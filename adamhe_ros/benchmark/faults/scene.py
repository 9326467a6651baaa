"""Everything that one run is made of, and the ways to change it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from adamhe_ros.benchmark.faults.simulator.route import Route, random_route, seen_from
from adamhe_ros.benchmark.faults.simulator.sensors import Noise, Sensor
from adamhe_ros.benchmark.faults.simulator.streams import Clock, Stream
from adamhe_ros.core.arrays import Array
from adamhe_ros.parameters.checked import flatten
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config

ONSET = (17.0, 23.0)  # the seconds between which a fault begins


class Occasion:
    """The random numbers of one run, and when its fault begins and ends."""

    def __init__(self, seed: int, duration: float) -> None:
        self.seed, self.random = seed, np.random.default_rng([seed, 1])
        self.noise_level = self.random.uniform(0.5, 1.2)
        self.onset, self.end = self.random.uniform(*ONSET), duration
        self.allowance = 0.0, 0.0  # metres and radians of error that no estimator can avoid

    def lasting(self, shortest: float, longest: float) -> tuple[float, float]:
        """Draw how many seconds the fault lasts, and return its onset and its end."""
        self.end = self.onset + self.random.uniform(shortest, longest)
        return self.onset, self.end

    def signed(self, least: float, most: float) -> float:
        """Draw a size, with either sign."""
        return float(self.random.uniform(least, most) * self.random.choice([-1, 1]))


class Scene(Occasion):
    """A route, the sensors along it, and the estimator's parameters by dotted name.

    The sensors measure when `streams` is first used, so changes to the route come before that.
    """

    def __init__(self, setup: Setup, seed: int) -> None:
        self.route, self.clock = setup.route(seed), Clock()
        self.sensors, self.parameters = dict(setup.sensors), setup.parameters()
        self.is_in_map = self.parameters.get("output.world_frame") == "map"
        super().__init__(seed, self.duration)

    @property
    def duration(self) -> float:
        """The seconds of the whole run."""
        return float(self.route.times[-1])

    @cached_property
    def streams(self) -> dict[str, Stream]:
        """What each sensor sends."""
        return {
            name: sensor(self.route, Noise(self.seed, name, self.noise_level))
            for name, sensor in self.sensors.items()
        }

    def truth(self, times: Array) -> Array:
        """Return x, y and yaw in the map frame, or else in the frame of the start."""
        poses = self.route.poses(times)
        return poses if self.is_in_map else seen_from(self.route.start, poses)

    def displacement(self, least: float, most: float) -> Array:
        """Draw x and y of a length, in any direction."""
        angle = self.random.uniform(-np.pi, np.pi)
        return self.random.uniform(least, most) * np.array([np.cos(angle), np.sin(angle)])


Change = Callable[[Scene], None]


@dataclass(frozen=True)
class Setup:
    """Sound sensors, and a shipped parameter file with some settings changed."""

    name: str
    config: str | None
    sensors: Mapping[str, Sensor]
    settings: Mapping[str, Any] = field(default_factory=dict)
    changes: Sequence[Change] = ()  # imperfections that are no fault
    route: Callable[[int], Route] = random_route

    def parameters(self) -> dict[str, Any]:
        """Return them by dotted name."""
        return {**(_shipped(self.config) if self.config else {}), **self.settings}

    def plus(self, name: str, sensors: Mapping[str, Sensor], settings: Mapping[str, Any]) -> Setup:
        """Return another set-up, with more sensors and settings, or other ones."""
        sensors, settings = {**self.sensors, **sensors}, {**self.settings, **settings}
        return replace(self, name=name, sensors=sensors, settings=settings)

    def scene(self, seed: int, *changes: Change) -> Scene:
        """Return a seed's scene, sound or with some changes."""
        scene = Scene(self, seed)
        for change in (*self.changes, *changes):
            change(scene)
        return scene


@cache
def _shipped(config: str) -> dict[str, Any]:
    # The files differ in what they call the wheels. With one name, a fault fits every set-up.
    flat = flatten(load_parameters(shipped_config(config)))
    return {name.replace("sensors.wheels.", "sensors.odom."): value for name, value in flat}
