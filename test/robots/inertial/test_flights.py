"""Whole simulated runs: starting, honest ellipsoids, and each kind of sensor."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.inertial.coverage import CASES, POSE, fly, settings
from adamhe_ros.benchmark.inertial.flights import Flight, ImuNoise, Table, records_of
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import feed

QUATERNION = ["qx", "qy", "qz", "qw"]


def flown(vehicle, seed, seconds, rest=0.0):
    flight = Flight(vehicle, seed, rest)
    return flight, flight.tables(seconds, ImuNoise(), rate=50.0)


def rms(errors, name, since):
    return np.sqrt((getattr(errors, name)[errors.times >= since] ** 2).sum(axis=1).mean())


def problems(fusion):
    return [each.finding for each in fusion.findings.history() if each.finding.problem]


def test_ellipsoids_hold_the_truth_from_an_unknown_start():
    shares = []
    for seed, (vehicle, sensors) in enumerate(CASES):
        flight, tables = flown(vehicle, 1000 + seed, 25.0, rest=3.0 * (seed % 2))
        errors, fusion = fly(flight, tables, settings(sensors))
        assert rms(errors, "position", 15) < 0.2
        assert rms(errors, "attitude", 15) < 0.15
        assert np.diff(errors.times).max() < 0.02
        assert not problems(fusion)
        shares.append(errors.covered(since=1.0))
    assert 0.88 < np.mean(shares) < 0.99


def test_it_says_that_the_heading_is_unknown_at_rest():
    flight, tables = flown("drone", 1, 4.0, rest=10.0)
    errors, fusion = fly(flight, tables, settings(["position"]))
    assert "The heading is unknown" in fusion.health(0)[0].message
    assert fusion.predict(0).estimate.covariance[5, 5] > 2.0
    assert rms(errors, "position", 2) < 0.2


def test_a_disturbed_magnetometer_is_set_aside_and_tilts_nothing():
    flight, tables = flown("drone", 2, 14.0)
    sound = fly(flight, tables, settings(["position", "mag"]))[0]
    rows = tables["mag"].rows
    rows[rows[:, 0] > 9, 1:] += [25e-6, 0.0, 20e-6]
    errors, fusion = fly(flight, tables, settings(["position", "mag"]))
    assert [each.sources for each in problems(fusion)] == [("mag",)]
    assert "mag is set aside from 9." in problems(fusion)[0].text
    tilts = [np.abs(each.attitude[each.times > 9, :2]).max() for each in (errors, sound)]
    assert tilts[0] < tilts[1] + 0.005


def test_levers_rotations_and_a_delay_are_allowed_for():
    flight, tables = flown("tumbling", 3, 10.0)
    mounted, imu_at, camera_at = [0.4, -1.0, 2.0], [0.3, 0.1, -0.2], [-0.5, 0.4, 0.6]
    turn, t = Rotation.from_euler("xyz", mounted), np.arange(2000) / 200
    readings = [turn.inv().apply(each) for each in (flight.forces(t, imu_at), flight.rates(t))]
    tables["imu"] = Table(tables["imu"].columns, np.column_stack([t, *readings]))
    t = t[::40]
    poses = flight.places(t, camera_at), (flight.attitudes(t) * turn).as_quat()
    tables["pose"] = Table([*"xyz", *QUATERNION], np.column_stack([t + 0.33, *poses]))
    parameters = settings(["pose"]) | {"sensors.pose.delay": 0.33}
    for name, position in (("imu", imu_at), ("pose", camera_at)):
        parameters["sensors"][name]["mounting"] = {"position": position, "rotation": mounted}
    errors = fly(flight, tables, parameters)[0]
    settled = (errors.times > 6) & (errors.times < 9.9)
    assert np.abs(errors.position[settled]).max() < 0.02
    assert np.abs(errors.attitude[settled]).max() < 0.005


def test_a_relative_pose_in_a_frame_on_its_side_bridges_fixes_and_may_restart():
    flight, tables = flown("drone", 4, 20.0)
    t = np.arange(0.1, 20.0, 0.2)
    origins = np.where(t < 11, t[0], 11.0)
    side = Rotation.from_euler("xyz", [-np.pi / 2, 0, -np.pi / 2])
    back = (flight.attitudes(origins) * side).inv()
    own = back.apply(flight.positions(t) - flight.positions(origins))
    turns = (back * flight.attitudes(t) * side).as_quat()
    tables["camera"] = Table([*"xyz", *QUATERNION], np.column_stack([t, own, turns]))
    tables["position"] = Table([*"xyz"], tables["position"].rows[:80])
    parameters = settings(["position"])
    parameters["sensors"]["camera"] = {
        "fuse": POSE,
        "relative": True,
        "covariance": 1e-4,
        "mounting": {"rotation": side.as_euler("xyz").tolist()},
    }
    errors, fusion = fly(flight, tables, parameters)
    assert np.linalg.norm(errors.position[-1]) < 0.3
    assert any("camera jumped" in each.text for each in problems(fusion))


def test_a_car_reckons_by_its_wheels_without_jumps_and_a_barometer_gives_its_height():
    flight, tables = flown("car", 5, 20.0, rest=4.0)
    t = np.arange(0.05, 20.0, 0.1)
    speeds = np.where(t < 4, 0.0, flight.velocities(t)[:, 0])
    pressures = 101325 * (1 - (300 + flight.positions(t)[:, 2]) / 44330.8) ** 5.25588
    tables["odom"] = Table(["speed"], np.column_stack([t, speeds]))
    tables["baro"] = Table(["pressure"], np.column_stack([t, pressures]))
    start = flight.states(np.zeros(1))[0]
    parameters = settings([]) | {"model.nonholonomic": True, "initial.pose": start[[0, 1, 2, 5]]}
    parameters["sensors"] |= {"odom": {"fuse": ["vx"]}, "baro": {"fuse": ["z"], "relative": True}}
    errors, fusion = fly(flight, tables, parameters)
    assert np.linalg.norm(errors.position[-1, :2]) < 3.0  # of 130 m
    assert abs(errors.position[-1, 2]) < 0.3
    assert np.abs(np.diff(errors.position[:, :2], axis=0)).max() < 0.1
    assert not problems(fusion)


def test_a_late_first_fix_and_a_gust_do_not_discredit_a_barometer():
    flight, tables = flown("drone", 1016, 12.0)
    t = np.arange(0.03, 12.0, 0.1)
    heights = flight.positions(t)[:, 2] + 300 - 4.0 * (abs(t - 10) < 0.3)
    tables["baro"] = Table(["height"], np.column_stack([t, heights]))
    tables["position"] = Table([*"xyz"], tables["position"].rows[24:])
    parameters = settings(["position"])
    parameters["sensors"]["baro"] = {"fuse": ["z"], "relative": True, "covariance": 0.01}
    errors, fusion = fly(flight, tables, parameters)
    assert errors.covered(since=6.0)[0] > 0.85
    assert not any("baro jumped" in each.text for each in problems(fusion))


def test_it_rides_out_spikes_and_a_gap_in_the_imu_and_follows_fixes_that_have_jumped():
    flight, tables = flown("drone", 6, 24.0)
    rows = tables["imu"].rows
    rows[[200, 300], [1, 5]] = -999.0
    tables["imu"] = Table(tables["imu"].columns, rows[(rows[:, 0] < 8) | (rows[:, 0] > 11)])
    rows = tables["pose"].rows
    rows[rows[:, 0] > 16, 1] += 50.0
    errors, fusion = fly(flight, tables, settings(["pose"]))
    gap = (errors.times > 8) & (errors.times < 16)
    assert np.abs(errors.position[gap]).max() < 0.6
    assert (errors.distances[gap] < 11.3).mean() > 0.9
    np.testing.assert_allclose(errors.position[-1], [50, 0, 0], atol=0.3)
    assert any((e.kind, e.sources) == ("moved", ("pose",)) for e in problems(fusion))


@pytest.mark.parametrize("method", ["moment_matching", "variable_forgetting", "kalman"])
def test_bounds_hold_with_any_arrival_cost(method):
    flight, tables = flown("drone", 7, 6.0)
    top = flight.positions(np.linspace(0, 6, 50))[:, 2].max() - 0.1
    parameters = settings(["pose"]) | {"arrival_cost.method": method, "bounds.height.upper": top}
    errors = fly(flight, tables, parameters)[0]
    heights = errors.position[:, 2] + flight.positions(errors.times)[:, 2]
    assert top - 0.05 < heights.max() <= top + 1e-9
    assert rms(errors, "position", 2) < 0.3


def test_estimates_do_not_depend_on_who_asks_and_a_reset_forgets_all():
    kind = make_kind(settings(["pose"]))
    fusion, records, runs = Fusion(kind), records_of(kind, flown("drone", 8, 2.5)[1]), []
    for asks in (False, True):
        runs.append([])
        for record in records:
            runs[-1] += [each.estimate.state for each in feed(fusion, record)]
            if asks:
                fusion.predict(record.content.stamp + 3_000_000)
        fusion.reset()
    np.testing.assert_array_equal(*runs)


@pytest.mark.parametrize("after", [0, 20, 120])
def test_set_pose_moves_it_and_keeps_the_tilt(after):
    kind = make_kind(settings(["velocity"]))
    flight, tables = flown("drone", 9, 3.0, rest=10.0)
    fusion, quaternion = Fusion(kind), Rotation.from_euler("z", 2.0).as_quat()
    for k, record in enumerate(records_of(kind, tables)):
        if k == after:
            fusion.set_pose(Pose([5.0, -3.0, 2.0], quaternion, np.zeros((6, 6))))
        feed(fusion, record)
    state = fusion.predict(0).estimate.state
    np.testing.assert_allclose(state[:3], [5, -3, 2], atol=0.2)
    np.testing.assert_allclose(state[3:6], [*flight.states(np.zeros(1))[0, 3:5], 2.0], atol=0.25)


def test_it_starts_again_after_all_sensors_were_silent():
    flight, tables = flown("drone", 10, 56.0)
    for name, (columns, rows) in tables.items():
        tables[name] = Table(columns, rows[(rows[:, 0] < 3) | (rows[:, 0] > 52)])
    errors, fusion = fly(flight, tables, settings(["pose"]))
    assert rms(errors, "position", 53.5) < 0.3
    assert all("silent" in each.text for each in problems(fusion))


def test_a_two_dimensional_pose_leaves_the_height():
    kind = make_kind(settings(["velocity"]))
    fusion, level = Fusion(kind), [0.0, 0.0, 0.0, 1.0]
    fusion.set_pose(Pose([0.0, 0.0, -14.0], level, np.zeros((6, 6))))
    for k, record in enumerate(records_of(kind, flown("drone", 9, 3.0, rest=10.0)[1])):
        if k == 120:
            fusion.set_pose(Pose([5.0, -3.0, 0.0], level, np.diag([0.01, 0.01, 0, 0, 0, 0.01])))
        feed(fusion, record)
    np.testing.assert_allclose(fusion.predict(0).estimate.state[:3], [5, -3, -14], atol=0.2)


def test_the_heading_of_a_fast_vehicle_with_only_positions_is_no_surer_than_it_is():
    class Fast(Flight):
        def positions(self, times):
            return super().positions(times) + times[:, None] * [30.0, 0.0, 0.0]

    flight = Fast("drone", 1000)
    errors = fly(flight, flight.tables(16.0, ImuNoise(), rate=50.0), settings(["position"]))[0]
    assert errors.covered(6.0)[1] > 0.9
