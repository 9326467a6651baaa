import numpy as np
import pytest
import ros_messages as ros
from geographiclib.geodesic import Geodesic

from adamhe_ros.sensors.geometry.geodesy import LocalFrame

SENSORS = {"odom": {"fuse": ["vx", "yaw_rate"]}, "gps": {"fuse": ["x", "y"]}}
UNMEASURED = {"position_covariance_type": 2, "position_covariance": ros.diagonal(1e9, 1e9, 1e9)}


def robot():
    return ros.robot(SENSORS, None, output={"world_frame": "map"})


@pytest.mark.parametrize(
    "bad", [ros.fix(5.0, 10.0, 20.0, **UNMEASURED), ros.fix(0.0, 10.0, 20.0)], ids=["void", "late"]
)
def test_a_fix_that_is_not_used_does_not_become_the_datum(bad):
    rig = robot()
    for k in range(51):
        rig.send("odom", ros.odometry(k / 10), k / 10)
    rig.send("gps", bad, 5.0)
    rig.send("gps", ros.fix(5.1, 48.0, 11.0), 5.1)
    assert rig.counts("gps")["used"] == 1
    assert rig.kind.earth.datum == (48.0, 11.0)


def test_fixes_of_unknown_status_are_used_with_one_warning():
    rig = robot()
    for time in range(3):
        rig.send("gps", ros.fix(time, 48.0, 11.0, status__status=-2), time)
    assert rig.counts("gps") == {"used": 3}
    assert sum("STATUS_UNKNOWN" in each for each in rig.warnings) == 1


@pytest.mark.parametrize("is_spatial", [False, True])
@pytest.mark.parametrize("heading", [0.0, 2.2])
def test_a_place_goes_into_the_world_and_back(is_spatial, heading):
    earth, place = (
        LocalFrame([48.0, 11.0, 500.0], is_spatial, heading),
        (48.2, 10.8, 500.0 + 90 * is_spatial),
    )
    position = earth.to_world(*place)
    assert complex(*position[:2]) * np.exp(1j * heading) == pytest.approx(-14868 + 22258j, abs=4)
    assert earth.to_globe(position) == pytest.approx(place, abs=1e-6)


@pytest.mark.parametrize("model", ["planar", "inertial"])
@pytest.mark.parametrize("heading", [0.6, -2.0])
def test_a_turned_world_turns_a_fix_and_its_covariance(model, heading):
    imu = {"fuse": ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]}
    sensors = {"gps": SENSORS["gps"]} | ({"imu": imu} if model == "inertial" else {})
    rig = ros.Rig(
        {"model.type": model, "sensors": sensors, "datum": [0.0, 30.0], "datum_heading": heading}
    )
    stated = {"position_covariance_type": 2, "position_covariance": ros.diagonal(25, 0.25, 1)}
    for time in np.arange(0, 2, 0.05):
        if "imu" in sensors:
            rig.send("imu", ros.imu(time, linear_acceleration=ros.vector(z=9.81)), time)
        rig.send("gps", ros.fix(time, 0.0, 30.001, **stated), time)
    east = np.array([np.cos(heading), -np.sin(heading)])
    assert rig.last.state[:2] == pytest.approx(111.32 * east, abs=0.1)
    P, north = rig.last.covariance[:2, :2], np.array([-east[1], east[0]])
    assert east @ P @ east > north @ P @ north


@pytest.mark.parametrize("datum", [(48.0, 11.0), (-71.0, 179.9), (0.0, -60.0), (89.9, 0.0)])
@pytest.mark.parametrize(("metres", "tolerance"), [(0.0, 1e-7), (300.0, 1e-7), (1e5, 0.02)])
def test_a_planar_world_keeps_distances_and_directions_from_its_datum(datum, metres, tolerance):
    earth = LocalFrame(datum)
    for azimuth in range(0, 360, 25):
        line, angle = Geodesic.WGS84.Direct(*datum, azimuth, metres), np.radians(azimuth)
        position = earth.to_world(line["lat2"], line["lon2"], 0.0)
        expected = [metres * np.sin(angle), metres * np.cos(angle), 0.0]
        assert position == pytest.approx(expected, abs=tolerance)
        back = earth.to_globe(position)
        assert Geodesic.WGS84.Inverse(line["lat2"], line["lon2"], *back[:2])["s12"] < 1e-5


def test_a_fix_on_the_other_side_of_the_earth_is_far_away():
    assert np.hypot(*LocalFrame([48.0, 11.0]).locate(-48.0, -169.0)) == pytest.approx(2e7, rel=0.01)
