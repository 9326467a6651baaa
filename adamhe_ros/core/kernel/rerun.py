"""Keep recent readings as rows, and run a Kalman filter over them again under other settings.

Time is cut into stages of one period, and the rows of stage k are at k modulo their number. A
*track* is one quantity of one sensor, with up to `WIDTH` channels. It has one or more *slots* in
each stage. A rate's slot holds the mean of its samples. The context of one more slot, the last, is
the model's input.

A run's *misfit* is what its innovations have beyond normal. It is near zero while the sensors
agree, even if their noises are overstated, and it never falls. So a run can stop as soon as it is
worse than another.
"""

import math
from typing import Sequence  # noqa: UP035 (Cython 0.29 cannot subscript the usual one)

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.kalman import Filter
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.sight import Sight

Numbers = Sequence[float]
WIDTH = 2
# The columns of a row. From VALUE to CONTEXT each name stands for WIDTH of them. ZEROS counts
# the samples that were exactly zero.
TIME, COUNT, ZEROS, VALUE, STATED, SCATTER, CONTEXT = 0, 1, 2, 3, 5, 7, 9
# The columns of a track. Those from FLOOR on are explained by `Tolerance`, in `diagnosis/`.
SENSOR, SIZE, SLOT, SLOTS, SLOW, IS_RATE, IS_ANGLE, CHANNEL = range(8)
FLOOR, SHARE, LEAST, MOST, SLOW_FLOOR, SLOW_SHARE, SLOW_STATED, OUTLIERS = range(9, 17)
# The columns of a change: from stage START until END, a track reads GAIN * values + OFFSET.
START, END, TRACK, IS_ASIDE, SKIPS_ZEROS, DELAY, NOISIER, MORE_SHARE, OFFSET = range(9)
GAIN = 10
# An event has START and END too. Then come a shift of the states, and their variance a stage.
SHIFT = 2
MISFIT, SURPRISE, STATE = range(3)  # of a checkpoint; the covariance and the tests follow
LAST, BEFORE, LAST_TIME, INTERVAL, SAMPLES, LEVEL = range(6)  # of a channel's recent samples

LARGEST_VALUE, ENDLESS = 1e12, float("inf")
SCATTER_MEMORY, LOG_OF_NORMAL = 30.0, -0.635  # samples; and the mean of log |z|
LARGEST_SCATTER = 4.0  # times the stated noise. More than that needs an explanation.
TIMING = 0.5  # share of a rate's change since the last stage that may be a matter of timing
CURVATURE = 0.25  # share of a range's predicted variance that its linearisation may add
# Squared deviations: that a row may have, that an outlier counts for, from which it pulls less.
NORMAL, OUTLIER, ROBUST = 6.0, 25.0, 16.0
MEAN_GAIN, MEAN_CLIP = 0.1, 3.0  # of the innovations' running mean, for each row
LONE, LONE_SHARE = 9.0, 0.1  # squared deviations from which a lone outlier counts, and how much
# A state beyond its limit: squared deviations from which that counts, and the most for each stage.
CERTAIN, MOST_A_STAGE = 3.0, 2.0


def _index(value: float) -> int:
    return int(value)


class WithSlowErrors(Motion):
    """A motion, and after its states some of unit variance that fade in so many seconds each."""

    def __init__(self, inner: Motion, fading: Array) -> None:
        Motion.__init__(self, inner.n + len(fading), inner.m, inner.q + len(fading), inner.is_flat)
        self.inner, self.fading = inner, fading

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        n, q = self.inner.n, self.inner.q
        matrices.clear(A)
        matrices.clear(G)
        self.inner.step(
            views.corner(x, 1, n),
            u,
            views.corner(w, 1, q),
            dt,
            views.corner(end, 1, n),
            views.corner(A, n, n),
            views.corner(G, n, q),
        )
        for i in range(self.n - n):
            lost = min(dt / self.fading[i], 1.0)
            views.put(end, 0, n + i, (1 - lost) * views.entry(x, 0, n + i))
            views.put(A, n + i, n + i, 1 - lost)
            views.put(G, n + i, q + i, math.sqrt(lost * (2 - lost)))

    def plus(self, x: Array, change: Array, out: Array) -> None:
        n = self.inner.n
        matrices.copy(x, out)
        matrices.add(change, out, 1.0)
        if not self.is_flat:
            own = views.corner(change, 1, n)
            self.inner.plus(views.corner(x, 1, n), own, views.corner(out, 1, n))

    def transport(self, change: Array, T: Array) -> None:
        n = self.inner.n
        matrices.set_identity(T)
        self.inner.transport(views.corner(change, 1, n), views.corner(T, n, n))


