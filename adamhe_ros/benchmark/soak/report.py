"""What a long run has to show: flat memory, every message counted, and finite estimates."""

from __future__ import annotations

import math
import mmap
import subprocess
from array import array
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.benchmark.suite import Table
from adamhe_ros.fusion.status import OUTCOMES

SPANS = 5  # of a run. The first warms up, the second is "early" and the last is "late".
DELAY_SHARES = {"median": 0.5, "99.9%": 0.999, "longest": 1.0}
ALLOWED_GROWTH = 2e6  # bytes, since allocators take memory a megabyte at a time


def resident_memory(process: int) -> int:
    """Return the bytes that the process with this id has in RAM."""
    if (statm := Path(f"/proc/{process}/statm")).exists():
        return int(statm.read_text().split()[1]) * mmap.PAGESIZE
    return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process)]))


def megabytes(size: float) -> str:
    """Return bytes as text."""
    return f"{size / 1e6:.1f} MB"


class SoakRecord:
    """The account of one run, in one process. Only its `delays` grow."""

    def __init__(self, name: str, process: int) -> None:
        self.name, self._process = name, process
        self.sent = self.not_finite = 0
        self.outcomes: Counter[str] = Counter()
        self.memory: list[int] = []  # at the end of each span
        self.errors: list[float] = []  # RMS, over each span
        self.delays = array("f")  # seconds from sending a message to the output that has it
        self._squares, self._scored = 0.0, 0

    def check(self, *parts: ArrayLike) -> None:
        """Take an estimate's values."""
        self.not_finite += not all(np.isfinite(part).all() for part in parts)

    def score(self, error: float) -> None:
        """Take the distance of an estimate from the truth."""
        self._squares += error * error
        self._scored += 1

    def reach(self, done: int, total: int) -> None:
        """Note how far the run is, and close the spans that this ends."""
        while len(self.memory) < SPANS * done // total:
            self.memory.append(resident_memory(self._process))
            self.errors.append(math.sqrt(self._squares / (self._scored or math.nan)))
            self._squares, self._scored = 0.0, 0

    def failures(self) -> list[str]:
        """Return what went wrong in a run that has ended."""
        growth, counted = self.memory[-1] - self.memory[1], self.outcomes.total()
        checks = {
            f"memory grew by {megabytes(growth)}": growth > ALLOWED_GROWTH,
            f"{self.sent:,} messages were sent, but {counted:,} counted": counted != self.sent,
            f"estimates that were not finite: {self.not_finite:,}": self.not_finite,
            "its estimates stopped": not self.not_finite and math.isnan(self.errors[-1]),
        }
        return [f"{self.name}: {text}" for text, has_failed in checks.items() if has_failed]


def table(records: Sequence[SoakRecord]) -> Table:
    """Return the runs side by side."""
    header = ["Sent", *map(str.capitalize, OUTCOMES), "Estimates not finite"]
    header += ["Memory, early", "Memory, late", "Error, early", "Error, late"]
    shares = DELAY_SHARES if any(each.delays for each in records) else {}
    header += [f"Delay, {name}" for name in shares]
    columns = [
        [
            *(f"{n:,}" for n in (each.sent, *(each.outcomes[name] for name in OUTCOMES))),
            f"{each.not_finite:,}",
            *(megabytes(each.memory[span]) for span in (1, -1)),
            *(f"{each.errors[span]:.4f}" for span in (1, -1)),
            *(
                f"{1000 * np.quantile(each.delays, share):.1f} ms" if each.delays else ""
                for share in shares.values()
            ),
        ]
        for each in records
    ]
    note = (
        "Early is the second fifth of a run, and late the last. Memory is resident. The error is "
        "the RMS between faults: of the plant's state, and of the robot's position in metres."
    )
    rows = list(zip(header, *columns, strict=True))
    return Table("soak", "Soak", note, ["", *(each.name for each in records)], rows)
