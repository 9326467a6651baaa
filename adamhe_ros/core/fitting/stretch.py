"""Smooth one stretch of a run under a guess of the unknowns, and keep its residuals."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.fitting import tails
from adamhe_ros.core.fitting.unknowns import EffectMatrices, Guess
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import inverse, require_finite, wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.moments import moments_within
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.window.data import SensorData, StageData
from adamhe_ros.core.window.linearization import Linearization, SensorRows, linearize
from adamhe_ros.core.window.problem import Problem, multipliers_of

MANOEUVRE_FREEDOM = 3.0  # of the Student's t that a manoeuvre's noise is taken to have


class Residuals(NamedTuple):
    """One sensor's M measurements against the smoothed states."""

    sensor: Sensor
    times: Array
    stages: Indices
    H: Array
    slopes: Array  # (M, m), of what it sees, by time
    weights: Array
    precisions: Array  # (M, m, m), with the weights
    noises: Array  # (M, m)
    shares: Array  # (M, m), of each noise's variance that is left in its residual
    is_informative: NDArray[np.bool_]  # (M, m): neither missing nor in a run of equal values
    squared: Array  # (M,), the mean of the whitened noise's squared length, without the weights
    channels: Array  # (M,), that are present

    @property
    def pulls(self) -> Array:
        """The gradient of the log-likelihood by each prediction."""
        return np.asarray((self.precisions @ self.noises[:, :, None])[:, :, 0])


class SolvedStretch(NamedTuple):
    """A stretch's smoothed states and residuals, with the posterior that gave them."""

    linear: Linearization
    durations: Array
    posterior: Posterior
    prior: Array  # the first state's covariance
    covariances: Array  # of each step's noise
    states: Array
    noises: Array  # less their mean
    multipliers: Array
    taken: Array  # (K, q), the share of each noise's variance that the data take away
    mean_slopes: Array  # (q, q): of the noises' mean, by the logarithm of each variance
    cut_slopes: Array  # (q,): of the logarithm of each variance within its bounds, by that outside
    sensors: list[Residuals]


class Stretch:
    """A part of a run. Each `solve` starts from the trajectory and the weights of the last."""

    def __init__(
        self,
        model: Dynamics,
        noise: ProcessNoise,
        states: Region,
        data: StageData,
        prior: Prior,
        manoeuvres: Collection[str],
    ) -> None:
        """`manoeuvres` are the process noises that are mostly small, and now and then large."""
        self._model, self._noise, self._states, self._prior = model, noise, states, prior
        sensors = [_by_stage(each, data.times) for each in data.sensors if len(each.times)]
        self.data = data._replace(
            states=data.states.copy(), noises=data.noises.copy(), sensors=sensors
        )
        self._weights = [each.weights.copy() for each in sensors]
        self._is_manoeuvre = np.array([name in manoeuvres for name in model.noises])
        self._levels, self._is_solved = np.ones_like(data.noises[1:]), False

    def solve(self, effects: EffectMatrices, guess: Guess) -> SolvedStretch:
        """Linearise, solve, and then move the trajectory and the weights."""
        model, values = self._model, guess.values
        sensors = [
            self._under_guess(
                each,
                values.dot(effects.channels(each.sensor)),
                values.dot(effects.delay(each.sensor)),
            )
            for each in self.data.sensors
        ]
        linear = linearize(model, self.data._replace(sensors=sensors), self._prior.state)
        _scale_fading_times(linear, self.data.states, np.exp(values.dot(effects.fading)))
        durations = np.diff(self.data.times)
        step = float(np.median(durations)) if model.is_continuous else 1.0
        mean, Q, mean_slopes, cut_slopes = self._process(values.dot(effects.noises), step)
        shares = step / durations[:, None] if model.is_continuous else 1.0
        if not self._is_solved:  # the replay shows where the manoeuvres are
            self._update_levels(self.data.noises[1:] ** 2 / (Q.diagonal() * shares))
            self._is_solved = True
        scales = np.sqrt(levels := self._levels * shares)
        covariances = Q * scales[:, :, None] * scales[:, None, :]
        linear.gaps[1:] += linear.G @ mean
        rates = self._rates()
        slopes = [(each.H @ rates[each.stages, :, None])[:, :, 0] for each in linear.sensors]
        for rows, weights, slope in zip(linear.sensors, self._weights, slopes, strict=True):
            rows.whiteners[:] *= np.sqrt(weights)[:, None, None]
            if rows.sensor.is_rate:  # it has no time within a stage, so it is shifted
                rows.errors[:] += slope * values.dot(effects.delay(rows.sensor))
        linear.levels[:], linear.is_continuous = levels, False
        problem = Problem(linear)
        problem.load_unbounded(inverse(Q))
        prior = _scaled(self._prior.covariance, values.dot(effects.priors))
        posterior, n = Posterior(problem.chain), len(prior)
        posterior.solve(prior, None, None)
        posterior.spread(True)
        z, multipliers = posterior.means.copy(), multipliers_of(posterior)
        states, noises, P = problem.states(z), problem.noises(z), posterior.covariances[:, :n, :n]
        require_finite(states)
        left = problem.measurement_noises(z)
        residuals = [
            _residuals(*each, P)
            for each in zip(sensors, linear.sensors, left, slopes, self._weights, strict=True)
        ]
        unseen = posterior.covariances[1:, n:, n:] / scales[:, :, None] / scales[:, None, :]
        taken = 1 - (inverse(Q) * unseen).sum(axis=2)
        self.data.states[:], self.data.noises[1:] = self._states.clip(states), noises + mean
        self._reweigh(guess, residuals, noises**2 / covariances.diagonal(0, 1, 2) + 1 - taken)
        return SolvedStretch(
            linear,
            durations,
            posterior,
            prior,
            covariances,
            states,
            noises,
            multipliers,
            taken,
            mean_slopes,
            cut_slopes,
            residuals,
        )

    def _under_guess(self, data: SensorData, logarithms: Array, delay: float) -> SensorData:
        times = data.times
        if delay and not data.sensor.observation.is_rate:
            times = np.clip(times - delay, self.data.times[0], self.data.times[-1])
        return data._replace(
            times=times,
            values=data.values - data.sensor.noise_mean * np.exp(logarithms / 2),
            whiteners=data.whiteners * np.exp(-logarithms / 2),
            weights=np.ones(len(times)),
        )

    def _process(self, logarithms: Array, step: float) -> tuple[Array, Array, Array, Array]:
        """Return the Gaussian that stands in for a step's bounded noise, and how that changes."""
        q, region = len(logarithms), self._noise.region
        Q = _scaled(self._noise.covariance, logarithms) / step
        mean, mean_slopes, cut_slopes = np.zeros(q), np.zeros((q, q)), np.ones(q)
        if self._noise.is_cut_in_prediction:
            cuts = [moments_within(_scaled(Q, 0.01 * each), region) for each in np.eye(q)]
            mean, Q = moments_within(Q, region)
            mean_slopes = (np.array([each for each, _ in cuts]) - mean) / 0.01
            cut_slopes = np.log([cut[i, i] / Q[i, i] for i, (_, cut) in enumerate(cuts)]) / 0.01
        return mean, Q, mean_slopes, cut_slopes

    def _rates(self) -> Array:
        """Return how fast the states move at each stage, with the constants held."""
        times, X = self.data.times, self.data.states
        at = np.arange(len(times))
        before, after = np.maximum(at - 1, 0), np.minimum(at + 1, at[-1])
        rates = (
            wrap(self._model.minus(X[after], X[before]), self._model.angles)
            / (times[after] - times[before])[:, None]
        )
        rates[:, X.shape[1] - len(self._model.constants.values) :] = 0.0
        return rates

    def _reweigh(self, guess: Guess, sensors: list[Residuals], squared_noises: Array) -> None:
        for weights, each in zip(self._weights, sensors, strict=True):
            if freedom := guess.freedoms.get(each.sensor.name):
                weights[:] = tails.student_weights(freedom, each.channels, each.squared)
            else:
                weights[:] = tails.contaminated_gaussian_weights(each.channels, each.squared)
        self._update_levels(squared_noises)

    def _update_levels(self, squared_noises: Array) -> None:
        levels = 1 / tails.student_weights(MANOEUVRE_FREEDOM, 1.0, squared_noises * self._levels)
        self._levels = np.where(self._is_manoeuvre, levels, 1.0)