class Rows:
    """The readings of the last stages. Each channel's scatter is measured as they come."""

    def __init__(self, tracks: Array, period: float, stages: int, context_size: int) -> None:
        slots = int(tracks[:, SLOTS].sum())
        self.tracks, self.period, self.newest, self.changed = tracks, period, 0, 0
        self.array = self.rows = np.zeros((stages, slots + 1, CONTEXT + context_size))
        self.recent = np.zeros((len(tracks), WIDTH, LEVEL + 1))

    def add(
        self, sensor: int, time: float, values: Numbers, variances: Numbers, context: Numbers
    ) -> int:
        """Keep a sensor's reading, and return its stage. Time starts with stage 0."""
        stages, stage = self.rows.shape[0], _index(math.floor(time / self.period))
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

    def _keep(
        self, track: int, k: int, time: float, values: Numbers, variances: Numbers, context: Numbers
    ) -> None:
        size, first = _index(self.tracks[track, SIZE]), _index(self.tracks[track, SLOT])
        total = 0.0
        for i in range(size):
            value = values[_index(self.tracks[track, CHANNEL + i])]
            if not abs(value) < LARGEST_VALUE:
                return
            total += abs(value)
            if self.tracks[track, SLOTS] == 1:
                self._follow(track, i, time, value)
        slot, last = first, first + _index(self.tracks[track, SLOTS]) - 1
        while slot < last and self.rows[k, slot, COUNT]:
            slot += 1
        count = self.rows[k, slot, COUNT] + 1
        if count > 1 and not self.tracks[track, IS_RATE]:
            return
        self.rows[k, slot, COUNT], self.rows[k, slot, TIME] = count, time
        self.rows[k, slot, ZEROS] = (self.rows[k, slot, ZEROS] if count > 1 else 0.0) + (total == 0)
        for i in range(size):
            channel = _index(self.tracks[track, CHANNEL + i])
            value, mean = values[channel], self.rows[k, slot, VALUE + i] if count > 1 else 0.0
            self.rows[k, slot, VALUE + i] = mean + (value - mean) / count
            self.rows[k, slot, STATED + i] = variances[channel]
            self.rows[k, slot, SCATTER + i] = self.scatter(track, i)
        for i in range(min(len(context), self.rows.shape[2] - CONTEXT)):
            self.rows[k, slot, CONTEXT + i] = context[i]

    def _follow(self, track: int, i: int, time: float, value: float) -> None:
        """Compare a sample with the line through the last two. Logarithms make that robust."""
        recent = views.row(views.at(self.recent, track), i)
        interval, step = time - recent[LAST_TIME], value - recent[LAST]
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


