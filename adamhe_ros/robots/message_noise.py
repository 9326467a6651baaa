"""Make a message's own covariance usable, and notice when it says that its sensor is lost."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive, as_vector
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.messages import STATUS_UNKNOWN
from adamhe_ros.sensors.reading import SMALLEST_VARIANCE, Reading

# A variance this large, and so many times the sensor's own best, says "lost". Some drivers always
# send such a variance, and then it says nothing.
LOST_VARIANCE, LOST_RATIO = 999.0, 1000.0
REPORT_AFTER = 1.0  # seconds


class MessageNoise:
    """Chooses the covariance of each message of one sensor."""

    configured: Array
    _stated: Array | None  # the last covariance, if nothing was wrong with it

    def __init__(self, source: Source, findings: Findings) -> None:
        self._source, self._findings = source, findings
        self._best = [math.inf] * len(source.channels)
        self._lost_since = math.inf
        self._usable: Array | None = None  # what was made of the last covariance

    def tune(self, configured: Array, parameters: Parameters) -> None:
        """Take the configured noise, and how far a message's own is to be trusted."""
        key = f"{self._source.key}.message_covariance_scale"
        factors = as_vector(key, parameters[key], len(configured))
        scales = np.sqrt([as_positive(key, factor) for factor in factors.tolist()])
        self._factors = np.outer(scales, scales) if (factors != 1).any() else None
        self.configured, self._stated = configured, None
        self._trusts_messages = parameters[f"{self._source.key}.use_message_covariance"]

    def __call__(self, reading: Reading, time: float) -> tuple[Array | None, list[str]]:
        """Return the covariance to use, or None for the configured one, and the lost channels."""
        if hasattr(reading.message, "position_covariance_type"):
            self._check_status(reading.message.status.status)
        R = reading.covariance
        if R is None:
            return None, []
        if R is self._stated:  # a decoder gives the same array for as long as a driver repeats it
            return self._usable, []
        variances = R.diagonal().tolist()
        lost, self._usable = self._lost(variances, time), None
        is_sound = not lost and math.isfinite(sum(reading.values))
        self._stated = R if is_sound and not R.flags.writeable else None
        if self._trusts_messages:
            if self._factors is not None:
                R = R * self._factors
                variances = R.diagonal().tolist()
            self._usable = self._completed(reading, R, variances)
            if self._usable is not None and self._stated is not None:
                self._usable.flags.writeable = False
        return self._usable, lost

    def _check_status(self, status: int) -> None:
        name = self._source.name
        if status == STATUS_UNKNOWN:
            text = (
                f"{name}'s fixes have STATUS_UNKNOWN, so its driver does not say when it has no "
                "fix. They are used all the same. Have the driver set status.status."
            )
            self._findings.begin((name, "status"), Finding(text, True, (name,)))
        else:
            self._findings.end((name, "status"))

    def _lost(self, variances: list[float], time: float) -> list[str]:
        lost, name = [], self._source.name
        for i, variance in enumerate(variances):
            if variance >= LOST_VARIANCE and variance > LOST_RATIO * self._best[i]:
                lost.append(self._source.channels[i])
            elif variance < self._best[i]:
                self._best[i] = variance
        if lost:
            self._lost_since = min(self._lost_since, time)
            if time - self._lost_since >= REPORT_AFTER:
                text = (
                    f"{name} says that it is lost, by a variance of {max(variances):g}. It is set "
                    "aside until that falls again."
                )
                self._findings.begin((name, "lost"), Finding(text, True, (name,), sets_aside=True))
        elif self._lost_since < math.inf:
            self._lost_since = math.inf
            self._findings.end((name, "lost"))
        return lost

    def _note(self, subject: str, text: str) -> None:
        name = self._source.name
        self._findings.begin((name, subject), Finding(f"{name}: {text}.", False, (name,)))

    def _completed(self, reading: Reading, R: Array, variances: list[float]) -> Array | None:
        """Return a message's covariance, with the configured noise for what it does not know."""
        if min(variances) < SMALLEST_VARIANCE:
            unknown = R.diagonal() < SMALLEST_VARIANCE
            if np.isfinite(np.array(reading.values)[unknown]).any():
                self._note("covariance", "its covariance is zero, so the configured noise is used")
            if unknown.all():
                return None
            return np.diag(np.where(unknown, self.configured.diagonal(), variances))
        if len(variances) > 1 and np.count_nonzero(R) > len(variances):
            scales = np.sqrt(variances)
            correlation = R / scales / scales[:, None]
            if not (np.isfinite(R).all() and np.linalg.eigvalsh(correlation)[0] > 1e-6):
                self._note(
                    "correlation",
                    "its covariance is not positive definite, so only its diagonal is used",
                )
                return np.diag(variances)
        return R