def _by_stage(data: SensorData, stage_times: Array) -> SensorData:
    """Return a sensor of rates as one mean a stage, within which motion would pass for noise."""
    stages = stage_times.searchsorted(data.times)
    firsts = np.flatnonzero(np.diff(stages, prepend=-1))
    if not data.sensor.observation.is_rate or len(firsts) == len(stages):
        return data
    precisions = (data.whiteners**2).sum(axis=1) * np.isfinite(data.values)
    counted = precisions * data.weights[:, None]
    first = np.nan_to_num(data.values[firsts])  # so that equal values have just that mean
    apart = np.nan_to_num(data.values) - first.repeat(np.diff(firsts, append=len(stages)), axis=0)
    with np.errstate(invalid="ignore"):
        means = first + np.add.reduceat(counted * apart, firsts) / np.add.reduceat(counted, firsts)
    whiteners = np.sqrt(np.add.reduceat(precisions, firsts))[:, :, None] * np.eye(means.shape[1])
    kept = SensorData(data.sensor, *(each[firsts] for each in data[1:]))
    return kept._replace(values=means, whiteners=whiteners)


def _scaled(covariance: Array, logarithms: Array) -> Array:
    scales = np.exp(logarithms / 2)
    return np.asarray(covariance * scales * scales[:, None])


def _scale_fading_times(linear: Linearization, states: Array, factors: Array) -> None:
    """Multiply the times in which states fade, in place."""
    for i in np.flatnonzero(factors != 1):
        kept = linear.A[:, i, i] ** (1 / factors[i])
        linear.gaps[1:, i] += (kept - linear.A[:, i, i]) * states[:-1, i]
        linear.A[:, i, i] = kept


def _residuals(
    data: SensorData, rows: SensorRows, noises: Array, slopes: Array, weights: Array, P: Array
) -> Residuals:
    H, W, present = rows.H, rows.whiteners, ~rows.missing
    precisions = W.transpose(0, 2, 1) @ W
    explained = (precisions * (H @ P[rows.stages] @ H.transpose(0, 2, 1))).sum(axis=2)
    white = (W @ noises[:, :, None])[:, :, 0]
    squared = np.maximum((white * white + explained).sum(axis=1) / weights, 0.0)
    # Wheels at rest send exact zeros, which say nothing of their noise when they turn.
    is_same = np.diff(data.values, axis=0, prepend=np.inf, append=np.inf) == 0
    is_informative = present & ~(is_same[1:] & is_same[:-1])
    return Residuals(
        data.sensor,
        data.times,
        rows.stages,
        H,
        slopes,
        weights.copy(),
        precisions,
        noises,
        present - explained,
        is_informative,
        squared,
        present.sum(axis=1).astype(float),
    )
