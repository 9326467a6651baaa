"""The process noise: its covariance, its bounds, and the level that is learnt for it."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.levels import Learner
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import inverse
from adamhe_ros.core.noise.levels import ANY_LEVEL, LevelFilter, NoiseAdaptation
from adamhe_ros.core.noise.moments import implied_means, moments_within, single_stage

SUSPECT_LEVEL = 2.0  # from which sensors learn whether they are noisier than stated
SIMILAR_STEP = 1.2  # ratio of two steps' durations, within which their noises have the same mean


class ProcessNoise:
    """w is Gaussian, cut to `region`, with each channel's variance multiplied by `level`.

    With an `adaptation`, the levels of the channels `learning` are learnt. Each group of channels
    in `one_sided` has a hidden state for the error of its mean, which adds a column of `reach` to
    the noise: see `models/noise_means.py`. The last channels are the drifts of those states.
    Learning changes `level` and `reach` in place.
    """

    def __init__(
        self,
        covariance: Array,
        region: Region,
        usual_step: float | None,
        adaptation: NoiseAdaptation | None = None,
        learning: Sequence[int] = (),
        one_sided: Sequence[list[int]] = (),
        slow: int = 0,
    ) -> None:
        """`usual_step` is a guess at a continuous model's, in seconds. A discrete one has none.

        The last `slow` channels are the drifts of constants or of hidden states.
        """
        self.covariance, self.region, self.adaptation = covariance, region, adaptation
        # Bounds on both sides keep a noise from taking up a sensor's, whatever its level.
        is_open = np.isinf(region.box_upper - region.box_lower)
        self._watched = [i for i in learning if is_open[i] and adaptation == ANY_LEVEL]
        self.learning, self._hidden = list(learning), len(one_sided)
        self._continuous, self._usual_step = usual_step is not None, usual_step or 1.0
        self._unslow = len([i for i in learning if i < len(covariance) - slow])
        self.precision, self._is_tied = inverse(covariance), len(region.limit) > 0
        self.information, self._spread = matrices.held(self.precision), matrices.held(covariance)
        self.bounds, self._factors = region.table, matrices.Buffer(region.count, 2)
        self._cut = Posterior(single_stage(np.zeros(len(covariance)), region))
        self._is_centred = np.array_equal(region.lower, -region.upper)
        self._zero = np.zeros(len(covariance))
        self._groups = np.full(len(covariance), -1, np.intp)  # each channel's hidden state
        for j, group in enumerate(one_sided):
            self._groups[group] = j
        self.forget_level()

    @property
    def is_cut_in_prediction(self) -> bool:
        """Whether its bounds change the moments that a prediction uses."""
        return bool(self.region.count) and not (self._continuous and self._is_centred)

    def is_suspect(self) -> bool:
        """Tell whether a level that learns unasked has risen so far that it may be a sensor's."""
        highest = 0.0
        for i in self._watched:
            highest = max(highest, views.entry(self.levels.view, 0, i))
        return highest > SUSPECT_LEVEL

    def lowest_level(self) -> float:
        """Return that of any channel."""
        lowest = matrices.INFINITY
        for i in range(self.levels.view.shape[1]):
            lowest = min(lowest, views.entry(self.levels.view, 0, i))
        return lowest

    def forget_level(self, start_at: Array | None = None) -> None:
        """Go back to the configured variances, or to given levels as far as they are learnt."""
        size, region = len(self.covariance), self.region
        self.level: Array = np.ones(size)
        self.reach: Array = np.zeros((size - self._hidden, self._hidden))
        self.levels, self.learner = matrices.held(self.level), None
        self.longest: Array | None = (
            None  # the duration that each channel counts a step as, at most
        )
        if not self.adaptation:
            return
        # With inequalities that tie noises together, the evidence has no closed form for the box.
        box = [region.box_lower, region.box_upper]
        sides = np.outer([-1, 1], np.full(size, np.inf)) if self._is_tied else box
        self._channels = np.array([self.covariance.diagonal(), *sides, self.level, self._zero])
        start, learning = LevelFilter(self.adaptation, len(self.learning)), np.array(self.learning)
        if start_at is not None:
            limits = self.adaptation.floor, self.adaptation.ceiling
            self.level[learning] = np.clip(start_at[learning], *limits)
            start.start_at(self.level[learning])
        self.learner = Learner(
            self.adaptation.forgetting,
            {"beliefs": start.beliefs, "grid": start.grid, "channels": self._channels}
            | {"learning": learning, "groups": self._groups}
            | {"level": self.level, "reach": self.reach},
        )
        self._expect_step(self._usual_step)

    def moments(self, dt: float) -> tuple[Array, Array]:
        """Return the mean and covariance of the next noise."""
        found = np.empty(len(self.covariance)), np.empty(self.covariance.shape)
        self.write_moments(dt, views.of(found[0]), views.of(found[1]))
        return found

    def write_moments(self, dt: float, mean: Array, covariance: Array) -> None:
        """Set views to the `moments`."""
        cut, factors = self._cut, self._factors.view
        self._write_scaled(self.levels.view, dt, mean, covariance)
        matrices.clear(mean)
        # Even bounds are left out of a continuous model's: a little wide is safe, and much cheaper.
        if factors.shape[0] and not (self._continuous and self._is_centred):
            matrices.clear(factors)
            cut.sweep(covariance, views.corner(mean, 0, 0), factors, -1, 0)
            cut.match_factors(factors)
            cut.write_covariance(0, covariance)
            matrices.copy(views.line(cut.mean, 0), mean)

    def adapt(
        self, posterior: Posterior, levels: Array, times: Array, newest: Array, outputs: int
    ) -> Learner:
        """Learn from a window's newest noises, and return what was found.

        `levels` and `times` are those of its stages, and `newest` its last point of linearisation.
        Noises that outnumber the measured `outputs` would trade levels, so they share one.
        """
        assert self.learner is not None
        dt = 1.0
        if self._continuous:
            dt = statistics.median_low(np.diff(matrices.copied(times), axis=0).ravel().tolist())
        if self._continuous and self._hidden:
            if not 1 / SIMILAR_STEP < dt / self._step < SIMILAR_STEP:
                self._expect_step(dt)
            # The mean of a long step's noise would be smaller, as if a leak slowed in a silence.
            self.longest = np.where(self._groups < 0, np.inf, SIMILAR_STEP * dt)
        if self._is_tied:  # expect the cut noise's E[w²], or bounds would bias it low
            Q = self._scaled(self.level, dt)
            mean, cut = moments_within(Q, self.region)
            self._channels[3] = (mean**2 + cut.diagonal()) / Q.diagonal()
        self.learner.learn(posterior, levels, newest, self._unslow if self._unslow > outputs else 0)
        return self.learner

    def _expect_step(self, dt: float) -> None:
        self._step, self.longest = dt, None
        if self._hidden and self.learner is not None:
            self._channels[4] = implied_means(
                self._scaled(np.ones_like(self.level), dt), self.region
            )
            self.learner.find_reach()

    def _scaled(self, level: Array, dt: float) -> Array:
        found, work = np.empty(self.covariance.shape), np.empty(len(level))
        self._write_scaled(views.of(level), dt, views.of(work), views.of(found))
        return found

    def _write_scaled(self, level: Array, dt: float, scales: Array, out: Array) -> None:
        """Set the uncut covariance at these levels, and each channel's factor on its deviation."""
        longest = views.corner(level, 0, 0) if self.longest is None else views.of(self.longest)
        for i in range(out.shape[0]):
            counted = min(abs(dt), views.entry(longest, 0, i)) if longest.shape[0] else abs(dt)
            scale = math.sqrt(views.entry(level, 0, i) / (counted if self._continuous else 1.0))
            views.put(scales, 0, i, scale)
            for j in range(i + 1):
                scaled = views.entry(self._spread.view, i, j) * scale * views.entry(scales, 0, j)
                views.put(out, i, j, scaled)
                views.put(out, j, i, scaled)
