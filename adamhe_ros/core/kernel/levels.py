"""Learn the level of a noise: a Bayes filter over a grid of levels, and a process noise's evidence.

A level is a multiple of the configured variance. `grid` has three rows: the candidate levels, their
roots, and the probability that a jump lands on each.
"""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, truncation, views
from adamhe_ros.core.kernel.posterior import Posterior

STEPS = LAG = 4  # the newest noises among which the level is learnt; Python sees only the second
MEMORY = 20  # steps over which what the data show of a noise, and its usual level, are followed
USUAL_RISE, LEAP = 2.0, 30.0  # ratios of a level to the last ones: by chance, and in one step
SHARE_TOLERANCE = 0.01  # by which the share behind a reach may be out of date
NEGLIGIBLE = -60.0  # logarithm of a likelihood, against the highest
# The rows of a learner's `channels`: the configured variance, the sides of the box, what the other
# bounds multiply the mean square by, and the part of the mean that depends on the level.
VARIANCE, LOWER, UPPER, CUT_SHARE, MEAN = range(5)


def update(beliefs: Array, grid: Array, evidence: Array, share: float, forgetting: float) -> float:
    """Move a vector of beliefs on by its likelihoods, which are used up.

    Forget only as fast as the data teach, which `share` says, or the level of a faintly seen noise
    would wander. Return the square of the mean root.
    """
    count, jumps, total, root = grid.shape[1], (1 - forgetting) * share, 0.0, 0.0
    old, new = views.row(beliefs, 0), views.row(evidence, 0)
    for j in range(count):
        new[j] *= old[j] + jumps * (views.entry(grid, 2, j) - old[j])
        total += new[j]
    for j in range(count):
        if total > 0.0:  # which skips a NaN too
            old[j] = new[j] / total
        root += old[j] * views.entry(grid, 1, j)
    return min(max(root * root, views.entry(grid, 0, 0)), views.entry(grid, 0, count - 1))


def _undo_logarithms(evidence: Array) -> None:
    """Turn a vector of log-likelihoods into likelihoods, of which the highest is 1."""
    highest, values = -1e300, views.row(evidence, 0)
    for j in range(evidence.shape[1]):
        highest = max(highest, values[j])
    for j in range(evidence.shape[1]):
        values[j] = 0.0 if values[j] - highest < NEGLIGIBLE else math.exp(values[j] - highest)


