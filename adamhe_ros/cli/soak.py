"""Run the library and the live node for long, with faults, and check that nothing leaks."""

from __future__ import annotations

import argparse
from importlib.util import find_spec

from adamhe_ros.cli.benchmark import progress
from adamhe_ros.cli.failure import CommandError
from adamhe_ros.core.arrays import refuse
from adamhe_ros.nodes.process import NO_RCLPY

MAX_SAMPLES, LONGEST = 10**9, 7 * 24 * 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--samples",
        metavar="N",
        type=int,
        default=1_000_000,
        help="samples through the library; 0 skips it (default: %(default)s)",
    )
    parser.add_argument(
        "--minutes",
        metavar="M",
        type=float,
        default=10,
        help="minutes of mhe_node, on this machine only; 0 skips it (default: %(default)s)",
    )
    parser.add_argument(
        "--hours",
        metavar="H",
        type=float,
        default=0,
        help="simulated hours of one robot's run, with no reset (default: %(default)s)",
    )
    parser.add_argument(
        "--fast-minutes",
        metavar="M",
        type=float,
        default=0,
        help="minutes of mhe_node at 1 kHz, which also gives its delay (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Print the account of each run, and fail if one does not add up."""
    from adamhe_ros.benchmark.soak.library import FEWEST_SAMPLES, soak_hours, soak_library
    from adamhe_ros.benchmark.soak.report import table

    samples, minutes = arguments.samples, arguments.minutes
    hours, fast = arguments.hours, arguments.fast_minutes
    if samples and not FEWEST_SAMPLES <= samples <= MAX_SAMPLES:
        raise refuse("--samples", samples, f"0, or from {FEWEST_SAMPLES} to {MAX_SAMPLES}")
    for flag, length in {"--minutes": minutes, "--hours": hours, "--fast-minutes": fast}.items():
        if not 0 <= length <= LONGEST:
            raise refuse(flag, length, f"a number from 0 to {LONGEST}")
    if not (samples or minutes or hours or fast):
        raise CommandError("every length is 0, so there is nothing to run")
    if (minutes or fast) and find_spec("rclpy") is None:
        raise CommandError(f"{NO_RCLPY}. With --minutes 0, only the library is run.")

    records = soak_library(samples, progress) if samples else []
    try:
        if hours:
            records.append(soak_hours(hours, progress))
        if minutes:
            from adamhe_ros.benchmark.soak.node import soak_node

            records.append(soak_node(minutes, progress))
        if fast:
            from adamhe_ros.benchmark.soak.fast import soak_fast

            records.append(soak_fast(fast, progress))
    finally:  # a node that dies, or Ctrl-C, should not take the library's results with it
        if records:
            print(table(records).markdown(), flush=True)
    if failures := [failure for record in records for failure in record.failures()]:
        raise CommandError("; ".join(failures))
    print("Passed: memory is flat, every message is counted, and every estimate is finite.")
