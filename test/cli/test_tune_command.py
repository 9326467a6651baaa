import subprocess
import sys

import numpy as np
import pytest

from adamhe_ros import build_estimator, load_parameters
from adamhe_ros.cli.main import main
from adamhe_ros.offline.tuning.scoring import Score
from adamhe_ros.parameters.files import format_parameters

SEVERAL_OUTPUTS = {
    "horizon": 5,
    "model": {
        "A": [[0.95, 0.2, 0.0], [-0.1, 0.9, 0.1], [0.0, 0.0, 0.8]],
        "G": np.eye(3).tolist(),
        "C": [[1.0, 0.0, 0.0], [0.0, 1.0, 1.0]],
    },
    "noise": {"process_covariance": [0.02, 0.1, 0.3], "measurement_covariance": [0.5, 0.05]},
}
SCALAR = {
    "horizon": 2,
    "model": {"A": [0.9], "G": [1.0], "C": [1.0], "outputs": ["y"]},
    "noise": {"process_covariance": 1.0, "measurement_covariance": 4.0},
    "sensors": {"measurement": {"gate": 0.999}},
}


def simulate(parameters, seed, count):
    rng, noise = np.random.default_rng(seed), parameters["noise"]
    q, r = (np.sqrt(np.atleast_1d(noise[f"{k}_covariance"])) for k in ("process", "measurement"))
    C = np.reshape(parameters["model"]["C"], (len(r), -1))
    A, G = (np.reshape(parameters["model"][name], (C.shape[1], -1)) for name in "AG")
    states = [np.zeros(len(A))]
    for w in q * rng.normal(size=(count - 1, len(q))):
        states.append(A @ states[-1] + G @ (np.abs(w) if "bounds" in parameters else w))
    return np.array(states), np.array(states) @ C.T + r * rng.normal(size=(count, len(r)))


def tune(folder, parameters, outputs, factors, *options):
    """Tune from covariances that are wrong by these factors, and return the exit code."""
    noise = zip(parameters["noise"].items(), factors, strict=True)
    wrong = {key: np.multiply(value, factor) for (key, value), factor in noise}
    (folder / "wrong.yaml").write_text(format_parameters(parameters | {"noise": wrong}))
    header = ",".join(["time", *(f"y{i + 1}" for i in range(outputs.shape[1]))])
    table = np.column_stack([np.arange(len(outputs)) / 10, outputs])
    np.savetxt(folder / "run.csv", table, "%.6f", ",", header=header, comments="")
    files = [str(folder / name) for name in ("wrong.yaml", "run.csv", "tuned.yaml")]
    return main(["tune", *files[:2], "--out", files[2], "--jobs", "1", *options])


def error(parameters, states, outputs):
    estimator = build_estimator(parameters)
    return np.sqrt(np.mean(([estimator.update(y).state for y in outputs] - states) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "factors"), [("paper", (0.01, 100)), ("several", (100, 0.01))])
def test_from_noises_wrong_by_100_times_the_error_is_within_a_tenth_of_the_true_ones(
    tmp_path, config_dir, plant, factors
):
    true = load_parameters(config_dir / "benchmark.yaml") if plant == "paper" else SEVERAL_OUTPUTS
    assert tune(tmp_path, true, simulate(true, 301, 2000)[1], factors, "--noise-only") == 0
    tuned, fresh = load_parameters(tmp_path / "tuned.yaml"), simulate(true, 302, 2000)
    assert error(tuned, *fresh) < 1.1 * error(true, *fresh)


def test_neither_a_gate_nor_outliers_mislead_the_fit(tmp_path):
    outputs = simulate(SCALAR, 303, 1000)[1]
    outputs[20::30] += 200.0
    assert tune(tmp_path, SCALAR, outputs, (0.01, 0.01), "--noise-only") == 0
    assert load_parameters(tmp_path / "tuned.yaml")["noise"] == pytest.approx(
        SCALAR["noise"], rel=0.4
    )


def test_the_result_is_the_same_with_any_number_of_jobs_and_other_parameters_are_kept(
    tmp_path, capsys
):
    outputs, files = simulate(SCALAR, 304, 160)[1], []
    for jobs in ("1", "2"):
        assert tune(tmp_path, SCALAR, outputs, (100, 100), "--jobs", jobs, "--force") == 0
        files.append(load_parameters(tmp_path / "tuned.yaml"))
    assert files[0] == files[1]
    assert "variable_forgetting" in capsys.readouterr().out
    assert "arrival_cost" not in files[0]
    assert (files[0]["horizon"], files[0]["model"]) == (SCALAR["horizon"], SCALAR["model"])


