import json
import math
import signal
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState, NavSatFix
from std_srvs.srv import Empty, Trigger

from adamhe_ros import build_estimator, load_parameters
from adamhe_ros.core.kernel import IS_COMPILED
from adamhe_ros.nodes.launching import TRIAL, overrides_file
from adamhe_ros.parameters.files import format_parameters
from adamhe_ros.sensors.geometry.frames import heading, xyzw

CONFIG = "simulated_robot.yaml"


def wheels(graph, speed):
    """Return what publishes the wheels' speed."""
    publisher, message = graph.publisher(Odometry, "odom"), Odometry()
    message.twist.twist.linear.x = speed

    def send():
        message.header.stamp = graph.node.get_clock().now().to_msg()
        publisher.publish(message)

    return send


def saved(file):
    return json.loads(file.read_text()) if file.exists() else {"state": {}}


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_the_next_run_has_the_pose_and_the_odom_frame(graph, tmp_path, stop):
    file = tmp_path / "new" / "state.json"
    node = graph.estimator(CONFIG, {"state.file": file})
    pose = PoseWithCovarianceStamped()
    pose.pose.pose.position.y = 30.0
    pose.pose.pose.orientation.z = pose.pose.pose.orientation.w = math.sqrt(0.5)
    graph.publisher(PoseWithCovarianceStamped, "set_pose").publish(pose)
    graph.wait(lambda: "the pose was set" in node.log)
    graph.wait(lambda: saved(file)["state"].get("y", 0) > 30.2, wheels(graph, 2.0))
    node.finish(stop)
    left = saved(file)

    odometry, local = (graph.listen(Odometry, f"odometry/{e}") for e in ("filtered", "local"))
    node = graph.estimator(CONFIG, {"state.file": file})
    graph.wait(lambda: odometry and local, wheels(graph, 0.0))
    found = odometry[0].pose
    assert found.pose.position.y == pytest.approx(left["state"]["y"], abs=0.05)
    assert heading(xyzw(found.pose.orientation)) == pytest.approx(math.pi / 2, abs=0.05)
    assert found.covariance[7] > left["covariance"][1][1]
    assert local[0].pose.pose.position.x == pytest.approx(left["odom"][0], abs=0.05)
    assert left["odom"][0] > 0.1

    graph.call(Empty, "reset")
    node.finish(signal.SIGTERM)
    assert saved(file)["state"].get("y", 0) == pytest.approx(0, abs=0.1)


def test_the_datum_outlives_the_node_and_can_be_saved_as_a_parameter(graph, tmp_path):
    file = tmp_path / "state.json"
    for latitude in (50.0, 50.001):
        node = graph.estimator("husky_gps.yaml", {"state.file": file}, remaps=["/fix:=fix"])
        fix = NavSatFix(latitude=latitude, longitude=8.0)
        fix.status.status, fix.header.stamp = 0, graph.node.get_clock().now().to_msg()
        graph.publisher(NavSatFix, "fix").publish(fix)
        y = graph.wait_for_states(1)[0][1]
        answer = graph.call(Trigger, "save_parameters")
        node.finish(signal.SIGINT)
    assert y == pytest.approx(111.2, abs=3)
    assert answer.success
    learnt = load_parameters(answer.message)
    assert (learnt["datum"], len(list(tmp_path.glob("learnt_*.yaml")))) == ([50.0, 8.0], 2)
    assert "gyro_bias" in learnt["initial"]["calibration"]
    build_estimator(learnt)


def test_a_trial_from_a_launch_file_leaves_the_robots_state_alone(graph, tmp_path, config_dir):
    own = {"state": {"file": str(tmp_path / "state" / "robot.json")}, "autostart": False}
    (file := tmp_path / "robot.yaml").write_text(
        format_parameters(load_parameters(config_dir / CONFIG) | own)
    )
    graph.states = graph.listen(JointState, "state")
    graph.start("mhe_node", file, files=[overrides_file(TRIAL)])
    graph.wait(lambda: graph.states, wheels(graph, 1.0))
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("config", [CONFIG, "inertial_gps.yaml"])
def test_a_robots_node_does_without_scipy(graph, tmp_path, config):
    node = graph.estimator(config, {"state.file": tmp_path / "state.json"})
    publisher, message = graph.publisher(Imu, "imu"), Imu()
    message.linear_acceleration.z = 9.8

    def send():
        message.header.stamp = graph.node.get_clock().now().to_msg()
        publisher.publish(message)

    graph.wait(lambda: graph.status("estimator").get("status") == "ok", send)
    assert not IS_COMPILED or "scipy/linalg" not in Path(f"/proc/{node.pid}/maps").read_text()
