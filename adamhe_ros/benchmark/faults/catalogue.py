"""Every kind of fault, on the set-ups that it is tried on. A new kind is one more line."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from adamhe_ros.benchmark.faults import events, flying, sensor_faults
from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.conditions import (
    keeps_heading,
    no_hops,
    rejected,
    stays_put,
    taken_back,
    true_scale,
)
from adamhe_ros.benchmark.faults.flying import FORCE, RATE, VECTOR, Airborne
from adamhe_ros.benchmark.faults.judge import NAME, RIDE_OUT, Fault
from adamhe_ros.benchmark.faults.plant import PLANT, SAMPLE_TIME
from adamhe_ros.benchmark.faults.scene import Setup
from adamhe_ros.benchmark.faults.sensor_faults import (
    SPEED,
    TURN,
    UPSIDE_DOWN,
    configure,
    freeze,
    scale,
    scale_wheels,
    shift,
    silence,
    wild,
)

LOCK_ON = 10.0  # seconds in which a robot that was carried off must be found again
FIRST_FIX = 1.01  # seconds by which the slowest sensor has sent a message
NO_VALUE = (-999.0, 9999.0, 65535.0)  # what loggers write for it
DEGREE = math.degrees(1.0)
SWAPPED, NED = [[0, 1, 0], [1, 0, 0], [0, 0, 1]], [[0, 1, 0], [1, 0, 0], [0, 0, -1]]
AIDED = [flying.FIXES, flying.POSES, flying.OUTDOORS, flying.INDOORS, flying.RANGES]
LOST = {"spoils": "vx", "is_evident": True}


def _kind(
    asked: str,
    trouble: str,
    setups: Sequence[Setup | Airborne],
    faulty: str,
    *changes: Any,
    **terms: Any,
) -> list[Fault]:
    return [Fault(trouble, setup, asked, faulty.split(), changes, **terms) for setup in setups]


# The outcome that is asked, the trouble, its set-ups, the faulty sensors, and what brings it about.
# fmt: off
_KINDS = [
    # The odom frame is continuous.
    _kind(RIDE_OUT, "parked", [on.DRIVE, on.NONSTOP, on.PLAIN], "", events.park(20.0),
          conditions=[stays_put]),
    _kind(RIDE_OUT, "parked under wandering fixes", [on.GPS], "", events.park(60.0),
          sensor_faults.bias_gyro(0.001, 0.002), conditions=[keeps_heading]),
    _kind(RIDE_OUT, "turned by hand", [on.DRIVE, on.GPS], "", events.turn_by_hand),
    _kind(NAME, "fixes in the odom frame", [on.GPS], "gps",
          configure({"output.world_frame": "odom"}), conditions=[no_hops]),

    # Who is wrong?
    _kind(RIDE_OUT, "burst of bad fixes", [on.GPS, on.RTK, on.DRIVE_RTK], "gps",
          shift("gps", (8.0, 30.0), (1.0, 5.0)), conditions=[taken_back]),
    _kind(RIDE_OUT, "second source jumps away", [on.TWO_GPS], "gps2",
          shift("gps2", (8.0, 30.0), (15.0, 40.0))),
    _kind(RIDE_OUT, "second source jumps away", [on.RTK_LIDAR], "lidar",
          shift("lidar", (2.0, 10.0), (15.0, 40.0))),
    _kind(NAME, "second source always disagrees", [on.RTK_LIDAR], "lidar",
          shift("lidar", (2.0, 10.0)), spoils="x"),
    _kind(RIDE_OUT, "camera lost, zeros with variance 9999", [on.VISUAL, on.VISUAL_TWIST], "vo",
          sensor_faults.lose_track(9999.0), conditions=[no_hops, taken_back]),
    _kind(RIDE_OUT, "camera lost, plain zeros", [on.VISUAL, on.VISUAL_TWIST], "vo",
          sensor_faults.lose_track(None), conditions=[no_hops, taken_back]),
    _kind(RIDE_OUT, "camera lost, frozen", [on.VISUAL, on.VISUAL_TWIST], "vo", freeze("vo"),
          conditions=[no_hops, taken_back]),
    _kind(RIDE_OUT, "wheels spin", [on.DRIVE_RTK, on.RTK, on.GPS, on.VISUAL, on.BEACONS], "odom",
          events.get_stuck, conditions=[taken_back]),
    _kind(RIDE_OUT, "gyro frozen", [on.DRIVE, on.PLAIN, on.LIDAR], "imu", freeze("imu"),
          conditions=[taken_back]),
    _kind(RIDE_OUT, "wheels frozen", [on.DRIVE_RTK, on.VISUAL], "odom", freeze("odom"),
          conditions=[taken_back]),
    _kind(NAME, "wheels frozen, no other speed", [on.DRIVE], "odom", freeze("odom"), **LOST),
    _kind(RIDE_OUT, "fixes frozen", [on.GPS, on.RTK], "gps", freeze("gps"),
          conditions=[taken_back]),
    _kind(RIDE_OUT, "heading frozen", [on.COMPASS], "imu", sensor_faults.freeze_compass,
          conditions=[taken_back]),
    _kind(RIDE_OUT, "heading frozen", [on.TWO_ANTENNAS], "heading", freeze("heading"),
          conditions=[taken_back]),
    _kind(NAME, "compass disturbed", [on.COMPASS], "imu", sensor_faults.disturb_compass),
    _kind(NAME, "gyro's bias steps", [on.DRIVE, on.DRIVE_GPS, on.GPS], "imu",
          sensor_faults.step_gyro_bias, spoils="yaw_rate"),
    _kind(NAME, "one encoder dies", [on.DRIVE, on.GPS], "odom", sensor_faults.lose_encoder,
          spoils="vx"),
    _kind(RIDE_OUT, "ranges frozen", [on.BEACONS], "range", freeze("range"),
          conditions=[taken_back]),
    _kind(RIDE_OUT, "gyro silent", [on.DRIVE], "imu", silence("imu"), conditions=[taken_back]),
    _kind(RIDE_OUT, "wheels silent", [on.DRIVE_RTK], "odom", silence("odom"),
          conditions=[taken_back]),
    _kind(NAME, "wheels silent, no other speed", [on.DRIVE], "odom", silence("odom"), **LOST),
    _kind(RIDE_OUT, "relative pose restarts", [on.VISUAL], "vo", sensor_faults.restart,
          conditions=[no_hops, taken_back]),
    _kind(RIDE_OUT, "relative poses drift apart", [on.TWO_RELATIVE], "vo scans",
          sensor_faults.drift_apart, conditions=[no_hops]),
    _kind(RIDE_OUT, "moved at once", [on.GPS, on.DRIVE_RTK], "", events.move_at_once(turns=False),
          grace=LOCK_ON),
    _kind(RIDE_OUT, "moved at once", [on.LIDAR, on.BEACONS], "",
          events.move_at_once(turns=True), grace=LOCK_ON),
    _kind(RIDE_OUT, "carried", [on.DRIVE_RTK, on.LIDAR, on.BEACONS], "", events.carry,
          grace=LOCK_ON),

    # Mistakes in the set-up. A gyro that reads low looks like skid steering to the wheels, and
    # wheels that count backwards look like a robot that faces the other way to a GPS. So these
    # two are tried where a third sensor can tell.
    _kind(NAME, "gyro's sign", [on.DRIVE, on.GPS], "imu", scale("imu", "rate", -1.0, -1.0),
          spoils="yaw_rate"),
    _kind(NAME, "gyro's scale", [on.DRIVE], "imu", scale("imu", "rate", 1.3, 2.0),
          spoils="yaw_rate"),
    _kind(NAME, "gyro's scale", [on.LIDAR, on.DRIVE_RTK], "imu", scale("imu", "rate", 0.4, 0.75)),
    _kind(NAME, "gyro in deg/s", [on.DRIVE, on.PLAIN], "imu", scale("imu", "rate", DEGREE, DEGREE)),
    _kind(NAME, "gyro's offset", [on.DRIVE, on.PLAIN], "imu", sensor_faults.bias_gyro(0.1, 0.3)),
    _kind(NAME, "IMU not mounted", [on.DRIVE], "imu", sensor_faults.mount_imu(on.ON_ITS_SIDE)),
    _kind(NAME, "IMU not mounted", [on.DRIVE], "imu", sensor_faults.mount_imu(UPSIDE_DOWN)),
    _kind(NAME, "speed's sign", [on.LIDAR], "odom", scale_wheels([SPEED], -1.0, -1.0)),
    _kind(NAME, "sign of the wheels' turns", [on.PLAIN], "odom", scale_wheels([TURN], -1.0, -1.0),
          spoils="yaw_rate"),
    _kind(NAME, "speed's scale", [on.GPS, on.VISUAL], "odom", scale_wheels([SPEED], 1.3, 2.0),
          spoils="vx"),
    _kind(NAME, "speed's scale", [on.DRIVE_RTK], "odom", scale_wheels([SPEED], 0.5, 0.75)),
    _kind(NAME, "speed in km/h or mm/s", [on.DRIVE], "odom",
          scale("odom", "twist", 3.6, 3.6, SPEED)),
    _kind(NAME, "speed in km/h or mm/s", [on.DRIVE, on.GPS], "odom",
          scale_wheels([SPEED], 1e3, 1e3), **LOST),
    _kind(NAME, "positions in mm", [on.PLAIN_POSITIONS], "gps", scale("gps", "position", 1e3, 1e3)),
    _kind(NAME, "speed's offset", [on.DRIVE_RTK], "odom", sensor_faults.offset_speed),
    _kind(NAME, "speed along y", [on.DRIVE], "odom", sensor_faults.speed_along_y),
    _kind(NAME, "speed without a sign", [on.DRIVE], "odom", sensor_faults.unsigned_speed),
    _kind(NAME, "twist not filled in", [on.DRIVE], "odom", scale("odom", "twist", 0.0, 0.0)),
    _kind(NAME, "heading's offset", [on.COMPASS], "imu", sensor_faults.offset_compass),
    _kind(NAME, "heading's offset", [on.TWO_ANTENNAS], "heading", sensor_faults.offset_antennas),
    _kind(NAME, "north-east-down IMU", [on.COMPASS], "imu", sensor_faults.north_east_down),
    _kind(NAME, "camera not mounted", [on.CAMERA, on.VISUAL_TWIST], "vo",
          sensor_faults.turn_camera, **LOST),
    _kind(NAME, "pose in another frame", [on.LIDAR], "lidar", sensor_faults.pose_in_odom_frame),
    _kind(NAME, "fields with a mounting", [on.DRIVE], "imu", sensor_faults.mount_imu(UPSIDE_DOWN),
          configure({"sensors.imu.fields": ["angular_velocity.z"],
                     "sensors.imu.mounting.rotation": list(UPSIDE_DOWN)})),
    _kind(NAME, "fields with latitude and longitude", [on.GPS], "gps",
          configure({"sensors.gps.fields": ["latitude", "longitude"],
                     "sensors.gps.covariance": 1.2})),

    # Two at once, and what comes and goes.
    _kind(RIDE_OUT, "gyro's sign and speed in km/h", [on.LIDAR, on.DRIVE_RTK], "imu odom",
          scale("imu", "rate", -1.0, -1.0), scale_wheels([SPEED], 3.6, 3.6)),
    _kind(RIDE_OUT, "speed's scale and a burst of bad fixes", [on.DRIVE_RTK, on.GPS], "odom gps",
          scale_wheels([SPEED], 1.3, 2.0), shift("gps", (8.0, 30.0), (1.0, 5.0))),
    _kind(RIDE_OUT, "bad fixes come and go", [on.GPS, on.DRIVE_RTK], "gps",
          shift("gps", (8.0, 30.0), (1.0, 4.0)), events.again,
          shift("gps", (8.0, 30.0), (4.0, 7.0)), conditions=[taken_back]),

    # Safe by default.
    _kind(RIDE_OUT, "wild yaw rates", [on.PLAIN], "imu",
          wild("imu", "rate", 2, (-124.0, 35.0, *NO_VALUE))),
    _kind(RIDE_OUT, "wild speeds", [on.PLAIN], "odom",
          wild("odom", "twist", SPEED, (-40.0, 327.67, *NO_VALUE))),
    _kind(RIDE_OUT, "wild positions", [on.PLAIN_POSITIONS], "gps",
          wild("gps", "position", 0, (200.0, *NO_VALUE))),
    _kind(RIDE_OUT, "wild values on a linear plant", [PLANT], "measurement",
          wild("measurement", "data", 0, NO_VALUE), conditions=[rejected], grace=20 * SAMPLE_TIME),
    _kind(RIDE_OUT, "NaN and infinity", [on.DRIVE, on.PLAIN, on.RTK], "odom imu",
          sensor_faults.not_finite),
    _kind(RIDE_OUT, "late and out of order", [on.DRIVE, on.DRIVE_RTK], "", sensor_faults.jitter),
    _kind(RIDE_OUT, "stamps zero or far off", [on.DRIVE, on.RTK], "imu",
          sensor_faults.misstamp("imu")),
    _kind(RIDE_OUT, "calibration of a noisy speed", [on.CALIBRATING], "odom",
          sensor_faults.noisy_speed(is_declared=True), conditions=[true_scale]),
    _kind(RIDE_OUT, "calibration of a noisy speed", [on.CALIBRATING], "odom",
          sensor_faults.noisy_speed(is_declared=False), conditions=[true_scale]),
    _kind(RIDE_OUT, "start in UTM", [on.PLAIN_POSITIONS], "gps", events.start_in_utm,
          since=FIRST_FIX),
    _kind(RIDE_OUT, "all silent, robot halts", [on.DRIVE], "", events.fall_silent(halts=True)),
    _kind(RIDE_OUT, "all silent, robot drives on", [on.DRIVE_RTK], "",
          events.fall_silent(halts=False), grace=LOCK_ON),
    _kind(RIDE_OUT, "clock leaps", [on.DRIVE, on.GPS], "", events.leap_clock),

    # In space.
    _kind(RIDE_OUT, "3-D: a rate's sign", [*AIDED, flying.TUMBLING], "imu",
          flying.reverse_axis("imu", RATE)),
    _kind(RIDE_OUT, "3-D: an acceleration's sign", AIDED, "imu", flying.reverse_axis("imu", FORCE)),
    _kind(RIDE_OUT, "3-D: two rates swapped", AIDED, "imu", flying.mix("imu", RATE, SWAPPED)),
    _kind(RIDE_OUT, "3-D: rates in deg/s", [*AIDED, flying.CAR], "imu",
          flying.scale("imu", RATE, DEGREE)),
    _kind(RIDE_OUT, "3-D: accelerations in g", [*AIDED, flying.CAR], "imu",
          flying.scale("imu", FORCE, 1 / 9.80665)),
    _kind(RIDE_OUT, "3-D: IMU not mounted", [flying.POSES, flying.CAR], "imu", flying.mount_imu),
    _kind(RIDE_OUT, "3-D: IMU late", [flying.POSES, flying.OUTDOORS], "imu",
          flying.delay("imu", 0.1, 0.2)),
    _kind(RIDE_OUT, "3-D: accelerometer clips", [flying.OUTDOORS, flying.INDOORS, flying.POSES],
          "imu", flying.clip_accelerometer),
    _kind(RIDE_OUT, "3-D: gyro frozen", [flying.POSES, flying.VISUAL], "imu",
          flying.freeze("imu", RATE)),
    _kind(RIDE_OUT, "3-D: burst of bad fixes", [flying.FIXES, flying.OUTDOORS, flying.CAR],
          "position", flying.shift("position", VECTOR, (3.0, 30.0), (1.0, 3.0))),
    _kind(RIDE_OUT, "3-D: fixes frozen", [flying.VISUAL, flying.CAR], "position",
          flying.freeze("position", VECTOR)),
    _kind(RIDE_OUT, "3-D: fixes late", [flying.VISUAL, flying.CAR], "position",
          flying.delay("position", 0.3, 0.8)),
    _kind(RIDE_OUT, "3-D: positions north, east and down", [flying.OUTDOORS], "position",
          flying.mix("position", VECTOR, NED)),
    _kind(RIDE_OUT, "3-D: rangefinder over a table", [flying.INDOORS], "lidar",
          flying.shift("lidar", slice(1), (0.7, 1.5), (3.0, 8.0))),
    _kind(RIDE_OUT, "3-D: velocity sensor turned", [flying.CAR, flying.NO_IMU], "velocity",
          flying.turn_velocity),
    _kind(RIDE_OUT, "3-D: velocity frozen", [flying.CAR, flying.NO_IMU], "velocity",
          flying.freeze("velocity", VECTOR)),
    _kind(RIDE_OUT, "3-D: poses jump away", [flying.NO_IMU], "pose",
          flying.shift("pose", VECTOR, (2.0, 10.0), (5.0, 15.0))),
]
# fmt: on
# Lines of one name are one kind. Its seeds take its faults in turn.
FAULTS = {
    trouble: [fault for kind in _KINDS for fault in kind if fault.trouble == trouble]
    for trouble in dict.fromkeys(kind[0].trouble for kind in _KINDS)
}
