"""`adamhe init` on messages of a user's own types, and on fixes that are not in degrees."""

import numpy as np
import pytest
import ros_messages as ros
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from test_init_command import Drive, drafted, replayed, sensors, tables

FORMS = {
    "degrees": lambda degrees: degrees,
    "nmea": lambda degrees: np.trunc(degrees) * 100 + np.fmod(degrees, 1) * 60,
    "integers": lambda degrees: np.round(degrees * 1e7),
}
DATUM = "--set=datum=[-33.5, 151.25]"


def fixes(drive, form):
    x, y = drive.positions()
    return FORMS[form](-33.5 + y / 110_913), FORMS[form](151.25 + x / 92_923)


@pytest.mark.parametrize("form", FORMS)
def test_standard_messages_and_fixes_are_found_within_own_types(tmp_path, form):
    drive, store = Drive(), get_typestore(Stores.ROS2_JAZZY)
    definitions = {
        "/base": "std_msgs/Header header\nfloat32 volts\nnav_msgs/Odometry wheels",
        "/receiver": "std_msgs/Header header\nfloat64 lat\nfloat64 lon",
    }
    places = zip(drive.wheels(), *fixes(drive, form), strict=True)
    rows = [(t, [(12.0, each), (lat, lon)], each.header) for (t, each), lat, lon in places]
    with Writer(tmp_path / "bag", version=9) as writer:
        for i, (topic, text) in enumerate(definitions.items()):
            store.register(get_types_from_msg(text, kind := f"own_msgs/msg/Own{i}"))
            connection = writer.add_connection(topic, kind, typestore=store)
            for t, fields, header in rows:
                data = store.serialize_cdr(store.types[kind](header, *fields[i]), kind)
                writer.write(connection, ros.nanoseconds(t), data)
    settings = drafted(tmp_path / "bag", tmp_path, DATUM)
    assert sensors(settings) == {"base", "receiver"}
    assert drive.error(replayed(settings, tmp_path / "bag")) < 0.05


@pytest.mark.parametrize("form", ["nmea", "integers"])
def test_a_table_s_fixes_are_read_in_their_own_form(tmp_path, form):
    drive = Drive()
    gps = dict(zip(("time", "lat", "lon"), (drive.times, *fixes(drive, form)), strict=True))
    odom = {"time": drive.times, "speed": drive.speed, "yaw_rate": drive.rate}
    recording = tables(tmp_path / "run", odom=odom, gps=gps)
    assert drive.error(replayed(drafted(recording, tmp_path, DATUM), recording)) < 0.05
