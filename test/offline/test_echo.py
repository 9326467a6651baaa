"""The lines are laid out as rosidl_runtime_py's `message_to_csv` prints messages."""

import pytest

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.recording import open_recording

NOISE = {"process_covariance": 1.0, "measurement_covariance": 1.0}
ROBOT = {
    "model": {"type": "planar"},
    "sensors": {
        "odom": {"fuse": ["vx"]},
        "imu": {"fuse": ["yaw_rate"], "mounting": {"rotation": [3.141592653589793, 0.0, 0.0]}},
    },
}


def line(*cells):
    return ",".join(map(str, cells)) + "\n"


def odometry(second, speed):
    pose = [0.0] * 6 + [1.0] + [0.0] * 36
    return line(second, 5, "odom", "base_link", *pose, speed, *[0.0] * 5, 0.25, *[0.0] * 35)


def imu(second, rate):
    return line(second, 0, "", 0.0, 0.0, 0.0, 1.0, *[0.0] * 11, rate, *[0.0] * 21)


def readings(path, parameters, warn=pytest.fail):
    fusion = Fusion(make_kind(parameters))
    with open_recording(path, fusion, warn) as recording:
        found = [(e, fusion.kind.decoder(e.source)(e.content)) for e in recording]
        assert recording.progress() == 1
    return [(each.receipt or reading.stamp or 0, *reading.values) for each, reading in found]


def plant(tmp_path, text, sample_time=None, warn=pytest.fail, **sensor):
    (tmp_path / "y.csv").write_text(text)
    model = {"A": [1.0], "C": [1.0], "sample_time": sample_time}
    parameters = {"model": model, "noise": NOISE, "sensors": {"y": {"topic": "y", **sensor}}}
    return readings(tmp_path / "y.csv", parameters, warn)


def test_echoed_topics_are_messages_as_in_a_bag_with_their_mounting(tmp_path):
    notice = "WARNING: topic [/odom] does not appear to be published yet\n"
    lost = "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"
    (tmp_path / "odom.csv").write_text(notice + odometry(1, 0.5) + lost + odometry(3, -0.5))
    (tmp_path / "imu.csv").write_text(imu(2, 0.1) + imu(4, 0.2)[:30])
    warnings = []
    found = readings(tmp_path, ROBOT, warnings.append)
    assert found == [(10**9 + 5, 0.5), (2 * 10**9, pytest.approx(-0.1)), (3 * 10**9 + 5, -0.5)]
    assert ["imu.csv: line 2" in each for each in warnings] == [True]
    with pytest.raises(RecordingError, match="a folder with a file for each"):
        readings(tmp_path / "odom.csv", ROBOT)


@pytest.mark.parametrize(
    ("cells", "field"),
    [
        ("probe,2.5,0.0", "temperature"),
        ("probe,2.5,0.0", "fluid_pressure"),
        ("sonar,0,0.1,0.0,4.0,2.5", "range"),
        ("sonar,0,0.1,0.0,4.0,2.5,0.01", "range"),
        (",left,right,0.0,0.0,1.5,2.5,", "velocity[1]"),
        (",left,right,,,1.5,2.5", "effort[1]"),
    ],
)
def test_the_type_is_the_one_with_these_cells_and_fields(tmp_path, cells, field):
    assert plant(tmp_path, f"7,0,{cells}\n", fields=[field]) == [(7 * 10**9, 2.5)]


@pytest.mark.parametrize(
    ("kind", "before"),
    [("Float64", ""), ("Float64MultiArray", "0,"), ("Float32MultiArray", "y,1,1,0,")],
)
def test_messages_without_stamps_need_their_type_and_a_sample_time(tmp_path, kind, before):
    text, sensor = f"{before}1.5\n{before}-2.5\n", {"type": f"std_msgs/{kind}", "fields": ["data"]}
    assert plant(tmp_path, text, 0.5, **sensor) == [(0, 1.5), (5 * 10**8, -2.5)]
    with pytest.raises(RecordingError, match=r"no stamp.*model\.sample_time"):
        plant(tmp_path, text, **sensor)


def test_lines_that_fit_no_type_or_not_the_first_ones_are_refused(tmp_path):
    with pytest.raises(RecordingError, match=r"ros2 topic echo.*sensors\.y\.type"):
        plant(tmp_path, line(1, 0, "lidar", *[0.5] * 135, "..."))
    with pytest.raises(RecordingError, match="line 2: its 4 cells"):
        plant(tmp_path, "1,0,probe,2.5,0.0\n2,0,probe,2.5\n", fields=["temperature"])
    with pytest.raises(RecordingError, match="no header"):
        plant(tmp_path, "1,0,3.5,4\n2,0,3.5,4\n", 1.0)
