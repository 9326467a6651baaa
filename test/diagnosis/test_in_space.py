"""Vehicles in three dimensions, whose IMU can be the sensor that is wrong."""

import numpy as np
import pytest

from adamhe_ros.benchmark.faults import flying
from adamhe_ros.benchmark.faults.flying import FORCE, RATE, VECTOR
from adamhe_ros.benchmark.faults.runs import play

MISTAKES = {
    "a rate's sign": (flying.POSES, flying.reverse_axis("imu", RATE), "imu"),
    "rates in deg/s": (flying.POSES, flying.scale("imu", RATE, 57.296), "imu"),
    "accelerations in g": (flying.RANGES, flying.scale("imu", FORCE, 1 / 9.80665), "imu"),
    "IMU not mounted": (flying.POSES, flying.mount_imu, "imu"),
    "fixes late": (flying.CAR, flying.delay("position", 0.3, 0.8), "position"),
    "no IMU, velocity turned": (flying.NO_IMU, flying.turn_velocity, "velocity"),
}


@pytest.fixture(autouse=True)
def _short_flights(monkeypatch):
    monkeypatch.setattr(flying, "DURATION", 20.0)


def early(sortie):
    sortie.onset = 8.0


def last_errors(run):
    """Return the largest in metres and in degrees, over the last three seconds."""
    late = run.times > run.times[-1] - 3
    return np.array([run.position_errors[late].max(), np.degrees(run.heading_errors[late].max())])


@pytest.mark.parametrize(("name", "seed"), [(e, 110 + 2 * i) for i, e in enumerate(MISTAKES)])
def test_a_mistake_is_corrected_and_its_settings_cure_it(name, seed):
    setup, mistake, sensor = MISTAKES[name]
    run = play(setup.scene(seed, mistake))
    (finding,) = (each for each in run.problems if each.settings)
    assert finding.sources[0] == sensor
    cured = play(setup.scene(seed, mistake, lambda e: e.parameters.update(finding.settings)))
    assert not cured.problems
    assert (last_errors(run) < 1.5 * last_errors(cured) + [0.5, 5.0]).all()


def test_without_correct_a_mistake_is_reported_and_left():
    sortie = flying.POSES.scene(110, flying.scale("imu", RATE, -1.0))
    sortie.parameters["diagnosis.correct"] = False
    run = play(sortie)
    assert {"sensors.imu.scale": [1.0] * 3 + [-1.0] * 3} in [e.settings for e in run.problems]
    assert last_errors(run)[1] > 10.0


@pytest.mark.parametrize(
    ("setup", "fault", "sensor", "seed"),
    [
        (flying.OUTDOORS, flying.clip_accelerometer, "imu", 121),
        (flying.VISUAL, flying.freeze("imu", RATE), "imu", 122),
        (flying.INDOORS, flying.shift("lidar", slice(1), (0.7, 1.5), (3.0, 5.0)), "lidar", 123),
        (flying.NO_IMU, flying.shift("pose", VECTOR, (2.0, 10.0), (4.0, 6.0)), "pose", 124),
    ],
    ids=["accelerometer clips", "gyro frozen", "over a table", "poses jump"],
)
def test_a_faulty_sensor_is_set_aside_and_the_harm_is_undone(setup, fault, sensor, seed):
    run = play(setup.scene(seed, early, fault))
    assert {each.sources[0] for each in run.problems} == {sensor}
    assert run.position_errors[run.times > run.scene.onset + 2.0].max() < 0.8


@pytest.mark.parametrize(
    ("setup", "flaw"), [(flying.OUTDOORS, flying.vibrate), (flying.TUMBLING, flying.miscalibrate)]
)
def test_an_everyday_imperfection_is_not_blamed(setup, flaw):
    assert not any(
        each.sets_aside or each.settings for each in play(setup.scene(125, flaw)).problems
    )


def test_the_odom_frame_stays_continuous_through_a_correction():
    sortie = flying.INDOORS.scene(126, flying.reverse_axis("imu", RATE))
    sortie.parameters["output.world_frame"] = "odom"
    run = play(sortie)
    assert any(each.kind == "axes" for each in run.problems)
    assert np.abs(np.diff(run.errors[run.times > 2, :2], axis=0)).max() < 0.3


def test_fixes_that_were_set_aside_place_the_vehicle_after_its_imu_was_silent():
    sortie = flying.FIXES.scene(127, early, flying.shift("position", VECTOR, (20, 30), (3, 3)))
    imu = sortie.tables["imu"]
    sortie.tables["imu"] = imu._replace(rows=imu.rows[abs(imu.rows[:, 0] - 11.2) > 1.4])
    assert last_errors(play(sortie))[0] < 0.5
