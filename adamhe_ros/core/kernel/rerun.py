"""Run a Kalman filter over the rows of `stages.py` again, under other settings.

A run's *misfit* is what its innovations have beyond normal. It is near zero while the sensors
agree, even if their noises are overstated, and it never falls. So a run can stop as soon as it is
worse than another. Its *surprise* is -2 log of the likelihood of all readings but the rates.

A track that drives the model is not compared with it. The model's input then has three parts: the
values, their deviations, and their changes within the stage. A value that is missing is NaN.
"""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, stages, views
from adamhe_ros.core.kernel.kalman import Filter
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.sight import Sight

# The columns of a change: from stage START until END, a track reads GAIN * values + OFFSET.
# ASIDE has a bit for each channel that is left out.
START, END, TRACK, ASIDE, SKIPS_ZEROS, DELAY, NOISIER, MORE_SHARE, OFFSET = range(9)
GAIN, CHANGE_SIZE = 11, 20
# An event has START and END too. Then come a shift of the states, and their variance a stage.
SHIFT = 2
MISFIT, SURPRISE, STATE = range(3)  # of a checkpoint; the covariance and the tests follow

ENDLESS, MISSING = float("inf"), float("nan")
LARGEST_SCATTER = 4.0  # times the stated noise. More than that needs an explanation.
TIMING = 0.5  # share of a rate's change since the last stage that may be a matter of timing
LEAST_TIMING = 0.1  # the same of an input with many samples, which is not steady within a stage
CURVATURE = 0.25  # share of a predicted variance that a linearisation may add
# Squared deviations: that a row may have, that an outlier counts for, from which it pulls less.
NORMAL, OUTLIER, ROBUST = 6.0, 25.0, 16.0
MEAN_GAIN, MEAN_CLIP = 0.1, 3.0  # of the innovations' running mean, for each row
LONE, LONE_SHARE = 9.0, 0.1  # squared deviations from which a lone outlier counts, and how much
# A state beyond its limit: squared deviations from which that counts, and the most for each stage.
CERTAIN, MOST_A_STAGE, LEAST_VARIANCE = 3.0, 2.0, 0.2  # the last is a share of its own