class Learner:
    """Learns the levels of a process noise, and how much of each one-sided mean is in doubt.

    It changes the arrays `beliefs`, `level` and `reach` that it is given. `learning` lists the
    channels that learn, and `groups` has each channel's hidden state, or -1. After `learn`:

    - `rise` is by how much a one-sided noise's level has passed what was configured, or has lately
      been. It is at least 1.
    - `has_leapt` says that a level is far above that of the newest step.
    - `version` counts the changes of `reach`.
    """

    def __init__(self, forgetting: float, arrays: dict[str, Any], version: int = 0) -> None:
        self.forgetting, self.arrays = forgetting, arrays
        self.rise, self.has_leapt, self.version = 1.0, False, version
        self.beliefs, self.grid = views.of(arrays["beliefs"]), views.of(arrays["grid"])
        self.learning, self.groups = (
            views.indices(arrays["learning"]),
            views.indices(arrays["groups"]),
        )
        self.channels, self.reach = views.of(arrays["channels"]), views.of(arrays["reach"])
        self.level, self.count = views.row(views.of(arrays["level"]), 0), len(arrays["learning"])
        q, count, hidden = len(arrays["level"]), self.count, self.reach.shape[1]
        views.require(self.channels.shape[0] == 5 and self.reach.shape[0] == q - hidden)
        views.require(self.channels.shape[1] == q == len(arrays["groups"]))
        views.require(self.beliefs.shape[0] == count and self.grid.shape[0] == 3)
        for i in range(count):
            views.require(0 <= self.learning[i] < q - hidden)
            views.require(self.groups[self.learning[i]] < hidden)
        # What share of each hidden state's noises the data do not show, now and in `reach`.
        self.unseen = views.of(arrays.setdefault("unseen", np.ones((2, hidden))))
        # The count of steps, and the usual level.
        self.counts = views.row(views.of(arrays.setdefault("counts", np.ones(2))), 0)
        self.evidence = views.of(arrays.setdefault("evidence", np.zeros(arrays["beliefs"].shape)))
        work = views.of(arrays.setdefault("work", np.zeros((3, max(count, hidden)))))
        self.shares, self.found = views.row(work, 0), views.row(work, 1)
        self.errors = views.row(work, 2)  # the newest estimate of each hidden state

    def __reduce__(self) -> tuple[Any, ...]:
        return Learner, (self.forgetting, self.arrays, self.version)

    def learn(self, posterior: Posterior, levels: Array, newest: Array, tied: int) -> None:
        """Take a solved window, its stages' levels, and the state that its last x is counted from.

        The first `tied` channels share one level.
        """
        chain, count, hidden = posterior.chain, self.count, self.reach.shape[1]
        views.require(1 < posterior.stages == chain.stages == levels.shape[0] and tied <= count)
        views.require(levels.shape[1] == chain.q == self.channels.shape[1])
        views.require(self.reach.shape[1] <= chain.n)
        for j in range(hidden):
            at = chain.n - hidden + j
            self.errors[j] = (
                views.entry(newest, 0, at) + views.row(posterior.mean, posterior.stages - 1)[at]
            )
        if not posterior.has_noises:
            posterior.spread(True)
        for i in range(count):
            self._weigh(posterior, levels, i)
        for i in range(1, tied):
            self.shares[0] = max(self.shares[0], self.shares[i])
            for j in range(self.grid.shape[1]):
                views.row(self.evidence, 0)[j] += (
                    views.row(self.evidence, i)[j] - views.row(self.evidence, 0)[j]
                ) / (i + 1)
        for i in range(1, tied):
            self.shares[i] = self.shares[0]
            matrices.copy(views.line(self.evidence, 0), views.line(self.evidence, i))
        for i in range(count):
            beliefs, evidence = views.line(self.beliefs, i), views.line(self.evidence, i)
            _undo_logarithms(evidence)
            self.found[i] = update(beliefs, self.grid, evidence, self.shares[i], self.forgetting)
            self.level[self.learning[i]] = self.found[i]
        self._follow_means()
        self.has_leapt = False
        for i in range(chain.q):
            self.has_leapt = self.has_leapt or self.level[i] > LEAP * views.entry(
                levels, chain.stages - 1, i
            )

    def find_reach(self) -> None:
        """A mean matters as far as the data do not show the noise itself.

        Where they do, a hidden state would only blur the bound, which is what they then tell most.
        """
        for i in range(self.count):
            channel = self.learning[i]
            j = self.groups[channel]
            if j >= 0:
                views.row(self.unseen, 1)[j] = unseen = views.row(self.unseen, 0)[j]
                views.row(self.reach, channel)[j] = (
                    views.row(self.channels, MEAN)[channel] * unseen * unseen
                )
        self.version += 1

    def _weigh(self, posterior: Posterior, levels: Array, i: int) -> None:
        """Set one channel's evidence, and the share of its variance that the data take away."""
        chain, channel = posterior.chain, self.learning[i]
        # A noise that drives a velocity shows in a position only samples later. Take the newest
        # about which the data say at least half as much as about any.
        best, mean, prior, share, level = 0.0, 0.0, 1.0, 0.0, 1.0
        for k in range(max(chain.stages - STEPS, 1), chain.stages):
            scale = views.row(chain.scales, k)[channel]
            own = views.row(self.channels, VARIANCE)[channel] / (scale * scale)
            centre, variance = _without_factors(posterior, k, channel)
            best = max(best, 1 - variance / own)
            if 1 - variance / own >= best / 2:
                mean, prior, share = centre, own, 1 - variance / own
                level = views.entry(levels, k, channel)
        self.shares[i] = share = min(max(share, 1e-12), 1 - 1e-12)
        group = self.groups[channel]
        # The level is to explain what the hidden state adds too, or they would fight.
        if group >= 0:
            mean += share * views.row(self.reach, channel)[group] * self.errors[group]
        lower, upper = (
            views.row(self.channels, LOWER)[channel],
            views.row(self.channels, UPPER)[channel],
        )
        for j in range(self.grid.shape[1]):
            ratio = (
                views.row(self.grid, 0)[j] / level * views.row(self.channels, CUT_SHARE)[channel]
            )
            views.row(self.evidence, i)[j] = _evidence(mean, prior, share, ratio, lower, upper)

    def _follow_means(self) -> None:
        hidden, highest, is_stale = self.reach.shape[1], 0.0, False
        self.counts[0] += 1
        pace = max(2 / self.counts[0], 1.0 / MEMORY)
        for j in range(hidden):
            share, level = 1.0, 0.0
            for i in range(self.count):
                if self.groups[self.learning[i]] == j:
                    share, level = min(share, self.shares[i]), max(level, self.found[i])
            size = max(math.sqrt(level) + self.errors[j], 1.0)
            self.level[self.channels.shape[1] - hidden + j] = size * size  # it drifts in proportion
            views.row(self.unseen, 0)[j] += pace * (1 - share - views.row(self.unseen, 0)[j])
            is_stale = (
                is_stale
                or abs(views.row(self.unseen, 0)[j] - views.row(self.unseen, 1)[j])
                > SHARE_TOLERANCE
            )
            highest = max(highest, level)
        self.rise = max(highest / (USUAL_RISE * self.counts[1]), 1.0)
        usual = self.counts[1] * self.rise
        self.counts[1] = max(usual + min(highest - usual, 0.0) / MEMORY, 1.0)
        if is_stale:
            self.find_reach()


