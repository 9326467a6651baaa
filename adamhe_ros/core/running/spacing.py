"""Notice stamps whose spacing does not fit the model's sample time."""

from __future__ import annotations

import math

from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.running.input_stamps import InputStamps

SPACING_RATIO = 1.2  # by which a sensor's interval may differ from the sample time
UNIT_RATIO = 30.0  # the same for a continuous model, where only a wrong unit of time does harm
OFF_GRID = 0.2  # sample times, by which an interval may differ from a whole number of them
SPACING_RUN = 12  # intervals in a row that differ by more, and the same way
REGULAR_WEIGHT = 3  # of one that is like the one before, as gaps in a log seldom are


class Spacing:
    """A discrete model has no state between its samples, so stamps there are a `misfit`.

    Stamps that are merely far apart may be a slow sensor's, or in another unit. Nothing in the data
    tells which, unless another sensor or the inputs do keep to the sample time.
    """

    def __init__(self, model: Dynamics) -> None:
        self.step = 0.0 if model.takes_any_rate else model.sample_time or 0.0
        self._is_continuous = model.is_continuous
        self._runs: dict[str, tuple[float, float, int]] = {}  # by sensor: stamp, interval, run
        self._doubts_unit = True
        self.misfit = ""  # of the last stamp

    def follow(self, sensor: str, time: float, inputs: InputStamps) -> str:
        """With a `step`, take a raw stamp. Return, once, why the unit of time is in doubt."""
        step = self.step
        last, usual, run = self._runs.get(sensor, (-math.inf, 0.0, 0))
        gap, self.misfit = time - last, ""
        ratio = UNIT_RATIO if self._is_continuous else SPACING_RATIO
        if step / ratio <= gap <= step * ratio:
            self._runs[sensor] = time, gap, 0
            return ""
        if gap:
            is_lone = len(self._runs) == 1
            sign = (step * ratio < gap < math.inf and is_lone) - (0 < gap < step / ratio)
            is_regular = usual / SPACING_RATIO < gap < usual * SPACING_RATIO
            run = run + (REGULAR_WEIGHT if is_regular else 1) * sign if run * sign > 0 else sign
            self._runs[sensor] = time, gap, run
        if abs(run) < SPACING_RUN:
            return ""
        gap = gap or usual
        text = (
            f"the stamps of {sensor} are {gap:.4g} s apart, but the model takes a sample every "
            f"{step:.4g} s. Check model.sample_time, and the unit of the stamps (for a table, "
            "table.time_unit)"
        )
        samples = gap / step
        is_between = run < 0 or abs(samples - round(samples)) > OFF_GRID * max(samples / 2.5, 1)
        if is_between and not self._is_continuous:
            self.misfit = text
        elif (
            self._doubts_unit and len(self._runs) == 1 and not 0 < inputs.usual_step < step * ratio
        ):
            self._doubts_unit = False
            return f"T{text[1:]}."
        return ""
