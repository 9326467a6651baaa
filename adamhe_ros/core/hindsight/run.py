"""What can be asked of a run whose history was kept: its smoothed states and its likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import Array, as_covariance, one_of
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.estimate import SmoothedRun
from adamhe_ros.core.hindsight.history import History, Segment
from adamhe_ros.core.hindsight.likelihood import Likelihood
from adamhe_ros.core.hindsight.smoothing import FAILURES, MAX_PASSES, Smoother, is_plain, states_at
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.noise_means import WithNoiseMeans
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.threads import one_thread


@dataclass(frozen=True)
class KeptRun:
    """An estimator's history, with all that is needed to solve it again as a whole."""

    history: History
    model: Dynamics
    noise: ProcessNoise
    state_bounds: Region
    within_bounds: Callable[[Array, Array], Array]  # see `Estimator.within_bounds`
    warn: Callable[[str], None]

    def smoothed(self) -> SmoothedRun:
        """Return every stage, each estimated from earlier and later data."""
        n, found = len(self.model.states), list(self.smoothed_segments(diagonal=False))
        times = np.concatenate([np.zeros(0), *(each.data.times for each, _ in found)])
        states = np.concatenate([np.zeros((0, n)), *(each.data.states for each, _ in found)])
        covariances = np.concatenate([np.zeros((0, n, n)), *(each for _, each in found)])
        # Where the estimator started again, two segments have a stage. The later one counts.
        own = np.concatenate([np.zeros(0, bool), *(e.data.times < e.end for e, _ in found)])
        n -= self.model.hidden
        covariances = covariances[:, :n, :n]
        states = self.within_bounds(states[:, :n], covariances.diagonal(0, 1, 2))
        return SmoothedRun(times[own], states[own], covariances[own])

    def smoothed_segments(
        self, diagonal: bool, published: Callable[[Segment], Array | None] = lambda segment: None
    ) -> Iterator[tuple[Segment, Array]]:
        """Yield each segment, smoothed, with its covariances or only their diagonals.

        A segment on which the model or the solver fails is left out. That gives a warning, and so
        does one that does not converge. `published` gives the live states at a segment's stages.
        """
        smooth = Smoother(self.model, self.noise, self.state_bounds)
        for segment in self.history.segments():
            span = _span(segment)
            try:
                with np.errstate(all="ignore"), one_thread():
                    covariances, has_converged = smooth(segment, diagonal, published(segment))
                    require_finite(covariances)
            except FAILURES as error:
                self.warn(f"Smoothing failed {span}, so that stretch is left out: {error}.")
                continue
            if not has_converged:
                self.warn(
                    f"Smoothing did not converge {span}. It fits the data no worse than the live "
                    "estimate, but may be far from the best fit. Check for a noise that is set too "
                    "low, or a wrong delay."
                )
            yield segment, covariances

    def at_times(self, segment: Segment, variances: Array, times: Array) -> tuple[Array, Array]:
        """Return a smoothed segment's states, within bounds, and their variances at any times."""
        states, stages = states_at(self.model, segment, times)
        n = len(self.model.states) - self.model.hidden
        return self.within_bounds(states[:, :n], variances[stages, :n]), variances[stages, :n]

    def likelihoods(self) -> list[Likelihood]:
        """Return the likelihood of each segment, linearised about its smoothed trajectory.

        One on which the model or the solver fails is left out, with a warning.
        """
        found, model = [], self.model
        plain = model.uncoupled() if isinstance(model, WithNoiseMeans) else model
        for segment in self.history.segments():
            try:
                with np.errstate(all="ignore"), one_thread():
                    if not is_plain(self.model, segment):
                        Smoother(model, self.noise, self.state_bounds).converge(segment, MAX_PASSES)
                    found.append(Likelihood(plain, segment))
            except FAILURES as error:
                self.warn(f"The likelihood leaves out the stretch {_span(segment)}: {error}.")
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
        try:
            with np.errstate(all="ignore"), one_thread():
                return sum(part(noise, noise is self.noise, covariances) for part in self.parts)
        except FAILURES:  # these noises are too far from the data for the digits of a float
            return -np.inf


def _span(segment: Segment) -> str:
    return "from {:.6g} s to {:.6g} s".format(*segment.data.times[[0, -1]])
