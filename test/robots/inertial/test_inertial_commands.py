"""From tables to every output, and from no parameter file to one."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.inertial.coverage import fly, settings
from adamhe_ros.benchmark.inertial.flights import Flight, ImuNoise, Table, records_of
from adamhe_ros.benchmark.inertial.recordings import CONFIGS, compare
from adamhe_ros.cli.main import main
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.bags import open_bag
from adamhe_ros.offline.tuning.tune import tune
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.sensors.geometry.frames import xyz, xyzw


def save(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, (columns, rows) in tables.items():
        header = ",".join(["time", *columns])
        np.savetxt(folder / f"{name}.csv", rows, "%.9g", ",", header=header, comments="")


def test_a_replay_writes_every_output_in_three_dimensions(tmp_path, config_dir):
    flight, out = Flight("tumbling", 21), tmp_path / "out"
    tables, t = flight.tables(6.0, ImuNoise()), np.arange(600) / 100
    truth = np.column_stack([t, flight.positions(t), flight.attitudes(t).as_quat()])
    save(tmp_path, tables | {"truth": Table(tables["pose"].columns, truth)})
    config = config_dir / "inertial_pose.yaml"
    flags = ["--out", out, "--truth", tmp_path / "truth.csv", "--smooth", "--tum", "--bag"]
    flags += ["--set", "stage_period=0.2", "--set", "noise.gyroscope_noise_density=0.002"]
    assert not main([str(each) for each in ("replay", config, tmp_path, *flags)])

    def errors(times, positions, attitudes):
        turns = attitudes * flight.attitudes(times).inv()
        found = np.linalg.norm(positions - flight.positions(times), axis=1), turns.magnitude()
        return np.array([each[times > 2].mean() for each in found])

    live, smoothed = (
        np.loadtxt(out / name, delimiter=",", skiprows=1, usecols=range(7))
        for name in ("estimates.csv", "smoothed.csv")
    )
    found = [
        errors(e[:, 0], e[:, 1:4], Rotation.from_euler("xyz", e[:, 4:])) for e in (live, smoothed)
    ]
    assert (found[0] < [0.25, 0.03]).all()
    assert (found[1] < found[0]).all()
    tum = np.loadtxt(out / "trajectory.tum")
    np.testing.assert_allclose(
        errors(tum[:, 0], tum[:, 1:4], Rotation.from_quat(tum[:, 4:])), found[0]
    )
    with open_bag(out / "estimates_bag", print) as bag:
        last = list(bag.messages(["/odometry/filtered"]))[-1].message
    np.testing.assert_allclose(
        [*xyz(last.pose.pose.position), *xyzw(last.pose.pose.orientation)], tum[-1, 1:]
    )
    np.testing.assert_allclose(
        xyz(last.twist.twist.linear), flight.velocities(tum[-1:, 0])[0], atol=0.3
    )
    np.testing.assert_allclose(
        xyz(last.twist.twist.angular), flight.rates(tum[-1:, 0])[0], atol=0.15
    )
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6))[0] > 0
    assert "in pitch" in " ".join(
        e["text"] for e in json.loads((out / "findings.json").read_text())
    )
    page = (out / "report.html").read_text()
    assert all(title in page for title in ("y against x", "z (m)", "roll (rad)", "gyro_bias_x"))


@pytest.mark.parametrize(
    ("vehicle", "sensors"),
    [("drone", ["pose"]), ("tumbling", ["position", "mag"]), ("drone", ["range"])],
)
def test_init_drafts_a_file_that_follows_the_flight(tmp_path, vehicle, sensors):
    flight, file = Flight(vehicle, 22, rest=1.0), tmp_path / "own.yaml"
    tables = flight.tables(8.0, ImuNoise(), rate=50.0)
    rows = tables["imu"].rows * [1, *[1 / 9.80665] * 3, 1, 1, 1]
    tables["imu"] = Table(tables["imu"].columns, rows)
    save(tmp_path / "run", {name: tables[name] for name in ("imu", *sensors)})
    assert not main(["init", str(tmp_path / "run"), "--out", str(file)])
    parameters = load_parameters(file)
    assert parameters["model"]["type"] == "inertial"
    assert set(parameters["sensors"]) == {"imu", *sensors}
    del parameters["sensors"]["imu"]["columns"]
    errors = fly(flight, tables, parameters)[0]
    assert np.linalg.norm(errors.position[errors.times > 3], axis=1).mean() < 0.4


def test_init_mends_a_reversed_gyro(tmp_path):
    tables = Flight("drone", 1003).tables(20.0, ImuNoise(), rate=50.0)
    tables["imu"].rows[:, 4] *= -1
    save(tmp_path / "run", {name: tables[name] for name in ("imu", "position")})
    assert not main(["init", str(tmp_path / "run"), "--out", str(tmp_path / "own.yaml")])
    assert load_parameters(tmp_path / "own.yaml")["sensors"]["imu"]["scale"] == [1, 1, 1, -1, 1, 1]


def test_tuning_finds_noise_densities_a_delay_and_a_lever_arm():
    flight = Flight("drone", 23)
    tables = flight.tables(30.0, ImuNoise(gyroscope_noise_density=0.02), rate=50.0)
    rows = tables["pose"].rows
    rows[:, 1:4] += flight.attitudes(rows[:, 0]).apply([0.6, 0.0, 0.0])
    rows[:, 0] += 0.08
    kind = make_kind(settings(["pose"]) | {"stage_period": 0.4})
    changes = tune(Fusion(kind), records_of(kind, tables), print).changes
    np.testing.assert_allclose(changes["noise.gyroscope_noise_density"], 0.02, rtol=0.5)
    assert changes["sensors.pose.delay"] == pytest.approx(0.08, abs=0.02)
    assert changes["initial.calibration.lever_offset_x"] == pytest.approx(0.6, abs=0.15)


@pytest.mark.slow
def test_a_real_drone_is_followed_as_well_as_by_an_ekf(shared_data, config_dir):
    parameters = load_parameters(config_dir / CONFIGS["euroc_v102"])
    ours, theirs = (e.rms() for e in compare(shared_data / "inertial" / "euroc_v102", parameters))
    assert ours[0] < 1.1 * theirs[0] < 0.1
    assert ours[1] < 1.3 * theirs[1] < 0.6


@pytest.mark.parametrize(("seed", "late", "unit"), [(31, 0.45, 180 / np.pi), (32, -0.3, 1.0)])
def test_init_finds_the_unit_and_the_clock_of_an_imu_from_slow_fixes(tmp_path, seed, late, unit):
    flight = Flight("tumbling", seed)
    tables, t = flight.tables(40.0, ImuNoise(), rate=50.0), np.arange(40.0)
    tables["imu"].rows[:] = tables["imu"].rows * [1, 1, 1, 1, unit, unit, unit]
    tables["imu"].rows[:, 0] += late
    east, north, up = (flight.positions(t) + np.random.default_rng(seed).normal(0, 0.02, (40, 3))).T
    rtk = Table(("North", "East", "Down"), np.column_stack([t, north, east, -up]))
    save(tmp_path / "run", {"imu": tables["imu"], "rtk": rtk})
    assert not main(["init", str(tmp_path / "run"), "--out", str(tmp_path / "own.yaml")])
    imu, rtk = load_parameters(tmp_path / "own.yaml")["sensors"].values()
    assert imu.get("scale", [1] * 6) == pytest.approx([1, 1, 1, *[1 / unit] * 3])
    assert (imu if late > 0 else rtk)["delay"] == pytest.approx(abs(late), abs=0.04)
    assert (rtk["columns"], rtk["scale"]) == (["East", "North", "Down"], [1, 1, -1])
    assert max(rtk["covariance"]) < 0.1**2