def _without_factors(posterior: Posterior, k: int, channel: int) -> tuple[float, float]:
    """Return a noise's mean and variance without the factors of its own bounds.

    With them, a noise that the data push through a bound of zero would look small, and a lower
    level would only push harder.
    """
    chain, at = posterior.chain, posterior.chain.n + channel
    mean, variance = (
        views.row(posterior.mean, k)[at],
        views.row(views.at(posterior.covariance, k), at)[at],
    )
    b = chain.first_bound[k]
    while b >= 0:
        if views.row(chain.rows, b)[at] != 0.0:
            kept = 1 - posterior.precisions[b] * posterior.variance(b)
            if kept > 0.0:
                shared = views.row(posterior.vectors, 0)[at]
                pull = posterior.pulls[b] - posterior.precisions[b] * posterior.value(b)
                mean -= shared * pull / kept
                variance += shared * shared * posterior.precisions[b] / kept
        b = chain.next_bound[b]
    return mean, variance


def _evidence(
    mean: float, prior: float, share: float, ratio: float, lower: float, upper: float
) -> float:
    """Return the log-likelihood of a variance of `ratio` times `prior`.

    Under `prior`, the data gave a noise this `mean`, and took this `share` of its variance away.
    """
    variance, expected = prior * (1 - share), 1 - share + share * ratio
    surprise, inside = mean * mean / (prior * share), 0.0
    if math.isfinite(lower) or math.isfinite(upper):
        gain = ratio / expected
        after, before = math.sqrt(variance * gain), math.sqrt(prior * ratio)
        inside = truncation.log_mass((lower - mean * gain) / after, (upper - mean * gain) / after)
        if lower * upper == lower * upper:  # else it is half of any Gaussian, from zero to infinity
            inside -= truncation.log_mass(lower / before, upper / before)
    return inside - 0.5 * (math.log(expected) + surprise / expected)
