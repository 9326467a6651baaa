"""Decide what is used of a measurement: all of it, some of its channels, or nothing."""

from typing import Callable  # noqa: UP035 (Cython 0.29 cannot subscript the usual one)

import numpy as np

from adamhe_ros.core.estimate import Innovation
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import RELOCK_AFTER, Measurement, Sensor
from adamhe_ros.core.running.belief import RunningBelief
from adamhe_ros.core.running.recovery import OUTLIER_WEIGHT, SHORTEST_RUN_SECONDS
from adamhe_ros.core.running.screening import Screening
from adamhe_ros.core.running.wild_values import WildValues

Judge = Callable[[Innovation], bool]  # tells whether to use a measurement
NOTICEABLE_DEVIATIONS = 5.0  # of its own noise, by which another sensor would have seen the jump


class Gatekeeper:
    """Applies a sensor's gate, the test for wild values, and the limit on rejections in a row.

    After `decide`, its attributes say what has become of the measurement.
    """

    def __init__(self, n: int, q: int, is_continuous: bool) -> None:
        self.screening, self._is_continuous = Screening(n, q), is_continuous
        self._runs: dict[str, tuple[int, float]] = {}  # of outliers, by sensor: length and start
        self._agreed: dict[str, tuple[Sensor, Measurement]] = {}  # the last that was no outlier
        self.passed: Measurement | None = None  # what is to be used, which was compared last
        self.rejection = ""  # why any of it is not used
        self.confirmed: list[Measurement] = []  # earlier values that were held back as wild

    def examine(self, noise: ProcessNoise, wild: WildValues | None, judge: Judge | None) -> bool:
        """Take the `screening` of a measurement. Tell whether it shows the estimate to be lost."""
        screening, self._wild, self._is_judged = self.screening, wild, judge is not None
        self._is_wild = wild is not None and self._check_wild(wild, noise)
        if not self._is_wild:
            screening.teach()
        if judge is not None:
            screening.is_gated = not judge(screening.innovation(False, False, 0))
            return False
        is_unsupported = wild is not None and self._is_wild and wild.rests_on_first()
        return self._is_lost(is_unsupported)

    def decide(self, belief: RunningBelief, has_relocked: bool, window_start: float) -> Innovation:
        """Take the belief that the measurement was examined with, or the one after a relock."""
        screening, wild = self.screening, self._wild
        sensor, whole = screening.sensor, screening.measurement
        self.passed, self.rejection = None, ""
        self.confirmed.clear()
        if has_relocked:
            if whole.time < belief.time:
                return screening.innovation(True, False, 0)
            screening.compare(belief, sensor, whole)
        if screening.is_gated:
            cause = "gave a wild value" if self._is_wild else "is outside its gate"
            self.rejection = f"{sensor.name} {cause}"
            innovation = screening.innovation(has_relocked, self._is_wild, 0)
            if sensor.has_gate and not (has_relocked or self._is_judged):
                self._pass_sound_channels(belief, sensor)
            return innovation
        if wild is not None and wild.held:
            for each in wild.release(whole, screening.residual):
                if each.time >= window_start and not has_relocked:
                    self.confirmed.append(each)
        self.passed = whole
        return screening.innovation(has_relocked, False, len(self.confirmed))

    def _is_lost(self, is_unsupported: bool) -> bool:
        """Count a measurement, and tell whether it ends a run of outliers that is too long.

        If the estimate `is_unsupported`, it rests on one value, which two outnumber.
        """
        screening = self.screening
        sensor, time = screening.sensor, screening.measurement.time
        run = self._runs.pop(sensor.name, None) if self._runs else None
        if not (screening.is_gated or screening.weight < OUTLIER_WEIGHT):
            self._agreed[sensor.name] = sensor, screening.measurement
            return False
        length, start = run or (0, time)
        # A sensor with no gate must be believed in the end, as it always would be without one.
        limit = sensor.relock_after or (0 if sensor.has_gate or sensor.loss else RELOCK_AFTER)
        if (
            not limit
            or length + 1 < (2 if is_unsupported else limit)
            or (self._is_continuous and time - start < SHORTEST_RUN_SECONDS)
            or self._is_outvoted(sensor, screening, (start + time) / 2)
        ):
            self._runs[sensor.name] = length + 1, start
            return False
        return True

    def _is_outvoted(self, sensor: Sensor, screening: Screening, since: float) -> bool:
        """Tell whether another sensor of the same output, precise enough to tell, still agrees."""
        sizes = np.minimum(np.nan_to_num(np.abs(screening.residual)), 1e100)
        worst = int((sizes * sensor.whitener.diagonal()).argmax())
        output = sensor.observation.names[worst]
        return any(
            sizes[worst] * seen.whitener.diagonal()[other.observation.names.index(output)]
            > NOTICEABLE_DEVIATIONS
            for other, seen in self._agreed.values()
            if other.name != sensor.name
            and seen.time >= since
            and output in other.observation.names
        )

    def _pass_sound_channels(self, belief: RunningBelief, sensor: Sensor) -> None:
        with np.errstate(all="ignore"):
            part = self.screening.channels_within_gate()
        if part is not None:
            self.screening.compare(belief, sensor, part)
            self.passed = None if self.screening.is_gated else part

    def _check_wild(self, wild: WildValues, noise: ProcessNoise) -> bool:
        """Tell whether a value is wild, and have it rejected even if its sensor has no gate."""
        screening = self.screening
        # A level that was learnt in a calm is no reason to doubt.
        distance = screening.squared_distance * min(noise.lowest_level(), 1.0)
        excess = wild.excess(screening.measurement, distance)
        if not excess:
            return False
        if not screening.sensor.has_gate and wild.hold(
            screening.measurement, screening.residual, excess
        ):
            screening.is_gated = True
        return screening.is_gated
