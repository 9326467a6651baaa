"""Moments of a Gaussian cut at bounds, and expectation propagation over many such cuts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger
from scipy.special import erfcx

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region

IRRELEVANT_DISTANCE = 6.0  # deviations from the mean, at which a bound cuts off next to nothing
NARROW_CUT = 0.1  # deviations
NEGLIGIBLE_CHANGE = 1e-4  # of a factor's marginal, relative to its spread
# The next sweep subtracts the factor from the marginal again, and needs digits left to do so.
SMALLEST_VARIANCE_RATIO = 1e-8
_ROOT_HALF = math.sqrt(0.5)
_ROOT_TWO_OVER_PI = math.sqrt(2 / math.pi)


def _above(a: float) -> tuple[float, float]:
    """Return the mean's distance above `a`, and the variance, of N(0, 1) cut to [a, inf)."""
    if a < 8.0:
        mean = _ROOT_TWO_OVER_PI * math.exp(-0.5 * a * a) / math.erfc(a * _ROOT_HALF)
        return mean - a, 1.0 - mean * (mean - a)
    # Far in the tail both differences cancel. Laplace's continued fraction gives them directly.
    rest = 0.0
    for k in range(20, 1, -1):
        rest = k / (a + rest)
    distance = 1.0 / (a + rest)
    return distance, distance * (rest - distance)


def cut_moments(a: float, b: float) -> tuple[float, float]:
    """Return the mean and variance of a standard Gaussian cut to [a, b]."""
    if a < -b:
        mean, variance = cut_moments(-b, -a)
        return -mean, variance
    if a < -IRRELEVANT_DISTANCE:
        return 0.0, 1.0
    width = b - a
    if width * max(1.0, a) < 1e-2:
        variance = width * width / 12
        return (a + b) / 2 * (1 - variance), variance
    distance, variance = _above(a)
    exponent = width * (a + b) / 2
    if exponent > 50.0:
        return a + distance, variance
    # The cut to [a, b] is the cut above a, less its share above b.
    distance_b, variance_b = _above(b)
    share = math.exp(-exponent) * (a + distance) / (b + distance_b)
    distance_b += width
    first = (distance - share * distance_b) / (1 - share)
    second = (variance + distance**2 - share * (variance_b + distance_b**2)) / (1 - share)
    return a + first, second - first * first


def sweep(
    joint: Array,
    limits: Sequence[tuple[float, float, float]],
    precisions: list[float],
    pulls: list[float],
) -> tuple[int, float]:
    """Match each bound's Gaussian factor to the cut once, from the last to the first.

    `joint` is a Fortran-ordered covariance whose first column holds the means instead, and
    whose last variables are the bounded ones. `limits` has an (offset, lower, upper) for each:
    it is the variable plus the offset that is bounded. A factor is exp(pull v - precision v² / 2).

    The factors change in place. So do the means of `joint`, and the covariances among its
    unbounded variables; the other entries are left unusable.

    Returns how many variables lay outside their bounds without their factor, and by how many
    deviations the furthest did.
    """
    outside, depth = 0, 0.0
    item, sqrt, inf = joint.item, math.sqrt, math.inf
    column = len(joint)
    for i in range(len(limits) - 1, -1, -1):
        column -= 1
        offset, lower, upper = limits[i]
        variance = item(column, column)
        if variance <= 0.0:
            continue
        mean = item(column, 0) + offset
        if not precisions[i]:
            reach = IRRELEVANT_DISTANCE * sqrt(variance)
            if lower + reach < mean < upper - reach and not pulls[i]:
                continue
        cavity_precision = 1.0 / variance - precisions[i]
        if cavity_precision <= 0.0:
            continue
        cavity_pull = mean / variance - pulls[i]
        scale = sqrt(cavity_precision)
        centre = cavity_pull / scale
        a = lower * scale - centre
        if upper == inf and a > -IRRELEVANT_DISTANCE:  # the usual case, spared two calls
            shift, ratio = _above(a)
            shift += a
        else:
            b = upper * scale - centre
            shift, ratio = cut_moments(a, b)
            # A narrow cut is as good as a measurement, and missing it by a little is mere chance.
            is_chance = b - a < NARROW_CUT and abs(a) < IRRELEVANT_DISTANCE
            a = min(max(a, -b), NARROW_CUT) if is_chance else max(a, -b)
        if a > 0.0:
            outside += 1
            if a > depth:
                depth = a
        if ratio < SMALLEST_VARIANCE_RATIO:
            ratio = SMALLEST_VARIANCE_RATIO
        new_precision = cavity_precision / ratio
        new_mean = (centre + shift) / scale
        shrink = 1.0 - 1.0 / (new_precision * variance)
        move = new_mean - mean
        if shrink * shrink + move * move / variance < NEGLIGIBLE_CHANGE * NEGLIGIBLE_CHANGE:
            continue
        precisions[i] = new_precision - cavity_precision
        pulls[i] = new_mean * new_precision - cavity_pull
        # One rank-one update moves means and covariances alike, if the entry that multiplies
        # the means' column is set so. Columns of factors that are done are not needed again.
        shrink = shrink or 1e-16
        joint[0, column] = -move / shrink
        entries = joint[:, column]
        dger(-shrink / variance, entries, entries[:column], 1, 1, joint[:, :column], 1, 1, 1)
    return outside, depth


