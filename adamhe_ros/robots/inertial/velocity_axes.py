"""Find how a sensor of the velocity is turned, from how its changes compare with the IMU's.

In the body's axes, the velocity and gravity follow from the IMU almost linearly. So one small
Kalman filter serves every turn Q of the sensor at once: its state is a matrix, to be multiplied by
q = (Q row by row, 1). The sum of its squared innovations is then a quadratic form in q.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import signal_over
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.filters import Filters, Measurement
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.inertial.states import ATTITUDE, GYRO_BIAS, INITIAL_VARIANCES
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.robots.observation import GYRO
from adamhe_ros.sensors.geometry.frames import rotation_matrix
from adamhe_ros.sensors.geometry.rotations import IDENTITY, angles_of, exp, matrices_of, skew
from adamhe_ros.sensors.quantities import SPEEDS

# The filter's states. The lever is how far the sensor lies beyond its `mounting.position`.
SPEED, GRAVITY, FORCE_BIAS, RATE_BIAS, LEVER = (slice(i, i + 3) for i in range(0, 15, 3))
SPACING, LONGEST_GAP, JUDGE_EVERY, MEMORY = 0.38, 2.5, 4.0, 300.0  # seconds
FASTEST, OUTLIER = 1e3, 16.0  # m/s, and the squared distance at which a measurement counts half
SURPRISE = 6.0  # squared distance from which a measurement is tried with every mistake
FAIR_FIT = 3.0  # mean squared distance a channel
CLEAR, RELEASE = 25.0, 0.5  # fall of the cost that is named, and the share of it that ends that
CHANCE = 1.5  # about 2.5 deviations of that fall, if noise is all that the sensor and the IMU read
ODD_ANGLE, ODD_TURN, MIRRORED = 3.0, 12.0, 2.0  # added to the cost of what is less usual
SMALLEST_TURN = math.radians(12)
UPRIGHT = 0.8  # cosine of a tilt
FORWARD, AS_FORWARD = 0.7, 0.1  # shares of the way along x: most of it, and a negligible one


class VelocityAxesCheck:
    """Of one sensor of all three velocities. It takes only a start from the estimate."""

    def __init__(
        self, source: InertialSource, estimator: Estimator, suspicions: Suspicions
    ) -> None:
        assert isinstance(estimator.model, InertialModel)
        self._source, self._estimator, self._model = source, estimator, estimator.model
        self._suspicions = suspicions
        self._at = [source.channels.index(name) for name in SPEEDS]
        self._arm = np.array(source.position) - self._model.lever
        self._X, self._P = np.zeros((15, 10)), np.eye(15)
        self._form, self._count = np.zeros((10, 10)), 0.0
        self._way, self._distance = np.zeros(3), 1e-9  # sums of the velocities, and of the speeds
        self._best = _vectors(IDENTITY)[0]  # at which the filter linearises
        self._time = self._judged = -math.inf
        self._is_named = False

    def hear(self, measurement: Measurement, filters: Filters) -> None:
        """Take one of the sensor's measurements."""
        name, time, values, covariance, context = measurement
        seconds = time - self._time
        if seconds < SPACING or not np.abs(velocity := values[self._at]).max() < FASTEST:
            return
        step = signal_over(self._model.signal, max(self._time, time - LONGEST_GAP), time)
        if seconds > LONGEST_GAP or step[imu.BLIND] > 0.01:
            self._start(filters.state_at(time))
        else:
            self._predict(step, seconds, float(velocity.dot(velocity)))
        R = self._estimator.sensor(name).covariance if covariance is None else covariance
        self._correct(velocity, float(R.diagonal()[self._at].max()), context[GYRO])
        self._time, self._way = time, self._way + velocity
        self._distance += math.hypot(*velocity)
        if time >= self._judged + JUDGE_EVERY:
            self._judged = time
            self._choose()
            self._judge()

    def _start(self, state: Array) -> None:
        gravity = self._model.gravity.dot(matrices_of(state[None, ATTITUDE])[0])
        self._X[:] = 0.0
        self._X[GRAVITY, -1], self._X[RATE_BIAS, -1] = gravity, state[GYRO_BIAS]
        biases = [INITIAL_VARIANCES[each] for each in ("accelerometer_bias", "gyro_bias")]
        self._P = np.diag(np.repeat([FASTEST**2, 0.04, *biases, 0.25], 3))
        across = gravity.dot(gravity) * IDENTITY - np.outer(gravity, gravity)
        self._P[GRAVITY, GRAVITY] += INITIAL_VARIANCES["roll"] * across

    def _predict(self, step: Array, seconds: float, squared_speed: float) -> None:
        D, M, N = (step[at].reshape(3, 3) for at in (imu.TURN, imu.BY_BIAS, imu.BY_TURNING))
        x = self._X.dot(self._best)
        back = exp(-M.dot(x[RATE_BIAS])[None])[0].dot(D).T
        A = np.eye(15)
        A[SPEED, :12] = back.dot(np.hstack([IDENTITY, seconds * IDENTITY, -M, N]))
        A[GRAVITY, GRAVITY], A[GRAVITY, RATE_BIAS] = back, -back @ skew(x[None, GRAVITY])[0] @ M
        self._X = A.dot(self._X)
        self._X[SPEED, -1] += back.dot(step[imu.VELOCITY])
        self._X[GRAVITY, -1] -= A[GRAVITY, RATE_BIAS].dot(x[RATE_BIAS])
        densities = self._estimator.process_covariance.diagonal()[:12]
        G = np.zeros((15, 12))
        G[:6, :6], G[6:12, 6:] = A[:6, 6:12] / seconds, np.eye(6)
        self._P = A @ self._P @ A.T + (G * (densities * seconds)) @ G.T
        self._P[SPEED, SPEED] += squared_speed * densities[3:6].max() * seconds * IDENTITY
        kept = 1 - seconds / MEMORY
        self._form, self._count = kept * self._form, kept * self._count

    def _correct(self, velocity: Array, variance: float, rate: Array) -> None:
        H, Y = np.zeros((3, 15)), np.zeros((3, 10))
        H[:, SPEED], H[:, LEVER] = IDENTITY, skew((rate - self._X[RATE_BIAS].dot(self._best))[None])
        Y[0, :3] = Y[1, 3:6] = Y[2, 6:9] = velocity
        Y[:, -1] = -H[:, LEVER].dot(self._arm)
        errors, spread = Y - H.dot(self._X), H.dot(self._P)
        S = spread.dot(H.T) + variance * IDENTITY
        weights, error = np.linalg.inv(S), errors.dot(self._best)
        is_off = error.dot(weights).dot(error) > SURPRISE
        if is_off:
            distance = _costs(_candidates()[0], errors.T @ weights @ errors).min()
            weights /= 1 + (distance / OUTLIER) ** 2
        K = spread.T.dot(weights)
        self._X += K.dot(errors)
        P = self._P - K.dot(spread)
        self._P = (P + P.T) / 2
        self._form += errors.T @ weights @ errors
        self._count += 3
        if is_off:
            self._choose()

    def _choose(self) -> None:
        """Linearise at the sensor as it is, unless a mistake fits far better."""
        vectors, penalties = _candidates()
        costs = _costs(vectors, self._form) + penalties
        self._best = vectors[costs.argmin() if costs[0] > costs.min() + CLEAR / 2 else 0]

    def _judge(self) -> None:
        vectors, penalties = _candidates()
        nearest = vectors[(_costs(vectors, self._form) + penalties).argmin(), :9].reshape(3, 3)
        vectors = np.vstack([vectors, _vectors(_refined(nearest, self._form))])
        costs = _costs(vectors, self._form)
        misfit = costs.min() / self._count
        scale = max(misfit, 1.0)  # noises that are set too low overstate the evidence
        best = int((costs / scale + np.append(penalties, ODD_TURN)).argmin())
        turn = vectors[best, :9].reshape(3, 3)
        # The sensor's noise and the IMU's also agree by chance, the more the longer they run.
        chance = CHANCE * misfit * math.sqrt(self._count) * float(np.linalg.norm(turn - IDENTITY))
        self._is_named = bool(
            self._fall(vectors[best])
            > (CLEAR * scale + chance) * (RELEASE if self._is_named else 1)
            and misfit < FAIR_FIT
            and turn.trace() < 1 + 2 * math.cos(SMALLEST_TURN)
        )
        name = self._source.name
        if not self._is_named:
            self._suspicions.acquit(name)
            return
        # An IMU that is turned the other way fits as well. But most vehicles are upright, and
        # move forwards.
        given, mended = (each[0].dot(self._way) / self._distance for each in (IDENTITY, turn))
        up = self._X[GRAVITY].dot(self._best) / self._model.gravity[2]
        would_overturn = up[2] > UPRIGHT > turn[:, 2].dot(up) and np.linalg.det(turn) > 0
        was_forward = given > max(FORWARD, mended + AS_FORWARD)
        is_sure = bool(not was_forward and (would_overturn or mended > FORWARD))
        text = _described(self._source, turn)
        if was_forward:
            text += " But it now shows the robot moving forwards, so suspect the IMU first."
        self._suspicions.explain(name, Finding(text, True, (name,)), is_sure)

    def _fall(self, q: Array) -> float:
        """Return by how much a turn lowers the cost, where neither a unit nor noise explains it.

        So it must beat the sensor as it is at any larger scale. And it must agree better with the
        IMU, and not just move the sensor's noise to an axis that counts less.
        """
        plain, form = np.append(IDENTITY, 0.0), self._form
        size, agreement = plain @ form @ plain + 1e-12, -plain.dot(form[-1])
        scale = max(agreement / size, 1.0)
        unturned = form[-1, -1] - 2 * scale * agreement + scale**2 * size
        return float(min(unturned - q @ form @ q, -2 * (q[:9].dot(form[-1, :9]) + agreement)))


