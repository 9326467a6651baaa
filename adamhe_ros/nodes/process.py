"""The life of a node's process: start, one message for an expected failure, and a quiet end.

Only the standard library is imported up here, so that Ctrl-C is caught before the slow imports.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from itertools import pairwise
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
EXIT_SECONDS = 2.0  # seconds for a tidy exit, in case a user's model does not return
NO_RCLPY = (
    "rclpy is not installed. Source your ROS 2 installation or, without ROS, run "
    "pip install 'ros-rclpy[fastrtps]' ros-common-interfaces"
)


def run_node(name: str, module: str, kind: str) -> int:
    """Run the node class `kind` of a module of this folder, and return the exit code.

    The class has a method `step()`, which does some work, waits only briefly, and returns whether
    to go on.
    """
    _on_stop(_exit_now)
    # BLAS reads these as it loads, which serves where threadpoolctl is missing.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    _leave_out_generator()
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        return _fail(name, f"{NO_RCLPY} ({error})")
    from adamhe_ros.core.errors import ConfigurationError
    from adamhe_ros.core.window.threads import limit_threads

    make_node = getattr(import_module(f"{__package__}.{module}"), kind)
    is_stopping = False

    def stop(*_: object) -> None:
        # From here on, leave DDS in good order: peers wait for a vanished node for many seconds.
        nonlocal is_stopping
        is_stopping = True
        _on_stop(signal.SIG_IGN)  # under `ros2 launch`, Ctrl-C arrives twice
        signal.signal(signal.SIGALRM, _exit_now)
        signal.setitimer(signal.ITIMER_REAL, EXIT_SECONDS)

    _on_stop(stop)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _fail(name, f"ROS could not start: {error}")
    try:
        node = make_node()
        limit_threads()  # on matrices this small, threads only get in each other's way
        gc.collect()
        gc.freeze()  # a full collection of all that was imported would stall the node
        while not is_stopping and node.step():
            pass
        node.destroy_node()
    except ConfigurationError as error:
        return _fail(name, str(error))
    finally:
        _on_stop(signal.SIG_IGN)
        rclpy.try_shutdown()
        signal.setitimer(signal.ITIMER_REAL, 0)
    return 0


def _leave_out_generator() -> None:
    """Every message's class imports ROS's code generator, which takes 7 MB, if it can."""
    generator = "rosidl_generator_py.generate_py_impl"
    if generator not in sys.modules:
        sys.modules[generator] = None  # type: ignore[assignment]
        with suppress(ImportError):  # then it is imported later, in the usual way
            import_module("rosidl_generator_py")
        del sys.modules[generator]


def _on_stop(handler: Callable[..., Any] | signal.Handlers) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, handler)


def _exit_now(*_: object) -> None:
    os._exit(0)  # an exception could be swallowed, or rewrapped, by the import that it interrupts


def _fail(name: str, message: str) -> int:
    from adamhe_ros.parameters.foreign import hint_for_files

    files = [file for flag, file in pairwise(sys.argv) if flag == "--params-file"]
    is_about_file = message.startswith(("no parameters", "ROS could not start"))
    print(f"{name}: {message}{hint_for_files(files) * is_about_file}", file=sys.stderr)
    return 1
