"""A robot's path on the globe: further columns for its tables, and a GPX track.

A first fix may give the datum at any time, so these are made from the finished tables.
"""

from __future__ import annotations

from collections.abc import Iterator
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

    def rows(self, lines: Iterator[str]) -> Iterator[tuple[list[str], Array, Array]]:
        """Yield batches of lines, their times, and their places or NaN."""
        x, y, *_ = self.position
        wanted = [0, x + self.states, y + self.states, *self.position]
        while batch := list(islice(lines, BATCH_ROWS)):
            numbers = np.loadtxt(batch, delimiter=",", usecols=wanted, ndmin=2)
            places = self.earth.places_of(np.pad(numbers, ((0, 0), (0, 1)))[:, 3:6])
            places[~(numbers[:, 1:3].max(axis=1) < UNKNOWN_DEVIATION)] = np.nan
            yield batch, numbers[:, 0], places[:, : self.size]


def globe_of(kind: Kind) -> Globe | None:
    """Return nothing unless it is a robot with a datum."""
    if not (kind.body and kind.earth and kind.earth.datum):
        return None
    states = len(kind.model.states)
    return Globe(kind.earth, states, range(1, 1 + states)[kind.body.position])


def add_columns(table: Path, globe: Globe) -> None:
    """Append each row's place to `estimates.csv` or `smoothed.csv`."""
    names, wider = list(COLUMNS)[: globe.size], table.with_suffix(".wider")
    layout = ",".join(["%s", *(COLUMNS[name] for name in names)]) + "\n"
    with table.open(encoding="utf-8") as old, wider.open("w", encoding="utf-8", newline="") as new:
        new.write(",".join([old.readline().rstrip("\n"), *names]) + "\n")
        for lines, _, places in globe.rows(old):
            rows = zip(map(str.rstrip, lines), *places.T.tolist(), strict=True)
            new.write("".join(map(layout.__mod__, rows)))
    wider.replace(table)


def write_track(table: Path, track: Path, globe: Globe) -> None:
    """Write the path in such a table as GPX."""
    point = '<trkpt lat="%.9f" lon="%.9f">' + "<ele>%.4f</ele>" * (globe.size == 3) + "%s</trkpt>\n"
    last = -np.inf
    with table.open(encoding="utf-8") as lines, track.open("w", encoding="utf-8") as file:
        file.write(TRACK_START)
        for _, all_times, places in globe.rows(islice(lines, 1, None)):
            known = np.flatnonzero(np.isfinite(places).all(axis=1))
            ticks = np.append(last, np.floor(all_times[known] * TRACK_RATE))
            shown, last = known[np.diff(ticks) != 0], ticks[-1]
            times = all_times[shown]
            dates = np.datetime_as_string(np.rint(times * 1e3).astype("datetime64[ms]"))
            for place, time, date in zip(places[shown].tolist(), times, dates, strict=True):
                file.write(point % (*place, f"<time>{date}Z</time>" if time > FIRST_DATE else ""))
        file.write(TRACK_END)
