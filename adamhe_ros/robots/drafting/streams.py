"""Find the possible sensors in each stream of a survey, along the robot's axes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.draft import Draft
from adamhe_ros.fusion.survey import SIGHTINGS, Series, Stream, Survey
from adamhe_ros.robots.drafting.candidate import Candidate, Channel
from adamhe_ros.robots.drafting.mounting import find_rotation, rotation_in_space
from adamhe_ros.robots.drafting.own_pose import pose_or_twist
from adamhe_ros.robots.roles import is_receiver, is_wheels
from adamhe_ros.sensors.columns import is_found_by_name
from adamhe_ros.sensors.geometry.frames import heading, rotation_matrix
from adamhe_ros.sensors.geometry.geodesy import LocalFrame
from adamhe_ros.sensors.quantities import ANGLES, FORCES, PLACES, QUANTITIES, RATES, SPEEDS

GYRO, WHEELS, VELOCITIES, HEADING = "a gyro", "wheel odometry", "odometry", "a heading"
FIXES, POSES, RANGES = "satellite fixes", "positions", "readings of anchors"
IMU, COMPASS, HEIGHT = "the IMU", "a magnetometer", "a height"  # of a robot in space
MOST_FIXES = 20_000  # since each takes a geodesic
SLOWEST_IMU = 15.0  # Hz
HIGHEST_AIR_PRESSURE = 1.1e5  # Pa
COMPASS_VARIANCE, BAROMETER_VARIANCE, DEPTH_VARIANCE = 0.01, 0.25, 0.01
Channels = dict[str, Channel]


def find_candidates(survey: Survey, draft: Draft, in_space: bool) -> list[Candidate]:
    """Return the sensors, the likeliest wheels first. Note in the draft what is left out."""
    found: list[Candidate] = []
    frame, turned = LocalFrame(None), None
    imu = max(filter(_is_imu, survey.streams), key=lambda each: each.rate, default=None)
    for stream in sorted(survey.streams, key=lambda e: (not is_wheels(e), -len(e.times))):
        if in_space:
            rotation, why = rotation_in_space(stream, imu)
        else:
            rotation, why = find_rotation(stream, survey.base_frame, turned)
        R = rotation_matrix(*rotation)
        own: list[Candidate | None] = [
            *_velocities(stream, R, in_space),
            *_poses(stream, R, frame, draft, in_space),
            *_sightings(stream, R, draft, in_space),
        ]
        if in_space:
            own += [
                *_heights(stream),
                *_compass(stream, draft),
                *[_imu(stream, R)] * (stream is imu),
            ]
        for each in pose_or_twist(
            [each for each in own if each and each.channels], draft, in_space
        ):
            _mount(each, rotation, why)
            found.append(each)
            if not turned and each.what == WHEELS and "yaw_rate" in each.channels:
                turned = each["yaw_rate"].integral()
    return found


def _is_imu(stream: Stream) -> bool:
    """Tell whether it has all six axes, often enough to drive a model."""
    parts = [stream.series.get(name) for name in ("acceleration", "angular_velocity")]
    return (
        stream.rate >= SLOWEST_IMU
        and all(each and np.isfinite(each.values).all(axis=1).mean() > 0.9 for each in parts)
        and all(map(stream.series["angular_velocity"].is_filled, range(3)))
    )


def _imu(stream: Stream, R: Array) -> Candidate | None:
    if not _is_imu(stream):
        return None
    channels: Channels = {}
    for names, quantity in (FORCES, "acceleration"), (RATES, "angular_velocity"):
        series = stream.series[quantity]
        channels |= _channels(stream.times, names, series.values @ R.T, series)
    return Candidate(stream, IMU, "imu", channels if len(channels) == 6 else {})


def _channels(
    times: Array,
    names: Sequence[str],
    values: Array,
    series: Series,
    axes: Sequence[int] = (0, 1, 2),
) -> Channels:
    """Return a channel for each column that has values, from those axes of a series."""
    found = (Channel.of(times, values[:, i], series, axes[i]) for i in range(len(names)))
    return {name: each for name, each in zip(names, found, strict=True) if each}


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


def _velocities(stream: Stream, R: Array, in_space: bool) -> Iterator[Candidate]:
    if is_receiver(stream) and ("acceleration" not in stream.series or in_space):
        return
    channels = {e: _along(stream, "velocity", R[i]) for i, e in enumerate(SPEEDS[: 2 + in_space])}
    if not in_space:  # where the IMU gives the turns
        channels["yaw_rate"] = _along(stream, "angular_velocity", R[2])
    if not (channels["vx"] or channels["vy"]) and is_wheels(stream):  # wheels that never turned
        series = stream.series["velocity"]
        channels["vx"] = Channel.of(stream.times, series.values[:, 0], series, 0)
    elif "velocity" not in stream.series and "angular_velocity" in stream.series and not in_space:
        series = stream.series["angular_velocity"]
        if not np.nan_to_num(series.values).any() and not stream.type:
            channels["yaw_rate"] = Channel.of(stream.times, series.values[:, 2], series, 2)
    is_driven = is_wheels(stream) and not (in_space and (channels["vy"] or channels["vz"]))
    what = WHEELS if is_driven else VELOCITIES if "velocity" in stream.series else GYRO
    yield Candidate(stream, what, "rates", {name: each for name, each in channels.items() if each})


def _poses(
    stream: Stream, R: Array, frame: LocalFrame, draft: Draft, in_space: bool
) -> Iterator[Candidate]:
    if fixes := stream.series.get("geodetic"):
        step = math.ceil(len(stream.times) / MOST_FIXES)
        rows = fixes.values[::step]
        places = np.array([[*frame.locate(*row[:2]), row[2]] for row in rows.tolist()])
        channels = _position(stream.times[::step], places, fixes, (1, 0, 2), in_space)
        if fixes.columns and channels:  # a replay finds which is which by their names
            names = fixes.columns if stream.type else map(_in_words, fixes.columns)
            channels["x"].column, channels["y"].column, *_ = names
        sensor = Candidate(stream, FIXES, "fix", channels)
        if fixes.form != "degrees":
            sensor.settings["coordinates"] = fixes.form, "by the size of its numbers"
        yield sensor
    elif (series := stream.series.get("position")) and any(map(series.is_filled, (0, 1))):
        channels = _position(stream.times, series.values, series, (0, 1, 2), in_space)
        angles = _angles(stream, R, draft, "z" in channels, channels) if channels else {}
        yield Candidate(stream, POSES, "pose", channels | angles)
        return
    # In space, an IMU's own angles come from the readings that already drive the model.
    if not ((fixes and is_receiver(stream)) or (in_space and _is_imu(stream))):
        yield Candidate(stream, HEADING, "heading", _angles(stream, R, draft, False, {}))


def _in_words(column: str) -> str:
    """Return a name such as `gpsLat` with a `_` between its words. It finds the same column."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", column)


