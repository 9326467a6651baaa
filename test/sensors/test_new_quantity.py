"""A quantity that the package does not know, added as docs/architecture.md says."""

import subprocess
import sys

import numpy as np
import pytest

FILE = '''
import numpy as np


def range_rate(way, velocity):
    """How fast the distance to an anchor grows, as a Doppler radar sees it."""
    distance = np.linalg.norm(way)
    towards = np.divide(way, distance)
    rate = -towards.dot(velocity)
    return rate, (-(velocity + rate * towards) / distance, -towards)
'''
LINE = '"range_rate": derived("range_rate", "m/s", 0.01, range_rate, "marker", "velocity"),'
# Runs the package as it would be with that line in its table.
WITH_LINE = f"""
import sys
from importlib.machinery import SourceFileLoader as Loader
from doppler import range_rate

def load(loader, module, usual=Loader.exec_module):
    if module.__name__ != "adamhe_ros.sensors.quantities":
        return usual(loader, module)
    source = loader.get_source(module.__name__)
    module.range_rate = range_rate
    exec(source.replace("\\nQUANTITIES = {{", '\\nQUANTITIES = {{{LINE}'), vars(module))

Loader.exec_module = load
from adamhe_ros.cli.main import main
sys.exit(main(sys.argv[1:]))
"""
ANCHORS = np.array([[20.0, 0, 0], [0, 20, 0], [-20, -20, 0]])
SENSORS = {
    "planar": "imu: {fuse: [yaw_rate], covariance: 1.0e-6}",
    "spatial": "imu: {fuse: [roll_rate, pitch_rate, yaw_rate], covariance: 1.0e-6}",
    "inertial": "imu: {fuse: [ax, ay, az, roll_rate, pitch_rate, yaw_rate]}",
}


@pytest.mark.parametrize("kind", SENSORS)
def test_one_file_and_one_line_make_a_new_quantity_replay(tmp_path, kind):
    """The robot speeds up on a line. Its accelerometer reads half, and only the radar can tell."""
    t = np.arange(0, 12, 0.02)
    speed, x = 1 - np.cos(t / 4), t - 4 * np.sin(t / 4)
    anchors = ANCHORS[np.arange(len(t)) % 3]
    ways = anchors - np.outer(x, [1, 0, 0])
    noises = np.random.default_rng(0).normal(0, 1e-3, (7, len(t)))
    rates = -speed * ways[:, 0] / np.linalg.norm(ways, axis=1)
    imu = np.array([np.sin(t / 4) / 8, 0 * t, 9.81 + 0 * t, 0 * t, 0 * t, 0 * t]) + noises[1:]
    (tmp_path / "log").mkdir()
    for name, header, columns in (
        ("radar", "range_rate,anchor_x,anchor_y,anchor_z", [rates + noises[0], *anchors.T]),
        ("imu", "ax,ay,az,roll_rate,pitch_rate,yaw_rate", imu),
    ):
        table, path = np.array([t, *columns]).T, tmp_path / "log" / f"{name}.csv"
        np.savetxt(path, table, delimiter=",", header=f"time,{header}", comments="")
    (tmp_path / "doppler.py").write_text(FILE)
    (tmp_path / "robot.yaml").write_text(
        f"model: {{type: {kind}}}\ninitial: {{pose: {[0] * (3 if kind == 'planar' else 4)}}}\n"
        f"sensors:\n  {SENSORS[kind]}\n"
        "  radar: {fuse: [range_rate], covariance: 1.0e-5, "
        "anchor_columns: [anchor_x, anchor_y, anchor_z]}\n"
    )
    command = [sys.executable, "-c", WITH_LINE, "replay", "robot.yaml", "log", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    last = np.genfromtxt(tmp_path / "out" / "estimates.csv", delimiter=",", names=True)[-1]
    assert last["vx"] == pytest.approx(speed[-1], abs=0.1)
    assert last["x"] == pytest.approx(x[-1], abs=0.5)