def test_a_file_that_is_right_already_is_kept(tmp_path, capsys):
    assert tune(tmp_path, SCALAR, simulate(SCALAR, 307, 600)[1], (1, 1)) == 0
    assert "is not clearly better" in capsys.readouterr().out
    assert load_parameters(tmp_path / "tuned.yaml") == load_parameters(tmp_path / "wrong.yaml")


def test_a_robot_is_tuned_for_its_position_and_keeps_its_velocities_free(tmp_path, capsys):
    rng, times = np.random.default_rng(308), np.arange(120) / 5
    truth = np.column_stack([times, 0 * times, 1 + 0 * times, 0 * times])
    table = np.column_stack([times, truth + [0.2, 0.2, 0.02, 0.02] * rng.normal(size=(120, 4))])
    np.savetxt(tmp_path / "run.csv", table, "%.4f", ",", header="t,x,y,vx,yaw_rate", comments="")
    robot = {
        "horizon": 2,
        "model": {"type": "planar"},
        "initial": {"pose": [0.0, 0.0, 0.0]},
        "noise": {"process_variance": {"vx": 4.0}},
        "sensors": {
            "odom": {"fuse": ["vx", "yaw_rate"], "covariance": 4e-4},
            "gps": {"fuse": ["x", "y"], "covariance": 4.0},
        },
    }
    (tmp_path / "robot.yaml").write_text(format_parameters(robot))
    files = [str(tmp_path / name) for name in ("robot.yaml", "run.csv", "tuned.yaml")]
    assert main(["tune", *files[:2], "--out", files[2], "--jobs", "1", "--noise-only"]) == 0
    assert "Verdict on tuned: passes" in capsys.readouterr().out
    tuned = load_parameters(files[2])
    assert tuned["sensors"]["gps"]["covariance"] == pytest.approx([0.04, 0.04], rel=0.4)
    assert tuned["noise"]["process_variance"]["vx"] > 1


def test_losing_a_measurement_never_improves_a_score():
    whole, lossy = (Score(np.array(costs), None, None) for costs in ([1.0, 9.0], [1.0, np.nan]))
    assert lossy.costs_like(whole, np.isfinite(whole.costs)).tolist() == [1.0, 9.0]


def test_a_custom_models_sensor_noise_is_found(tmp_path, config_dir):
    reactor = load_parameters(config_dir / "reactor.yaml") | {"horizon": 2}
    reactor["initial"] = {"state": [3.0, 1.0], "covariance": 0.01}
    pressure = 3 / (1 + 2 * 0.16 * 3 * 0.1 * np.arange(160))
    outputs = 2.5 + pressure / 2 + 0.1 * np.random.default_rng(305).normal(size=160)
    assert tune(tmp_path, reactor, outputs[:, None], (1, 100), "--noise-only") == 0
    noise = load_parameters(tmp_path / "tuned.yaml")["noise"]
    assert noise["measurement_covariance"] == pytest.approx(0.01, rel=0.4)


def test_too_little_data_is_refused_and_writes_nothing(tmp_path, capsys):
    assert tune(tmp_path, SCALAR, np.ones((30, 1)), (1, 1)) == 1
    assert "too few usable measurements" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.csv", "wrong.yaml"]


def test_ros_loads_the_tuned_file(tmp_path):
    pytest.importorskip("rclpy")
    assert tune(tmp_path, SCALAR, simulate(SCALAR, 306, 100)[1], (100, 1), "--noise-only") == 0
    program = (
        "import rclpy; rclpy.init();"
        "node = rclpy.create_node('n', automatically_declare_parameters_from_overrides=True);"
        "print(node.get_parameter('noise.process_covariance').value)"
    )
    command = [sys.executable, "-c", program, "--ros-args", "--params-file", "tuned.yaml"]
    said = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=120)
    tuned = load_parameters(tmp_path / "tuned.yaml")
    assert float(said.split()[-1]) == tuned["noise"]["process_covariance"]


def test_wheels_whose_turns_say_nothing_get_no_scale(shared_data, tmp_path, capsys):
    """The Jackal skids so much that the likeliest scale of its wheels' yaw rate is negative."""
    config = tmp_path / "robot.yaml"
    config.write_text(
        "model: {type: planar}\nsensors:\n"
        "  odom: {topic: /jackal_velocity_controller/odom, fuse: [vx, vy, yaw_rate]}\n"
        "  imu: {topic: /imu/data, fuse: [yaw_rate]}\n"
    )
    bag, out = shared_data / "ground_robots/test2.bag", tmp_path / "tuned.yaml"
    assert main(["tune", str(config), str(bag), "--out", str(out), "--jobs", "1"]) == 0
    assert "yaw_rate_scale" in capsys.readouterr().out.partition("not supported")[2]
    assert "yaw_rate_scale" not in out.read_text()
