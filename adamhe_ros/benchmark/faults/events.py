"""Things that happen to the whole robot. Each function returns a `Change`, or is one."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.benchmark.faults.scene import Change, Scene
from adamhe_ros.benchmark.faults.simulator.route import DURATION, RAMP, STEP, Route
from adamhe_ros.benchmark.faults.simulator.streams import Clock
from adamhe_ros.core.arrays import Array

LONGEST_PREDICTION = 5.0  # seconds for which a robot may be taken to drive on unseen


def park(seconds: float) -> Change:
    """Stand still after the drive."""

    def change(scene: Scene) -> None:
        old, more = scene.route, round(seconds / STEP)
        times = np.arange(len(old.times) + more, dtype=np.float64) * STEP
        scene.route = Route(times, old.start, np.pad(old.driven, ((0, more), (0, 0)), "edge"))
        scene.onset, scene.end = DURATION + RAMP, float(times[-1])
        scene.route.hold(scene.onset, math.inf)

    return change


def turn_by_hand(scene: Scene) -> None:
    """Stop, and be turned by 45 to 180 degrees in 2 to 5 s, with still wheels."""
    scene.route.carried[:, 2:] += _lift(scene, 2.0, 5.0) * scene.signed(math.pi / 4, math.pi)


def carry(scene: Scene) -> None:
    """Stop, and be carried at walking pace for 4 to 8 s with still wheels, turning a little."""
    share = _lift(scene, 4.0, 8.0)
    way = scene.displacement(1.0, 1.4) * (scene.end - scene.onset)
    scene.route.carried += share * [*way, scene.signed(0.0, math.pi / 2)]


def move_at_once(turns: bool) -> Change:
    """Be 5 to 15 m away from one moment to the next while driving, and perhaps turned too."""

    def change(scene: Scene) -> None:
        route, (onset, _) = scene.route, scene.lasting(0.0, 0.0)
        route.hold(onset - 1.0, onset + 4.0, scene.random.uniform(0.5, 1.0))
        leap = [*scene.displacement(5.0, 15.0), turns * scene.signed(0.5, math.pi)]
        route.moved[route.times >= onset] = leap

    return change


def get_stuck(scene: Scene) -> None:
    """Run into something, and stay there for 8 to 15 s while the wheels turn on."""
    route, (onset, end) = scene.route, scene.lasting(8.0, 15.0)
    route.hold(onset - 2.0, end + 1.0, scene.random.uniform(0.5, 1.0))
    route.slip = route.driven * route.blend(onset, end, ramp=0.5)
    route.driven = route.driven - route.slip


def again(scene: Scene) -> None:
    """Have the next fault begin 4 to 8 s after the last one has ended."""
    scene.onset = scene.end + scene.random.uniform(4.0, 8.0)


def start_in_utm(scene: Scene) -> None:
    """Drive millions of metres from the map's origin."""
    scene.route.start[:2] += scene.random.uniform([2e5, 1e6], [8e5, 9e6])


def fall_silent(halts: bool) -> Change:
    """Hear no sensor for 6 to 13 s, from full speed. The robot halts meanwhile, or drives on."""

    def change(scene: Scene) -> None:
        onset, end = scene.lasting(6.0, 13.0)
        if halts:
            _drive_straight(scene)
            scene.route.hold(onset + RAMP, end)
        for stream in scene.streams.values():
            stream.drop(stream.during(onset, end))

    return change


def leap_clock(scene: Scene) -> None:
    """Set the clock forward by 20 s to 3 hours, at full speed."""
    scene.lasting(0.0, 0.0)
    _drive_straight(scene)
    scene.clock = Clock(scene.onset, 10 ** scene.random.uniform(1.3, 4.0))


def _drive_straight(scene: Scene) -> None:
    speed = scene.random.uniform(0.8, 1.2)
    scene.route.hold(scene.onset - 2.0, scene.onset + RAMP, speed)
    scene.allowance = speed * LONGEST_PREDICTION, 0.0


def _lift(scene: Scene, shortest: float, longest: float) -> Array:
    """Stop the wheels around the fault, and return a smooth rate whose integral over it is 1."""
    onset, end = scene.lasting(shortest, longest)
    scene.route.hold(onset - 2.0, end + 2.0)
    share = scene.route.blend(onset + 0.5, end - 0.5, ramp=0.5)
    return share / float(share.sum() * STEP)
