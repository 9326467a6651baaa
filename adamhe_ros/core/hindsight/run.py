"""What can be asked of a run that has been kept."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.hindsight.history import History, Segment
from adamhe_ros.core.hindsight.likelihood import Likelihood
from adamhe_ros.core.hindsight.smoothing import MAX_PASSES, Smoother, is_plain
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.threads import one_thread


def smoothed_segments(
    history: History, model: Dynamics, noise: ProcessNoise, states: Region, diagonal: bool
) -> Iterator[tuple[Segment, Array]]:
    """Yield each segment, smoothed, with its covariances. One that fails is left out."""
    smooth = Smoother(model, noise, states)
    for segment in history.segments():
        try:
            with np.errstate(all="ignore"), one_thread():
                require_finite(covariances := smooth(segment, diagonal))
        except (ModelError, np.linalg.LinAlgError, ArithmeticError):
            continue
        yield segment, covariances


def likelihoods(
    history: History, model: Dynamics, noise: ProcessNoise, states: Region
) -> list[Likelihood]:
    """Return that of each segment, linearised about its smoothed trajectory."""
    found = []
    for segment in history.segments():
        with np.errstate(all="ignore"), one_thread():
            if not is_plain(model, segment):
                Smoother(model, noise, states).converge(segment, MAX_PASSES)
            found.append(Likelihood(model, segment))
    return found
