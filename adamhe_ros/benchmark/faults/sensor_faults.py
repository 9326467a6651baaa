"""Changes to what a sensor sends. Each function returns a `Change`, or is one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.faults.scene import Change, Scene
from adamhe_ros.benchmark.faults.simulator.route import dead_reckoned, rotated, seen_from
from adamhe_ros.benchmark.faults.simulator.sensors import PLANAR, imu, reckon

SPEED, TURN = 0, 5  # their places in a twist
UPSIDE_DOWN = (math.pi, 0.0, 0.0)
OPTICAL = (-math.pi / 2, 0.0, -math.pi / 2)  # a camera's frame, whose z points forward


def configure(settings: Mapping[str, Any]) -> Change:
    """Change some parameters."""
    return lambda scene: scene.parameters.update(settings)


def scale(sensor: str, column: str, least: float, most: float, axis: int | None = None) -> Change:
    """Multiply a column, or one axis of it, all the time."""

    def change(scene: Scene) -> None:
        axes = slice(None) if axis is None else axis
        scene.streams[sensor][column][:, axes] *= scene.random.uniform(least, most)

    return change


def scale_wheels(axes: Sequence[int], least: float, most: float) -> Change:
    """Multiply some of the wheels' twist. Their own pose agrees with it."""

    def change(scene: Scene) -> None:
        scene.streams["odom"]["twist"][:, axes] *= scene.random.uniform(least, most)
        reckon(scene.streams["odom"])

    return change


def offset_speed(scene: Scene) -> None:
    """Add a constant to the wheels' speed. Their own pose agrees with it."""
    scene.streams["odom"]["twist"][:, SPEED] += scene.signed(0.2, 0.5)
    reckon(scene.streams["odom"])


def unsigned_speed(scene: Scene) -> None:
    """Keep the speed positive in reverse."""
    twist = scene.streams["odom"]["twist"]
    twist[:, SPEED] = abs(twist[:, SPEED])


def speed_along_y(scene: Scene) -> None:
    """Put the speed on the wrong axis."""
    twist = scene.streams["odom"]["twist"]
    twist[:, [0, 1]] = twist[:, [1, 0]]


def noisy_speed(is_declared: bool) -> Change:
    """Add 0.2 to 0.3 m/s of noise to the wheels' speed."""

    def change(scene: Scene) -> None:
        wheels, deviation = scene.streams["odom"], scene.random.uniform(0.2, 0.3)
        wheels["twist"][:, SPEED] += scene.random.normal(0.0, deviation, len(wheels.times))
        reckon(wheels)
        if is_declared:
            wheels["variance"] = deviation**2
        scene.allowance = 0.5, 0.0  # what such noise adds up to in some 30 s

    return change


def bias_gyro(least: float, most: float) -> Change:
    """Add a constant to the gyro's rate about the vertical, however it is mounted."""

    def change(scene: Scene) -> None:
        bias, sensor = scene.signed(least, most), scene.sensors["imu"]

        def biased(*arguments: Any) -> Any:
            stream = sensor(*arguments)
            stream["rate"][:, abs(stream["acceleration"].mean(axis=0)).argmax()] += bias
            return stream

        assert "streams" not in vars(scene), "the sensors have already measured"
        scene.sensors["imu"] = biased

    return change


def step_gyro_bias(scene: Scene) -> None:
    """Add 0.07 to 0.15 rad/s to the gyro's rate about the vertical, from the onset on."""
    stream = scene.streams["imu"]
    vertical = abs(stream["acceleration"].mean(axis=0)).argmax()
    stream["rate"][stream.times >= scene.onset, vertical] += scene.signed(0.07, 0.15)


def lose_encoder(scene: Scene) -> None:
    """Count nothing on one wheel from the onset on. The wheels' own pose agrees with it."""
    wheels, arm = scene.streams["odom"], scene.signed(0.15, 0.3)
    twist, rows = wheels["twist"], wheels.times >= scene.onset
    other = twist[rows, SPEED] + arm * twist[rows, TURN]
    twist[rows, SPEED], twist[rows, TURN] = other / 2, other / (2 * arm)
    reckon(wheels)