class Rerun:
    """Runs stages of rows from a checkpoint, which has all that is known before a stage."""

    def __init__(
        self,
        motion: Motion,
        Q: Array,
        fading: Array,
        limits: Array,
        sights: list[Sight],
        tracks: Array,
        period: float,
    ) -> None:
        """`Q` is the covariance of the noises of one stage. Each track has its sensor's sight.

        `limits` has each state's lowest and highest sound value, the slow errors' too.
        """
        whole = WithSlowErrors(motion, fading)
        n, q, most = whole.n, whole.q, max([sight.m for sight in sights])
        self.filter, self.sights, self.tracks, self.period = Filter(whole), sights, tracks, period
        noise = np.eye(q)
        noise[: motion.q, : motion.q] = Q
        self.motion, self.Q, self.own, self.n = motion, noise, motion.n, n
        self.checkpoint_size = STATE + n + n * n + 2 * WIDTH * len(tracks)
        self.limits, self.misfit, self.surprise = limits, 0.0, 0.0
        self.stages = 0  # that it has run, as a measure of the work done
        self.tests = np.zeros((1, 2 * WIDTH * len(tracks)))  # of each channel: a sum and a mean
        self.zeros, self.one = np.zeros((1, max(n, q, motion.m))), np.ones((1, 2))
        self.seen, self.wide = np.zeros((2, most, n + 1)), np.zeros((2, n, max(n, q, most)))
        self.states, self.change = np.zeros((1, n)), np.zeros((1, GAIN + WIDTH * WIDTH))

    def run(
        self,
        rows: Array,
        newest: int,
        checkpoints: Array,
        first: int,
        until: int,
        changes: Array,
        events: Array,
        bound: float,
        keeps: bool,
        innovations: Array,
    ) -> float:
        """Return the misfit before stage `until`, or infinity as soon as it passes a bound.

        If it `keeps` them, it writes the later checkpoints. Each row's innovations, in standard
        deviations, are set in an array with `WIDTH` columns a slot, unless that is empty.
        """
        stages = rows.shape[0]
        views.require(checkpoints.shape[0] == stages and first >= 0)
        views.require(checkpoints.shape[1] == self.checkpoint_size)
        views.require(changes.shape[1] == self.change.shape[1])
        views.require(events.shape[1] == SHIFT + 2 * self.own)
        views.require(innovations.shape[0] == 0 or innovations.shape[0] == stages)
        views.require(innovations.shape[1] == WIDTH * rows.shape[1])
        self.rows, self.innovations, self.newest = rows, innovations, newest
        zeros, motion = views.whole(self.zeros), self.filter.motion
        w = views.corner(zeros, 1, motion.q)
        views.require(rows.shape[2] >= CONTEXT + motion.m)
        self._exchange(views.line(checkpoints, first % stages), False)
        for k in range(first, until):
            self.stages += 1
            self._undergo(views.whole(events), k)
            u = views.span(views.at(rows, k % stages), rows.shape[1] - 1, CONTEXT, motion.m)
            self.filter.predict(u, w, views.whole(self.Q), self.period)
            for track in range(self.tracks.shape[0]):
                self._take(views.whole(changes), track, k)
            for i in range(self.n):
                x = views.entry(self.filter.x.view, 0, i)
                excess = max(self.limits[i, 0] - x, x - self.limits[i, 1])
                if excess > 0:
                    squared = excess * excess / views.entry(self.filter.P.view, i, i)
                    self.misfit += min(max(squared / CERTAIN - 1, 0.0), MOST_A_STAGE)
            if not self.misfit <= bound:
                return ENDLESS
            if keeps:
                self._exchange(views.line(checkpoints, (k + 1) % stages), True)
        return self.misfit

    def _exchange(self, checkpoint: Array, is_written: bool) -> None:
        n, tests = self.n, views.whole(self.tests)
        x, P = views.span(checkpoint, 0, STATE, n), views.folded(checkpoint, 0, STATE + n, n, n)
        kept = views.span(checkpoint, 0, STATE + n + n * n, tests.shape[1])
        if is_written:
            views.put(checkpoint, 0, MISFIT, self.misfit)
            views.put(checkpoint, 0, SURPRISE, self.surprise)
            matrices.copy(self.filter.x.view, x)
            matrices.copy(self.filter.P.view, P)
            matrices.copy(tests, kept)
        else:
            self.misfit = views.entry(checkpoint, 0, MISFIT)
            self.surprise = views.entry(checkpoint, 0, SURPRISE)
            matrices.copy(x, self.filter.x.view)
            matrices.copy(P, self.filter.P.view)
            matrices.copy(kept, tests)

    def _undergo(self, events: Array, k: int) -> None:
        for e in range(events.shape[0]):
            event = views.row(events, e)
            for i in range(self.own if event[START] <= k < event[END] else 0):
                views.row(self.filter.x.view, 0)[i] += event[SHIFT + i] * (k == event[START])
                views.row(self.filter.P.view, i)[i] += event[SHIFT + self.own + i]

    def _take(self, changes: Array, track: int, k: int) -> None:
        """Use a track's rows of one stage, under all the changes that hold then."""
        matrices.clear(views.whole(self.change))
        total = views.row(views.whole(self.change), 0)
        total[GAIN] = total[GAIN + WIDTH + 1] = total[NOISIER] = 1.0
        for c in range(changes.shape[0]):
            change = views.row(changes, c)
            if change[TRACK] != track or not change[START] <= k < change[END]:
                continue
            if change[IS_ASIDE]:
                for i in range(2 * WIDTH):
                    self.tests[0, 2 * WIDTH * track + i] = 0.0
                return
            total[SKIPS_ZEROS] += change[SKIPS_ZEROS]
            total[DELAY] += change[DELAY]
            total[NOISIER] *= change[NOISIER]
            total[MORE_SHARE] += change[MORE_SHARE]
            for j in range(WIDTH + 1):  # the columns of the gain, and then the offset
                upper, lower = (GAIN + j, GAIN + WIDTH + j) if j < WIDTH else (OFFSET, OFFSET + 1)
                a, b = total[upper], total[lower]
                total[upper] = change[GAIN] * a + change[GAIN + 1] * b
                total[lower] = change[GAIN + WIDTH] * a + change[GAIN + WIDTH + 1] * b
            for i in range(WIDTH):
                total[OFFSET + i] += change[OFFSET + i]
        stamped = k + _index(math.floor(total[DELAY] / self.period + 0.5))
        if not 0 <= stamped <= self.newest:
            return
        for i in range(_index(self.tracks[track, SLOTS])):
            slot = _index(self.tracks[track, SLOT]) + i
            row = views.row(views.at(self.rows, stamped % self.rows.shape[0]), slot)
            if row[COUNT]:
                age = (k + 1) * self.period - row[TIME] + total[DELAY]
                self._observe(track, stamped, slot, 0.0 if self.tracks[track, IS_RATE] else age)
                for channel in range(_index(self.tracks[track, SIZE])):
                    self._correct(track, stamped, slot, channel)

    def _observe(self, track: int, k: int, slot: int, age: float) -> None:
        """Set [H | h] of a track's sensor, so many seconds before the state."""
        sight, motion, n = self.sights[track], self.motion, self.own
        rows, x = views.at(self.rows, k % self.rows.shape[0]), self.filter.x.view
        seen, then = views.at(self.seen, 0), views.corner(views.at(self.seen, 1), sight.m, n)
        context = views.span(rows, slot, CONTEXT, rows.shape[1] - CONTEXT)
        H, y = views.corner(seen, sight.m, n), views.span(views.at(self.wide, 1), 0, 0, sight.m)
        matrices.clear(seen)
        if age:
            zeros, back = views.whole(self.zeros), views.corner(views.at(self.wide, 0), n, n)
            x = views.corner(views.whole(self.states), 1, n)
            motion.step(
                views.corner(self.filter.x.view, 1, n),
                views.corner(zeros, 1, motion.m),
                views.corner(zeros, 1, motion.q),
                -age,
                x,
                back,
                views.corner(views.at(self.wide, 1), n, motion.q),
            )
            sight.observe(x, context, y, then)
            matrices.multiply(then, back, H)
        else:
            sight.observe(views.corner(x, 1, n), context, y, H)
        for i in range(sight.m):
            views.put(seen, i, self.n, views.entry(y, 0, i))

    def _correct(self, track: int, k: int, slot: int, i: int) -> None:
        """Compare one channel with its prediction, and use it as far as it is no outlier."""
        stages, n, own = self.rows.shape[0], self.n, views.row(views.whole(self.tracks), track)
        row = views.row(views.at(self.rows, k % stages), slot)
        before = views.row(views.at(self.rows, (k + stages - 1) % stages), slot)
        change, seen = views.row(views.whole(self.change), 0), views.at(self.seen, 0)
        value, scatter, stated, step = change[OFFSET + i], 0.0, 0.0, 0.0
        share = 1 - row[ZEROS] / row[COUNT] if change[SKIPS_ZEROS] else 1.0
        if not share and before[COUNT] > before[ZEROS]:  # zeros that go on are true ones
            return
        for j in range(_index(own[SIZE])):
            gain = change[GAIN + WIDTH * i + j]
            value += gain * row[VALUE + j] / share if share else 0.0
            scatter += abs(gain) * row[SCATTER + j]
            step += gain * (row[VALUE + j] - before[VALUE + j]) if before[COUNT] else 0.0
        stated = min(math.sqrt(row[STATED + i]), own[MOST])
        scatter = min(scatter, LARGEST_SCATTER * max(stated, own[FLOOR]))
        variance = max(scatter * scatter / row[COUNT], (own[LEAST] * stated) ** 2)
        channel = _index(own[CHANNEL + i])
        H, predicted = views.span(seen, channel, 0, n), views.entry(seen, channel, n)
        variance += own[FLOOR] ** 2 + (own[SHARE] * predicted) ** 2
        variance += (change[MORE_SHARE] * value) ** 2
        variance += (TIMING * step) ** 2 if own[IS_RATE] else 0.0
        variance *= change[NOISIER] ** 2

        error = value - predicted
        if own[SLOW] >= 0:
            slow = max(own[SLOW_FLOOR], own[SLOW_STATED] * stated) + own[SLOW_SHARE] * predicted
            views.put(H, 0, _index(own[SLOW]) + i, slow * change[NOISIER])
            error -= (
                slow * change[NOISIER] * views.entry(self.filter.x.view, 0, _index(own[SLOW]) + i)
            )
        error = matrices.wrapped(error) if own[IS_ANGLE] else error
        pair = views.whole(self.one)
        views.put(pair, 0, 0, error)
        views.put(pair, 0, 1, 1 / math.sqrt(variance))
        residual, whitener = views.span(pair, 0, 0, 1), views.span(pair, 0, 1, 1)
        self.filter.compare(H, residual, whitener, views.corner(pair, 0, 0))

        total = math.exp(self.filter.log_determinant)
        bend = CURVATURE * (total - variance) if own[SLOTS] > 1 else 0.0
        z = error / math.sqrt(total + bend)
        self.filter.correct(variance / (variance + max(error * error / ROBUST - total, bend)))
        for j in range(seen.shape[0]):  # the other channels are linear in this correction
            moved = matrices.dot(views.span(seen, j, 0, self.own), self.filter.change.view)
            views.row(seen, j)[n] += moved
        self.surprise += min(z * z, OUTLIER) + self.filter.log_determinant
        self._judge(2 * (WIDTH * track + i), z, own[OUTLIERS])
        if self.innovations.shape[0]:
            self.innovations[k % stages, WIDTH * slot + i] = z

    def _judge(self, at: int, z: float, outliers: float) -> None:
        """Add the misfit: of more than so many outliers close together, and of a lasting mean."""
        tests, size = views.row(views.whole(self.tests), 0), min(z * z, OUTLIER)
        if outliers > 1:  # where they are usual, one counts less, and not in the mean
            size = min(size, ROBUST)
        pile, most = max(tests[at] + size - NORMAL, 0.0), outliers * (OUTLIER - NORMAL)
        tests[at] = min(pile, most)
        if pile > most:
            self.misfit += pile - most + math.log(max(z * z / OUTLIER, 1.0))
        if outliers == 1:
            self.misfit += LONE_SHARE * max(size - LONE, 0.0)
        z = 0.0 if outliers > 1 and size == ROBUST else z
        tests[at + 1] += MEAN_GAIN * (min(max(z, -MEAN_CLIP), MEAN_CLIP) - tests[at + 1])
        squared = tests[at + 1] * tests[at + 1] * (2 - MEAN_GAIN) / MEAN_GAIN
        self.misfit += MEAN_GAIN * max(squared - NORMAL, 0.0)