@functools.cache
def _candidates() -> tuple[Array, Array]:
    """Return the q of the usual mistakes, with no mistake first, and their penalties."""
    ups = (0, 0), (180, 0), (90, 0), (-90, 0), (0, 90), (0, -90)
    tilts = [each for i in range(-85, 90, 5) if i for each in ((0, i, 0), (i, 0, 0))]
    degrees = np.array([(*up, yaw) for up in ups for yaw in range(0, 360, 5)] + tilts)
    mirrors = np.array([np.diag(signs) for signs in (*(1 - 2 * IDENTITY), -np.ones(3))])
    vectors = _vectors(np.concatenate([matrices_of(np.radians(degrees)), mirrors]))
    penalties = ODD_ANGLE * (degrees % 45 > 0).any(1) + ODD_ANGLE * (degrees[:, :2] % 180 > 0).any(
        1
    )
    # Wheels read along one axis, so many turns fit them exactly alike. The first is to win then.
    return vectors, np.append(penalties, [MIRRORED] * len(mirrors)) + np.linspace(
        0, 1, len(vectors)
    )


def _vectors(turns: Array) -> Array:
    rows = turns.reshape(-1, 9)
    return np.column_stack([rows, np.ones(len(rows))])


def _costs(vectors: Array, form: Array) -> Array:
    return np.asarray((vectors.dot(form) * vectors).sum(axis=1))


