"""The commands with only what `rosdep install` brings."""

import subprocess
import sys

import numpy as np
import pytest
import rosdep_only

from adamhe_ros.cli.main import main


def replay(recording, out, *options):
    command = [sys.executable, rosdep_only.__file__, "-m", "adamhe_ros.cli.main", "replay"]
    command += ["benchmark", recording, "--out", out, *options]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def test_a_table_with_active_bounds_replays_as_with_a_qp_solver(tmp_path):
    ys = np.random.default_rng(0).normal(size=40)
    (table := tmp_path / "y.csv").write_text(
        "t,y\n" + "".join(f"{k},{y}\n" for k, y in enumerate(ys))
    )
    options = ["--set", "arrival_cost.method=kalman"]
    result = replay(table, tmp_path / "a", *options)
    assert result.returncode == 0, result.stderr
    assert main(["replay", "benchmark", str(table), "--out", str(tmp_path / "b"), *options]) == 0
    bare, full = (
        np.genfromtxt(tmp_path / name / "estimates.csv", delimiter=",", names=True) for name in "ab"
    )
    assert bare["active_bounds"].max() > 0
    np.testing.assert_allclose(bare["x2"], full["x2"], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "options", "package"),
    [
        (b"t,y\n0,1\n", ["--bag"], "rosbags"),
        (b"t,y\n0,1\n", ["--set", "solver=osqp"], "osqp"),
        (b"\x89MCAP0\r\n", [], "mcap"),
        (b"PAR1", [], "pyarrow"),
    ],
)
def test_what_needs_a_missing_library_says_what_to_install(tmp_path, content, options, package):
    (tmp_path / "run").write_bytes(content)
    result = replay(tmp_path / "run", tmp_path / "out", *options)
    (line,) = result.stderr.splitlines()
    assert line.endswith(f"pip install {package}")
    assert result.returncode == 1
    assert not (tmp_path / "out").exists()
