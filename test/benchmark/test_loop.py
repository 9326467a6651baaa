import math

import numpy as np
import pytest

from adamhe_ros import ConfigurationError
from adamhe_ros.benchmark import loop
from adamhe_ros.benchmark.practice.driven import DrivenRobot
from adamhe_ros.robots.course import Course


@pytest.mark.parametrize(("fault", "most"), [("none", 0.06), ("gps_jump", 0.3)])
def test_a_robot_that_drives_on_the_estimate_stays_on_its_course(fault, most):
    rms, _, step = loop.drive((fault, 1000, False))
    assert rms < most
    assert step < 0.02


@pytest.mark.parametrize("yaw", [0.0, 3.0])
def test_the_follower_visits_all_of_a_course_that_crosses_itself(yaw):
    angles = np.linspace(0, math.tau, 40)
    course = Course(np.column_stack([4 * np.sin(angles), 2 * np.sin(2 * angles)]).ravel())
    robot, places = DrivenRobot(0, yaw), []
    while robot.time < 35:
        robot.step(*course.steer(robot.place, robot.yaw), 0)
        places.append(robot.place)
    assert abs(np.subtract.outer(course.points, places)).min(axis=1).max() < 0.25


@pytest.mark.parametrize("waypoints", [[], [1, 2], [1, 2, 3], [1, 2, 1, 2], [0, 0, 1, math.nan]])
def test_bad_waypoints_are_refused(waypoints):
    with pytest.raises(ConfigurationError, match="waypoints"):
        Course(waypoints)
