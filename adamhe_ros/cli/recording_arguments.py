"""What the commands that read a recording share: CONFIG, INPUT, `--set`, and their feedback."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adamhe_ros.cli.failure import CommandError
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.parameters.files import apply_overrides, load_parameters
from adamhe_ros.parameters.shipped import shipped_config


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare CONFIG, and all that `add_input_arguments` does."""
    parser.add_argument(
        "config",
        metavar="CONFIG",
        type=Path,
        help="a parameter file, or the name of a shipped one such as benchmark",
    )
    add_input_arguments(parser)


def add_input_arguments(parser: argparse.ArgumentParser, several: bool = True) -> None:
    """Declare one INPUT or `several`, `--start`, `--end` and `--set`. See `excerpt_of`."""
    parser.add_argument(
        "input",
        metavar="INPUT",
        type=Path,
        nargs="+" if several else 1,
        help="a bag, a table, or a folder of tables named after topics"
        + "; several bags are read as one" * several,
    )
    for name, default, what in ("start", 0.0, "before"), ("end", math.inf, "after"):
        parser.add_argument(
            f"--{name}",
            metavar="S",
            type=float,
            default=default,
            help=f"leave out what is {what} so many seconds from the recording's start",
        )
    add_set_argument(parser)


def excerpt_of(arguments: argparse.Namespace) -> Excerpt:
    """Return what INPUT, `--start` and `--end` say to read."""
    return Excerpt(tuple(arguments.input), arguments.start, arguments.end)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    """Declare `--set`."""
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a parameter, as in horizon=20; may be repeated",
    )


def load_config(arguments: argparse.Namespace) -> tuple[Path, dict[str, Any]]:
    """Return the parameter file that CONFIG names, and its parameters after `--set`."""
    path = arguments.config
    if not path.is_file() and len(path.parts) == 1:
        try:
            path = shipped_config(path.name.removesuffix(".yaml") + ".yaml")
        except ConfigurationError as error:
            if not path.exists():
                raise CommandError(f"{path}: no such file; {error}") from None
    return path, apply_overrides(load_parameters(path, warn=_warn), arguments.set)


@contextmanager
def feedback() -> Iterator[tuple[Callable[[str], None], Callable[[float], None] | None]]:
    """Yield a function that warns and, on a terminal, one that shows the share that is done."""
    if not sys.stderr.isatty():
        yield _warn, None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {elapsed}, {remaining} to go"
    with tqdm(total=1000, bar_format=layout, leave=False) as bar:
        yield (
            lambda message: bar.write(f"warning: {message}", file=sys.stderr),
            lambda share: bar.update(round(share * 1000) - bar.n),
        )


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
