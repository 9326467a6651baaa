"""Latitudes and longitudes in a replay's results, against geographiclib's."""

import datetime
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from adamhe_ros.cli.main import main

START, GPX = 1_700_000_000, "{http://www.topografix.com/GPX/1/1}"
PLANAR = "{type: planar}\nsensors: {odom: {fuse: [vx, yaw_rate]}, gps: {fuse: [x, y]}}"
INERTIAL = """{type: inertial}
sensors: {imu: {fuse: [ax, ay, az, roll_rate, pitch_rate, yaw_rate]}, gps: {fuse: [x, y, z]}}"""


def place(origin, seconds, speed):
    line = Geodesic.WGS84.Direct(*origin, 70.0, speed * seconds)
    return line["lat2"], line["lon2"]


def replay(folder, model, origin, speed, *options, start=START, first_fix=2):
    times = np.arange(0, 15, 0.05)
    tables = {
        "odom": ["time,vx,yaw_rate", *(f"{start + t:.2f},{speed},0" for t in times)],
        "imu": ["time,ax,ay,az,wx,wy,wz", *(f"{start + t:.2f},0,0,9.81,0,0,0" for t in times)],
        "gps": ["time,latitude,longitude,altitude"],
    }
    for t in np.arange(first_fix, 15, 0.5):
        tables["gps"].append("{},{},{},812.5".format(start + t, *place(origin, t, speed)))
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    (folder / "robot.yaml").write_text(f"model: {model}")
    arguments = [folder / "robot.yaml", folder, "--out", folder / "out", *options]
    assert main(["replay", *map(str, arguments)]) == 0
    return folder / "out"


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("origin", [(48.1, 11.5), (-33.9, 179.99995)])
def test_tables_track_and_report_say_where_the_robot_was(tmp_path, origin):
    out = replay(tmp_path, PLANAR, origin, 1.5, "--smooth", "--set", "datum_heading=0.7")
    for name in ("estimates.csv", "smoothed.csv"):
        last = read(out / name)[-1]
        assert last.dtype.names[-2:] == ("latitude", "longitude")
        truth = place(origin, last["time"] - START, 1.5)
        assert Geodesic.WGS84.Inverse(*truth, last["latitude"], last["longitude"])["s12"] < 0.3
    assert np.isnan(read(out / "estimates.csv")["latitude"][0])  # before the first fix
    points = ElementTree.parse(out / "estimates.gpx").findall(f".//{GPX}trkpt")
    assert 60 <= len(points) <= 76
    date = datetime.datetime.strptime(points[-1].find(f"{GPX}time").text, "%Y-%m-%dT%H:%M:%S.%f%z")
    found = [float(points[-1].get(name)) for name in ("lat", "lon")]
    assert found == pytest.approx(place(origin, date.timestamp() - START, 1.5), abs=3e-6)
    datum = re.search(
        r"latitude (\S+)° and longitude (\S+)°", (out / "report.html").read_text("utf-8")
    )
    assert list(map(float, datum.groups())) == pytest.approx(place(origin, 2, 1.5), abs=1e-8)


def test_in_3d_there_is_an_altitude_and_a_clock_from_zero_gives_no_dates(tmp_path):
    out = replay(tmp_path, INERTIAL, (40.0, -105.0), 0.0, start=0, first_fix=0)
    assert read(out / "estimates.csv")["altitude"][-1] == pytest.approx(812.5, abs=0.5)
    point = ElementTree.parse(out / "estimates.gpx").findall(f".//{GPX}trkpt")[-1]
    assert [each.tag for each in point] == [f"{GPX}ele"]


def test_a_later_run_without_a_datum_replaces_the_results_but_not_an_edited_track(tmp_path):
    track = replay(tmp_path, PLANAR, (48.1, 11.5), 1.0, "--smooth") / "estimates.gpx"
    edited = track.read_text().replace("<trk>", "<trk><name>mine</name>")
    out = replay(tmp_path, PLANAR, (48.1, 11.5), 1.0, "--set", "sensors.gps=null")
    assert sorted(e.name for e in out.iterdir()) == [
        "estimates.csv",
        "findings.json",
        "report.html",
    ]
    assert read(out / "estimates.csv").dtype.names[-1] == "active_bounds"
    track.write_text(edited)
    replay(tmp_path, PLANAR, (48.1, 11.5), 1.0, "--set", "sensors.gps=null")
    assert track.read_text() == edited
