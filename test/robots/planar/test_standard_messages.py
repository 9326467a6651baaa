"""What a planar model takes from each standard message."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ros_messages import (
    array,
    circle,
    diagonal,
    fix,
    imu,
    located,
    message,
    odometry,
    pose,
    pose_error,
    quaternion,
    ranged,
    robot,
    twist,
    vector,
)
from scipy.spatial.transform import Rotation

VAGUE = {"initial.covariance": 1e4}
MOTION, POSE = {"vx": 0.7, "vy": -0.2, "yaw_rate": 0.3}, {"x": 3.0, "y": -4.0, "yaw": 2.0}
MOVING, PLACED = twist(0.7, 0.3, -0.2), pose(3.0, -4.0, 2.0)
MESSAGES = {
    "geometry_msgs/Twist": ({"linear": MOVING.linear, "angular": MOVING.angular}, MOTION),
    "geometry_msgs/TwistStamped": ({"twist": MOVING}, MOTION),
    "geometry_msgs/TwistWithCovariance": ({"twist": MOVING}, MOTION),
    "geometry_msgs/TwistWithCovarianceStamped": ({"twist__twist": MOVING}, MOTION),
    "geometry_msgs/PoseStamped": ({"pose": PLACED}, POSE),
    "geometry_msgs/PoseWithCovarianceStamped": ({"pose__pose": PLACED}, POSE),
    "geometry_msgs/PointStamped": ({"point": PLACED.position}, {"x": 3.0, "y": -4.0}),
    "nav_msgs/Odometry": ({"pose__pose": PLACED, "twist__twist": MOVING}, MOTION | POSE),
    "sensor_msgs/Imu": (
        {"orientation": PLACED.orientation, "angular_velocity__z": 0.3},
        {"yaw_rate": 0.3, "yaw": 2.0},
    ),
}


def first_estimate(sent, fuse, parameters=(), **sensor):
    """From a vague prior, one message gives its own values and variances."""
    rig = robot(
        {"s": {"fuse": list(fuse), "covariance": 0.01} | sensor}, **VAGUE | dict(parameters)
    )
    rig.send("s", sent, 0.0)
    return rig


@pytest.mark.parametrize("kind", MESSAGES)
def test_a_standard_message_needs_no_field_paths(kind):
    fields, expected = MESSAGES[kind]
    rig = first_estimate(message(kind, 0.0, **fields), expected)
    assert {name: rig.value(name) for name in expected} == pytest.approx(expected, abs=1e-4)
    assert rig.counts("s") == {"used": 1}


def test_only_what_is_named_is_fused():
    rig = first_estimate(odometry(0.0, 0.7, 0.3, pose__pose=PLACED), ["yaw_rate"])
    assert_allclose(rig.last.state, [0, 0, 0, 0, 0.3], atol=1e-4)


def test_field_paths_serve_any_other_message():
    rig = first_estimate(array(0.3, 9.0, 0.7), ["vx", "yaw_rate"], fields=["data[2]", "data[0]"])
    assert_allclose(rig.last.state[3:], [0.7, 0.3], atol=1e-4)


@pytest.mark.parametrize(("sent", "cause"), [(imu(0.0), "Imu has no vx"), (array(1.0), "fields")])
def test_a_message_without_the_quantity_is_invalid_and_says_why(sent, cause):
    rig = first_estimate(sent, ["vx"])
    assert rig.counts("s") == {"invalid": 1}
    assert cause in rig.warnings[0]
    assert cause in rig.report("s").message


def test_a_messages_covariance_goes_before_the_configured_one_unless_told_otherwise():
    R = np.diag([0.2, 0.3, 9, 9, 9, 0.05])
    R[0, 1] = R[1, 0] = 0.1
    R[0, 5] = R[5, 0] = -0.02
    kind = "geometry_msgs/PoseWithCovarianceStamped"
    sent = message(kind, 0.0, pose__pose=PLACED, pose__covariance=R.ravel())
    found = first_estimate(sent, ["yaw", "x", "y"]).last.covariance[:3, :3]
    assert_allclose(found, R[np.ix_([0, 1, 5], [0, 1, 5])], atol=1e-4)
    found = first_estimate(sent, POSE, use_message_covariance=False).last.covariance[:3, :3]
    assert_allclose(found, 0.01 * np.eye(3), atol=1e-4)


def test_a_covariance_of_zeros_means_unknown_and_is_said_once():
    rig = first_estimate(odometry(0.0, 0.7), ["vx", "yaw_rate"])
    assert rig.variance("vx") == pytest.approx(0.01, rel=1e-3)
    for k in range(1, 5):
        rig.send("s", odometry(0.1 * k, 0.7), 0.1 * k)
    assert (len(rig.warnings), len(rig.notes)) == (0, 1)
    assert "covariance is zero" in rig.notes[0]


def test_one_variance_of_zero_is_filled_in_from_the_configuration():
    sent = odometry(0.0, twist__covariance=diagonal(0.5, 0, 0, 0, 0, 0))
    rig = first_estimate(sent, ["vx", "yaw_rate"])
    assert (rig.variance("vx"), rig.variance("yaw_rate")) == pytest.approx((0.5, 0.01), rel=1e-3)


@pytest.mark.parametrize("variance", [-1.0, 1e308, np.inf])
def test_a_first_entry_of_minus_one_or_a_huge_variance_means_not_measured(variance):
    unknown = diagonal(-1, 0, 0) if variance < 0 else diagonal(0.1, 0.1, variance)
    sent = imu(0.0, 0.3, orientation=quaternion(2.0), orientation_covariance=unknown)
    rig = first_estimate(sent, ["yaw", "yaw_rate"])
    assert (rig.value("yaw"), rig.value("yaw_rate")) == pytest.approx((0.0, 0.3), abs=1e-4)
    assert rig.report("s").values["missing_channels"] == 1


def test_a_huge_variance_on_an_axis_that_is_not_fused_does_no_harm():
    sent = odometry(0.0, 0.7, twist__covariance=diagonal(0.5, 1e308, np.inf, 1e308, np.nan, 0.2))
    rig = first_estimate(sent, ["vx", "yaw_rate"])
    assert (rig.variance("vx"), rig.variance("yaw_rate")) == pytest.approx((0.5, 0.2), rel=1e-3)


def test_a_covariance_that_is_not_positive_definite_gives_its_diagonal():
    rig = first_estimate(odometry(0.0, 0.7, twist__covariance=np.full(36, 0.5)), ["vx", "yaw_rate"])
    assert_allclose(rig.last.covariance[3:, 3:], 0.5 * np.eye(2), atol=1e-3)


def test_a_quaternion_of_zeros_is_no_heading():
    rig = first_estimate(imu(0.0, 0.3), ["yaw", "yaw_rate"])
    assert rig.variance("yaw") > 1
    assert rig.value("yaw_rate") == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(
    "angles", [(np.pi / 2, 0, 0), (np.pi, 0, 0), (0, -np.pi / 2, 0), (0, 0, 1.0), (0.4, -0.7, 2.5)]
)
def test_a_sensor_on_its_side_is_turned_into_the_robots_frame(angles):
    mounting = Rotation.from_euler("xyz", angles)
    rates = vector(*mounting.inv().apply([0, 0, 0.3]))
    variances = np.array([0.1, 0.2, 0.4])
    sent = message(
        "sensor_msgs/Imu",
        0.0,
        angular_velocity=rates,
        angular_velocity_covariance=diagonal(*variances),
        orientation=quaternion(Rotation.from_euler("z", 2.0) * mounting),
    )
    rig = first_estimate(sent, ["yaw", "yaw_rate"], mounting={"rotation": angles})
    assert (rig.value("yaw"), rig.value("yaw_rate")) == pytest.approx((2.0, 0.3), abs=1e-4)
    assert rig.variance("yaw_rate") == pytest.approx(
        mounting.as_matrix()[2] ** 2 @ variances, rel=1e-3
    )

    # A point off the centre moves with v + ω × r.
    at = [0.5, -0.4, 0.2]
    velocity = mounting.inv().apply(np.cross([0, 0, 0.3], at) + np.array([0.7, -0.2, 0]))
    sent = message("geometry_msgs/Twist", linear=vector(*velocity), angular=rates)
    rig = first_estimate(sent, MOTION, mounting={"rotation": angles, "position": at})
    assert {name: rig.value(name) for name in MOTION} == pytest.approx(MOTION, abs=1e-4)


def test_the_pose_of_a_sensor_off_the_centre_gives_the_robots():
    x, y = np.array([3, -4]) + Rotation.from_euler("z", 1.0).apply([0.5, -0.4, 0])[:2]
    mounting = {"position": [0.5, -0.4], "rotation": [0, 0, 0.6]}
    rig = first_estimate(located(0.0, x, y, 1.6), POSE, mounting=mounting)
    assert_allclose(rig.last.state[:3], [3, -4, 1], atol=0.01)


@pytest.mark.parametrize(
    ("sent", "sensor"),
    [
        (ranged(0.0, 14.0), {"anchor": [3, 5, 13]}),
        (ranged(0.0, 14.0, "/b"), {"anchors": {"a": [0, 0], "b": [3, 5, 13]}}),
        (
            array(14, 3, 5, 13),
            {"fields": ["data[0]"], "anchor_fields": ["data[1]", "data[2]", "data[3]"]},
        ),
    ],
)
def test_a_range_runs_from_the_sensor_to_its_anchor(sent, sensor):
    mounting = {"position": [1.0, 0.0, 1.0]}
    rig = robot({"s": {"fuse": ["range"], "mounting": mounting} | sensor}, (0, 0, np.pi / 2))
    rig.send("s", sent, 0.0)
    assert rig.innovations[0].residual == pytest.approx([14.0 - 13.0])


@pytest.mark.parametrize(
    "sent",
    [
        ranged(0.0, np.inf, "a"),
        ranged(0.0, 501.0, "a"),
        ranged(0.0, -1.0, "a"),
        ranged(0.0, 5.0, "c"),
    ],
)
def test_a_range_out_of_its_limits_or_to_an_unknown_anchor_is_invalid(sent):
    assert first_estimate(sent, ["range"], anchors={"a": [3, 4]}).counts("s") == {"invalid": 1}


@pytest.mark.parametrize(
    ("datum", "seen", "expected"),
    [
        # The lengths of a degree on WGS 84, as they are tabulated.
        ((0.0, 10.0), (0.01, 10.0), (0.0, 1105.74)),
        ((0.0, 179.995), (0.0, -179.995), (1113.19, 0.0)),
        ((45.0, -70.0), (44.99, -70.0), (0.0, -1111.32)),
        ((-60.0, 20.0), (-60.0, 19.99), (-558.00, -0.04)),
    ],
)
def test_a_fix_becomes_metres_east_and_north_of_the_datum(datum, seen, expected):
    sent = fix(0.0, *seen, position_covariance=diagonal(0.01, 0.04, 9), position_covariance_type=2)
    rig = first_estimate(sent, ["x", "y"], {"datum": datum})
    assert_allclose(rig.last.state[:2], expected, atol=0.02)
    assert (rig.variance("x"), rig.variance("y")) == pytest.approx((0.01, 0.04), rel=1e-3)


def test_without_a_datum_the_first_real_fix_is_the_origin():
    rig = robot({"s": {"fuse": ["x", "y"]}}, **VAGUE)
    no_fixes = [fix(0.0, 9.0, 9.0, status__status=-1), fix(0.1, 0.0, 0.0), fix(0.2, np.nan, 1.0)]
    for k, sent in enumerate([*no_fixes, fix(0.3, 45.0, 7.0), fix(0.4, 45.00001, 7.0)]):
        rig.send("s", sent, 0.1 * k)
    assert rig.counts("s") == {"invalid": 3, "used": 2}
    assert_allclose(
        [each.residual for each in rig.innovations[3:]], [[0, 0], [0, 1.111]], atol=1e-3
    )


def test_a_fix_of_unknown_covariance_gets_the_configured_noise():
    rig = first_estimate(fix(0.0, 45.0, 7.0, position_covariance_type=0), ["x", "y"])
    assert rig.variance("x") == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("lever", [(0.0, 0.0), (0.5, -0.3)])
@pytest.mark.parametrize("fuse", [["x", "y", "yaw"], ["yaw"]], ids=str)
def test_a_relative_sensor_may_have_any_origin(fuse, lever):
    start = (1.0, 2.0, -2.0)
    own = {"fuse": fuse, "relative": True, "covariance": 1e-4, "mounting.position": lever}
    rig = robot({"wheels": {"fuse": ["vx", "yaw_rate"]}, "own": own}, start)
    for time in np.arange(40) * 0.1:
        x, y, yaw = circle(time, (50.0, -70.0, 3.0))
        arm = Rotation.from_euler("z", yaw).apply([*lever, 0])
        rig.send("wheels", odometry(time, 1.0, 0.2), time)
        rig.send("own", located(time, x + arm[0], y + arm[1], yaw), time)
    assert max(pose_error(rig.last.state, circle(time, start))) < 0.01


def test_a_scale_and_an_offset_correct_each_value_and_its_variance():
    sent = odometry(0.0, 3.6, 0.5, twist__covariance=diagonal(0.36, 1, 1, 1, 1, 0.04))
    rig = first_estimate(sent, ["vx", "yaw_rate"], scale=[0.5, -1.0], offset=[0.0, 0.1])
    assert [rig.value("vx"), rig.value("yaw_rate")] == pytest.approx([1.8, -0.4], abs=1e-3)
    assert [rig.variance("vx"), rig.variance("yaw_rate")] == pytest.approx([0.09, 0.04], rel=1e-3)


def test_a_quaternion_stamped_is_a_heading():
    sent = message("geometry_msgs/QuaternionStamped", 0.0, quaternion=quaternion(2.0))
    assert first_estimate(sent, ["yaw"], offset=-0.25).value("yaw") == pytest.approx(1.75, abs=1e-3)


def test_a_north_east_down_imu_counts_clockwise_from_north():
    sent = imu(0.0, 0.3, orientation=quaternion(np.radians(30)))
    rig = first_estimate(sent, ["yaw", "yaw_rate"], convention="ned")
    expected = [np.radians(60), -0.3]
    assert [rig.value("yaw"), rig.value("yaw_rate")] == pytest.approx(expected, abs=1e-3)


def test_a_north_east_down_position_is_swapped():
    rig = first_estimate(located(0.0, 3.0, -4.0), ["x", "y"], convention="ned")
    assert [rig.value("x"), rig.value("y")] == pytest.approx([-4.0, 3.0], abs=1e-3)


@pytest.mark.parametrize(
    ("axis", "roll", "expected"), [("z", np.pi, -0.3), ("z", np.pi / 2, 0.2), ("y", np.pi / 2, 0.2)]
)
def test_fields_go_through_the_mounting(axis, roll, expected):
    sensor = {"fields": [f"angular_velocity.{axis}"], "mounting.rotation": [roll, 0.0, 0.0]}
    rig = first_estimate(imu(0.0, 0.3, angular_velocity__y=0.2), ["yaw_rate"], **sensor)
    assert rig.value("yaw_rate") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("fields", [["latitude", "longitude"], ["longitude", "latitude"]])
def test_fields_of_latitude_and_longitude_become_metres(fields):
    rig = first_estimate(fix(0.0, 48.001, 11.0), ["x", "y"], {"datum": [48.0, 11.0]}, fields=fields)
    assert [rig.value("x"), rig.value("y")] == pytest.approx([0.0, 111.19], abs=0.05)


def test_a_heading_is_wrapped_before_it_is_gated_and_solved():
    rig = robot(
        {"imu": {"fuse": ["yaw", "yaw_rate"], "covariance": 1e-3, "gate": 0.999}}, (0, 0, 3)
    )
    for time in np.arange(150) * 0.05:
        rig.send("imu", imu(time, 1.0, orientation=quaternion(3 + time)), time)
        assert abs(rig.value("yaw")) <= np.pi
        assert pose_error(rig.last.state, np.array([0, 0, 3 + time]))[1] < 0.01
    assert rig.counts("imu") == {"used": 150}
