"""`--start`, `--end` and several bags give what a recording of just those messages gives."""

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from adamhe_ros.cli.main import main

START, STEP = 1_700_000_000 * 10**9, 10**8
TANK = """
model: {A: [0.9], B: [1.0], C: [1.0], sample_time: 0.1}
noise: {process_covariance: 0.01, measurement_covariance: 1.0}
"""
LEVELS = np.random.default_rng(0).normal(10, 1, 100).tolist()


def estimates(folder, *arguments):
    (folder / "tank.yaml").write_text(TANK)
    command = ["replay", folder / "tank.yaml", *arguments, "--out", folder / "out"]
    assert main(list(map(str, command))) == 0
    return (folder / "out" / "estimates.csv").read_text()


def table(path, steps):
    """The input is given once, in the first row."""
    rows = (f"{START + k * STEP},{LEVELS[k]!r},{'1' * (k == steps[0])}\n" for k in steps)
    path.write_text("time,y,u\n" + "".join(rows))
    return path


def bag(path, steps, topics=("/input", "/measurement")):
    store, kind = get_typestore(Stores.ROS2_HUMBLE), "std_msgs/msg/Float64"
    with Writer(path, version=8) as writer:
        for topic in topics:
            connection = writer.add_connection(topic, kind, typestore=store)
            for k in steps[:1] if topic == "/input" else steps:
                message = store.types[kind](1.0 if topic == "/input" else LEVELS[k])
                writer.write(connection, START + k * STEP, store.serialize_cdr(message, kind))
    return path


@pytest.mark.parametrize("write", [table, bag])
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        (["--start", 3], range(30, 100)),
        (["--end", 4.05], range(41)),
        (["--start", 0.95, "--end", 2], range(10, 21)),
    ],
)
def test_a_part_is_as_if_nothing_else_was_recorded_and_an_earlier_input_holds(
    tmp_path, write, options, steps
):
    whole, part = write(tmp_path / "whole", range(100)), write(tmp_path / "part", steps)
    found = estimates(tmp_path, whole, *options)
    assert found == estimates(tmp_path, part)
    assert found.count("\n") == 1 + len(steps)


def test_bags_are_merged_by_time_in_whichever_order_they_are_named(tmp_path):
    even = bag(tmp_path / "even", range(0, 100, 2))
    odd = bag(tmp_path / "odd", range(1, 100, 2), ["/measurement"])
    whole = bag(tmp_path / "whole", range(100))
    assert estimates(tmp_path, odd, even) == estimates(tmp_path, whole)
    assert estimates(tmp_path, odd, even, "--start", 5) == estimates(tmp_path, whole, "--start", 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bag", "--start", "60"], "from 60 s: no measurement could be used"),
        (["bag", "--start", "-1"], "--start: found -1"),
        (["bag", "--start", "5", "--end", "2"], "--end: found 2"),
        (["bag", "bag"], "is named twice"),
        (["bag", "run.csv"], "only bags can be read together"),
        (["bag", "other"], "other: no such file"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    bag(tmp_path / "bag", range(20))
    table(tmp_path / "run.csv", range(20))
    (tmp_path / "tank.yaml").write_text(TANK)
    assert main(["replay", "tank.yaml", *arguments, "--out", "out"]) == 1
    assert cause in capsys.readouterr().err


def test_init_sees_only_the_part(tmp_path):
    def written(name, steps, *options):
        (tmp_path / name).mkdir()
        rows = (f"{k / 10},{1 + LEVELS[k] * (1 + k // 50) / 100},{k % 7 / 50}\n" for k in steps)
        (tmp_path / name / "odom.csv").write_text("time,speed,yaw_rate\n" + "".join(rows))
        out = tmp_path / f"{name}.yaml"
        assert main(["init", str(tmp_path / name), "--out", str(out), *options]) == 0
        return out.read_text().partition("/**")[2]

    assert written("whole", range(100), "--start", "6") == written("part", range(60, 100)) != ""