def _position(
    times: Array, places: Array, series: Series, axes: Sequence[int], in_space: bool
) -> Channels:
    places = np.where(np.isfinite(places[:, :2]).all(axis=1, keepdims=True), places, np.nan)
    channels = _channels(
        times, PLACES[: 2 + (in_space and series.is_filled(2))], places, series, axes
    )
    if not {"x", "y"} <= channels.keys():
        return {}
    x, y = channels["x"], channels["y"]
    x.variance = y.variance = (x.variance + y.variance) / 2
    return channels


def _angles(stream: Stream, R: Array, draft: Draft, has_tilt: bool, beside: Channels) -> Channels:
    """Return the yaw, and perhaps roll and pitch, for a sensor that has the channels `beside`."""
    times, unit, channels = stream.times, 1.0, {}
    if series := stream.series.get("heading"):
        steps = np.abs(np.diff(yaws := series.values[np.isfinite(series.values[:, 0]), 0]))
        # Radians that were never wrapped grow large too, but slowly.
        if np.abs(yaws).max() > 7 and (steps.max() > 180 or np.percentile(steps, 95) > 1):
            unit = math.pi / 180
        if has_tilt and (tilt := stream.series.get("angles")):
            channels = _channels(times, ANGLES[:2], _unwrapped(tilt.values * unit), tilt)
        channels |= _channels(times, ["yaw"], _unwrapped(series.values * unit), series)
    elif series := stream.series.get("orientation"):
        is_plain = all(each.column == name and each.scale == 1 for name, each in beside.items())
        if series.columns and not (is_plain and is_found_by_name(series.columns, "orientation")):
            why = "name its columns qx, qy, qz and qw, beside x, y and z in metres"
            draft.left_out[f"the orientation of {stream.topic}"] = why
            return {}
        series, rows = Series(series.values, series.variances), series.values
        has, angles = (
            np.nan_to_num(np.linalg.norm(rows, axis=1)) > 0.5,
            np.full((len(rows), 3), np.nan),
        )
        if has_tilt and has.any():
            angles[has] = Rotation.from_matrix(
                Rotation.from_quat(rows[has]).as_matrix() @ R.T
            ).as_euler("xyz")
        else:
            angles[has, 2] = [heading(row, R[0].tolist()) for row in rows[has].tolist()]
        channels = _channels(
            times, ANGLES, _unwrapped(angles), series, (0, 1, int(np.abs(R[2]).argmax()))
        )
    for each in channels.values():
        each.scale *= unit
    return channels if "yaw" in channels and np.ptp(channels["yaw"].trace.values) else {}


def _unwrapped(angles: Array) -> Array:
    angles = angles.copy()
    for column in angles.T:
        column[np.isfinite(column)] = np.unwrap(column[np.isfinite(column)])
    return angles


