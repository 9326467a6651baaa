"""Let a tuning find the slow part of a sensor's error."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import as_vector
from adamhe_ros.core.fitting.unknowns import Unknown
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.tunable import Extra, Setting
from adamhe_ros.parameters.sources import Source
from adamhe_ros.robots.tuning.errors import FEW_ANCHORS
from adamhe_ros.robots.wander import SHORTEST_TIME, wander_states
from adamhe_ros.sensors.errors import MAX_ANCHORS
from adamhe_ros.sensors.quantities import ANCHORED
from adamhe_ros.sensors.reading import Reading, stated_variances

SMOOTHED_SECONDS = 2.0
# The time of a wander that is added to each anchor's readings. A slower one could stand in for a
# shift of the position, and would outlast the hidden stretches that are to show that.
ANCHOR_SECONDS = 3.0


class TunableWander:
    """The tunable wander of one sensor. A group of channels, such as x and y, has one variance."""

    def __init__(
        self,
        kind: Kind,
        source: Source,
        groups: Sequence[Sequence[str]],
        readings: Sequence[Reading],
        slips: Mapping[str, float] | None = None,
    ) -> None:
        """`slips` are variances a second, by channel, that may have stood in for a wander."""
        p, self._source, self._key = kind.parameters, source, f"{source.key}.wander"
        heard = len({tuple(each.anchor or ()) for each in readings})
        self._anchors = max(heard, p.given.get("model.anchors", 1))
        self._states = [wander_states(source.name, e, self._anchors) for e in source.channels]
        self._is_anchored = not set(source.channels).isdisjoint(ANCHORED)
        key, size = f"{self._key}.variance", len(source.channels)
        self._given, self._time = as_vector(key, p[key], size), p[f"{self._key}.time"]
        if self._is_anchored and not self._given.any():
            self._time = ANCHOR_SECONDS
        stated = stated_variances(readings, size) * p[f"{source.key}.use_message_covariance"]
        stated *= as_vector(key, p[f"{source.key}.message_covariance_scale"], size)
        configured = kind.sensor_noise(p, source).covariance.diagonal()
        self._noise = np.where(stated > 0, stated, configured)
        slip = np.array([(slips or {}).get(name, 0.0) for name in source.channels])
        guess = np.maximum(self._noise, slip * self._time) / 2
        self._start = np.where(self._given > 0, self._given, guess)
        most = MAX_ANCHORS if self._given.any() else FEW_ANCHORS
        self._groups: dict[str, list[int]] = {}  # the channels of each extra
        for group in () if self._is_anchored and heard > most else groups:
            if own := [name for name in group if name in source.channels]:
                label = f"wander of {source.name} in {' and '.join(own)}"
                self._groups[label] = [source.channels.index(name) for name in own]
        self.extras = [
            Extra(name, (), self._unknown(at), bool(self._given[at].any()))
            for name, at in self._groups.items()
        ]

    def structure(self, extras: Collection[str]) -> dict[str, Any]:
        """See `Tunable`."""
        variances = self._given.copy()
        for name, at in self._groups.items():
            variances[at] = self._start[at].mean() if name in extras else 0.0
        if not variances.any():
            return {f"{self._key}.variance": None, f"{self._key}.time": None}
        anchors = {"model.anchors": self._anchors, f"{self._key}.time": self._time}
        return {
            f"{self._key}.variance": variances.tolist(),
            **(anchors if self._is_anchored else {}),
        }

    def settings(self) -> list[Setting]:
        """Return those of the wander that the parameters have."""
        if not self._given.any():
            return []
        unknowns = {
            i: self._unknown(at) for at in self._groups.values() for i in at if self._given[i]
        }
        entries = [unknowns.get(i) for i in range(len(self._given))]
        fading = Unknown(fading=self._unknown(np.flatnonzero(self._given).tolist()).noises)
        return [
            Setting(f"{self._key}.variance", np.diag(self._given), entries, self._source.channels),
            Setting.scalar(f"{self._key}.time", self._time, fading, SHORTEST_TIME),
        ][: 1 if self._is_anchored else 2]

    def floors(self) -> dict[Unknown, float]:
        """Keep the white noise above what the wander changes by in `SMOOTHED_SECONDS`.

        A receiver smooths its own output. A fit that took the quick changes of that error at face
        value would explain them by slip.
        """
        least, name = 2 * self._given / self._time * SMOOTHED_SECONDS, self._source.name
        return {
            Unknown(channels=((name, channel),)): float(np.log(least[i] / self._noise[i]))
            for i, channel in enumerate(self._source.channels)
            if least[i]
        }

    def _unknown(self, at: Sequence[int]) -> Unknown:
        states = tuple(state for i in at for state in self._states[i])
        return Unknown(noises=states, priors=states)
