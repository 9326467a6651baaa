"""Choose a robot's sensors, check them against each other, and write their settings."""

from __future__ import annotations

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.fusion.survey import Survey
from adamhe_ros.robots.drafting import headings, reckoning
from adamhe_ros.robots.drafting.candidate import Candidate
from adamhe_ros.robots.drafting.geometry import drop_unusable_wheels, write_geometry
from adamhe_ros.robots.drafting.imu import DraftedImu
from adamhe_ros.robots.drafting.model import PLANAR, climbs, suitable_models
from adamhe_ros.robots.drafting.positions import PositionSensor, in_one_frame
from adamhe_ros.robots.drafting.streams import (
    COMPASS,
    HEADING,
    IMU,
    RANGES,
    WHEELS,
    find_candidates,
)
from adamhe_ros.robots.drafting.velocities import VelocitySensors
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.roles import write_frames
from adamhe_ros.sensors.quantities import DIRECTIONS, SPEEDS

HORIZON_IN_SPACE = 5
LEAST_WHEELS, LEAST_VELOCITY = (
    2.5e-3,
    4e-4,
)  # variances, beside an IMU that would see slip as motion


def draft_robot(survey: Survey, wanted: str | None) -> Draft:
    """Return the settings for the model that suits best, or that is `wanted`.

    If none suits, the draft has no values.
    """
    models, draft = suitable_models(survey), Draft()
    if (model := wanted or next(iter(models), "")) not in models:
        return draft
    draft.set("model.type", model, models[model])
    in_space = model != PLANAR
    sensors = find_candidates(survey, draft, in_space)
    places = in_one_frame(sensors, draft)
    drop_unusable_wheels(sensors, places, in_space, draft)
    if not any(each.channels.keys() & {*POSITIONS, "vx"} for each in sensors):
        return Draft(left_out=draft.left_out)
    world = places[0] if places and not places[0].is_relative else None
    write_frames(survey, world.sensor.stream if world else None, draft)
    (_check_in_space if in_space else _check_on_plane)(sensors, places, world, draft)
    # Stamps are late far more often than early, so the least delayed sensor is on time.
    earliest = min(sensors, key=lambda each: each.delay)
    for each in sorted(sensors, key=lambda each: each.what != IMU):
        if each.channels:
            each.write(draft, earliest)
    if climbs(survey) and not in_space:
        draft.notes.append("It also moves up and down, which the planar model leaves out.")
    if not places:
        draft.notes.append("No sensor measures the position, so its error keeps growing.")
    return draft


def _check_on_plane(
    sensors: list[Candidate],
    places: list[PositionSensor],
    world: PositionSensor | None,
    draft: Draft,
) -> None:
    motion = VelocitySensors(sensors)
    for each in (each for each in sensors if "yaw" in each.channels):
        headings.match_heading(each, motion)
    compasses = [each for each in sensors if "yaw" in each.channels and "x" not in each.channels]
    if places:
        reckoning.check_motion(motion, compasses, places[0])
    for each in (each for each in motion.speeds if each.stream.geometry):
        write_geometry(each, motion.turns[0])
    compasses = [e for e in compasses if reckoning.keeps_heading(e, motion, places, draft)]
    if places and not any(each.channels.keys() & {"vx", "yaw", *DIRECTIONS} for each in sensors):
        reckoning.check_course(motion, places[0], draft)
    for place in places:
        reckoning.check_position(place, motion, compasses, draft)
        place.match_turns(motion)
        place.complete(draft, bool(motion.speeds), False)
    if world:
        world.guess_start(draft)
    reckoning.write_slip(motion, places, draft)
    motion.complete(draft, bool(places), bool(compasses))


def _check_in_space(
    sensors: list[Candidate],
    places: list[PositionSensor],
    world: PositionSensor | None,
    draft: Draft,
) -> None:
    draft.set("horizon", HORIZON_IN_SPACE)
    imu = next((DraftedImu(each, draft) for each in sensors if each.what == IMU), None)
    speeds = [each for each in sensors if each.channels.keys() & set(SPEEDS)]
    if imu:
        imu.check(places, speeds)
    for each in speeds:
        each.settings["loss"] = "huber", ""
        for channel in each.channels.values():
            least = LEAST_WHEELS if each.what == WHEELS else LEAST_VELOCITY
            channel.variance = max(channel.variance, least)
        if each.what == WHEELS and world:
            each.calibrate.append("wheel_scale")
            reckoning.match_way(world, each)
    for place in places:
        place.complete(draft, bool(speeds), True)
    for each in (each for each in sensors if each.what in (COMPASS, HEADING)):
        if each.what == HEADING and imu:
            headings.match_heading(each, VelocitySensors([imu.sensor]))
        each.calibrate += ["heading_offset"] * bool(world)
    if not imu:
        return
    imu.complete(world, speeds)
    is_free = not (speeds or draft.values.get("model.nonholonomic") or imu.sensor.stream.mounting)
    if is_free and world and len(places) == 1 and world.sensor.what != RANGES:
        why = "nothing says where the robot's origin is, so it is taken to be here"
        world.sensor.settings.setdefault("mounting.position", ([0.0, 0.0, 0.0], why))
        if imu.lever.any():
            why = f"from how {world.sensor.stream.name} swings about it"
            imu.sensor.settings["mounting.position"] = (0.0 - imu.lever.round(2)).tolist(), why
