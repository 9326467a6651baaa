"""Choose between a robot on a plane and one in space, by what the sensors show of the motion."""

from __future__ import annotations

import numpy as np

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.fusion.survey import Survey
from adamhe_ros.robots.drafting.imu import ROAD_SPEED
from adamhe_ros.robots.drafting.streams import IMU, RANGES, WHEELS, find_candidates
from adamhe_ros.robots.frame_names import POSITIONS

PLANAR, INERTIAL, SPATIAL = "planar", "inertial", "spatial"
CLIMBING = 0.2  # of its level motion, from which a robot does not keep to the ground
TILTING = 0.5  # the same, of its turns about the vertical


def suitable_models(survey: Survey) -> dict[str, str]:
    """Return the models that can use a survey's sensors, the best first, each with why it is."""
    level = {name for each in find_candidates(survey, Draft(), False) for name in each.channels}
    sensors = find_candidates(survey, Draft(), True)
    fused = {name for each in sensors for name in each.channels}
    models = {}
    if level & POSITIONS or ("vx" in level and level & {"yaw", "yaw_rate"}):
        models[PLANAR] = ""
    imu = next((each for each in sensors if each.what == IMU), None)
    if not imu and fused & POSITIONS:
        is_best = "z" in fused and climbs(survey)
        why = "since it moves up and down, and has no IMU"
        return {SPATIAL: why} | models if is_best else models | {SPATIAL: ""}
    if not (imu and fused & {"vx", *POSITIONS}):
        return models
    speeds = [np.abs(each["vx"].values) for each in sensors if each.what == WHEELS]
    anchors = [each.stream.series["anchor"].values for each in sensors if each.what == RANGES]
    sees_height = bool(fused & {"z", "vz"}) or any(np.ptp(np.nan_to_num(e[:, 2])) for e in anchors)
    # Over a second, since wheels shake an IMU about every axis.
    times = np.arange(imu["ax"].times[0], imu["ax"].times[-1] + 1.0)
    roll, pitch, yaw = (
        np.diff(imu[name].integral()(times)).std()
        for name in ("roll_rate", "pitch_rate", "yaw_rate")
    )
    reasons = {
        "it moves up and down": climbs(survey),
        "it drives fast enough for slopes to matter": "z" in fused
        and any(np.percentile(each, 90) > ROAD_SPEED for each in speeds),
        "its height is measured, and its speed is not": sees_height and "vx" not in level,
        "it leans, and has no wheels": "vx" not in level and np.hypot(roll, pitch) > TILTING * yaw,
    }
    why = next((f"since {text}" for text, holds in reasons.items() if holds), "")
    return {INERTIAL: why} | models if why else models | {INERTIAL: ""}


def climbs(survey: Survey) -> bool:
    """Tell whether a velocity or a position has a vertical part like its level ones."""
    for name in ("velocity", "position"):
        for stream in survey.having(name):
            spreads = np.nan_to_num(stream.series[name].values).std(axis=0)
            if (
                "optical" not in stream.sensor_frame
                and spreads[2] > CLIMBING * spreads[:2].max() > 0
            ):
                return True
    return bool(survey.having("depth"))
