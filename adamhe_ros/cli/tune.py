"""Fit noises, calibrations and delays to a recording, and write a parameter file."""

from __future__ import annotations

import argparse
import os
from functools import partial
from typing import Any

from adamhe_ros.cli.failure import CommandError
from adamhe_ros.cli.new_file import add_out_arguments, new_file
from adamhe_ros.cli.recording_arguments import (
    add_recording_arguments,
    excerpt_of,
    feedback,
    load_config,
)
from adamhe_ros.parameters.files import format_parameters

MAX_MEASUREMENTS, DEFAULT_JOBS, MAX_JOBS = 1_000_000, 8, 61


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_recording_arguments(parser)
    add_out_arguments(parser)
    parser.add_argument(
        "--noise-only", action="store_true", help="change variances only, and keep the structure"
    )
    parser.add_argument(
        "--rough",
        metavar="ID",
        nargs="*",
        help="survey these anchors again, as well as those that have no place; with no ID, all",
    )
    parser.add_argument(
        "--measurements",
        metavar="N",
        type=int,
        default=MAX_MEASUREMENTS,
        help="how many to use, from the start of the recording (default: up to %(default)s)",
    )
    parser.add_argument(
        "--jobs",
        metavar="N",
        type=int,
        default=min(os.cpu_count() or 1, DEFAULT_JOBS),
        help="processes to use; the result is the same with any number (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Tune, write the file, and print before and after."""
    from adamhe_ros.fusion.fusion import Fusion
    from adamhe_ros.kinds import make_kind
    from adamhe_ros.offline.mapping import Map, survey_anchors
    from adamhe_ros.offline.mountings import with_mountings
    from adamhe_ros.offline.recording import recording_files
    from adamhe_ros.offline.sample import read_sample
    from adamhe_ros.offline.tuning.text import tuning_lines
    from adamhe_ros.offline.tuning.tune import tune

    for name, most in (("measurements", MAX_MEASUREMENTS), ("jobs", MAX_JOBS)):
        if not 1 <= (value := getattr(arguments, name)) <= most:
            raise CommandError(f"--{name}: found {value}, expected a number from 1 to {most}")
    (config, parameters), recording = load_config(arguments), excerpt_of(arguments)
    with new_file(arguments, [config, *recording_files(recording)]) as file:
        kind = make_kind(with_mountings(parameters, recording, lambda each: print(each.text)))
        read = partial(read_sample, recording, measurements=arguments.measurements)
        with feedback() as (warn, progress):
            anchors, given = Map(), kind.parameters.given
            if arguments.rough is not None or not arguments.noise_only:
                anchors = survey_anchors(given, partial(read, warn=lambda _: None), arguments.rough)
            fusion = Fusion(make_kind(given | anchors.changes) if anchors.changes else kind)
            tuning = tune(
                fusion,
                read(fusion, warn=warn),
                warn,
                noise_only=arguments.noise_only,
                jobs=arguments.jobs,
                progress=progress,
            )
        changes = anchors.changes | tuning.changes
        for name, value in (kind.derived | changes).items():
            _assign(parameters, name, value)
        file.write_text(format_parameters(parameters, anchors.comments), encoding="utf-8")
    print(
        *anchors.lines(),
        *tuning_lines(tuning),
        f"Wrote {arguments.out}{'' if changes else ', with no change'}",
        sep="\n",
    )


def _assign(section: dict[str, Any], name: str, value: object) -> None:
    """Set a dotted name in nested sections. None takes it out, with any empty section."""
    first, _, rest = name.partition(".")
    if rest:
        inner = section[first] if isinstance(section.get(first), dict) else {}
        _assign(inner, rest, value)
        value = inner or None
    if value is None:
        section.pop(first, None)
    else:
        section[first] = value
