"""Survey a bag or a folder of tables."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from adamhe_ros.fusion.survey import Stream, Survey
from adamhe_ros.offline.bags import open_bag
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.recording import are_bags
from adamhe_ros.offline.survey.bags import read_bag
from adamhe_ros.offline.survey.streams import named, streams_of
from adamhe_ros.offline.survey.tables import read_tables
from adamhe_ros.offline.tables import TableOptions

COPIED_SHARE, DISTINCT_VALUES = 0.9, 20  # of values and times that another stream has too
SAME_TIME = 0.05  # seconds


def survey_recording(
    path: Excerpt | Path,
    options: TableOptions,
    warn: Callable[[str], None],
    progress: Callable[[float], None] | None = None,
) -> Survey:
    """Return the streams that a recording holds."""
    if are_bags(excerpt := Excerpt.of(path)):
        with open_bag(excerpt, warn) as bag:
            contents = read_bag(bag, warn, progress)
    else:
        contents = read_tables(excerpt, options, warn)
    kept: list[Stream] = []
    # Of two copies, the one that holds more is kept.
    for stream in sorted(streams_of(contents), key=lambda e: (-len(e.series), -len(e.times))):
        if original := next((each for each in kept if _is_copy(stream, each)), None):
            contents.left_out[stream.topic] = f"a copy of {original.topic}"
        else:
            kept.append(stream)
    streams = named(sorted(kept, key=lambda each: each.topic))
    return Survey(streams, contents.left_out, contents.base_frame, contents.odom_frame)


def _is_copy(stream: Stream, original: Stream) -> bool:
    """Tell whether all that varies in a stream is in another, digit for digit."""
    if stream.topic == original.topic:
        return False
    verdicts = []
    for name, series in stream.series.items():
        for axis, values in enumerate(series.values.T):
            has = np.nan_to_num(values) != 0
            if len(np.unique(values[has])) < DISTINCT_VALUES:
                continue
            if name not in original.series:
                return False
            theirs, times = original.series[name].values[:, axis], stream.times[has]
            after = np.searchsorted(original.times, times)
            near = np.clip(after + np.arange(-3, 3)[:, None], 0, len(theirs) - 1)
            is_near = np.abs(original.times[near] - times) < SAME_TIME
            same = ((theirs[near] == values[has]) & is_near).any(axis=0)
            verdicts.append(same.mean() > COPIED_SHARE)
    return bool(verdicts) and all(verdicts)
