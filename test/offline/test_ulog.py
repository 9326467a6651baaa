"""PX4's logs, written here from the format's description, in PX4's own axes and units."""

import struct

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from adamhe_ros.cli.main import main
from adamhe_ros.offline.bags import open_bag
from adamhe_ros.sensors.columns import recognise

HOME, RADIUS, RATE = (47.4, 8.5), 20.0, 0.25  # it circles clockwise, and first heads north
CODES = {"uint64_t": "Q", "int32_t": "i", "uint8_t": "B", "float": "f", "double": "d"}
OLD_PLACE = "int32_t lat;int32_t lon;int32_t alt"
QUALITY = "float eph;float epv;uint8_t fix_type"
NEW_PLACE = "double latitude_deg;double longitude_deg;double altitude_msl_m"


def place(time):
    north, east = RADIUS * np.sin(RATE * time), RADIUS * (1 - np.cos(RATE * time))
    line = Geodesic.WGS84.Direct(*HOME, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return line["lat2"], line["lon2"], 500.0


def write(path, seconds, is_new=True):
    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = {
        "sensor_combined": "float[3] gyro_rad;float[3] accelerometer_m_s2",
        "vehicle_magnetometer": "uint64_t timestamp_sample;float[3] magnetometer_ga",
        "vehicle_air_data": "float baro_pressure_pa",
        "vehicle_gps_position": f"{NEW_PLACE if is_new else OLD_PLACE};{QUALITY}",
    }
    data, layouts, rng = b"ULog\x01\x125\x01" + bytes(8), [], np.random.default_rng(1)
    for name, fields in formats.items():
        data += record("F", f"{name}:uint64_t timestamp;{fields};".encode())
        kinds = (each.split()[0].partition("[") for each in fields.split(";"))
        layouts.append("<HQ" + "".join(count[:-1] + CODES[kind] for kind, _, count in kinds))
    for key, name in enumerate(formats):
        data += record("A", struct.pack("<BH", 0, key) + name.encode())
    for k in range(50 * seconds):
        time, micros = k / 50, 5_000_000 + 20_000 * k
        rows = [np.array([0, 0, RATE, 0, RADIUS * RATE**2, -9.81]) + rng.normal(0, 0.003, 6)]
        if k % 10 == 0:
            field = 0.2 * np.cos(RATE * time), -0.2 * np.sin(RATE * time), 0.4
            fix = place(time) + rng.normal(0, [1e-6, 1e-6, 0.1])
            fix = fix if is_new else np.rint(fix * [1e7, 1e7, 1e3]).astype(int)
            rows += [
                (micros - 3000, *field),
                [95461 + rng.normal()],
                (*fix, 0.25, 0.5, 3 * (k > 0)),
            ]
        for key, row in enumerate(rows):
            data += record("D", struct.pack(layouts[key], key, micros, *row))
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("is_new", [False, True])
def test_its_sensors_are_standard_messages_in_the_axes_and_units_of_ros(tmp_path, is_new):
    with open_bag(write(tmp_path / "log.ulg", 1, is_new), pytest.fail) as bag:
        found = {name: list(bag.messages([name])) for name in bag.topics}
        assert bag.count(["imu", "gps"]) == 55
    imu, (lost, fix, *_) = found["/imu"][0].message, (e.message for e in found["/gps"])
    turn, force = imu.angular_velocity, imu.linear_acceleration
    assert (turn.z, force.y, force.z) == pytest.approx((-RATE, -1.25, 9.81), abs=0.02)
    assert (fix.latitude, fix.longitude) == pytest.approx(place(0.2)[:2], abs=1e-5)
    assert fix.altitude == pytest.approx(500, abs=0.5)
    assert (lost.status.status, fix.status.status) == (-1, 0)
    assert fix.position_covariance[::4].tolist() == [0.0625, 0.0625, 0.25]
    _, _, receipt, compass = found["/magnetometer"][1]
    assert (receipt, compass.header.stamp.nanosec) == (5_200_000_000, 197_000_000)
    field = compass.magnetic_field
    assert (field.x, field.y, field.z) == pytest.approx((2e-5, 1e-6, -4e-5), rel=0.01)
    assert found["/barometer"][0].message.fluid_pressure == pytest.approx(95461, abs=5)


def test_init_and_replay_find_the_flight_in_a_log_that_was_cut_off(tmp_path):
    log, file, out = write(tmp_path / "log.ulg", 30), tmp_path / "drone.yaml", tmp_path / "out"
    log.write_bytes(log.read_bytes()[:-17])
    assert main(["init", str(log), "--out", str(file)]) == 0
    assert main(["replay", str(file), str(log), "--out", str(out)]) == 0
    last = np.genfromtxt(out / "estimates.csv", delimiter=",", names=True)[-1]
    time = last["time"] - 5
    assert (
        Geodesic.WGS84.Inverse(*place(time)[:2], last["latitude"], last["longitude"])["s12"] < 0.5
    )
    assert np.cos(last["yaw"] - (np.pi / 2 - RATE * time)) > np.cos(0.1)


def test_the_axes_in_a_numbered_table_of_ulog2csv_are_no_position():
    assert recognise("x", "flight_sensor_accel_0").quantity == "acceleration"
