"""A wrong setting is named, and the setting that the finding advises mends it."""

import re

import pytest
import yaml

from adamhe_ros.benchmark.faults import sensor_faults
from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.judge import NAMED, counted_errors
from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, configure, scale, scale_wheels
from adamhe_ros.benchmark.faults.trial import trial

SEED = 100
MISTAKES = {
    "gyro's sign": (on.DRIVE, scale("imu", "rate", -1, -1), "imu.scale"),
    "gyro in deg/s": (on.DRIVE, scale("imu", "rate", 57.3, 57.3), "imu.scale"),
    "gyro's offset": (on.PLAIN, sensor_faults.bias_gyro(0.2, 0.2), "imu.offset"),
    "gyro reads low": (on.DRIVE_RTK, scale("imu", "rate", 0.7, 0.7), "imu.scale"),
    "positions in mm": (on.PLAIN_POSITIONS, scale("gps", "position", 1e3, 1e3), "gps.scale"),
    "IMU on its side": (on.DRIVE, sensor_faults.mount_imu(on.ON_ITS_SIDE), "imu.mounting.rotation"),
    "speed in km/h": (on.DRIVE, scale("odom", "twist", 3.6, 3.6, SPEED), "odom.scale"),
    "wheels too large": (on.LIDAR, scale_wheels([SPEED], 1.5, 1.5), "odom.scale"),
    "speed's offset": (on.DRIVE_RTK, sensor_faults.offset_speed, "odom.offset"),
    "heading's offset": (on.TWO_ANTENNAS, sensor_faults.offset_antennas, "heading.offset"),
    "north-east-down": (on.COMPASS, sensor_faults.north_east_down, "imu.convention"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_the_advised_setting_mends_the_mistake(name):
    setup, mistake, key = MISTAKES[name]
    spoilt = play(setup.scene(SEED, mistake))
    said = " ".join(each.text for each in spoilt.problems if key.split(".")[0] in each.sources)
    advice = re.search(rf"sensors\.{key}: (\[.*?\]|\w+)", said)
    assert advice, spoilt.problems
    assert not any("skid" in each.text for each in spoilt.findings)
    mended = play(
        setup.scene(SEED, mistake, configure({f"sensors.{key}": yaml.safe_load(advice[1])}))
    )
    assert not mended.problems
    before, after = (counted_errors(run).max(axis=0) for run in (spoilt, mended))
    assert (after < [2.5, 6.0]).all()
    assert (before > 3 * after).any()


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (sensor_faults.unsigned_speed, "twist contradicts its own pose"),
        (scale("odom", "twist", 0, 0), "does not fill in the twist"),
    ],
    ids=["unsigned", "unfilled"],
)
def test_a_twist_is_checked_against_its_own_pose(mistake, words):
    run = play(on.DRIVE.scene(SEED, mistake))
    assert any(words in each.text and each.sources == ("odom",) for each in run.problems)
    assert not any("by hand" in each.text for each in run.findings)


@pytest.mark.parametrize(
    ("trouble", "seed", "words"),
    [
        ("speed's sign", 207, "speed may have the wrong sign"),  # its poses are always in dispute
        ("heading's offset", 200, "degrees to the right"),  # a short drive under noisy fixes
        ("wheels frozen, no other speed", 202, "seems to have been frozen"),  # while at rest
    ],
)
def test_a_mistake_is_named_on_little_evidence(trouble, seed, words):
    result = trial(trouble, seed)
    assert result.judgement.verdict == NAMED, str(result)
    assert any(words in each.text for each in result.run.problems), str(result)


def test_a_headings_offset_can_be_calibrated():
    def turned(scene):
        scene.streams["heading"]["yaw"] += 0.3

    calibrate = configure({"sensors.heading.calibrate": ["heading_offset"]})
    run = play(on.TWO_ANTENNAS.scene(SEED, turned, calibrate))
    assert run.states["heading_offset"][-1] == pytest.approx(0.3, abs=0.06)
    assert not run.problems
