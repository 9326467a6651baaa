"""The drift of poses that are themselves dead-reckoned, since an absolute sensor last spoke.

Such a pose is smooth, so the estimator believes it, and nothing in its data shows how far it has
strayed. That error is followed along the estimated path. It widens the published covariance, and
never moves the estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief, Estimate, with_covariance
from adamhe_ros.fusion.body import Body
from adamhe_ros.robots.frame_names import POSITIONS, Frames
from adamhe_ros.robots.path_error import (
    INTERVAL,
    OPTICAL,
    POSE_SIZE,
    SIZE,
    USUAL_DRIFT,
    WHEELS,
    YAW,
    PathError,
    Straying,
    X,
    Y,
    Z,
)
from adamhe_ros.robots.roles import are_poses_of_wheels
from adamhe_ros.robots.stated_growth import StatedGrowth
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

AXES = {"x": X, "y": Y, "z": Z, "yaw": YAW}
STEPS = {"vx": "x", "vy": "y", "vz": "z", "yaw_rate": "yaw"}  # that `differential` fuses


class Drift:
    """Follows a robot's sensors and its estimate."""

    def __init__(self, sources: Mapping[str, RobotSource], frames: Frames, body: Body) -> None:
        self._sources, self._frames = sources, frames
        places = list(range(body.heading)[body.position])
        self._states, self._axes = [*places, body.heading], [*places, YAW]
        self._fused = {
            name: {_posed(each, e) for e in each.channels} & {*AXES, *POSITIONS}
            for name, each in sources.items()
        }
        self._growths: dict[str, StatedGrowth] = {}
        self._gained: dict[str, list[float]] = {}
        self._straying = Straying()
        self._reckoned: set[str] = set()
        self.forget()

    def forget(self, doubt: Array | None = None) -> None:
        """Start again, since the pose has been set, perhaps with a state's covariance.

        Poses that are taken relative to that one make the estimator forget this `doubt`.
        """
        self._error = PathError()
        self._added: Array | None = None
        relative = (self._fused[name] for name, each in self._sources.items() if each.relative)
        self._is_doubted = doubt is not None and any(each & POSITIONS for each in relative)
        if doubt is not None and self._is_doubted:
            own = doubt[np.ix_(self._states, self._states)]
            self._error.covariance[np.ix_(self._axes, self._axes)] = own

    @property
    def variances(self) -> Array | None:
        """Of the error in each of the model's states, if there is any."""
        return None if self._added is None else self._added.diagonal()

    def without_growth(self, name: str, reading: Reading, configured: Array) -> Reading:
        """Return a reading whose covariance is its noise, and keep the drift that it states.

        That noise is often unknown, so no less than the `configured` one is left.
        """
        R, channels = reading.covariance, self._sources[name].channels
        if reading.drift:
            self._keep_stated(name, reading.drift)
        if R is None or reading.drift or not self._is_reckoned(name):
            return reading
        growth = self._growths.get(name) or self._growths.setdefault(name, StatedGrowth(len(R)))
        if not growth.take((stated := R.diagonal()).tolist()):
            return reading
        self._keep_stated(name, growth.gained)
        noise = np.maximum(stated - growth.total, np.minimum(stated, configured.diagonal()))
        noise = np.where([each in AXES for each in channels], noise, stated)
        return reading if (noise == stated).all() else reading._replace(covariance=np.diag(noise))

    def use(self, name: str, variances: Iterable[float], believed: Callable[[], Belief]) -> None:
        """Note that a sensor's reading has been used, with these variances of its noise."""
        is_other = bool(self._fused[name]) and name not in self._reckoned
        if is_other and self._is_reckoned(name):
            self._begin(name)
            is_other = False
        if is_other and self._is_doubted and self._fused[name] & POSITIONS:
            self.forget()
        error = self._error
        if self._reckoned and ((belief := believed()).time >= error.time + INTERVAL or is_other):
            error.step(belief.time, self._pose_of(belief.state), self._straying)
            if is_other:
                self._correct(name, variances, belief)
            self._publish(len(belief.state))

    def widened(self, estimate: Estimate) -> Estimate:
        """Return an estimate whose covariance has the drift in it."""
        if self._added is None:
            return estimate
        return with_covariance(estimate, estimate.covariance + self._added)

    def _is_reckoned(self, name: str) -> bool:
        source = self._sources[name]
        return source.relative or source.differential or name in self._frames.odometries

    def _keep_stated(self, name: str, gained: Sequence[float]) -> None:
        source, news = self._sources[name], np.zeros(POSE_SIZE)
        before, self._gained[name] = self._gained.get(name, gained), list(gained)
        for channel, now, then in zip(source.channels, gained, before, strict=True):
            if (quantity := _posed(source, channel)) in AXES:
                news[AXES[quantity]] = now - then
        news[:Z] = news[:Z].max()  # its own axes may be turned from the world's
        self._error.noise += news

    def _begin(self, name: str) -> None:
        self._reckoned.add(name)
        source, fused = self._sources[name], self._fused[name]
        moves = bool(fused & POSITIONS)
        bends = moves and ("yaw" in fused or not source.differential)
        applies = Straying(
            way=moves,
            climb=moves and "z" in fused,
            bend=bends,
            turn=bends,
            heading_walk=bends,
            turn_walk=bends,
            creep=not moves and "yaw" in fused,
            height_walk=not moves and "z" in fused,
        )
        usual = WHEELS if are_poses_of_wheels(name, source.topic, fused) else OPTICAL
        own = np.multiply(usual, applies) * source.drift / USUAL_DRIFT
        self._straying = Straying(*np.maximum(self._straying, own).tolist())

    def _correct(self, name: str, variances: Iterable[float], belief: Belief) -> None:
        """Take from the errors as much as an absolute sensor has: its Kalman gain, P⁺ / R."""
        kept, P = np.ones(SIZE), np.zeros(POSE_SIZE)
        P[self._axes] = belief.covariance.diagonal()[self._states]
        for channel, variance in zip(self._sources[name].channels, variances, strict=True):
            others = self._axes[:-1] if channel in POSITIONS else []
            axes = [AXES[channel]] if channel in AXES else others
            for axis in axes:
                kept[axis] *= 1 - min(P[axis] / variance, 1.0) / len(axes)
        kept[YAW] = min(kept[X], kept[Y], kept[YAW])  # the track shows the heading
        self._error.covariance *= np.outer(kept, kept)

    def _pose_of(self, state: Sequence[float] | Array) -> Array:
        pose = np.zeros(POSE_SIZE)
        pose[self._axes] = np.take(state, self._states)
        return pose

    def _publish(self, size: int) -> None:
        own, self._added = self._error.covariance[self._axes][:, self._axes], np.zeros((size, size))
        self._added[np.ix_(self._states, self._states)] = (own + own.T) / 2


def _posed(source: RobotSource, channel: str) -> str:
    """Return the part of the pose that a channel is, or is the steps of."""
    return STEPS.get(channel, channel) if source.differential else channel
