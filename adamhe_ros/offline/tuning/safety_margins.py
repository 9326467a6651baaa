"""From the likeliest noises to those that are safe to run with.

The likeliest describe one recording, and take every error to be independent of the last.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtri

from adamhe_ros.core.fitting.search import Fit
from adamhe_ros.core.fitting.tails import LIGHT_TAILS, variance_factor
from adamhe_ros.core.fitting.unknowns import Unknown
from adamhe_ros.fusion.draft import rounded
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.tunable import Tunable
from adamhe_ros.offline.tuning.settings import DIGITS, Values

PASSING_QUANTILE = 0.999  # quantile of the manoeuvres and the residuals that must still pass a gate
MANOEUVRE_DEVIATIONS = 3.0
GATED_SHARE = 0.005  # of a heavy tail, from which a gate would cut off sound values
LARGEST_SENSOR_SHRINK = 10.0  # factor by which a sensor's variance is set below the likeliest
UNINFORMED_ERROR = 1.0  # standard error of a logarithm above which the data say little about it


class SafetyMargins:
    """Turns the likeliest values of a fit into those to write.

    `run` was fitted. `offsets` are the logarithms by which its variances differ from the user's
    file, and `gates` are the user's.
    """

    def __init__(
        self, run: Fusion, tunable: Tunable, fit: Fit, offsets: Values, gates: Mapping[str, float]
    ) -> None:
        self._gates = gates
        self._run, self._tunable, self._fit, self._offsets = run, tunable, fit, offsets

    def value(self, unknown: Unknown, likeliest: float, error: float, joint_error: float) -> float:
        """Return the logarithm to write, relative to the user's file like `likeliest`.

        `error` is its standard error if all other unknowns are known, and `joint_error` if none is.
        Where the data fix only the sum of two variances, going by the latter would change that sum.
        """
        if set(unknown.noises) & set(self._tunable.manoeuvres):
            return max(likeliest, self._for_manoeuvres(unknown), 0.0)
        if likeliest < 0 and (unknown.fading or (unknown.noises and unknown.priors)):
            return min(likeliest + 2 * joint_error, 0.0)  # a short run shows little of a wander
        if unknown.channels and self._run.parameters.children("bounds.process_noise"):
            # A bound on the process noise tells only as much as the sensors are trusted. So too
            # large a variance costs much accuracy, and one too small by that factor costs little.
            likeliest -= min(2 * joint_error, math.log(LARGEST_SENSOR_SHRINK))
        elif error > UNINFORMED_ERROR and likeliest < error:
            if likeliest > -error:
                return 0.0
            likeliest += error  # any small one fits, so take the largest
        if not unknown.channels:
            return likeliest
        name, channel = unknown.channels[0]
        observation = self._run.estimator.observation(name)
        if observation.is_rate:
            likeliest = self._for_rate(name, observation.names.index(channel), likeliest)
        elif freedom := self._fit.guess.freedoms.get(name):
            likeliest += math.log(variance_factor(freedom, len(observation.names)))
        return max(likeliest, 0.0) if (name, channel) in self._tunable.distrusted else likeliest

    def losses(self) -> dict[str, Any]:
        """Return the parameters for the sensors with heavy tails."""
        changes: dict[str, Any] = {}
        for name, freedom in self._fit.guess.freedoms.items():
            source = self._run.sources[name]
            is_one_sided = self._run.parameters[f"{source.key}.loss"] == "cauchy_above"
            if freedom >= LIGHT_TAILS or (is_one_sided and name in self._tunable.jumping):
                continue
            size, (_, squared) = len(source.channels), self._fit.summary.squared_residuals(name)
            factor = variance_factor(freedom, size)
            changes[f"{source.key}.loss"] = "cauchy"
            changes[f"{source.key}.loss_scale"] = rounded(math.sqrt(freedom / factor), DIGITS)
            is_gated = squared / factor > chdtri(size, 1 - self._gates[name])
            if is_gated.sum() > GATED_SHARE * len(is_gated):
                changes[f"{source.key}.gate"] = 1.0
        return changes

    def _for_manoeuvres(self, unknown: Unknown) -> float:
        """Return a process noise that is wide enough for the run's sharpest manoeuvres."""
        kind = self._run.kind
        Q, summary = kind.process_noise(kind.parameters).covariance, self._fit.summary
        indices = map(kind.model.noises.index, unknown.noises)
        sharpest = max(summary.noise_quantile(i, PASSING_QUANTILE) / Q[i, i] for i in indices)
        needed = sharpest / MANOEUVRE_DEVIATIONS**2
        return math.log(needed + 1e-30) + self._offsets.get(unknown, 0.0)

    def _for_rate(self, name: str, channel: int, likeliest: float) -> float:
        """Return a rate's variance, wide enough for sound values to pass its gate.

        A rate is integrated, so correlated errors add up. The variance covers that, unless a
        sensor of the position lets the fit put those errors down to slip.
        """
        summary = self._fit.summary
        white = summary.white_residuals(name, channel)
        if not len(white):
            return 0.0
        value = likeliest
        if not self._tunable.shows_slip:
            value += math.log(max(summary.persistence(name, channel), 1.0))
        quantity = self._run.sources[name].channels[channel]
        has_other_sensor = sum(quantity in each.channels for each in self._run.sources.values()) > 1
        if (has_other_sensor and self._gates[name] < 1) or not self._tunable.shows_slip:
            passing = math.log(
                np.quantile(white**2, PASSING_QUANTILE) / chdtri(1, 1 - PASSING_QUANTILE) + 1e-30
            )
            value = max(value, min(likeliest + passing, 0.0))
        return value
