import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry


def test_it_steers_to_the_course_and_stops_without_an_estimate(graph):
    commands = graph.listen(Twist, "cmd_vel")
    graph.start("waypoint_follower", parameters={"waypoints": [0, 0, 9, 0, 9, 9], "speed": 0.5})
    publisher, estimate = graph.publisher(Odometry, "odometry/filtered"), Odometry()
    estimate.pose.pose.position.x, estimate.pose.pose.position.y = 3.0, -0.2
    graph.wait(lambda: any(e.linear.x for e in commands), lambda: publisher.publish(estimate))
    command = next(each for each in commands if each.linear.x)
    assert [command.linear.x, command.angular.z] == pytest.approx([0.5, 0.5 * 0.4 / 0.68])
    graph.wait(lambda: commands[-1] == Twist())
