"""Put what was read of each topic on one clock, in order, and under a name of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.fusion.survey import Series, Stream
from adamhe_ros.parameters.sources import INPUT
from adamhe_ros.sensors.columns import words
from adamhe_ros.sensors.geometry.geodesy import in_degrees
from adamhe_ros.sensors.reading import SECOND

MOST_MESSAGES = 300_000  # of one topic, which bounds the memory
FEWEST_MESSAGES = 5
OTHER_CLOCK = 10.0  # seconds between two sensors' lateness, or back in time, that no delay explains
HIGHEST_GROUND = 9000.0  # metres
_FILLER = ("data", "msg", "raw", "sensor", "sensors", "controller")


@dataclass
class RawStream:
    """One topic as it was recorded. Its `stream` has no final name and no times yet."""

    stream: Stream
    stamps: NDArray[np.int64]  # in nanoseconds
    receipts: NDArray[np.int64] | None


@dataclass
class Contents:
    """What a bag or a folder holds."""

    raw_streams: list[RawStream] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by topic
    base_frame: str = ""
    odom_frame: str = ""


def streams_of(contents: Contents) -> list[Stream]:
    """Return the streams that measure something, and add the others to `left_out`."""
    lags = [_lag(each) for each in contents.raw_streams]
    # As in a run, the stamps that agree best with the receipts give the common clock.
    common = min((lag for lag in lags if lag is not None), key=abs, default=0)
    timed = [
        _timed(each, lag, common) for each, lag in zip(contents.raw_streams, lags, strict=True)
    ]
    start = min((int(times.min()) for _, times in timed if len(times)), default=0)
    streams = []
    for stream, times in timed:
        if len(times) >= FEWEST_MESSAGES:
            ordered = _ordered(stream, (times - start) / SECOND)
            if ordered.series and len(ordered.times) >= FEWEST_MESSAGES:
                streams.append(ordered)
                continue
        contents.left_out[stream.topic] = f"fewer than {FEWEST_MESSAGES} of its times have values"
    return streams


def named(streams: Sequence[Stream]) -> list[Stream]:
    """Give each stream the shortest name that tells it from the others."""
    parts = [_name_parts(each.name) for each in streams]
    names: list[str] = []
    for own in parts:
        others = [each for each in parts if each is not own]
        unique = (n for n in range(1, len(own)) if all(e[-n:] != own[-n:] for e in others))
        name = "_".join(own[-next(unique, len(own)) :])
        while name in (*names, INPUT):
            name += "_2"
        names.append(name)
    return [replace(each, name=name) for each, name in zip(streams, names, strict=True)]


def with_ids(stream: Stream, ids: Sequence[str], column: str = "") -> Stream:
    """Return a stream whose rows are of the anchors with these ids, or with none if "" is."""
    names, which = np.unique(ids, return_inverse=True)
    places = np.where(names[which] == "", np.nan, which)[:, None] * [1.0, 0.0, 0.0]
    anchors = Series(places, columns=(column,) * bool(column))
    return replace(stream, series={**stream.series, "anchor": anchors}, ids=names.tolist())


def _name_parts(topic: str) -> list[str]:
    parts = [
        "_".join(word for word in words(part) if word.isascii() and word not in _FILLER)
        for part in topic.split("/")
    ]
    return [f"sensor_{e}" if e[0].isdigit() else e for e in parts if e] or ["sensor"]


def _lag(raw: RawStream) -> int | None:
    """Return the usual time from stamp to receipt, or None if the stamps do not run."""
    stamps, receipts = raw.stamps, raw.receipts
    if receipts is None or len(np.unique(stamps)) < max(2, len(np.unique(receipts)) / 20):
        return None
    return int(np.median(receipts - stamps))


def _timed(raw: RawStream, lag: int | None, common: int) -> tuple[Stream, NDArray[np.int64]]:
    """Return a stream with its times: its stamps if they are sound, or else its receipts."""
    stream, stamps, receipts = raw.stream, raw.stamps, raw.receipts
    if receipts is None or not len(stamps):
        return stream, stamps
    if lag is None:
        problem = "its stamps do not advance" if stamps.any() else "it has no stamps"
    elif abs(lag - common) > OTHER_CLOCK * SECOND:
        problem = f"its stamps are {(common - lag) / SECOND:+.4g} s off the others'"
    else:
        stamps = np.where(stamps, stamps, receipts - lag)
        offset = common if abs(common) > OTHER_CLOCK * SECOND else 0
        lateness = float(np.percentile(receipts - stamps - offset, 99)) / SECOND
        return replace(stream, lateness=max(lateness, 0.0)), stamps
    return replace(stream, stamp_problem=problem), receipts - common


def _in_degrees(fixes: Series) -> Series:
    """Tell the form of latitudes and longitudes by their size."""
    has = np.isfinite(fixes.values[:, :2]).all(axis=1)
    latitude, longitude = np.median(np.abs(fixes.values[has, :2]), axis=0) if has.any() else (0, 0)
    if latitude <= 90 and longitude <= 360:
        return fixes
    form = "nmea" if latitude <= 9000 and longitude <= 18000 else "integers"
    values = np.array([in_degrees(each, form) for each in fixes.values.tolist()])
    if form == "integers" and not (np.abs(fixes.values[:, 2]) > HIGHEST_GROUND).any():
        values[:, 2] = np.nan  # it may be in metres after all
    return replace(fixes, values=values, form=form)


def _ordered(stream: Stream, times: Array) -> Stream:
    """Sort, without stray times, empty messages, and whatever follows a jump back."""
    if fixes := stream.series.get("geodetic"):
        stream = replace(stream, series={**stream.series, "geodetic": _in_degrees(fixes)})
    usual = median_filter(times, 5, mode="mirror")
    step = float(np.median(np.abs(np.diff(times))))
    keep = np.abs(times - usual) < OTHER_CLOCK + 3 * step
    keep &= ~np.logical_or.accumulate(np.diff(usual, prepend=usual[0]) < -OTHER_CLOCK - 3 * step)
    values = {
        name: np.where(np.abs(each.values) < LARGEST_VALUE, each.values, np.nan)
        for name, each in stream.series.items()
    }
    keep &= np.any([np.isfinite(each).any(axis=1) for each in values.values()] or False, axis=0)
    rows = np.flatnonzero(keep)[np.argsort(times[keep], kind="stable")]
    series: dict[str, Series] = {
        name: replace(
            each,
            values=values[name][rows],
            variances=None if each.variances is None else each.variances[rows],
        )
        for name, each in stream.series.items()
        if np.isfinite(values[name][rows]).any(axis=1).sum() >= FEWEST_MESSAGES
    }
    return replace(stream, times=times[rows], series=series)
