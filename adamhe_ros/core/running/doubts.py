"""Say once what the user probably did not mean, though the estimates can go on."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from adamhe_ros.core.errors import EstimatorWarning
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.window.inputs import InputHistory

SPACING_RATIO = 1.2  # by which a sensor's interval may differ from the sample time
SPACING_RUN = 12  # intervals in a row that differ by more, and the same way
REGULAR_WEIGHT = 3  # of one that is like the one before, as gaps in a log seldom are


def _warn(text: str) -> None:
    warnings.warn(text, EstimatorWarning, stacklevel=5)  # the line that gave the measurement


class Doubts:
    """Watches the inputs, and the stamps of a discrete model."""

    def __init__(self, model: Dynamics, tell: Callable[[str], None] = _warn) -> None:
        self.tell = tell
        self._inputs = model.inputs
        self._step = None if model.is_continuous else model.sample_time
        self._runs: dict[str, tuple[float, float, int]] = {}  # by sensor: stamp, interval, run

    def check_inputs(self, inputs: InputHistory) -> None:
        """Take note that the model is about to use its inputs."""
        if self._inputs and inputs.never_given:
            names = ", ".join(self._inputs[i] for i in sorted(inputs.never_given))
            self._inputs = ()
            self.tell(
                f"No value has been given for the input {names}, so it is taken as zero until one "
                "is. Give it from the first measurement on, even if it is zero."
            )

    def check_stamp(self, sensor: str, time: float) -> None:
        """Take a stamp before it is rounded. A sensor may be slow if it is not the only one."""
        if not (step := self._step):
            return
        last, usual, run = self._runs.get(sensor, (-math.inf, 0.0, 0))
        if not (gap := time - last):
            return
        is_long = step * SPACING_RATIO < gap < math.inf and len(self._runs) == 1
        sign = is_long - (0 < gap < step / SPACING_RATIO)
        weight = REGULAR_WEIGHT if usual / SPACING_RATIO < gap < usual * SPACING_RATIO else 1
        run = run + weight * sign if run * sign > 0 else sign
        self._runs[sensor] = time, gap, run
        if abs(run) >= SPACING_RUN:
            self._step = None
            self.tell(
                f"The stamps of {sensor} are {gap:.4g} s apart, but the model takes a step every "
                f"{step:.4g} s, and each stamp is rounded to a step. Check model.sample_time, and "
                "the unit of the stamps."
            )
