"""A finding blames the sensors that may be wrong, and offers only settings that can help."""

import numpy as np
import pytest

from adamhe_ros.benchmark.faults import sensor_faults
from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, TURN, scale, scale_wheels

SEED = 101


def problems(setup, *changes):
    return play(setup.scene(SEED, *changes)).problems


def said(setup, *changes):
    return " ".join(each.text for each in problems(setup, *changes))


def straight_on(scene):
    scene.route.hold(scene.onset, scene.onset + 5.0, 0.8)


@pytest.mark.parametrize("fault", [sensor_faults.step_gyro_bias, sensor_faults.lose_encoder])
def test_yaw_rates_that_part_on_a_straight_are_both_named(fault):
    found = problems(on.DRIVE, straight_on, scale_wheels([TURN], 1.5, 1.5), fault)
    assert any(
        "skidding does not explain" in e.text and e.sources == ("imu", "odom") for e in found
    )


def test_a_third_sensor_says_which_yaw_rate_has_changed():
    found = problems(on.LIDAR, straight_on, sensor_faults.step_gyro_bias)
    assert any("the bias of imu has changed" in e.text and e.sources == ("imu",) for e in found)


def test_a_robot_that_always_reverses_is_told_of_the_speeds_sign():
    text = said(on.DRIVE_GPS, scale_wheels([SPEED], -1.0, -1.0))
    assert "sensors.odom.scale: [-1.0, 1.0]" in text
    assert "offset" not in text


def test_an_imu_that_is_north_east_down_throughout_is_offered_its_convention():
    def undeclared(scene):
        scene.parameters["sensors.imu.mounting.rotation"] = [0.0, 0.0, 0.0]

    found = problems(on.COMPASS, sensor_faults.north_east_down, undeclared)
    assert any("sensors.imu.convention: ned" in each.text for each in found)
    assert not any(each.sources == ("odom",) or "imu and imu" in each.text for each in found)


def test_either_scale_is_offered_when_two_distances_differ():
    text = said(on.VISUAL, scale("vo", "pose", 0.6, 0.6, 0), scale("vo", "pose", 0.6, 0.6, 1))
    for words in ("Nothing shows which is right", "sensors.odom.scale", "sensors.vo.scale"):
        assert words in text


def test_swapped_latitude_and_longitude_are_offered_no_convention():
    def swap(scene):
        position = scene.streams["gps"]["position"]
        position[:, [0, 1]] = position[:, [1, 0]]

    text = said(on.DRIVE_RTK, swap)
    assert "east and north swapped" in text
    assert "convention" not in text


def test_a_bias_that_another_mistake_has_bent_is_no_offset():
    def mirror(scene):
        scene.streams["gps"]["position"][:, 1] *= -1

    assert ".offset" not in said(on.DRIVE_GPS, mirror)


def test_fixes_that_turn_stale_are_offered_a_delay():
    def stale(scene):
        fixes = scene.streams["gps"]
        times = fixes.times - 2.0 * (fixes.times > scene.onset)
        fixes["position"][:, :2] = scene.route.poses(times)[:, :2]

    assert "sensors.gps.delay: 2.0" in said(on.DRIVE_RTK, stale)


def test_a_saturated_gyro_is_not_called_frozen():
    def clip(scene):
        scene.streams["imu"]["rate"] = np.clip(scene.streams["imu"]["rate"], -0.2, 0.2)

    text = said(on.DRIVE, clip)
    assert "saturated" in text
    assert "frozen" not in text
