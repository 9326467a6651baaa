"""What dead reckoning and a track of positions show of each other."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.robots.drafting import headings
from adamhe_ros.robots.drafting.candidate import Candidate
from adamhe_ros.robots.drafting.positions import PositionSensor
from adamhe_ros.robots.drafting.streams import GYRO, RANGES
from adamhe_ros.robots.drafting.track import TrackStretches, dead_reckoning
from adamhe_ros.robots.drafting.velocities import DEGREE, VelocitySensors
from adamhe_ros.robots.planar.model import PROCESS_VARIANCES
from adamhe_ros.robots.traces import FEWEST_PARTS, Comparison, Trace, best_delay, is_clearly_better
from adamhe_ros.sensors.errors import PLANAR_ERRORS

# Of one second's motion, the share by which dead reckoning is taken to be off at random.
SLIP, WHEEL_TURN_SLIP, GYRO_TURN_SLIP = 0.01, 0.03, 0.003
FREE_SLIP = 0.15  # with no speed measured, nothing says that it goes the way that it faces
NOTABLE_SCALE = 0.12  # a smaller error is left to the calibrations
TURN_SCALES = [sign * each / 20 for each in range(8, 41) for sign in (1, -1)]
RAW_SCALES = np.geomspace(0.1, 10, 200).tolist()  # of wheels with a nominal geometry
FAR_WORSE = 1.5  # times the error in a track's bends, as a few sharp turns can make it
LONGEST_COURSE = 10.0  # seconds over which a track's direction is taken
DELAY_PRICE = 4.0  # of the logarithms of the stretches' variances, summed
WANDER_TIME = 60.0  # seconds, as `wander.time` has by default


def _stretches(
    place: PositionSensor, motion: VelocitySensors
) -> tuple[TrackStretches, Trace] | None:
    """Return the track in stretches, and the velocity, if there is enough to compare."""
    track, velocity = place.track, motion.velocity()
    if not (track and velocity):
        return None
    stretches = TrackStretches(track, place.variance, velocity)
    return (stretches, velocity) if len(stretches) >= FEWEST_PARTS else None


def check_motion(
    motion: VelocitySensors, compasses: list[Candidate], place: PositionSensor
) -> None:
    """Correct a sign or a scale of the turns or of the speed, where the track contradicts it."""
    turned = motion.turned() or (compasses[0]["yaw"] if compasses else None)
    if not (turned and (found := _stretches(place, motion))):
        return
    (stretches, velocity), reference = found, place.sensor.stream.name
    is_wheels = bool(motion.turns) and motion.turns[0].what != GYRO
    is_raw = is_wheels and bool(motion.turns[0].stream.geometry)
    fits = {
        scale: stretches.fit(
            dead_reckoning(velocity, Trace(turned.times, scale * turned.values), place.sensor.lever)
        )
        for scale in (
            1.0,
            0.0,
            -1.0,
            DEGREE,
            -DEGREE,
            *TURN_SCALES * is_wheels,
            *RAW_SCALES * is_raw,
        )
    }
    scale = min(fits, key=lambda each: fits[each].costs.mean())
    # On a straight road, any scale that silences a gyro's bias fits better.
    is_clear = all(is_clearly_better(fits[other].costs, fits[scale].costs) for other in (1.0, 0.0))
    if (abs(scale - 1) < NOTABLE_SCALE and not is_raw) or not is_clear:
        scale = 1.0
    else:
        for each in motion.turns:
            each.correct("yaw_rate", f"so that it turns as the track of {reference} does", scale)
        for each in compasses * (scale < 0):
            headings.reverse(each)
    low, usual, high = np.percentile(fits[scale].scales, [25, 50, 75])
    units = (1 / each for each in PLANAR_ERRORS["wheel_scale"].candidates)
    exact = next((each for each in units if abs(usual / each - 1) < NOTABLE_SCALE), None)
    if "wheel_radius" in motion.speeds[0].stream.geometry:  # which is only nominal
        motion.speeds[0].correct("vx", "", usual)
    elif abs(usual - 1) > NOTABLE_SCALE and high - low < min(abs(usual - 1), 0.2 * usual):
        for name in motion.speeds[0].channels.keys() & {"vx", "vy"}:
            motion.speeds[0].correct(
                name, f"so that it goes as far as {reference}", exact or rounded(usual, 3)
            )


def check_course(motion: VelocitySensors, place: PositionSensor, draft: Draft) -> None:
    """With no speed and no heading, a yaw rate only serves to bend the track. It must do so."""
    if not ((track := place.track) and motion.turns):
        return
    # Over so long that the way is mostly well above the noise.
    for span in np.geomspace(max(1.0, track.interval), LONGEST_COURSE, 6):
        times = np.arange(track.times[0], track.times[-1], span)
        steps = np.diff(track(times))
        if (is_long := np.abs(steps) > 5 * math.sqrt(place.variance)).sum() > len(steps) / 2:
            break
    is_shown = is_long[1:] & is_long[:-1]
    bends = np.angle(steps[1:] * steps[:-1].conj())[is_shown]
    for each in motion.turns[:] if len(bends) >= 2 * FEWEST_PARTS else ():
        turned = each["yaw_rate"].integral().integral()
        turns = np.diff(turned(times), 2)[is_shown] / span  # between the steps' mean headings
        errors = {scale: bends - scale * turns for scale in (1.0, 0.0, -1.0, DEGREE, -DEGREE)}
        costs = {k: np.abs(np.angle(np.exp(1j * (e - np.median(e))))) for k, e in errors.items()}
        best = min(costs, key=lambda scale: costs[scale].mean())
        beaten = [
            scale
            for scale, own in costs.items()
            if is_clearly_better(own, costs[best]) or own.mean() > FAR_WORSE * costs[best].mean()
        ]
        if 1.0 not in beaten:
            continue
        reference = f"the track of {place.sensor.stream.name}"
        if 0.0 in beaten or best == -1:
            each.correct("yaw_rate", f"so that it turns as {reference} does", best)
        else:
            draft.left_out[f"the yaw rate of {each.stream.topic}"] = f"{reference} bends otherwise"
            del each.channels["yaw_rate"]
            motion.turns = [other for other in motion.turns if other is not each]


def keeps_heading(
    sensor: Candidate, motion: VelocitySensors, places: list[PositionSensor], draft: Draft
) -> bool:
    """Tell whether a heading adds to the yaw rate, and if so set it up."""
    world = places[0] if places and not places[0].is_relative else None
    channel, turned, why = sensor.channels["yaw"], motion.turned(), ""
    has_gyro = bool(motion.turns) and motion.turns[0].what == GYRO
    if turned and has_gyro:
        strays = headings.wander(sensor, turned)
        if strays > headings.LARGEST_WANDER**2:
            why = f"it strays from the gyro by {math.degrees(math.sqrt(strays)):.0f} degrees"
        channel.variance += strays
    elif turned and sensor.stream is motion.turns[0].stream:
        is_sum = headings.wander(sensor, turned) + channel.variance < 1e-5
        why = "it is only the integral of the yaw rate" * is_sum
    found = _stretches(world, motion) if world else None
    starts_at_zero = abs(sensor["yaw"].values[0]) < headings.LARGEST_WANDER
    if world and not found and starts_at_zero:
        why = why or "it starts at zero, and the track does not show that this is east"
    if world and found:
        fit = found[0].fit(dead_reckoning(found[1], sensor["yaw"], world.sensor.lever))
        offset, spread = headings.offset_from(fit)
        # The track of a GPS wanders too, so a gyro is the better judge.
        if spread > (2 * headings.LARGEST_WANDER) ** 2 and not has_gyro:
            why = f"it strays from the track by {math.degrees(math.sqrt(spread)):.0f} degrees"
        if abs(offset) > headings.NOTABLE_OFFSET:
            if starts_at_zero or abs(math.remainder(offset, math.pi / 2)) > headings.DECLINATION:
                why = why or "its zero is no point of the compass, so another run will have another"
            sensor.correct("yaw", "to point along the track", offset=round(offset, 2))
    if why and turned:
        draft.left_out[f"the heading of {sensor.stream.topic}"] = why
        del sensor.channels["yaw"]
        return False
    if places and not world:
        sensor.settings["relative"] = True, "because the poses are relative"
    elif world and motion.speeds:
        sensor.calibrate.append("heading_offset")
        draft.set("noise.process_variance.heading_offset", 1e-6)
    sensor.settings["loss"] = "huber", ""
    return True


def check_position(
    place: PositionSensor, motion: VelocitySensors, compasses: list[Candidate], draft: Draft
) -> None:
    """Find its delay, and the slow errors that its white noise does not show."""
    turned = motion.turned() or (compasses[0]["yaw"] if compasses else None)
    if not (turned and (found := _stretches(place, motion))):
        return
    stretches, velocity = found
    path = dead_reckoning(velocity, turned, place.sensor.lever)
    ahead = Trace(path.times, np.exp(1j * turned(path.times)))
    delay = best_delay(lambda each: stretches.fit_with_pivot(path, ahead, each).costs, DELAY_PRICE)
    place.sensor.shift(delay, motion.speeds[0])
    if place.sensor.what == RANGES:
        return
    left = float(np.median(stretches.fit_with_pivot(path, ahead, delay).variances))
    for name in "xy":  # by itself, a slow sensor cannot tell its noise from the motion
        place.sensor.channels[name].variance = min(place.variance, 2 * left)
    excess = left - place.variance
    if excess > place.variance / 2 and not place.is_relative:
        # A line through a random walk leaves a fifteenth of the variance that the walk gains.
        walk = 15 * excess / stretches.duration
        if excess > (SLIP * stretches.length) ** 2:
            place.wander = walk * WANDER_TIME / 2
        else:
            for name in "xy":
                draft.set(f"noise.process_variance.{name}", rounded(walk))


def write_slip(motion: VelocitySensors, places: list[PositionSensor], draft: Draft) -> None:
    """Let the pose slip by a share of how fast the robot moves."""
    slips = {}
    if velocity := motion.velocity():
        slips["x"] = slips["y"] = SLIP**2 * np.mean(np.abs(velocity.values) ** 2)
    elif places and (track := places[0].track):
        steps = np.diff(track(np.arange(track.times[0], track.times[-1] + 2.0, 2.0)))
        slips["x"] = slips["y"] = (FREE_SLIP * np.median(np.abs(steps)) / 2.0) ** 2
    if motion.turns:
        share = GYRO_TURN_SLIP if motion.turns[0].what == GYRO else WHEEL_TURN_SLIP
        slips["yaw"] = share**2 * np.mean(motion.turns[0]["yaw_rate"].despiked().values ** 2)
    for name, variance in slips.items():
        key = f"noise.process_variance.{name}"
        if variance > draft.values.get(key, PROCESS_VARIANCES[name]):
            draft.set(key, rounded(variance), "slip, from how fast it moves" * (name != "y"))
    key, shown = "noise.process_variance.yaw", max((e.turn_slip for e in places), default=0.0)
    if shown > draft.values.get(key, PROCESS_VARIANCES["yaw"]):
        draft.set(key, rounded(shown), "slip, from how the bearings swing")


def match_way(place: PositionSensor, wheels: Candidate) -> None:
    """Find the delay of positions from the way that they go, where no turn has shown it."""
    if (track := place.track) and place.sensor.what != RANGES and not place.sensor.delay:
        way = Trace(track.times, np.cumsum(np.abs(np.diff(track.values, prepend=track.values[0]))))
        driven = Trace(wheels["vx"].times, np.abs(wheels["vx"].values)).integral()
        place.sensor.shift(Comparison(driven, way).delay(), wheels)
