"""Keep BLAS on one thread during a solve.

On matrices of a window's size, waking threads costs more than they save, and on a busy robot it
can cost a hundred times more. The host program's own setting is put back after each solve.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

THREADED_SIZE = 24  # unknowns, below which OpenBLAS starts no threads anyway


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """Do as `threadpool_limits(1)`, at a small part of its cost."""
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