def _sightings(stream: Stream, R: Array, draft: Draft, in_space: bool) -> Iterator[Candidate]:
    if not (own := [name for name in SIGHTINGS if name in stream.series]):
        return
    anchors = stream.series.get("anchor")
    if anchors is None or set(anchors.scales) - {1.0}:
        where = (
            "put their frames in /tf_static under the map, or add the sensor with `anchors`"
            if stream.type
            else "give them in metres, in columns named anchor_x and anchor_y"
        )
        why = f"no anchors are known; if it has any, {where}"
        draft.left_out[f"the {own[0]}s of {stream.topic}"] = why
        return
    sensor = Candidate(stream, RANGES, own[0])
    for name in own:
        series, names = stream.series[name], QUANTITIES[name].gives[: 2 + in_space]
        values = series.values
        if name == "marker" and not np.allclose(R, np.eye(3)):  # a replay finds all three axes
            values, series = np.nan_to_num(values) @ R.T, Series(values)
        sensor.channels |= _channels(stream.times, names, values, series)
    if stream.ids:
        _name_origin(sensor, anchors)
    elif anchors.columns:
        sensor.settings["anchor_columns"] = [name for name in anchors.columns if name], ""
    for name, place in stream.anchors.items():
        sensor.settings[f"anchors.{name}"] = [round(each, 4) + 0.0 for each in place], ""
    yield sensor


def _name_origin(sensor: Candidate, anchors: Series) -> None:
    """Give one anchor a place, from which `tune` surveys the others."""
    numbers = anchors.values[np.isfinite(anchors.values[:, 0]), 0].astype(int)
    why = "the origin of the map; `adamhe tune` surveys the anchors that have no place here"
    sensor.settings[f"anchors.{sensor.stream.ids[int(np.bincount(numbers).argmax())]}"] = (
        [0.0] * 3,
        why,
    )
    if anchors.columns:
        sensor.settings["anchor_id"] = anchors.columns[0], ""


def _heights(stream: Stream) -> Iterator[Candidate]:
    name = next((each for each in ("pressure", "depth", "altitude") if each in stream.series), "")
    series, axis = stream.series.get(name or "position"), 0 if name else 2
    if not series or "geodetic" in stream.series:
        return
    if not name and list(map(series.is_filled, range(3))) != [False, False, True]:
        return
    is_pressure = name == "pressure"
    if (
        is_pressure
        and series.columns
        and (series.scales != (1.0,) or name not in series.columns[0].casefold())
    ):
        return
    is_wet = name == "depth" or (is_pressure and np.nanmax(series.values) > HIGHEST_AIR_PRESSURE)
    channels = _channels(stream.times, ["z"], series.values[:, axis:], series, [axis])
    sensor = Candidate(stream, HEIGHT, "height", channels)
    for each in channels.values():
        usual = DEPTH_VARIANCE if is_wet else BAROMETER_VARIANCE
        each.variance, each.stated = max(usual, each.variance * (not is_pressure)), np.zeros(0)
        each.scale *= -1 if name == "depth" else 1
    if is_pressure and is_wet:
        why = "a guess; at sea, set sea_water, or the depth is 3% too great"
        sensor.settings["medium"] = "fresh_water", why
    if not is_wet:
        sensor.settings["relative"] = True, "its zero is not the world's"
    yield sensor


def _compass(stream: Stream, draft: Draft) -> Iterator[Candidate]:
    series = stream.series.get("magnetic_field")
    if not (series and np.nan_to_num(series.values).any()):
        return
    has_angles = not stream.series.keys().isdisjoint(("orientation", "heading"))
    if series.columns and (has_angles or not is_found_by_name(series.columns, "magnetic_field")):
        why = "give it a table of its own, with the columns mx, my and mz"
        draft.left_out[f"the magnetometer of {stream.topic}"] = why
        return
    channels = _channels(stream.times, ["yaw"], series.values, Series(series.values))
    for each in channels.values():
        each.variance = COMPASS_VARIANCE
    yield Candidate(stream, COMPASS, "compass", channels)


def _mount(sensor: Candidate, rotation: Sequence[float], why: str) -> None:
    stream = sensor.stream
    position = [round(e, 4) + 0.0 for e in stream.mounting.position] if stream.mounting else []
    if any(position) and sensor.what not in (GYRO, HEADING, COMPASS):
        sensor.settings["mounting.position"] = position, "from /tf_static"
        sensor.lever = complex(*position[:2])
    has_axes = not sensor.channels.keys() <= {*PLACES, "range"}
    angles = [round(each, 5) + 0.0 for each in rotation]
    # Without a mounting, that of /tf_static would be used, which gravity may contradict.
    is_needed = sensor.what == VELOCITIES or (stream.mounting and any(stream.mounting.rotation))
    is_turned = (
        stream.type
        or sensor.what in (IMU, COMPASS)
        or not all(e.column for e in sensor.channels.values())
    )
    if is_turned and has_axes and (any(angles) or (why and is_needed)):
        sensor.settings["mounting.rotation"] = angles, why
