"""Judge parameter files on one recording, without a ground truth."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from adamhe_ros.cli.recording_arguments import (
    add_input_arguments,
    excerpt_of,
    feedback,
    load_config,
)
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.parameters.files import apply_overrides
from adamhe_ros.parameters.foreign import hint_for_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_arguments(parser, several=False)
    parser.add_argument(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="a parameter file, the name of a shipped one, or a file of robot_localization's",
    )


def run(arguments: argparse.Namespace) -> None:
    """Print a row for each file and absolute sensor."""
    from adamhe_ros.fusion.fusion import Fusion
    from adamhe_ros.kinds import make_kind
    from adamhe_ros.offline.mountings import with_mountings
    from adamhe_ros.offline.sample import MOST_MEASUREMENTS, read_sample
    from adamhe_ros.offline.verdict import judge
    from adamhe_ros.offline.verdict.text import verdict_lines

    files = {str(path): _parameters(path, arguments) for path in arguments.files}
    verdicts, recording = {}, excerpt_of(arguments)
    with feedback() as (warn, progress):
        for name, parameters in files.items():
            try:
                mounted = with_mountings(parameters, recording, lambda finding: None)
                records = read_sample(
                    recording, Fusion(make_kind(mounted)), MOST_MEASUREMENTS, warn
                )
                verdicts[name] = judge(mounted, records)
            except (ConfigurationError, RecordingError) as error:
                raise type(error)(f"with {name}: {error}") from None
            if progress:
                progress(len(verdicts) / len(files))
    print(*verdict_lines(verdicts), sep="\n")


def _parameters(path: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    from adamhe_ros.offline.conversion import convert
    from adamhe_ros.parameters.checked import nested

    if not hint_for_files([path]):
        return load_config(argparse.Namespace(config=path, set=arguments.set))[1]
    print(f"{path} is converted first, so this judges its settings in our estimator.")
    return apply_overrides(nested(convert([path], None, []).values), arguments.set)
