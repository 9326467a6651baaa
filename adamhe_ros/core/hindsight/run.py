"""What can be asked of a run that has been kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import Array, as_covariance, one_of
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


@dataclass(frozen=True, eq=False, repr=False)
class RunLikelihood:
    """What `Estimator.likelihood` returns. It is a class so that it can be pickled."""

    parts: list[Likelihood]
    noise: ProcessNoise
    noise_of: Callable[[ArrayLike], ProcessNoise]
    sensor_sizes: Mapping[str, int]

    def __call__(
        self,
        process_covariance: ArrayLike | None = None,
        sensor_covariances: Mapping[str, ArrayLike] | None = None,
    ) -> float:
        """Return the log-likelihood. A noise that is not given stays as it is."""
        noise = self.noise if process_covariance is None else self.noise_of(process_covariance)
        covariances = {}
        for name, R in (sensor_covariances or {}).items():
            size = self.sensor_sizes[one_of("sensor", name, self.sensor_sizes)]
            covariances[name] = as_covariance(f"sensors.{name}.covariance", R, size)
        with one_thread():
            return sum(part(noise, covariances) for part in self.parts)
