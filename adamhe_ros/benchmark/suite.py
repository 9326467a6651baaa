"""What every suite of the benchmark is given, and what it returns.

A suite is a module with `run(request) -> list[Table]`, which may also draw into `request.out`.
"""

from __future__ import annotations

import csv
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from adamhe_ros.core.window.threads import limit_threads

Task = TypeVar("Task")
Result = TypeVar("Result")
# Wraps results as they come, given their number and what they are.
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]


@dataclass(frozen=True)
class Request:
    """How much to run, and where. `source` is the folder of the public recordings, if given."""

    trials: int
    out: Path
    first_seed: int = 0
    jobs: int = 1
    progress: Progress = lambda results, total, description: results
    source: Path | None = None

    @property
    def seeds(self) -> range:
        """One for each trial."""
        return range(self.first_seed, self.first_seed + self.trials)

    @property
    def seed_text(self) -> str:
        """The seeds in words."""
        return f"seeds {self.seeds[0]} to {self.seeds[-1]}"

    def thinned(self, trials_per_seed: int, fewest: int = 1) -> Request:
        """Return it for a suite whose runs each take as long as several trials."""
        return replace(self, trials=max(self.trials // trials_per_seed, fewest))

    def map(
        self, description: str, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> list[Result]:
        """Apply a module-level function to each task, in `jobs` processes, and keep the order."""
        if self.jobs == 1:
            return list(self.progress(map(function, tasks), len(tasks), description))
        # The workers inherit this, so that Ctrl-C reaches only us, and we end them.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            pool = multiprocessing.get_context("spawn").Pool(
                min(self.jobs, len(tasks)), _start_worker
            )
        finally:
            signal.signal(signal.SIGINT, handler)
        with pool:
            results = list(self.progress(pool.imap(function, tasks), len(tasks), description))
            pool.close()
            pool.join()
        return results


@dataclass(frozen=True)
class Table:
    """One result. `name` is that of its CSV file, and `note` says how it was measured."""

    name: str
    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        """Return it aligned, so that it reads well in a terminal too."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "| " + " | ".join(map(str.ljust, row, widths)) + " |"
            for row in (self.header, ["-" * width for width in widths], *self.rows)
        ]
        return "\n".join([f"## {self.title}", "", self.note, "", *lines, ""])

    def save(self, folder: Path) -> None:
        """Write it as CSV."""
        with (folder / f"{self.name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([self.header, *self.rows])


def _start_worker() -> None:
    import scipy.linalg  # noqa: F401  (a library must be loaded before it can be limited)

    limit_threads()