def disturb_compass(scene: Scene) -> None:
    """Turn the IMU's heading by 25 to 60 degrees in 3 to 5 s, and back after 5 to 10 s."""
    stream, ramp = scene.streams["imu"], scene.random.uniform(3.0, 5.0)
    onset, end = scene.lasting(2 * ramp + 5.0, 2 * ramp + 10.0)
    share = np.interp(stream.times, [onset, onset + ramp, end - ramp, end], [0, 1, 1, 0])
    angle = math.radians(scene.signed(25.0, 60.0))
    _turn_world(scene, Rotation.from_rotvec(np.outer(share, [0.0, 0.0, angle])))


def mount_imu(mounting: Sequence[float]) -> Change:
    """Turn the IMU on the robot, and leave the parameters as they are."""
    return lambda scene: scene.sensors.update(imu=partial(imu, mounting=mounting))


def north_east_down(scene: Scene) -> None:
    """Use an aircraft's axes. The IMU is declared upside down, which mends its rates alone."""
    scene.sensors["imu"] = partial(imu, mounting=UPSIDE_DOWN, has_compass=True)
    scene.parameters["sensors.imu.mounting.rotation"] = list(UPSIDE_DOWN)
    _turn_world(scene, Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]))


def offset_compass(scene: Scene) -> None:
    """Turn the IMU's heading by 15 to 40 degrees."""
    _turn_world(scene, Rotation.from_euler("z", scene.signed(15.0, 40.0), degrees=True))


def offset_antennas(scene: Scene) -> None:
    """Turn the heading of two antennas by 15 to 90 degrees."""
    scene.streams["heading"]["yaw"] += math.radians(scene.signed(15.0, 90.0))


def turn_camera(scene: Scene) -> None:
    """Give a visual odometry in the frame of a camera that looks sideways, or in an optical one."""
    stream, angle = scene.streams["vo"], scene.signed(math.pi / 2, math.pi / 2)
    is_optical = scene.random.random() < 0.5
    to_camera = Rotation.from_euler("xyz", OPTICAL if is_optical else (0.0, 0.0, angle)).inv()
    stream["twist"] = to_camera.apply(stream["twist"].reshape(-1, 3)).reshape(-1, 6)
    stream["child_frame"] = "camera_optical_frame" if is_optical else "camera_link"
    if not is_optical:
        stream["pose"] = rotated(stream["pose"], -angle)


def pose_in_odom_frame(scene: Scene) -> None:
    """Give the lidar's poses from the start of the route, which is known in the map."""
    stream = scene.streams["lidar"]
    stream["pose"], stream["frame"] = seen_from(scene.route.start, stream["pose"]), "odom"
    scene.parameters["initial.pose"] = scene.route.start.tolist()


def shift(
    sensor: str, metres: tuple[float, float], seconds: tuple[float, float] | None = None
) -> Change:
    """Move a sensor's positions for some seconds from the onset, or all the time."""

    def change(scene: Scene) -> None:
        stream = scene.streams[sensor]
        rows = stream.during(*(scene.lasting(*seconds) if seconds else (0.0, math.inf)))
        column = "pose" if "pose" in stream.columns else "position"
        stream[column][rows, :2] += scene.displacement(*metres)

    return change


def silence(sensor: str, shortest: float = 8.0, longest: float = 15.0) -> Change:
    """Send nothing for some seconds."""

    def change(scene: Scene) -> None:
        stream = scene.streams[sensor]
        stream.drop(stream.during(*scene.lasting(shortest, longest)))

    return change


def freeze(sensor: str) -> Change:
    """Repeat one message under fresh stamps for 8 to 15 s. An odometry goes on from that pose."""

    def change(scene: Scene) -> None:
        stream = scene.streams[sensor]
        rows = np.flatnonzero(stream.during(*scene.lasting(8.0, 15.0)))
        first, last = rows[0], rows[-1]
        if "twist" in stream.columns:
            pose = stream["pose"]
            onward = seen_from(pose[last], pose[last:])
            pose[last:] = pose[first] + rotated(onward, pose[first, 2])
        for values in stream.columns.values():
            values[rows] = values[first]

    return change


