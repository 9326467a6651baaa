"""The launch files through the real `ros2 launch`, and the demo, which does without it."""

import os
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import ros_messages as ros
from rosbags.rosbag2 import Writer

from adamhe_ros.parameters.files import format_parameters
from adamhe_ros.plants.paper_plant import simulate


@pytest.fixture
def launch(config_dir):
    pytest.importorskip("launch_ros")
    from ament_index_python import get_packages_with_prefixes

    if not shutil.which("ros2") or "adamhe_ros" not in get_packages_with_prefixes():
        pytest.skip("needs the package built with colcon, and sourced")
    started = []

    def start(name, *arguments):
        command = ["ros2", "launch", str(config_dir.parent / "launch" / name), *arguments]
        pipe = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, start_new_session=True, **pipe))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def rms_error(library, seed, samples):
    run = simulate(seed, samples)
    errors = [each.state for each in library(run.measurements)] - run.states
    return np.sqrt(np.mean(errors**2, axis=0))


def test_the_benchmark_ends_by_itself_with_the_librarys_error(launch, library):
    process = launch("benchmark.launch.py", "seed:=3", "samples:=100", "rate:=200")
    log = process.communicate(timeout=90)[0]
    x1, x2 = rms_error(library, 3, 100)
    assert f"finished: 100 samples, RMS error x1 {x1:.4f}, x2 {x2:.4f}" in log
    assert (process.returncode, log.count("finished cleanly")) == (0, 3)


def test_the_closed_loop_ends_by_itself_with_the_robot_on_its_course(launch):
    domain = f"domain:={os.environ['ROS_DOMAIN_ID']}"
    process = launch("closed_loop.launch.py", "seconds:=16", "rviz:=false", domain)
    log = process.communicate(timeout=90)[0]
    assert float(re.search(r"From 8 to 16 s, the robot was (\S+) m off", log)[1]) < 1, log
    assert "Traceback" not in log


@pytest.mark.parametrize("argument", ["method:=kalmann", "example:=3"])
def test_the_benchmark_ends_on_a_bad_argument(launch, argument):
    log = launch("benchmark.launch.py", argument).communicate(timeout=90)[0]
    assert re.search(f"{argument.partition(':')[0]}: found", log)
    assert "Traceback" not in log


def test_the_estimator_takes_a_file_and_a_namespace_and_ends_on_ctrl_c(launch, graph, config_dir):
    file = config_dir / "reactor.yaml"
    process = launch(
        "estimator.launch.py",
        f"params_file:={file}",
        f"namespace:={graph.namespace}",
        "use_sim_time:=true",
    )
    graph.wait(lambda: graph.node.count_subscribers(f"{graph.namespace}/measurement"))
    graph.wait(lambda: graph.node.count_subscribers("/clock"))
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    log = process.communicate(timeout=60)[0]
    assert "finished cleanly" in log
    assert "Traceback" not in log


def test_the_replay_names_a_missing_bag(launch, config_dir):
    process = launch("replay.launch.py", "bag:=absent", f"params_file:={config_dir}/reactor.yaml")
    assert "bag: there is no" in process.communicate(timeout=60)[0]
    assert process.returncode == 1


def write_bag(path):
    """Drive for 2 s, with an old estimator's outputs, a wheel's joint and a clock from 1970."""

    def transform(time, parent, child, x):
        turn = {"transform__rotation": ros.quaternion(0.0), "transform__translation__x": x}
        names = {"header__frame_id": parent, "child_frame_id": child}
        return ros.message("geometry_msgs/TransformStamped", time, **turn, **names)

    with Writer(path, version=8) as bag:
        topics = {}
        for time in np.arange(0, 2, 0.05):
            links = [
                ("map", "odom", 99.0),
                ("odom", "base_link", time),
                ("base_link", "wheel", 0.2),
            ]
            tree = ros.message(
                "tf2_msgs/TFMessage", transforms=[transform(time, *e) for e in links]
            )
            old, clock = ros.odometry(time, 99.0), ros.message("rosgraph_msgs/Clock")
            sent = {"/odom": ros.odometry(time, 1.0), "/odometry/filtered": old}
            for name, message in (sent | {"/tf": tree, "/clock": clock}).items():
                kind = message.__msgtype__
                if name not in topics:
                    topics[name] = bag.add_connection(name, kind, typestore=ros.STORE)
                data = ros.STORE.serialize_cdr(message, kind)
                bag.write(topics[name], ros.nanoseconds(time), data)


def test_the_replay_plays_all_of_a_bag_but_what_the_node_sends(launch, graph, tmp_path):
    pytest.importorskip("ros2bag")
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage

    write_bag(tmp_path / "bag")
    settings = {"model.type": "planar", "output.world_frame": "map", "sensors.odom.fuse": ["vx"]}
    (file := tmp_path / "robot.yaml").write_text(format_parameters(settings))
    trees, poses = graph.listen(TFMessage, "/tf"), graph.listen(Odometry, "/odometry/filtered")
    arguments = f"bag:={tmp_path}/bag", f"params_file:={file}", "delay:=6"
    process = launch("replay.launch.py", *arguments)
    graph.wait(lambda: process.poll() is not None)
    assert "Traceback" not in (log := process.communicate()[0])
    links = [each for tree in trees for each in tree.transforms]
    assert {each.child_frame_id for each in links} == {"odom", "base_link", "wheel"}, log
    assert all(abs(e.transform.translation.x) < 2 for e in links)
    assert poses[-1].twist.twist.linear.x == pytest.approx(1, abs=0.01)
    assert all(each.twist.twist.linear.x < 2 for each in poses)
    assert all(0 <= each.header.stamp.sec - ros.EPOCH <= 2 for each in poses)


def test_the_demo_prints_the_librarys_error_and_saves_a_plot(library, tmp_path, config_dir):
    pytest.importorskip("rclpy")
    command = [sys.executable, "-m", "adamhe_ros.cli.main", "demo", "--out", str(tmp_path / "new")]
    result = subprocess.run(
        command, cwd=config_dir.parent, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    x1, x2 = rms_error(library, 0, 200)
    assert re.search(rf"mhe_node \(variable_forgetting\) +{x1:.3f} +{x2:.3f}\n", result.stdout)
    assert (tmp_path / "new" / "demo.png").read_bytes().startswith(b"\x89PNG")
