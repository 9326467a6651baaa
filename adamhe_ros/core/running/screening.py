"""A measurement against its prediction: the gate, and the first robust weight."""

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.linalg import partial_whitener
from adamhe_ros.core.noise.sensor import Measurement, Sensor
from adamhe_ros.core.running.belief import RunningBelief

USED, REJECTED = Outcome.USED, Outcome.REJECTED


class Screening:
    """The measurement that was last compared with a belief at its time, or just after it.

    The weight comes from the distance to the prediction, whose own uncertainty counts. So a sound
    measurement that follows a sharp manoeuvre or a gap does not start out as an outlier.
    """

    def __init__(self, n: int, q: int) -> None:
        self._n, self._slopes, self._no_noise = n, matrices.Buffer(0, n), matrices.Buffer(1, q)

    @property
    def jacobian(self) -> Array:
        """That of the prediction, by the belief's state."""
        return matrices.copied(views.corner(self._slopes.view, self.sensor.size, self._n))

    def compare(self, belief: RunningBelief, sensor: Sensor, measurement: Measurement) -> None:
        """Have the belief's filter ready to use a measurement."""
        self.sensor, self.measurement, self._belief = sensor, measurement, belief
        m, n, kalman, time = sensor.size, self._n, belief.filter, measurement.time
        self._slopes.reserve(2 * m, 0)
        self.residual = np.empty(m)
        residual, H = views.of(self.residual), views.corner(self._slopes.view, m, n)
        if time != belief.time and belief.is_continuous and not sensor.is_rate:
            then = views.part(self._slopes.view, m, 0, m, n)
            belief.step(self._no_noise.view, belief.time, time)
            self._observe(kalman.moved.view, residual, then)
            matrices.multiply(then, kalman.A.view, H)
        else:
            self._observe(kalman.x.view, residual, H)
        if sensor.bounds:
            matrices.add(views.of(sensor.cut_noise()[0]), residual, 1.0)
        sensor.turn_into_residual(views.of(measurement.values), residual, H)
        is_cut = sensor.bounds and measurement.whitener is sensor.whitener
        noise = views.of(sensor.white_covariance) if is_cut else views.corner(H, 0, 0)
        kalman.compare(H, residual, views.of(measurement.whitener), noise)
        self.squared_distance = distance = kalman.squared_distance
        self.is_gated = distance > sensor.thresholds[m - measurement.missing]
        self.weight = 1.0 if sensor.loss is None else sensor.loss.weight(distance, residual)

    def innovation(self, relocked: bool, is_wild: bool, readmitted: int) -> Innovation:
        """Return the comparison's figures."""
        measurement = self.measurement
        fields = {
            "outcome": REJECTED if self.is_gated else USED,
            "channels": self.sensor.size - measurement.missing,
            "residual": self.residual,
            "squared_distance": self.squared_distance,
            "log_determinant": self._belief.filter.log_determinant,
        }
        if self.weight != 1.0 or measurement.missing or relocked or is_wild or readmitted:
            fields["weight"], fields["missing"] = self.weight, measurement.missing
            fields["relocked"], fields["is_wild"] = relocked, is_wild
            fields["readmitted"] = readmitted
        return matrices.frozen(Innovation, fields)

    def teach(self) -> None:
        """Let a sensor that learns its noise do so from this comparison."""
        sensor, stated = self.sensor, self.measurement.stated
        if sensor.learnt is None or stated is None:
            return
        learnt, stated = sensor.learnt, stated * sensor.cut_noise()[1] if sensor.bounds else stated
        values, residual = views.of(self.measurement.values), views.of(self.residual)
        variances = views.of(stated)
        for i in range(sensor.size):
            value, error = views.entry(values, 0, i), views.entry(residual, 0, i)
            predicted = max(self._predicted_variance(i), 1e-300)
            learnt.learn(i, value, error, predicted, views.entry(variances, 0, i))

    def channels_within_gate(self) -> Measurement | None:
        """Return a measurement of several rates without those that fail the gate on their own.

        Rates fail one at a time: wheels that skid in a turn still give the speed.
        """
        sensor, whole = self.sensor, self.measurement
        if not sensor.is_rate or sensor.size - whole.missing < 2:
            return None
        R = np.linalg.pinv(whole.whitener.T.dot(whole.whitener))
        variances = R.diagonal() + [self._predicted_variance(i) for i in range(sensor.size)]
        is_sound = self.residual**2 <= sensor.thresholds[1] * variances
        if not 0 < is_sound.sum() < sensor.size - whole.missing:
            return None
        values, missing = np.where(is_sound, whole.values, np.nan), sensor.size - is_sound.sum()
        return Measurement(
            whole.time, values, partial_whitener(R, is_sound), missing, whole.context
        )

    def _predicted_variance(self, channel: int) -> float:
        H, shared = (
            views.line(self._slopes.view, channel),
            views.line(self._slopes.view, self.sensor.size),
        )
        matrices.multiply(H, self._belief.filter.P.view, shared)
        return matrices.dot(H, shared)

    def _observe(self, x: Array, y: Array, H: Array) -> None:
        sensor, context = self.sensor, self.measurement.context
        known = views.corner(x, 1, 0) if context is None else views.of(context)
        if sensor.sight is not None and self._belief.model.edition is None:
            views.require(known.shape[1] >= sensor.sight.context_size)
            sensor.sight.observe(x, known, y, H)
        else:
            U = np.zeros((1, len(self._belief.model.inputs)))  # what it sees of u is its context
            Y, slopes = sensor.observation.linearize(matrices.copied(x), U, matrices.copied(known))
            matrices.take(Y, y)
            matrices.take(slopes[0], H)