class Matched(NamedTuple):
    """New factors, a row of precision and pull each, and the figures that `sweep` returns."""

    factors: Array
    outside: int
    depth: float
    largest_move: float  # of a mean or a deviation, in deviations


def match_all(means: Array, variances: Array, limits: Array, factors: Array) -> Matched:
    """Match every factor to its cut at once, each as if the others stayed as they are."""
    cavity = 1 / variances - factors[:, 0]
    is_usable = (variances > 0) & (cavity > 0)
    cavity = np.where(is_usable, cavity, 1.0)
    cavity_pull, scale = (
        np.where(is_usable, means / variances - factors[:, 1], 0.0),
        np.sqrt(cavity),
    )
    centre = cavity_pull / scale
    a, b = limits * scale - centre
    # Mirror each cut so that its lower bound is the nearer. Most then have no other within reach.
    sign = np.where(a < -b, -1.0, 1.0)
    a, b = np.maximum(a, -b), np.maximum(b, -a)
    near = np.clip(a, -30.0, 8.0)
    shift = _ROOT_TWO_OVER_PI / erfcx(near * _ROOT_HALF) * (a > -IRRELEVANT_DISTANCE)
    ratio = 1 - shift * (shift - near)
    is_two_sided = (a > -IRRELEVANT_DISTANCE) & (b < np.maximum(a, 0.0) + 2 * IRRELEVANT_DISTANCE)
    for i in np.flatnonzero((is_two_sided | (a >= 8.0)) & is_usable).tolist():
        shift[i], ratio[i] = cut_moments(a.item(i), b.item(i))
    precision = cavity / np.maximum(ratio, SMALLEST_VARIANCE_RATIO)
    mean = (centre + sign * shift) / scale
    matched = np.array([precision - cavity, mean * precision - cavity_pull]).T
    is_chance = (b - a < NARROW_CUT) & (np.abs(a) < IRRELEVANT_DISTANCE)
    depths = np.where(is_chance, np.minimum(a, NARROW_CUT), a)[is_usable]
    variances = np.where(is_usable, variances, 1.0)
    moves = np.abs(mean - means) / np.sqrt(variances) + np.abs(
        1 - 1 / np.sqrt(precision * variances)
    )
    return Matched(
        np.where(is_usable[:, None], matched, factors),
        int(np.count_nonzero(depths > 0)),
        float(depths.max(initial=0.0)),
        float(moves[is_usable].max(initial=0.0)),
    )


def moments_within(covariance: Array, region: Region) -> tuple[Array, Array]:
    """Return the mean and covariance of a zero-mean Gaussian cut to a region.

    Exact for bounds on independent entries, and one sweep's approximation otherwise.
    """
    size = len(covariance)
    if not region.count:
        return np.zeros(size), covariance
    probes = np.vstack([np.zeros(size), np.eye(size), region.rows])
    joint = np.asfortranarray(probes @ covariance @ probes.T)
    limits = [
        (0.0, *pair) for pair in zip(region.lower.tolist(), region.upper.tolist(), strict=True)
    ]
    sweep(joint, limits, [0.0] * region.count, [0.0] * region.count)
    return joint[1 : size + 1, 0].copy(), joint[1 : size + 1, 1 : size + 1].copy()
