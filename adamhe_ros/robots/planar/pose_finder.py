"""Lock a planar estimate on when its pose is unknown at the start, or is lost later."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.estimate import Innovation
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import Observation
from adamhe_ros.robots.planar.pose_search import DECISIVE_COST, Fixes, misfit, search_pose

LOCKED_YAW = 0.15  # radians of deviation, within which a window's linearisation holds
SURPRISE_DEVIATIONS = 3.5  # standard deviations
KEPT_FIXES, FIX_SPACING = 60, 0.05  # of each sensor, and the seconds between them at least
KEPT_PATH, PATH_SPACING = 1500, 0.02
SEARCH_INTERVAL = 0.5  # seconds
DEAD_RECKONING_DRIFT = 0.03  # of dead reckoning, as a share of the distance


class _Fix(NamedTuple):
    time: float
    values: Sequence[float]
    variances: Array
    context: Array


class PoseFinder:
    """Keeps the recent path and fixes, and searches them while the pose is in doubt."""

    def __init__(self, estimator: Estimator, observations: dict[str, Observation]) -> None:
        """Watch the sensors that see the pose, on an estimator that has had no data yet."""
        self._estimator, self._observations = estimator, observations
        self._initial = estimator.estimate()
        self._motion = len(estimator.model.outputs)
        self.restart(self._initial.covariance)

    def restart(self, covariance: Array) -> None:
        """Forget everything, and search if a state with this covariance needs it."""
        self.is_searching = bool(
            covariance[2, 2] > 4 * LOCKED_YAW**2 or covariance[:2, :2].trace() > 50
        )
        self._path: deque[tuple[float, complex, float, float]] = deque(maxlen=KEPT_PATH)
        self._fixes = {name: deque[_Fix](maxlen=KEPT_FIXES) for name in self._observations}
        self._surprises: dict[str, deque[float]] = {name: deque() for name in self._observations}
        self._since = self._searched = -math.inf

    def move(self, time: float) -> None:
        """Extend the path to `time` with the estimate's velocities."""
        last, place, yaw, distance = self._path[-1] if self._path else (time, 0j, 0.0, 0.0)
        if time - last >= PATH_SPACING or not self._path:
            *velocity, rate = self._estimator.belief.state[3 : self._motion].tolist()
            step = (
                complex(*velocity)
                * (time - last)
                * cmath.exp(1j * (yaw + rate * (time - last) / 2))
            )
            self._path.append(
                (time, place + step, yaw + rate * (time - last), distance + abs(step))
            )

    def see(
        self,
        name: str,
        time: float,
        values: Sequence[float],
        covariance: Array,
        anchor: Sequence[float] | None,
        innovation: Innovation,
        relock_after: int,
    ) -> bool:
        """Take a measurement of the pose. Tell whether the estimate was moved to a new pose.

        The pose is in doubt once half of a sensor's last 2 x `relock_after` fixes are surprises.
        """
        fixes = self._fixes.get(name)
        if fixes is None or not innovation.channels or not self._path:
            return False
        context = (
            np.zeros(0)
            if anchor is None
            else self._observations[name].complete_context(np.array(anchor, float))
        )
        same = (fix for fix in reversed(fixes) if np.array_equal(fix.context, context))
        if (
            fixes
            and not innovation.relocked
            and 0 <= time - fixes[-1].time < FIX_SPACING
            and time - next(same, fixes[0]).time < FIX_SPACING
        ):
            return False
        fixes.append(_Fix(time, values, covariance.diagonal(), context))
        surprises = self._surprises[name]
        surprises.append(
            time
            if innovation.squared_distance > SURPRISE_DEVIATIONS**2 * innovation.channels
            else math.inf
        )
        if len(surprises) > 2 * relock_after:
            surprises.popleft()
        in_doubt = 0 < relock_after <= sum(map(math.isfinite, surprises))
        if innovation.relocked and not self.is_searching:  # that has freed the position alone
            self.is_searching, self._since = True, min([time, *surprises])
        if not (self.is_searching or in_doubt) or time - self._searched < SEARCH_INTERVAL:
            return False
        self._searched = time
        try:
            with np.errstate(all="ignore"):
                return self._search(self._since if self.is_searching else min(surprises))
        except (np.linalg.LinAlgError, ValueError):  # wild fixes; the next ones may do better
            return False

    def _search(self, since: float) -> bool:
        now = self._estimator.belief
        fixes = self._recent_fixes(since)
        if not fixes:
            return False
        prior, variances = self._initial.state.copy(), self._initial.covariance.diagonal().copy()
        prior[: self._motion] = now.state[: self._motion]
        variances[:3] = LARGEST_VALUE, LARGEST_VALUE, math.pi**2
        variances[3 : self._motion] = now.covariance.diagonal()[3 : self._motion]
        places = _starting_places(fixes)
        if not len(places):
            return False
        variances[:2] = (
            100 * (np.abs(places - complex(*prior[:2])).max() + np.ptp(places.real) + 1) ** 2
        )
        found = search_pose(fixes, prior, variances, places)
        was_searching = self.is_searching
        if not was_searching and found.cost > misfit(fixes, now.state) / 2 - DECISIVE_COST:
            return False
        self._estimator.set_state(found.state, 2 * found.covariance)
        self.is_searching = not (found.is_unique and found.covariance[2, 2] < LOCKED_YAW**2)
        self._since = since
        for surprises in self._surprises.values():
            surprises.clear()
        return not was_searching

    def _recent_fixes(self, since: float) -> list[Fixes]:
        times, places, yaws, distances = (
            np.array(column) for column in zip(*self._path, strict=True)
        )
        found = []
        for name, kept in self._fixes.items():
            recent = [fix for fix in kept if fix.time >= max(since, times[0])]
            if not recent:
                continue
            at, values, variances, context = (
                np.array(column) for column in zip(*recent, strict=True)
            )
            observation = self._observations[name]
            drift = DEAD_RECKONING_DRIFT * (distances[-1] - np.interp(at, times, distances))
            is_length = np.isin(observation.names, ("x", "y", "range"))
            is_pose = is_length | np.isin(observation.names, ("yaw",))
            values = np.where(is_pose & (np.abs(values) < LARGEST_VALUE), values, np.nan)
            deviations = np.sqrt(np.abs(variances) + is_length * drift[:, None] ** 2) + 1e-9
            relative = (np.interp(at, times, places) - places[-1]) * cmath.exp(-1j * yaws[-1])
            turned = np.interp(at, times, yaws) - yaws[-1]
            found.append(Fixes(observation, values, deviations, context, relative, turned))
        return found


def _starting_places(fixes: Sequence[Fixes]) -> Array:
    """Return where the newest fixes say that the robot may be."""
    places: list[complex] = []
    for each in fixes:
        names = each.observation.names
        if "range" in names:
            anchors = each.context[:, 0] + 1j * each.context[:, 1]
            around = each.values[-1, names.index("range")] * np.exp(
                1j * (0.3 + np.arange(4) * np.pi / 2)
            )
            places += [anchors.mean() + 0.1j, *(anchors[-1] + around)]
        elif "x" in names or "y" in names:
            seen = dict(zip(names, each.values[-1].tolist(), strict=True))
            places.append(complex(seen.get("x", 0.0), seen.get("y", 0.0)))
    return np.array([place for place in places if cmath.isfinite(place)])
