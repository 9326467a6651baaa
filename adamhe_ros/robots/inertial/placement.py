"""Put what is wholly unknown where the first measurement of it says, before that is used."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.robots.inertial.filters import Filters
from adamhe_ros.robots.inertial.model import RigidModel
from adamhe_ros.robots.inertial.states import ATTITUDE, POSITION, UNKNOWN_POSITION, VELOCITY
from adamhe_ros.robots.locating import Sighting, locate
from adamhe_ros.robots.observation import CONTEXT_SIZE
from adamhe_ros.sensors.geometry.rotations import IDENTITY, angles_of, matrices_of, transposed
from adamhe_ros.sensors.quantities import ANCHORED, ANGLES, PLACES

if TYPE_CHECKING:
    from adamhe_ros.robots.inertial.navigator import Message

VALUES, LONGEST_WAIT = 4, 1.0  # of anchors that are heard before a first position, or else seconds
PLACED_VARIANCE = 100.0  # m²
ROUGH_SPEED = 3.0  # m/s
NEAR = 100.0  # metres from the origin, within which its prior does not mislead the smoother


class Placement:
    """Of the position, and of each relative sensor's frame."""

    def __init__(self, estimator: Estimator, filters: Filters, box: tuple[Array, Array]) -> None:
        assert isinstance(estimator.model, RigidModel)
        self._estimator, self._model, self._filters = estimator, estimator.model, filters
        self._box = box[0][POSITION], box[1][POSITION]
        self._anchored_before: set[str] = set()
        self.start_again()

    def start_again(self) -> None:
        """Take note that the belief has been replaced."""
        variances = self._filters.belief.covariance.diagonal()[POSITION]
        self.unknown = [
            name for name, v in zip(PLACES, variances, strict=True) if v > UNKNOWN_POSITION / 10
        ]
        self._has_speed = False
        self._sightings: dict[Hashable, tuple[Sighting, float]] = {}  # with when first heard
        self._turns: dict[str, Array] = {}  # that make a relative sensor's frame about level

    def release(self, sensor: str) -> None:
        """Have a relative sensor anchored anew at its next message."""
        self._turns.pop(sensor, None)

    def knows_speed(self) -> bool:
        """Tell whether that is roughly known. Until then, a wrong tilt makes a height show it."""
        if not self._has_speed:
            variances = np.linalg.eigvalsh(self._filters.belief.covariance[VELOCITY, VELOCITY])
            self._has_speed = bool(variances[1] < ROUGH_SPEED**2)  # the largest may be vertical
        return self._has_speed

    def __call__(self, message: Message) -> Message | None:
        """Return the message as it is to be used, or None if more must be heard first."""
        source = message.source
        if source.channels == ("z",) and self._model.signal and not self.knows_speed():
            return None
        if source.relative:
            return self._relative(message)
        if self.unknown:
            seen = dict(zip(source.channels, message.values.tolist(), strict=True))
            if any(np.isfinite(seen.get(name, np.nan)) for name in ANCHORED):
                return self._by_anchors(message)
            if own := [name for name in self.unknown if np.isfinite(seen.get(name, np.nan))]:
                self._put(own, lambda X: np.array([seen[name] for name in own]))
        return message

    def _put(
        self, axes: list[str], values: Callable[[Array], Array], variance: float = PLACED_VARIANCE
    ) -> None:
        is_near = bool(np.abs(values(self._filters.belief.state[None])).max() < NEAR)
        self._filters.release(
            list(map(PLACES.index, axes)), [variance] * len(axes), values, is_near
        )
        self.unknown = [name for name in self.unknown if name not in axes]

    def _by_anchors(self, message: Message) -> Message | None:
        assert message.anchor is not None
        sensor, key = self._estimator.sensor(message.source.name), tuple(message.anchor.tolist())
        context = np.pad(message.anchor, (0, CONTEXT_SIZE - len(key)))
        newest = Sighting(sensor.observation, message.values, sensor.covariance.diagonal(), context)
        self._sightings[key] = newest, self._sightings.get(key, (newest, message.time))[1]
        sightings, times = zip(*self._sightings.values(), strict=True)
        count = sum(np.isin(each.observation.names, ANCHORED).sum() for each in sightings)
        has_repeated = max(times) < message.time  # so all that answer at one time have been heard
        if not (count >= VALUES and has_repeated) and message.time - min(times) < LONGEST_WAIT:
            return None
        at, lower, upper = list(map(PLACES.index, self.unknown)), *map(np.copy, self._box)
        for i in set(range(3)) - set(at):
            lower[i] = upper[i] = self._filters.belief.state[i]
        nearest = min((each.distance for each in sightings if each.distance > 0), default=NEAR)
        doubt = newest.variances.max() if count >= len(at) else nearest**2
        self._put(self.unknown, lambda X: locate(X, sightings, (lower, upper))[0][:, at], 1 + doubt)
        return message

    def _relative(self, message: Message) -> Message | None:
        source, values = message.source, message.values.copy()
        places, angles = (
            [source.channels.index(e) for e in names if source.sees(e)]
            for names in (PLACES, ANGLES)
        )
        is_new = source.name not in self._turns
        if is_new and not np.isfinite(values[places + angles]).all():
            return None
        is_whole = len(places) == len(angles) == 3
        own = matrices_of(values[None, angles])[0] if is_whole else IDENTITY
        if is_new:
            self._turns[source.name] = IDENTITY
            state = self._filters.state_at(message.time)
            if is_whole:  # a camera's frame often starts as the camera lies, on its side
                self._turns[source.name] = matrices_of(state[None, ATTITUDE])[0].dot(own.T)
        if is_whole:
            turn = self._turns[source.name]
            values[places] = turn.dot(values[places])
            values[angles] = angles_of(turn.dot(own)[None])[0]
        if is_new:
            self._anchor(
                source.name, dict(zip(source.channels, values.tolist(), strict=True)), state
            )
        return message._replace(values=values)

    def _anchor(self, name: str, seen: dict[str, float], state: Array) -> None:
        frame, newest = self._model.frames[name], self._filters.belief.state
        place = [seen[PLACES[i]] for i in frame.place_axes]
        attitude = [seen.get(e, own) for e, own in zip(ANGLES, state[ATTITUDE], strict=True)]
        since = matrices_of(state[None, ATTITUDE])[0].T.dot(matrices_of(newest[None, ATTITUDE])[0])
        wanted = matrices_of(np.array([attitude])) @ since

        def values(X: Array) -> Array:
            angles = angles_of(wanted @ transposed(matrices_of(X[:, ATTITUDE])))
            return np.hstack([np.tile(place, (len(X), 1)), angles[:, frame.angle_axes]])

        variances = [PLACED_VARIANCE] * len(place) + [0.25] * len(frame.angles)
        is_first = name not in self._anchored_before and max(map(abs, place), default=0.0) < NEAR
        self._filters.release(frame.places + frame.angles, variances, values, is_first)
        self._anchored_before.add(name)
