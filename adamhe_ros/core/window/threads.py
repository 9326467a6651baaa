"""Keep BLAS on one thread during a solve.

On matrices of a window's size, waking threads costs more than they save, and on a busy robot it
can cost a hundred times more. The host program's own setting is put back after each solve.
Without threadpoolctl, BLAS keeps the threads that it started with.
"""

from __future__ import annotations

import functools
from contextlib import AbstractContextManager, nullcontext
from typing import Any

try:
    import threadpoolctl
except ImportError:
    threadpoolctl = None

# Below so many states, or unknowns of a problem for another solver, no threads start anyway.
THREADED_MATRIX, THREADED_PROBLEM = 24, 24


@functools.cache
def _libraries() -> list[Any]:
    # Releases before 3.0 have no controller.
    controller = getattr(threadpoolctl, "ThreadpoolController", None)
    return list(controller().select(user_api="blas").lib_controllers) if controller else []


def limit_threads() -> AbstractContextManager[object]:
    """Keep the libraries loaded so far on one thread: for good, or until a `with` block ends."""
    return threadpoolctl.threadpool_limits(1) if threadpoolctl else nullcontext()


class one_thread:  # noqa: N801 (a context manager; as a generator it would take twice as long)
    """Do as `limit_threads`, at a small part of its cost."""

    def __init__(self, is_needed: bool = True) -> None:
        self._is_needed = is_needed

    def __enter__(self) -> None:
        self._threaded = []
        for library in _libraries() if self._is_needed else ():
            if (count := library.get_num_threads() or 1) > 1:
                self._threaded.append((library, count))
                library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        for library, count in self._threaded:
            library.set_num_threads(count)
