"""One source inside the fusion: its decoder, its monitor, and the noise to use for a reading."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.planar_observation import RATES
from adamhe_ros.fusion.decoder import Decoder
from adamhe_ros.fusion.geodesy import LocalFrame
from adamhe_ros.fusion.health import SourceMonitor
from adamhe_ros.fusion.jumps import Arrival
from adamhe_ros.fusion.reading import Reading
from adamhe_ros.fusion.relative import RelativeFrame
from adamhe_ros.parameters.build import sensor_covariance
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source

SMALLEST_VARIANCE = 1e-12  # below it a driver means zero, that is, unknown
REMEMBERED = 256  # readings, among which a repeat is noticed
STANDSTILL_TIME = 0.5  # seconds at rest, before the robot is taken to stand


class Channel:
    """The state that the fusion keeps of one source."""

    def __init__(
        self,
        source: Source,
        parameters: Parameters,
        model: Dynamics,
        frame: LocalFrame,
        warn: Callable[[str], None],
    ) -> None:
        self.source, self._warn = source, warn
        self.decode = Decoder(source, parameters.model_kind == "planar", frame)
        self.monitor = SourceMonitor(source)
        self._said: set[str] = set()
        self.tune(parameters, model)
        self.restart()

    def tune(self, parameters: Parameters, model: Dynamics) -> None:
        """Take the parameters that can change while running."""
        if not self.source.is_input:
            self.covariance: Array = sensor_covariance(parameters, self.source, model)
            self.relock_after: int = parameters[f"{self.source.key}.relock_after"]
            self._trusts_messages = parameters[f"{self.source.key}.use_message_covariance"]

    def restart(self) -> None:
        """Forget the readings so far."""
        self._frame: RelativeFrame | None = None
        self._recent: OrderedDict[tuple[float, ...], None] = OrderedDict()
        self._next_standstill = math.inf

    def say_once(self, subject: str, message: str) -> None:
        """Warn of something the first time that it happens."""
        if subject not in self._said:
            self._said.add(subject)
            self._warn(f"{self.source.name}: {message}")

    def is_duplicate(self, arrival: Arrival) -> bool:
        """Tell whether a stamped reading is a recent one again."""
        if not arrival.is_stamped:
            return False
        key = arrival.time, *arrival.reading.values, *(arrival.reading.anchor or ())
        if key in self._recent:
            return True
        self._recent[key] = None
        if len(self._recent) > REMEMBERED:
            self._recent.popitem(last=False)
        return False

    def is_standing(self, values: Sequence[float], seconds: float) -> bool:
        """Tell, a few times a second, that the velocities have been at rest for a while."""
        limit = self.source.standstill
        if not limit:
            return False
        pairs = zip(self.source.channels, values, strict=True)
        if not all(abs(value) < limit for name, value in pairs if name in RATES):
            self._next_standstill = math.inf
        elif self._next_standstill == math.inf:
            self._next_standstill = seconds + STANDSTILL_TIME
        elif seconds >= self._next_standstill:
            self._next_standstill = seconds + STANDSTILL_TIME / 6
            return True
        return False

    def prepare(
        self, reading: Reading, estimator: Estimator, seconds: float
    ) -> tuple[Sequence[float], Array | None, Sequence[float] | None]:
        """Return the values, their covariance if it is not the configured one, and the anchor."""
        if self.source.relative:
            if self._frame is None and RelativeFrame.can_start(self.source, reading):
                self._frame = RelativeFrame(self.source, reading, estimator.predict(seconds).state)
            unknown = Reading(None, [math.nan] * len(reading.values))
            reading = self._frame(reading) if self._frame else unknown
        anchor = reading.anchor or self.source.anchor
        anchor = (*anchor, 0.0) if anchor and len(anchor) == 2 else anchor
        has_own = reading.covariance is not None and self._trusts_messages
        return reading.values, self._completed(reading) if has_own else None, anchor

    def _completed(self, reading: Reading) -> Array | None:
        """Return a message's covariance, with the configured noise for what it does not know."""
        R = reading.covariance
        assert R is not None
        variances = R.diagonal().tolist()
        if min(variances) < SMALLEST_VARIANCE:
            unknown = R.diagonal() < SMALLEST_VARIANCE
            if np.isfinite(np.array(reading.values)[unknown]).any():
                self.say_once(
                    "covariance", "its covariance is zero, so the configured noise is used"
                )
            if unknown.all():
                return None
            return np.diag(np.where(unknown, self.covariance.diagonal(), variances))
        if len(variances) > 1 and np.count_nonzero(R) > len(variances):
            scales = np.sqrt(variances)
            correlation = R / scales / scales[:, None]
            if not (np.isfinite(R).all() and np.linalg.eigvalsh(correlation)[0] > 1e-6):
                self.say_once(
                    "correlation",
                    "its covariance is not positive definite, so only its diagonal is used",
                )
                return np.diag(variances)
        return R
