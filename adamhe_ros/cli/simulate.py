"""Make a small simulated recording to practise on, with its ground truth."""

from __future__ import annotations

import argparse
import importlib
from importlib.util import find_spec
from pathlib import Path

from adamhe_ros.benchmark.practice.faults import FAULTS
from adamhe_ros.cli.failure import CommandError
from adamhe_ros.staging import Replacing, staged

# Each is a module of benchmark/practice/, with `write(folder, seed)`, `RECORDING` and `FACTS`.
KINDS = {
    "robot": "a wheeled robot's ROS 2 bag",
    "markers": "the bag of a robot whose camera sees markers",
    "drone": "a drone's tables",
    "tank": "a water tank's table",
}
LONGEST_DRIVE = 3600  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "kind",
        metavar="KIND",
        choices=KINDS,
        help="; ".join(f"{name}: {text}" for name, text in KINDS.items()),
    )
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--out", metavar="DIR", type=Path, help="the folder to write into")
    target.add_argument(
        "--live",
        metavar="SECONDS",
        type=float,
        help="publish the robot's sensors on ROS topics for this long, and score a running node. "
        "It obeys /cmd_vel once anything is sent there",
    )
    parser.add_argument(
        "--fault",
        choices=FAULTS,
        help="with --live: what goes wrong after 28 s (default: outage, as in the recording)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="another number gives another run (default: 0)"
    )


def run(arguments: argparse.Namespace) -> None:
    """Write the recording, or drive live."""
    if arguments.seed < 0:
        raise CommandError(f"--seed: found {arguments.seed}, expected 0 or more")
    if arguments.out is None:
        _drive(arguments.kind, arguments.seed, arguments.live, arguments.fault or "outage")
    elif arguments.fault:
        raise CommandError("--fault: found --out, expected --live")
    else:
        _write(arguments.kind, arguments.seed, arguments.out)


def _write(kind: str, seed: int, out: Path) -> None:
    from adamhe_ros.benchmark.practice.files import TRUTH

    module = importlib.import_module(f"adamhe_ros.benchmark.practice.{kind}")
    names = module.RECORDING, TRUTH
    with staged(out, names, Replacing()) as scratch:  # what is there may be a real recording
        module.write(scratch, seed)
    print(*module.FACTS, f"Wrote {out / names[0]} and {out / TRUTH}", sep="\n")


def _drive(kind: str, seed: int, seconds: float, fault: str) -> None:
    from adamhe_ros.nodes.process import NO_RCLPY

    if kind != "robot":
        raise CommandError(f"--live: found the kind {kind}, expected robot")
    if not 1 <= seconds <= LONGEST_DRIVE:
        raise CommandError(f"--live: found {seconds:g}, expected 1 to {LONGEST_DRIVE} seconds")
    if find_spec("rclpy") is None:
        raise CommandError(NO_RCLPY)
    from adamhe_ros.benchmark.practice.live import drive_live

    drive_live(seed, seconds, fault, lambda line: print(line, flush=True))
