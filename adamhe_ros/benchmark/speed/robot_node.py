"""What a robot's node costs, beside nodes that do nothing and robot_localization's."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from adamhe_ros.benchmark.live.loopback import Loopback
from adamhe_ros.benchmark.soak.report import megabytes, resident_memory
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.parameters.checked import flatten
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.sensors.reading import nanoseconds

WARM_UP = 12.0  # seconds, in which the nodes start and the inertial one finds its heading
PLANAR, INERTIAL = "`mhe_node`, `differential_drive.yaml`", "`mhe_node`, `inertial_gps.yaml`"
EMPTY = "rclpy, empty callbacks"
WHEELS, FIXES = ["odom", "imu"], ["imu", "gps"]
EXTRAS: dict[str, tuple[str, dict[str, Any]]] = {
    "heard": ("The same, with a subscriber to `state`", {}),
    "simulated": ("The same, on a `/clock` of 200 Hz", {"use_sim_time": True}),
}
EKF = {
    "frequency": 30.0,
    "two_d_mode": True,
    "odom0": "odom",
    "odom0_config": [i in (6, 7, 11) for i in range(15)],
    "imu0": "imu",
    "imu0_config": [i == 11 for i in range(15)],
    "imu0_queue_size": 100,
}


def run(request: Request) -> list[Table]:
    """Run all nodes side by side on the same messages, for 0.6 s a trial."""
    if find_spec("rclpy") is None:
        return []
    from adamhe_ros.benchmark.live.drive import Drive
    from adamhe_ros.benchmark.live.harness import NodeHarness

    seconds = 0.6 * request.trials
    delays = {name: list[int]() for name in ("", "inertial", "ekf", "map", *EXTRAS)}

    def on_odometry(name: str, message: Any, arrived: int) -> None:
        delays[name].append(arrived - nanoseconds(message.header.stamp))

    with Loopback() as loopback:
        harness = NodeHarness(loopback, _shipped("differential_drive.yaml"))
        rows = _start_others(loopback, harness.estimator.pid)
        for name in delays:
            topic = f"{name}/odometry/filtered".lstrip("/")
            harness.listen(topic, "nav_msgs/msg/Odometry", partial(on_odometry, name))
        harness.listen("heard/state", "sensor_msgs/msg/JointState", lambda *_: None)
        drive = Drive(harness.node, request.first_seed)
        listeners = sum("imu" in topics for _, topics, _, _ in rows)
        harness.expect(
            lambda: drive.publishers["imu"].get_subscription_count() >= listeners,
            "not every node has started",
        )
        drive.go(WARM_UP, partial(harness.wait, 0))
        for each in delays.values():
            each.clear()
        before, started = [cpu_seconds(pid) for _, _, pid, _ in rows], monotonic()
        drive.go(seconds, partial(harness.wait, 0))
        elapsed = monotonic() - started
        cells = [
            [
                name,
                " and ".join(topics),
                f"{(cpu_seconds(pid) - used) / elapsed:.1%}",
                megabytes(resident_memory(pid)),
                *_outputs(delays[output] if output is not None else [], elapsed),
            ]
            for (name, topics, pid, output), used in zip(rows, before, strict=True)
        ]
    note = (
        f"Side by side for {elapsed:.0f} s, on 50 Hz of odometry, a 200 Hz IMU and 5 Hz of fixes, "
        "with 30 Hz of output. `tf` has the odometry's transform and "
        "six joints', at 50 Hz each. The share counts all of a process's threads. The age is the "
        "median time from an output's stamp to its arrival."
    )
    header = ["Node", "Takes", "Share of a core", "Memory", "Outputs", "Age"]
    return [Table("speed_robot_node", "A robot's node", note, header, cells)]


def cpu_seconds(pid: int) -> float:
    """Return the CPU time that a process has used."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _start_others(loopback: Loopback, planar: int) -> list[tuple[str, list[str], int, str | None]]:
    """Return each node's title, topics and process, and the folder of its output's topic."""

    def idle(way: str, topics: list[str]) -> int:
        return loopback.start("idle", arguments=[way, *topics]).pid

    def options(name: str, parameters: Mapping[str, Any]) -> list[str]:
        moved = [
            f"odometry/filtered:={name}/odometry/filtered",
            f"/tf:={'tf' if name == 'map' else f'{name}/tf'}",
            f"state:={name}/state",
            f"__node:={name}",
        ]
        return [
            *loopback.parameter_file(name, parameters),
            *(x for to in moved for x in ("-r", to)),
        ]

    inertial = loopback.start("mhe_node", options("inertial", _shipped("inertial_gps.yaml")))
    rows: list[tuple[str, list[str], int, str | None]] = [
        (PLANAR, WHEELS, planar, ""),
        (EMPTY, WHEELS, idle("spin", WHEELS), None),
        ("rclpy, asleep until an output is due", WHEELS, idle("sleep", WHEELS), None),
        (INERTIAL, FIXES, inertial.pid, "inertial"),
        (EMPTY, FIXES, idle("spin", FIXES), None),
    ]
    for i, (name, (title, changes)) in enumerate(EXTRAS.items(), 1):
        own = options(name, _shipped("differential_drive.yaml") | changes)
        rows.insert(i, (title, WHEELS, loopback.start("mhe_node", own).pid, name))
    if find_spec("tf2_ros"):
        in_map = _shipped("differential_drive.yaml") | {"output.world_frame": "map"}
        pid = loopback.start("mhe_node", options("map", in_map)).pid
        rows.insert(1, ("The same in `map`", [*WHEELS, "tf"], pid, "map"))
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    folders = os.pathsep.join(f"{prefix}/lib/robot_localization" for prefix in prefixes)
    if program := shutil.which("ekf_node", path=folders) or shutil.which("ekf_node"):
        ekf = loopback.start(program, options("ekf", EKF))
        rows.insert(-2, ("robot_localization's `ekf_node`", WHEELS, ekf.pid, "ekf"))
    return rows


def _shipped(config: str) -> dict[str, Any]:
    return dict(flatten(load_parameters(shipped_config(config))))


def _outputs(delays: list[int], seconds: float) -> list[str]:
    if not delays:
        return ["", ""]
    return [f"{len(delays) / seconds:.0f} Hz", f"{np.median(delays) / 1e6:.1f} ms"]
