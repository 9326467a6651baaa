"""Start nodes that hear only each other, whatever robot is on the network. Needs no rclpy."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

END_SECONDS = 5.0
REACHING_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")
MODULES = {
    **{
        name: f"adamhe_ros.nodes.{name}"
        for name in ("mhe_node", "plant_simulator", "error_monitor")
    },
    **{name: f"adamhe_ros.benchmark.live.{name}" for name in ("echo", "idle")},
}


class Loopback(ExitStack):
    """A domain, a namespace and a temporary folder. Its nodes end with the `with` block."""

    def __init__(self) -> None:
        super().__init__()
        # By default SIGTERM would end this process at once, and leave the nodes running.
        handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        self.callback(signal.signal, signal.SIGTERM, handler)
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.namespace = f"/adamhe_{os.getpid()}"
        self.environment = _environment(self.folder)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._log = self.folder / "log.txt"

    def start(
        self, name: str, options: Sequence[str] = (), arguments: Sequence[str] = ()
    ) -> subprocess.Popen[bytes]:
        """Run one of `MODULES`, or a program, with these ROS options and its own arguments."""
        command = [sys.executable, "-m", MODULES[name]] if name in MODULES else [name]
        command += [*arguments, "--ros-args", *options, "-r", f"__ns:={self.namespace}"]
        with self._log.open("a") as log:
            process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        while name in self.processes:  # a second of its kind
            name += "'"
        self.processes[name] = self.enter_context(process)
        self.callback(_end, process)
        return process

    def parameter_file(self, name: str, parameters: Mapping[str, Any]) -> list[str]:
        """Write parameters by their dotted names, and return the options that load them."""
        file = self.folder / f"{name}.yaml"
        # JSON is YAML with every text in quotes, without which ROS would read the name y as true.
        file.write_text(json.dumps({"/**": {"ros__parameters": dict(parameters)}}))
        return ["--params-file", str(file)]

    def explain(self, cause: str) -> str:
        """Return a cause of failure, with the end of what the nodes have said."""
        return "\n".join([f"{cause}. The nodes' log:", *self._log.read_text().splitlines()[-40:]])


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(END_SECONDS)
    except subprocess.TimeoutExpired:  # robot_localization's node can hang as it shuts down
        process.kill()


def loopback_settings(domain: object) -> dict[str, str]:
    """Return the variables that keep DDS on this computer, once those `REACHING_OUT` are unset."""
    settings = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if os.environ.get("ROS_DISTRO") == "humble":  # later distributions warn of this variable
        settings["ROS_LOCALHOST_ONLY"] = "1"
    return settings


def _environment(folder: Path) -> dict[str, str]:
    """Keep DDS on loopback, and out of the domain that the user's robot is in."""
    environment = {name: value for name, value in os.environ.items() if name not in REACHING_OUT}
    domain = 1 + os.getpid() % 59
    if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
        domain += 1
    return environment | loopback_settings(domain) | {"ROS_LOG_DIR": str(folder)}
