"""A mistake in the set-up is corrected as the robot drives, and the finding's settings cure it."""

import numpy as np
import pytest

from adamhe_ros.benchmark.faults import sensor_faults
from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, TURN, configure, scale, scale_wheels


def stale_fixes(scene):
    fixes = scene.streams["gps"]
    fixes["position"][:, :2] = scene.route.poses(fixes.times - 0.8)[:, :2]


def long_ranges(scene):
    scene.streams["range"]["distance"] += 3.0


MISTAKES = {
    "gyro's sign": (on.DRIVE, scale("imu", "rate", -1, -1), "imu"),
    "gyro in deg/s": (on.DRIVE, scale("imu", "rate", 57.296, 57.296), "imu"),
    "gyro's offset": (on.PLAIN, sensor_faults.bias_gyro(0.1, 0.3), "imu"),
    "gyro reads low": (on.LIDAR, scale("imu", "rate", 0.5, 0.7), "imu"),
    "positions in mm": (on.PLAIN_POSITIONS, scale("gps", "position", 1e3, 1e3), "gps"),
    "speed in km/h": (on.DRIVE_RTK, scale_wheels([SPEED], 3.6, 3.6), "odom"),
    "speed's sign": (on.LIDAR, scale_wheels([SPEED], -1, -1), "odom"),
    "wheels too large": (on.LIDAR, scale_wheels([SPEED], 1.3, 2.0), "odom"),
    "speed's offset": (on.DRIVE_RTK, sensor_faults.offset_speed, "odom"),
    "heading's offset": (on.TWO_ANTENNAS, sensor_faults.offset_antennas, "heading"),
    "north-east-down": (on.COMPASS, sensor_faults.north_east_down, "imu"),
    "fixes are old": (on.DRIVE_RTK, stale_fixes, "gps"),
    "ranges too long": (on.BEACONS, long_ranges, "range"),
}


def last_errors(run):
    """Return the largest in metres and in degrees, over the last ten seconds."""
    late = run.times > run.times[-1] - 10
    return np.array([run.position_errors[late].max(), np.degrees(run.heading_errors[late].max())])


@pytest.mark.parametrize(("name", "seed"), [(name, 110 + i) for i, name in enumerate(MISTAKES)])
def test_a_mistake_is_corrected_and_its_settings_cure_it(name, seed):
    setup, mistake, sensor = MISTAKES[name]
    run = play(setup.scene(seed, mistake))
    (finding,) = (each for each in run.problems if each.settings)
    assert finding.sources[0] == sensor
    cured = play(setup.scene(seed, mistake, configure(finding.settings)))
    assert not cured.problems
    assert (last_errors(run) < 1.5 * last_errors(cured) + [0.5, 5.0]).all()
    assert (last_errors(cured) < [2.5, 6.0]).all()


@pytest.mark.parametrize("seed", [110, 111])
def test_two_mistakes_at_once_are_both_corrected(seed):
    mistakes = scale("imu", "rate", -1, -1), scale_wheels([SPEED], 3.6, 3.6)
    run = play(on.LIDAR.scene(seed, *mistakes))
    assert {key for each in run.problems for key in each.settings} == {
        "sensors.imu.scale",
        "sensors.odom.scale",
    }
    assert (last_errors(run) < [0.3, 3.0]).all()


def test_without_correct_a_mistake_is_reported_and_left():
    settings = configure({"diagnosis.correct": False})
    run = play(on.DRIVE.scene(110, scale("imu", "rate", -1, -1), settings))
    assert [each.settings for each in run.problems] == [{"sensors.imu.scale": [-1.0]}]
    assert np.degrees(run.heading_errors.max()) > 90


@pytest.mark.parametrize("seed", [110, 111])
def test_where_the_data_cannot_decide_both_are_named_and_covered(seed):
    run = play(on.PLAIN.scene(seed, scale_wheels([TURN], -1, -1)))
    assert [set(each.sources) for each in run.problems] == [{"imu", "odom"}]
    assert run.is_covered[run.times > run.times[-1] - 10].mean() > 0.95


@pytest.mark.parametrize("seed", [110, 111])
def test_the_odom_frame_stays_continuous_through_a_correction(seed):
    run = play(on.DRIVE.scene(seed, scale("imu", "rate", -1, -1)))
    steps = np.diff(run.errors, axis=0)
    assert np.hypot(steps[:, 0], steps[:, 1]).max() < 0.3
    assert np.abs(np.angle(np.exp(1j * steps[:, 2]))).max() < 0.2


@pytest.mark.parametrize(
    "mistake",
    [
        sensor_faults.unsigned_speed,
        scale("odom", "twist", 0, 0),
        scale("odom", "twist", 3.6, 3.6, SPEED),
        sensor_faults.speed_along_y,
    ],
    ids=["unsigned", "unfilled", "km/h", "along y"],
)
def test_a_lone_speed_is_checked_against_its_own_message(mistake):
    assert any(each.sources == ("odom",) for each in play(on.DRIVE.scene(100, mistake)).problems)


def test_a_headings_offset_that_is_calibrated_is_no_mistake():
    def turned(scene):
        scene.streams["heading"]["yaw"] += 0.3

    calibrate = configure({"sensors.heading.calibrate": ["heading_offset"]})
    run = play(on.TWO_ANTENNAS.scene(100, turned, calibrate))
    assert run.states["heading_offset"][-1] == pytest.approx(0.3, abs=0.06)
    assert not run.problems


@pytest.mark.parametrize(
    ("mistake", "seed"),
    [
        (scale("imu", "rate", -1, -1), 105),
        (scale("imu", "rate", -1, -1), 111),
        (sensor_faults.step_gyro_bias, 104),
    ],
)
def test_a_yaw_rate_that_is_not_fused_helps_to_find_a_wrong_gyro(mistake, seed):
    run = play(on.GPS.scene(seed, mistake))
    assert {each.sources for each in run.problems} == {("imu",)}
    assert (last_errors(run) < 1.5 * last_errors(play(on.GPS.scene(seed))) + [0.5, 5.0]).all()


@pytest.mark.parametrize(("factor", "seed"), [(-1, 112), (0, 113), (0.5, 114), (57.3, 115)])
def test_a_wrong_yaw_rate_that_is_not_fused_does_no_harm(factor, seed):
    run = play(on.GPS.scene(seed, scale("odom", "twist", factor, factor, TURN)))
    assert not run.problems
    assert last_errors(run) == pytest.approx(last_errors(play(on.GPS.scene(seed))), rel=0.2)
