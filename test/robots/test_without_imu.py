"""A body in space that has no IMU, with each kind of sensor."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adamhe_ros import ConfigurationError, load_parameters
from adamhe_ros.benchmark.inertial.coverage import POSE, SENSORS, fly
from adamhe_ros.benchmark.inertial.flights import ANCHORS, Flight, ImuNoise, Table
from adamhe_ros.cli.main import main
from adamhe_ros.fusion.body import Pose
from adamhe_ros.kinds import make_kind

MARKER = ["marker_x", "marker_y", "marker_z"]
OWN = SENSORS | {
    "wheels": {"fuse": ["vx", "yaw_rate"], "covariance": [2.5e-3, 1e-4]},
    "camera": {"fuse": MARKER, "covariance": 2.5e-3, "anchors": dict(enumerate(ANCHORS.tolist()))},
    "odometry": SENSORS["pose"] | {"topic": "pose", "relative": True},
}


def flown(vehicle, seed, seconds=15.0):
    flight, rng = Flight(vehicle, seed), np.random.default_rng(seed)
    tables, times = flight.tables(seconds, ImuNoise(), 5.0), np.arange(0.03, seconds, 0.1)
    wheels = np.column_stack([flight.velocities(times)[:, 0], flight.rates(times)[:, 2]])
    tables["wheels"] = Table(["vx", "yaw_rate"], np.c_[times, rng.normal(wheels, [0.05, 0.01])])
    times, ids = times.repeat(3), np.arange(3 * len(times)) % 5
    seen = flight.attitudes(times).inv().apply(ANCHORS[ids] - flight.positions(times))
    tables["camera"] = Table(["id", *MARKER], np.c_[times, ids, rng.normal(seen, 0.05)])
    return flight, tables


def spatial(*names, **more):
    return {"model.type": "spatial", "sensors": {name: OWN[name] for name in names}} | more


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("vehicle", "sensors", "metres", "radians"),
    [
        ("drone", ["position"], 0.25, None),
        ("drone", ["range"], 0.35, None),
        ("tumbling", ["pose"], 0.25, 0.06),
        ("drone", ["camera"], 0.15, 0.02),
        ("drone", ["position", "odometry"], 0.25, None),
        ("car", ["position", "wheels"], 0.25, 0.15),
    ],
    ids=str,
)
def test_it_follows_a_flight_within_its_ellipsoids(vehicle, sensors, metres, radians, seed):
    errors, fusion = fly(*flown(vehicle, seed), spatial(*sensors))
    position, attitude = (
        np.sqrt((each[errors.times > 5] ** 2).sum(axis=1).mean())
        for each in (errors.position, errors.attitude)
    )
    assert position < metres
    assert radians is None or attitude < radians
    assert errors.covered(since=1.0).min() > 0.85
    assert not [each.finding for each in fusion.findings.history() if each.finding.problem]


def test_it_rides_out_wild_values_and_follows_a_jump():
    flight, tables = flown("drone", 3, 30.0)
    rows = tables["position"].rows
    rows[20:60:7, 1:] += 30.0
    rows[80:, 1] += 50.0
    errors, fusion = fly(flight, tables, spatial("position", **{"sensors.position.gate": 0.9999}))
    assert np.abs(errors.position[(errors.times > 2) & (errors.times < 16)]).max() < 1.0
    assert np.abs(errors.position[errors.times > 25] - [50, 0, 0]).max() < 0.5
    assert any("kept contradicting" in each.finding.text for each in fusion.findings.history())


def test_a_pose_can_be_set():
    fusion = fly(*flown("car", 0, 2.0), spatial("wheels"))[1]
    turned = Rotation.from_euler("z", 2.0).as_quat()
    fusion.set_pose(Pose([5.0, 6.0, 7.0], turned, np.zeros((6, 6))))
    np.testing.assert_allclose(fusion.estimator.belief.state[:6], [5, 6, 7, 0, 0, 2], atol=1e-3)


@pytest.mark.parametrize("dt", [0.3, -0.1])
def test_a_step_has_the_right_jacobians_and_drives_a_helix(dt):
    model = make_kind(spatial("position", "odometry")).model
    rng, u, steps = np.random.default_rng(0), np.zeros(0), 1e-6 * np.eye(len(model.states))
    x, w = rng.normal(size=len(model.states)), rng.normal(size=len(model.noises))
    _, A, G = model.step(x, u, w, dt)
    for J, moved in (A, lambda e: (model.plus(x, e), u, w)), (G, lambda e: (x, u, w + e[: len(w)])):
        ends = [
            [model.step(*moved(sign * e), dt)[0] for e in steps[: J.shape[1]]] for sign in (1, -1)
        ]
        np.testing.assert_allclose(J.T, model.minus(*np.array(ends)) / 2e-6, atol=1e-6)
    x[:12] = [0, 0, 0, 0, 0, 0, 2.0, 0, 0.3, 0, 0, 0.5]
    for _ in range(100):
        x = model.step(x, u, 0 * w, 0.02)[0]
    np.testing.assert_allclose(x[:6], [4 * np.sin(1), 4 - 4 * np.cos(1), 0.6, 0, 0, 1], atol=1e-4)


def test_init_tune_and_replay_keep_motion_capture_in_three_dimensions(tmp_path):
    flight, tables = flown("drone", 4, 20.0)
    table, first, tuned = (str(tmp_path / name) for name in ("mocap.csv", "a.yaml", "b.yaml"))
    columns, rows = tables["pose"]
    np.savetxt(table, rows, delimiter=",", header=",".join(["time", *columns]), comments="")
    assert not main(["init", table, "--out", first])
    assert not main(["tune", first, table, "--out", tuned])
    assert make_kind(load_parameters(tuned)).sources["mocap"].channels == tuple(POSE)
    assert not main(["replay", tuned, table, "--smooth", "--bag", "--out", str(tmp_path / "out")])
    found = np.genfromtxt(tmp_path / "out" / "smoothed.csv", delimiter=",", names=True)
    assert np.std(found["z"] - flight.positions(found["time"])[:, 2]) < 0.07


def test_accelerations_and_their_lack_are_refused_with_the_other_model_in_view():
    with pytest.raises(ConfigurationError, match="'ax'"):
        make_kind(spatial("imu"))
    with pytest.raises(ConfigurationError, match=r"model\.type: spatial"):
        make_kind(spatial("pose") | {"model.type": "inertial"})
