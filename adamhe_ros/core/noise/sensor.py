"""One source of measurements: what it sees, how noisy it is and how its outliers are treated."""

import math

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import Array, as_count, as_covariance, as_positive, one_of, refuse
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.losses import LOSSES
from adamhe_ros.core.linalg import whitener
from adamhe_ros.core.models.base import Observation
from adamhe_ros.core.noise.chi_squared import exceeded_with
from adamhe_ros.core.noise.levels import ANY_LEVEL, NOISIER, NoiseAdaptation
from adamhe_ros.core.noise.moments import implied_means, moments_within
from adamhe_ros.core.noise.sensor_level import SensorLevel

DEFAULT_SENSOR = "measurement"
RELOCK_AFTER = 10
SANITY_GATE = 1e4  # standard deviations from the prediction


class Measurement:
    """Checked values, with NaN in the missing channels, and zeros for those in the whitener."""

    def __init__(
        self, time: float, values: Array, whitener: Array, missing: int, context: Array | None
    ) -> None:
        self.time, self.values, self.whitener = time, values, whitener
        self.missing, self.context = missing, context
        self.weight = 1.0  # from the robust loss
        # Its variances without the learnt level, if the level is to learn from this measurement.
        self.stated: Array | None = None


class Sensor:
    """A measurement function with its noise.

    `gate` is the probability with which a good measurement passes: 1 rejects nothing. After
    `relock_after` outliers in a row it is the estimate that is taken to be wrong; 0 never does so.
    """

    def __init__(
        self,
        name: str,
        observation: Observation,
        covariance: ArrayLike,
        region: Region,
        loss: str,
        loss_scale: float | None,
        gate: float,
        relock_after: float,
    ) -> None:
        key = f"sensors.{name}"
        self.name, self.observation, self.size = name, observation, len(observation.names)
        self.covariance = as_covariance(f"{key}.covariance", covariance, self.size)
        self.sight, self._angles = observation.sight, tuple(observation.angles)
        self.is_rate, self.ends_stages = observation.is_rate, observation.ends_stages
        self.sees_inputs, self.context_size = observation.sees_inputs, observation.context_size
        self.whitener = whitener(self.covariance)
        self.region, self.bounds, self.limits = region, region.count, region.table
        self.noise_mean, within = moments_within(self.covariance, self.region)
        self.white_covariance: Array = self.whitener @ within @ self.whitener.T
        if loss_scale is not None:
            as_positive(f"{key}.loss_scale", loss_scale)
        kind = LOSSES.get(one_of(f"{key}.loss", loss, ("none", *LOSSES)))
        self.loss = kind(loss_scale) if kind else None
        if not (isinstance(gate, (int, float, np.number)) and 0.5 <= gate <= 1):
            expected = "the probability that a good measurement passes, from 0.5 to 1 (say 0.999)"
            raise refuse(f"{key}.gate", gate, expected)
        # The squared distance at the gate, by the number of channels that are present.
        self.thresholds = [math.inf] + [exceeded_with(1 - gate, m + 1) for m in range(self.size)]
        self.has_gate = gate < 1
        if isinstance(relock_after, float) and relock_after.is_integer():
            relock_after = int(relock_after)
        self.relock_after = as_count(f"{key}.relock_after", relock_after, 0, 10**9)
        self.learnt: SensorLevel | None = None
        self._may_be_noisier = False  # the user has said nothing of its level
        self._cut: tuple[list[float], tuple[Array, Array]] = [], (self.noise_mean, self.noise_mean)

    def is_robust(self) -> bool:
        """Tell whether its values must be compared with their prediction, if only to learn from."""
        return self.has_gate or self.loss is not None or self.learnt is not None

    def enable_adaptation(
        self, adaptation: NoiseAdaptation | None, earlier: "Sensor | None"
    ) -> None:
        """Learn the level of its noise. What an earlier tuning learnt of the same one is kept.

        Without an `adaptation`, a one-sided noise still learns, since a wrong level would bias the
        estimate.
        """
        if not isinstance(adaptation, NoiseAdaptation | None):
            key = f"sensors.{self.name}.adaptive"
            raise refuse(key, repr(adaptation), "a NoiseAdaptation or None")
        is_one_sided = bool(implied_means(self.covariance, self.region).any())
        adaptation = adaptation or (ANY_LEVEL if is_one_sided else None)
        self._may_be_noisier = adaptation is None
        if not adaptation or adaptation.is_fixed:
            return
        angles = self.observation.angles
        self.learnt = SensorLevel(adaptation, self.size, angles, is_one_sided)
        if earlier and earlier.learnt and earlier.learnt.adaptation == adaptation:
            is_same = np.array_equal(earlier.covariance, self.covariance)
            self.learnt = earlier.learnt if is_same else self.learnt

    def suspect(self) -> None:
        """Learn from now on whether it is noisier than stated, unless the user has had a say."""
        if self._may_be_noisier and not self.learnt:
            self.learnt = SensorLevel(NOISIER, self.size, self.observation.angles, is_unasked=True)

    def forget_level(self) -> None:
        """Go back to the stated noise."""
        if self.learnt:
            self.learnt.forget()
            self.learnt = None if self.learnt.is_unasked else self.learnt

    def cut_noise(self) -> tuple[Array, Array]:
        """Return the mean of its bounded noise, and the share of each variance that is left."""
        scales = np.sqrt(self.learnt.level) if self.learnt else np.ones(self.size)
        if scales.tolist() != self._cut[0]:
            R = self.covariance * scales * scales[:, None]
            mean, within = moments_within(R, self.region)
            self._cut = scales.tolist(), (mean, within.diagonal() / R.diagonal())
        return self._cut[1]

    def weight(self, squared_distance: float, residual: Array) -> float:
        """Return the robust weight of one measurement."""
        return 1.0 if self.loss is None else self.loss.weight(squared_distance, views.of(residual))

    def turn_into_residual(self, values: Array, y: Array, H: Array) -> bool:
        """Replace a prediction y by the values less it. Clear H where one is missing, and tell."""
        is_missing = False
        for i in range(self.size):
            value = views.entry(values, 0, i)
            residual = value - views.entry(y, 0, i)
            views.put(y, 0, i, residual)
            if value != value:
                matrices.clear(views.span(H, i, 0, H.shape[1]))
                is_missing = True
            elif residual != residual:
                raise FloatingPointError("a prediction is not finite")
        if self._angles:
            matrices.wrap(y, self._angles)
        return is_missing

    def enable_sanity_gate(self) -> None:
        """Gate at `SANITY_GATE` at least. Such a value would carry a linearisation off for good."""
        self.thresholds = [min(threshold, SANITY_GATE**2) for threshold in self.thresholds]
