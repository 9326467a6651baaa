"""`adamhe`: parse the command line, and turn an expected failure into one message."""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from adamhe_ros.cli.failure import CommandError
from adamhe_ros.cli.signals import Stopped, stoppable
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.window.threads import limit_threads
from adamhe_ros.offline.errors import RecordingError

# Each is a module with `add_arguments(parser)` and `run(arguments)`, and its docstring is its help.
# It imports ROS, plots or bags only when it runs, so that the list of commands works without them.
COMMANDS = ("demo", "simulate", "init", "convert", "replay", "tune", "compare", "benchmark", "soak")
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit code."""
    if argv is None:  # the process is ours, so it need not collect all that it imported as it exits
        atexit.register(gc.freeze)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # also for SciPy's, which loads later
    parser = argparse.ArgumentParser(
        prog="adamhe", description="Moving horizon estimation with an adaptive arrival cost."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    chosen = [e for e in (sys.argv[1:] if argv is None else argv)[:1] if e in COMMANDS]
    modules = {name: import_module(f"adamhe_ros.cli.{name}") for name in chosen or COMMANDS}
    for name, module in modules.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
    arguments = parser.parse_args(argv)
    try:
        # On matrices this small, threads only get in each other's way.
        with stoppable(), limit_threads():
            modules[arguments.command].run(arguments)
    except BrokenPipeError:  # as when piped into head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CommandError, ConfigurationError, RecordingError, OSError) as error:
        print(f"adamhe {arguments.command}: {error}", file=sys.stderr)
        return 1
    except Stopped as stop:
        return 128 + int(stop.args[0])
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
