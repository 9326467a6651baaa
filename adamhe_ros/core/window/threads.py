"""Keep BLAS on one thread during a solve.

On matrices of a window's size, waking threads costs more than they save, and on a busy robot it
can cost a hundred times more. The host program's own setting is put back after each solve.
"""

from __future__ import annotations

import functools
from typing import Any

from threadpoolctl import ThreadpoolController

THREADED_SIZE = 24  # unknowns, below which OpenBLAS starts no threads anyway


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class one_thread:  # noqa: N801 (a context manager; as a generator it would take twice as long)
    """Do as `threadpool_limits(1)`, at a small part of its cost."""

    def __enter__(self) -> None:
        self._threaded = []
        for library in _libraries():
            if (count := library.get_num_threads() or 1) > 1:
                self._threaded.append((library, count))
                library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        for library, count in self._threaded:
            library.set_num_threads(count)
