"""Find a planar robot's pose when it is unknown at the start, or is lost later."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array, as_covariance, as_vector
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import wrap
from adamhe_ros.robots.planar.pose_search import (
    DECISIVE_COST,
    Fixes,
    SearchResult,
    misfit,
    search_pose,
)
from adamhe_ros.robots.planar.reckoning import DRIFT, DeadReckoning
from adamhe_ros.sensors.quantities import MARKER, WRAPPED

LOCKED_YAW = 0.15  # radians of deviation, within which a window's linearisation holds
STARTING_HEADINGS = 6
FAIR_COST = 3.0  # for each measured value, up to which a pose fits
HEADING_COST = 25.0  # by which another heading must fit better, since fixes wander together
KEPT_FIXES, FIX_SPACING = 60, 0.05  # of each sensor, and the seconds between them at least
SEARCH_INTERVAL = 0.5  # seconds


class _Fix(NamedTuple):
    time: float
    values: Sequence[float]
    variances: Array
    context: Array


class PoseFinder:
    """Keeps the recent fixes, and fits the dead-reckoned path to them."""

    def __init__(
        self,
        estimator: Estimator,
        initial: Belief,
        reckoning: DeadReckoning,
        sensors: Sequence[str],
    ) -> None:
        """Watch the sensors that see the pose. `initial` is the estimator's prior."""
        self._estimator, self._initial, self._reckoning = estimator, initial, reckoning
        self._observations = {name: estimator.observation(name) for name in sensors}
        self._first_calibration = len(estimator.model.outputs)
        self._fixes = {name: deque[_Fix](maxlen=KEPT_FIXES) for name in sensors}
        self._since = self._searched = -math.inf
        P = estimator.belief.covariance
        self.is_searching = bool(P[2, 2] > 4 * LOCKED_YAW**2 or P[:2, :2].trace() > 50)

    def record(
        self,
        name: str,
        time: float,
        values: Sequence[float],
        variances: Array,
        anchor: Sequence[float] | None,
    ) -> None:
        """Keep a measurement of the pose, unless it has just kept one like it."""
        fixes, context = self._fixes[name], np.array(() if anchor is None else anchor, float)
        if fixes and 0 <= time - fixes[-1].time < FIX_SPACING:
            same = (fix for fix in reversed(fixes) if np.array_equal(fix.context, context))
            if time - next(same, fixes[0]).time < FIX_SPACING:
                return
        fixes.append(_Fix(time, values, variances, context))

    def search(self, time: float) -> bool:
        """While the pose is unknown, now and then move the estimate to the one that fits best."""
        fixes = self._fixes_if_due(time, self._since)
        result = self._fit(fixes, keeps_heading=False) if fixes else None
        if result is None or not (_is_locked(result) or self._is_worth_adopting(result)):
            return False
        self._adopt(result, refines=True)
        return True

    def relocate(self, time: float, since: float, is_forced: bool) -> bool:
        """Move a contradicted estimate to a pose that fits the fixes since a time, if one does.

        The heading is kept, unless another fits far better. With `is_forced`, a poor fit will do.
        """
        fixes = self._fixes_if_due(time, since)
        if not fixes:
            return False
        kept, free = self._fit(fixes, keeps_heading=True), self._fit(fixes, keeps_heading=False)
        if not (kept and free):
            return False
        fair = FAIR_COST * sum(np.isfinite(each.values).sum() for each in fixes) + DECISIVE_COST
        result = free if free.cost < min(fair, kept.cost - HEADING_COST) else kept
        is_better = result.cost < misfit(fixes, self._estimator.belief.state) / 2 - DECISIVE_COST
        if not (is_forced or (is_better and result.cost < fair)):
            return False
        if result.cost > fair:  # the path is in doubt too, so let the next fix place it
            moved = complex(*(result.state - self._estimator.belief.state)[:2])
            result.covariance[[0, 1], [0, 1]] += abs(moved) ** 2
        self._since = since
        self._adopt(result, refines=False)
        self.is_searching = self.is_searching and result is free
        return True

    def _adopt(self, result: SearchResult, refines: bool) -> None:
        self._estimator.set_state(result.state, 2 * result.covariance, refines=refines)
        self.is_searching = not _is_locked(result)

    def _is_worth_adopting(self, result: SearchResult) -> bool:
        """Tell whether the estimate is elsewhere, or too sure, and so is worth a new window."""
        _, x, P = self._estimator.belief
        apart, variances = wrap(result.state - x, (2,))[:3], result.covariance.diagonal()[:3]
        is_near = abs(apart[2]) < LOCKED_YAW and (apart**2 < variances).all()
        return not (is_near and P[2, 2] > variances[2] / 2)

    def _fit(self, fixes: list[Fixes], keeps_heading: bool) -> SearchResult | None:
        """Fit the position, and either keep all else as it is known, or fit it afresh."""
        now, places = self._estimator.belief, _starting_places(fixes)
        prior, variances = now.state.copy(), now.covariance.diagonal().copy()
        if not keeps_heading:
            prior[self._first_calibration :] = self._initial.state[self._first_calibration :]
            variances[self._first_calibration :] = self._initial.covariance.diagonal()[
                self._first_calibration :
            ]
            variances[2] = math.pi**2
        if not len(places):
            return None
        reach = np.abs(places - complex(*prior[:2])).max() + np.ptp(places.real) + 1
        variances[:2] = 100 * reach**2
        try:
            with np.errstate(all="ignore"):
                result = search_pose(
                    fixes, prior, variances, places, 1 if keeps_heading else STARTING_HEADINGS
                )
            as_covariance("found", result.covariance, len(prior))
            as_vector("found", result.state, len(prior))
        except (np.linalg.LinAlgError, ValueError):  # wild fixes; the next ones may do better
            return None
        return result

    def _fixes_if_due(self, time: float, since: float) -> list[Fixes]:
        if time - self._searched < SEARCH_INTERVAL or not self._reckoning.path:
            return []
        self._searched = time
        times, places, yaws, distances = (
            np.array(column) for column in zip(*self._reckoning.path, strict=True)
        )
        result = []
        for name, kept in self._fixes.items():
            recent = [fix for fix in kept if fix.time >= max(since, times[0])]
            if not recent:
                continue
            at, values, variances, context = (
                np.array(column) for column in zip(*recent, strict=True)
            )
            observation = self._observations[name]
            drift = DRIFT * (distances[-1] - np.interp(at, times, distances))
            is_length = np.isin(observation.names, ("x", "y", "range", *MARKER))
            is_pose = is_length | np.isin(observation.names, WRAPPED)
            values = np.where(is_pose & (np.abs(values) < LARGEST_VALUE), values, np.nan)
            deviations = np.sqrt(np.abs(variances) + is_length * drift[:, None] ** 2) + 1e-9
            relative = (np.interp(at, times, places) - places[-1]) * cmath.exp(-1j * yaws[-1])
            turned = np.interp(at, times, yaws) - yaws[-1]
            result.append(Fixes(observation, values, deviations, context, relative, turned))
        return result


def _is_locked(result: SearchResult) -> bool:
    return bool(result.is_unique and result.covariance[2, 2] < LOCKED_YAW**2)


def _starting_places(fixes: Sequence[Fixes]) -> Array:
    """Return where the newest fixes say that the robot may be."""
    places: list[complex] = []
    for each in fixes:
        names = each.observation.names
        seen = dict(zip(names, each.values[-1].tolist(), strict=True))
        if each.observation.context_size:
            anchors = each.context[:, 0] + 1j * each.context[:, 1]
            lengths = [seen[name] for name in ("range", *MARKER) if name in seen]
            distance = math.hypot(*lengths) if lengths else np.abs(anchors - anchors[-1]).max() + 1
            directions = np.exp(1j * (0.3 + np.arange(4) * np.pi / 2))
            places += [anchors.mean() + 0.1j, *(anchors[-1] + distance * directions)]
        elif "x" in names or "y" in names:
            places.append(complex(seen.get("x", 0.0), seen.get("y", 0.0)))
    return np.array([place for place in places if cmath.isfinite(place)])