def freeze_compass(scene: Scene) -> None:
    """Repeat the IMU's orientation for 8 to 15 s, while its gyro goes on."""
    stream = scene.streams["imu"]
    rows = stream.during(*scene.lasting(8.0, 15.0))
    stream["orientation"][rows] = stream["orientation"][rows][0]


def lose_track(variance: float | None) -> Change:
    """Send zeros from the visual odometry for 4 to 10 s, with this variance or the usual one."""

    def change(scene: Scene) -> None:
        stream = scene.streams["vo"]
        rows = stream.during(*scene.lasting(4.0, 10.0))
        stream["pose"][rows] = stream["twist"][rows] = 0.0
        if variance:
            stream["variance"][rows] = variance

    return change


def restart(scene: Scene) -> None:
    """Start the visual odometry's pose from zero again."""
    stream = scene.streams["vo"]
    rows = stream.times >= scene.lasting(0.0, 0.0)[0]
    stream["pose"][rows] = seen_from(stream["pose"][rows][0], stream["pose"][rows])


def drift_apart(scene: Scene) -> None:
    """Give two odometries opposite errors of scale and of yaw rate. Either may be followed."""
    stretch, bend = scene.signed(0.01, 0.03), scene.signed(0.002, 0.005)
    for name, sign in (("vo", 1), ("scans", -1)):
        stream = scene.streams[name]
        before = dead_reckoned(stream.times, stream["twist"][:, PLANAR])
        stream["twist"][:, SPEED] *= 1 + sign * stretch
        stream["twist"][:, TURN] += sign * bend
        drift = dead_reckoned(stream.times, stream["twist"][:, PLANAR]) - before
        stream["pose"] += drift
        metres = max(scene.allowance[0], np.hypot(drift[:, 0], drift[:, 1]).max())
        scene.allowance = metres, abs(drift[-1, 2])


def wild(sensor: str, column: str, axis: int, values: Sequence[float]) -> Change:
    """Put one of some values in place of one to five samples in a row."""

    def change(scene: Scene) -> None:
        stream = scene.streams[sensor]
        first = np.searchsorted(stream.times, scene.onset)
        after = first + scene.random.choice([1, 1, 2, 3, 4, 5])
        stream[column][first:after, axis] = scene.random.choice(values)
        scene.end = float(stream.times[after - 1 : after + 1].mean())

    return change


def not_finite(scene: Scene) -> None:
    """Make a third of the wheels' and the gyro's samples NaN or infinite, for 8 to 15 s."""
    during = scene.lasting(8.0, 15.0)
    for name, column in (("odom", "twist"), ("imu", "rate")):
        stream = scene.streams[name]
        rows = stream.during(*during) & (scene.random.random(len(stream.times)) < 1 / 3)
        stream[column][rows] = scene.random.choice([math.nan, math.inf])


def jitter(scene: Scene) -> None:
    """Delay every message by up to 0.1 to 0.3 s, so that many come out of order."""
    most = scene.random.uniform(0.1, 0.3)
    for stream in scene.streams.values():
        stream["latency"] = scene.random.uniform(0.0, most, len(stream.times))


def misstamp(sensor: str) -> Change:
    """Leave a sensor's stamps zero, or take them from a clock that is 1 minute to 4 months off."""

    def change(scene: Scene) -> None:
        ahead = scene.random.choice([math.nan, -1.0, 1.0]) * 10 ** scene.random.uniform(1.8, 7.0)
        scene.streams[sensor]["misstamp"] = ahead

    return change


def _turn_world(scene: Scene, turn: Rotation) -> None:
    stream = scene.streams["imu"]
    stream["orientation"] = (turn * Rotation.from_quat(stream["orientation"])).as_quat()
