"""Run a recording through the estimator, and write the estimates and a report."""

from __future__ import annotations

import argparse
import gc
from pathlib import Path

from adamhe_ros.cli.recording_arguments import (
    add_recording_arguments,
    excerpt_of,
    feedback,
    load_config,
)

COLLECT_AFTER = 20_000  # new objects. Python's own 700 are fewer than one batch of rows holds.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_recording_arguments(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder for the results"
    )
    truth = parser.add_mutually_exclusive_group()
    truth.add_argument(
        "--truth",
        metavar="TABLE",
        type=Path,
        help="score against a table whose columns are named after states",
    )
    truth.add_argument("--truth-topic", metavar="TOPIC", help="score against a topic of the bag")
    parser.add_argument(
        "--align-truth",
        action="store_true",
        help="turn and shift a robot's truth into the estimate's frame before scoring",
    )
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="also write smoothed.csv: every state estimated from earlier and later data",
    )
    parser.add_argument("--bag", action="store_true", help="also write a ROS 2 bag")
    parser.add_argument("--tum", action="store_true", help="also write a TUM trajectory, for evo")
    parser.add_argument(
        "--no-solve-time",
        action="store_true",
        help="leave the solve time out of the report, which then is the same on every run",
    )


def run(arguments: argparse.Namespace) -> None:
    """Replay, and print the report's findings."""
    from adamhe_ros.offline.outputs.earlier import ESTIMATES, REPORT
    from adamhe_ros.offline.replay import ReplayRequest, replay

    gc.set_threshold(COLLECT_AFTER)
    config, parameters = load_config(arguments)
    request = ReplayRequest(
        config,
        excerpt_of(arguments),
        arguments.out,
        truth=arguments.truth,
        truth_topic=arguments.truth_topic,
        bag=arguments.bag,
        tum=arguments.tum,
        solve_time=not arguments.no_solve_time,
        align_truth=arguments.align_truth,
        smooth=arguments.smooth,
    )
    with feedback() as (warn, progress):
        summary = replay(parameters, request, warn, progress)
    for finding in (entry.finding for entry in summary.findings):
        if finding.text not in summary.warnings:  # those were printed as they arose
            print(f"{'problem' if finding.problem else 'note'}: {finding.text}")
    if summary.verdict and not summary.verdict.faults:
        print(summary.verdict.finding.text)
    print(
        f"Wrote {summary.rows:,} estimates to {request.out / ESTIMATES}; see {request.out / REPORT}"
    )
