"""Keep recent readings as rows, which `rerun.py` can run a filter over again and again.

Time is cut into stages of one period, and the rows of stage k are at k modulo their number. A
*track* is one quantity of one sensor, with up to `WIDTH` channels. It has one or more *slots* in
each stage. A rate's slot holds the mean of its samples. The context of one more slot, the last, is
the model's input. The context of a track that drives the model is how its samples changed within
the stage: the sums of each channel's deviations, and then the time's, times those of the time.
"""

import math
from typing import Sequence  # noqa: UP035 (Cython 0.29 cannot subscript the usual one)

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views

Numbers = Sequence[float]
WIDTH = 3
# The columns of a row. From VALUE to CONTEXT each name stands for WIDTH of them. ZEROS counts
# the samples that were exactly zero.
COLUMNS = 0, 1, 2, 3, 6, 9, 12  # for Python, which cannot see the names of a compiled file
TIME, COUNT, ZEROS, VALUE, STATED, SCATTER, CONTEXT = COLUMNS
# The columns of a track. `Track` and `Tolerance`, in `diagnosis/`, explain them.
SENSOR, SIZE, SLOT, SLOTS, SLOW, IS_RATE, IS_ANGLE, IS_MEAN, DRIVES, INPUT, CHANNEL = range(11)
FLOOR, SHARE, LEAST, MOST, SLOW_FLOOR, SLOW_SHARE, SLOW_STATED, OUTLIERS = range(13, 21)
LAST, BEFORE, LAST_TIME, INTERVAL, SAMPLES, REPEATS, LEVEL = range(7)  # of a channel's samples

LARGEST_VALUE, ENDLESS = 1e12, float("inf")
SCATTER_MEMORY, LOG_OF_NORMAL = 30.0, -0.635  # samples; and the mean of log |z|


def whole(value: float) -> int:
    """Return an entry of a table as an index."""
    return int(value)


class Rows:
    """The readings of the last stages. Each channel's scatter is measured as they come."""

    def __init__(self, tracks: Array, period: float, stages: int, context_size: int) -> None:
        views.require(context_size > WIDTH or not tracks[:, DRIVES].any())
        slots = int(tracks[:, SLOTS].sum())
        self.tracks, self.period, self.newest, self.changed = tracks, period, 0, 0
        self.array = self.rows = np.zeros((stages, slots + 1, CONTEXT + context_size))
        self.recent = np.zeros((len(tracks), WIDTH, LEVEL + 1))

    def add(
        self, sensor: int, time: float, values: Numbers, variances: Numbers, context: Numbers
    ) -> int:
        """Keep a sensor's reading, and return its stage. Time starts with stage 0."""
        stages, stage = self.rows.shape[0], whole(math.floor(time / self.period))
        for k in range(max(self.newest, stage - stages) + 1, stage + 1):
            for slot in range(self.rows.shape[1]):
                self.rows[k % stages, slot, COUNT] = 0.0
        self.newest = max(self.newest, stage)
        if stage < 0 or stage <= self.newest - stages:
            return stage
        self.changed = min(self.changed, stage)
        for track in range(self.tracks.shape[0]):
            if self.tracks[track, SENSOR] == sensor:
                self._keep(track, stage % stages, time, values, variances, context)
        return stage

    def scatter(self, track: int, channel: int) -> float:
        """Return the standard deviation of a channel from sample to sample, or zero if unknown."""
        if self.recent[track, channel, SAMPLES] < 3:
            return 0.0
        return math.exp(self.recent[track, channel, LEVEL] - LOG_OF_NORMAL)

    def same_since(self, track: int) -> float:
        """Return since when all of a track's channels have kept repeating a value, or infinity."""
        since = -ENDLESS
        for i in range(whole(self.tracks[track, SIZE])):
            is_same = self.recent[track, i, REPEATS] > 1
            since = max(since, self.recent[track, i, LAST_TIME] if is_same else ENDLESS)
        return since

    def _keep(
        self, track: int, k: int, time: float, values: Numbers, variances: Numbers, context: Numbers
    ) -> None:
        size, first = whole(self.tracks[track, SIZE]), whole(self.tracks[track, SLOT])
        total = 0.0
        for i in range(size):
            value = values[whole(self.tracks[track, CHANNEL + i])]
            if not abs(value) < LARGEST_VALUE:
                return
            total += abs(value)
            if self.tracks[track, SLOTS] == 1:
                self._follow(track, i, time, value)
        slot, last = first, first + whole(self.tracks[track, SLOTS]) - 1
        while slot < last and self.rows[k, slot, COUNT]:
            slot += 1
        count = self.rows[k, slot, COUNT] + 1
        if count > 1 and not self.tracks[track, IS_RATE]:
            return
        before = self.rows[k, slot, TIME] if count > 1 else time
        self.rows[k, slot, COUNT], self.rows[k, slot, TIME] = (
            count,
            before + (time - before) / count,
        )
        late = time - self.rows[k, slot, TIME]
        self.rows[k, slot, ZEROS] = (self.rows[k, slot, ZEROS] if count > 1 else 0.0) + (total == 0)
        for i in range(size):
            channel = whole(self.tracks[track, CHANNEL + i])
            value, mean = values[channel], self.rows[k, slot, VALUE + i] if count > 1 else 0.0
            self.rows[k, slot, VALUE + i] = mean + (value - mean) / count
            if self.tracks[track, DRIVES]:
                self._add(k, slot, CONTEXT + i, (value - mean) * late)
            self.rows[k, slot, STATED + i] = variances[channel]
            self.rows[k, slot, SCATTER + i] = self.scatter(track, i)
        if self.tracks[track, DRIVES]:
            self._add(k, slot, CONTEXT + WIDTH, (time - before) * late)
        for i in range(min(len(context), self.rows.shape[2] - CONTEXT)):
            self.rows[k, slot, CONTEXT + i] = context[i]

    def _add(self, k: int, slot: int, column: int, value: float) -> None:
        is_first = self.rows[k, slot, COUNT] == 1
        self.rows[k, slot, column] = value + (0.0 if is_first else self.rows[k, slot, column])

    def _follow(self, track: int, i: int, time: float, value: float) -> None:
        """Compare a sample with the line through the last two. Logarithms make that robust."""
        recent = views.row(views.at(self.recent, track), i)
        interval, step = time - recent[LAST_TIME], value - recent[LAST]
        recent[REPEATS] = 0.0 if step else recent[REPEATS] + 1
        if recent[SAMPLES] and not (interval > 0 and step):
            return
        step = matrices.wrapped(step) if self.tracks[track, IS_ANGLE] else step
        if recent[SAMPLES] >= 2:
            ratio = min(interval / recent[INTERVAL], 2.0)
            error = abs(step - ratio * recent[BEFORE]) / math.sqrt(2 + 2 * ratio * (1 + ratio))
            change = math.log(error + 1e-12) - recent[LEVEL]
            change = change if recent[SAMPLES] == 2 else min(max(change, -3.0), 2.0)
            recent[LEVEL] += change / min(recent[SAMPLES] - 1, SCATTER_MEMORY)
        recent[LAST], recent[BEFORE], recent[LAST_TIME] = value, step, time
        recent[INTERVAL], recent[SAMPLES] = interval, recent[SAMPLES] + 1
