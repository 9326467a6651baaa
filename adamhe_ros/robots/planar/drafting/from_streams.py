"""Find the possible sensors of a planar robot in each stream of a survey."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.draft import Draft
from adamhe_ros.fusion.survey import Series, Stream, Survey
from adamhe_ros.robots.planar.drafting.candidate import Candidate, Channel
from adamhe_ros.robots.planar.drafting.mounting import find_rotation
from adamhe_ros.robots.planar.drafting.own_pose import pose_or_twist
from adamhe_ros.robots.roles import is_receiver, is_wheels
from adamhe_ros.sensors.geometry.frames import heading, rotation_matrix
from adamhe_ros.sensors.geometry.geodesy import LocalFrame
from adamhe_ros.sensors.quantities import QUANTITIES

GYRO, WHEELS, VELOCITIES, HEADING = "a gyro", "wheel odometry", "odometry", "a heading"
FIXES, POSES, RANGES = "satellite fixes", "positions", "readings of anchors"
SIGHTINGS = ("range", "bearing", "marker")
MOST_FIXES = 20_000  # since each takes a geodesic


def find_candidates(survey: Survey, draft: Draft) -> list[Candidate]:
    """Return the sensors, the likeliest wheels first. Note in the draft what is left out."""
    found: list[Candidate] = []
    frame, turned = LocalFrame(None), None
    for stream in sorted(survey.streams, key=lambda e: (not is_wheels(e), -len(e.times))):
        rotation, why = find_rotation(stream, survey.base_frame, turned)
        R = rotation_matrix(*rotation)
        own = [
            *_velocities(stream, R),
            *_poses(stream, R, frame, draft),
            *_ranges(stream, draft),
        ]
        for each in pose_or_twist([each for each in own if each.channels], draft):
            _mount(each, rotation, why)
            found.append(each)
            if not turned and each.what == WHEELS and "yaw_rate" in each.channels:
                turned = each["yaw_rate"].integral()
    return found


def _along(stream: Stream, quantity: str, direction: Array) -> Channel | None:
    """Return a vector's part in one direction, unless nothing fills that in."""
    series, axis = stream.series.get(quantity), int(np.abs(direction).argmax())
    if series is None or not series.is_filled(axis):
        return None
    if series.columns:  # one column and its scale stand in for the rotation
        channel = Channel.of(stream.times, series.values[:, axis] / direction[axis], series, axis)
        if channel:
            channel.scale /= direction[axis]
        return channel
    others = np.nan_to_num(series.values) @ direction + 0 * series.values[:, axis]
    return Channel.of(stream.times, others, series, axis)


def _velocities(stream: Stream, R: Array) -> Iterator[Candidate]:
    if is_receiver(stream) and "acceleration" not in stream.series:
        return
    channels = {
        "vx": _along(stream, "velocity", R[0]),
        "vy": _along(stream, "velocity", R[1]),
        "yaw_rate": _along(stream, "angular_velocity", R[2]),
    }
    if not (channels["vx"] or channels["vy"]) and is_wheels(stream):  # wheels that never turned
        series = stream.series["velocity"]
        channels["vx"] = Channel.of(stream.times, series.values[:, 0], series, 0)
    elif "velocity" not in stream.series and "angular_velocity" in stream.series:
        series = stream.series["angular_velocity"]
        if not np.nan_to_num(series.values).any() and not stream.type:
            channels["yaw_rate"] = Channel.of(stream.times, series.values[:, 2], series, 2)
    what = WHEELS if is_wheels(stream) else VELOCITIES if "velocity" in stream.series else GYRO
    yield Candidate(stream, what, "rates", {name: each for name, each in channels.items() if each})


def _poses(stream: Stream, R: Array, frame: LocalFrame, draft: Draft) -> Iterator[Candidate]:
    series, yaw = stream.series, _heading(stream, R, draft)
    if "geodetic" in series:
        fixes = series["geodetic"]
        step = math.ceil(len(stream.times) / MOST_FIXES)
        places = np.array([frame.locate(*row) for row in fixes.values[::step, :2].tolist()])
        channels = _position(stream.times[::step], places, fixes, (1, 0))
        if fixes.columns and channels:  # a replay finds which is which by their names
            channels["x"].column, channels["y"].column = fixes.columns[:2]
        yield Candidate(stream, FIXES, "fix", channels)
    elif "position" in series and any(map(series["position"].is_filled, (0, 1))):
        channels = _position(stream.times, series["position"].values, series["position"], (0, 1))
        yield Candidate(
            stream, POSES, "pose", channels | ({"yaw": yaw} if yaw and channels else {})
        )
        return
    if yaw and not ("geodetic" in series and is_receiver(stream)):
        yield Candidate(stream, HEADING, "heading", {"yaw": yaw})


