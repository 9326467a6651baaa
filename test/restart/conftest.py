"""A state file, and a robot whose run has written one."""

import copy
import json

import pytest
from restarted import ROBOT, Run

from adamhe_ros.benchmark.practice.driven import DrivenRobot
from adamhe_ros.restart.state_file import read_state, write_state


@pytest.fixture
def file(tmp_path):
    return tmp_path / "state.json"


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    file, robot = tmp_path_factory.mktemp("driven") / "state.json", DrivenRobot(0, 2.0)
    run = Run(file, ROBOT | {"datum": [48.0, 11.0]})
    run.drive(robot, 15)
    run.drive(robot, 2, speed=0.0)
    run.keeper.close()
    return file.read_text(), robot


@pytest.fixture
def robot(driven, file):
    """It stands, and its state is in the file."""
    entries = json.loads(driven[0])
    entries["parameters"].pop("datum", None)
    file.write_text(json.dumps(entries))
    write_state(file, read_state(file))
    return copy.deepcopy(driven[1])
