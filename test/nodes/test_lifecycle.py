import signal

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray


def change(graph, name):
    transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
    return graph.call(ChangeState, "mhe_node/change_state", transition=transition).success


def state(graph):
    return graph.call(GetState, "mhe_node/get_state").current_state.label


def test_it_starts_itself_and_refuses_a_transition_that_is_not_possible(graph):
    node = graph.estimator()
    assert state(graph) == "active"
    assert not change(graph, "configure")
    assert state(graph) == "active"
    assert "set autostart: false" in node.log


def test_an_inactive_node_estimates_in_silence_and_a_cleanup_forgets(graph, library):
    graph.states = graph.listen(JointState, "state")
    graph.diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    node = graph.start("mhe_node", "benchmark.yaml", {"autostart": False})
    assert state(graph) == "unconfigured"
    for first in (1.0, -2.0):
        assert change(graph, "configure")
        publisher = graph.publisher(Float64MultiArray, "measurement")
        graph.wait(lambda: graph.node.count_publishers("state"))
        graph.diagnostics.clear()
        graph.states.clear()
        publisher.publish(Float64MultiArray(data=[first]))
        assert publisher.wait_for_all_acked()
        assert state(graph) == state(graph) == "inactive"
        assert (graph.states, graph.status("estimator")) == ([], {})

        assert change(graph, "activate")
        graph.wait(lambda: graph.status("measurement").get("used") == "1")
        publisher.publish(Float64MultiArray(data=[0.5]))
        assert graph.wait_for_states(1)[0] == pytest.approx(library([first, 0.5])[1].state)
        assert change(graph, "deactivate")
        assert change(graph, "cleanup")
        graph.wait(lambda p=publisher: not p.get_subscription_count())
    assert change(graph, "unconfigured_shutdown")
    assert state(graph) == "finalized"
    assert node.finish(signal.SIGINT) == 0


def test_a_robot_publishes_only_while_it_is_active(graph):
    odometry = graph.listen(Odometry, "odometry/filtered")
    graph.estimator("differential_drive.yaml")
    wheels = graph.publisher(Odometry, "odom")

    def drive():
        message = Odometry()
        message.header.stamp = graph.node.get_clock().now().to_msg()
        wheels.publish(message)

    graph.wait(lambda: odometry, drive)
    assert change(graph, "deactivate")
    assert state(graph) == "inactive"
    counts = len(odometry), len(graph.states)
    for _ in range(3):
        drive()
        state(graph)
    assert (len(odometry), len(graph.states)) == counts
    assert change(graph, "activate")
    graph.wait(lambda: len(odometry) > counts[0], drive)


def test_a_bad_setting_fails_the_transition_and_names_itself(graph):
    settings = {"autostart": False, "sensors.imu.type": "no_msgs/msg/Imu"}
    node = graph.start("mhe_node", "differential_drive.yaml", settings)
    assert not change(graph, "configure")
    assert state(graph) == "unconfigured"
    assert "sensors.imu.type" in node.log


def test_it_keeps_a_bond_while_a_manager_has_it_active(graph):
    beats = graph.listen(pytest.importorskip("bond.msg").Status, "bond")
    graph.start("mhe_node", "benchmark.yaml", {"autostart": False})
    assert change(graph, "configure")
    assert not beats
    assert change(graph, "activate")
    graph.wait(lambda: len(beats) > 2)
    assert change(graph, "deactivate")
    graph.wait(lambda: not beats[-1].active)
    assert {(each.id, each.instance_id) for each in beats} == {("mhe_node", beats[0].instance_id)}