def _refined(turn: Array, form: Array) -> Array:
    """Return the turn of least cost near another, by damped Gauss-Newton steps."""
    for _ in range(4):
        J = (skew(IDENTITY) @ turn).reshape(3, 9)
        slope, curvature = J @ form[:9] @ _vectors(turn)[0], J @ form[:9, :9] @ J.T
        turn = exp(-np.linalg.solve(curvature + 10 * IDENTITY, slope)[None])[0].dot(turn)
    return turn


def _described(source: InertialSource, turn: Array) -> str:
    scales = np.array(source.correction[0] if source.correction else [1.0] * len(source.channels))
    at = [source.channels.index(name) for name in SPEEDS]
    if np.linalg.det(turn) < 0:
        signs = np.where(turn.diagonal() < 0, -1.0, 1.0)
        scales[at] *= signs
        wrong = " and ".join(name for name, sign in zip(SPEEDS, signs, strict=True) if sign < 0)
        how, advice = f"the sign of its {wrong} is wrong", f"scale: {scales.tolist()}"
    else:
        angle = math.degrees(math.acos(max((turn.trace() - 1) / 2, -1.0)))
        signs = np.sign(scales[at])  # a scale is applied after the mounting
        mounting = (turn * np.outer(signs, signs)).dot(rotation_matrix(*source.rotation))
        rotation = (angles_of(mounting.round(12)[None] + 0.0)[0].round(3) + 0.0).tolist()
        how, advice = f"it is turned by about {angle:.0f}°", f"mounting.rotation: {rotation}"
    return (
        f"{source.name}'s changes of velocity fit the IMU only if {how}. Check how both are "
        f"mounted. If the IMU is right, set {source.key}.{advice}."
    )
