"""A robot's path on the globe: further columns for its tables, and a GPX track.

A first fix may give the datum at any time, so these are made from the finished tables.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.body import UNKNOWN_DEVIATION, Earth
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.offline.batches import BATCH_ROWS

COLUMNS = {"latitude": "%.9f", "longitude": "%.9f", "altitude": "%.4f"}  # each to 0.1 mm
TRACK_START = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="adamhe replay" xmlns="http://www.topografix.com/GPX/1/1">\n'
    "<trk><trkseg>\n"
)
TRACK_END = "</trkseg></trk>\n</gpx>\n"
TRACK_RATE = 5.0  # points a second at the most, since map programs slow down with many
FIRST_DATE = 1e9  # seconds; earlier times do not count from 1970


class Globe(NamedTuple):
    """How the rows of a robot's tables give places."""

    earth: Earth
    states: int
    position: range  # the columns of x, y and any z

    @property
    def size(self) -> int:
        """How many of the `COLUMNS` are known. An altitude needs one for the datum."""
        return 2 if self.earth.altitude is None else len(self.position)

    def places(self, lines: list[str]) -> tuple[Array, Array]:
        """Return the times of some lines, and their places, which are NaN where not known."""
        x, y, *_ = self.position
        wanted = [0, x + self.states, y + self.states, *self.position]
        numbers = np.loadtxt(lines, delimiter=",", usecols=wanted, ndmin=2)
        places = self.earth.places_of(np.pad(numbers, ((0, 0), (0, 1)))[:, 3:6])
        places[~(numbers[:, 1:3].max(axis=1) < UNKNOWN_DEVIATION)] = np.nan
        return numbers[:, 0], places[:, : self.size]


def globe_of(kind: Kind) -> Globe | None:
    """Return nothing unless it is a robot with a datum."""
    if not (kind.body and kind.earth and kind.earth.datum):
        return None
    states = len(kind.model.states)
    return Globe(kind.earth, states, range(1, 1 + states)[kind.body.position])


def add_places(table: Path, globe: Globe, track: Path | None) -> None:
    """Append each row's place to `estimates.csv` or `smoothed.csv`, and write them as a `track`."""
    names, wider = list(COLUMNS)[: globe.size], table.with_suffix(".wider")
    layout = ",".join(["%s", *(COLUMNS[name] for name in names)]) + "\n"
    with ExitStack() as stack:
        old = stack.enter_context(table.open(encoding="utf-8"))
        new = stack.enter_context(wider.open("w", encoding="utf-8", newline=""))
        points = track and stack.enter_context(track.open("w", encoding="utf-8"))
        new.write(",".join([old.readline().rstrip("\n"), *names]) + "\n")
        if points:
            points.write(TRACK_START)
            stack.callback(points.write, TRACK_END)
        last = -np.inf
        while lines := list(islice(old, BATCH_ROWS)):
            times, places = globe.places(lines)
            rows = zip(map(str.rstrip, lines), *places.T.tolist(), strict=True)
            new.write("".join(map(layout.__mod__, rows)))
            known = np.flatnonzero(np.isfinite(places).all(axis=1))
            ticks = np.append(last, np.floor(times[known] * TRACK_RATE))
            shown, last = known[np.diff(ticks) != 0], ticks[-1]
            if points:
                points.writelines(_track_points(times[shown], places[shown]))
    wider.replace(table)


def _track_points(times: Array, places: Array) -> Iterator[str]:
    point = '<trkpt lat="%.9f" lon="%.9f">' + "<ele>%.4f</ele>" * (places.shape[1] == 3)
    dates = np.datetime_as_string(np.rint(times * 1e3).astype("datetime64[ms]")).tolist()
    for place, time, date in zip(places.tolist(), times.tolist(), dates, strict=True):
        yield point % tuple(place) + f"<time>{date}Z</time>" * (time > FIRST_DATE) + "</trkpt>\n"
