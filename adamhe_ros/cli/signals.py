"""Let a request to stop unwind a command as Ctrl-C does, so that it clears up after itself."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

REPEAT_SECONDS = 2.0  # `timeout` sends its signal twice, and the second must not break the clearing


class Stopped(KeyboardInterrupt):
    """A signal asked the command to stop. Its one argument is the signal's number."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` on SIGTERM and SIGHUP, unless they are ignored, as under `nohup`."""
    last = -math.inf

    def stop(number: int, _: object) -> None:
        nonlocal last
        if time.monotonic() > last + REPEAT_SECONDS:
            last = time.monotonic()
            raise Stopped(number)

    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if is_main and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield
