"""What a command is to read: a recording, or several bags as one, from a start to an end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from adamhe_ros.core.arrays import refuse
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.sensors.reading import SECOND


@dataclass(frozen=True)
class Excerpt:
    """`start` and `end` are seconds from the recording's first message, by the time of arrival."""

    paths: tuple[Path, ...]
    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.start < 1e9:
            raise refuse("--start", self.start, "seconds from the recording's start, 0 or more")
        if not self.end > self.start:
            raise refuse("--end", self.end, f"seconds after the start, which is {self.start:g}")

    @classmethod
    def of(cls, given: Excerpt | str | PathLike[str]) -> Excerpt:
        """Return all of a recording, unless it is an excerpt already."""
        return given if isinstance(given, Excerpt) else cls((Path(given),))

    @property
    def path(self) -> Path:
        """The first path. Only bags can have more."""
        return self.paths[0]

    @property
    def is_whole(self) -> bool:
        """Whether it has neither a start nor an end."""
        return not self.start and self.end == math.inf

    @property
    def name(self) -> str:
        """A title, without the folders."""
        return " and ".join(each.resolve().name for each in self.paths) + self._times

    def __str__(self) -> str:
        return " and ".join(map(str, self.paths)) + self._times

    def limits(self, first: int) -> tuple[float, float]:
        """Return the start and the end in nanoseconds, given the time of the first message."""
        return (
            first + round(self.start * SECOND) if self.start else -math.inf,
            first + round(self.end * SECOND) if self.end < 1e10 else math.inf,
        )

    def require_files(self) -> None:
        """Raise unless all paths exist."""
        for path in self.paths:
            if not path.exists():
                raise RecordingError(f"{path}: no such file or folder")

    @property
    def _times(self) -> str:
        start = f" from {self.start:g} s" if self.start else ""
        return start + (f" up to {self.end:g} s" if self.end < math.inf else "")
