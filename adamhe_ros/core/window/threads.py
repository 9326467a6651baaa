"""Keep BLAS on one thread during a solve.

On matrices of a window's size, waking threads costs more than they save, and on a busy robot it
can cost a hundred times more. The host program's own setting is put back after each solve.
Without threadpoolctl, BLAS keeps the threads that it started with.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

try:
    import threadpoolctl
except ImportError:
    threadpoolctl = None

THREADED_SIZE = 24  # unknowns, below which OpenBLAS starts no threads anyway


@functools.cache
def _libraries() -> list[Any]:
    # Releases before 3.0 have no controller.
    controller = getattr(threadpoolctl, "ThreadpoolController", None)
    return list(controller().select(user_api="blas").lib_controllers) if controller else []


def limit_threads() -> AbstractContextManager[object]:
    """Keep the libraries loaded so far on one thread: for good, or until a `with` block ends."""
    return threadpoolctl.threadpool_limits(1) if threadpoolctl else nullcontext()


@contextmanager
def one_thread() -> Iterator[None]:
    """Do as `limit_threads`, at a small part of its cost."""
    threaded = [
        (each, count) for each in _libraries() if (count := each.get_num_threads() or 1) > 1
    ]
    for library, _ in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)
