import math

import pytest

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.recording import open_recording

NOISE = {"process_covariance": 1.0, "measurement_covariance": 1.0}
LONE = {"model": {"A": [0.9], "C": [1.0], "B": [1.0], "outputs": ["level"]}, "noise": NOISE}
PAIR = {
    "model": {"A": [0.9], "C": [1.0, 2.0], "sample_time": 0.1},
    "noise": NOISE,
    "sensors": {"a": {"fuse": ["y1"]}, "b": {"fuse": ["y2"]}},
}
ROBOT = {
    "model": {"type": "planar"},
    "sensors": {"gps": {"fuse": ["x", "y"]}, "odom": {"fuse": ["vx", "yaw_rate"]}},
}


def read(path, parameters):
    with open_recording(path, Fusion(make_kind(parameters)), pytest.fail) as recording:
        return list(recording)


def table(folder, text, name="run.csv"):
    (folder / name).write_text(text)
    return folder / name


def order(records):
    return [(each.source, each.content.stamp / 1e9) for each in records]


def test_a_rows_input_follows_its_measurement_and_a_lone_sensor_keeps_empty_rows(tmp_path):
    records = read(table(tmp_path, "time,u,y\n0,5,1\n1,,\n"), LONE)
    assert order(records) == [("measurement", 0), ("input", 0), ("measurement", 1)]
    assert math.isnan(records[2].content.values[0])
    assert {each.receipt for each in records} == {None}


def test_among_several_sensors_empty_cells_are_no_message(tmp_path):
    records = read(table(tmp_path, "time,y1,y2,receipt_time\n1,1,,1.5\n2,,2,2.25\n"), PAIR)
    assert order(records) == [("a", 1), ("b", 2)]
    assert [each.receipt for each in records] == [1_500_000_000, 2_250_000_000]


@pytest.mark.parametrize(
    "name", ["Level (m)", "y", "y1", "data[0]", "field.data0", "/measurement/data.0", "measurement"]
)
def test_the_obvious_columns_stand_in_for_the_default(tmp_path, name):
    records = read(table(tmp_path, f"time,other,{name},u1\n0,1,2,3\n"), LONE)
    assert [each.content.values for each in records] == [[2.0], [3.0]]


def test_a_configured_column_has_no_stand_in_and_the_others_are_listed(tmp_path):
    parameters = LONE | {"sensors": {"measurement": {"columns": ["depth"]}}}
    with pytest.raises(RecordingError, match="no column 'depth'; found 'time', 'y', 'u'"):
        read(table(tmp_path, "time,y,u\n0,1,2\n"), parameters)


def test_a_folder_merges_by_arrival_with_velocities_first_and_late_rows_late(tmp_path):
    table(tmp_path, "time,x,y\n1,0,0\n3,0,0\n1.5,0,0\n", "gps.csv")
    header = "time,twist.twist.linear.x,twist.twist.angular.z\n"
    table(tmp_path, header + "1,0,0\n2,0,0\n4,0,0\n", "odom.csv")
    expected = [("odom", 1), ("gps", 1), ("odom", 2), ("gps", 3), ("gps", 1.5), ("odom", 4)]
    assert order(read(tmp_path, ROBOT)) == expected


def test_one_time_far_in_the_future_does_not_stall_its_table(tmp_path):
    table(tmp_path, "time,y1\n1,0\n2000,0\n3,0\n5,0\n", "a.csv")
    table(tmp_path, "time,y2\n2,0\n4,0\n6,0\n", "b.csv")
    assert [time for _, time in order(read(tmp_path, PAIR))] == [1, 2, 2000, 3, 4, 5, 6]