def _position(
    times: Array, places: Array, series: Series, axes: tuple[int, int]
) -> dict[str, Channel]:
    places = np.where(np.isfinite(places[:, :2]).all(axis=1, keepdims=True), places[:, :2], np.nan)
    x, y = (Channel.of(times, places[:, i], series, axis) for i, axis in enumerate(axes))
    if not (x and y):
        return {}
    x.variance = y.variance = (x.variance + y.variance) / 2
    return {"x": x, "y": y}


def _heading(stream: Stream, R: Array, draft: Draft) -> Channel | None:
    unit = 1.0
    if series := stream.series.get("heading"):
        yaws, axis = series.values[:, 0], 0
        steps = np.abs(np.diff(yaws[np.isfinite(yaws)]))
        # Radians that were never wrapped grow large too, but slowly.
        if np.nanmax(np.abs(yaws)) > 7 and (steps.max() > 180 or np.percentile(steps, 95) > 1):
            unit = math.pi / 180
    elif series := stream.series.get("orientation"):
        if series.columns:
            why = (
                "init takes a table's heading from a column named yaw; or add yaw to `fuse` by hand"
            )
            draft.left_out[f"the orientation of {stream.topic}"] = why
            return None
        forward, axis = R[0].tolist(), int(np.abs(R[2]).argmax())
        yaws = np.array([heading(row, forward) for row in series.values.tolist()])
    else:
        return None
    has = np.isfinite(yaws)
    if not has.any() or not np.ptp(yaws[has]):  # never filled in
        return None
    channel = Channel.of(stream.times[has], np.unwrap(yaws[has] * unit), series, axis)
    if channel:
        channel.scale *= unit
    return channel


def _ranges(stream: Stream, draft: Draft) -> Iterator[Candidate]:
    own = [(name, QUANTITIES[name].gives[:2]) for name in SIGHTINGS if name in stream.series]
    if not own:
        return
    anchors = stream.series.get("anchor")
    if anchors is None or set(anchors.scales) - {1.0}:
        where = (
            "put their frames in /tf_static under the map, or add the sensor with `anchors`"
            if stream.type
            else "give them in metres, in columns named anchor_x and anchor_y"
        )
        draft.left_out[f"the {own[0][0]}s of {stream.topic}"] = (
            f"no anchors are known; if it has any, {where}"
        )
        return
    found = {
        channel: Channel.of(stream.times, stream.series[name].values[:, i], stream.series[name], i)
        for name, channels in own
        for i, channel in enumerate(channels)
    }
    sensor = Candidate(stream, RANGES, own[0][0], {name: e for name, e in found.items() if e})
    if anchors.columns:
        sensor.settings["anchor_columns"] = [name for name in anchors.columns if name], ""
    for name, place in stream.anchors.items():
        sensor.settings[f"anchors.{name}"] = [round(each, 4) + 0.0 for each in place], ""
    yield sensor


def _mount(sensor: Candidate, rotation: tuple[float, float, float], why: str) -> None:
    stream = sensor.stream
    position = (
        [round(each, 4) + 0.0 for each in stream.mounting.position] if stream.mounting else []
    )
    if any(position) and sensor.what not in (GYRO, HEADING):
        sensor.settings["mounting.position"] = position, "from /tf_static"
        sensor.lever = complex(*position[:2])
    has_axes = not sensor.channels.keys() <= {"x", "y", "range"}
    angles = [round(each, 5) + 0.0 for each in rotation]
    # Without a mounting, that of /tf_static would be used, which gravity may contradict.
    is_needed = sensor.what == VELOCITIES or (stream.mounting and any(stream.mounting.rotation))
    if stream.type and has_axes and (any(angles) or (why and is_needed)):
        sensor.settings["mounting.rotation"] = angles, why
