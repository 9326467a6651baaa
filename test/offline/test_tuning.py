"""A tuning finds what is wrong with a simulated robot, and leaves alone what it cannot tell."""

from dataclasses import replace
from functools import partial

import pytest

from adamhe_ros.benchmark.faults import setups
from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, scale_wheels
from adamhe_ros.benchmark.tuning.simulated import long_route, scores, tuned
from adamhe_ros.offline.tuning.text import tuning_lines

pytestmark = pytest.mark.slow


def scene_of(setup, laps, *changes):
    return replace(setup, route=partial(long_route, laps=laps)).scene(2001, *changes)


def test_a_delay_and_a_scale_are_found_and_nothing_that_is_not_there():
    scene = scene_of(setups.DRIVE_RTK, 1, scale_wheels([SPEED], 1.05, 1.05))
    scene.streams["gps"]["latency"] = scene.streams["gps"]["misstamp"] = 0.2
    before, changes = scores(play(scene), 10)[0], tuned(scene, 48).changes
    assert changes["sensors.gps.delay"] == pytest.approx(0.2, abs=0.03)
    assert changes["initial.calibration.wheel_scale"] == pytest.approx(1.05, abs=0.01)
    assert "pivot_offset" not in changes["sensors.odom.calibrate"]
    assert "sensors.gps.wander.variance" not in changes
    scene.parameters |= changes
    assert scores(play(scene), 10)[0] < before / 2


def test_the_wander_of_a_gps_does_not_pass_for_slip():
    changes = tuned(scene_of(setups.DRIVE_GPS, 2), 96).changes
    assert changes["sensors.gps.wander.variance"][0] > 0.1
    assert all(changes.get(f"noise.process_variance.{name}", 0.0) < 2e-3 for name in "xy")


def test_a_robot_that_hardly_moves_keeps_its_file_and_is_told_what_to_drive():
    scene = scene_of(setups.PLAIN_POSITIONS, 1, lambda scene: scene.route.hold(8.0, 48.0))
    tuning = tuned(scene, 30)
    assert tuning.changes == {}
    # A parked robot's fixes count for less, which must not make them seem sharper than they are.
    true = (0.05 * scene.noise_level) ** 2
    assert tuning.proposal.changes["sensors.gps.covariance"] == pytest.approx([true] * 2, rel=0.5)
    assert "too little motion" in (text := " ".join(tuning_lines(tuning)))
    assert "figures of eight" in text
