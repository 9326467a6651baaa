"""Models that a user may change between samples, while older stages keep what they were made with.

An *edition* is a model as it was between two changes. The window stores one with each stage and
measurement, so it lives as long as they do. None stands for the first: a model that never changes
stores nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.base import Dynamics

Edition = TypeVar("Edition")


class Changeable(Dynamics, Generic[Edition]):
    """A model whose functions, and those of its sensors, are those of the edition `in_use`."""

    in_use: Edition

    @contextmanager
    def as_of(self, edition: Any) -> Iterator[None]:
        kept, self.in_use = self.in_use, self._first if edition is None else edition
        try:
            yield
        finally:
            self.in_use = kept

    def _begin(self, first: Edition) -> None:
        self.edition, self._first, self.in_use = None, first, first

    def _supersede(self, newest: Edition) -> None:
        self.edition = self.in_use = newest


def by_edition(
    model: Dynamics, editions: Any, function: Callable[..., Any], *arguments: Array
) -> Any:
    """Call a function of the model on rows of arguments, each row under its own edition."""
    if model.edition is None or not len(editions):
        return function(*arguments)
    parts, done = [], 0
    for edition, run in groupby(editions[: len(arguments[0])]):
        rows = slice(done, done := done + len(list(run)))
        with model.as_of(edition):
            parts.append(function(*(each[rows] for each in arguments)))
    return parts[0] if len(parts) == 1 else [*map(np.concatenate, zip(*parts, strict=True))]