class WithSlowErrors(Motion):
    """A motion, and after its states some of unit variance that fade in so many seconds each.

    It says that it is flat, so that `Rerun` can `transport` the covariance just once a stage.
    """

    def __init__(self, inner: Motion, fading: Array) -> None:
        Motion.__init__(self, inner.n + len(fading), inner.m, inner.q + len(fading))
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
        if not self.inner.is_flat:
            own = views.corner(change, 1, n)
            self.inner.plus(views.corner(x, 1, n), own, views.corner(out, 1, n))

    def transport(self, change: Array, T: Array) -> None:
        n = self.inner.n
        matrices.set_identity(T)
        self.inner.transport(views.corner(change, 1, n), views.corner(T, n, n))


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
        shared: range,
    ) -> None:
        """`Q` is the covariance of the noises of one stage. Each track has its sensor's sight.

        `limits` has each state's lowest and highest sound value, the slow errors' too. The inputs
        that are `shared` are in each reading's context too, at the same places.
        """
        widened = WithSlowErrors(motion, fading)
        n, q, most = widened.n, widened.q, max([sight.m for sight in sights])
        self.filter, self.sights, self.tracks, self.period = Filter(widened), sights, tracks, period
        noise = np.eye(q)
        noise[: motion.q, : motion.q] = Q
        self.motion, self.Q, self.own, self.n = motion, noise, motion.n, n
        self.checkpoint_size = STATE + n + n * n + 2 * stages.WIDTH * len(tracks)
        self.limits, self.misfit, self.surprise = limits, 0.0, 0.0
        self.stages = 0  # that it has run, as a measure of the work done
        self.tests = np.zeros((1, 2 * stages.WIDTH * len(tracks)))  # sums and means, by channel
        self.zeros, self.one = np.zeros((1, max(n, q))), np.ones((1, 2))
        self.seen, self.wide = np.zeros((2, most, n + 1)), np.zeros((2, n, max(n, q)))
        self.outputs = np.zeros((2, most))  # h, and the variance that the step back to it adds
        self.states, self.change = np.zeros((2, n)), np.zeros((2, CHANGE_SIZE))
        self.input = self.u = np.zeros((1, motion.m))  # of the last stage that was run
        self.context = np.zeros((1, max([sight.context_size for sight in sights])))
        self.first_shared, self.last_shared = shared.start, shared.stop
        views.require(shared.stop <= min(motion.m, self.context.shape[1]))
        self.value = self.variance = self.stated = 0.0  # of the channel that was read last
        self.total = self.bend = 0.0  # its innovation's variance, and what is added to that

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
        count, m = rows.shape[0], self.motion.m
        views.require(checkpoints.shape[0] == count and first >= 0)
        views.require(checkpoints.shape[1] == self.checkpoint_size)
        views.require(changes.shape[1] == CHANGE_SIZE)
        views.require(events.shape[1] == SHIFT + 2 * self.own)
        views.require(innovations.shape[0] == 0 or innovations.shape[0] == count)
        views.require(innovations.shape[1] == stages.WIDTH * rows.shape[1])
        views.require(rows.shape[2] >= stages.CONTEXT + max(m, self.context.shape[1]))
        self.rows, self.innovations, self.newest = rows, innovations, newest
        u, w = views.whole(self.u), views.corner(views.whole(self.zeros), 1, self.filter.motion.q)
        self._exchange(views.line(checkpoints, first % count), False)
        for k in range(first, until):
            self.stages += 1
            matrices.clear(views.line(self.states, 1))  # the sum of the stage's corrections
            self._undergo(views.whole(events), k)
            matrices.copy(
                views.span(views.at(rows, k % count), rows.shape[1] - 1, stages.CONTEXT, m), u
            )
            for track in range(self.tracks.shape[0]):
                if self.tracks[track, stages.DRIVES]:
                    self._drive(track, k, self._combine(views.whole(changes), track, k))
            self.filter.predict(u, w, views.whole(self.Q), self.period)
            for track in range(self.tracks.shape[0]):
                if not self.tracks[track, stages.DRIVES]:
                    self._take(track, k, self._combine(views.whole(changes), track, k))
            self._transport()
            self._judge_limits()
            if not self.misfit <= bound:
                return ENDLESS
            if keeps:
                self._exchange(views.line(checkpoints, (k + 1) % count), True)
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

    def _combine(self, changes: Array, track: int, k: int) -> int:
        """Set the change that all those of a track amount to. Return the stage of its rows."""
        total, old = views.line(self.change, 0), views.line(self.change, 1)
        matrices.clear(total)
        sums, gain = views.row(total, 0), views.folded(total, 0, GAIN, stages.WIDTH, stages.WIDTH)
        sums[GAIN] = sums[GAIN + stages.WIDTH + 1] = sums[CHANGE_SIZE - 1] = sums[NOISIER] = 1.0
        for c in range(changes.shape[0]):
            change = views.row(changes, c)
            if change[TRACK] != track or not change[START] <= k < change[END]:
                continue
            sums[ASIDE] = stages.whole(sums[ASIDE]) | stages.whole(change[ASIDE])
            sums[SKIPS_ZEROS] += change[SKIPS_ZEROS]
            sums[DELAY] += change[DELAY]
            sums[NOISIER] *= change[NOISIER]
            sums[MORE_SHARE] += change[MORE_SHARE]
            matrices.copy(total, old)
            own, offset = (
                views.folded(changes, c, GAIN, stages.WIDTH, stages.WIDTH),
                views.span(total, 0, OFFSET, stages.WIDTH),
            )
            matrices.multiply(own, views.folded(old, 0, GAIN, stages.WIDTH, stages.WIDTH), gain)
            matrices.copy(views.span(changes, c, OFFSET, stages.WIDTH), offset)
            matrices.add_applied(own, views.span(old, 0, OFFSET, stages.WIDTH), offset, 1.0)
        return k + stages.whole(math.floor(sums[DELAY] / self.period + 0.5))

    def _drive(self, track: int, k: int, stamped: int) -> None:
        own, u = views.row(views.whole(self.tracks), track), views.row(views.whole(self.u), 0)
        slot, part = stages.whole(own[stages.SLOT]), self.motion.m // 3
        has_row = self._has_row(stamped, slot)
        for i in range(stages.whole(own[stages.SIZE])):
            at = stages.whole(own[stages.INPUT]) + i
            u[at], u[part + at], u[2 * part + at] = MISSING, own[stages.MOST], 0.0
            if has_row and self._read(track, k, stamped, slot, i):
                variance = self.variance + (own[stages.SHARE] * self.value) ** 2
                u[at], u[part + at] = self.value, math.sqrt(variance) * self.change[0, NOISIER]
                u[2 * part + at] = self._slope(stamped, slot, i) * self.period

    def _slope(self, k: int, slot: int, i: int) -> float:
        """Return that of a driving channel over time. Few samples close together show none."""
        row, total = views.row(views.at(self.rows, k % self.rows.shape[0]), slot), 0.0
        for j in range(stages.WIDTH):
            total += self.change[0, GAIN + stages.WIDTH * i + j] * row[stages.CONTEXT + j]
        return total / max(row[stages.CONTEXT + stages.WIDTH], self.period * self.period / 4)

    def _take(self, track: int, k: int, stamped: int) -> None:
        """Use a track's rows for one stage."""
        own = views.row(views.whole(self.tracks), track)
        for i in range(stages.WIDTH):
            if stages.whole(self.change[0, ASIDE]) & (1 << i):
                at = 2 * (stages.WIDTH * track + i)
                self.tests[0, at] = self.tests[0, at + 1] = 0.0
        for slot in range(
            stages.whole(own[stages.SLOT]), stages.whole(own[stages.SLOT] + own[stages.SLOTS])
        ):
            if self._has_row(stamped, slot):
                time = (
                    self.rows[stamped % self.rows.shape[0], slot, stages.TIME]
                    - self.change[0, DELAY]
                )
                age = 0.0 if own[stages.IS_MEAN] else (k + 1) * self.period - time
                self._observe(track, stamped, slot, age)
                size, worst = stages.whole(own[stages.SIZE]), 0.0
                for i in range(size if own[stages.SLOTS] > 1 and size > 1 else 0):
                    if self._read(track, k, stamped, slot, i):  # a wrong anchor spoils them all
                        worst = max(worst, abs(self._compare(track, i)))
                for i in range(size):
                    if self._read(track, k, stamped, slot, i):
                        self._correct(track, stamped, slot, i, worst)

    def _has_row(self, k: int, slot: int) -> bool:
        return 0 <= k <= self.newest and self.rows[k % self.rows.shape[0], slot, stages.COUNT] > 0

    def _observe(self, track: int, k: int, slot: int, age: float) -> None:
        """Set [H | h] of a track's sensor, so many seconds before the state."""
        sight, motion, n = self.sights[track], self.motion, self.own
        rows, x = views.at(self.rows, k % self.rows.shape[0]), self.filter.x.view
        seen, then = views.at(self.seen, 0), views.corner(views.at(self.seen, 1), sight.m, n)
        context = views.whole(self.context)
        matrices.copy(views.span(rows, slot, stages.CONTEXT, context.shape[1]), context)
        for i in range(self.first_shared, self.last_shared):
            views.put(context, 0, i, self.u[0, i] if self.u[0, i] == self.u[0, i] else 0.0)
        H, y = views.corner(seen, sight.m, n), views.span(views.whole(self.outputs), 0, 0, sight.m)
        matrices.clear(seen)
        matrices.clear(views.whole(self.outputs))
        if age:
            back = views.corner(views.at(self.wide, 0), n, n)
            x = views.corner(views.whole(self.states), 1, n)
            motion.step(
                views.corner(self.filter.x.view, 1, n),
                views.whole(self.u),
                views.corner(views.whole(self.zeros), 1, motion.q),
                -age,
                x,
                back,
                views.corner(views.at(self.wide, 1), n, motion.q),
            )
            sight.observe(x, context, y, then)
            matrices.multiply(then, back, H)
            for i in range(sight.m):
                for j in range(motion.m // 3):  # an input's noise has its index
                    by_noise = 0.0
                    for state in range(n):
                        by_noise += views.entry(then, i, state) * self.wide[1, state, j]
                    self.outputs[1, i] += by_noise * by_noise
        else:
            sight.observe(views.corner(x, 1, n), context, y, H)
        for i in range(sight.m):
            views.put(seen, i, self.n, views.entry(y, 0, i))

    def _read(self, track: int, k: int, stamped: int, slot: int, i: int) -> bool:
        """Set one channel's value under the change, and its noise. Tell whether it has any."""
        count, own = self.rows.shape[0], views.row(views.whole(self.tracks), track)
        row = views.row(views.at(self.rows, stamped % count), slot)
        before = views.row(views.at(self.rows, (stamped + count - 1) % count), slot)
        change = views.row(views.whole(self.change), 0)
        value, scatter, step = 0.0, 0.0, 0.0
        share = 1 - row[stages.ZEROS] / row[stages.COUNT] if change[SKIPS_ZEROS] else 1.0
        if stages.whole(change[ASIDE]) & (1 << i):
            return False
        if (
            not share and before[stages.COUNT] > before[stages.ZEROS]
        ):  # zeros that go on are true ones
            return False
        for j in range(stages.whole(own[stages.SIZE])):
            gain = change[GAIN + stages.WIDTH * i + j]
            value += gain * row[stages.VALUE + j] / share if share else 0.0
            scatter += abs(gain) * row[stages.SCATTER + j]
            step += (
                gain * (row[stages.VALUE + j] - before[stages.VALUE + j])
                if before[stages.COUNT]
                else 0.0
            )
        if own[stages.IS_MEAN]:  # bring it from its samples' mean time to the middle of the stage
            value += step * (k + 0.5 + (change[DELAY] - row[stages.TIME]) / self.period)
        stated = min(math.sqrt(row[stages.STATED + i]), own[stages.MOST])
        mean = math.sqrt(row[stages.COUNT]) if own[stages.DRIVES] else 1.0  # its noise is a stage's
        scatter = min(scatter, LARGEST_SCATTER * max(stated, own[stages.FLOOR]) * mean)
        timing = (
            max(TIMING / row[stages.COUNT], LEAST_TIMING)
            if own[stages.DRIVES]
            else TIMING * own[stages.IS_MEAN]
        )
        self.value, self.stated = value + change[OFFSET + i], stated
        self.variance = max(
            scatter * scatter / row[stages.COUNT], (own[stages.LEAST] * stated) ** 2
        )
        self.variance += own[stages.FLOOR] ** 2 + (change[MORE_SHARE] * self.value) ** 2
        self.variance += (timing * step) ** 2
        return True

    def _compare(self, track: int, i: int) -> float:
        """Compare the channel that was read with its prediction. Return the deviations between."""
        n, own = self.n, views.row(views.whole(self.tracks), track)
        seen, noisier = views.at(self.seen, 0), self.change[0, NOISIER]
        channel = stages.whole(own[stages.CHANNEL + i])
        H, predicted = views.span(seen, channel, 0, n), views.entry(seen, channel, n)
        variance = (self.variance + (own[stages.SHARE] * predicted) ** 2) * noisier * noisier
        variance += self.outputs[1, channel]
        if own[stages.INPUT] >= 0:
            variance += self.u[0, self.motion.m // 3 + stages.whole(own[stages.INPUT]) + i] ** 2

        error = self.value - predicted
        if own[stages.SLOW] >= 0:
            slow = max(own[stages.SLOW_FLOOR], own[stages.SLOW_STATED] * self.stated)
            slow, at = (
                (slow + own[stages.SLOW_SHARE] * predicted) * noisier,
                stages.whole(own[stages.SLOW]) + i,
            )
            views.put(H, 0, at, slow)
            error -= slow * views.entry(self.filter.x.view, 0, at)
        error = matrices.wrapped(error) if own[stages.IS_ANGLE] else error
        pair = views.whole(self.one)
        views.put(pair, 0, 0, error)
        views.put(pair, 0, 1, 1 / math.sqrt(variance))
        residual, whitener = views.span(pair, 0, 0, 1), views.span(pair, 0, 1, 1)
        self.filter.compare(H, residual, whitener, views.corner(pair, 0, 0))

        total = math.exp(self.filter.log_determinant)
        is_bent = own[stages.SLOTS] > 1 or not self.motion.is_flat  # a range, or with an attitude
        bend = CURVATURE * (total - variance) if is_bent else 0.0
        self.variance, self.total, self.bend = variance, total, bend
        return error / math.sqrt(total + bend)

    def _correct(self, track: int, k: int, slot: int, i: int, worst: float) -> None:
        """Use that channel as far as it is no outlier, nor the `worst` of its row."""
        n, own = self.n, views.row(views.whole(self.tracks), track)
        z, seen = self._compare(track, i), views.at(self.seen, 0)
        excess = max(z * z, worst * worst) * (self.total + self.bend) / ROBUST - self.total
        self.filter.correct(self.variance / (self.variance + max(excess, self.bend)))
        matrices.add(self.filter.change.view, views.line(self.states, 1), 1.0)
        for j in range(seen.shape[0]):  # the other channels are linear in this correction
            moved = matrices.dot(views.span(seen, j, 0, self.own), self.filter.change.view)
            views.row(seen, j)[n] += moved
        if not own[stages.IS_RATE]:
            self.surprise += min(z * z, OUTLIER) + self.filter.log_determinant
        self._judge(2 * (stages.WIDTH * track + i), z, own[stages.OUTLIERS])
        if self.innovations.shape[0]:
            self.innovations[k % self.rows.shape[0], stages.WIDTH * slot + i] = z

    def _transport(self) -> None:
        if not self.motion.is_flat:
            self.filter.motion.transport(views.line(self.states, 1), self.filter.A.view)
            matrices.transform(self.filter.A.view, self.filter.P.view, self.filter.work.view)

    def _judge_limits(self) -> None:
        """Add the misfit of states that are surely beyond their limits.

        Where only a sum of slow errors shows, each stays uncertain, but its estimate does not.
        """
        for i in range(self.n):
            x, P = views.entry(self.filter.x.view, 0, i), views.row(self.filter.P.view, i)
            excess = max(self.limits[i, 0] - x, x - self.limits[i, 1])
            if excess > 0:
                variance = P[i]
                for j in range(self.own, self.n if i >= self.own else 0):
                    variance -= P[j] * P[j]
                squared = excess * excess / max(variance, LEAST_VARIANCE * P[i])
                self.misfit += min(max(squared / CERTAIN - 1, 0.0), MOST_A_STAGE)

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
