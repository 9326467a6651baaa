import csv
import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from adamhe_ros import build_estimator, load_parameters
from adamhe_ros.cli.main import main
from adamhe_ros.offline.bags import open_bag
from adamhe_ros.offline.outputs.text_files import EstimatesCsv

START = 1_700_000_000_123_456_789
WALK = """
model: {A: [1.0], C: [1.0], sample_time: 0.1}
noise: {process_covariance: 0.0001, measurement_covariance: 1.0}
"""
ROBOT = """
model: {type: planar}
sensors: {odom: {fuse: [vx, yaw_rate]}}
"""


def replay(config, recording, out, *options):
    return main(["replay", str(config), str(recording), "--out", str(out), *map(str, options)])


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def rows(out):
    with (out / "estimates.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.is_file()}


@pytest.fixture
def plant():
    """The paper's plant: its states and its measurements."""
    rng, states = np.random.default_rng(3), [np.zeros(2)]
    for w in np.abs(rng.normal(size=119)):
        states.append(np.array([[0.99, 0.2], [-0.1, 0.3]]) @ states[-1] + [0.0, w])
    return np.array(states), (np.array(states) @ [1.0, -3.0] + 0.1 * rng.normal(size=120)).tolist()


@pytest.fixture
def table(tmp_path, plant):
    lines = [
        f"{START + k * 10**8},{y!r},{x1!r},{x2!r}\n"
        for k, ((x1, x2), y) in enumerate(zip(plant[0].tolist(), plant[1], strict=True))
    ]
    return write(tmp_path / "run.csv", "time,y,x1,x2\n" + "".join(lines))


@pytest.fixture
def bag(tmp_path, plant):
    store = get_typestore(Stores.ROS2_HUMBLE)
    kind = "std_msgs/msg/Float64MultiArray"
    layout = store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    with Writer(tmp_path / "bag", version=8) as writer:
        for topic, values in (("/true_state", plant[0]), ("/measurement", plant[1])):
            connection = writer.add_connection(topic, kind, typestore=store)
            for k, value in enumerate(values):
                message = store.types[kind](layout, np.atleast_1d(value))
                writer.write(connection, START + k * 10**8, store.serialize_cdr(message, kind))
    return tmp_path / "bag"


def test_a_replay_equals_the_library_row_for_row(tmp_path, plant, config_dir):
    ys, times = plant[1], [k / 10 for k in range(120)]
    ys[0] = ys[30] = math.nan
    times[50] = times[49]
    lines = "".join(f"{t},{'' if y != y else repr(y)}\n" for t, y in zip(times, ys, strict=True))
    assert replay("benchmark", write(tmp_path / "y.csv", "time,y\n" + lines), tmp_path / "o") == 0
    estimator = build_estimator(load_parameters(config_dir / "benchmark.yaml"))
    expected = [estimator.update(y).state.tolist() for y in ys]
    assert [[float(row["x1"]), float(row["x2"])] for row in rows(tmp_path / "o")] == expected


def test_a_bag_gives_its_tables_estimates_at_exact_times(tmp_path, bag, table):
    assert replay("benchmark", bag, tmp_path / "a") == replay("benchmark", table, tmp_path / "b")
    assert rows(tmp_path / "a") == rows(tmp_path / "b")
    assert next(iter(rows(tmp_path / "a")[1].items())) == ("time", "1700000000.223456789")


def test_two_sensors_may_share_a_topic(tmp_path, bag):
    sensors = "sensors: {a: {topic: measurement}, b: {topic: /measurement}}"
    assert replay(write(tmp_path / "two.yaml", WALK + sensors), bag, tmp_path / "o") == 0
    assert len(rows(tmp_path / "o")) == 120
    # The prior and two measurements, each of variance 1.
    assert float(rows(tmp_path / "o")[0]["x1_std"]) == pytest.approx(3**-0.5, rel=1e-5)


def test_a_row_holds_only_what_was_known_at_its_time(tmp_path):
    config = write(tmp_path / "walk.yaml", WALK)
    for name, late in (("a", ""), ("b", "0.1,9\n")):
        recording = write(tmp_path / "y.csv", f"time,y\n0,1\n0.2,1\n{late}0.3,1\n")
        assert replay(config, recording, tmp_path / name) == 0
    without, with_late = rows(tmp_path / "a"), rows(tmp_path / "b")
    assert without[:2] == with_late[:2]
    assert [float(row["x1"]) for row in with_late[2:]] == pytest.approx([12 / 5], rel=1e-2)


@pytest.mark.parametrize("from_bag", [False, True])
def test_the_truth_is_scored_and_changes_no_estimate(tmp_path, table, bag, plant, capsys, from_bag):
    options = ("--truth-topic", "true_state") if from_bag else ("--truth", table)
    assert replay("benchmark", table, tmp_path / "a") == 0
    assert "RMS error" not in capsys.readouterr().out
    assert replay("benchmark", bag if from_bag else table, tmp_path / "b", *options) == 0
    assert rows(tmp_path / "a") == rows(tmp_path / "b")
    errors = [float(row["x1"]) for row in rows(tmp_path / "b")] - plant[0][:, 0]
    assert f"{np.sqrt(np.mean(errors**2)):.3g} in x1" in capsys.readouterr().out


def test_two_runs_differ_only_in_the_solve_time(tmp_path, table):
    for name, options in {"a": ["--no-solve-time"], "b": ["--no-solve-time"], "c": []}.items():
        assert replay("benchmark", table, tmp_path / name, "--bag", *options) == 0
    page = tmp_path / "c" / "report.html"
    timing = "<section><h2>Solve time.*?</section>\n"
    text, count = re.subn(timing, "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    write(page, text)
    assert count == 1
    assert contents(tmp_path / "a") == contents(tmp_path / "b") == contents(tmp_path / "c")


def test_a_circle_comes_out_in_the_trajectory_and_in_the_bag(tmp_path):
    lines = "".join(f"{k / 10},1,0.5\n" for k in range(41))
    recording = write(tmp_path / "odom.csv", "time,vx,yaw_rate\n" + lines)
    out = tmp_path / "out"
    for _ in range(2):
        assert replay(write(tmp_path / "r.yaml", ROBOT), recording, out, "--tum", "--bag") == 0
    end = [4, 2 * math.sin(2), 2 - 2 * math.cos(2), 0, 0, 0, math.sin(1), math.cos(1)]
    assert np.loadtxt(out / "trajectory.tum")[-1] == pytest.approx(end, abs=0.01)
    with AnyReader([out / "estimates_bag"]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert last["/odometry/filtered"].pose.pose.position.y == float(rows(out)[-1]["y"])
    assert last["/state"].position[0] == float(rows(out)[-1]["x"])


def test_ros_reads_the_bags_messages_with_their_covariances_in_place(tmp_path):
    deserialize = pytest.importorskip("rclpy.serialization").deserialize_message
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    lines = "".join(f"{k / 10},1,0.5\n" for k in range(16))
    recording = write(tmp_path / "odom.csv", "time,vx,yaw_rate\n" + lines)
    out = tmp_path / "run #1 at 50%25"
    assert replay(write(tmp_path / "r.yaml", ROBOT), recording, out, "--bag") == 0
    with open_bag(out / "estimates_bag", pytest.fail) as written:
        assert written.count(["state"]) == 16
    bag = (out / "estimates_bag").rename(tmp_path / "bag")
    with AnyReader([bag]) as reader:
        last = {c.topic: bytes(data) for c, _, data in reader.messages()}
    state = deserialize(last["/state"], JointState)
    assert (state.header.stamp.sec, state.header.stamp.nanosec) == (1, 500_000_000)
    assert state.name == ["x", "y", "yaw", "vx", "yaw_rate"]
    matrix = deserialize(last["/covariance"], Float64MultiArray)
    assert [(each.size, each.stride) for each in matrix.layout.dim] == [(5, 25), (5, 5)]
    P, odometry = np.reshape(matrix.data, (5, 5)), deserialize(last["/odometry/filtered"], Odometry)
    pose, twist = (np.reshape(each.covariance, (6, 6)) for each in (odometry.pose, odometry.twist))
    assert pose[np.ix_([0, 1, 5], [0, 1, 5])].tolist() == P[:3, :3].tolist()
    assert twist[np.ix_([0, 5], [0, 5])].tolist() == P[3:, 3:].tolist()
    assert min(np.linalg.eigvalsh(pose)[0], np.linalg.eigvalsh(twist)[0]) > 0
    # Humble's player reads each topic's QoS as text, and Jazzy's does so up to version 8.
    about = yaml.safe_load((bag / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]
    topics = [each["topic_metadata"] for each in about["topics_with_message_count"]]
    assert (about["version"], {each["offered_qos_profiles"] for each in topics}) == (8, {""})


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,y\n0,1\n1,1.2.3\n2,3\n", [], "line 3: '1.2.3'"),
        ("time,y\n0,\n1,nan\n", [], "no measurement could be used: measurement: no channel"),
        ("time,a,b\n0,1,2\n", [], "no column 'y'; found 'time', 'a', 'b'"),
        ("", [], "the file is empty"),
        ("time,y\n0,1\n", ["--tum"], "needs states named x and y"),
        ("time,y\n-5,1\n", ["--bag"], "cannot hold the time -5 s"),
        ("time,y\n0,1\n", ["--set", "horizn=3"], "horizon"),
    ],
)
def test_a_failed_run_names_the_cause_and_leaves_all_as_it_was(
    tmp_path, table, capsys, text, options, cause
):
    assert replay("benchmark", table, tmp_path / "old") == 0
    bad = write(tmp_path / "bad.csv", text)
    before = contents(tmp_path)
    for out in ("old", "new/deep"):
        assert replay("benchmark", bad, tmp_path / out, *options) == 1
        assert cause in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_an_interrupted_run_leaves_the_earlier_result(tmp_path, table, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    assert replay("benchmark", table, tmp_path / "out", "--bag") == 0
    before = contents(tmp_path)
    monkeypatch.setattr(EstimatesCsv, "write", interrupt)
    replay("benchmark", table, tmp_path / "out", "--bag")
    assert contents(tmp_path) == before


def test_the_input_is_never_replaced(tmp_path, table, capsys):
    recording = table.rename(tmp_path / "estimates.csv")
    before = contents(tmp_path)
    assert replay("benchmark", recording, tmp_path) == 1
    assert "would replace the input" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_a_missing_topic_lists_those_of_the_bag(tmp_path, bag, capsys):
    assert replay("benchmark", bag, tmp_path / "o", "--set", "sensors.measurement.topic=y") == 1
    assert re.search("no topic 'y'; found /measurement .*/true_state", capsys.readouterr().err)


def test_names_stay_text_in_the_table_and_in_the_page(tmp_path, table):
    names = """model.states=['=1+1', '"><script>alert(1)</script>']"""
    recording = table.rename(tmp_path / "<img src=x>.csv")
    assert replay("benchmark", recording, tmp_path / "o", "--set", names) == 0
    assert list(rows(tmp_path / "o")[0])[1:4] == [
        "'=1+1",
        '"><script>alert(1)</script>',
        "'=1+1_std",
    ]
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.update([tag, *dict(attributes)])
    parser.handle_data = texts.append
    parser.feed((tmp_path / "o" / "report.html").read_text(encoding="utf-8"))
    assert "svg" in tags
    assert not tags & {"script", "img", "link", "src", "href"}
    assert '"><script>alert(1)</script>' in texts


def test_the_report_opens_with_how_far_off_the_noise_is(tmp_path):
    noise = 3 * np.random.default_rng(0).normal(size=1500)
    lines = "".join(f"{k / 10},{y}\n" for k, y in enumerate(noise))
    recording = write(tmp_path / "y.csv", "time,y\n" + lines)
    assert replay(write(tmp_path / "walk.yaml", WALK), recording, tmp_path / "o") == 0
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    first = re.search('<li class="problem">measurement residuals are ([0-9.]+) times', page)
    assert float(first[1]) == pytest.approx(3, rel=0.1)
    assert first.start() < page.index("<svg")


def test_small_residuals_need_no_attention(tmp_path):
    lines = "".join(f"{k / 10},{1 + 0.01 * (-1) ** k},0\n" for k in range(60))
    recording = write(tmp_path / "odom.csv", "time,vx,yaw_rate\n" + lines)
    assert replay(write(tmp_path / "r.yaml", ROBOT), recording, tmp_path / "o") == 0
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert re.findall("<li.*?>(.*?)</li>", page) == ["No problem was found."]
    assert "Verdict: cannot judge, since no sensor measures the position" in page
    assert 'class="problem"' not in page
