"""Reproduce the paper's tables and figures, or run the further suites."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from adamhe_ros.staging import Replacing, staged

DEFAULT_SUITE = "paper"
# Each flag has its help text, and the modules that it runs (see benchmark/suite.py).
SUITES = {
    "paper": ("the paper's tables and figures (the default)", ["paper"]),
    "stability": ("long runs, random plants, other units, a far origin", ["stability"]),
    "calibration": ("how often each method's ellipse holds the truth", ["calibration"]),
    "noise": ("noise that changes or breaks the assumptions", ["noise"]),
    "adaptive": ("sensors that learn their noise, a seed for every 5 trials", ["sensor_noise"]),
    "reactor": ("a nonlinear plant on which an EKF fails", ["reactor"]),
    "faults": (
        "a simulated robot's faults, on one seed for every 10 trials",
        ["faults.tables", "corrected"],
    ),
    "loop": ("a controller drives on the estimate, a seed for every 10 trials", ["loop"]),
    "tuning": (
        "robots tuned with no truth, a seed for every 4 trials; real ones with --data",
        ["tuning.simulated", "tuning.recordings"],
    ),
    "recordings": (
        "real robots and a real heater; needs --data",
        [
            "recordings.beacons",
            "recordings.ground_robots",
            "recordings.heater",
            "inertial.recordings",
            "inertial.coverage",
        ],
    ),
    "speed": (
        "time and memory, beside do-mpc if it is installed; more with --data",
        [
            "speed.library",
            "speed.engine",
            "speed.own_models",
            "speed.long_runs",
            "speed.node",
            "speed.robot_node",
            "speed.recordings",
            "speed.ways",
        ],
    ),
}
MAX_TRIALS, MAX_JOBS = 10_000, 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--trials",
        metavar="K",
        type=_between(2, MAX_TRIALS),
        default=100,
        help="runs to average over; long runs scale with it (default: %(default)s)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("results"),
        help="the folder for the results (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", type=_between(0, 2**32), default=0, help="the first seed (default: %(default)s)"
    )
    parser.add_argument(
        "--jobs", type=_between(1, MAX_JOBS), help="processes to use (default: one a core, up to 8)"
    )
    parser.add_argument(
        "--data",
        metavar="DIR",
        type=Path,
        help="the public recordings (see docs/results/robots.md)",
    )
    suites = parser.add_argument_group("suites")
    for name, (text, _) in SUITES.items():
        suites.add_argument(f"--{name}", action="store_true", help=text)


def run(arguments: argparse.Namespace) -> None:
    """Run the chosen suites. Print their tables, and save them as Markdown and as CSV."""
    from adamhe_ros.benchmark.saved import is_saved_result, name_figures
    from adamhe_ros.benchmark.suite import Request

    out: Path = arguments.out
    jobs = arguments.jobs or min(_cores(), 8)
    for name in [name for name in SUITES if getattr(arguments, name)] or [DEFAULT_SUITE]:
        page = f"{name}.md"
        modules = [
            importlib.import_module(f"adamhe_ros.benchmark.{each}") for each in SUITES[name][1]
        ]
        replacing = Replacing(partial(is_saved_result, page))
        with staged(out, [page], replacing) as scratch:
            request = Request(
                arguments.trials, scratch, arguments.seed, jobs, progress, arguments.data
            )
            tables = [table for module in modules for table in module.run(request)]
            text = "\n".join(table.markdown() for table in tables)
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), flush=True)
            (scratch / page).write_text(text, encoding="utf-8")
            for table in tables:
                table.save(scratch)
            for figure in name_figures(scratch, out):
                print(f"Figure: {figure}")
    print(f"Results: {out}")


def progress(results: Iterable[Any], total: int, description: str) -> Iterable[Any]:
    """Show how far the results have come."""
    from tqdm import tqdm

    # A log gets a line now and then, where a terminal gets a moving bar.
    interval = 0.1 if sys.stderr.isatty() else 10.0
    return tqdm(results, description, total, mininterval=interval, maxinterval=60.0)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _between(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and lowest <= int(text) <= highest):
            expected = f"a whole number from {lowest} to {highest}"
            raise argparse.ArgumentTypeError(f"found {text!r}, expected {expected}")
        return int(text)

    return parse
